"""Reads a table of sizes against their cumulative share."""

import re
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from fqemu.inputs.cdf import MOST_POINTS, Point, cdf_of, whole_of
from fqemu.inputs.reading import Reading
from fqemu.inputs.sizes import Sizes
from fqemu.inputs.tables.delimited import Row
from fqemu.inputs.tables.sizes.columns import Columns, find_columns, names_of, width_of
from fqemu.inputs.tables.sizes.unit import ADVICE, Unit, unit_of_sizes
from fqemu.inputs.tables.table import MAYBE_THOUSANDS, NUMBER, Table
from fqemu.inputs.text import content_lines, read_text
from fqemu.model import limits
from fqemu.support.errors import FqemuError

_PERCENT_SIGN = re.compile(r"(?<=\d)[ \N{NARROW NO-BREAK SPACE}]?%")
_PERCENT_NAME = re.compile(r"%|percent|pct", re.IGNORECASE)
_NS2_PACKET = 1460  # bytes of data, in pFabric's tables
_LEAST_LIKELY_MEAN = 64  # bytes


class SizeTable(NamedTuple):
    sizes: Sizes
    points: int
    reading: Reading


def read_sizes(path: Path, given_unit: str | None = None) -> SizeTable:
    text = read_text(path)
    table = Table(path, _PERCENT_SIGN.sub("", text))  # to which 15% would be a word
    rows = list(islice(table.rows(), MOST_POINTS + 1))
    _require_even_rows(table, rows)
    columns = find_columns(table)
    reading = Reading(path)
    unit = unit_of_sizes(table, columns, given_unit, reading)
    if unit.bytes == 1:
        _refuse_thousands(table, rows, columns.sizes)
    points = [_point(table, row, columns, unit) for row in rows]
    is_percent = _has_percent_signs(table, text, rows, columns.shares)
    is_percent |= bool(_PERCENT_NAME.search(_name(table, columns.shares)))
    try:
        sizes = Sizes(cdf_of(points, is_percent))
    except ValueError as error:
        raise FqemuError(f"{path}, {error}") from None
    mean = sizes.distribution(1).mean
    if doubt := _doubt_of_columns(table, columns):
        reading.warn(doubt)
    if unit.is_assumed and (doubt := _doubt_of_bytes(table, columns, points, mean)):
        reading.warn(doubt)
    shares = "percentages" if whole_of(points[-1].share) == 100 else "shares"
    reading.how = (
        f"{len(points):,} point{'s' * (len(points) > 1)}, with sizes in {unit.name}"
        f"{' (assumed)' * unit.is_assumed} in column {columns.sizes + 1} and cumulative {shares} "
        f"in column {columns.shares + 1}; the mean size is {mean:,.0f} bytes{table.skipped}"
    )
    return SizeTable(sizes, len(points), reading)


def _name(table: Table, column: int) -> str:
    names = names_of(table)
    return names[column].text if names else ""


def _require_even_rows(table: Table, rows: list[Row]) -> None:
    """Else a mark for thousands could split a size, and a faulty first row pass for a header."""
    width = width_of(table)
    if len(table.header) == width and NUMBER.fullmatch(table.header[-1].text):
        cells = " ".join(name.text for name in table.header)
        raise FqemuError(
            f"{table.path}: '{cells[:60]}', above line {rows[0].line}, is neither a header nor a "
            f"point in plain digits; correct it, or make it a comment with #"
        )
    for row in rows:
        if len(row.cells) != width:
            raise table.fault(
                row,
                f"has {len(row.cells)} cell{'s' * (len(row.cells) > 1)}, and most rows have "
                f"{width}; give each row a size and a share, in plain digits",
            )
    if width == 3 and not names_of(table):  # the third might be a unit, as in 10 kB
        for column in range(width):
            _number(table, rows[-1], column)


def _refuse_thousands(table: Table, rows: list[Row], column: int) -> None:
    """Bytes are seldom fractions, so the shares' decimal mark does not settle 10.000."""
    marked = [row for row in rows if re.search("[.,]", row.cell(column))]
    if marked and all(MAYBE_THOUSANDS.fullmatch(row.cell(column)) for row in marked):
        table.whole_number(marked[0], column, limits.TRANSFER_BYTES)  # which refuses it


def _point(table: Table, row: Row, columns: Columns, unit: Unit) -> Point:
    size = _number(table, row, columns.sizes) * unit.bytes
    return Point(size, _number(table, row, columns.shares), f"line {row.line}")


def _number(table: Table, row: Row, column: int) -> float:
    text = table.cell(row, column)
    if text.startswith("-") and NUMBER.fullmatch(text):
        return float(text.replace(",", "."))  # `cdf_of` says what is wrong with it
    return table.amount(row, column)


def _has_percent_signs(table: Table, text: str, rows: list[Row], column: int) -> bool:
    signed = {number for number, line in content_lines(text) if _PERCENT_SIGN.search(line)}
    if not any(row.line in signed for row in rows):
        return False
    for row in rows:
        if row.line not in signed and _number(table, row, column):
            raise table.fault(row, "has no % sign, though other rows do; write them all alike")
    return True


def _doubt_of_columns(table: Table, columns: Columns) -> str:
    name = _name(table, columns.shares)
    if re.search("byte|volume", name, re.IGNORECASE):
        return (
            f"has shares headed '{name}', but they were read as shares of the number of sizes, "
            f"and not of their bytes; if that is right, head them `cdf`"
        )
    return columns.doubt


def _doubt_of_bytes(table: Table, columns: Columns, points: list[Point], mean: float) -> str:
    is_ns2 = width_of(table) == 3 and (columns.sizes, columns.shares) == (0, 2)
    if is_ns2 and points[-1].size * _NS2_PACKET <= limits.TRANSFER_BYTES:
        return (
            "has the three columns of ns-2, whose sizes are often packets, but was read in bytes; "
            f'say which with unit = "{_NS2_PACKET} B" or unit = "B"'
        )
    has_fractions = any(point.size % 1 and point.size < _LEAST_LIKELY_MEAN for point in points)
    if mean < _LEAST_LIKELY_MEAN or has_fractions:
        return f"names no unit, and its sizes are unlikely as bytes; {ADVICE}"
    return ""
