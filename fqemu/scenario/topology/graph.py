"""A scenario's nodes, links and flows."""

from fqemu.model import limits
from fqemu.model.warnings import Code, CodedWarning
from fqemu.scenario.checked import CheckedScenario
from fqemu.scenario.from_files.demands import demand_flows
from fqemu.scenario.schema.flows import FlowSpec
from fqemu.scenario.topology.hops import Hop, hops_of
from fqemu.scenario.topology.wires import Wires
from fqemu.support.errors import and_more, suggest


class Graph:
    def __init__(self, scenario: CheckedScenario) -> None:
        self._scenario = scenario
        self.warnings: list[CodedWarning] = []
        self.wires = Wires(scenario)
        self.hops = list(map(self.wires.fitted, hops_of(scenario, self.warnings)))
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
        self.answered: list[int] = []  # as the layout's

    def add_acks(self, answered: int, acks: FlowSpec) -> None:
        self.flows[f"flows[{answered}].acks"] = acks
        self.answered.append(answered)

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
    link, _, key, _ = repeats[0]
    sentence = (
        f"`{key}` does not change the topology's link from '{link.source}' to '{link.target}'. It "
        f"adds a second one beside it, '{link.name}'{and_more(len(repeats) - 1)}. To change a "
        f'link, put its keys under [changes."{link.source}>{link.target}"].'
    )
    return [CodedWarning(Code.PARALLEL_LINK, sentence)]
