"""The links by which packets can leave each node, where a packet's route may change."""

from typing import NamedTuple

import numpy as np

from fqemu.scenario.topology.graph import Graph
from fqemu.support.arrays import Ints, Records


class Exits:
    """A packet that comes to a node makes one of a row of moves.

    The row has one for each of the node's exits, and a last one by which it leaves the network.
    """

    def __init__(self, graph: Graph, links: Ints) -> None:
        self.links = links
        self.by_node: list[list[int]] = [[] for _ in graph.nodes]
        self.places = np.zeros(len(graph.hops), np.int64)  # by link: among its node's exits
        for link in links.tolist():
            exits = self.by_node[graph.finder.sources[link]]
            self.places[link] = len(exits)
            exits.append(link)
        self.longest_row = 1 + max(map(len, self.by_node), default=0)


class NodeForks(NamedTuple):
    """engine/forwarding.py says what a fork is."""

    firsts: Ints  # by node and commodity: the first branch of the fork
    branches: Records
