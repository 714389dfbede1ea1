"""Which queues packets can reach."""

from collections import defaultdict

from fqemu.model.networks.layout import Layout
from fqemu.model.packets.events import OUTSIDE


def queues_reached(layout: Layout, flows: int) -> set[int]:
    """By the first so many flows."""
    is_theirs = layout.moves["flow"] < flows  # only a move from outside names a flow
    sources = layout.moves["source"][is_theirs]
    targets = layout.final_targets()[is_theirs]
    feeds = defaultdict(set)
    for source, target in zip(sources.tolist(), targets.tolist(), strict=True):
        feeds[source].add(target)
    reached = {OUTSIDE}
    frontier = {OUTSIDE}
    while frontier:
        frontier = {target for source in frontier for target in feeds[source]} - reached
        reached |= frontier
    return reached - {OUTSIDE}
