"""A run on links that repeat is measured in whole periods, since its parts differ within one."""

from itertools import pairwise

import numpy as np

from fqemu.metrics.counting.ledger import even_marks
from fqemu.metrics.intervals import PARTS
from fqemu.model.runs.setup import Setup
from fqemu.support.arrays import Floats

_FEWEST_PERIODS = 20  # so that each half of an interval's ten batches holds whole ones


def marks_of(setup: Setup) -> list[int]:
    """Those that cut the measured window into PARTS. The last part has any broken period."""
    period = setup.traffic.timescales.period
    periods = _periods_of(setup)
    if periods < _FEWEST_PERIODS:
        return even_marks(setup.warmup, setup.slots, PARTS)
    groups = PARTS if periods >= PARTS else _FEWEST_PERIODS
    edges = [setup.warmup + period * count for count in even_marks(0, periods, groups)]
    edges[-1] = setup.slots
    return sorted({m for ends in pairwise(edges) for m in even_marks(*ends, PARTS // groups)})


def evened(parts: Floats, setup: Setup) -> Floats:
    """Parts that are shorter than a period get the mean of those that make it up."""
    if len(parts) < PARTS or not _FEWEST_PERIODS <= _periods_of(setup) < PARTS:
        return parts
    means = parts.reshape(_FEWEST_PERIODS, -1).mean(axis=1)
    return np.repeat(means, PARTS // _FEWEST_PERIODS)


def in_whole_periods(slots: int, setup: Setup) -> int:
    """Rounded up."""
    period = setup.traffic.timescales.period or 1
    return -(-slots // period) * period


def fewest_periods(setup: Setup) -> int:
    """That a sound window holds. Exact figures need no interval."""
    return 1 if setup.is_exact else _FEWEST_PERIODS


def _periods_of(setup: Setup) -> int:
    """The whole ones in the measured window."""
    period = setup.traffic.timescales.period
    return (setup.slots - setup.warmup) // period if period else 0
