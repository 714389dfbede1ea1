"""Transfers that had not finished when a run ended, and that its figures leave out.

If a timeout outlasts the run, those are the very transfers that would set a high percentile.
"""

from collections.abc import Sequence

import numpy as np

from fqemu.metrics.counting.window import Window
from fqemu.metrics.intervals import half_width
from fqemu.model.parts.tcp import ENDED
from fqemu.sizing.requirement import Requirement

_TOLERATED = 0.5  # of the transfers that lie beyond a percentile; or of 1%, for another figure


def is_of_transfers(requirement: Requirement) -> bool:
    return not {"completion_ms", "slowdown"}.isdisjoint(requirement.steps)


def is_completion_time(requirement: Requirement) -> bool:
    """Of transfers of all sizes, so that those left out are known to be among its slowest."""
    return "completion_ms" in requirement.steps and "by_size" not in requirement.steps


def leaves_out_too_many(requirement: Requirement, windows: Sequence[Window]) -> bool:
    steps = requirement.steps
    flows = [int(steps[1])] if steps[0] == "flows" else slice(None)
    overdue = np.array([window.overdue[flows].sum() for window in windows])
    finished = np.mean([window.tcp.counts[flows, ENDED].sum() for window in windows])
    tail = 1 - (requirement.percentile or 99) / 100
    by_chance = half_width(overdue) or 0
    return bool(overdue.mean() > max(_TOLERATED * tail * finished, by_chance))
