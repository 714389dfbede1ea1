"""Which queues packets can reach."""

from collections import defaultdict

from fqemu.model.networks.layout import Layout
from fqemu.model.packets.events import OUTSIDE


def queues_in_use(layout: Layout) -> set[int]:
    sources = layout.moves["source"]
    targets = layout.final_targets()
    feeds = defaultdict(set)
    for source, target in zip(sources.tolist(), targets.tolist(), strict=True):
        feeds[source].add(target)
    reached = {OUTSIDE}
    frontier = {OUTSIDE}
    while frontier:
        frontier = {target for source in frontier for target in feeds[source]} - reached
        reached |= frontier
    return reached - {OUTSIDE}
