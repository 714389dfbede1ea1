"""REPETITA's .graph and .demands files: one-way links, in kbit/s and microseconds."""

from collections.abc import Iterator
from itertools import islice
from pathlib import Path

from fqemu.inputs.reading import Reading
from fqemu.inputs.text import content_lines, require_legible
from fqemu.inputs.topologies.attributes import number
from fqemu.inputs.topologies.topology import Demand, Edge, Matrix, Topology, require_few
from fqemu.support.errors import FqemuError

_COLUMNS = {
    "NODES": ("label", "x", "y"),
    "EDGES": ("label", "src", "dest", "weight", "bw", "delay"),
    "DEMANDS": ("label", "src", "dest", "bw"),
}

Lines = Iterator[tuple[int, str]]
Entry = tuple[str, str, list[float]]  # where it stands, its label and its numbers


def read_graph(path: Path, text: str) -> Topology:
    lines = content_lines(text)
    labels = [require_legible(label, where) for where, label, _ in _section(path, lines, "NODES")]
    if len(set(labels)) < len(labels):
        labels = [f"{label}#{place}" for place, label in enumerate(labels)]
    edges = []
    for where, _, (source, target, _, rate, delay) in _section(path, lines, "EDGES"):
        if not all(end.is_integer() and end < len(labels) for end in (source, target)):
            raise FqemuError(f"{where}: its ends must be nodes' places, 0 to {len(labels) - 1}")
        edges.append(
            Edge(labels[int(source)], labels[int(target)], rate * 1000 or None, delay / 1e6)
        )
    _require_end(path, lines)
    return Topology(labels, edges, True, "repetita", Reading(path))


def read_demands(path: Path, text: str) -> Matrix:
    lines = content_lines(text)
    entries = _section(path, lines, "DEMANDS")
    _require_end(path, lines)
    demands = [Demand(f"{a:.15g}", f"{b:.15g}", rate) for _, _, (a, b, rate) in entries]
    return Matrix(demands, "repetita", Reading(path), bits=1000, by_place=True)


def _section(path: Path, lines: Lines, name: str) -> list[Entry]:
    """Its name and length, its columns' names, and its rows."""
    words: list[str] = []
    for _, line in lines if name != "EDGES" else islice(lines, 1):  # past any title
        if (words := line.split())[:1] == [name]:
            break
    if words[:1] != [name] or len(words) != 2 or not (words[1].isdecimal() and len(words[1]) < 12):
        raise FqemuError(f"{path}: has no line '{name} n' where REPETITA's format has one")
    require_few(count := int(words[1]), path)
    columns, entries = _COLUMNS[name], []
    if tuple(next(lines, (0, ""))[1].lower().split()) != columns:
        raise FqemuError(f"{path}: '{name} {count}' needs the header '{' '.join(columns)}'")
    for number_, line in islice(lines, count):
        where, (label, *cells) = f"{path}, line {number_}", line.split() or [""]
        numbers = [n for cell in cells if (n := number(cell)) is not None]
        if len(cells) != len(columns) - 1 or (name != "NODES" and len(numbers) < len(cells)):
            raise FqemuError(f"{where}: is not '{' '.join(columns)}'; is '{name} {count}' right?")
        entries.append((where, label, numbers))
    if len(entries) < count:
        raise FqemuError(f"{path}: is cut off after {len(entries):,} of its {count:,} {name}")
    return entries


def _require_end(path: Path, lines: Lines) -> None:
    for line, _ in lines:
        raise FqemuError(f"{path}, line {line}: is past the rows that the file says it has")
