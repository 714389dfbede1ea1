"""Where a router's traffic goes on average, if equal paths take equal shares."""

from typing import NamedTuple

import numpy as np

from fqemu.scenario.topology.graph import Graph
from fqemu.scenario.topology.routes import Routes
from fqemu.support.arrays import Floats, Ints


class Loads(NamedTuple):
    """Shares of one flow's packets."""

    entering: Floats  # by node
    leaving: Floats  # likewise
    carried: Floats  # by link


def loads_of(flow: int, graph: Graph, routes: Routes) -> Loads:
    finder = graph.finder
    nodes = len(finder.nodes)
    loads = Loads(np.zeros(nodes), np.zeros(nodes), np.zeros(len(graph.hops)))
    origins, numbers = routes.traffic[flow][0]
    for number in numbers:
        destination = finder.numbers[routes.commodities[number].destination]
        senders = origins[origins != destination]
        loads.entering[senders] += 1
        loads.leaving[destination] += len(senders)
        links = routes.links_in_use[number]
        loads.carried[links] += _carried(senders, links, graph)
    return Loads(*(shares / loads.entering.sum() for shares in loads))


def _carried(senders: Ints, links: Ints, graph: Graph) -> Floats:
    """By each of those links, if each sender sends 1. They are followed a hop at a time."""
    nodes = len(graph.nodes)
    sources = graph.finder.sources[links]
    targets = graph.finder.targets[links]
    choices = np.bincount(sources)[sources]
    carried = np.zeros(len(links))
    waiting = np.bincount(senders, minlength=nodes).astype(float)
    while (moving := waiting[sources] / choices).any():
        carried += moving
        waiting = np.bincount(targets, moving, nodes).astype(float)
    return carried


def equal_links(graph: Graph, routes: Routes) -> list[tuple[int, int]]:
    """For a router without ECMP: each link that data takes, with one that it could take instead.

    That one is as many hops from the destination, on an equally short path that goes unused.
    """
    finder = graph.finder
    flows = zip(graph.flows.values(), routes.traffic[: routes.data_flows], strict=False)
    numbers = {n for flow, traffic in flows if not flow.path for n in traffic[0].commodities}
    pairs: set[tuple[int, int]] = set()
    for number in numbers:
        destination = finder.numbers[routes.commodities[number].destination]
        hops = finder.hops_to(destination)
        leading = finder.links[np.isfinite(hops[finder.targets])]
        equal = finder.reached(routes.origins[number], finder.shortest(destination, leading))
        used = routes.links_in_use[number]
        unused = np.setdiff1d(equal, used)
        if not len(unused):
            continue
        avoidable = finder.reached(finder.sources[unused], used)
        at_distance = dict(zip(hops[finder.sources[unused]].tolist(), unused.tolist(), strict=True))
        distances = zip(avoidable.tolist(), hops[finder.sources[avoidable]].tolist(), strict=True)
        pairs |= {(link, at_distance[left]) for link, left in distances if left in at_distance}
    return sorted(pairs)
