"""Which links may not send in the same slot."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from fqemu.model import limits
from fqemu.model.networks.layout import Link
from fqemu.model.networks.network import Conflicts
from fqemu.scenario.checked import CheckedScenario
from fqemu.scenario.schema.topology import InterferenceSpec
from fqemu.support.arrays import Floats
from fqemu.support.errors import suggest

_TOO_MANY = f"more than {limits.CONFLICT_PAIRS:,} pairs of links conflict, which is the limit"


def conflicts_of(scenario: CheckedScenario, links: dict[int, Link]) -> Conflicts:
    groups = [group for group in _groups(scenario, links) if len(group) > 1]
    if sum(len(group) * (len(group) - 1) // 2 for group in groups) > limits.CONFLICT_PAIRS:
        raise scenario.fault("interference", _TOO_MANY)
    rivals: dict[int, set[int]] = defaultdict(set)
    for group in groups:
        for decision in group:
            rivals[decision] |= group - {decision}
    for sender, disturbed in _within_range(scenario, links):
        rivals[sender].add(disturbed)
        rivals[disturbed].add(sender)
    members = sorted(rivals)
    scheduling = scenario.spec.scheduling
    if scheduling == "exact" and len(members) > limits.EXACT_LINKS:
        raise scenario.fault(
            "scheduling",
            f"{len(members)} links interfere, and exact scheduling takes at most "
            f'{limits.EXACT_LINKS}; use "greedy"',
        )
    small = len(members) <= limits.EXACT_LINKS_BY_DEFAULT
    return Conflicts(
        members=np.array(members, np.int64),
        starts=np.cumsum([0, *(len(rivals[member]) for member in members)]),
        rivals=np.searchsorted(members, [r for member in members for r in sorted(rivals[member])]),
        exact=scheduling == "exact" or (scheduling == "auto" and small),
    )


def _groups(scenario: CheckedScenario, links: dict[int, Link]) -> list[set[int]]:
    """Sets of decisions, of which at most one acts."""
    at_node: dict[str, set[int]] = defaultdict(set)
    if scenario.spec.interference != "none":
        for decision, link in links.items():
            at_node[link.source].add(decision)
            at_node[link.target].add(decision)
    by_name = {link.name: decision for decision, link in links.items()}
    for index, names in enumerate(scenario.spec.conflicts):
        for name in names:
            if name not in by_name:
                cause = f"no link '{name}'; {suggest(name, by_name)}"
                raise scenario.fault(f"conflicts[{index}]", cause)
    listed = [{by_name[name] for name in names} for names in scenario.spec.conflicts]
    return [*at_node.values(), *listed]


def _within_range(scenario: CheckedScenario, links: dict[int, Link]) -> Iterator[tuple[int, int]]:
    """Pairs of decisions, in which the first one's sender disturbs the second one's receiver."""
    interference = scenario.spec.interference
    if not isinstance(interference, InterferenceSpec):
        return
    from fqemu.inputs.topologies.radios import neighbours_of  # scipy is slow to import

    senders = _positions_of(scenario, [link.source for link in links.values()])
    receivers = _positions_of(scenario, [link.target for link in links.values()])
    by_sender = neighbours_of(senders, receivers, interference.range, 2 * limits.CONFLICT_PAIRS)
    if by_sender is None:
        raise scenario.fault("interference", _TOO_MANY)
    decisions = list(links)
    for own, places in enumerate(by_sender):
        yield from ((decisions[own], decisions[other]) for other in places if other != own)


def _positions_of(scenario: CheckedScenario, nodes: list[str]) -> Floats:
    positions = scenario.topology.positions
    if not positions:
        cause = "needs the nodes' positions; give [topology] `random` or `positions`"
        raise scenario.fault("interference.range", cause)
    for node in nodes:
        if node not in positions:
            cause = f"'{node}' has no position; list it among the topology's `positions`"
            raise scenario.fault("interference.range", cause)
    return np.array([positions[node] for node in nodes])
