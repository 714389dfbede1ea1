"""Graph files whose nodes and edges carry attributes: GraphML, GML and node-link JSON."""

import re
import warnings
from collections import Counter
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import networkx as nx

from fqemu.inputs.reading import Reading
from fqemu.inputs.text import json_values, normal, require_legible
from fqemu.inputs.topologies.attributes import Attributes, ListedEdge, edges_of, place_of
from fqemu.inputs.topologies.topology import (
    DELAY,
    RATE,
    Topology,
    Units,
    if_geographic,
    is_listed_both_ways,
    require_few,
)
from fqemu.support.errors import FqemuError

_GML_START = re.compile(r"^[ \t]*graph\s*\[", re.MULTILINE)


def read_graphml(path: Path, source: str | bytes, units: Units) -> Topology:
    def parse(text: Any) -> Any:
        with warnings.catch_warnings(action="ignore"):  # about attributes without a type
            return nx.parse_graphml(text, force_multigraph=True)

    text = source if isinstance(source, str) else source.decode("latin-1")
    require_few(text.count("<edge") + text.count("<node"), path)
    topology = _of_graph(path, parse(source), "graphml", units)
    if _may_list_both_ways(topology) and isinstance(source, str):
        directed = re.sub(
            r"""edgedefault\s*=\s*["']undirected["']""", 'edgedefault="directed"', text
        )
        return _directed_if_both_ways(topology, _of_graph(path, parse(directed), "graphml", units))
    return topology


def read_gml(path: Path, text: str, units: Units) -> Topology:
    def parse(keys: str, dropped: str) -> Topology:
        bare = re.sub(rf"\b({dropped})\s+[01]\b", "", text)
        marked = _GML_START.sub(lambda start: f"{start[0]} {keys} ", bare, count=1)
        return _of_graph(path, nx.parse_gml(marked, label=None), "gml", units)

    require_few(text.count("[") // 2, path)
    # networkx refuses parallel edges unless the file declares them, and few files do.
    topology = parse("multigraph 1", "multigraph")
    if _may_list_both_ways(topology):
        return _directed_if_both_ways(
            topology, parse("multigraph 1 directed 1", "multigraph|directed")
        )
    return topology


def _may_list_both_ways(topology: Topology) -> bool:
    """Whether every edge is there twice. networkx forgets which way each was written."""
    if topology.directed:
        return False
    repeats = Counter(edge.ends for edge in topology.edges)
    return min(repeats.values(), default=0) > 1


def _directed_if_both_ways(undirected: Topology, directed: Topology) -> Topology:
    return directed if is_listed_both_ways(directed.edges) else undirected


def read_node_link(path: Path, text: str, units: Units) -> Topology:
    (graph,) = json_values(text, path)
    listed = graph["edges"] if "edges" in graph else graph["links"]
    require_few(len(graph["nodes"]) + len(listed), path)
    entries = [node if isinstance(node, dict) else {"id": node} for node in graph["nodes"]]
    nodes = {str(node.get("id", place)): node for place, node in enumerate(entries)}
    if len(nodes) < len(entries):
        raise FqemuError(f"{path}: two nodes have the same id")
    ends = {str(edge[end]) for edge in listed for end in ("source", "target")}
    ids = _ids_of_ends(path, ends, nodes)
    edges = [(ids[str(edge["source"])], ids[str(edge["target"])], edge) for edge in listed]
    if isinstance(graph.get("graph"), dict):
        _take_units(graph["graph"], units)
    labelled = {key: {"label": node.get("name", key), **node} for key, node in nodes.items()}
    return _topology(path, labelled, edges, units, bool(graph.get("directed")), "node-link")


def _ids_of_ends(path: Path, ends: set[str], nodes: Mapping[str, Attributes]) -> dict[str, str]:
    """Edges refer to nodes by id; or, from d3 and old networkx, by index or by name."""
    if nodes.keys() >= ends:
        return {key: key for key in nodes}
    ids = {str(node.get("name")): key for key, node in nodes.items()}
    ids |= {str(index): key for index, key in enumerate(nodes)}
    if missing := ends - ids.keys():
        raise FqemuError(f"{path}: an edge ends at '{min(missing)[:40]}', which is not a node")
    return ids


def _of_graph(path: Path, graph: Any, format: str, units: Units) -> Topology:
    nodes = dict(graph.nodes(data=True))
    defaults = graph.graph.get("edge_default", {})
    edges = ((source, target, defaults | data) for source, target, data in graph.edges(data=True))
    _take_units(graph.graph, units)
    return _topology(path, nodes, edges, units, graph.is_directed(), format)


def _take_units(graph: Attributes, units: Units) -> None:
    """A graph's own attributes may name units, as FNSS's do."""
    for quantity, key in ((RATE, "capacity_unit"), (DELAY, "delay_unit")):
        if graph.get(key):
            units.stated.setdefault(quantity, str(graph[key]))


def _topology(
    path: Path,
    nodes: Mapping[Any, Attributes],
    edges: Iterable[tuple[Any, Any, Attributes]],
    units: Units,
    directed: bool,
    format: str,
) -> Topology:
    names = _node_names(path, nodes)
    reading = Reading(path)
    listed = [ListedEdge(names[source], names[target], data) for source, target, data in edges]
    named_edges = edges_of(listed, units, reading)
    places = {}
    for node, data in nodes.items():
        if place := place_of(data):
            places[names[node]] = place
    return Topology(
        list(names.values()),
        named_edges,
        directed=directed,
        format=format,
        reading=reading,
        places=if_geographic(places),
        ids={str(node): name for node, name in names.items()},
        units=units,
    )


def _node_names(path: Path, nodes: Mapping[Any, Attributes]) -> dict[Any, str]:
    """Nodes go by their labels; a repeated label gets `#` and the node's id."""
    labels = {
        node: normal(str(data.get("label", node))).strip() or str(node)
        for node, data in nodes.items()
    }
    uses = Counter(labels.values())
    names = {
        node: require_legible(label if uses[label] == 1 else f"{label}#{node}", str(path))
        for node, label in labels.items()
    }
    if len(set(names.values())) < len(names):
        raise FqemuError(f"{path}: a label is repeated even with its node's id added; rename it")
    return names
