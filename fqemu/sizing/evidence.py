"""What some runs of one buffer say of its reliability."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from fqemu.metrics.intervals import count_ceiling, half_width, residuals
from fqemu.metrics.meter import ratio
from fqemu.metrics.window import Window
from fqemu.support.arrays import Floats

MEETS = "meets"
MISSES = "misses"
UNCLEAR = "unclear"
_BATCHES = 5  # of each run
_CLOSE = 0.1  # a loss known to within this share is as good as known


@dataclass(frozen=True)
class Trial:
    """One buffer, run with several seeds. `low` and `high` are 95% limits of its reliability."""

    buffer: int
    verdict: str  # meets, misses or unclear
    seeds: int
    reliability: float | None
    low: float | None
    high: float | None
    delay: float | None
    cost: float
    slots: int = 0  # of each run


class Evidence(NamedTuple):
    trial: Trial
    packets: float  # delivered or dropped, in one run
    burst: float  # the drops that come together
    dropped: bool  # whether a buffer dropped anything, even in the warm-up

    @property
    def spread(self) -> float:
        """The margin of error on its loss. At 1 or less, the loss is known well enough."""
        trial = self.trial
        if trial.low is None or trial.reliability is None or trial.low == trial.reliability:
            return 0
        loss = 1 - trial.reliability
        return (trial.reliability - trial.low) / (_CLOSE * loss) if loss else np.inf


def evidence_of(
    buffer: int, runs: Sequence[Window], target: float, *, random: bool, overloaded: bool
) -> Evidence:
    delivered = _batches(runs, "delivered")
    trial = Trial(
        buffer=buffer,
        verdict=MISSES,
        seeds=len(runs),
        reliability=None,
        low=None,
        high=None,
        delay=ratio(float(_batches(runs, "delay").sum()), float(delivered.sum())),
        cost=float(_batches(runs, "cost").sum() / _batches(runs, "slots").sum()),
        slots=runs[0].closing.slot,
    )
    ever_dropped = any(run.closing.queues["dropped"].any() for run in runs)
    if not delivered.any():
        return Evidence(trial, packets=0, burst=1, dropped=ever_dropped)

    dropped = _batches(runs, "dropped")
    settled = delivered + dropped
    errors = residuals(dropped, settled)
    variance = float(errors.var() * len(errors) * settled.mean() ** 2)
    drops = float(dropped.sum())
    burst = max(*(run.burst for run in runs), variance / drops if drops else 0)

    packets = float(settled.sum())
    loss = drops / packets
    if random:
        margin = half_width(errors) or 0.0
        most_loss = max(loss + margin, count_ceiling(drops, variance, burst) / packets)
    else:
        margin = 0.0
        most_loss = loss
    low = max(1 - most_loss, 0)
    high = min(1 - loss + margin, 1)

    # An overloaded network can seem reliable for a while, by hoarding packets.
    hoards = overloaded and delivered.sum() < target * _batches(runs, "admitted").sum()
    if high < target or hoards:
        verdict = MISSES
    elif low >= target:
        verdict = MEETS
    else:
        verdict = UNCLEAR
    judged = replace(trial, verdict=verdict, reliability=1 - loss, low=low, high=high)
    return Evidence(judged, packets / len(runs), burst, ever_dropped)


def _batches(runs: Sequence[Window], name: str) -> Floats:
    """Stretches long enough that a burst of drops seldom spans two."""
    return np.array([sum(p) for run in runs for p in np.array_split(run.parts[name], _BATCHES)])
