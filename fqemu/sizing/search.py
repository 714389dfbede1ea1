"""The search for the smallest buffer: which to try, and with how many seeds."""

import os
from concurrent.futures import CancelledError, ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np
from scipy.special import gammaincinv

from fqemu.metrics.intervals import half_width, residuals
from fqemu.metrics.meter import ratio
from fqemu.metrics.summary import Summary
from fqemu.metrics.warnings import across_seeds
from fqemu.model import limits
from fqemu.model.events import Progress
from fqemu.model.warnings import CodedWarning, warnings_of
from fqemu.running.plan import Plan

_LOOKS = (4, 16, 64, 256)  # how many seeds; a buffer gets more while it is too close to call
_MOST_WORK = 1_600_000_000  # slots x actions that a look past the first may take
_EXPECTED_TRIALS = 10
MEETS, MISSES, UNCLEAR = "meets", "misses", "unclear"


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


class Search:
    def __init__(self, plan: Plan, target: float, progress: Progress | None) -> None:
        self._plan, self._target, self._progress = plan, target, progress
        self._random = any(process.random for process in plan.network.processes)
        self._abandoned = False
        self._dropped: dict[int, bool] = {}
        self.trials: dict[int, Trial] = {}
        self.warnings: dict[int, list[CodedWarning]] = {}

    def smallest(self) -> Trial | None:
        """Double until one meets the target, then bisect."""
        low, high = 0, 8
        while self._try(high).verdict != MEETS:
            if not self._dropped[high] or 2 * high > limits.MAGNITUDE:  # no larger one would differ
                return None
            low, high = high, 2 * high
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (low, middle) if self._try(middle).verdict == MEETS else (middle, high)
        return self.trials[high]

    def _try(self, buffer: int) -> Trial:
        plan, runs = self._plan, list[Summary]()
        affordable = _MOST_WORK // (plan.setup.slots * len(plan.network.tables.actions))
        looks = [n for n in _LOOKS if n <= max(affordable, _LOOKS[0])] if self._random else [1]
        for seeds in looks:
            plans = [plan.varied(buffer, plan.setup.seed + n) for n in range(len(runs), seeds)]
            pool = ThreadPoolExecutor(os.cpu_count())  # compiled code runs without the GIL
            try:
                runs += pool.map(lambda varied: varied.measure(self._heed), plans)
            except BaseException:
                self._abandoned = True
                raise
            finally:
                pool.shutdown(cancel_futures=True)
            self.trials[buffer] = self._judge(buffer, runs)
            if self.trials[buffer].verdict != UNCLEAR:
                break
        self._dropped[buffer] = any(run.totals.dropped for run in runs)
        self.warnings[buffer] = across_seeds(warnings_of(vars(runs[0])))
        if self._progress:
            self._progress(len(self.trials), max(_EXPECTED_TRIALS, len(self.trials) + 1))
        return self.trials[buffer]

    def _heed(self, *_: int) -> None:
        if self._abandoned:  # Ctrl-C reaches only the main thread
            raise CancelledError

    def _judge(self, buffer: int, runs: list[Summary]) -> Trial:
        window = runs[0].slots - runs[0].warmup
        rates = [
            (r.throughput, r.drop_rate, r.admitted_rate, r.delay.mean or 0, r.cost) for r in runs
        ]
        delivered, dropped, admitted, delays, costs = np.array(rates).T
        cost, delay = float(costs.mean()), ratio(float(delays @ delivered), float(delivered.sum()))
        if not delivered.any():
            return Trial(buffer, MISSES, len(runs), None, None, None, None, cost)
        settled = delivered + dropped
        loss = float(dropped.sum() / settled.sum())
        margin = half_width(residuals(dropped, settled)) or 0.0
        most = loss + margin
        if self._random:  # a handful of drops says no more than a Poisson count would
            most = max(
                most, gammaincinv(dropped.sum() * window + 1, 0.975) / settled.sum() / window
            )
        low, high = max(1 - float(most), 0), min(1 - loss + margin, 1)
        # An overloaded network can seem reliable for a while, by hoarding packets.
        hoards = self._plan.overloaded and delivered.sum() < self._target * admitted.sum()
        verdict = (
            MISSES if high < self._target or hoards else MEETS if low >= self._target else UNCLEAR
        )
        return Trial(buffer, verdict, len(runs), 1 - loss, low, high, delay, cost)
