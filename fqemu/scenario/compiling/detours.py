"""The routes that packets take while some links are out.

Outages can overlap in many ways, so each set of links is worked out when a run first meets it.
"""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from fqemu.model.networks.network import Detours, Routing
from fqemu.scenario.topology.exits import NodeForks
from fqemu.scenario.topology.graph import Graph
from fqemu.scenario.topology.routes import Routes
from fqemu.support.arrays import Ints

_KEPT_FORKS = 2**25

ForksOver = Callable[[list[Ints]], NodeForks]  # given the links that each commodity has left


def detours_of(
    usual: Routing, forks_over: ForksOver, graph: Graph, routes: Routes
) -> Callable[[tuple[int, ...]], Detours]:
    """As `Network.detours`."""
    sources = graph.finder.sources
    commodities = range(len(routes.commodities))

    @lru_cache(max(_KEPT_FORKS // usual.forks.size, 2))
    def detours(out: tuple[int, ...]) -> Detours:
        links_left = [routes.links_left(number, out) for number in commodities]
        links = np.array(out, np.int64)
        has_other_way = np.zeros((1 + len(sources), len(commodities)), np.bool_)
        for number, left in enumerate(links_left):
            has_other_way[1 + links, number] = np.isin(sources[links], sources[left])
        return Detours(with_forks(usual, forks_over(links_left), graph, routes), has_other_way)

    return detours


def with_forks(routing: Routing, forks: NodeForks, graph: Graph, routes: Routes) -> Routing:
    """Where each row of moves holds all of a node's exits."""
    traffic = (each for of_flow in routes.traffic for each in of_flow)
    origins = [origins.repeat(len(commodities)) for origins, commodities in traffic]
    ways_in = routing.ways_in.copy()
    ways_in["fork"] = forks.firsts[np.concatenate(origins), ways_in["commodity"]]
    of_flows = np.zeros((len(graph.flows), len(routes.commodities)), np.int32)
    by_decision = np.concatenate([of_flows, forks.firsts[graph.finder.targets]])
    return routing._replace(ways_in=ways_in, forks=by_decision, branches=forks.branches)
