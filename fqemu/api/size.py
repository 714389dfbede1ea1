"""The smallest buffer that reaches a reliability."""

import os
from concurrent.futures import CancelledError, ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import gammaincinv

from fqemu.metrics.intervals import half_width, residuals
from fqemu.metrics.meter import ratio
from fqemu.metrics.summary import Summary
from fqemu.metrics.warnings import across_seeds, unsettled
from fqemu.model import limits
from fqemu.model.events import Progress
from fqemu.running.plan import Plan, make_plan
from fqemu.scenario.load import ScenarioLike, load_scenario
from fqemu.support.display import Result, Section, View, cell
from fqemu.support.errors import FqemuError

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


@dataclass(frozen=True)
class Sizing(Result):
    """`buffer` and the figures after it are None if no buffer meets the target."""

    name: str
    target: float
    max_delay: float | None
    answer: str
    buffer: int | None
    reliability: float | None
    delay: float | None
    cost: float | None
    evidence: list[Trial]
    warnings: list[str]

    def _records(self) -> list[dict[str, Any]]:
        return [vars(trial) for trial in self.evidence]

    def _view(self) -> View:
        rows = [
            (
                t.buffer,
                t.verdict,
                t.seeds,
                *map(_share, (t.reliability, t.low, t.high)),
                t.delay,
                t.cost,
            )
            for t in self.evidence
        ]
        columns = ("buffer", "target", "seeds", "reliability", "95% from", "to", "delay", "cost")
        return View(self.answer, [Section(columns, rows)], self.warnings)


def _share(value: float | None) -> str | None:
    return None if value is None else f"{value:.7f}"


def size(
    scenario: ScenarioLike,
    reliability: float,
    *,
    max_delay: float | None = None,
    progress: Progress | None = None,
    **overrides: Any,
) -> Sizing:
    """The smallest buffer whose reliability reaches the target with confidence.

    `max_delay` limits the mean delay, in slots. The search takes both to grow with the buffer.
    """
    if not 0 < reliability <= 1:
        raise FqemuError(
            f"reliability: is {reliability}; make it above 0 and at most 1, as in 0.999"
        )
    if max_delay is not None and not 0 < max_delay < np.inf:
        raise FqemuError(f"max_delay: is {max_delay}; make it a number of slots above 0")
    plan = make_plan(load_scenario(scenario, **overrides), patient=True)
    if not plan.setup.rule.bounded:
        cause = f"{plan.setup.discipline} has no buffer to size; use floating"
        raise plan.scenario._fault("discipline", cause)
    search = _Search(plan, reliability, progress)
    best = search.smallest()
    evidence = [search.trials[buffer] for buffer in sorted(search.trials)]
    answer = _answer(plan, reliability, max_delay, best, evidence[-1])
    warnings = search.warnings[(best or evidence[-1]).buffer]
    if best and unsettled(warnings):
        answer += " But the backlogs had not settled, so that is not the long-run answer."
    if best and max_delay is not None and (best.delay or 0) > max_delay:
        best = None
    figures = {key: getattr(best, key, None) for key in ("buffer", "reliability", "delay", "cost")}
    return Sizing(
        plan.setup.name,
        reliability,
        max_delay,
        answer,
        **figures,
        evidence=evidence,
        warnings=warnings,
    )


def _answer(
    plan: Plan, target: float, max_delay: float | None, best: Trial | None, largest: Trial
) -> str:
    goal = f"a reliability of {target:.10g} on {plan.setup.name}"
    if best is None and largest.verdict == UNCLEAR:
        return (
            f"No buffer can be shown to reach {goal}: B = {largest.buffer:,} dropped nothing, but "
            "too few packets passed to be sure. Raise --slots, or lower the target."
        )
    if best is None:
        cause = "the network is overloaded" if plan.overloaded else "nothing is delivered"
        return f"No buffer reaches {goal}: {cause}."
    if max_delay is not None and (best.delay or 0) > max_delay:
        return (
            f"No buffer reaches {goal} within a mean delay of {max_delay:g} slots: that "
            f"reliability takes B = {best.buffer:,}, whose delay is {cell(best.delay)}."
        )
    return (
        f"B = {best.buffer:,} is the smallest buffer that reaches {goal}: "
        f"mean delay {cell(best.delay)} slots, cost {cell(best.cost)}."
    )


class _Search:
    def __init__(self, plan: Plan, target: float, progress: Progress | None) -> None:
        self._plan, self._target, self._progress = plan, target, progress
        self._random = any(process.random for process in plan.network.processes)
        self._abandoned = False
        self._dropped: dict[int, bool] = {}
        self.trials: dict[int, Trial] = {}
        self.warnings: dict[int, list[str]] = {}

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
        self.warnings[buffer] = across_seeds(runs[0].warnings)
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
