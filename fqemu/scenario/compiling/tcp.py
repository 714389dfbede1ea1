"""A scenario's TCP flows."""

from fqemu.model import limits
from fqemu.model.limits import NEVER
from fqemu.model.parts.tcp import BULK, TRANSFERS, WRITES, TcpFlow
from fqemu.scenario.checked import CheckedScenario
from fqemu.scenario.compiling.processes import Sources
from fqemu.scenario.schema.keys import FlowSpec
from fqemu.scenario.topology.graph import Graph
from fqemu.scenario.topology.routes import PathFinder, Routes, slots_over


def tcp_flows(
    scenario: CheckedScenario, graph: Graph, sources: Sources, routes: Routes
) -> list[TcpFlow]:
    hops = graph.hops
    finder = PathFinder(hops)
    flows = []
    for number, flow in enumerate(graph.flows.values()):
        if not flow.tcp:
            continue
        own_links = set(routes.commodities[routes.of_flows[number]].links)
        there = finder.quickest_way(flow.source, flow.target, own_links)
        back = finder.quickest_way(flow.target, flow.source) or there
        capture = sources.captures.get(id(flow.arrivals))
        connections = max(capture.connections, 1) if capture else flow.connections or 1
        begin, end = scenario.span_of(flow)
        flows.append(
            TcpFlow(
                flow=number,
                congestion_control=flow.tcp,
                kind=_kind_of(flow),
                connections=0 if flow.transfers else connections,
                begin=begin,
                end=NEVER if end is None else end,
                way_there=sum(slots_over(hops[place]) for place in there),
                way_back=sum(slots_over(hops[place]) for place in back),
                varying_back=[
                    len(graph.flows) + place for place in back if hops[place].link.varies
                ],
            )
        )
    if (total := sum(flow.connections for flow in flows)) > limits.CONNECTIONS:
        cause = f"together they have {total:,} connections; the limit is {limits.CONNECTIONS:,}"
        raise scenario.fault("flows", cause)
    return flows


def _kind_of(flow: FlowSpec) -> int:
    if flow.is_bulk:
        return BULK
    return TRANSFERS if flow.transfers else WRITES
