"""Which nodes are hosts, what they are called, and the flows between them."""

import ipaddress
import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import permutations

from fqemu.model import limits
from fqemu.scenario.checked import CheckedScenario
from fqemu.scenario.graph import Graph
from fqemu.support.errors import FqemuError, suggest

IPV4, IPV6 = ipaddress.ip_network("10.77.0.0/24"), ipaddress.ip_network("fd77::/64")
_SMALL = 16  # nodes; in such a network, each leaf is a host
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
    """With a flow for each pair of hosts that has a route, before any of its own."""
    data = scenario.to_dict()
    for key in ("duration", "warmup", *(() if cross_traffic else ("flows", "demands"))):
        data.pop(key, None)
    data |= {"unit": "bytes", "slots": _PLANNED_SLOTS, "slot_ms": scenario.spec.slot_ms or 1}
    graph = Graph(scenario.with_keys(data))
    onward = defaultdict(set)
    for hop in graph.hops:
        onward[hop.link.source].add(hop.link.target)
    nodes = _host_nodes(scenario, graph, named)
    reach = [_reached(node, onward) for node in nodes]
    pairs = [(a, b) for a, b in permutations(range(len(nodes)), 2) if nodes[b] in reach[a]]
    if not pairs:
        raise FqemuError(
            f"{scenario.source}: no route joins two hosts ({', '.join(nodes) or 'none'}); name "
            f"another with --host NODE"
        )
    flows = [{"from": nodes[a], "to": nodes[b], "arrivals": 0} for a, b in pairs]
    titles = {f"{flow['from']}>{flow['to']}" for flow in flows}
    for given, flow in zip(data.get("flows", ()), scenario.spec.flows, strict=False):
        flows.append(given | {"name": flow.title + " (cross)" * (flow.title in titles)})
    names = _host_names(nodes)
    hosts = [Host(n, names[i], str(IPV4[i + 1]), str(IPV6[i + 1])) for i, n in enumerate(nodes)]
    return scenario.with_keys(data | {"flows": flows}), hosts, pairs


def _host_nodes(scenario: CheckedScenario, graph: Graph, named: Sequence[str]) -> list[str]:
    for node in named:
        if node not in graph.nodes:
            raise FqemuError(f"{scenario.source}: no node '{node}'; {suggest(node, graph.nodes)}")
    neighbours = defaultdict(set)
    for _, near, far, *_ in (hop.link for hop in graph.hops):
        neighbours[near].add(far)
        neighbours[far].add(near)
    is_small = len(graph.nodes) <= _SMALL
    nodes = [n for n in graph.nodes if n in named or (is_small and len(neighbours[n]) == 1)]
    if len(nodes) > limits.HOSTS:
        raise FqemuError(f"{len(nodes):,} hosts pass the limit of {limits.HOSTS}")
    return nodes


def _reached(start: str, onward: dict[str, set[str]]) -> set[str]:
    reached, frontier = {start}, [start]
    while frontier:
        new = onward[frontier.pop()] - reached
        reached |= new
        frontier += new
    return reached


def _host_names(nodes: Iterable[str]) -> list[str]:
    """As a resolver takes them: `New York` is New-York, and 7, which would be an address, is n7."""
    names: list[str] = []
    for node in nodes:
        plain = unicodedata.normalize("NFKD", node).encode("ascii", "ignore").decode()
        name = re.sub(r"[^\w-]+", "-", plain).strip("-")[:60]
        name = "n" * (not name[:1].isalpha()) + name
        while name.lower() in ("localhost", *map(str.lower, names)):
            name += "-"
        names.append(name)
    return names
