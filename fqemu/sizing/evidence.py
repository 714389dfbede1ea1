"""What some runs of one buffer say of its reliability, and of a link's utilisation."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np

from fqemu.metrics.counting.window import Window
from fqemu.metrics.intervals import count_ceiling, half_width, residuals
from fqemu.metrics.meter import ratio
from fqemu.model.runs.setup import Setup
from fqemu.sizing.target import Target, link_names
from fqemu.support.arrays import Floats

MEETS = "meets"
MISSES = "misses"
UNCLEAR = "unclear"
_BATCHES = 5  # of each run
_CLOSE = 0.1  # a loss known to within this share is as good as known
_CLOSE_UTILISATION = 0.002  # and so is a utilisation known to within this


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
    link: str | None = None  # the one asked for, or the busiest
    utilisation: float | None = None  # of that link, with its 95% limits
    utilisation_low: float | None = None
    utilisation_high: float | None = None
    too_slow: bool = False  # it misses for its delay alone

    def is_slower_than(self, max_delay: float | None) -> bool:
        return (self.delay or 0) > (max_delay or np.inf)

    def within(self, max_delay: float | None) -> Self:
        """Judged by that limit too."""
        if self.verdict == MISSES or not self.is_slower_than(max_delay):
            return self
        return replace(self, verdict=MISSES, too_slow=True)


class Estimate(NamedTuple):
    """A share, with its 95% limits. All are None if nothing shows it."""

    value: float | None = None
    low: float | None = None
    high: float | None = None

    def verdict(self, target: float | None) -> str:
        if target is None or (self.low or 0) >= target:
            return MEETS
        return MISSES if (self.high or 0) < target else UNCLEAR

    @property
    def margin(self) -> float:
        return (self.value or 0) - (self.low or 0)


class Evidence(NamedTuple):
    trial: Trial
    packets: float  # delivered or dropped, in one run
    burst: float  # the drops that come together
    dropped: bool  # whether a buffer dropped anything, even in the warm-up
    spread: float  # the margin of error on what is unclear. At 1 or less, it is known well enough


def evidence_of(runs: Sequence[Window], setup: Setup, target: Target, overloaded: bool) -> Evidence:
    delivered = _batches(runs, "delivered").sum()
    reliability, burst = _reliability(runs, setup.is_random)
    link, utilisation = _utilisation(runs, setup, target.link)
    by_reliability = reliability.verdict(target.reliability)
    by_utilisation = utilisation.verdict(target.utilisation)
    # An overloaded network can seem reliable for a while, by hoarding packets.
    if overloaded and delivered < (target.reliability or 0) * _batches(runs, "admitted").sum():
        by_reliability = MISSES
    trial = Trial(
        buffer=setup.buffers.size,
        verdict=min(by_reliability, by_utilisation, key=(MISSES, UNCLEAR, MEETS).index),
        seeds=len(runs),
        reliability=reliability.value,
        low=reliability.low,
        high=reliability.high,
        delay=ratio(float(_batches(runs, "delay").sum()), float(delivered)),
        cost=float(_batches(runs, "cost").sum() / _batches(runs, "slots").sum()),
        slots=runs[0].closing.slot,
        link=link,
        utilisation=utilisation.value,
        utilisation_low=utilisation.low,
        utilisation_high=utilisation.high,
    )
    spreads = [
        _spread_of_loss(reliability) if by_reliability == UNCLEAR else 0,
        utilisation.margin / _CLOSE_UTILISATION if by_utilisation == UNCLEAR else 0,
    ]
    ended = delivered + _batches(runs, "dropped").sum() if delivered else 0
    ever_dropped = any(run.closing.queues["dropped"].any() for run in runs)
    return Evidence(trial, float(ended / len(runs)), burst, ever_dropped, max(spreads))


def _reliability(runs: Sequence[Window], is_random: bool) -> tuple[Estimate, float]:
    """Also returns how many drops come together."""
    delivered = _batches(runs, "delivered")
    if not delivered.any():
        return Estimate(), 1
    dropped = _batches(runs, "dropped")
    ended = delivered + dropped
    errors = residuals(dropped, ended)
    variance = float(errors.var() * len(errors) * ended.mean() ** 2)
    drops = float(dropped.sum())
    burst = max(*(run.burst for run in runs), variance / drops if drops else 0)

    packets = float(ended.sum())
    loss = drops / packets
    if is_random:
        margin = half_width(errors) or 0.0
        most_loss = max(loss + margin, count_ceiling(drops, variance, burst) / packets)
    else:
        margin = 0.0
        most_loss = loss
    return Estimate(1 - loss, max(1 - most_loss, 0), min(1 - loss + margin, 1)), burst


def _spread_of_loss(reliability: Estimate) -> float:
    loss = 1 - (reliability.value or 0)
    return reliability.margin / (_CLOSE * loss) if loss else np.inf


def _utilisation(
    runs: Sequence[Window], setup: Setup, link: int | None
) -> tuple[str | None, Estimate]:
    """Of that link, or else of the busiest. Also returns its name."""
    capacities = np.array(setup.measured_capacities)
    if not capacities.any():
        return None, Estimate()
    by_run = np.array([run.loads for run in runs]) / np.where(capacities, capacities, np.inf)
    link = int(by_run.mean(axis=0).argmax()) if link is None else link
    samples = by_run[:, link]
    if setup.traffic.stationary and capacities[link]:  # so each half of a run is as good a sample
        samples = np.array([load for run in runs for load in _halves(run, link)]) / capacities[link]
    mean = min(float(by_run[:, link].mean()), 1)
    margin = (half_width(samples) or 0.0) if setup.is_random else 0.0
    return link_names(setup)[link], Estimate(mean, max(mean - margin, 0), min(mean + margin, 1))


def _halves(run: Window, link: int) -> list[float]:
    """The link's load in each."""
    return [
        (end.links["carried"][link] - start.links["carried"][link]) / (end.slot - start.slot)
        for start, end in pairwise((run.opening, run.middle, run.closing))
        if end.slot > start.slot
    ]


def _batches(runs: Sequence[Window], name: str) -> Floats:
    """Stretches long enough that a burst of drops seldom spans two."""
    return np.array([sum(p) for run in runs for p in np.array_split(run.parts[name], _BATCHES)])
