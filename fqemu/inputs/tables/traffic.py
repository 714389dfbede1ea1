"""CSV traces: a count for each slot, or a time for each packet."""

import re
from array import array
from collections.abc import Iterator
from datetime import datetime, timedelta
from decimal import Decimal
from itertools import dropwhile, islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fqemu.inputs.tables.delimited import Row, delimiter_of, rows_of
from fqemu.inputs.text import read_text
from fqemu.inputs.trace import Trace
from fqemu.model import limits
from fqemu.support.errors import FqemuError, suggest

UNITS = {"s": 10**9, "ms": 10**6, "us": 10**3, "ns": 1}
_TIME = re.compile(
    r"(?:(?:frame\.|_ws\.col\.(?:cls_)?)?time(?:stamp|_relative|_epoch)?)"
    r"(?:[ _]*[(\[]?(s|ms|us|ns)[)\]]?)?|(s)econds"
)
_COUNTS = ("count", "counts", "packets", "arrivals", "rate", "value")
_TOTALS = ("total", "totals", "sum", "grand total")
_MISSING = re.compile(r"nan|-?inf|n/?a|null|#.*", re.IGNORECASE)
_NUMBER = re.compile(r"[-+]?(\d{1,30}[.,]?\d{0,30}|[.,]\d{1,30})([eE][-+]?\d{1,2})?", re.ASCII)
_CLOCK = re.compile(r"(\d{4}-\d\d-\d\d[T ])?(\d\d:\d\d:\d\d)(?:[.,](\d{1,9}))?Z?", re.ASCII)
_DATED_LINE = re.compile(r"^\s*\"?\d{4}-\d\d-\d\d \d\d:[\d:.,Z]+\"?\s*$", re.MULTILINE)
_GROUPED = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_LONGEST_PREAMBLE = 20
_HALF_DAY = 43_200 * UNITS["s"]


class Columns(NamedTuple):
    """Where the facts stand. With no `time` and no `slot`, each row is the next slot."""

    packets: int | None
    slot: int | None
    time: int | None


