"""Under shadow queues: the links among which each node may deal each commodity's packets."""

from collections import defaultdict

import numpy as np

from fqemu.model.networks.network import BRANCH, lone_branches
from fqemu.scenario.topology.graph import Graph
from fqemu.scenario.topology.hops import opposites_of
from fqemu.scenario.topology.routes import Commodity, Routes
from fqemu.support.arrays import Ints, Records, records_of


class Forks:
    """A link is known by its place in the file. engine/forwarding.py says what a fork is.

    A packet that comes to a node makes one of a row of moves: one for each of the node's `exits`,
    and a last one by which it leaves the network.
    """

    def __init__(self, graph: Graph, routes: Routes) -> None:
        self._graph = graph
        self._routes = routes
        self._links = [hop.link for hop in graph.hops]
        self.exits: dict[str, list[int]] = defaultdict(list)  # by node: the links in use
        self._places: dict[int, int] = {}  # of each of those, among its node's
        used = {link for commodity in routes.commodities for link in commodity.links.tolist()}
        for link in sorted(used):
            exits = self.exits[self._links[link].source]
            self._places[link] = len(exits)
            exits.append(link)
        # The first branches are lone ones, for packets at their destination.
        self._lone = 1 + max(map(len, self.exits.values()), default=0)
        self.numbers: dict[tuple[int, int], int] = {}  # of the others, by link and commodity
        self._spans: dict[tuple[str, int], range] = {}  # by node and commodity: a fork's branches
        for number, commodity in enumerate(routes.commodities):
            self._add_forks(number, commodity)

    def fork_at(self, node: str, number: int) -> int:
        """Its first branch, for that commodity."""
        if node == self._routes.commodities[number].destination:
            return len(self.exits[node])
        return self._spans[node, number].start

    def table(self) -> Ints:
        """As `Routing.forks`."""
        flows = len(self._graph.flows)
        table = np.zeros((flows + len(self._links), len(self._routes.commodities)), np.int32)
        for link, number in self.numbers:
            table[flows + link, number] = self.fork_at(self._links[link].target, number)
        return table

    def branches(self) -> Records:
        branches = records_of(self._lone + len(self.numbers), BRANCH)
        branches[: self._lone] = lone_branches(self._lone)
        opposites = opposites_of(self._links)
        for (link, number), index in self.numbers.items():
            near = self._links[link].source
            far = self._links[link].target
            hops = self._routes.commodities[number].hops
            branch = branches[index]
            branch.place = self._places[link]
            branch.end = self._spans[near, number].stop
            if link in opposites:
                branch.opposite = self.numbers.get((opposites[link], number), 0)
            branch.is_detour = hops[far] >= hops[near]
        return branches

    def _add_forks(self, number: int, commodity: Commodity) -> None:
        """The router's link is the first of each."""
        by_node: dict[str, list[int]] = defaultdict(list)
        finder = self._graph.finder
        shortest = finder.shortest(finder.numbers[commodity.destination], commodity.links)
        usual = finder.firsts(shortest)
        for link in dict.fromkeys([*usual.tolist(), *commodity.links.tolist()]):
            by_node[self._links[link].source].append(link)
        for node, links in by_node.items():
            first = self._lone + len(self.numbers)
            self._spans[node, number] = range(first, first + len(links))
            for index, link in enumerate(links, start=first):
                self.numbers[link, number] = index
