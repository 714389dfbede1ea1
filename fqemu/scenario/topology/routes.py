"""Commodities: which packets share queues, and which links may carry them."""

import math
from collections.abc import Sequence
from functools import cached_property, lru_cache
from itertools import compress, pairwise
from typing import NamedTuple

import numpy as np

from fqemu.model import limits
from fqemu.model.parts.controls import control_of
from fqemu.scenario.checked import CheckedScenario
from fqemu.scenario.topology.graph import Graph
from fqemu.scenario.topology.paths import Tree
from fqemu.support.arrays import Ints


class Commodity(NamedTuple):
    name: str
    destination: str
    hops: dict[str, int]  # to the destination, from each node that can reach it
    links: Ints  # that may carry it, by their place in the file
    has_counters: bool = True  # or queues at nodes. Under shadow queues, acknowledgements have none
    path: Sequence[str] = ()  # to which it keeps


class Traffic(NamedTuple):
    """Packets that go from each of some nodes, to each of some destinations."""

    origins: Ints  # nodes
    commodities: list[int]


class Routes:
    def __init__(self, scenario: CheckedScenario, graph: Graph) -> None:
        self._scenario = scenario
        self._graph = graph
        self._finder = graph.finder
        self._control = control_of(scenario.spec.control)
        self.commodities: list[Commodity] = []
        self._numbers: dict[tuple[str, str, bool], int] = {}  # of those
        self._queues = 0
        self.tree_of = lru_cache(self._finder.trees_kept)(self._tree_of)
        self.data_flows = len(graph.flows) - len(graph.answered)
        self._flows = list(graph.flows.items())
        # By flow. One of acknowledgements then has its handshakes' first packets too.
        self.traffic = [
            [self._traffic_of(flow, is_for_acks=flow >= self.data_flows)]
            for flow in range(len(self._flows))
        ]
        for flow, acks in graph.ack_flows.items():
            if self._flows[flow][1].transfers:
                self.traffic[acks].append(self._traffic_of(flow, is_for_acks=True))

    @property
    def has_many_ends(self) -> bool:
        return any(ends.pairs > 1 for ends in self._graph.ends)

    @cached_property
    def has_equal_paths(self) -> bool:
        """Whether a router with ECMP has a choice anywhere."""
        if not self._scenario.spec.has_ecmp:
            return False
        return any(len(self._finder.firsts(links)) < len(links) for links in self.links_in_use)

    @cached_property
    def origins(self) -> list[Ints]:
        """By commodity: the nodes at which it enters."""
        parts: list[list[Ints]] = [[] for _ in self.commodities]
        for traffic in (each for of_flow in self.traffic for each in of_flow):
            for number in traffic.commodities:
                parts[number].append(traffic.origins)
        return list(map(np.concatenate, parts))

    @cached_property
    def links_in_use(self) -> list[Ints]:
        """By commodity: those of its links that its packets can come to."""
        pairs = zip(self.origins, self.commodities, strict=True)
        return [self._finder.reached(origins, commodity.links) for origins, commodity in pairs]

    def paths(self) -> list[tuple[int, int]]:
        """By flow: the least hops and slots that a packet needs, on average; 0 if unknown."""
        return [self._path_of(flow) for flow in range(len(self._flows))]

    def links_left(self, number: int, out: Sequence[int]) -> Ints:
        """Those that can still take a commodity to its destination, while some links are out."""
        commodity = self.commodities[number]
        links: Ints = self._finder.links
        if self._control.has_shadow:
            links = commodity.links
        elif commodity.path:
            links = np.sort(
                [link for ends in pairwise(commodity.path) for link in self._parallel[ends]]
            )
        destination = self._finder.numbers[commodity.destination]
        return self._finder.leading_to(destination, np.setdiff1d(links, out))

    def routers_links(self, number: int, left: Ints) -> Ints:
        """Its choice among the links that are left. A node that has none keeps to its usual way."""
        finder = self._finder
        commodity = self.commodities[number]
        shortest = finder.shortest(finder.numbers[commodity.destination], left)
        is_cut_off = ~np.isin(finder.sources[commodity.links], finder.sources[left])
        return np.union1d(self._routers_choice(shortest), commodity.links[is_cut_off])

    def take_detours(self) -> None:
        """Leaves each commodity the links that the router takes during all outages at once."""
        out = [link for outage in self._graph.outages for link in outage.links]
        for number, commodity in enumerate(self.commodities):
            links = self.routers_links(number, self.links_left(number, out))
            self.commodities[number] = commodity._replace(links=links)

    def add_detours(self) -> None:
        """Gives each commodity the links that the router takes during any one outage."""
        outs = {tuple(outage.links) for outage in self._graph.outages}
        for number, commodity in enumerate(self.commodities):
            detours = [self.routers_links(number, self.links_left(number, out)) for out in outs]
            links = np.unique(np.concatenate([commodity.links, *detours]))
            self.commodities[number] = commodity._replace(links=links)

    def possible_links(self) -> Ints:
        """Those that may carry any commodity."""
        return np.unique(np.concatenate([commodity.links for commodity in self.commodities]))

    def _path_of(self, flow: int) -> tuple[int, int]:
        sources, targets = self._graph.ends[flow]
        origins, numbers = self.traffic[flow][0]
        pairs = len(sources) * len(targets) - len(set(sources).intersection(targets))
        if not pairs:
            return 0, 0
        hops = sum(sum(map(self.commodities[n].hops.__getitem__, sources)) for n in numbers)
        slots = hops
        if self._finder.slots.max() > 1:
            slots = sum(self.tree_of(number).slots[origins].sum() for number in numbers)
        return math.ceil(hops / pairs), math.ceil(slots / pairs)

    def _tree_of(self, number: int) -> Tree:
        """The quickest ways over a commodity's links."""
        commodity = self.commodities[number]
        return self._finder.quickest(self._finder.numbers[commodity.destination], commodity.links)

    def _traffic_of(self, flow: int, is_for_acks: bool) -> Traffic:
        key, _ = self._flows[flow]
        sources, targets = ends = self._graph.ends[flow]
        if ends.pairs > 1 and self._control.flow_queues:
            cause = f"{self._scenario.spec.control} keeps each flow to one path; name two nodes"
            raise self._scenario.fault(key, cause)
        numbers = [self._number_for(flow, target, is_for_acks) for target in targets]
        wanted = set(sources)
        for target, number in zip(targets, numbers, strict=True):
            if stranded := wanted.difference(self.commodities[number].hops):
                raise self._scenario.fault(
                    key,
                    f"no route from '{min(stranded)}' to '{target}'; add links that lead there "
                    "(a link runs one way unless it has both_ways = true)",
                )
        return Traffic(self._finder.numbers_of(sources), numbers)

    def _number_for(self, number: int, target: str, is_for_acks: bool) -> int:
        """Of the commodity in which that flow sends there. It is made if it is new."""
        key, flow = self._flows[number]
        has_own_queues = flow.path or self._control.flow_queues
        stands_apart = is_for_acks and self._control.has_shadow
        identity = (key if has_own_queues else "", target, stands_apart)
        if identity not in self._numbers:
            self._numbers[identity] = len(self.commodities)
            commodity = self._commodity(number, target, self._routes_of(is_for_acks))
            name = flow.title if has_own_queues else target
            self.commodities.append(commodity._replace(name=name, has_counters=not stands_apart))
            self._queues += 0 if is_for_acks else len(commodity.hops) - 1
            self._require_room(key)
        return self._numbers[identity]

    def _routes_of(self, is_for_acks: bool) -> str:
        """As a control's `routes`."""
        spec = self._scenario.spec
        if spec.routes_by_plan:
            return "any"
        # Under shadow queues a detour can take only the links that a commodity has.
        return "shortest" if is_for_acks and not spec.has_detours else self._control.routes

    def _require_room(self, key: str) -> None:
        forks = len(self._graph.hops) * len(self.commodities)
        if self._control.link_queues and forks > limits.FORKS:
            cause = f"links times destinations pass the limit of {limits.FORKS:,}"
            raise self._scenario.fault(key, cause)
        if not self._control.is_router and self._queues > limits.QUEUES:
            cause = f"nodes times destinations pass the limit of {limits.QUEUES:,} queues"
            raise self._scenario.fault(key, cause)

    def _commodity(self, number: int, destination: str, routes: str) -> Commodity:
        """It is named after its destination. `routes` is as a control's."""
        key, flow = self._flows[number]
        source = self._graph.ends[number].sources[0]
        if routes == "direct" and len(flow.path or ()) > 2:
            cause = f"{self._scenario.spec.control} is for flows of one hop"
            raise self._scenario.fault(key, cause)
        if flow.path or routes == "direct":
            return self._along(flow.path or [source, destination], key, routes)
        finder = self._finder
        end = finder.numbers[destination]
        distances = finder.hops_to(end)
        leads_there = np.isfinite(distances)
        names = compress(finder.nodes, leads_there.tolist())
        hops = dict(zip(names, distances[leads_there].astype(int).tolist(), strict=True))
        links = finder.links[leads_there[finder.targets] & (finder.sources != end)]
        if routes == "shortest":
            links = self._routers_choice(finder.shortest(end, links))
        elif self._scenario.model == "practical":
            links = self._without_dead_ends(destination, hops, links)
        if routes == "shortest" and self._control.flow_queues and source in hops:
            taken = finder.way_from(finder.numbers[source], finder.quickest(end, links))
            path = [source, *(finder.nodes[node] for node in finder.targets[taken])]
            return self._along(path, key, routes)._replace(links=np.sort(taken))
        return Commodity(destination, destination, hops, links)

    def _routers_choice(self, shortest: Ints) -> Ints:
        return shortest if self._scenario.spec.has_ecmp else self._finder.firsts(shortest)

    def _along(self, path: list[str], key: str, routes: str) -> Commodity:
        found = []
        for near, far in pairwise(path):
            if (near, far) not in self._parallel:
                cause = f"no link leads from '{near}' to '{far}'"
                if routes == "direct":
                    cause += f", and {self._scenario.spec.control} is for flows of one hop"
                raise self._scenario.fault(key, cause)
            found += self._parallel[near, far]
        links = np.sort(found)
        if self._scenario.spec.has_ecmp:
            links = self._finder.shortest(self._finder.numbers[path[-1]], links)
        elif routes == "shortest":
            links = self._finder.firsts(links)
        hops = {node: len(path) - 1 - place for place, node in enumerate(path)}
        return Commodity(path[-1], path[-1], hops, links, path=path)

    @cached_property
    def _parallel(self) -> dict[tuple[str, str], list[int]]:
        """The links, by their ends."""
        links: dict[tuple[str, str], list[int]] = {}
        for place, hop in enumerate(self._graph.hops):
            links.setdefault((hop.link.source, hop.link.target), []).append(place)
        return links

    def _without_dead_ends(self, destination: str, hops: dict[str, int], links: Ints) -> Ints:
        """Leaves out each link into a dead end, from which the only way on is back."""
        import networkx as nx  # which is slow to import

        used = (self._graph.hops[place].link for place in links.tolist())
        ends = [(link.source, link.target) for link in used]
        backward = nx.DiGraph((far, near) for near, far in ends)
        # A node's dominator is the nearest node that all its paths to the destination pass.
        dominators = nx.immediate_dominators(backward, destination) if ends else {}

        def comes_back(near: str, far: str) -> bool:
            node = far
            while hops[node] > hops[near]:
                node = dominators[node]
            return node == near

        return links[np.array([not comes_back(*pair) for pair in ends], np.bool_)]
