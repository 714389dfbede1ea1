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
from fqemu.inputs.tables.dates import DATE, Calendar, as_one_cell
from fqemu.inputs.tables.delimited import Row, delimiter_of, row_of, rows_of
from fqemu.inputs.tables.headings import TIME_UNITS, Heading, Role, heading, rate_unit_in
from fqemu.inputs.text import read_text, require_rows
from fqemu.model import limits
from fqemu.support.arrays import Floats, Ints
from fqemu.support.errors import FqemuError, suggest

NUMBER = re.compile(r"[-+]?(\d{1,30}[.,]?\d{0,30}|[.,]\d{1,30})([eE][-+]?\d{1,2})?", re.ASCII)
_MISSING = re.compile(r"nan|-?inf|n/?a|null|#.*", re.IGNORECASE)
GROUPED = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
IN_CELLS = "the unit of each cell"
_TOTALS = ("total", "totals", "sum", "grand total", "mean", "average")
_HEAD, _WIDEST = 1000, 1000  # rows that are looked at first; columns
_HALF_DAY = 43_200 * TIME_UNITS["s"]
EPOCHS = range(631 * 10**6, 4103 * 10**6)  # seconds: from 1990 to 2100


class Table:
    """Each line is data, a header, a comment, or one of `titles`."""

    def __init__(self, path: Path, text: str | None = None) -> None:
        text = read_text(path) if text is None else text
        require_rows(text, path)
        self.path, self.text = path, as_one_cell(text)
        self._calendar = Calendar(self.text)
        self._delimiter: str | None = delimiter_of(self.text)
        head = self._head()
        if self._is_one_column(head):
            self._delimiter = None
            head = self._head()
        first = _first_data_row(head)
        if first is None:
            raise FqemuError(f"{path}: has no rows of numbers")
        self.titles, self.sample = head[:first], head[first:]
        header = self._take_header(head[first])
        self.width = len(header.cells) if header else max(len(row.cells) for row in self.sample)
        self._full_width = (header or self.sample[0]).width
        self.header = [heading(name) for name in header.cells[:_WIDEST]] if header else []
        for column, name in enumerate(self.header):  # a dashboard puts the unit in each cell
            cells = self.sampled(column)
            if cells and all(cell[0].isdigit() and rate_unit_in(cell) for cell in cells):
                self.header[column] = name._replace(role=Role.RATE, rate_unit=IN_CELLS)
        if self.width > _WIDEST:
            raise FqemuError(f"{path}: has more than {_WIDEST:,} columns, which is the limit")

    def _head(self) -> list[Row]:
        return list(islice(rows_of(self.path, self.text, self._delimiter), _HEAD))

    def _is_one_column(self, head: list[Row]) -> bool:
        """Then a space is within a name or a date, and a comma is a decimal one."""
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
        above = [self._rejoined(row) for row in self.titles]
        if len(above) > 1 and _are_units(above[-1], above[-2]):
            names, units = above[-2].cells, [*above.pop().cells, *[""] * _WIDEST]
            above[-1] = above[-1]._replace(
                cells=[f"{name} {unit}".strip() for name, unit in zip(names, units, strict=False)]
            )
        # Below a header that we know, an odd row is a fault, and never a second header.
        known = [index for index, row in enumerate(above) if _is_known_header(row, first)]
        if known or (above and len(above[-1].cells) >= len(first.cells)):
            index = (
                max(known[::-1], key=lambda i: len(_roles(above[i]))) if known else len(above) - 1
            )
            self.sample[:0] = self.titles[index + 1 : len(above)]
            self.titles = self.titles[:index]
            return above[index]
        lines = self.text[: 2**16].split("\n")[: first.line - 1]
        comment = next((line.strip() for line in reversed(lines) if line.strip()), "")
        row = self._rejoined(row_of(0, comment.lstrip("# ").replace('"', ""), self._delimiter))
        is_header = len(row.cells) == len(first.cells) and _is_known_header(row, first)
        return row if comment.startswith("#") and is_header and len(comment) < 200 else None

    def _rejoined(self, row: Row) -> Row:
        """Between spaces, `Time (s)` is one name."""
        if self._delimiter != " ":
            return row
        return row._replace(cells=re.split(r"\t(?![(\[])", "\t".join(row.cells)))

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
        """The column of times: of several, the first that is no bare date."""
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
            mend = "give its number" if found or not names else suggest(column, names)
            raise FqemuError(f"{self.path}: has {cause} named '{column}'; {mend}")
        return found[0]

    def rows(self) -> Iterator[Row]:
        every, first = rows_of(self.path, self.text, self._delimiter), self.sample[0].line
        for row in dropwhile(lambda row: row.line < first, every):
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
        """tshark joins a field's values with commas, unquoted. A frame's own fields have one."""
        fields = [name.text.startswith("frame.") for name in self.header]
        if any(fields) and all(fields[: column + 1]):
            return column
        if any(fields) and all(fields[column:]):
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
        """Those that the file shows to be decimal ones."""
        cells = (cell for row in self.sample for cell in row.cells if NUMBER.fullmatch(cell))
        marks = "".join({m for cell in cells if not GROUPED.fullmatch(cell) for m in cell})
        return ("," if "," in marks or self._delimiter == ";" else "") + (
            "." if "." in marks or ("," not in marks and self._delimiter != ";") else ""
        )

    def _number(self, row: Row, text: str) -> Decimal | None:
        if not NUMBER.fullmatch(text):
            return None
        if GROUPED.fullmatch(text) and text[-4] not in self._decimal_marks:
            raise self.fault(
                row,
                f"'{text}' may be thousands or a fraction; write it with no thousands, or with "
                f"more decimals",
            )
        return Decimal(text.replace(",", "."))

    def amount(self, row: Row, column: int) -> float:
        value = self._number(row, text := self.cell(row, column))
        if value is None or value < 0:
            raise self.fault(row, f"'{text[:40]}' is not a number from 0 up, in plain digits")
        return float(value)

    def whole(self, row: Row, column: int, most: int) -> int:
        text = self.cell(row, column)
        if GROUPED.fullmatch(text):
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
        """From the header; or that in which the times are a date near ours; or seconds."""
        if re.search(r"[(\[] *\d+ *[^\W\d]", self.heading(column).text):
            raise FqemuError(
                f"{self.path}: {self.name(column)} is in a multiple of a unit; convert it"
            )
        first = self.sampled_numbers(column)[:1].sum()
        dated = (
            unit for unit in ("ms", "us", "ns") if int(first * TIME_UNITS[unit] / 1e9) in EPOCHS
        )
        return self.heading(column).time_unit or next(dated, "s")

    def times(self, column: int, unit: str) -> tuple[int, Ints]:
        """The first row's nanoseconds, and those of each row after it."""
        times, origin = array("q"), 0
        days = [
            c for c, name in enumerate(self.header) if name.words in ("date", "day") and c != column
        ]
        for row in self.rows():
            time = self._nanoseconds(row, column, unit)
            if (
                days
                and time < 2 * _HALF_DAY
                and self.cell(row, days[0]) != self.cell(self.sample[0], days[0])
            ):
                raise self.fault(row, "has another date; put date and time in one column")
            origin = origin if times else time
            if (
                times
                and 0 <= time < origin + times[-1] - _HALF_DAY < _HALF_DAY
                and ":" in self.cell(row, column)
            ):
                raise self.fault(
                    row, "the clock seems to pass midnight; export times with dates, or as seconds"
                )
            if abs(time - origin) > limits.RUN_NANOSECONDS // 2:
                raise self.fault(row, "is decades from the first row; is the unit right?")
            times.append(time - origin)
        return origin, np.frombuffer(times, np.int64)

    def row(self, index: int) -> Row:
        return next(islice(self.rows(), index, None))

    def _nanoseconds(self, row: Row, column: int, unit: str) -> int:
        text = self.cell(row, column)
        if (number := self._number(row, text)) is not None:
            return int(number * TIME_UNITS[unit])
        try:
            if found := DATE.fullmatch(text):
                return self._calendar.nanoseconds(found)
        except ValueError as error:
            raise self.fault(row, f"'{text}' is no date: {error}") from error
        raise self.fault(
            row, f"'{text[:40]}' is not a time; give seconds, as frame.time_epoch does"
        )


