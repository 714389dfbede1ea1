"""The shortest and the quickest ways over a scenario's links."""

import heapq
from collections import defaultdict
from collections.abc import Callable
from decimal import Decimal

from fqemu.scenario.topology.hops import Hop


class PathFinder:
    """Searches backward from a destination. A link is known by its place in `hops`."""

    def __init__(self, hops: list[Hop]) -> None:
        self._hops = hops
        self.links_into: dict[str, list[int]] = defaultdict(list)
        self._links_out_of: dict[str, list[tuple[int, str]]] = defaultdict(list)  # with far ends
        for place, hop in enumerate(hops):
            self._links_out_of[hop.link.source].append((place, hop.link.target))
            self.links_into[hop.link.target].append(place)

    def hops_to(self, destination: str) -> dict[str, int]:
        """The fewest hops from each node that can reach the destination."""
        distances = self.distances_to(destination, lambda _: 1)
        return {node: int(distance) for node, distance in distances.items()}

    def distances_to(
        self, destination: str, length: Callable[[Hop], int | Decimal], over: set[int] | None = None
    ) -> dict[str, int | Decimal]:
        """Dijkstra's algorithm, on the links in `over` or else on all."""
        distances: dict[str, int | Decimal] = {}
        frontier: list[tuple[int | Decimal, str]] = [(0, destination)]
        while frontier:
            distance, node = heapq.heappop(frontier)
            if node not in distances:
                distances[node] = distance
                for place in self.links_into[node]:
                    hop = self._hops[place]
                    if hop.link.source not in distances and (over is None or place in over):
                        heapq.heappush(frontier, (distance + length(hop), hop.link.source))
        return distances

    def quickest_way(
        self, source: str, destination: str, over: set[int] | None = None
    ) -> list[int]:
        """Its links, of those in `over` or else of all. There are none if there is no way."""
        slots = self.distances_to(destination, slots_over, over)
        way = []
        node = source
        while node != destination and node in slots:
            ways_on = (
                (slots_over(self._hops[place]) + slots[far], place, far)
                for place, far in self._links_out_of[node]
                if far in slots and (over is None or place in over)
            )
            _, place, node = min(ways_on)
            way.append(place)
        return way


def slots_over(hop: Hop) -> int:
    """The least that a packet takes."""
    return 1 + hop.link.delay
