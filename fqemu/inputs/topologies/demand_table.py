"""Traffic matrices as tables: a demand a row, or a row and a column for each node."""

from pathlib import Path

import numpy as np

from fqemu.inputs.reading import Reading
from fqemu.inputs.tables.headings import Role
from fqemu.inputs.topologies.attributes import number
from fqemu.inputs.topologies.pairs import Pairs
from fqemu.inputs.topologies.topology import Demand, Matrix
from fqemu.support.errors import FqemuError


def read_demand_table(path: Path, text: str) -> Matrix:
    table = Pairs(path, text)
    reading = Reading(path, table.skipped)
    if square := table.square():
        names, amounts = square
        nodes = names or [str(place) for place in range(len(amounts))]
        demands = [
            Demand(nodes[a], nodes[b], float(amounts[a, b])) for a, b in np.argwhere(amounts)
        ]
        return Matrix(demands, "square matrix", reading, by_place=not names)
    table.take_unknown_header()
    column, demands = _column(table), []
    for row in table.rows:
        ends, cell = table.nodes(row, "a demand"), "".join(row.cells[column : column + 1])
        is_split = len(row.cells) > (len(table.header) or 3)
        if is_split or (amount := number(cell)) is None:
            raise FqemuError(
                f"{path}, line {row.line}: needs two nodes and one number from 0 up, with a "
                f"decimal point and no thousands"
            )
        demands.append(Demand(*ends, amount))
    if repeats := len(demands) - len({demand[:2] for demand in demands}):
        reading.warn(f"lists {repeats:,} pairs again, and their demands are added up")
    try:
        bits = table.header[column].bits_a_second() if table.header else None
    except ValueError as error:
        raise FqemuError(f"{path}: {error}") from None
    return Matrix(demands, "list of demands", reading, bits)


def _column(table: Pairs) -> int:
    others = [column for column in range(len(table.header) or 3) if column not in table.ends]
    named = [c for c in others if table.header and table.header[c].role in (Role.DEMAND, Role.RATE)]
    if len(named or others) != 1:
        raise FqemuError(f"{table.path}: needs two columns of nodes, and one headed 'demand'")
    return (named or others)[0]
