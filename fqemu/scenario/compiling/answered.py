"""A scenario's flows that the far end answers: TCP's, and pings."""

from typing import Any

from fqemu.model import limits
from fqemu.model.limits import NEVER
from fqemu.model.parts.ping import PingFlow
from fqemu.model.parts.tcp import BULK, INITIAL_WINDOW, MIN_RTO, TRANSFERS, WRITES, TcpFlow
from fqemu.scenario.checked import CheckedScenario
from fqemu.scenario.compiling.processes import Sources
from fqemu.scenario.schema.flows import FlowSpec
from fqemu.scenario.topology.graph import Graph
from fqemu.scenario.topology.paths import PathFinder, slots_over
from fqemu.scenario.topology.routes import Routes


class AnsweredFlows:
    def __init__(self, scenario: CheckedScenario, graph: Graph, routes: Routes) -> None:
        self._scenario = scenario
        self._graph = graph
        self._routes = routes
        self._finder = PathFinder(graph.hops)
        self._flows = list(graph.flows.values())
        self._acks_of = {flow: acks for acks, flow in enumerate(graph.answered, routes.data_flows)}

    def tcp(self, sources: Sources) -> list[TcpFlow]:
        numbers = (number for number, flow in enumerate(self._flows) if flow.tcp)
        flows = [self._tcp_flow(number, sources) for number in numbers]
        if (total := sum(flow.connections for flow in flows)) > limits.CONNECTIONS:
            cause = f"together they have {total:,} connections; the limit is {limits.CONNECTIONS:,}"
            raise self._scenario.fault("flows", cause)
        return flows

    def pings(self) -> list[PingFlow]:
        numbers = [number for number, flow in enumerate(self._flows) if flow.ping]
        for number in numbers:
            flow = self._flows[number]
            if flow.target not in self._finder.hops_to(flow.source):
                raise self._scenario.fault(
                    f"flows[{number}].ping",
                    f"no route leads back from '{flow.target}' to '{flow.source}', so it would "
                    "never be answered; give the links both_ways = true",
                )
        return [PingFlow(flow=number, **self._ways(number)) for number in numbers]

    def _tcp_flow(self, number: int, sources: Sources) -> TcpFlow:
        flow = self._flows[number]
        capture = sources.captures.get(id(flow.arrivals))
        connections = max(capture.connections, 1) if capture else flow.connections or 1
        begin, end = self._scenario.span_of(flow)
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
            syn_commodity=self._routes.of_syns.get(number, 0),
            links_there=[len(self._flows) + place for place in self._own_way(number)],
        )

    def _ways(self, number: int) -> dict[str, Any]:
        """The fields that TCP's flows and pings share."""
        flow = self._flows[number]
        there = self._own_way(number)
        if number in self._acks_of:
            back = self._own_way(self._acks_of[number])
            ideal = timed = []
        else:
            ideal = self._finder.quickest_way(flow.target, flow.source)
            back = timed = ideal or there
        hops = self._graph.hops
        first_link = len(self._flows)
        return {
            "way_there": sum(slots_over(hops[place]) for place in there),
            "way_back": sum(slots_over(hops[place]) for place in back),
            "varying_back": [first_link + place for place in timed if hops[place].link.varies],
            "ideal_links": [first_link + place for place in ideal],
        }

    def _own_way(self, number: int) -> list[int]:
        """The quickest, over the links that the flow may take."""
        flow = self._flows[number]
        links = self._routes.commodities[self._routes.of_flows[number]].links
        return self._finder.quickest_way(flow.source, flow.target, set(links))


def _kind_of(flow: FlowSpec) -> int:
    if flow.is_bulk:
        return BULK
    return TRANSFERS if flow.transfers else WRITES
