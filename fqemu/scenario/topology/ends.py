"""The nodes that a flow's `from` and `to` name."""

from typing import NamedTuple, Self

from fqemu.scenario.checked import CheckedScenario
from fqemu.scenario.schema.flows import FlowSpec, listed
from fqemu.scenario.topology.patterns import is_pattern, matching
from fqemu.support.errors import first_few, suggest


class FlowEnds(NamedTuple):
    """A flow that enters a queue of [[decisions]] has none."""

    sources: list[str]
    targets: list[str]

    @property
    def pairs(self) -> int:
        """It counts a node with itself too."""
        return len(self.sources) * len(self.targets)

    def reversed(self) -> Self:
        return type(self)(self.targets, self.sources)

    def far_pair(self) -> tuple[str, str]:
        """One that stands for them all. In a fabric, the first and the last are far apart."""
        pairs = ((source, target) for source in self.sources for target in self.targets[::-1])
        return next((source, target) for source, target in pairs if source != target)


class EndFinder:
    def __init__(self, scenario: CheckedScenario, nodes: list[str]) -> None:
        self._scenario = scenario
        self._nodes = dict.fromkeys(nodes)

    def ends_of(self, flow: FlowSpec, key: str) -> FlowEnds:
        if not flow.source:
            if flow.target not in self._scenario.spec.queues:
                cause = "is missing, and `to` is none of `queues`"
                raise self._scenario.fault(f"{key}.from", cause)
            return FlowEnds([], [])
        sources = self._matching(flow.source, flow, f"{key}.from")
        targets = self._matching(flow.target, flow, f"{key}.to")
        if sources == targets and len(sources) == 1:
            raise self._scenario.fault(key, "from and to are the same node; change one")
        return FlowEnds(sources, targets)

    def advice(self, node: str) -> str:
        """For a name that no node has."""
        if namesakes := [name for name in self._nodes if name.startswith(f"{node}#")]:
            return f"several nodes have that label: choose from {', '.join(namesakes)}"
        return f"add one, or {suggest(node, self._nodes)}" if self._nodes else "add [[links]]"

    def _matching(self, names: str | list[str], flow: FlowSpec, key: str) -> list[str]:
        nodes = (node for name in listed(names) for node in self._named(name, flow, key))
        return list(dict.fromkeys(nodes))

    def _named(self, name: str, flow: FlowSpec, key: str) -> list[str]:
        """A node's exact name beats a pattern."""
        if name in self._nodes:
            return [name]
        if not is_pattern(name) or flow.path:
            cause = f"no route: no link touches '{name}'; {self.advice(name)}"
        elif not flow.transfers:
            cause = f"no node is named '{name}', and only `transfers` can have many ends"
        elif matches := matching(name, self._nodes):
            return matches
        else:
            nodes = first_few(list(self._nodes), 8)
            cause = f"the pattern '{name}' matches no node; they are {nodes or 'none'}"
        raise self._scenario.fault(key, cause)
