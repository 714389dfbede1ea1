"""Commodities: which packets share queues, and which links may carry them."""

import heapq
from collections import defaultdict
from collections.abc import Callable
from decimal import Decimal
from itertools import pairwise
from typing import NamedTuple

from fqemu.model import limits
from fqemu.model.controls import control_of
from fqemu.scenario.checked import CheckedScenario
from fqemu.scenario.graph import Graph, Hop
from fqemu.scenario.schema.fields import exact
from fqemu.scenario.schema.keys import FlowSpec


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
        self._control = control_of(scenario.spec.control)
        numbers: dict[tuple[str, str], int] = {}
        queues = 0
        for key, flow in graph.flows.items():
            if not flow.source:
                self.of_flows.append(0)
                continue
            shared = (key if flow.path or self._control.flow_queues else "", flow.target)
            if shared not in numbers:
                numbers[shared] = len(self.commodities)
                self.commodities.append(
                    self._commodity(flow, key, flow.title if shared[0] else flow.target)
                )
                queues += len(self.commodities[-1].hops) - 1
            self.of_flows.append(numbers[shared])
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
        """For each flow, the least hops and the least slots that a packet needs; 0 if unknown."""
        delayed = any(hop.link.delay for hop in self._hops)
        times = [
            self._distances(
                commodity.destination, lambda hop: 1 + hop.link.delay, {*commodity.links}
            )
            if delayed
            else commodity.hops
            for commodity in self.commodities
        ]
        return [
            (self.commodities[n].hops[flow.source], int(times[n][flow.source]))
            if flow.source
            else (0, 0)
            for flow, n in zip(self._flows.values(), self.of_flows, strict=True)
        ]

    def _commodity(self, flow: FlowSpec, key: str, name: str) -> Commodity:
        destination, routes = flow.target, self._control.routes
        if routes == "direct" and len(flow.path or ()) > 2:
            raise self._scenario.fault(
                key, f"{self._scenario.spec.control} is for flows of one hop"
            )
        if flow.path or routes == "direct":
            return self._along(flow.path or [flow.source, destination], key, name)
        hops = {node: int(n) for node, n in self._distances(destination, lambda _: 1).items()}
        leading = (place for node in hops for place in self._into[node])
        links = sorted(p for p in leading if self._hops[p].link.source != destination)
        if routes == "shortest":
            links = self._shortest(destination, links)
        elif self._scenario.model == "practical":
            links = self._without_dead_ends(destination, hops, links)
        if routes == "shortest" and self._control.flow_queues and flow.source in hops:
            onward, path = dict(self._hops[place].link[1:3] for place in links), [flow.source]
            while path[-1] != destination:
                path.append(onward[path[-1]])
            taken = [place for place in links if self._hops[place].link.source in path]
            return self._along(path, key, name)._replace(links=taken)
        return Commodity(name, destination, hops, links)

    def _along(self, path: list[str], key: str, name: str) -> Commodity:
        links = []
        for near, far in pairwise(path):
            parallel = [place for place in self._into[far] if self._hops[place].link.source == near]
            if not parallel:
                direct = f", and {self._scenario.spec.control} is for flows of one hop"
                cause = f"no link leads from '{near}' to '{far}'"
                raise self._scenario.fault(key, cause + direct * (self._control.routes == "direct"))
            links += parallel[:1] if self._control.routes == "shortest" else parallel
        hops = {node: len(path) - 1 - place for place, node in enumerate(path)}
        return Commodity(name, path[-1], hops, sorted(links))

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
        self, destination: str, length: Callable[[Hop], int | Decimal], over: set[int] | None = None
    ) -> dict[str, int | Decimal]:
        distances: dict[str, int | Decimal] = {}
        frontier: list[tuple[int | Decimal, str]] = [(0, destination)]
        while frontier:
            distance, node = heapq.heappop(frontier)
            if node not in distances:
                distances[node] = distance
                for place in self._into[node]:
                    hop = self._hops[place]
                    if hop.link.source not in distances and (over is None or place in over):
                        heapq.heappush(frontier, (distance + length(hop), hop.link.source))
        return distances


def _metric(hop: Hop) -> Decimal:
    return exact(hop.settings.metric)