def is_value(cell: str) -> bool:
    return bool(NUMBER.fullmatch(cell) or DATE.fullmatch(cell) or _MISSING.fullmatch(cell))


def _first_data_row(head: list[Row]) -> int | None:
    """The first with values where most rows have them. Any other cell may be empty or odd."""
    shapes = [[is_value(cell) if cell else None for cell in row.cells[:_WIDEST]] for row in head]
    valued = [shape for shape in shapes if any(shape)]
    votes = [0] * max(map(len, valued), default=0)
    for shape in valued:
        for column, is_one in enumerate(shape):
            votes[column] += 0 if is_one is None else 1 if is_one else -1
    for index, shape in enumerate(shapes):
        expected = [is_one for is_one, vote in zip(shape, votes, strict=False) if vote > 0]
        if any(expected) and (False not in expected or _is_faulty_data(head, index, expected)):
            return index
    return next((index for index, shape in enumerate(shapes) if any(shape)), None)


def _is_faulty_data(head: list[Row], index: int, expected: list[bool | None]) -> bool:
    """Numbers beside a word: no header, and no title if it has the next row's columns."""
    below = head[min(index + 1, len(head) - 1)]
    is_named = any(heading(cell).role != Role.UNKNOWN for cell in head[index].cells[:_WIDEST])
    return len(head[index].cells) == len(below.cells) and not is_named and bool(expected[0])


def _roles(row: Row) -> set[Role]:
    return {heading(cell).role for cell in row.cells[:_WIDEST]} - {Role.UNKNOWN}


def _is_known_header(row: Row, first: Row) -> bool:
    names = [heading(cell) for cell in row.cells[:_WIDEST]]
    roles = _roles(row)
    if len(names) == 1:  # a title may well speak of time
        return bool(roles) and len(first.cells) == 1 and len(names[0].words.split()) <= 4
    has_fields = any(name.text.startswith("frame.") for name in names)
    return bool(roles) and (len(names) >= len(first.cells) or has_fields)


def _are_units(row: Row, header: Row) -> bool:
    names = [heading(cell) for cell in row.cells[:_WIDEST]]
    return (
        len(names) <= len(header.cells)
        and all(name.is_unit for name in names)
        and (_is_known_header(header, row))
    )
