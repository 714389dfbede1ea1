"""Under shadow queues: the links among which each node may deal each commodity's packets."""

from collections import defaultdict

import numpy as np

from fqemu.model.networks.network import BRANCH, lone_branches
from fqemu.scenario.topology.exits import Exits, NodeForks
from fqemu.scenario.topology.graph import Graph
from fqemu.scenario.topology.hops import opposites_of
from fqemu.scenario.topology.routes import Commodity, Routes
from fqemu.support.arrays import Ints, Records, records_of


class Forks:
    """A link is known by its place in the file. engine/forwarding.py says what a fork is."""

    def __init__(self, graph: Graph, routes: Routes, exits: Exits) -> None:
        self._finder = graph.finder
        self._routes = routes
        self._exits = exits
        self._links = [hop.link for hop in graph.hops]
        # The first branches are lone ones, for packets at their destination.
        self.numbers: dict[tuple[int, int], int] = {}  # of the others, by link and commodity
        self._firsts = np.zeros((len(graph.nodes), len(routes.commodities)), np.int32)
        self._ends = np.zeros_like(self._firsts)
        for number, commodity in enumerate(routes.commodities):
            self._add_forks(number, commodity)
        self.usual = NodeForks(self._firsts, self._branches())

    def over(self, links_left: list[Ints]) -> NodeForks:
        """While each commodity has only those links. A node with none keeps its usual fork."""
        branches = self.usual.branches.copy()
        for number, left in enumerate(links_left):
            self._close_others(branches, number, left)
        return NodeForks(self._firsts, branches)

    def _add_forks(self, number: int, commodity: Commodity) -> None:
        """The router's link is the first of each."""
        finder = self._finder
        destination = finder.numbers[commodity.destination]
        self._firsts[destination, number] = len(self._exits.by_node[destination])
        by_node: dict[int, list[int]] = defaultdict(list)
        usual = finder.firsts(finder.shortest(destination, commodity.links))
        for link in dict.fromkeys([*usual.tolist(), *commodity.links.tolist()]):
            by_node[finder.sources[link]].append(link)
        for node, links in by_node.items():
            first = self._exits.longest_row + len(self.numbers)
            self._firsts[node, number] = first
            self._ends[node, number] = first + len(links)
            for index, link in enumerate(links, start=first):
                self.numbers[link, number] = index

    def _branches(self) -> Records:
        lone = self._exits.longest_row
        branches = records_of(lone + len(self.numbers), BRANCH)
        branches[:lone] = lone_branches(lone)
        opposites = opposites_of(self._links)
        for (link, number), index in self.numbers.items():
            node = self._finder.sources[link]
            hops = self._routes.commodities[number].hops
            branch = branches[index]
            branch.place = self._exits.places[link]
            branch.end = self._ends[node, number]
            branch.usual = self._firsts[node, number]
            if link in opposites:
                branch.opposite = self.numbers.get((opposites[link], number), 0)
            branch.is_detour = hops[self._links[link].target] >= hops[self._links[link].source]
        return branches

    def _close_others(self, branches: Records, number: int, left: Ints) -> None:
        finder = self._finder
        commodity = self._routes.commodities[number]
        destination = finder.numbers[commodity.destination]
        hops = finder.hops_over(left, destination)
        shortest = finder.firsts(finder.shortest(destination, left)).tolist()
        usual = {finder.sources[link]: self.numbers[link, number] for link in shortest}
        is_left = set(left.tolist())
        for link in commodity.links.tolist():
            node = finder.sources[link]
            if node in usual:
                branch = branches[self.numbers[link, number]]
                branch.usual = usual[node]
                branch.is_closed = link not in is_left
                branch.is_detour = branch.is_closed or hops[finder.targets[link]] >= hops[node]
