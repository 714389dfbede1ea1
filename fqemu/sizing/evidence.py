"""What some runs of one buffer say of its reliability."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fqemu.metrics.intervals import count_ceiling, half_width, residuals
from fqemu.metrics.meter import ratio
from fqemu.metrics.window import Window
from fqemu.support.arrays import Floats

MEETS, MISSES, UNCLEAR = "meets", "misses", "unclear"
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
    dropped: bool  # by a buffer, in the warm-up too

    @property
    def spread(self) -> float:
        """The margin on its loss, as a multiple of one that is close enough."""
        trial = self.trial
        if trial.low is None or trial.reliability is None or trial.low == trial.reliability:
            return 0
        loss = 1 - trial.reliability
        return (trial.reliability - trial.low) / (_CLOSE * loss) if loss else np.inf


def weigh(
    buffer: int, runs: Sequence[Window], target: float, *, random: bool, overloaded: bool
) -> Evidence:
    admitted, delivered, dropped, delays, costs, slots = (
        _batches(runs, name)
        for name in ("admitted", "delivered", "dropped", "delay", "cost", "slots")
    )
    settled, drops = delivered + dropped, float(dropped.sum())
    figures = ratio(float(delays.sum()), float(delivered.sum())), float(costs.sum() / slots.sum())
    length, ever = runs[0].closing.slot, any(run.closing.queues["dropped"].any() for run in runs)
    if not delivered.any():
        return Evidence(
            Trial(buffer, MISSES, len(runs), None, None, None, *figures, length), 0, 1, ever
        )
    packets = float(settled.sum())
    pulls = residuals(dropped, settled)
    variance = float(pulls.var() * len(pulls) * settled.mean() ** 2)
    burst = max(*(run.burst for run in runs), variance / drops if drops else 0)
    loss = most = drops / packets
    margin = (half_width(pulls) or 0.0) if random else 0.0
    if random:
        most = max(loss + margin, count_ceiling(drops, variance, burst) / packets)
    low, high = max(1 - most, 0), min(1 - loss + margin, 1)
    # An overloaded network can seem reliable for a while, by hoarding packets.
    hoards = overloaded and delivered.sum() < target * admitted.sum()
    verdict = MISSES if high < target or hoards else MEETS if low >= target else UNCLEAR
    trial = Trial(buffer, verdict, len(runs), 1 - loss, low, high, *figures, length)
    return Evidence(trial, packets / len(runs), burst, ever)


def _batches(runs: Sequence[Window], name: str) -> Floats:
    """Stretches long enough that a burst of drops seldom spans two."""
    return np.array([sum(p) for run in runs for p in np.array_split(run.parts[name], _BATCHES)])
