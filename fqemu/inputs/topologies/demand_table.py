"""Traffic matrices as tables: a demand a row, or a row and a column for each node."""

from pathlib import Path

import numpy as np

from fqemu.inputs.reading import Reading
from fqemu.inputs.tables.headings import Role, heading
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
