"""A scenario's nodes, links and flows."""

from collections import Counter
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

from fqemu.model import limits
from fqemu.model.layout import Link
from fqemu.model.warnings import Code, CodedWarning
from fqemu.scenario.checked import CheckedScenario
from fqemu.scenario.from_files.demands import demand_flows
from fqemu.scenario.from_files.links import topology_links
from fqemu.scenario.schema.keys import LinkSettings
from fqemu.scenario.wires import Wires
from fqemu.support.errors import and_more, suggest


class Hop(NamedTuple):
    link: Link
    settings: LinkSettings
    key: str  # where the scenario describes it


class Graph:
    def __init__(self, scenario: CheckedScenario) -> None:
        self._scenario = scenario
        self.warnings: list[CodedWarning] = []
        self.wires = Wires(scenario)
        self.hops = self._uniquely_named_hops()
        ends = (end for hop in self.hops for end in (hop.link.source, hop.link.target))
        self.nodes = list(dict.fromkeys(ends))
        if len(self.nodes) > limits.NODES:
            raise scenario.fault("links", f"more than {limits.NODES:,} nodes, which is the limit")
        self.readings = [scenario.topology.reading] if scenario.topology.reading.how else []
        self.readings += self.wires.readings
        self.warnings += self.wires.warnings
        self.warnings += _repeats_of_the_topology(self.hops)
        self.flows = {f"flows[{index}]": flow for index, flow in enumerate(scenario.spec.flows)}
        if scenario.spec.demands:
            flows, reading = demand_flows(scenario, scenario.spec.demands)
            self.flows |= {f"demands ({flow.title})": flow for flow in flows}
            self.readings.append(reading)
        self._require_ends()

    def _uniquely_named_hops(self) -> list[Hop]:
        """Parallel links get #2, #3 and so on."""
        uses: Counter[str] = Counter()
        hops = []
        for hop in self._hops():
            name = hop.link.name
            while uses[name]:
                name = f"{hop.link.name}#{uses[hop.link.name] + 1}"
                uses[hop.link.name] += 1
            uses[name] += 1
            hops.append(hop._replace(link=hop.link._replace(name=name)))
            if len(hops) > limits.LINKS:
                cause = f"more than {limits.LINKS:,} links, which is the limit"
                raise self._scenario.fault(hop.key, cause)
        return hops

    def _hops(self) -> Iterator[Hop]:
        spec = self._scenario.spec
        if spec.topology:
            for edge, settings in topology_links(self._scenario, spec.topology, self.warnings):
                name = f"{edge.source}>{edge.target}"
                yield self._hop(name, edge.source, edge.target, settings, "topology")
        for index, link in enumerate(spec.links):
            ends = _directions(list(pairwise(link.nodes)), bool(link.both_ways))
            for source, target in ends:
                if source == target:
                    cause = f"leads from '{source}' to itself; remove that hop"
                    raise self._scenario.fault(f"links[{index}]", cause)
                name = f"{source}>{target}"
                if link.name:
                    name = link.name if len(ends) == 1 else f"{link.name}:{name}"
                yield self._hop(name, source, target, link, f"links[{index}]")

    def _require_ends(self) -> None:
        spec = self._scenario.spec
        known = set(self.nodes)
        for key, flow in self.flows.items():
            if not flow.source:
                if flow.target not in spec.queues:
                    raise self._scenario.fault(
                        f"{key}.from", "is missing, and `to` is none of `queues`"
                    )
                continue
            for end, node in (("from", flow.source), ("to", flow.target)):
                if node not in known:
                    cause = f"no route: no link touches '{node}'; {self._advice(node)}"
                    raise self._scenario.fault(f"{key}.{end}", cause)
            if flow.source == flow.target:
                raise self._scenario.fault(key, "from and to are the same node; change one")
        for node in spec.nodes.keys() - known - set(spec.queues):
            raise self._scenario.fault(f"nodes.{node}", f"no link touches it; {self._advice(node)}")

    def _hop(self, name: str, source: str, target: str, settings: LinkSettings, key: str) -> Hop:
        return Hop(self.wires.fitted(Link(name, source, target), settings, key), settings, key)

    def _advice(self, node: str) -> str:
        if namesakes := [name for name in self.nodes if name.startswith(f"{node}#")]:
            return f"several nodes have that label: choose from {', '.join(namesakes)}"
        return f"add one, or {suggest(node, self.nodes)}" if self.nodes else "add [[links]]"


def _repeats_of_the_topology(hops: list[Hop]) -> list[CodedWarning]:
    """Whoever writes one most likely means to change that link."""
    ends = {(hop.link.source, hop.link.target) for hop in hops if hop.key == "topology"}
    repeats = [
        hop for hop in hops if hop.key != "topology" and (hop.link.source, hop.link.target) in ends
    ]
    if not repeats:
        return []
    link, _, key = repeats[0]
    sentence = (
        f"`{key}` does not change the topology's link from '{link.source}' to '{link.target}'. It "
        f"adds a second one beside it, '{link.name}'{and_more(len(repeats) - 1)}. To change a "
        f"link, edit the topology, or list all the links under [[links]]."
    )
    return [CodedWarning(Code.PARALLEL_LINK, sentence)]


def _directions(edges: list[tuple[str, str]], both_ways: bool) -> list[tuple[str, str]]:
    directed = []
    for source, target in edges:
        directed.append((source, target))
        if both_ways:
            directed.append((target, source))
    return directed
