"""Commodities: which packets share queues, and which links may carry them."""

from decimal import Decimal
from itertools import pairwise
from typing import NamedTuple

from fqemu.inputs.values import exact
from fqemu.model import limits
from fqemu.model.parts.controls import control_of
from fqemu.scenario.checked import CheckedScenario
from fqemu.scenario.schema.flows import FlowSpec
from fqemu.scenario.topology.graph import Graph
from fqemu.scenario.topology.hops import Hop
from fqemu.scenario.topology.paths import PathFinder, slots_over


class Commodity(NamedTuple):
    name: str
    destination: str
    hops: dict[str, int]  # to the destination, from each node that can reach it
    links: list[int]  # that may carry it, by their place in the file
    has_counters: bool = True  # or queues at nodes. Under shadow queues, acknowledgements have none


class Routes:
    def __init__(self, scenario: CheckedScenario, graph: Graph) -> None:
        self._scenario = scenario
        self._hops = graph.hops
        self._flows = graph.flows
        self._finder = PathFinder(graph.hops)
        self._control = control_of(scenario.spec.control)
        self.commodities: list[Commodity] = []
        self._numbers: dict[tuple[str, str, bool], int] = {}  # of those
        self._queues = 0
        self.data_flows = len(graph.flows) - len(graph.answered)
        flows = list(graph.flows.items())
        # Each flow's commodity:
        self.of_flows = [
            self._number_for(flow, key, is_for_acks=number >= self.data_flows)
            for number, (key, flow) in enumerate(flows)
        ]
        # By flow with transfers: that of a handshake's first packet, if it is a packet.
        self.of_syns = {
            number: self._number_for(flow, key, is_for_acks=True)
            for number, (key, flow) in enumerate(flows)
            if flow.transfers and number in graph.answered
        }
        self._answered = graph.answered

    def ways_in(self) -> list[list[tuple[str, int]]]:
        """By flow: each node at which its packets enter, with their commodity."""
        sources = [flow.source for flow in self._flows.values()]
        ways = [[way] for way in zip(sources, self.of_flows, strict=True)]
        for acks, flow in enumerate(self._answered, start=self.data_flows):
            if flow in self.of_syns:
                ways[acks].append((sources[flow], self.of_syns[flow]))
        return ways

    def _number_for(self, flow: FlowSpec, key: str, is_for_acks: bool) -> int:
        """Of the flow's commodity, which is made if it is new."""
        if not flow.source:
            return 0
        has_own_queues = flow.path or self._control.flow_queues
        stands_apart = is_for_acks and self._control.has_shadow
        identity = (key if has_own_queues else "", flow.target, stands_apart)
        if identity not in self._numbers:
            self._numbers[identity] = len(self.commodities)
            routes = "shortest" if is_for_acks else self._control.routes
            commodity = self._commodity(flow, key, routes)
            name = flow.title if has_own_queues else flow.target
            self.commodities.append(commodity._replace(name=name, has_counters=not stands_apart))
            self._queues += 0 if is_for_acks else len(commodity.hops) - 1
        number = self._numbers[identity]
        if self._queues > limits.QUEUES:
            cause = f"nodes times destinations pass the limit of {limits.QUEUES:,} queues"
            raise self._scenario.fault(key, cause)
        if flow.source not in self.commodities[number].hops:
            raise self._scenario.fault(
                key,
                f"no route from '{flow.source}' to '{flow.target}'; add links that lead there "
                "(a link runs one way unless it has both_ways = true)",
            )
        return number

    def paths(self) -> list[tuple[int, int]]:
        """For each flow, the least hops and the least slots that a packet needs; 0 if unknown."""
        delayed = any(hop.link.delay for hop in self._hops)
        least_slots = [
            self._least_slots(commodity) if delayed else commodity.hops
            for commodity in self.commodities
        ]
        paths = []
        for flow, number in zip(self._flows.values(), self.of_flows, strict=True):
            if flow.source:
                hops = self.commodities[number].hops[flow.source]
                slots = int(least_slots[number][flow.source])
                paths.append((hops, slots))
            else:
                paths.append((0, 0))
        return paths

    def _least_slots(self, commodity: Commodity) -> dict[str, int | Decimal]:
        return self._finder.distances_to(commodity.destination, slots_over, set(commodity.links))

    def _commodity(self, flow: FlowSpec, key: str, routes: str) -> Commodity:
        """It is named after its destination. `routes` is as a control's."""
        if routes == "direct" and len(flow.path or ()) > 2:
            raise self._scenario.fault(
                key, f"{self._scenario.spec.control} is for flows of one hop"
            )
        destination = flow.target
        if flow.path or routes == "direct":
            return self._along(flow.path or [flow.source, destination], key, routes)
        hops = self._finder.hops_to(destination)
        leading = (place for node in hops for place in self._finder.links_into[node])
        links = sorted(place for place in leading if self._hops[place].link.source != destination)
        if routes == "shortest":
            links = self.shortest(destination, links)
        elif self._scenario.model == "practical":
            links = self._without_dead_ends(destination, hops, links)
        if routes == "shortest" and self._control.flow_queues and flow.source in hops:
            path = self._path(flow.source, destination, links)
            taken = [place for place in links if self._hops[place].link.source in path]
            return self._along(path, key, routes)._replace(links=taken)
        return Commodity(destination, destination, hops, links)

    def _ends(self, links: list[int]) -> list[tuple[str, str]]:
        return [(self._hops[place].link.source, self._hops[place].link.target) for place in links]

    def _path(self, source: str, destination: str, links: list[int]) -> list[str]:
        """The nodes on the way, where just one of the links leaves each node."""
        next_node = dict(self._ends(links))
        path = [source]
        while path[-1] != destination:
            path.append(next_node[path[-1]])
        return path

    def _along(self, path: list[str], key: str, routes: str) -> Commodity:
        links = []
        for near, far in pairwise(path):
            incoming = self._finder.links_into[far]
            parallel = [place for place in incoming if self._hops[place].link.source == near]
            if not parallel:
                cause = f"no link leads from '{near}' to '{far}'"
                if routes == "direct":
                    cause += f", and {self._scenario.spec.control} is for flows of one hop"
                raise self._scenario.fault(key, cause)
            links += parallel[:1] if routes == "shortest" else parallel
        hops = {node: len(path) - 1 - place for place, node in enumerate(path)}
        return Commodity(path[-1], path[-1], hops, sorted(links))

    def shortest(self, destination: str, links: list[int]) -> list[int]:
        """For each node, its first link on a shortest path."""
        distances = self._finder.distances_to(destination, _metric, set(links))
        chosen: dict[str, int] = {}
        for place in links:
            hop = self._hops[place]
            if distances[hop.link.source] == _metric(hop) + distances[hop.link.target]:
                chosen.setdefault(hop.link.source, place)
        return sorted(chosen.values())

    def _without_dead_ends(
        self, destination: str, hops: dict[str, int], links: list[int]
    ) -> list[int]:
        """Leaves out each link into a dead end, from which the only way on is back."""
        import networkx as nx  # which is slow to import

        ends = self._ends(links)
        backward = nx.DiGraph((far, near) for near, far in ends)
        # A node's dominator is the nearest node that all its paths to the destination pass.
        dominators = nx.immediate_dominators(backward, destination) if ends else {}

        def comes_back(near: str, far: str) -> bool:
            node = far
            while hops[node] > hops[near]:
                node = dominators[node]
            return node == near

        return [place for place, pair in zip(links, ends, strict=True) if not comes_back(*pair)]


def _metric(hop: Hop) -> Decimal:
    return exact(hop.settings.metric)
