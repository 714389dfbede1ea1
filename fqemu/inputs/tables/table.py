"""A file of rows and columns: where its data begins, what its columns are called, and its cells."""

import re
from array import array
from collections.abc import Iterator
from decimal import Decimal
from functools import cached_property
from itertools import dropwhile, islice
from pathlib import Path

import numpy as np

from fqemu.inputs.reading import skipped_titles
from fqemu.inputs.tables.dates import DATE, DateParser, join_dates
from fqemu.inputs.tables.delimited import Row, delimiter_of, rejoined, row_of, rows_of
from fqemu.inputs.tables.headings import (
    TIME_UNITS,
    Heading,
    Role,
    heading,
    rate_unit_in,
    time_unit_named,
)
from fqemu.inputs.text import read_text, require_rows
from fqemu.model import limits
from fqemu.support.arrays import Floats, Ints
from fqemu.support.errors import FqemuError, suggest

NUMBER = re.compile(r"[-+]?(\d{1,30}[.,]?\d{0,30}|[.,]\d{1,30})([eE][-+]?\d{1,2})?", re.ASCII)
_MISSING = re.compile(r"nan|-?inf|n/?a|null|#.*", re.IGNORECASE)
_WITH_TIME_UNIT = re.compile(rf"(?P<number>{NUMBER.pattern}) ?(?P<unit>[^\W\d_]{{1,12}})")
MAYBE_THOUSANDS = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")  # 1,234 may be thousands or a fraction
UNIT_IN_CELLS = "the unit of each cell"
_TOTALS = ("total", "totals", "sum", "grand total", "mean", "average")
_SAMPLE_ROWS = 1000  # from which the layout is guessed
_MAX_COLUMNS = 1000
_HALF_DAY = 43_200 * TIME_UNITS["s"]
UNIX_TIMES = range(631 * 10**6, 4103 * 10**6)  # seconds: from 1990 to 2100


