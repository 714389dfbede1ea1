"""A scenario's nodes, links and flows."""

import numpy as np

from fqemu.model import limits
from fqemu.model.warnings import Code, CodedWarning
from fqemu.scenario.checked import CheckedScenario
from fqemu.scenario.from_files.demands import demand_flows
from fqemu.scenario.schema.flows import FlowSpec
from fqemu.scenario.topology.ends import EndFinder, FlowEnds
from fqemu.scenario.topology.hops import Hop, hops_of
from fqemu.scenario.topology.outages import outages_of
from fqemu.scenario.topology.paths import PathFinder
from fqemu.scenario.topology.wires import Wires
from fqemu.support.errors import and_more


class Graph:
    def __init__(self, scenario: CheckedScenario) -> None:
        self._scenario = scenario
        self.warnings: list[CodedWarning] = []
        self.wires = Wires(scenario)
        self.hops = list(map(self.wires.fitted, hops_of(scenario, self.warnings)))
        self.finder = PathFinder(self.hops)
        self.nodes = self.finder.nodes
        if len(self.nodes) > limits.NODES:
            raise scenario.fault("links", f"more than {limits.NODES:,} nodes, which is the limit")
        self.outages = outages_of(scenario, [hop.link for hop in self.hops])
        self.readings = [scenario.topology.reading] if scenario.topology.reading.how else []
        self.readings += self.wires.readings
        self.warnings += self.wires.warnings
        self.warnings += _repeats_of_the_topology(self.hops)
        self.flows = {f"flows[{index}]": flow for index, flow in enumerate(scenario.spec.flows)}
        if scenario.spec.demands:
            flows, reading = demand_flows(scenario, scenario.spec.demands)
            self.flows |= {f"demands ({flow.title})": flow for flow in flows}
            self.readings.append(reading)
        self.ends = self._ends()  # by flow
        self.answered: list[int] = []  # these two are as the layout's
        self.ack_flows: dict[int, int] = {}

    def add_acks(self, answered: int, acks: FlowSpec) -> None:
        self.ack_flows[answered] = len(self.flows)
        self.flows[f"flows[{answered}].acks"] = acks
        self.ends.append(self.ends[answered].reversed())
        self.answered.append(answered)

    def exits_of(self, flow: int) -> list[Hop]:
        """The links that leave its senders."""
        senders = self.finder.numbers_of(self.ends[flow].sources)
        return [self.hops[place] for place in np.flatnonzero(np.isin(self.finder.sources, senders))]

    def _ends(self) -> list[FlowEnds]:
        spec = self._scenario.spec
        finder = EndFinder(self._scenario, self.nodes)
        ends = []
        pairs = 0
        for key, flow in self.flows.items():
            ends.append(finder.ends_of(flow, key))
            pairs += ends[-1].pairs
            if pairs > limits.PAIRS:
                cause = f"senders times receivers pass the limit of {limits.PAIRS:,} in all flows"
                raise self._scenario.fault(key, cause)
        for node in spec.nodes.keys() - set(self.nodes) - set(spec.queues):
            raise self._scenario.fault(
                f"nodes.{node}", f"no link touches it; {finder.advice(node)}"
            )
        return ends


def _repeats_of_the_topology(hops: list[Hop]) -> list[CodedWarning]:
    """Whoever writes one most likely means to change that link."""
    ends = {(hop.link.source, hop.link.target) for hop in hops if hop.key == "topology"}
    repeats = [
        hop for hop in hops if hop.key != "topology" and (hop.link.source, hop.link.target) in ends
    ]
    if not repeats:
        return []
    link, _, key, *_ = repeats[0]
    sentence = (
        f"`{key}` does not change the topology's link from '{link.source}' to '{link.target}'. It "
        f"adds a second one beside it, '{link.name}'{and_more(len(repeats) - 1)}. To change a "
        f'link, put its keys under [changes."{link.source}>{link.target}"].'
    )
    return [CodedWarning(Code.PARALLEL_LINK, sentence)]
