"""Where packets wait: at each node by commodity, or before each link."""

from collections import defaultdict
from collections.abc import Sequence
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from fqemu.model import limits
from fqemu.model.networks.ends import NO_LINK
from fqemu.model.networks.network import (
    NO_ROUTING,
    WAY_IN,
    Places,
    PlanRoutes,
    Routing,
    lone_branches,
)
from fqemu.model.packets.events import OUTSIDE
from fqemu.model.parts.controls import control_of
from fqemu.scenario.checked import CheckedScenario
from fqemu.scenario.compiling.detours import ForksOver, with_forks
from fqemu.scenario.compiling.entries import Junction, entries_of
from fqemu.scenario.topology.exits import Exits, NodeForks
from fqemu.scenario.topology.forks import Forks
from fqemu.scenario.topology.graph import Graph
from fqemu.scenario.topology.loads import loads_of
from fqemu.scenario.topology.next_hops import NextHops
from fqemu.scenario.topology.routes import Routes
from fqemu.support.arrays import Ints, Records, records_of

_ROUNDING = 1e-12


class Arrangement(Enum):
    AT_NODES = auto()  # for each commodity
    AT_LINKS = auto()
    BY_SHARES = auto()  # for the linear program of a router: at each link, for each flow


class Way(NamedTuple):
    """A queue that a link can serve, or the outside, and where its packets go."""

    source: int
    targets: list[int]  # several if each packet is routed
    hops: int = 0  # from the link's far end to the destination
    nearer: int = 0  # how many hops nearer to the destination the link takes a packet
    shares: Sequence[float] = ()  # of its packets, by target, where the linear program needs them


class _QueuePlace(NamedTuple):
    node: int
    commodity: int
    hops: int  # to the destination


