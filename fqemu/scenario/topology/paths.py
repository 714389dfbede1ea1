"""The shortest and the quickest ways over a scenario's links.

A link is known by its place in the file, and a node by its place among the nodes. A fabric has a
thousand destinations, so the searches are scipy's.
"""

from decimal import Decimal
from functools import cached_property, lru_cache, partial
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csgraph, csr_array

from fqemu.inputs.values import exact
from fqemu.model.networks.ends import NO_LINK
from fqemu.scenario.topology.hops import Hop
from fqemu.support.arrays import Floats, Ints

_KEPT_CELLS = 2**23


class Tree(NamedTuple):
    """The quickest ways to one destination, by node."""

    slots: Floats  # the least that a packet takes; infinite if there is no way
    next_links: Ints  # or NO_LINK


class PathFinder:
    """Lists of links are in the order of the file."""

    def __init__(self, hops: list[Hop]) -> None:
        ends = (end for hop in hops for end in (hop.link.source, hop.link.target))
        self.nodes = list(dict.fromkeys(ends))
        self.numbers = {node: number for number, node in enumerate(self.nodes)}
        self.links = np.arange(len(hops))
        self.sources = self.numbers_of([hop.link.source for hop in hops])  # these three by link
        self.targets = self.numbers_of([hop.link.target for hop in hops])
        self.slots = np.array([1 + hop.link.delay for hop in hops], np.int64)
        self._metrics = [hop.settings.metric for hop in hops]
        self._counts_hops = len(set(self._metrics)) == 1
        self.hops_to = lru_cache(self.trees_kept)(self._hops_to)
        self.quickest_of_all = lru_cache(self.trees_kept)(partial(self.quickest, links=self.links))

    @property
    def trees_kept(self) -> int:
        """How many results by node a cache may hold."""
        return _KEPT_CELLS // (1 + len(self.nodes))

    def numbers_of(self, nodes: list[str]) -> Ints:
        return np.array([self.numbers[node] for node in nodes], np.int32)

    def _hops_to(self, destination: int) -> Floats:
        """By node: the fewest, or infinity if there is no way."""
        return np.asarray(csgraph.dijkstra(self._all_links, indices=destination, unweighted=True))

    def hops_over(self, links: Ints, destination: int) -> Floats:
        """As `hops_to`, over those links alone."""
        backward = self._backward(links)
        return np.asarray(csgraph.dijkstra(backward, indices=destination, unweighted=True))

    def leading_to(self, destination: int, links: Ints) -> Ints:
        """Those of the links from which the others lead there."""
        links = links.compress(self.sources[links] != destination)
        return links.compress(np.isfinite(self.hops_over(links, destination)[self.targets[links]]))

    def shortest(self, destination: int, links: Ints) -> Ints:
        """Those of the links that lie on a shortest path, by the metric."""
        if not self._counts_hops:
            return self._by_metric(destination, links)
        hops = self.hops_over(links, destination)
        return links.compress(hops[self.sources[links]] == 1 + hops[self.targets[links]])

    def firsts(self, links: Ints) -> Ints:
        """The first of them that leaves each node."""
        _, places = np.unique(self.sources[links], return_index=True)
        return links[np.sort(places)]

    def reached(self, origins: Ints, links: Ints) -> Ints:
        """Those of the links that a packet from one of those nodes can come to, over the others."""
        forward = self._backward(links).T.tocsr()
        hops = csgraph.dijkstra(forward, indices=origins, unweighted=True, min_only=True)
        return links.compress(np.isfinite(hops[self.sources[links]]))

    def quickest(self, destination: int, links: Ints) -> Tree:
        slots = csgraph.dijkstra(self._backward(links), indices=destination)
        by_link = self.slots[links] + slots[self.targets[links]]
        best = self.firsts(links[np.isfinite(by_link) & (by_link == slots[self.sources[links]])])
        next_links = np.full(len(self.nodes), NO_LINK, np.int32)
        next_links[self.sources[best]] = best
        return Tree(slots, next_links)

    def way_from(self, node: int, tree: Tree) -> list[int]:
        """Its links. There are none if there is no way."""
        way = []
        while (link := int(tree.next_links[node])) != NO_LINK:
            way.append(link)
            node = self.targets[link]
        return way

    @cached_property
    def _all_links(self) -> Any:
        return self._backward(self.links)

    def _backward(self, links: Ints) -> Any:
        """Their slots as a matrix, by target and source. Of parallel links it has the quickest."""
        count = len(self.nodes)
        links = links[np.argsort(self.slots[links], kind="stable")]
        cells = self.targets[links].astype(np.int64) * count + self.sources[links]
        links = links[np.unique(cells, return_index=True)[1]]
        starts = np.searchsorted(self.targets[links], np.arange(count + 1)).astype(np.int32)
        rows = self.slots[links].astype(float), self.sources[links], starts
        return csr_array(rows, (count, count))

    def _by_metric(self, destination: int, links: Ints) -> Ints:
        """In decimals, so that 0.1 and 0.2 are as long as 0.3."""
        import networkx as nx  # which is slow to import

        metrics = [exact(self._metrics[link]) for link in links.tolist()]
        ends = self.targets[links].tolist(), self.sources[links].tolist()
        edges = list(zip(*ends, metrics, strict=True))
        backward = nx.MultiDiGraph()
        backward.add_node(destination)
        backward.add_weighted_edges_from(edges)
        lengths: dict[int, Decimal] = nx.single_source_dijkstra_path_length(backward, destination)
        is_shortest = [lengths[near] == metric + lengths[far] for far, near, metric in edges]
        return links[np.array(is_shortest, np.bool_)]
