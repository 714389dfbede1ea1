"""Where packets wait: at each node by commodity, or before each link."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from fqemu.model import limits
from fqemu.model.networks.network import NO_ROUTING, Places, Routing, lone_branches
from fqemu.model.packets.events import OUTSIDE
from fqemu.model.parts.controls import control_of
from fqemu.scenario.checked import CheckedScenario
from fqemu.scenario.topology.forks import Forks
from fqemu.scenario.topology.graph import Graph
from fqemu.scenario.topology.routes import Routes


class Way(NamedTuple):
    """A queue that a link can serve, and where its packets go."""

    source: int
    targets: list[int]  # several if each packet is routed
    hops: int = 0  # from the link's far end to the destination
    nearer: int = 0  # how many hops nearer to the destination the link takes a packet


class _QueuePlace(NamedTuple):
    node: int
    commodity: int
    hops: int  # to the destination


class Queues:
    """`entries` has the queues that each flow can enter, and `ways` each link's choices."""

    def __init__(
        self, scenario: CheckedScenario, graph: Graph, routes: Routes, by_link: bool
    ) -> None:
        self._scenario = scenario
        self._graph = graph
        self.routes = routes
        # The others come last.
        self._counted = [each for each in routes.commodities if each.has_counters]
        self.numbers = {"": OUTSIDE}
        self.nodes = [""]
        self.bias = [0.0]
        self.entries: list[list[int]] = []
        self.ways: list[list[Way]] = [[] for _ in graph.hops]
        self._forks = NO_ROUTING.forks
        self._branches = NO_ROUTING.branches
        self.branch_numbers: dict[tuple[int, int], int] = {}  # as `Forks.numbers`
        self._places: dict[int, tuple[int, int, int]] = {}
        if by_link:
            self._at_links()
        else:
            self._at_nodes()
        for name in scenario.spec.queues:
            self._add(name, name, 0)
        for number, flow in enumerate(graph.flows.values()):
            if not flow.source:
                self.entries[number] = [self.numbers[flow.target]]

    def places(self) -> Places:
        nodes = self._graph.nodes
        numbers = {node: number for number, node in enumerate(nodes)}
        origins: dict[int, int] = {}  # by commodity: the source of its first flow
        for flow, commodity in zip(self._graph.flows.values(), self.routes.of_flows, strict=True):
            if flow.source:
                origins.setdefault(commodity, numbers[flow.source])
        commodities = self._counted
        return Places(
            nodes,
            [numbers[commodity.destination] for commodity in commodities],
            [origins[number] for number in range(len(commodities))],
            self._places,
            [entries[0] for entries in self.entries],
        )

    def routing(self) -> Routing:
        commodities = np.array(self.routes.of_flows, np.int64)
        return Routing(commodities, self._forks, self._branches, self.routes.paths())

    def _add(self, name: str, node: str, bias: float) -> int:
        if name in self.numbers:
            raise self._scenario.fault("queues", f"two queues are named '{name}'; rename one")
        if len(self.numbers) > limits.QUEUES:
            raise self._scenario.fault("queues", f"the limit is {limits.QUEUES:,} queues")
        self.nodes.append(node)
        self.bias.append(bias)
        return self.numbers.setdefault(name, len(self.numbers))

    def _at_nodes(self) -> None:
        queue_for = self._add_node_queues()
        for number, commodity in enumerate(self._counted):
            hops = commodity.hops
            for place in commodity.links:
                link = self._graph.hops[place].link
                way = Way(
                    source=queue_for[link.source, number],
                    targets=[queue_for[link.target, number]],
                    hops=hops[link.target],
                    nearer=hops[link.source] - hops[link.target],
                )
                self.ways[place].append(way)
        flows = zip(self._graph.flows.values(), self.routes.of_flows, strict=True)
        self.entries = [[queue_for[flow.source, number]] for flow, number in flows]

    def _add_node_queues(self) -> dict[tuple[str, int], int]:
        """Returns the queues by node and commodity. A destination's is OUTSIDE."""
        commodities = self._counted
        commodities_at: dict[str, list[int]] = defaultdict(list)
        for number, commodity in enumerate(commodities):
            for node in commodity.hops.keys() - {commodity.destination}:
                commodities_at[node].append(number)
        queue_for: dict[tuple[str, int], int] = defaultdict(lambda: OUTSIDE)
        for place, node in enumerate(self._graph.nodes):
            for number in commodities_at[node]:
                commodity = commodities[number]
                name = node if len(commodities) == 1 else f"{node}/{commodity.name}"
                hops = commodity.hops[node]
                queue = self._add(name, node, self._scenario.spec.bias * hops)
                queue_for[node, number] = queue
                self._places[queue] = _QueuePlace(place, number, hops)
        return queue_for

    def _at_links(self) -> None:
        hops = self._graph.hops
        commodities = self.routes.commodities
        if len(hops) * len(commodities) > 10 * limits.MOVES:
            cause = f"links times destinations pass the limit of {10 * limits.MOVES:,}"
            raise self._scenario.fault("flows", cause)
        if not all(flow.source for flow in self._graph.flows.values()):
            raise self._scenario.fault("flows", "a router has no queue that a flow could name")
        queues = [self._add(hop.link.name, hop.link.source, 0) for hop in hops]
        if control_of(self._scenario.spec.control).has_shadow:
            self._join_by_forks(queues)
        else:
            self._join_by_paths(queues)

    def _join_by_forks(self, queues: list[int]) -> None:
        """`queues` is by link. Each feeds all that leave its far end."""
        forks = Forks(self._graph, self.routes)
        self._forks = forks.table()
        self._branches = forks.branches()
        self.branch_numbers = forks.numbers
        destinations = {commodity.destination for commodity in self.routes.commodities}

        def exits(node: str) -> list[int]:
            return [queues[link] for link in forks.exits[node]]

        self.entries = [[queues[link] for link in links] for links in forks.first_links()]
        for place in {link for link, _ in forks.numbers}:
            node = self._graph.hops[place].link.target
            way_out = [OUTSIDE] if node in destinations else []
            self.ways[place] = [Way(queues[place], exits(node) + way_out)]

    def _join_by_paths(self, queues: list[int]) -> None:
        """`queues` is by link. Each feeds those that follow it on some flow's path."""
        hops = self._graph.hops
        commodities = self.routes.commodities
        # By commodity: the link on which it leaves each node.
        next_links = [
            {hops[place].link.source: place for place in commodity.links}
            for commodity in commodities
        ]
        # By link: the queues that it feeds, each with its index among them.
        targets: list[dict[int, int]] = [{} for _ in hops]
        flows = self._graph.flows.values()
        self._forks = np.zeros((len(flows) + len(hops), len(commodities)), np.int32)

        def follow(place: int | None, number: int) -> None:
            """A commodity's path, from that link on."""
            while place is not None:
                following = next_links[number].get(hops[place].link.target)
                target = OUTSIDE if following is None else queues[following]
                turn = targets[place].setdefault(target, len(targets[place]))
                self._forks[len(flows) + place, number] = turn
                place = following

        for flow, ways_in in enumerate(self.routes.ways_in()):
            self.entries.append([queues[next_links[number][node]] for node, number in ways_in])
            for turn, (node, number) in enumerate(ways_in):
                self._forks[flow, number] = turn
                follow(next_links[number][node], number)
        self._branches = lone_branches(max(map(len, (*targets, *self.entries)), default=0))
        self.ways = [
            [Way(queue, list(fed))] if fed else []
            for queue, fed in zip(queues, targets, strict=True)
        ]
