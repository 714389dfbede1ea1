"""What shadow queues take long to settle: their paths, and real queues that wait for counters."""

from collections import defaultdict, deque

import numpy as np

from fqemu.metrics.counting.window import Window
from fqemu.metrics.warnings.tcp import active_slots, cycles_of
from fqemu.model.networks.layout import Link
from fqemu.model.parts.tcp import BULK
from fqemu.model.runs.setup import Setup
from fqemu.model.warnings import Code, CodedWarning

_SPARE_SHARE = 0.12  # of a flow's rate
_CYCLES_TO_SPREAD = 150  # of TCP's sawtooth. A path that is still unused by then stays so
_STANDING_SHARE = 0.25  # of the real backlog


def finding_paths(setup: Setup, window: Window) -> CodedWarning | None:
    """TCP sends only a little more than its paths carry, so it opens another one slowly."""
    shadow = setup.control.shadow
    if not (shadow and shadow.ends):
        return None
    for flow in setup.traffic.tcp:
        if flow.kind != BULK or not (slots := active_slots(flow, window)):
            continue
        earlier_cycles = cycles_of(flow, setup, window) * (window.opening.slot - flow.begin) / slots
        wanted = _SPARE_SHARE * window.by_flow("amount")[flow.flow] / slots
        ends = shadow.ends[flow.flow]
        if earlier_cycles < _CYCLES_TO_SPREAD and _has_spare_way(ends, wanted, setup, window):
            return CodedWarning(
                Code.UNSETTLED,
                f"Flow '{setup.layout.flows[flow.flow]}' may still be finding its paths: another "
                f"way has room to spare, and TCP can take minutes to spread onto it. Its "
                f"throughput may read too low; use a --warmup of several minutes.",
            )
    return None


def _has_spare_way(ends: tuple[str, str], wanted: float, setup: Setup, window: Window) -> bool:
    """Whether a way round the busiest link of the shortest one has that much room in each slot."""
    links = list(setup.layout.links.values())
    room = dict(zip(links, np.array(setup.measured_capacities) - window.loads, strict=True))
    shortest = _shortest_way(ends, links)
    if not shortest:
        return False
    busiest = min(shortest, key=lambda link: room[link])
    return bool(_shortest_way(ends, [x for x in links if room[x] > wanted and x != busiest]))


def _shortest_way(ends: tuple[str, str], links: list[Link]) -> list[Link]:
    """It has no links if there is none."""
    source, target = ends
    leaving = defaultdict(list)
    for link in links:
        leaving[link.source].append(link)
    ways: dict[str, list[Link]] = {source: []}
    frontier = deque([source])
    while frontier and target not in ways:
        for link in leaving[frontier.popleft()]:
            if link.target not in ways:
                ways[link.target] = [*ways[link.source], link]
                frontier.append(link.target)
    return ways.get(target, [])


def draining(setup: Setup, window: Window) -> CodedWarning | None:
    """A link that sends only with its counter is hardly faster than its traffic."""
    follows_counters = window.parts["cost"].any() or setup.control.scheduling
    if not (setup.control.shadow and (follows_counters or setup.objectives.budgets)):
        return None
    if any(flow.kind == BULK for flow in setup.traffic.tcp):  # which keeps a queue of its own
        return None
    standing = np.maximum(window.lowest - setup.full_size, 0)
    if standing.sum() <= _STANDING_SHARE * window.mean("real").sum():
        return None
    return CodedWarning(
        Code.DELAY_DRIFTS,
        f"The delay may still depend on the start: the real queue at "
        f"'{setup.layout.queues[1 + int(standing.argmax())]}' never ran empty in the measured "
        f"window. Such a queue can drain slowly, the same way with every seed. Compare with a "
        f"run a hundred times as long and --warmup auto.",
    )
