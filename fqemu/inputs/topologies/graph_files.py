"""Graph files: GraphML and GML, or else an edge list."""

import re
import warnings
from collections import Counter
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import ParseError

import networkx as nx

from fqemu.inputs.recognise import GML_START
from fqemu.inputs.text import ILLEGIBLE, decode, normal, read_bytes, require_legible
from fqemu.inputs.topologies.edge_list import read_edge_list
from fqemu.inputs.topologies.topology import Topology
from fqemu.support.errors import FqemuError

# What networkx's parsers raise on a damaged file.
_DAMAGE = (nx.NetworkXError, ParseError, ValueError, LookupError, TypeError, AttributeError)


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
    return read_edge_list(path, text)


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