class Queues:
    """`entries` has the queues that each flow can enter, and `ways` each link's choices."""

    def __init__(
        self, scenario: CheckedScenario, graph: Graph, routes: Routes, arrangement: Arrangement
    ) -> None:
        self._scenario = scenario
        self._graph = graph
        self.routes = routes
        # The others come last.
        self._counted = [each for each in routes.commodities if each.has_counters]
        self.numbers = {"": OUTSIDE}
        self.nodes = [""]
        self.bias = [0.0]
        self.entries: list[Way] = []
        self.ways: list[list[Way]] = [[] for _ in graph.hops]
        self._ways_in: list[Records] = []  # by flow
        self._routing = NO_ROUTING
        self.branch_numbers: dict[tuple[int, int], int] = {}  # as `Forks.numbers`
        self.reroutes: list[tuple[int, int]] = []  # from queue to queue, after a missed contact
        self.forks_over: ForksOver | None = None  # where routes can change
        self._places: dict[int, tuple[int, int, int]] = {}
        if arrangement == Arrangement.AT_NODES:
            self._at_nodes()
        elif not all(flow.source for flow in graph.flows.values()):
            raise scenario.fault("flows", "a router has no queue that a flow could name")
        elif arrangement == Arrangement.AT_LINKS:
            self._at_links()
        else:
            self._by_shares()
        for name in scenario.spec.queues:
            self._add(name, name, 0)
        for number, flow in enumerate(graph.flows.values()):
            if not flow.source:
                self.entries[number] = Way(OUTSIDE, [self.numbers[str(flow.target)]])

    def places(self) -> Places:
        numbers = self._graph.finder.numbers
        return Places(
            self._graph.nodes,
            [numbers[commodity.destination] for commodity in self._counted],
            [int(origins[0]) for origins in self.routes.origins[: len(self._counted)]],
            self._places,
            [entry.targets[0] for entry in self.entries],
        )

    def routing(self) -> Routing:
        counts = np.array([len(ways) for ways in self._ways_in], np.int64)
        none = NO_ROUTING.ways_in
        return self._routing._replace(
            ways_in=np.concatenate([none, *self._ways_in]).view(none.dtype),
            first_ways=counts.cumsum() - counts,
            paths=self.routes.paths(),
        )

    def _add(self, name: str, node: str, bias: float) -> int:
        if name in self.numbers:
            raise self._scenario.fault("queues", f"two queues are named '{name}'; rename one")
        if len(self.numbers) > limits.QUEUES:
            raise self._scenario.fault("queues", f"the limit is {limits.QUEUES:,} queues")
        self.nodes.append(node)
        self.bias.append(bias)
        return self.numbers.setdefault(name, len(self.numbers))

    def _add_entries(self, junction: Junction) -> None:
        names = [commodity.destination for commodity in self.routes.commodities]
        destinations = self._graph.finder.numbers_of(names)
        for flow, traffic in zip(self._graph.flows.values(), self.routes.traffic, strict=True):
            queues = [OUTSIDE]
            ways_in = records_of(1, WAY_IN)
            if flow.source:
                queues, ways_in = entries_of(traffic, destinations, junction)
            self.entries.append(Way(OUTSIDE, queues, shares=[1 / len(queues)] * len(queues)))
            self._ways_in.append(ways_in)

    def _at_nodes(self) -> None:
        queue_for = self._add_node_queues()
        for number, commodity in enumerate(self._counted):
            hops = commodity.hops
            for place in commodity.links.tolist():
                link = self._graph.hops[place].link
                way = Way(
                    source=queue_for[link.source, number],
                    targets=[queue_for[link.target, number]],
                    hops=hops[link.target],
                    nearer=hops[link.source] - hops[link.target],
                )
                self.ways[place].append(way)

        def junction(node: int, commodities: Ints) -> tuple[list[int], Ints]:
            queues = [queue_for[self._graph.nodes[node], n] for n in commodities.tolist()]
            row, places = np.unique(queues, return_inverse=True)
            return row.tolist(), places

        self._add_entries(junction)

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
        queues = [self._add(hop.link.name, hop.link.source, 0) for hop in self._graph.hops]
        spec = self._scenario.spec
        if control_of(spec.control).has_shadow:
            self._join_for_shadow(queues)
        elif spec.has_plan:
            self._join_for_plan(queues)
        elif spec.has_detours:
            self._join_for_detours(queues)
        else:
            self._join_by_paths(queues)

    def _join_for_shadow(self, queues: list[int]) -> None:
        exits = Exits(self._graph, self.routes.possible_links())
        forks = Forks(self._graph, self.routes, exits)
        self.branch_numbers = forks.numbers
        self.forks_over = forks.over
        self._join_by_exits(queues, exits, forks.usual)

    def _join_for_plan(self, queues: list[int]) -> None:
        finder = self._graph.finder
        commodities = self.routes.commodities
        exits = Exits(self._graph, self.routes.possible_links())
        nodes = np.arange(len(finder.nodes), dtype=np.int32)[:, None]
        forks = NodeForks(nodes.repeat(len(commodities), axis=1), lone_branches(1))
        self._join_by_exits(queues, exits, forks)
        plan = PlanRoutes(
            exits=exits.by_node,
            sources=finder.sources,
            targets=finder.targets,
            destinations=finder.numbers_of([each.destination for each in commodities]),
            carries=np.array([np.isin(finder.links, each.links) for each in commodities]),
        )
        self._routing = self._routing._replace(plan=plan)
        for link in exits.links.tolist():
            beside = exits.by_node[finder.sources[link]]
            self.reroutes += [(queues[link], queues[other]) for other in beside]

    def _join_for_detours(self, queues: list[int]) -> None:
        """Any link may be needed while another is out."""
        graph = self._graph
        exits = Exits(graph, graph.finder.links)

        def forks_over(links_left: list[Ints]) -> NodeForks:
            taken = [self.routes.routers_links(*each) for each in enumerate(links_left)]
            return NextHops(graph, taken, exits).at_all_nodes()

        self.forks_over = forks_over
        usual = NextHops(graph, [each.links for each in self.routes.commodities], exits)
        self._join_by_exits(queues, exits, usual.at_all_nodes())
        self._routing = self._routing._replace(is_hashed=self._scenario.spec.has_ecmp)

    def _join_by_exits(self, queues: list[int], exits: Exits, forks: NodeForks) -> None:
        """`queues` is by link. Each feeds all that leave its far end."""
        finder = self._graph.finder
        rows = [[queues[link] for link in links] for links in exits.by_node]
        self._add_entries(lambda node, commodities: (rows[node], forks.firsts[node, commodities]))
        self._routing = with_forks(self.routing(), forks, self._graph, self.routes)
        destinations = {finder.numbers[each.destination] for each in self.routes.commodities}
        for place in exits.links.tolist():
            node = finder.targets[place]
            if targets := rows[node] + [OUTSIDE] * (node in destinations):
                self.ways[place] = [Way(queues[place], targets)]

    def _join_by_paths(self, queues: list[int]) -> None:
        """`queues` is by link. Each feeds those that follow it on some flow's path."""
        next_hops = NextHops(self._graph, self.routes.links_in_use)

        def junction(node: int, commodities: Ints) -> tuple[list[int], Ints]:
            links, forks = next_hops.row_at(node, commodities)
            return [OUTSIDE if link == NO_LINK else queues[link] for link in links], forks

        self._add_entries(junction)
        flows = len(self._graph.flows)
        forks = np.zeros((flows + len(queues), len(self.routes.commodities)), np.int32)
        for place, node in enumerate(self._graph.finder.targets.tolist()):
            commodities = np.flatnonzero(next_hops.carries[place])
            if len(commodities):
                targets, forks[flows + place, commodities] = junction(node, commodities)
                self.ways[place] = [Way(queues[place], targets)]
        self._routing = NO_ROUTING._replace(
            forks=forks, branches=next_hops.branches(), is_hashed=self.routes.has_equal_paths
        )

    def _by_shares(self) -> None:
        """Each node splits what it gets of a flow in fixed shares, which give each link's load."""
        finder = self._graph.finder
        for number, flow in enumerate(self._graph.flows.values()):
            entering, leaving, carried = loads_of(number, self._graph, self.routes)
            sent = np.bincount(finder.sources, carried, len(finder.nodes))
            queues = {}  # by link
            new: dict[int, float] = {}  # by queue: the load that enters the network there
            passing: dict[int, dict[int, float]] = defaultdict(dict)  # the rest, by node and queue
            for place in np.flatnonzero(carried).tolist():
                link = self._graph.hops[place].link
                node = finder.sources[place]
                queue = queues[place] = self._add(f"{link.name}/{flow.title}", link.source, 0)
                new[queue] = carried[place] * entering[node] / sent[node]
                passing[node][queue] = carried[place] - new[queue]
            for node in np.flatnonzero(leaving).tolist():
                passing[node][OUTSIDE] = leaving[node]
            for place, queue in queues.items():
                self.ways[place].append(_way_by(passing[finder.targets[place]], queue))
            self.entries.append(_way_by(new, OUTSIDE))
            self._ways_in.append(records_of(1, WAY_IN))


def _way_by(loads: dict[int, float], source: int) -> Way:
    """`loads` is by target."""
    total = sum(loads.values())
    shares = {queue: load / total for queue, load in loads.items() if load > _ROUNDING * total}
    return Way(source, list(shares), shares=list(shares.values()))
