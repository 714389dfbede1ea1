"""Hands a graph or a traffic matrix to the reader of its format."""

from pathlib import Path
from xml.etree.ElementTree import ParseError

from networkx import NetworkXError

from fqemu.inputs.signatures import signature_of
from fqemu.inputs.text import ILLEGIBLE, read_bytes, read_text, require_rows, require_small, text_of
from fqemu.inputs.topologies import graph_files, repetita, sndlib
from fqemu.inputs.topologies.demand_table import read_demand_table
from fqemu.inputs.topologies.edge_list import read_edge_list
from fqemu.inputs.topologies.topology import Matrix, Topology
from fqemu.model.warnings import Code
from fqemu.support.errors import FqemuError, and_more

_TEXT = {
    "gml": graph_files.read_gml,
    "node-link": graph_files.read_node_link,
    "sndlib": sndlib.read_native,
    "repetita": repetita.read_graph,
}
_XML = {"graphml": graph_files.read_graphml, "sndlib xml": sndlib.read_xml}
# What the parsers of networkx and of the standard library raise on a damaged file.
_DAMAGE = (NetworkXError, ParseError, ValueError, LookupError, TypeError, AttributeError)


def read_topology(path: Path) -> Topology:
    topology = _read_graph(path)
    reading = topology.reading
    counts = f"{len(topology.nodes):,} nodes and {sum(1 for _ in topology.links()):,} one-way links"
    reading.how = f"{topology.format}, {counts}{reading.how}"
    if not topology.ids and (groups := topology.namesakes()):
        reading.warn(
            f"has both '{groups[0][0]}' and '{groups[0][1]}'{and_more(len(groups) - 1)}, which "
            f"are different nodes; if they are one, spell it one way",
            Code.SIMILAR_NAMES,
        )
    return topology


def _read_graph(path: Path) -> Topology:
    data = read_bytes(path)
    text = text_of(data, path)
    known = signature_of(text)
    if not known or known.kind != "topology":
        require_rows(text, path)
        return read_edge_list(path, text)
    if known.format.startswith("sndlib"):
        require_small(text, path)
    try:
        if known.format in _TEXT:
            return _TEXT[known.format](path, text)
        if "<!ENTITY" in text:
            raise FqemuError(f"{path}: declares XML entities, which are not expanded; remove them")
        # Bytes that are not Unicode can only be read by the encoding that the file declares.
        source = data.lstrip() if ILLEGIBLE in text else text[text.index("<") :]
        return _XML[known.format](path, source)
    except (*_DAMAGE, RecursionError) as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else error
        raise FqemuError(f"{path}: is not sound {known.format}: {cause}") from error


def read_matrix(path: Path) -> Matrix:
    text = read_text(path)
    known = signature_of(text)
    if known and known.kind == "demands":
        matrix: Matrix | None = repetita.read_demands(path, text)
    elif known and known.kind == "topology":
        matrix = _read_graph(path).matrix
    else:
        require_rows(text, path)
        matrix = read_demand_table(path, text)
    if not matrix or not matrix.demands:
        raise FqemuError(f"{path}: holds no demands; name a traffic matrix as [demands]' file")
    idle = sum(not d.amount or d.source == d.target for d in matrix.demands)
    matrix.reading.how = (
        f"{matrix.format}, {len(matrix.demands):,} demands{matrix.reading.how}"
        + f"; {idle:,} of 0 or to the same node left out" * bool(idle)
    )
    return matrix