class Table:
    """A CSV file with its header found."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._text = read_text(path)
        self._delimiter: str | None = delimiter_of(self._text)
        if self._delimiter == " " and _DATED_LINE.search(self._text[:4096]):
            self._delimiter = None  # that space is between a date and its time
        head = list(islice(rows_of(path, self._text, self._delimiter), _LONGEST_PREAMBLE))
        first = next((i for i, row in enumerate(head) if _holds_data(row, head[i + 1 :])), None)
        if first is None:
            raise FqemuError(f"{path}: has no rows of numbers")
        # Below a header that we know, an odd row is a fault, and never a second header.
        width = len(head[first].cells)
        known = (i + 1 for i in reversed(range(first)) if _is_known_header(head[i], width))
        first = next(known, first)
        self._first_line = head[first].line
        self.header = head[first - 1].cells if first else []
        self._width = max(len(self.header), len(head[first].cells))
        if self._delimiter == " " and len(head[first].cells) == 1 and self.header:
            self.header, self._width = [" ".join(self.header)], 1
        if self._delimiter == "," and len(self.header) == 1 and _TIME.fullmatch(self._name(0)):
            self._delimiter, self._width = None, 1  # one column, so these commas are decimal
        if len(self.header) < len(head[first].cells) and self._delimiter:
            self.header = []  # that was a title

    def _name(self, column: int) -> str:
        return self.header[column].casefold()

    def rows(self) -> Iterator[Row]:
        every = rows_of(self.path, self._text, self._delimiter)
        for row in dropwhile(lambda row: row.line < self._first_line, every):
            if len(row.cells) > self._width:
                raise self.fault(row, f"has {len(row.cells)} cells, not {self._width}")
            if row.cells[0].casefold().rstrip(":") in _TOTALS:
                raise self.fault(row, "is a total, which would count as data; remove it")
            yield row

    def fault(self, row: Row, cause: str) -> FqemuError:
        return FqemuError(f"{self.path}, line {row.line}: {cause}")

    def cell(self, row: Row, column: int) -> str:
        if column >= len(row.cells) or not row.cells[column]:
            raise self.fault(row, f"column {column + 1} is empty; fill it in or remove the row")
        return row.cells[column]

    def find(self, column: str | int) -> int:
        if isinstance(column, int):
            if not 1 <= column <= self._width:
                raise FqemuError(f"{self.path}: has columns 1 to {self._width}, not {column}")
            return column - 1
        found = [i for i in range(len(self.header)) if self._name(i) == column.casefold()]
        if len(found) != 1:
            cause = "several columns" if found else "no column"
            mend = "give its number" if found or not self.header else suggest(column, self.header)
            raise FqemuError(f"{self.path}: has {cause} named '{column}'; {mend}")
        return found[0]

    def columns(self, count: str | int | None, time: str | int | None) -> Columns:
        """The columns asked for, or else the only ones that make sense."""
        names = [self._name(column) for column in range(len(self.header))]
        slot = names.index("slot") if "slot" in names else None
        if time is not None:
            return Columns(None if count is None else self.find(count), None, self.find(time))
        if count is not None:
            return Columns(self.find(count), slot, None)
        times = [i for i, name in enumerate(names) if _TIME.fullmatch(name)]
        counts = [i for i, name in enumerate(names) if name in _COUNTS]
        others = [i for i in range(self._width) if i != slot]
        if times and not counts and slot is None:
            return Columns(None, None, times[0])
        if len(counts) == 1 and (slot is not None or not times):
            return Columns(counts[0], slot, None)
        if len(others) == 1:
            timed = slot is None and self._has_fractions(others[0])
            return Columns(None, None, 0) if timed else Columns(others[0], slot, None)
        raise FqemuError(
            f"{self.path}: cannot tell what to read among its {self._width} columns "
            f"({', '.join(self.header) or 'no header'}); add column = NAME for counts per slot, or "
            "time = NAME for a time per packet (a number from 1 serves as a name). A lone column "
            "with decimal commas needs the header 'time'"
        )

    def _has_fractions(self, column: int) -> bool:
        """Only a column of nothing but fractions, as tshark prints, passes for times unasked."""
        cells = (self.cell(row, column) for row in self.rows())
        return all(re.search(r"[.,]\d{4}|:", cell) for cell in cells)

    def unit(self, column: int) -> str:
        named = _TIME.fullmatch(self._name(column)) if self.header else None
        return (named and named[1]) or "s"

    def whole(self, row: Row, column: int, most: int) -> int:
        text = self.cell(row, column)
        if _GROUPED.fullmatch(text):
            raise self.fault(row, f"'{text}' may be thousands or a fraction; write it in digits")
        value = Decimal(text.replace(",", ".")) if _NUMBER.fullmatch(text) else None
        if value is None or not 0 <= value <= most or value != int(value):
            raise self.fault(
                row,
                f"'{text[:40]}' is not a whole number from 0 to {most:,}; if the column holds "
                f"times, add time = {column + 1}",
            )
        return int(value)

    def nanoseconds(self, row: Row, column: int, unit: str) -> int:
        text = self.cell(row, column)
        if "," in text and self._delimiter == "," and _GROUPED.fullmatch(text):
            raise self.fault(row, f"'{text}' may be thousands or a fraction; use a decimal point")
        if _NUMBER.fullmatch(text):
            return int(Decimal(text.replace(",", ".")) * UNITS[unit])
        try:
            if clock := _CLOCK.fullmatch(text):
                moment = datetime.fromisoformat((clock[1] or "1970-01-01 ") + clock[2])
                seconds = (moment - datetime(1970, 1, 1)) // timedelta(seconds=1)
                return seconds * 10**9 + int((clock[3] or "").ljust(9, "0"))
        except ValueError as error:
            raise self.fault(row, f"'{text}' is no date: {error}") from error
        raise self.fault(
            row, f"'{text[:40]}' is not a time; give seconds, as frame.time_epoch does"
        )


def _is_value(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell) or _CLOCK.fullmatch(cell) or _MISSING.fullmatch(cell))


def _is_known_header(row: Row, width: int) -> bool:
    names = [cell.casefold() for cell in row.cells]
    return len(names) == width and any(
        name in ("slot", *_COUNTS) or _TIME.fullmatch(name) for name in names
    )


def _holds_data(row: Row, below: list[Row]) -> bool:
    """Whether a row is data, and not a header or a title that happens to hold a number."""
    values = [cell for cell in row.cells if _is_value(cell)]
    if not values or len(values) == len(row.cells):
        return bool(values)
    shape = [_is_value(cell) for cell in row.cells]
    return not below or shape == [_is_value(cell) for cell in below[0].cells]


def read_table(
    table: Table, columns: Columns, slot_ns: int, unit: str | None = None, loop: bool = False
) -> Trace:
    places, counts = array("q"), array("q")
    origin = None
    unit = unit or table.unit(columns.time or 0)
    for index, row in enumerate(table.rows()):
        if columns.time is not None:
            time = table.nanoseconds(row, columns.time, unit)
            origin = time if origin is None else origin
            if (
                places
                and 0 <= time < origin + places[-1] - _HALF_DAY < _HALF_DAY
                and ":" in table.cell(row, columns.time)
            ):
                raise table.fault(
                    row, "the clock seems to pass midnight; export times with dates, or as seconds"
                )
            if abs(time - origin) > limits.RUN_NANOSECONDS // 2:
                raise table.fault(row, "is decades from the first row; is unit set right?")
            places.append(time - origin)
        elif columns.slot is not None:
            places.append(table.whole(row, columns.slot, limits.SLOTS - 1))
        else:
            places.append(index)
        count = columns.packets
        counts.append(1 if count is None else table.whole(row, count, limits.PACKETS_PER_SLOT))
    slots = np.frombuffer(places, np.int64)
    if columns.time is not None:
        slots = (slots - slots.min()) // slot_ns
    busy, where = np.unique(slots, return_inverse=True)
    return Trace(busy, np.bincount(where, counts).astype(np.int64), int(busy[-1]) + 1, loop)
