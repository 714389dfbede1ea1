"""Hands a graph or a traffic matrix to the reader of its format."""

from pathlib import Path
from xml.etree.ElementTree import ParseError

from networkx import NetworkXError

from fqemu.inputs.signatures import signature_of
from fqemu.inputs.text import ILLEGIBLE, read_bytes, read_text, require_rows, require_small, text_of
from fqemu.inputs.topologies import graph_files, repetita, sndlib
from fqemu.inputs.topologies.demand_table import read_demand_table
from fqemu.inputs.topologies.edge_list import read_edge_list
from fqemu.inputs.topologies.topology import DELAY, RATE, Matrix, Topology, Units
from fqemu.model.units import bits_a_second
from fqemu.support.errors import FqemuError

_TEXT_READERS = {
    "gml": graph_files.read_gml,
    "node-link": graph_files.read_node_link,
    "sndlib": sndlib.read_native,
    "repetita": repetita.read_graph,
}
_XML_READERS = {"graphml": graph_files.read_graphml, "sndlib xml": sndlib.read_xml}
# What the parsers of networkx and of the standard library raise on a damaged file.
_DAMAGE = (NetworkXError, ParseError, ValueError, LookupError, TypeError, AttributeError)


def read_topology(
    path: Path, rate_unit: str | None = None, delay_unit: str | None = None
) -> Topology:
    """The units are those of the numbers that name none."""
    topology = _read_graph(path, rate_unit, delay_unit)
    reading = topology.reading
    counts = f"{len(topology.nodes):,} nodes and {sum(1 for _ in topology.links()):,} one-way links"
    reading.how = f"{topology.format}, {counts}{reading.how}"
    if not topology.ids:
        reading.warn_of_namesakes(topology.nodes)
    return topology


def _read_graph(path: Path, rate_unit: str | None, delay_unit: str | None = None) -> Topology:
    given = {RATE: rate_unit, DELAY: delay_unit}
    units = Units({quantity: unit for quantity, unit in given.items() if unit})
    data = read_bytes(path)
    text = text_of(data, path)
    signature = signature_of(text)
    if not signature or signature.kind != "topology":
        require_rows(text, path)
        return read_edge_list(path, text, units)
    if signature.format.startswith("sndlib"):
        require_small(text, path)
    try:
        if signature.format in _TEXT_READERS:
            return _TEXT_READERS[signature.format](path, text, units)
        if "<!ENTITY" in text:
            raise FqemuError(f"{path}: declares XML entities, which are not expanded; remove them")
        # Bytes that are not Unicode can only be read by the encoding that the file declares.
        source = data.lstrip() if ILLEGIBLE in text else text[text.index("<") :]
        return _XML_READERS[signature.format](path, source, units)
    except (*_DAMAGE, RecursionError) as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else error
        raise FqemuError(f"{path}: is not sound {signature.format}: {cause}") from error


def read_matrix(path: Path, unit: str | None = None) -> Matrix:
    text = read_text(path)
    signature = signature_of(text)
    if signature and signature.kind == "demands":
        matrix: Matrix | None = repetita.read_demands(path, text)
    elif signature and signature.kind == "topology":
        matrix = _read_graph(path, unit).matrix
    else:
        require_rows(text, path)
        matrix = read_demand_table(path, text, unit)
    if not matrix or not matrix.demands:
        raise FqemuError(f"{path}: holds no demands; name a traffic matrix as [demands]' file")
    if unit:
        matrix.bits = bits_a_second(unit)
        matrix.assumed = False
        matrix.reading.how += "" if unit in matrix.reading.how else f"; in {unit}"
    reading = matrix.reading
    reading.how = f"{matrix.format}, {len(matrix.demands):,} demands{reading.how}"
    idle = sum(not demand.amount or demand.source == demand.target for demand in matrix.demands)
    if idle:
        reading.how += f"; {idle:,} of 0 or to the same node left out"
    return matrix
