"""Finds a link that a router keeps using while its channel stays at 0."""

from collections.abc import Iterator

import numpy as np

from fqemu.inputs.interrupted import Interrupted
from fqemu.model.networks.gaps import Gap, gaps_of
from fqemu.model.networks.network import Network
from fqemu.model.networks.process import Process
from fqemu.model.units import time_text
from fqemu.model.warnings import Code, CodedWarning
from fqemu.scenario.checked import CheckedScenario
from fqemu.scenario.topology.graph import Graph
from fqemu.scenario.topology.routes import Routes

_MOST_MOMENTS = 20  # of a gap, at which another way is looked for


def link_down(
    scenario: CheckedScenario, network: Network, graph: Graph, routes: Routes
) -> list[CodedWarning]:
    if scenario.spec.routes_by_plan:
        return []
    gaps = _gaps_by_link(network)
    # The sample of a random channel does not tell when it is down beside another.
    timed = {link: gaps[link] for link in gaps if not _channel_of(network, link).random}
    for link, own in gaps.items():
        gap = max(own, key=lambda gap: gap.end - gap.begin)
        if any(_has_other_way(link, down, graph, routes) for down in _down_during(gap, timed)):
            return [_warning(scenario, graph.hops[link].link.name, gap)]
    return []


def _channel_of(network: Network, link: int) -> Process:
    """Without its outages, of which a router learns."""
    process = network.processes[network.first_link + link]
    return process.channel if isinstance(process, Interrupted) else process


def _gaps_by_link(network: Network) -> dict[int, list[Gap]]:
    gaps = {}
    for link, speeds in enumerate(network.speeds.values()):
        sampled = gaps_of(_channel_of(network, link), speeds, network.slots)
        if in_the_run := [gap for gap in sampled if gap.begin < network.slots]:
            gaps[link] = in_the_run
    return gaps


def _down_during(gap: Gap, gaps: dict[int, list[Gap]]) -> Iterator[list[int]]:
    """The links that are down as it begins, and each time that one comes back."""
    ends = {other.end for own in gaps.values() for other in own if gap.begin < other.end < gap.end}
    for slot in [gap.begin, *sorted(ends)][:_MOST_MOMENTS]:
        yield [link for link, own in gaps.items() if any(g.begin <= slot < g.end for g in own)]


def _has_other_way(link: int, down: list[int], graph: Graph, routes: Routes) -> bool:
    """Whether some packets that take the link have one, from the node at which they enter."""
    finder = graph.finder
    for number, in_use in enumerate(routes.links_in_use):
        if link in in_use:
            reaches_link = np.isfinite(finder.hops_over(in_use, finder.sources[link]))
            origins = routes.origins[number][reaches_link[routes.origins[number]]]
            left = routes.links_left(number, [link, *down])
            if np.isin(origins, finder.sources[left]).any():
                return True
    return False


def _warning(scenario: CheckedScenario, name: str, gap: Gap) -> CodedWarning:
    slots = gap.end - gap.begin
    length = time_text(slots * scenario.slot_ns) if scenario.in_bytes else f"{slots:,} slots"
    advice = (
        "A real router would learn of that, and go around; to let this one, give those times as "
        "[[outages]]"
    )
    if scenario.spec.has_plan:
        advice = "Shadow queues do not know the plan; --control shortest-path does"
    return CodedWarning(
        Code.LINK_DOWN,
        f"Link {name} carries nothing for {length} on end while another way is open, and packets "
        f"still wait for it. {advice}.",
    )
