"""Which queues packets can reach."""

from collections import defaultdict

import numpy as np

from fqemu.model.events import OUTSIDE
from fqemu.model.layout import Layout


def queues_in_use(layout: Layout) -> set[int]:
    sources = layout.moves["source"]
    targets = layout.moves["target"].copy()
    onto_wire = np.flatnonzero(targets == layout.wire)
    targets[onto_wire] = targets[onto_wire + layout.landings]
    feeds = defaultdict(set)
    for source, target in zip(sources.tolist(), targets.tolist(), strict=True):
        feeds[source].add(target)
    reached = {OUTSIDE}
    frontier = {OUTSIDE}
    while frontier:
        frontier = {target for source in frontier for target in feeds[source]} - reached
        reached |= frontier
    return reached - {OUTSIDE}
