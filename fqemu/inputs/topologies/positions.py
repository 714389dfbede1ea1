"""A table of nodes' positions in a plane."""

from pathlib import Path

from fqemu.inputs.reading import Reading
from fqemu.inputs.tables.delimited import Row
from fqemu.inputs.tables.named_columns import columns_in, named_columns, node_in
from fqemu.inputs.tables.table import Table
from fqemu.model import limits
from fqemu.model.networks.layout import Position
from fqemu.support.errors import FqemuError

_COLUMNS = {
    "node": r"(node|mote|station|sensor|radio)( ?(id|name))?|name|id|label",
    "x": r"x( ?(pos|position|coord|coordinate))?|(pos|position) ?x|east(ing)?",
    "y": r"y( ?(pos|position|coord|coordinate))?|(pos|position) ?y|north(ing)?",
}
_IN_DEGREES = {"latitude": r"lat(itude)?", "longitude": r"lon(g|gitude)?|lng"}


def is_position_table(table: Table) -> bool:
    columns = columns_in(table, _COLUMNS)
    return bool(columns["x"] and columns["y"] and columns["node"])


def read_positions(path: Path) -> tuple[dict[str, Position], Reading]:
    table = Table(path)
    reading = Reading(path)
    columns = _columns_of(table, reading)
    positions: dict[str, Position] = {}
    for row in table.rows():
        node = f"n{len(positions) + 1}"
        if "node" in columns:
            node = node_in(table, row, columns["node"])
        if node in positions:
            raise table.fault(row, f"'{node}' has a position already; nodes do not move")
        if len(positions) == limits.NODES:
            raise table.fault(row, f"more than {limits.NODES:,} nodes, which is the limit")
        x, y = (_coordinate(table, row, columns[axis]) for axis in "xy")
        positions[node] = x, y
    if len(positions) < 2:
        raise FqemuError(f"{path}: has one position, and a network needs two")
    reading.how = f"the positions of {len(positions):,} nodes{table.skipped}"
    return positions, reading


def _columns_of(table: Table, reading: Reading) -> dict[str, int]:
    """Without a header, they are a name, x and y, or only the last two."""
    has_x = bool(columns_in(table, _COLUMNS)["x"])
    if all(columns_in(table, _IN_DEGREES).values()) and not has_x:
        cause = "has latitudes and longitudes, and a range is no angle; give x and y, as in metres"
        raise FqemuError(f"{table.path}: {cause}")
    if table.header or table.width not in (2, 3):
        return named_columns(table, _COLUMNS, reading, optional=["node"])
    if table.width == 3 and (table.sampled_numbers(0) % 1).any():
        cause = "has three columns, and the first holds no names; give it a header, as in node,x,y"
        raise FqemuError(f"{table.path}: {cause}")
    return {name: column for column, name in enumerate(list(_COLUMNS)[-table.width :])}


def _coordinate(table: Table, row: Row, column: int) -> float:
    value = table.number(row, column)
    if abs(value) > limits.MAGNITUDE:
        raise table.fault(row, f"{value:g} is past {limits.MAGNITUDE:.0e}, which is the limit")
    return value
