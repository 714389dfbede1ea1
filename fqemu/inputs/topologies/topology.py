"""What every reader of a network graph or a traffic matrix returns."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sized
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from fqemu.inputs.reading import Reading
from fqemu.model import limits
from fqemu.support.errors import FqemuError

FIBRE = 299_792.458 * 2 / 3  # km/s
_EARTH = 6371.0  # km

Place = tuple[float, float]  # latitude and longitude


class Edge(NamedTuple):
    source: str
    target: str
    rate: float | None = None  # bit/s
    delay: float | None = None  # seconds


class Demand(NamedTuple):
    source: str
    target: str
    amount: float


@dataclass
class Matrix:
    demands: list[Demand]
    format: str
    reading: Reading
    bits: int | None = None  # a second, in the file's unit; None if it names none
    by_place: bool = False  # its nodes are places in the topology's file, from 0


@dataclass
class Topology:
    nodes: list[str]
    edges: list[Edge]  # parallel edges and self-loops included
    directed: bool = False
    format: str = "generated"
    reading: Reading = field(default_factory=lambda: Reading(Path()))
    places: Mapping[str, Place] = field(default_factory=dict)
    ids: Mapping[str, str] = field(default_factory=dict)  # the node of each id in the file
    matrix: Matrix | None = None

    def links(self, both_ways: bool | None = None) -> Iterator[Edge]:
        """One-way links. An edge that the file lists in both directions is one link each way."""
        both_ways = not self.directed if both_ways is None else both_ways
        listed, seen = Counter(edge[:2] for edge in self.edges), Counter[tuple[str, str]]()
        for edge in self.edges:
            source, target = ends = edge[:2]
            seen[ends] += 1
            if source != target:
                yield edge
                if both_ways and seen[ends] > listed[target, source]:
                    yield edge._replace(source=target, target=source)

    def delay(self, edge: Edge) -> float | None:
        """The file's, or else that of fibre along a great circle."""
        if edge.delay is not None or not {edge.source, edge.target} <= self.places.keys():
            return edge.delay
        (a, west), (b, east) = (map(math.radians, self.places[end]) for end in edge[:2])
        chord = (
            math.sin((a - b) / 2) ** 2
            + math.cos(a) * math.cos(b) * math.sin((west - east) / 2) ** 2
        )
        return 2 * _EARTH * math.asin(math.sqrt(min(chord, 1))) / FIBRE

    def namesakes(self) -> list[list[str]]:
        """Nodes whose names differ only in case or spacing."""
        groups = defaultdict(list)
        for node in self.nodes:
            groups["".join(node.casefold().split())].append(node)
        return [group for group in groups.values() if len(group) > 1]


def nodes_of(edges: Iterable[Edge]) -> list[str]:
    return list(dict.fromkeys(end for edge in edges for end in edge[:2]))


def is_listed_both_ways(edges: list[Edge]) -> bool:
    pairs = Counter(edge[:2] for edge in edges if edge.source != edge.target)
    return bool(pairs) and all(pairs[b, a] == count for (a, b), count in list(pairs.items()))


def on_earth(places: Mapping[str, Place]) -> Mapping[str, Place]:
    """Coordinates on a drawing are of no use."""
    fits = all(abs(north) <= 90 and abs(east) <= 360 for north, east in places.values())
    return places if fits else {}


def require_few(entries: Sized | int, path: Path) -> None:
    if (entries if isinstance(entries, int) else len(entries)) > limits.GRAPH_ENTRIES:
        raise FqemuError(
            f"{path}: has more than {limits.GRAPH_ENTRIES:,} nodes, edges or demands, which is "
            f"the limit"
        )
