"""A scenario's nodes and links."""

from collections import Counter
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

from fqemu.inputs.topologies.topology import Topology
from fqemu.model import limits
from fqemu.model.layout import Link
from fqemu.model.warnings import Code, CodedWarning
from fqemu.scenario.checked import CheckedScenario
from fqemu.scenario.schema.keys import LinkSettings, TopologySpec
from fqemu.support.errors import FqemuError, suggest


class Hop(NamedTuple):
    link: Link
    settings: LinkSettings
    key: str  # where the scenario describes it


class Graph:
    def __init__(self, scenario: CheckedScenario) -> None:
        self._scenario = scenario
        self.warnings: list[CodedWarning] = []
        self.hops = self._named_apart()
        self.nodes = list(dict.fromkeys(end for hop in self.hops for end in hop.link[1:3]))
        if len(self.nodes) > limits.NODES:
            raise scenario.fault("links", f"more than {limits.NODES:,} nodes, which is the limit")
        self._require_ends()

    def _named_apart(self) -> list[Hop]:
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
            _, edges, directed, _ = self._topology(spec.topology)
            if loops := sum(source == target for source, target in edges):
                sentence = f"The topology's {loops} self-loops were left out."
                self.warnings.append(CodedWarning(Code.SELF_LOOPS, sentence))
            both_ways = not directed if spec.topology.both_ways is None else spec.topology.both_ways
            for source, target in _directions([e for e in edges if e[0] != e[1]], both_ways):
                yield self._hop(f"{source}>{target}", source, target, spec.topology, "topology")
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

    def _topology(self, spec: TopologySpec) -> Topology:
        from fqemu.inputs.topologies import graph_files, shapes  # networkx is slow to import

        if spec.grid:
            return shapes.grid(*spec.grid)
        if not spec.file:
            return shapes.ring(spec.ring) if spec.ring else shapes.line(spec.line or 0)
        try:
            return graph_files.read_topology(self._scenario.locate(spec.file))
        except FqemuError as error:
            raise self._scenario.fault("topology.file", str(error)) from error

    def _require_ends(self) -> None:
        known, spec = set(self.nodes), self._scenario.spec
        for index, flow in enumerate(spec.flows):
            key = f"flows[{index}]"
            for end, node in (("from", flow.source), ("to", flow.target)):
                if node not in known:
                    cause = f"no route: no link touches '{node}'; {self._mend(node)}"
                    raise self._scenario.fault(f"{key}.{end}", cause)
            if flow.source == flow.target:
                raise self._scenario.fault(key, "from and to are the same node; change one")
        for node in spec.nodes.keys() - known - set(spec.queues):
            raise self._scenario.fault(f"nodes.{node}", f"no link touches it; {self._mend(node)}")

    def _hop(self, name: str, source: str, target: str, settings: LinkSettings, key: str) -> Hop:
        delay = self._scenario.slots_in(settings.delay)
        return Hop(Link(name, source, target, delay, settings.loss), settings, key)

    def _mend(self, node: str) -> str:
        if namesakes := [name for name in self.nodes if name.startswith(f"{node}#")]:
            return f"several nodes have that label: choose from {', '.join(namesakes)}"
        return f"add one, or {suggest(node, self.nodes)}" if self.nodes else "add [[links]]"


def _directions(edges: list[tuple[str, str]], both_ways: bool) -> list[tuple[str, str]]:
    return [way for a, b in edges for way in ([(a, b), (b, a)] if both_ways else [(a, b)])]
