"""Edge lists: two nodes a line."""

import re
from pathlib import Path

import networkx as nx

from fqemu.inputs.recognise import EDGE_HEADERS
from fqemu.inputs.tables.delimited import Row, delimiter_of, rows_of
from fqemu.inputs.text import require_legible
from fqemu.inputs.topologies.topology import Topology
from fqemu.support.errors import FqemuError

_ATTRIBUTE = re.compile(r"[-+.,\deE]+|\{.*")


def read_edge_list(path: Path, text: str) -> Topology:
    delimiter = delimiter_of(text)
    rows = list(rows_of(path, text, delimiter))
    rows, ends, headed = _below_header(rows, delimiter)
    edges = []
    for row in rows:
        place = f"{path}, line {row.line}"
        rest = [] if headed else row.cells[2:3]
        if (
            len(row.cells) <= max(ends)
            or not all(row.cells[end] for end in ends)
            or not all(map(_ATTRIBUTE.fullmatch, rest))
        ):
            raise FqemuError(
                f"{place}: is not an edge; write two nodes, quoted if they hold spaces, or start "
                "the line with # if it is a title"
            )
        source, target = (require_legible(row.cells[end], place) for end in ends)
        edges.append((source, target))
    if not edges or "\0" in text:
        raise FqemuError(f"{path}: holds no GraphML, GML or list of edges")
    return Topology(list(nx.MultiGraph(edges)), edges, format="edge list")


def _below_header(rows: list[Row], delimiter: str) -> tuple[list[Row], tuple[int, int], bool]:
    """The rows of edges, the columns of their ends, and whether a header named those."""
    for index, row in enumerate(rows[:5]):
        names = [cell.casefold() for cell in row.cells]
        for source, target in EDGE_HEADERS:
            if source in names and target in names:
                return rows[index + 1 :], (names.index(source), names.index(target)), True
    titled = delimiter != " " and rows and len(rows[0].cells) == 1
    return rows[1:] if titled else rows, (0, 1), False
