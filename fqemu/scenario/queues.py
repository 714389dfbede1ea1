"""Where packets wait: at each node by commodity, or before each link."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from fqemu.model import limits
from fqemu.model.events import OUTSIDE
from fqemu.model.network import Places, Routing
from fqemu.scenario.checked import CheckedScenario
from fqemu.scenario.graph import Graph
from fqemu.scenario.routes import Routes


class Way(NamedTuple):
    """A queue that a link can serve, and where its packets go."""

    source: int
    targets: list[int]  # several if each packet is routed
    hops: int = 0  # left from the far end
    nearer: int = 0  # by so many hops


class Queues:
    """`entries` has each flow's first queue, and `ways` each link's choices."""

    def __init__(self, scenario: CheckedScenario, graph: Graph, by_link: bool) -> None:
        self._scenario, self._graph, self._routes = scenario, graph, Routes(scenario, graph)
        self.numbers = {"": OUTSIDE}
        self.nodes, self.bias = [""], [0.0]
        self.entries: list[int] = []
        self.ways: list[list[Way]] = [[] for _ in graph.hops]
        self._turns = np.zeros((0, 0), np.int32)
        self._places: dict[int, tuple[int, int, int]] = {}
        if by_link:
            self._at_links()
        else:
            self._at_nodes()
        for name in scenario.spec.queues:
            self._add(name, name, 0)
        for number, flow in enumerate(graph.flows.values()):
            if not flow.source:
                self.entries[number] = self.numbers[flow.target]

    def places(self) -> Places:
        nodes, commodities = self._graph.nodes, self._routes.commodities
        numbers = {node: number for number, node in enumerate(nodes)}
        flows = zip(self._routes.of_flows, self._graph.flows.values(), strict=True)
        origins = dict(reversed([(n, numbers[flow.source]) for n, flow in flows if flow.source]))
        return Places(
            nodes,
            [numbers[commodity.destination] for commodity in commodities],
            [origins[number] for number in range(len(commodities))],
            self._places,
            self.entries,
        )

    def routing(self) -> Routing:
        return Routing(np.array(self._routes.of_flows, np.int64), self._turns, self._routes.paths())

    def _add(self, name: str, node: str, bias: float) -> int:
        if name in self.numbers:
            raise self._scenario.fault("queues", f"two queues are named '{name}'; rename one")
        if len(self.numbers) > limits.QUEUES:
            raise self._scenario.fault("queues", f"the limit is {limits.QUEUES:,} queues")
        self.nodes.append(node)
        self.bias.append(bias)
        return self.numbers.setdefault(name, len(self.numbers))

    def _at_nodes(self) -> None:
        spec, commodities = self._scenario.spec, self._routes.commodities
        reach: dict[str, list[int]] = defaultdict(list)
        for number, commodity in enumerate(commodities):
            for node in commodity.hops.keys() - {commodity.destination}:
                reach[node].append(number)
        queue_for: dict[tuple[str, int], int] = defaultdict(lambda: OUTSIDE)
        for place, node in enumerate(self._graph.nodes):
            for number in reach[node]:
                name = node if len(commodities) == 1 else f"{node}/{commodities[number].name}"
                bias = spec.bias * commodities[number].hops[node]
                queue_for[node, number] = self._add(name, node, bias)
                self._places[queue_for[node, number]] = (
                    place,
                    number,
                    commodities[number].hops[node],
                )
        for number, (_, _, hops, links) in enumerate(commodities):
            for place in links:
                near, far = self._graph.hops[place].link[1:3]
                ends = queue_for[near, number], [queue_for[far, number]]
                self.ways[place].append(Way(*ends, hops[far], hops[near] - hops[far]))
        flows = zip(self._graph.flows.values(), self._routes.of_flows, strict=True)
        self.entries = [queue_for[flow.source, number] for flow, number in flows]

    def _at_links(self) -> None:
        flows, hops, commodities = (
            self._graph.flows.values(),
            self._graph.hops,
            self._routes.commodities,
        )
        if len(hops) * len(commodities) > 10 * limits.MOVES:
            cause = f"links times destinations pass the limit of {10 * limits.MOVES:,}"
            raise self._scenario.fault("flows", cause)
        queues = [self._add(hop.link.name, hop.link.source, 0) for hop in hops]
        onward = [{hops[p].link.source: p for p in commodity.links} for commodity in commodities]
        targets: list[dict[int, int]] = [{} for _ in hops]  # each with its place among them
        self._turns = np.zeros((len(flows) + len(hops), len(commodities)), np.int32)
        for flow, number in zip(flows, self._routes.of_flows, strict=True):
            if not flow.source:
                raise self._scenario.fault("flows", "a router has no queue that a flow could name")
            place: int | None = onward[number][flow.source]
            self.entries.append(queues[onward[number][flow.source]])
            while place is not None:
                following = onward[number].get(hops[place].link.target)
                target = OUTSIDE if following is None else queues[following]
                turn = targets[place].setdefault(target, len(targets[place]))
                self._turns[len(flows) + place, number], place = turn, following
        self.ways = [[Way(q, [*t])] if t else [] for q, t in zip(queues, targets, strict=True)]
