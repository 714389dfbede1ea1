"""Finds the steepest of the queues that a link can serve. That one is the best in every mode."""

import numpy as np

from fqemu.support.arrays import Floats, Records
from fqemu.support.jit import inline

# A way is one queue that a link can serve, and the queue that it would send to.
WAY = np.dtype([("source", "u4"), ("target", "u4"), ("bias", "f8")])


@inline
def steepest(ways: Records, backlog: Floats, needs_backlog: bool) -> int:
    """Which of a link's ways falls the most. The first of equals wins."""
    best = 0
    least = np.inf
    for index, way in enumerate(ways):
        slope = way.bias + (backlog[way.target] - backlog[way.source])
        if slope < least and (backlog[way.source] or not needs_backlog):
            best = index
            least = slope
    return best
