"""Under a router: the links by which each node sends each commodity on."""

from typing import NamedTuple

import numpy as np

from fqemu.model.networks.ends import NO_LINK
from fqemu.model.networks.network import lone_branches
from fqemu.scenario.topology.exits import Exits, NodeForks
from fqemu.scenario.topology.graph import Graph
from fqemu.support.arrays import Ints, Records


class _Groups(NamedTuple):
    """A node's sets of equal next hops. As in a switch, many commodities share one."""

    links: list[list[int]]  # by group. That of the packets which have arrived is [NO_LINK]
    of_commodities: Ints


class NextHops:
    """A link is known by its place in the file. engine/forwarding.py says what a fork is."""

    def __init__(self, graph: Graph, links: list[Ints], exits: Exits | None = None) -> None:
        """`links` has those that each commodity takes."""
        # By link and commodity:
        self.carries = np.zeros((len(graph.hops), len(links)), np.bool_)
        for number, taken in enumerate(links):
            self.carries[taken, number] = True
        self._exits = exits or Exits(graph, np.flatnonzero(self.carries.any(axis=1)))
        self._groups: dict[int, _Groups] = {}  # by node
        # The first branches are lone ones, and the forks of several follow.
        self._lone = self._exits.longest_row
        self._shared: list[tuple[int, int]] = []  # the place and the end of each of their branches
        self._forks: dict[tuple[int, ...], int] = {}  # of several branches, by their places

    def row_at(self, node: int, commodities: Ints) -> tuple[list[int], Ints]:
        """The links that those packets can take next, and each commodity's fork among them."""
        groups = self._groups_at(node)
        met, which = np.unique(groups.of_commodities[commodities], return_inverse=True)
        choices = [groups.links[group] for group in met.tolist()]
        row = sorted({link for links in choices for link in links})
        places = {link: place for place, link in enumerate(row)}
        forks = [self._fork_of(links, places) for links in choices]
        return row, np.array(forks)[which]

    def branches(self) -> Records:
        """Of the rows so far."""
        branches = lone_branches(self._lone + len(self._shared))
        shared = branches[self._lone :]
        shared["place"], shared["end"] = np.reshape(self._shared, (-1, 2)).T
        return branches

    def at_all_nodes(self) -> NodeForks:
        """For rows that hold all of a node's exits."""
        firsts = np.zeros((len(self._exits.by_node), self.carries.shape[1]), np.int32)
        for node, exits in enumerate(self._exits.by_node):
            groups = self._groups_at(node)
            places = {link: place for place, link in enumerate([*exits, NO_LINK])}
            forks = [self._fork_of(links, places) for links in groups.links]
            firsts[node] = np.take(forks, groups.of_commodities)
        return NodeForks(firsts, self.branches())

    def _groups_at(self, node: int) -> _Groups:
        if node not in self._groups:
            exits = np.array(self._exits.by_node[node], np.int64)
            carried = self.carries[exits].T
            # Bytes are much quicker to sort than rows. The extra one serves a node with no exit.
            bits = np.packbits(np.pad(carried, ((0, 0), (0, 1))), axis=1)
            words = np.ascontiguousarray(bits).view(f"V{bits.shape[1]}").ravel()
            _, firsts, of_commodities = np.unique(words, return_index=True, return_inverse=True)
            links = [exits[carried[first]].tolist() or [NO_LINK] for first in firsts]
            self._groups[node] = _Groups(links, of_commodities.astype(np.uint16))
        return self._groups[node]

    def _fork_of(self, links: list[int], places_in_row: dict[int, int]) -> int:
        places = tuple(places_in_row[link] for link in links)
        if len(places) == 1:
            return places[0]
        if places not in self._forks:
            first = self._forks[places] = self._lone + len(self._shared)
            self._shared += [(place, first + len(places)) for place in places]
        return self._forks[places]
