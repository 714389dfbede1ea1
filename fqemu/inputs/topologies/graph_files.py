"""Topologies: GraphML, GML and edge lists, and generated shapes."""

import re
import warnings
from collections import Counter
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree.ElementTree import ParseError

import networkx as nx

from fqemu.inputs.recognise import EDGE_HEADERS, GML_START
from fqemu.inputs.tables.delimited import Row, delimiter_of, rows_of
from fqemu.inputs.text import ILLEGIBLE, decode, normal, read_bytes, require_legible
from fqemu.support.errors import FqemuError

_ATTRIBUTE = re.compile(r"[-+.,\deE]+|\{.*")
# What networkx's parsers raise on a damaged file.
_DAMAGE = (nx.NetworkXError, ParseError, ValueError, LookupError, TypeError, AttributeError)


class Topology(NamedTuple):
    nodes: list[str]
    edges: list[tuple[str, str]]  # parallel edges and self-loops included
    directed: bool = False
    format: str = "generated"


def line(size: int) -> Topology:
    nodes = [f"n{index}" for index in range(1, size + 1)]
    return Topology(nodes, list(nx.utils.pairwise(nodes)))


def ring(size: int) -> Topology:
    nodes, edges, *_ = line(size)
    return Topology(nodes, [*edges, (nodes[-1], nodes[0])])


def grid(rows: int, columns: int) -> Topology:
    graph = nx.grid_2d_graph(rows, columns)
    names = {(row, column): f"r{row + 1}c{column + 1}" for row, column in graph}
    return Topology(list(names.values()), [(names[a], names[b]) for a, b in graph.edges])


def read_topology(path: Path) -> Topology:
    data = read_bytes(path)
    text = decode(data)
    try:
        if "<graphml" in text:
            # Bytes that are not Unicode can only be read by the encoding that the file declares.
            source = data.lstrip() if ILLEGIBLE in text else text[text.index("<graphml") :]
            with warnings.catch_warnings(action="ignore"):  # about attributes, which go unused
                return _named(path, nx.parse_graphml(source, force_multigraph=True), "graphml")
        if GML_START.search(text):
            return _named(path, _parse_gml(text), "gml")
    except (*_DAMAGE, RecursionError) as error:
        raise FqemuError(f"{path}: is not a sound graph file: {error}") from error
    return _edge_list(path, text)


def _parse_gml(text: str) -> Any:
    # networkx refuses parallel edges unless the file owns up to them, and few do.
    text = re.sub(r"^\s*multigraph\s+0\b", "", text, flags=re.MULTILINE)
    text = GML_START.sub(lambda start: start[0] + " multigraph 1 ", text, count=1)
    return nx.parse_gml(text, label=None)


def _named(path: Path, graph: Any, format: str) -> Topology:
    """Nodes go by their labels; a repeated label gets `#` and the node's id."""
    labels = {
        node: normal(str(data.get("label", node))).strip() or str(node)
        for node, data in graph.nodes(data=True)
    }
    uses = Counter(labels.values())
    names = {
        node: require_legible(label if uses[label] == 1 else f"{label}#{node}", str(path))
        for node, label in labels.items()
    }
    if len(set(names.values())) < len(names):
        raise FqemuError(f"{path}: a label is repeated even with its node's id added; rename it")
    edges = [(names[a], names[b]) for a, b in graph.edges()]
    return Topology(list(names.values()), edges, graph.is_directed(), format)


def _edge_list(path: Path, text: str) -> Topology:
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