class Table:
    """Each line is data, a header, a comment, or one of `titles`."""

    def __init__(self, path: Path, text: str | None = None) -> None:
        if text is None:
            text = read_text(path)
        require_rows(text, path)
        self.path = path
        self.text = join_dates(text)
        self._dates = DateParser(self.text)
        self._delimiter: str | None = delimiter_of(self.text)
        head = self._head()
        if self._is_one_column(head):
            self._delimiter = None
            head = self._head()
        first = _first_data_row(head)
        if first is None:
            raise FqemuError(f"{path}: has no rows of numbers")
        self.titles = head[:first]
        self.sample = head[first:]
        header = self._take_header(head[first])
        self.width = len(header.cells) if header else max(len(row.cells) for row in self.sample)
        self._full_width = (header or self.sample[0]).width
        self.header = [heading(name) for name in header.cells[:_MAX_COLUMNS]] if header else []
        self._mark_units_in_cells()
        if self.width > _MAX_COLUMNS:
            raise FqemuError(f"{path}: has more than {_MAX_COLUMNS:,} columns, which is the limit")

    def _mark_units_in_cells(self) -> None:
        """A dashboard exports rates as `9.5 Mb/s`, under a heading that names no unit."""
        for column, name in enumerate(self.header):
            cells = self.sampled(column)
            if cells and all(cell[0].isdigit() and rate_unit_in(cell) for cell in cells):
                self.header[column] = name._replace(role=Role.RATE, rate_unit=UNIT_IN_CELLS)

    def _head(self) -> list[Row]:
        return list(islice(rows_of(self.path, self.text, self._delimiter), _SAMPLE_ROWS))

    def _is_one_column(self, head: list[Row]) -> bool:
        """Whether the seeming delimiter is a space in a name or a date, or a decimal comma."""
        if self._delimiter == " ":
            return bool(head) and (
                all(len(row.cells) == 1 for row in head[len(head) // 2 :])
                or bool(DATE.fullmatch(" ".join(head[-1].cells)))
            )
        names = [row.cells for row in head[:20] if not any(map(is_value, row.cells))]
        return (
            self._delimiter == ","
            and bool(names)
            and len(names[-1]) == 1
            and heading(names[-1][0]).role in (Role.TIME, Role.GAP)
            and all(NUMBER.fullmatch(",".join(row.cells)) for row in head[len(head) // 2 + 1 :])
        )

    def _take_header(self, first: Row) -> Row | None:
        """From the rows above the data, or else from a comment just above it."""
        above = [rejoined(row, self._delimiter) for row in self.titles]
        if len(above) > 1 and _are_units(above[-1], above[-2]):
            units = above.pop()
            above[-1] = _with_units(above[-1], units)
        index = _header_index(above, first)
        if index is None:
            return self._header_in_comment(first)
        # Rows between the header and the data are faulty data, and never a second header.
        self.sample = self.titles[index + 1 : len(above)] + self.sample
        self.titles = self.titles[:index]
        return above[index]

    def _header_in_comment(self, first: Row) -> Row | None:
        lines = self.text[: 2**16].split("\n")[: first.line - 1]
        comment = next((line.strip() for line in reversed(lines) if line.strip()), "")
        words = comment.lstrip("# ").replace('"', "")
        row = rejoined(row_of(0, words, self._delimiter), self._delimiter)
        is_header = len(row.cells) == len(first.cells) and _is_known_header(row, first)
        return row if comment.startswith("#") and is_header and len(comment) < 200 else None

    @property
    def skipped(self) -> str:
        """For the line that says how the file was read."""
        return skipped_titles([row.line for row in self.titles])

    def name(self, column: int) -> str:
        return f"'{self.header[column].text}'" if self.header else f"column {column + 1}"

    def heading(self, column: int) -> Heading:
        return self.header[column] if self.header else heading("")

    def having(self, *roles: Role) -> list[int]:
        return [column for column, name in enumerate(self.header) if name.role in roles]

    def clock(self) -> int | None:
        """The column of times. Of several, the first that holds more than a day's date."""
        dated = [c for c in range(self.width) if all(map(DATE.fullmatch, self.sampled(c) or [""]))]
        timed = [c for c in self.having(Role.TIME) if any(map(is_value, self.sampled(c)))]
        return next(iter(timed or self.having(Role.TIME) or dated), None)

    def sampled(self, column: int) -> list[str]:
        return [cell for row in self.sample for cell in row.cells[column : column + 1] if cell]

    def sampled_numbers(self, column: int) -> Floats:
        """Empty unless the column is one of numbers."""
        cells = self.sampled(column)
        numbers = [float(cell.replace(",", ".")) for cell in cells if NUMBER.fullmatch(cell)]
        return np.array(numbers if 2 * len(numbers) > len(cells) else [], float)

    def find(self, column: str | int) -> int:
        if isinstance(column, int):
            if not 1 <= column <= self.width:
                raise FqemuError(f"{self.path}: has columns 1 to {self.width}, not {column}")
            return column - 1
        names = [name.text for name in self.header]
        found = [i for i, name in enumerate(names) if name.casefold() == column.casefold()]
        if len(found) != 1:
            cause = "several columns" if found else "no column"
            advice = "give its number" if found or not names else suggest(column, names)
            raise FqemuError(f"{self.path}: has {cause} named '{column}'; {advice}")
        return found[0]

    def rows(self) -> Iterator[Row]:
        all_rows = rows_of(self.path, self.text, self._delimiter)
        first_line = self.sample[0].line
        for row in dropwhile(lambda row: row.line < first_line, all_rows):
            if row.cells[0].casefold().rstrip(":") in _TOTALS:
                raise self.fault(row, "is a total, which would count as data; remove it")
            yield row

    def fault(self, row: Row, cause: str) -> FqemuError:
        return FqemuError(f"{self.path}, line {row.line}: {cause}")

    def cell(self, row: Row, column: int) -> str:
        place = self._shifted(row, column) if row.width > self._full_width else column
        if place >= len(row.cells) or not row.cells[place]:
            raise self.fault(row, f"column {column + 1} is empty; fill it in or remove the row")
        return row.cells[place]

    def _shifted(self, row: Row, column: int) -> int:
        """Where a column stands in a row that has too many cells.

        tshark joins a field's values with commas, unquoted. A `frame.` field has only one value,
        so it can be found by counting from an end of the row.
        """
        is_single = [name.text.startswith("frame.") for name in self.header]
        if any(is_single) and all(is_single[: column + 1]):
            return column
        if any(is_single) and all(is_single[column:]):
            return column + row.width - self._full_width
        if len(row.cells) <= self.width or (not self.header and not column and "." in row.cells[0]):
            return column
        raise self.fault(
            row,
            f"has {len(row.cells)} cells, not {self.width}; quote a cell that holds the delimiter "
            f"(in tshark, -E quote=d)",
        )

    @cached_property
    def _decimal_marks(self) -> str:
        """Which of the comma and the point the file uses as a decimal mark."""
        cells = (cell for row in self.sample for cell in row.cells if NUMBER.fullmatch(cell))
        seen = {
            character for cell in cells if not MAYBE_THOUSANDS.fullmatch(cell) for character in cell
        }
        marks = "".join(mark for mark in ",." if mark in seen)
        return marks or ("," if self._delimiter == ";" else ".")

    def _number(self, row: Row, text: str) -> Decimal | None:
        if not NUMBER.fullmatch(text):
            return None
        if MAYBE_THOUSANDS.fullmatch(text) and text[-4] not in self._decimal_marks:
            raise self.fault(
                row,
                f"'{text}' may be thousands or a fraction; write it with no thousands, or with "
                f"more decimals",
            )
        return Decimal(text.replace(",", "."))

    def number(self, row: Row, column: int) -> float:
        text = self.cell(row, column)
        value = self._number(row, text)
        if value is None:
            raise self.fault(row, f"'{text[:40]}' is not a number in plain digits")
        return float(value)

    def amount(self, row: Row, column: int) -> float:
        text = self.cell(row, column)
        value = self._number(row, text)
        if value is None or value < 0:
            raise self.fault(row, f"'{text[:40]}' is not a number from 0 up, in plain digits")
        return float(value)

    def whole_number(self, row: Row, column: int, most: int) -> int:
        text = self.cell(row, column)
        if MAYBE_THOUSANDS.fullmatch(text):
            raise self.fault(row, f"'{text}' may be thousands or a fraction; write it in digits")
        value = self._number(row, text)
        if value is None or not 0 <= value <= most or value != int(value):
            raise self.fault(
                row,
                f"'{text[:40]}' is not a whole number from 0 to {most:,}; if the column holds "
                f"times, add time = {column + 1}",
            )
        return int(value)

    def time_unit(self, column: int) -> str:
        """The header's unit; else one that makes the times Unix times of our era; else seconds."""
        name = self.heading(column)
        has_numbers = len(self.sampled_numbers(column)) > 0
        if name.has_odd_time_unit and has_numbers and not self._unix_unit(column):
            raise FqemuError(
                f"{self.path}: {self.name(column)} names no unit of time that fqemu knows, or "
                f"a multiple of a unit; write one of {', '.join(TIME_UNITS)} there, and "
                f"convert the numbers if need be"
            )
        return name.time_unit or self._unix_unit(column) or "s"

    def lacks_time_unit(self, column: int) -> bool:
        """Whether a column holds bare numbers, whose unit nothing shows."""
        is_known = self.heading(column).time_unit or self._unix_unit(column)
        return bool(len(self.sampled_numbers(column))) and not is_known

    def _unix_unit(self, column: int) -> str | None:
        first = self.sampled_numbers(column)[:1].sum()
        units = ("s", "ms", "us", "ns")
        return next((u for u in units if int(first * TIME_UNITS[u] / 1e9) in UNIX_TIMES), None)

    def times(self, column: int, unit: str) -> tuple[int, Ints]:
        """The first row's time, and each row's time since then, in nanoseconds."""
        date_columns = [
            c for c, name in enumerate(self.header) if name.words in ("date", "day") and c != column
        ]
        times = array("q")
        origin = 0
        for row in self.rows():
            time = self.nanoseconds(row, column, unit)
            if date_columns and time < 2 * _HALF_DAY:
                self._require_first_date(row, date_columns[0])
            if not times:
                origin = time
            elif 0 <= time < origin + times[-1] - _HALF_DAY < _HALF_DAY:
                self._refuse_midnight(row, column)
            if abs(time - origin) > limits.RUN_NANOSECONDS // 2:
                raise self.fault(row, "is decades from the first row; is the unit right?")
            times.append(time - origin)
        return origin, np.frombuffer(times, np.int64)

    def _require_first_date(self, row: Row, column: int) -> None:
        if self.cell(row, column) != self.cell(self.sample[0], column):
            raise self.fault(row, "has another date; put date and time in one column")

    def _refuse_midnight(self, row: Row, column: int) -> None:
        """For a time that falls by over half a day. Only a time of day starts again at midnight."""
        if ":" in self.cell(row, column):
            raise self.fault(
                row, "the clock seems to pass midnight; export times with dates, or as seconds"
            )

    def row(self, index: int) -> Row:
        return next(islice(self.rows(), index, None))

    def nanoseconds(self, row: Row, column: int, unit: str) -> int:
        text = self.cell(row, column)
        number = self._number(row, text)
        if number is not None:
            return int(number * TIME_UNITS[unit])
        if timed := _number_and_time_unit(text):
            digits, own_unit = timed
            return int((self._number(row, digits) or 0) * TIME_UNITS[own_unit])
        try:
            if found := DATE.fullmatch(text):
                return self._dates.nanoseconds(found)
        except ValueError as error:
            raise self.fault(row, f"'{text}' is no date: {error}") from error
        raise self.fault(
            row, f"'{text[:40]}' is not a time; give seconds, as frame.time_epoch does"
        )


def is_value(cell: str) -> bool:
    if NUMBER.fullmatch(cell) or DATE.fullmatch(cell) or _MISSING.fullmatch(cell):
        return True
    return _number_and_time_unit(cell) is not None


def _number_and_time_unit(cell: str) -> tuple[str, str] | None:
    """Of a cell such as `0.1 s`."""
    found = _WITH_TIME_UNIT.fullmatch(cell)
    unit = time_unit_named(found["unit"].casefold()) if found else None
    return (found["number"], unit) if found and unit else None


def _first_data_row(head: list[Row]) -> int | None:
    """The first row with values in the columns where most rows have them."""
    # For each cell: True for a value, False for a word, and None if it is empty.
    shapes = [
        [is_value(cell) if cell else None for cell in row.cells[:_MAX_COLUMNS]] for row in head
    ]
    with_values = [shape for shape in shapes if any(shape)]
    votes = [0] * max(map(len, with_values), default=0)
    for shape in with_values:
        for column, has_value in enumerate(shape):
            if has_value:
                votes[column] += 1
            elif has_value is not None:
                votes[column] -= 1
    for index, shape in enumerate(shapes):
        expected = [has_value for has_value, vote in zip(shape, votes, strict=False) if vote > 0]
        if any(expected) and (False not in expected or _is_faulty_data(head, index, expected)):
            return index
    return next((index for index, shape in enumerate(shapes) if any(shape)), None)


def _is_faulty_data(head: list[Row], index: int, expected: list[bool | None]) -> bool:
    """Numbers beside a word are data if they name no column, and are as wide as the next row."""
    below = head[min(index + 1, len(head) - 1)]
    is_named = any(heading(cell).role != Role.UNKNOWN for cell in head[index].cells[:_MAX_COLUMNS])
    return len(head[index].cells) == len(below.cells) and not is_named and bool(expected[0])


def _header_index(above: list[Row], first: Row) -> int | None:
    """The row that names the most known roles, the lowest of equals; else the one over the data."""
    known = [index for index, row in enumerate(above) if _is_known_header(row, first)]
    if known:
        return max(reversed(known), key=lambda index: len(_roles(above[index])))
    if above and len(above[-1].cells) >= len(first.cells):
        return len(above) - 1
    return None


def _with_units(header: Row, units: Row) -> Row:
    padded = units.cells + [""] * _MAX_COLUMNS
    cells = [f"{name} {unit}".strip() for name, unit in zip(header.cells, padded, strict=False)]
    return header._replace(cells=cells)


def _roles(row: Row) -> set[Role]:
    return {heading(cell).role for cell in row.cells[:_MAX_COLUMNS]} - {Role.UNKNOWN}


def _is_known_header(row: Row, first: Row) -> bool:
    names = [heading(cell) for cell in row.cells[:_MAX_COLUMNS]]
    roles = _roles(row)
    if len(names) == 1:  # a title may well speak of time
        return bool(roles) and len(first.cells) == 1 and len(names[0].words.split()) <= 4
    has_fields = any(name.text.startswith("frame.") for name in names)
    return bool(roles) and (len(names) >= len(first.cells) or has_fields)


def _are_units(row: Row, header: Row) -> bool:
    names = [heading(cell) for cell in row.cells[:_MAX_COLUMNS]]
    return (
        len(names) <= len(header.cells)
        and all(name.is_unit for name in names)
        and _is_known_header(header, row)
    )
