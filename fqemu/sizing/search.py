"""The search for the smallest buffer: which to try, and how long to run each."""

import math
import os
from concurrent.futures import CancelledError, ThreadPoolExecutor
from dataclasses import replace
from typing import NamedTuple

from fqemu.metrics.meter import Meter
from fqemu.metrics.warnings import across_seeds, remedy, window_needed
from fqemu.model import limits
from fqemu.model.events import Progress
from fqemu.model.setup import Setup
from fqemu.model.units import size_text
from fqemu.model.warnings import Code, CodedWarning, warnings_of
from fqemu.running.plan import Plan
from fqemu.sizing.evidence import MEETS, UNCLEAR, Evidence, Trial, weigh

_SEEDS, _MOST_SEEDS = 4, 256
_MOST_WORK = 2_000_000_000  # slots x (actions + 10) that a look past the first may take
_FEWEST_BURSTS = 10  # that the target must allow a recording
_EXPECTED_TRIALS = 10


def buffer_text(setup: Setup, buffer: int) -> str:
    return f"B = {size_text(buffer, setup.buffers.unit) if setup.in_bytes else f'{buffer:,}'}"


class _Look(NamedTuple):
    seeds: int
    slots: int
    warmup: int


class Search:
    def __init__(self, plan: Plan, target: float, progress: Progress | None) -> None:
        setup = plan.setup
        # A state matters once its share nears the loss allowed, even if one run would miss it.
        horizon = max(setup.slots, round(10 / max(1 - target, 1e-12)))
        time, owner = plan.network.slowest_input(horizon)
        timescales = setup.traffic.timescales._replace(input=time, owner=owner)
        self._plan = plan._replace(setup=setup.with_keys(timescales=timescales))
        self._target, self._progress = target, progress
        self._abandoned = False
        self._settles_in: float = math.inf if plan.overloaded else 0  # slots; inf: never
        self._evidence: dict[int, Evidence] = {}
        self._warnings: dict[int, list[CodedWarning]] = {}

    @property
    def trials(self) -> list[Trial]:
        return [self._evidence[buffer].trial for buffer in sorted(self._evidence)]

    def smallest(self) -> Trial | None:
        """Double until one meets the target, then bisect."""
        setup, step = self._plan.setup, _step(self._plan)
        packet = max(setup.mtu, setup.traffic.largest) if setup.buffers.unit == "bytes" else 1
        low, high = 0, -(-8 * packet // step) * step
        while self._try(high).verdict != MEETS:
            if not self._is_limiting(low, high) or 2 * high > limits.MAGNITUDE:
                return None
            low, high = high, 2 * high
        while high - low > (high // 50 if self._is_unclear(low) else 0) + step:
            middle = (low + high) // (2 * step) * step
            low, high = (low, middle) if self._try(middle).verdict == MEETS else (middle, high)
        return self._evidence[high].trial

    def _is_limiting(self, low: int, high: int) -> bool:
        """Whether a still larger buffer could differ. Some drops happen whatever its size."""
        now, before = self._evidence[high], self._evidence.get(low)
        same = (
            before and before.trial.reliability and replace(before.trial, buffer=high) == now.trial
        )
        return now.dropped and not same

    def warnings(self, buffer: int) -> list[CodedWarning]:
        """Of the answer `buffer`, or of the largest one tried."""
        found = self._warnings[buffer]
        if any(warning.code == Code.TOO_SHORT for warning in found):
            return found
        cause = self._short_recording(buffer) or self._open_question(buffer)
        return [*found, CodedWarning(Code.TOO_SHORT, cause)] if cause else found

    def _short_recording(self, buffer: int) -> str | None:
        setup, packets = self._plan.setup, self._evidence[buffer].packets
        if setup.traffic.stationary or not packets or self._target == 1:
            return None
        below = max((tried for tried in self._evidence if tried < buffer), default=buffer)
        burst = max(self._evidence[tried].burst for tried in (below, buffer))
        times = _FEWEST_BURSTS * burst / ((1 - self._target) * packets)
        if times <= 1:
            return None
        return (
            f"The answer holds for these inputs alone: their {packets:,.0f} packets are too few "
            f"to vouch for that reliability, as drops come some {burst:,.0f} at a time. A "
            f"recording of about {setup.length_text(times * setup.slots)}, {times:,.1f} times as "
            "long, would do."
        )

    def _open_question(self, buffer: int) -> str | None:
        unclear = [
            e for size, e in self._evidence.items() if size <= buffer and self._is_unclear(size)
        ]
        worst = max(unclear, key=lambda evidence: evidence.spread, default=None)
        if worst is None or worst.spread <= 2 or self._target == 1:
            return None
        trial = worst.trial
        times = min(worst.spread**2, 100 * (1 - (trial.low or 0)) / (1 - self._target))
        return (
            "The runs were too short to tell whether "
            f"{buffer_text(self._plan.setup, trial.buffer)} is enough: {trial.seeds} seeds of "
            f"{self._plan.setup.length_text(trial.slots)} met too few bursts of drops; "
            f"{remedy(self._plan.setup, times * trial.slots)}."
        )

    def _is_unclear(self, buffer: int) -> bool:
        return buffer in self._evidence and self._evidence[buffer].trial.verdict == UNCLEAR

    def _try(self, buffer: int) -> Trial:
        plan = self._plan.varied(buffer=buffer)
        looks = _looks(plan, self._settles_in)
        for look in looks:
            meters = self._run(plan, look)
            windows = [meter.window() for meter in meters]
            self._evidence[buffer] = evidence = weigh(
                buffer,
                windows,
                self._target,
                random=plan.network.random,
                overloaded=plan.overloaded,
            )
            self._warnings[buffer] = _shared_warnings(meters, look.warmup > plan.setup.warmup)
            climbing = any(warning.code == Code.UNSETTLED for warning in self._warnings[buffer])
            if climbing and plan.setup.traffic.stationary and self._settles_in < math.inf:
                self._settles_in = math.inf if look == looks[-1] else look.slots + 1
            elif evidence.trial.verdict != UNCLEAR or evidence.spread <= 1 or self._target == 1:
                break
        if self._progress:
            tried = len(self._evidence)
            self._progress(tried, max(_EXPECTED_TRIALS, tried + 1))
        return evidence.trial

    def _run(self, plan: Plan, look: _Look) -> list[Meter]:
        seeds = range(plan.setup.seed, plan.setup.seed + look.seeds)
        plans = [plan.varied(seed=seed, slots=look.slots, warmup=look.warmup) for seed in seeds]
        pool = ThreadPoolExecutor(os.cpu_count())  # compiled code runs without the GIL
        try:
            return list(pool.map(lambda varied: varied.measure(self._heed), plans))
        except BaseException:
            self._abandoned = True
            raise
        finally:
            pool.shutdown(cancel_futures=True)

    def _heed(self, *_: int) -> None:
        if self._abandoned:  # Ctrl-C reaches only the main thread
            raise CancelledError


def _step(plan: Plan) -> int:
    """The least difference between two buffers that can matter."""
    if plan.setup.buffers.unit != "bytes":
        return 1
    laws = (sizes.distribution(plan.network.slots) for sizes in plan.network.sizes)
    return math.gcd(
        *(size for law in laws for size in law.values.tolist()), plan.setup.traffic.largest
    )


def _looks(plan: Plan, settles_in: float) -> list[_Look]:
    """Ever more evidence: longer runs, or more seeds where the inputs end."""
    setup, random = plan.setup, plan.network.random
    affordable = _MOST_WORK // (len(plan.network.tables.actions) + 10)
    first = _Look(_SEEDS if random else 1, setup.slots, setup.warmup)
    looks = [first]
    if not setup.traffic.stationary:
        while random and 4 * looks[-1].seeds <= min(_MOST_SEEDS, affordable // setup.slots):
            looks.append(first._replace(seeds=4 * looks[-1].seeds))
        return looks
    longest = min(affordable // first.seeds, limits.RUN_NANOSECONDS // setup.slot_ns)
    while 1.5 * looks[-1].slots < longest:
        slots = min(4 * looks[-1].slots, longest)
        looks.append(_Look(first.seeds, slots, max(setup.warmup, slots // 10)))
    needed, shortest = window_needed(setup), 0 if settles_in == math.inf else settles_in
    sound = [
        look for look in looks if look.slots - look.warmup >= needed and look.slots >= shortest
    ]
    return sound or looks[-1:]


def _shared_warnings(meters: list[Meter], longer_warmup: bool) -> list[CodedWarning]:
    """One for each code that holds across the seeds. The search counts the drops itself."""
    seeds = across_seeds([warnings_of(vars(meter.summary())) for meter in meters])
    moot = {Code.FEW_DROPS, Code.CHANGING_INPUTS}
    if longer_warmup:
        moot |= {Code.WARMUP_CUT, Code.LONG_WARMUP}
    found = [warning for warning in seeds[0] if warning.code not in moot]
    for warning in (warning for seed in seeds[1:] for warning in seed):
        if warning.code not in moot | {kept.code for kept in found}:
            found.append(warning)
    return found
