"""Traffic matrices as tables: a demand a row, or a row and a column for each node."""

from itertools import zip_longest
from pathlib import Path

import numpy as np

from fqemu.inputs.reading import Reading
from fqemu.inputs.tables.headings import Role, heading
from fqemu.inputs.tables.table import is_value
from fqemu.inputs.topologies.attributes import number
from fqemu.inputs.topologies.pairs import Pairs, Square
from fqemu.inputs.topologies.topology import Demand, Matrix
from fqemu.support.errors import FqemuError


def read_demand_table(path: Path, text: str, unit: str | None) -> Matrix:
    """With a `unit`, the header's does not matter."""
    table = Pairs(path, text)
    reading = Reading(path, table.skipped)
    if square := table.square():
        return _of_square(square, reading, unit)
    _refuse_a_broken_square(table)
    table.take_unknown_header()
    column = _demand_column(table)
    demands = _listed_demands(table, column)
    pairs = {(demand.source, demand.target) for demand in demands}
    if repeats := len(demands) - len(pairs):
        reading.warn(f"lists {repeats:,} pairs again, and their demands are added up")
    try:
        bits = table.header[column].bits_a_second() if table.header and not unit else None
    except ValueError as error:
        raise FqemuError(f'{path}: {error}; set it in [demands], as in unit = "kbit/s"') from None
    return Matrix(demands, "list of demands", reading, bits)


def _of_square(square: Square, reading: Reading, unit: str | None) -> Matrix:
    nodes = square.nodes()
    demands = [
        Demand(nodes[row], nodes[column], float(square.values[row, column]))
        for row, column in np.argwhere(square.values)
    ]
    bits = None if unit else _unit_in(square.corner, reading)
    return Matrix(demands, "square matrix", reading, bits, by_place=not square.names)


def _unit_in(corner: str, reading: Reading) -> int | None:
    """A corner may say anything, so only a word for a rate counts."""
    name = heading(corner)
    try:
        return name.bits_a_second() if name.rate_unit else None
    except ValueError as error:
        reading.warn(f'{error}; set it in [demands], as in unit = "kbit/s"')
        return None


def _refuse_a_broken_square(table: Pairs) -> None:
    """One whose first row and first column name the same nodes, or nearly."""
    if table.header or not table.rows:
        return
    top, *below = table.rows
    names = top.cells[1:]
    shared = {name.casefold() for name in names} & {row.cell(0).casefold() for row in below}
    if len(names) < 3 or len(shared) < 2 or any(map(is_value, names)):
        return
    for row, name in zip_longest(below, names):
        place = f"{table.path}, line {(row or top).line}"
        if row is None or row.cell(0) != name:
            raise FqemuError(
                f"{place}: a square matrix needs the same names, in the same order, in its first "
                f"row and its first column; they differ at '{name or row.cell(0)}'"
            )
        for cell in row.cells[1:]:
            if cell not in ("", "-") and number(cell) is None:
                raise FqemuError(f"{place}: {cell!r:.40} is not a number from 0 up, or a blank")


def _listed_demands(table: Pairs, column: int) -> list[Demand]:
    width = len(table.header) or 3
    demands = []
    for row in table.rows:
        source, target = table.nodes(row, "a demand")
        amount = number(row.cell(column))
        if amount is None or len(row.cells) > width:  # a comma in a number splits its cell
            raise FqemuError(
                f"{table.path}, line {row.line}: needs two nodes and one number from 0 up, with a "
                f"decimal point and no thousands"
            )
        demands.append(Demand(source, target, amount))
    return demands


def _demand_column(table: Pairs) -> int:
    others = [column for column in range(len(table.header) or 3) if column not in table.ends]
    named = [c for c in others if table.header and table.header[c].role in (Role.DEMAND, Role.RATE)]
    candidates = named or others
    if len(candidates) != 1:
        raise FqemuError(f"{table.path}: needs two columns of nodes, and one headed 'demand'")
    return candidates[0]
