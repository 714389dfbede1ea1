"""The flows in which acknowledgements, handshakes and the answers to pings travel."""

from itertools import count, pairwise

import numpy as np

from fqemu.model.parts.controls import control_of
from fqemu.model.parts.ping import PING_BYTES
from fqemu.model.parts.tcp import HEADERS
from fqemu.model.warnings import Code, CodedWarning
from fqemu.scenario.checked import CheckedScenario
from fqemu.scenario.schema.flows import FlowSpec
from fqemu.scenario.schema.keys import ScenarioSpec
from fqemu.scenario.topology.graph import Graph


def add_ack_flows(scenario: CheckedScenario, graph: Graph) -> None:
    """One for each flow whose acknowledgements are packets. The others' are ideal."""
    answered = [(n, flow) for n, flow in enumerate(graph.flows.values()) if flow.is_answered]
    if scenario.spec.has_plan:
        graph.warnings += _without_contacts_back(graph, answered)
    if not (answered and can_send_acks(scenario.spec)):
        return
    joined = {(hop.link.source, hop.link.target) for hop in graph.hops}
    names = {flow.title for flow in graph.flows.values()}
    for number, flow in answered:
        if flow.acks == "ideal" or not has_way_back(graph, number):
            continue
        keys: dict[str, object] = {"from": flow.target, "to": flow.source, "arrivals": 0}
        path = (flow.path or [])[::-1]
        if path and joined.issuperset(pairwise(path)):
            keys["path"] = path
        keys["size"] = PING_BYTES if flow.ping else HEADERS
        name = _free_name(f"{flow.title}:acks", names)
        names.add(name)
        # The name may be longer than a user's can be.
        graph.add_acks(number, FlowSpec.model_validate(keys).model_copy(update={"name": name}))


def _without_contacts_back(
    graph: Graph, answered: list[tuple[int, FlowSpec]]
) -> list[CodedWarning]:
    """Other networks may leave the way back out. A plan says that there is none."""
    for number, flow in answered:
        if flow.tcp and flow.acks != "ideal" and not has_way_back(graph, number):
            sentence = (
                f"No contact leads back to the sender of flow '{flow.title}', so its "
                "acknowledgements are ideal, and real TCP would get nothing through; add "
                "both_ways = true to [topology]."
            )
            return [CodedWarning(Code.ACKS_IDEAL, sentence)]
    return []


def has_way_back(graph: Graph, flow: int) -> bool:
    """From each of its receivers to each of its senders."""
    sources, targets = map(graph.finder.numbers_of, graph.ends[flow])
    return all(np.isfinite(graph.finder.hops_to(source)[targets]).all() for source in sources)


def can_send_acks(spec: ScenarioSpec) -> bool:
    """Under shadow queues, a link with a cost or a conflict sends only when its counter moves.

    Acknowledgements add to no counter, so they would wait there for ever.
    """
    control = control_of(spec.control)
    has_conflicts = spec.interference != "none" or bool(spec.conflicts)
    has_costs = any(link.has_cost for link in spec.link_settings)
    return control.link_queues and not (control.has_shadow and (has_conflicts or has_costs))


def _free_name(name: str, taken: set[str]) -> str:
    if name not in taken:
        return name
    numbered = (f"{name}#{number}" for number in count(2))
    return next(each for each in numbered if each not in taken)
