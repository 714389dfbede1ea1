"""A run on links that repeat is measured in whole periods, since its parts differ within one."""

from itertools import pairwise

from fqemu.metrics.counting.ledger import even_marks
from fqemu.metrics.intervals import PARTS
from fqemu.model.runs.setup import Setup

_FEWEST_PERIODS = 20  # so that each half of an interval's ten batches holds whole ones


def marks_of(setup: Setup) -> list[int]:
    """Those that cut the measured window into PARTS. The last part has any broken period."""
    period = setup.traffic.timescales.period
    periods = (setup.slots - setup.warmup) // period if period else 0
    if periods < _FEWEST_PERIODS:
        return even_marks(setup.warmup, setup.slots, PARTS)
    groups = PARTS if periods >= PARTS else _FEWEST_PERIODS
    edges = [setup.warmup + period * count for count in even_marks(0, periods, groups)]
    edges[-1] = setup.slots
    return sorted({m for ends in pairwise(edges) for m in even_marks(*ends, PARTS // groups)})


def in_whole_periods(slots: int, setup: Setup) -> int:
    """Rounded up."""
    period = setup.traffic.timescales.period or 1
    return -(-slots // period) * period


def fewest_periods(setup: Setup) -> int:
    """That a sound window holds. Exact figures need no interval."""
    return 1 if setup.is_exact else _FEWEST_PERIODS
