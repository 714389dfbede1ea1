"""The scales and the staleness with which a run's control sees the backlogs."""

from collections.abc import Iterator

import numpy as np

from fqemu.model import limits
from fqemu.model.networks.gaps import gaps_of, longest_spell
from fqemu.model.networks.network import Network
from fqemu.model.packets.events import OUTSIDE
from fqemu.model.parts.controls import control_of
from fqemu.model.runs.facts import ComingAndGoing
from fqemu.scenario.checked import CheckedScenario
from fqemu.support.display import rounded


def weighed_network(network: Network) -> Network:
    """The one whose queues backpressure weighs. Under shadow queues those are the counters."""
    return network.shadow.counters if network.shadow else network


def scales_of(scenario: CheckedScenario, network: Network) -> dict[str, float]:
    """By node, for those that have a queue. A node's own scale beats that of "auto"."""
    spec = scenario.spec
    if not control_of(spec.control).weighs_differentials:
        return {}
    scales: dict[str, float] = {}
    links = list(network.layout.links.values())
    for each in coming_and_going(network) if spec.scale else ():
        for node in (links[each.link].source, links[each.link].target):
            scales[node] = max(scales.get(node, 1), each.scale)
    scales |= {name: node.scale for name, node in spec.nodes.items() if node.scale}
    with_queues = set(weighed_network(network).layout.nodes)
    return {node: scale for node, scale in scales.items() if node in with_queues and scale != 1}


def coming_and_going(network: Network) -> Iterator[ComingAndGoing]:
    for place, (link, speeds) in enumerate(network.speeds.items()):
        gaps = gaps_of(network.processes[link], speeds, network.slots)
        if scale := longest_spell(gaps) / network.full_size:
            longest = max(gap.end - gap.begin for gap in gaps)
            yield ComingAndGoing(place, longest, max(rounded(scale, 6), 1))


def staleness_of(scenario: CheckedScenario, network: Network) -> int:
    """In slots. It is 0 where it could have no effect."""
    slots = scenario.slots_in(scenario.spec.staleness)
    if not (slots and control_of(scenario.spec.control).weighs_differentials):
        return 0
    weighed = weighed_network(network)
    moves = weighed.tables.moves
    far_queues = moves["target"][np.isin(moves["decision"], list(weighed.speeds))]
    if (far_queues == OUTSIDE).all():
        return 0
    queues = len(weighed.layout.queues)
    if slots * queues > limits.REMEMBERED_BACKLOGS:
        cause = f"{slots:,} slots times {queues:,} queues pass the limit of"
        raise scenario.fault("staleness", f"{cause} {limits.REMEMBERED_BACKLOGS:,}; shorten it")
    return slots
