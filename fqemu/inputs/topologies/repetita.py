"""REPETITA's .graph and .demands files: one-way links, as a rule in kbit/s and microseconds."""

from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from fqemu.inputs.reading import Reading
from fqemu.inputs.tables.headings import TIME_UNITS
from fqemu.inputs.text import content_lines, require_legible
from fqemu.inputs.topologies.attributes import number
from fqemu.inputs.topologies.topology import (
    DELAY,
    RATE,
    Demand,
    Edge,
    Matrix,
    Topology,
    Units,
    require_few,
)
from fqemu.model.units import bits_a_second
from fqemu.support.errors import FqemuError

_COLUMNS = {
    "NODES": ("label", "x", "y"),
    "EDGES": ("label", "src", "dest", "weight", "bw", "delay"),
    "DEMANDS": ("label", "src", "dest", "bw"),
}

Lines = Iterator[tuple[int, str]]


class _Entry(NamedTuple):
    where: str  # for messages
    label: str
    numbers: list[float]


def read_graph(path: Path, text: str, units: Units) -> Topology:
    lines = content_lines(text)
    labels = [require_legible(node.label, node.where) for node in _section(path, lines, "NODES")]
    if len(set(labels)) < len(labels):
        labels = [f"{label}#{place}" for place, label in enumerate(labels)]
    rate_unit = units.stated_or(RATE, "kbit/s")
    delay_unit = units.stated_or(DELAY, "us")
    bits = bits_a_second(rate_unit)
    nanoseconds = TIME_UNITS[delay_unit]
    edges = [_edge(entry, labels, bits, nanoseconds) for entry in _section(path, lines, "EDGES")]
    _require_end(path, lines)
    reading = Reading(path, f"; in {rate_unit} and {delay_unit}")
    return Topology(labels, edges, directed=True, format="repetita", reading=reading, units=units)


def _edge(entry: _Entry, labels: list[str], bits: int, nanoseconds: int) -> Edge:
    """`bits` and `nanoseconds` are the sizes of the file's units."""
    source, target, weight, rate, delay = entry.numbers
    if not all(end.is_integer() and end < len(labels) for end in (source, target)):
        raise FqemuError(f"{entry.where}: its ends must be nodes' places, 0 to {len(labels) - 1}")
    seconds = delay / (1e9 / nanoseconds)
    return Edge(labels[int(source)], labels[int(target)], rate * bits or None, seconds, weight)


def read_demands(path: Path, text: str) -> Matrix:
    lines = content_lines(text)
    entries = _section(path, lines, "DEMANDS")
    _require_end(path, lines)
    demands = []
    for entry in entries:
        source, target, rate = entry.numbers
        demands.append(Demand(f"{source:.15g}", f"{target:.15g}", rate))
    return Matrix(demands, "repetita", Reading(path), bits=1000, assumed=True, by_place=True)


def _section(path: Path, lines: Lines, name: str) -> list[_Entry]:
    """A section is a line with its name and length, a header, and that many rows."""
    count = _section_length(path, lines, name)
    require_few(count, path)
    columns = _COLUMNS[name]
    _, header = next(lines, (0, ""))
    if tuple(header.lower().split()) != columns:
        raise FqemuError(f"{path}: '{name} {count}' needs the header '{' '.join(columns)}'")
    entries = []
    for line, content in islice(lines, count):
        where = f"{path}, line {line}"
        label, *cells = content.split() or [""]
        numbers = [value for value in map(number, cells) if value is not None]
        if len(cells) != len(columns) - 1 or (name != "NODES" and len(numbers) < len(cells)):
            raise FqemuError(f"{where}: is not '{' '.join(columns)}'; is '{name} {count}' right?")
        entries.append(_Entry(where, label, numbers))
    if len(entries) < count:
        raise FqemuError(f"{path}: is cut off after {len(entries):,} of its {count:,} {name}")
    return entries


def _section_length(path: Path, lines: Lines, name: str) -> int:
    # A title may stand above a file's first section, but EDGES must follow the nodes at once.
    candidates = islice(lines, 1) if name == "EDGES" else lines
    rows = (content.split() for _, content in candidates)
    words = next((row for row in rows if row[:1] == [name]), [])
    if len(words) != 2 or not words[1].isdecimal() or len(words[1]) >= 12:
        raise FqemuError(f"{path}: has no line '{name} n' where REPETITA's format has one")
    return int(words[1])


def _require_end(path: Path, lines: Lines) -> None:
    for line, _ in lines:
        raise FqemuError(f"{path}, line {line}: is past the rows that the file says it has")
