"""Commodities: which packets share queues, and which links may carry them."""

import heapq
from collections import defaultdict
from collections.abc import Callable
from decimal import Decimal
from typing import NamedTuple

from fqemu.model import limits
from fqemu.model.controls import CONTROLS
from fqemu.scenario.checked import CheckedScenario
from fqemu.scenario.graph import Graph, Hop
from fqemu.scenario.schema.fields import exact


class Commodity(NamedTuple):
    name: str
    destination: str
    hops: dict[str, int]  # left, from each node that can reach it
    links: list[int]  # that may carry it, by their place in the file


class Routes:
    def __init__(self, scenario: CheckedScenario, graph: Graph) -> None:
        self._scenario, self._hops, self._flows = scenario, graph.hops, graph.flows
        self._into: dict[str, list[int]] = defaultdict(list)
        for place, hop in enumerate(graph.hops):
            self._into[hop.link.target].append(place)
        self.commodities: list[Commodity] = []
        self.of_flows: list[int] = []
        numbers: dict[str, int] = {}
        queues = 0
        for key, flow in graph.flows.items():
            if flow.target not in numbers:
                numbers[flow.target] = len(self.commodities)
                self.commodities.append(self._bound_for(flow.target))
                queues += len(self.commodities[-1].hops) - 1
            self.of_flows.append(numbers[flow.target])
            if queues > limits.QUEUES:
                cause = f"nodes times destinations pass the limit of {limits.QUEUES:,} queues"
                raise scenario.fault(key, cause)
            if flow.source not in self.commodities[self.of_flows[-1]].hops:
                raise scenario.fault(
                    key,
                    f"no route from '{flow.source}' to '{flow.target}'; add links that lead there "
                    "(a link runs one way unless it has both_ways = true)",
                )

    def paths(self) -> list[tuple[int, int]]:
        """For each flow, the least hops and the least slots that a packet needs."""
        delayed = any(hop.link.delay for hop in self._hops)
        times = [
            self._distances(commodity.destination, lambda hop: 1 + hop.link.delay)
            if delayed
            else commodity.hops
            for commodity in self.commodities
        ]
        flows = zip(self._flows.values(), self.of_flows, strict=True)
        return [(self.commodities[n].hops[f.source], int(times[n][f.source])) for f, n in flows]

    def _bound_for(self, destination: str) -> Commodity:
        hops = {node: int(n) for node, n in self._distances(destination, lambda _: 1).items()}
        leading = (place for node in hops for place in self._into[node])
        links = sorted(p for p in leading if self._hops[p].link.source != destination)
        if CONTROLS[self._scenario.spec.control].link_queues:
            links = self._shortest(destination, links)
        elif self._scenario.model == "practical":
            links = self._without_dead_ends(destination, hops, links)
        return Commodity(destination, destination, hops, links)

    def _shortest(self, destination: str, links: list[int]) -> list[int]:
        """For each node, its first link on a shortest path."""
        distances = self._distances(destination, _metric)
        chosen: dict[str, int] = {}
        for place in links:
            hop = self._hops[place]
            if distances[hop.link.source] == _metric(hop) + distances[hop.link.target]:
                chosen.setdefault(hop.link.source, place)
        return sorted(chosen.values())

    def _without_dead_ends(
        self, destination: str, hops: dict[str, int], links: list[int]
    ) -> list[int]:
        """Less each link whose far end reaches the destination only through its near end."""
        import networkx as nx  # which is slow to import

        ends = [self._hops[place].link[1:3] for place in links]
        backward = nx.DiGraph((far, near) for near, far in ends)
        gates = nx.immediate_dominators(backward, destination) if ends else {}

        def comes_back(near: str, far: str) -> bool:
            while hops[far] > hops[near]:
                far = gates[far]
            return far == near

        return [place for place, pair in zip(links, ends, strict=True) if not comes_back(*pair)]

    def _distances(
        self, destination: str, length: Callable[[Hop], int | Decimal]
    ) -> dict[str, int | Decimal]:
        distances: dict[str, int | Decimal] = {}
        frontier: list[tuple[int | Decimal, str]] = [(0, destination)]
        while frontier:
            distance, node = heapq.heappop(frontier)
            if node not in distances:
                distances[node] = distance
                for hop in map(self._hops.__getitem__, self._into[node]):
                    if hop.link.source not in distances:
                        heapq.heappush(frontier, (distance + length(hop), hop.link.source))
        return distances


def _metric(hop: Hop) -> Decimal:
    return exact(hop.settings.metric)
