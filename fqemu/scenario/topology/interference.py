"""Which links may not send in the same slot."""

from collections import defaultdict

import numpy as np

from fqemu.model import limits
from fqemu.model.networks.layout import Link
from fqemu.model.networks.network import Conflicts
from fqemu.scenario.checked import CheckedScenario
from fqemu.support.errors import suggest


def conflicts_of(scenario: CheckedScenario, links: dict[int, Link]) -> Conflicts:
    groups = [group for group in _groups(scenario, links) if len(group) > 1]
    if sum(len(group) * (len(group) - 1) // 2 for group in groups) > limits.CONFLICT_PAIRS:
        cause = f"more than {limits.CONFLICT_PAIRS:,} pairs of links conflict, which is the limit"
        raise scenario.fault("interference", cause)
    rivals: dict[int, set[int]] = defaultdict(set)
    for group in groups:
        for decision in group:
            rivals[decision] |= group - {decision}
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
    if scenario.spec.interference == "node-exclusive":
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
