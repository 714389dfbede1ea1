"""Finds the columns of a table whose header must say what each one holds."""

import re
from collections.abc import Collection, Mapping

from fqemu.inputs.reading import Reading
from fqemu.inputs.tables.delimited import Row
from fqemu.inputs.tables.headings import Heading, heading, time_unit_named
from fqemu.inputs.tables.table import Table
from fqemu.inputs.text import require_legible
from fqemu.model.warnings import Code
from fqemu.support.errors import FqemuError, first_few

Patterns = Mapping[str, str]  # by a column's usual name: the names that it may have

_ROW_NUMBERS = r"|#|no|nr|number|index|id|contact|unnamed 0"


def columns_in(table: Table, patterns: Patterns) -> dict[str, list[int]]:
    """Those that each pattern fits."""
    names = list(map(_without_unit, table.header))
    return {
        usual: [column for column, name in enumerate(names) if re.fullmatch(pattern, name)]
        for usual, pattern in patterns.items()
    }


def named_columns(
    table: Table, patterns: Patterns, reading: Reading, optional: Collection[str] = ()
) -> dict[str, int]:
    """It warns of the other columns."""
    columns = {}
    for usual, found in columns_in(table, patterns).items():
        if len(found) > 1:
            names = " and ".join(map(table.name, found[:2]))
            raise FqemuError(f"{table.path}: both {names} could be its `{usual}`; rename one")
        if found:
            columns[usual] = found[0]
        elif usual not in optional:
            _require_data_under_header(table, patterns[usual])
            header = ",".join(patterns)
            raise FqemuError(f"{table.path}: has no column `{usual}`; give it the header {header}")
    others = [
        table.name(column)
        for column, name in enumerate(table.header)
        if column not in columns.values() and not re.fullmatch(_ROW_NUMBERS, name.words)
    ]
    if others:
        reading.warn(f"has columns that go unused: {first_few(others, 5)}", Code.KEY_IGNORED)
    return columns


def node_in(table: Table, row: Row, column: int) -> str:
    """A node's number may have been saved as 7.0."""
    name = re.sub(r"^(\d+)\.0$", r"\1", table.cell(row, column))
    return require_legible(name, f"{table.path}, line {row.line}")


def _require_data_under_header(table: Table, pattern: str) -> None:
    """A faulty first row passes for the header, and the true header for a title."""
    for title in table.titles:
        if any(re.fullmatch(pattern, _without_unit(heading(cell))) for cell in title.cells):
            raise table.fault(
                title, "is the header, and the next row is no data; mend or remove it"
            )


def _without_unit(name: Heading) -> str:
    words = name.words.split()
    units = ("in", "utc", "utcg", "m", "km")
    return " ".join(words[:1] + [w for w in words[1:] if not (time_unit_named(w) or w in units)])
