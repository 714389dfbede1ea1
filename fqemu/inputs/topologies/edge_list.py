"""Edge lists, Rocketfuel's and Inet's among them, and adjacency matrices."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from fqemu.inputs.reading import Reading
from fqemu.inputs.tables.delimited import Row
from fqemu.inputs.tables.table import is_value
from fqemu.inputs.topologies.attributes import ListedEdge, edges_of
from fqemu.inputs.topologies.pairs import Pairs, Square
from fqemu.inputs.topologies.topology import Edge, Topology, Units, is_listed_both_ways, nodes_of
from fqemu.support.errors import FqemuError

_DICT_ITEM = re.compile(r"""['"]?(\w{1,50})['"]?: *(?:['"]([^'"]*)|(?:np\.\w+\()?([^,})]*))""")


def read_edge_list(path: Path, text: str, units: Units) -> Topology:
    table = Pairs(path, text)
    reading = Reading(path, table.skipped)
    if square := table.square():
        return _adjacency(square, reading)
    table.take_unknown_header()
    declared_nodes, format = _take_counts(table, reading)
    is_rocketfuel = table.delimiter == " " and (path.suffix == ".intra" or ",+" in text)
    if is_rocketfuel:
        format = "rocketfuel"
    has_delays = is_rocketfuel and "weight" not in path.name.lower()
    listed = []
    for row in table.rows:
        source, target = table.nodes(row, "an edge")
        listed.append(ListedEdge(source, target, _attributes(table, row, has_delays)))
    edges = edges_of(listed, units, reading)
    if not edges:
        raise FqemuError(f"{path}: holds no graph and no list of edges")
    first = edges[0]
    if not table.header and len(edges) > 2 and set(first.ends).isdisjoint(nodes_of(edges[1:])):
        reading.warn(
            f"begins with an edge from '{first.source}' to '{first.target}', which meets no "
            f"other; if that is a header, write source and target"
        )
    nodes = list(dict.fromkeys([*declared_nodes, *nodes_of(edges)]))
    return Topology(nodes, edges, is_listed_both_ways(edges), format, reading, units=units)


def _adjacency(square: Square, reading: Reading) -> Topology:
    nodes = square.nodes()
    if len(set(nodes)) < len(nodes):
        raise FqemuError(f"{reading.path}: two rows of its matrix have the same name")
    matrix = square.values
    directed = bool((matrix != matrix.T).any())
    if not np.isin(matrix, (0, 1)).all():
        reading.warn("is read as an adjacency matrix, whose entries are metrics and not speeds")
    entries = np.argwhere(matrix if directed else np.triu(matrix))
    edges = [
        Edge(nodes[row], nodes[column], metric=float(matrix[row, column]))
        for row, column in entries
    ]
    return Topology(nodes, edges, directed, "adjacency matrix", reading)


def counted_format(rows: list[Row]) -> str | None:
    """The format of a file whose first line counts its nodes and edges. Inet's lists both."""
    first = rows[0].cells if rows else []
    if len(first) != 2 or not all(cell.isdecimal() and len(cell) < 10 for cell in first):
        return None
    nodes, edges = map(int, first)
    listed = [row.cells[0] for row in rows[1 : nodes + 1] if len(row.cells) == 3]
    if nodes > 1 and len(rows) == 1 + nodes + edges and listed == list(map(str, range(nodes))):
        return "inet"
    names = {cell for row in rows[1:] for cell in row.cells[:2]}
    return "counted" if len(rows) == 1 + edges and 0.8 * nodes <= len(names) <= nodes else None


def _take_counts(table: Pairs, reading: Reading) -> tuple[list[str], str]:
    """Removes the rows above the edges. Returns the nodes that they declare, and the format."""
    format = None if table.header else counted_format(table.rows)
    if not format:
        return [], "edge list"
    first = table.rows.pop(0)
    if format == "counted":
        reading.warn(
            f"begins with '{' '.join(first.cells)}', which is read as the number of nodes and of "
            f"edges; if it is an edge, put the header 'source target' above it"
        )
        return [], "edge list"
    nodes = int(first.cells[0])
    table.rows = table.rows[nodes:]
    return list(map(str, range(nodes))), format


def _attributes(table: Pairs, row: Row, has_delays: bool) -> dict[str, Any]:
    if table.header:
        cells = enumerate(zip(table.header, row.cells, strict=False))
        return {name.text: cell for column, (name, cell) in cells if column not in table.ends}
    if has_delays:
        return {"delay": row.cell(2)}
    if is_value(row.cell(2)):
        return {"weight": row.cell(2)}
    # networkx writes a dict, and numpy 2 its numbers as np.float64(3.0).
    items = _DICT_ITEM.findall(" ".join(row.cells[2:]))
    return {key: quoted or bare for key, quoted, bare in items}
