"""Which nodes are hosts, what they are called, and the flows between them."""

import ipaddress
import math
import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import permutations

from fqemu.model import limits
from fqemu.model.parts.controls import control_of
from fqemu.scenario.checked import CheckedScenario
from fqemu.scenario.schema.contradictions import NO_WINDOW_IS_ENOUGH
from fqemu.scenario.topology.graph import Graph
from fqemu.support.errors import FqemuError, suggest

IPV4 = ipaddress.ip_network("10.77.0.0/24")
IPV6 = ipaddress.ip_network("fd77::/64")
_SMALL_NETWORK = 16  # nodes; in such a network, each leaf is a host
_PLANNED_SLOTS = 100_000  # over which a channel's mean is judged


@dataclass(frozen=True)
class Host:
    node: str
    name: str  # by which the others reach it
    ipv4: str
    ipv6: str


Pairs = list[tuple[int, int]]  # of hosts, by flow


def live_scenario(
    scenario: CheckedScenario, named: Sequence[str], cross_traffic: bool
) -> tuple[CheckedScenario, list[Host], Pairs]:
    """The scenario with a flow for each pair of hosts that has a route, ahead of its own flows."""
    if control_of(scenario.spec.control).has_shadow and scenario.spec.prices_links:
        raise scenario.fault("control", NO_WINDOW_IS_ENOUGH)
    data = scenario.to_dict()
    data.pop("duration", None)
    data.pop("warmup", None)
    if not cross_traffic:
        data.pop("flows", None)
        data.pop("demands", None)
    data |= {"unit": "bytes", "slots": _PLANNED_SLOTS, "slot_ms": scenario.spec.slot_ms or 1}
    graph = Graph(scenario.with_keys(data))
    nodes = _host_nodes(scenario, graph, named)
    pairs = _routed_pairs(graph, nodes)
    if not pairs:
        raise FqemuError(
            f"{scenario.source}: no route joins two hosts ({', '.join(nodes) or 'none'}); name "
            f"another with --host NODE"
        )
    flows = [
        {"from": nodes[source], "to": nodes[target], "arrivals": 0} for source, target in pairs
    ]
    titles = {f"{flow['from']}>{flow['to']}" for flow in flows}
    for given, flow in zip(data.get("flows", ()), scenario.spec.flows, strict=False):
        title = f"{flow.title} (cross)" if flow.title in titles else flow.title
        flows.append(given | {"name": title})
    hosts = [
        Host(node, name, str(IPV4[number]), str(IPV6[number]))
        for number, (node, name) in enumerate(zip(nodes, _host_names(nodes), strict=True), start=1)
    ]
    return scenario.with_keys(data | {"flows": flows}), hosts, pairs


def _host_nodes(scenario: CheckedScenario, graph: Graph, named: Sequence[str]) -> list[str]:
    for node in named:
        if node not in graph.nodes:
            raise FqemuError(f"{scenario.source}: no node '{node}'; {suggest(node, graph.nodes)}")
    neighbours = defaultdict(set)
    for hop in graph.hops:
        neighbours[hop.link.source].add(hop.link.target)
        neighbours[hop.link.target].add(hop.link.source)
    is_small = len(graph.nodes) <= _SMALL_NETWORK
    nodes = [n for n in graph.nodes if n in named or (is_small and len(neighbours[n]) == 1)]
    if len(nodes) > limits.HOSTS:
        raise FqemuError(f"{len(nodes):,} hosts pass the limit of {limits.HOSTS}")
    return nodes


def _routed_pairs(graph: Graph, nodes: list[str]) -> Pairs:
    numbers = graph.finder.numbers_of(nodes)
    return [
        (source, target)
        for source, target in permutations(range(len(nodes)), 2)
        if math.isfinite(graph.finder.hops_to(numbers[target])[numbers[source]])
    ]


def _host_names(nodes: Iterable[str]) -> list[str]:
    """As a resolver takes them: `New York` is New-York, and 7, which would be an address, is n7."""
    names: list[str] = []
    for node in nodes:
        plain = unicodedata.normalize("NFKD", node).encode("ascii", "ignore").decode()
        name = re.sub(r"[^\w-]+", "-", plain).strip("-")[:60]
        if not name[:1].isalpha():
            name = "n" + name
        while name.lower() in ("localhost", *map(str.lower, names)):
            name += "-"
        names.append(name)
    return names
