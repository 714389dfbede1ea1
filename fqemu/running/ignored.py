"""Keys that have no effect on a run, as its network shows."""

from collections.abc import Collection, Iterator

from fqemu.model.disciplines import rule_of
from fqemu.model.network import Network
from fqemu.model.setup import Setup
from fqemu.model.warnings import Code, CodedWarning
from fqemu.scenario.checked import CheckedScenario
from fqemu.scenario.ignored import Reasons, ignored_keys, of_keys_given, warnings_of_ignored
from fqemu.support.errors import first_few


def key_warnings(
    scenario: CheckedScenario, network: Network, setup: Setup, excused: Collection[str]
) -> list[CodedWarning]:
    """Nothing excuses a setting that the nodes' own have hidden."""
    reasons = of_keys_given(scenario, dict(_of_settings(scenario, network, setup)))
    reasons |= dict(_of_nodes(scenario, setup))
    reasons |= dict(_of_flows(scenario, network))
    reasons |= ignored_keys(scenario)
    reasons = {key: why for key, why in reasons.items() if key not in excused}
    reasons |= of_keys_given(scenario, hidden_buffer(setup) | hidden_discipline(setup))
    return warnings_of_ignored(reasons)


def own_buffers(setup: Setup) -> list[str]:
    """The nodes that packets reach, and whose own buffer stands in place of the scenario's."""
    return [node for node in setup.buffers.by_node if node in setup.nodes_in_use]


def hidden_buffer(setup: Setup) -> Reasons:
    """Why `buffer` is no queue's, if the nodes' own have taken its place everywhere."""
    nodes = own_buffers(setup)
    if not nodes:
        return {}
    others = setup.nodes_in_use - set(nodes)
    if any(rule_of(setup.discipline_at(node)).bounded for node in others):
        return {}
    return {"buffer": f"every queue in use follows {keys_of(nodes, 'buffer')}"}


def hidden_discipline(setup: Setup) -> Reasons:
    """Likewise for `discipline`."""
    nodes = [node for node in setup.buffers.node_disciplines if node in setup.nodes_in_use]
    if not nodes or len(nodes) < len(setup.nodes_in_use):
        return {}
    return {"discipline": f"every queue in use follows {keys_of(nodes, 'discipline')}"}


def unvaried_buffers(setup: Setup) -> list[CodedWarning]:
    """For a caller that varies `buffer`, where some queues follow it and others do not."""
    nodes = own_buffers(setup)
    if not nodes or hidden_buffer(setup):
        return []
    sentence = (
        f"Only `buffer` was changed, and {keys_of(nodes, 'buffer')} stayed as it is. So these "
        f"figures show nothing of how large that should be; `fqemu sweep --vary "
        f"nodes.{nodes[0]}.buffer=...` does."
    )
    return [CodedWarning(Code.KEY_IGNORED, sentence)]


def keys_of(nodes: list[str], key: str) -> str:
    return first_few([f"nodes.{node}.{key}" for node in nodes], 3)


def _of_settings(
    scenario: CheckedScenario, network: Network, setup: Setup
) -> Iterator[tuple[str, str]]:
    spec = scenario.spec
    if not len(network.conflicts.members):
        why = "no two links conflict"
        yield "conflicts", why
        if spec.interference != "none":
            yield "interference", why
        if spec.scheduling != "auto":
            yield "scheduling", why
    if not setup.is_random and spec.seed != 1:
        yield "seed", "nothing in the run is random"


def _of_nodes(scenario: CheckedScenario, setup: Setup) -> Iterator[tuple[str, str]]:
    for node in scenario.spec.nodes:
        if node not in setup.nodes_in_use:
            yield f"nodes.{node}", "no packet queues there. A queue stands before the link out"


def _of_flows(scenario: CheckedScenario, network: Network) -> Iterator[tuple[str, str]]:
    for number, flow in enumerate(scenario.spec.flows):
        capture = network.captures.get(number)
        if flow.tcp and capture and not capture.connections:
            why = "its capture shows no TCP data, so the packets are sent as they were recorded"
            yield f"flows[{number}].tcp", why
        begin, _ = scenario.span_of(flow)
        if begin >= network.slots:
            yield f"flows[{number}]", "its `begin` is not before the end of the run"
