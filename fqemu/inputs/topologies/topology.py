"""What every reader of a network graph or a traffic matrix returns."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sized
from dataclasses import dataclass, field
from pathlib import Path
from statistics import fmean
from typing import NamedTuple

from fqemu.inputs.contacts.plan import ListedContact
from fqemu.inputs.reading import Reading
from fqemu.model import limits
from fqemu.model.networks.layout import Position
from fqemu.support.errors import FqemuError

FIBRE_SPEED = 299_792.458 * 2 / 3  # km/s
_EARTH_RADIUS = 6371.0  # km

Place = tuple[float, float]  # latitude and longitude

RATE = "rate"
DELAY = "delay"


@dataclass
class Units:
    """Of a file's bare numbers, by RATE and DELAY. The reader fills in what it finds."""

    stated: dict[str, str] = field(default_factory=dict)  # by the scenario, or else by the file
    assumed: dict[str, str] = field(default_factory=dict)
    unknown: dict[str, str] = field(default_factory=dict)  # the attribute that has such a unit
    assumed_degrees: bool = False  # the nodes' places may be those of a drawing

    def stated_or(self, quantity: str, usual: str) -> str:
        if quantity not in self.stated:
            self.assumed[quantity] = usual
        return self.stated.get(quantity, usual)


class Edge(NamedTuple):
    source: str
    target: str
    rate: float | None = None  # bit/s
    delay: float | None = None  # seconds
    metric: float | None = None  # its weight for routing

    @property
    def ends(self) -> tuple[str, str]:
        return self.source, self.target


class Demand(NamedTuple):
    source: str
    target: str
    amount: float


@dataclass
class Matrix:
    demands: list[Demand]
    format: str
    reading: Reading
    bits: int | None = None  # bit/s in one of the file's units; None if it names no unit
    assumed: bool = False  # `bits` is only what its format usually has
    by_place: bool = False  # its nodes are indices into the topology's nodes, from 0


@dataclass
class Topology:
    nodes: list[str]
    edges: list[Edge]  # parallel edges and self-loops included
    directed: bool = False
    format: str = "generated"
    reading: Reading = field(default_factory=lambda: Reading(Path()))
    places: Mapping[str, Place] = field(default_factory=dict)
    positions: Mapping[str, Position] = field(default_factory=dict)  # of radios
    ids: Mapping[str, str] = field(default_factory=dict)  # the node of each id in the file
    hosts: frozenset[str] = frozenset()  # of a fabric
    matrix: Matrix | None = None
    contacts: Mapping[tuple[str, str], list[ListedContact]] = field(default_factory=dict)  # by ends
    units: Units = field(default_factory=Units)

    def links(self, both_ways: bool | None = None) -> Iterator[Edge]:
        """One-way links. An edge that the file lists in both directions is one link each way."""
        if both_ways is None:
            both_ways = not self.directed
        listed = Counter(edge.ends for edge in self.edges)
        seen: Counter[tuple[str, str]] = Counter()
        for edge in self.edges:
            ends = edge.ends
            source, target = ends
            seen[ends] += 1
            if source != target:
                yield edge
                if both_ways and seen[ends] > listed[target, source]:
                    yield edge._replace(source=target, target=source)

    def delay(self, edge: Edge) -> float | None:
        """The delay that the file gives, or else that of fibre along a great circle."""
        if edge.delay is not None or not {edge.source, edge.target} <= self.places.keys():
            return edge.delay
        return _great_circle_km(self.places[edge.source], self.places[edge.target]) / FIBRE_SPEED

    def on_a_map(self) -> dict[str, Position]:
        """Where to draw its nodes, if it tells."""
        if not self.places:
            return dict(self.positions)
        middle = fmean(latitude for latitude, _ in self.places.values())
        narrowing = math.cos(math.radians(middle))
        return {node: (east * narrowing, north) for node, (north, east) in self.places.items()}


def _great_circle_km(a: Place, b: Place) -> float:
    latitude_a, longitude_a = map(math.radians, a)
    latitude_b, longitude_b = map(math.radians, b)
    north_south = math.sin((latitude_a - latitude_b) / 2) ** 2
    east_west = math.sin((longitude_a - longitude_b) / 2) ** 2
    haversine = north_south + math.cos(latitude_a) * math.cos(latitude_b) * east_west
    return 2 * _EARTH_RADIUS * math.asin(math.sqrt(min(haversine, 1)))


def nodes_of(edges: Iterable[Edge]) -> list[str]:
    return list(dict.fromkeys(end for edge in edges for end in edge.ends))


def is_listed_both_ways(edges: list[Edge]) -> bool:
    pairs = Counter(edge.ends for edge in edges if edge.source != edge.target)
    return bool(pairs) and all(pairs[b, a] == count for (a, b), count in list(pairs.items()))


def if_geographic(places: Mapping[str, Place]) -> Mapping[str, Place]:
    """The places, or none if any is out of range: then they are positions on a drawing."""
    fits = all(
        abs(latitude) <= 90 and abs(longitude) <= 360 for latitude, longitude in places.values()
    )
    return places if fits else {}


def require_few(entries: Sized | int, path: Path) -> None:
    count = entries if isinstance(entries, int) else len(entries)
    if count > limits.GRAPH_ENTRIES:
        raise FqemuError(
            f"{path}: has more than {limits.GRAPH_ENTRIES:,} nodes, edges or demands, which is "
            f"the limit"
        )
