"""A scenario's flows that the far end answers: TCP's, and pings."""

from collections.abc import Mapping
from typing import Any

from fqemu.model import limits
from fqemu.model.limits import NEVER
from fqemu.model.parts.ping import PingFlow
from fqemu.model.parts.tcp import BULK, INITIAL_WINDOW, MIN_RTO, TRANSFERS, WRITES, TcpFlow
from fqemu.scenario.checked import CheckedScenario
from fqemu.scenario.compiling.processes import Sources
from fqemu.scenario.schema.flows import FlowSpec
from fqemu.scenario.topology.acks import has_way_back
from fqemu.scenario.topology.graph import Graph
from fqemu.scenario.topology.routes import Routes


class AnsweredFlows:
    def __init__(self, scenario: CheckedScenario, graph: Graph, routes: Routes) -> None:
        self._scenario = scenario
        self._graph = graph
        self._routes = routes
        self._finder = graph.finder
        self._flows = list(graph.flows.values())

    def tcp(self, sources: Sources, loads: Mapping[int, float]) -> list[TcpFlow]:
        """`loads` is by flow."""
        numbers = (number for number, flow in enumerate(self._flows) if flow.tcp)
        flows = [self._tcp_flow(number, sources, loads[number]) for number in numbers]
        if (total := sum(flow.connections for flow in flows)) > limits.CONNECTIONS:
            cause = f"together they have {total:,} connections; the limit is {limits.CONNECTIONS:,}"
            raise self._scenario.fault("flows", cause)
        return flows

    def pings(self) -> list[PingFlow]:
        numbers = [number for number, flow in enumerate(self._flows) if flow.ping]
        for number in numbers:
            flow = self._flows[number]
            if not has_way_back(self._graph, number):
                raise self._scenario.fault(
                    f"flows[{number}].ping",
                    f"no route leads back from '{flow.target}' to '{flow.source}', so it would "
                    "never be answered; give the links both_ways = true",
                )
        return [PingFlow(flow=number, **self._ways(number)) for number in numbers]

    def _tcp_flow(self, number: int, sources: Sources, load: float) -> TcpFlow:
        flow = self._flows[number]
        ends = self._graph.ends[number]
        capture = sources.captures.get(id(flow.arrivals))
        connections = max(capture.connections, 1) if capture else flow.connections or 1
        begin, end = self._scenario.span_of(flow)
        there = self._own_way(number, *ends.far_pair())
        return TcpFlow(
            flow=number,
            congestion_control=str(flow.tcp),
            kind=_kind_of(flow),
            connections=0 if flow.transfers else connections,
            begin=begin,
            end=NEVER if end is None else end,
            **self._ways(number),
            min_rto=flow.min_rto / 1e9 if flow.min_rto else MIN_RTO,
            initial_window=flow.initial_window or INITIAL_WINDOW,
            fan_in=flow.fan_in,
            links_there=[len(self._flows) + place for place in there],
            senders=len(ends.sources),
            receivers=len(ends.targets),
            load=load,
        )

    def _ways(self, number: int) -> dict[str, Any]:
        """The fields that TCP's flows and pings share."""
        finder = self._finder
        source, target = self._graph.ends[number].far_pair()
        there = self._own_way(number, source, target)
        if number in self._graph.ack_flows:
            back = self._own_way(self._graph.ack_flows[number], target, source)
            ideal = timed = []
        else:
            tree = finder.quickest_of_all(finder.numbers[source])
            ideal = finder.way_from(finder.numbers[target], tree)
            back = timed = ideal or there
        hops = self._graph.hops
        first_link = len(self._flows)
        return {
            "way_there": int(finder.slots[there].sum()),
            "way_back": int(finder.slots[back].sum()),
            "varying_back": [first_link + place for place in timed if hops[place].link.varies],
            "ideal_links": [first_link + place for place in ideal],
        }

    def _own_way(self, number: int, source: str, target: str) -> list[int]:
        """The quickest, over the links that the flow may take."""
        commodities = self._routes.traffic[number][0].commodities
        commodity = commodities[self._graph.ends[number].targets.index(target)]
        return self._finder.way_from(self._finder.numbers[source], self._routes.tree_of(commodity))


def _kind_of(flow: FlowSpec) -> int:
    if flow.is_bulk:
        return BULK
    return TRANSFERS if flow.transfers else WRITES
