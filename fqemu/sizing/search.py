"""The search for the smallest buffer: which to try, and how long to run each."""

import math
import os
from collections.abc import Callable
from concurrent.futures import CancelledError, ThreadPoolExecutor
from dataclasses import replace

from fqemu.inputs.processes import goes_on
from fqemu.metrics.meter import Meter
from fqemu.metrics.warnings.figures import across_seeds
from fqemu.metrics.warnings.remedy import remedy
from fqemu.metrics.warnings.tcp import slow_sawtooth
from fqemu.model import limits
from fqemu.model.packets.events import Progress
from fqemu.model.runs.setup import Setup
from fqemu.model.units import size_text
from fqemu.model.warnings import Code, CodedWarning, warnings_of
from fqemu.running.plan import Plan
from fqemu.sizing.evidence import MEETS, UNCLEAR, Evidence, Trial, evidence_of
from fqemu.sizing.stages import Stage, stages_of
from fqemu.sizing.target import Target

_FEWEST_BURSTS = 10  # a recording is long enough if the target allows it so many bursts of drops
_EXPECTED_TRIALS = 10
_TOLERANCE = 0.02  # of the buffer


def buffer_text(setup: Setup, buffer: int) -> str:
    return f"B = {size_text(buffer, setup.buffers.unit) if setup.in_bytes else f'{buffer:,}'}"


class Search:
    def __init__(self, plan: Plan, target: Target, progress: Progress | None) -> None:
        setup = plan.setup
        # A state matters once its share nears the loss allowed, even if one run would miss it.
        self._loss_allowed = 1 - (target.reliability or 0)
        horizon = max(setup.slots, round(10 / max(self._loss_allowed, 1e-12)))
        time, owner = plan.network.slowest_input(horizon)
        timescales = setup.traffic.timescales._replace(input=time, owner=owner)
        can_run_longer = all(goes_on(process, setup.slots) for process in plan.network.processes)
        setup = setup.with_traffic(timescales=timescales, stationary=can_run_longer)
        self._plan = plan._replace(setup=setup)
        self._target = target
        self._progress = progress
        self._abandoned = False
        self._settles_in: float = math.inf if plan.overloaded else 0  # slots; inf: never
        self._evidence: dict[int, Evidence] = {}
        self._warnings: dict[int, list[CodedWarning]] = {}

    @property
    def trials(self) -> list[Trial]:
        return [self._evidence[buffer].trial for buffer in sorted(self._evidence)]

    def smallest(self) -> Trial | None:
        buffer = self._least_that(lambda trial: trial.verdict == MEETS, self._tolerance)
        return None if buffer is None else self._evidence[buffer].trial

    def near(self, utilisation: float) -> int | None:
        """About the smallest buffer that gives another utilisation."""
        return self._least_that(
            lambda trial: (trial.utilisation or 0) >= utilisation,
            lambda high: max(high // 12, self._tolerance(high)),
        )

    def _least_that(
        self, is_enough: Callable[[Trial], bool], tolerance: Callable[[int], int]
    ) -> int | None:
        """Double until one is enough, then bisect."""
        setup = self._plan.setup
        packet = max(setup.mtu, setup.traffic.largest) if setup.buffers.unit == "bytes" else 1
        step = _step(self._plan)
        low = 0
        high = -(-8 * packet // step) * step  # eight packets, rounded up to a step
        while not is_enough(self._try(high)):
            if not self._is_limiting(low, high) or 2 * high > limits.MAGNITUDE:
                return None
            low = high
            high *= 2
        while high - low > tolerance(high):
            middle = (low + high) // (2 * step) * step
            if is_enough(self._try(middle)):
                high = middle
            else:
                low = middle
        return high

    def _tolerance(self, buffer: int) -> int:
        """How near to the smallest buffer an answer must be. Random runs cannot tell finer."""
        setup = self._plan.setup
        if not setup.is_random:
            return _step(self._plan)
        packet = max(self._plan.network.packet_sizes()) if setup.buffers.unit == "bytes" else 1
        return max(round(_TOLERANCE * buffer), packet)

    def _is_limiting(self, low: int, high: int) -> bool:
        """Whether a still larger buffer could differ. Some drops happen whatever its size."""
        now = self._evidence[high]
        before = self._evidence.get(low)
        same = (
            before and before.trial.reliability and replace(before.trial, buffer=high) == now.trial
        )
        return now.dropped and not same and not self._only_adds_delay(low, high)

    def _only_adds_delay(self, low: int, high: int) -> bool:
        """TCP fills any buffer, so drops go on long after the link has gained all that it can."""
        if not (self._plan.network.tcp and self._target.utilisation and low):
            return False
        before, now = (self._evidence[buffer].trial for buffer in (low, high))
        is_short = (now.utilisation or 0) < self._target.utilisation
        has_gained = (now.utilisation_low or 0) > (before.utilisation_high or 0)
        return is_short and not has_gained and (now.delay or 0) > 1.5 * (before.delay or math.inf)

    def warnings(self, buffer: int) -> list[CodedWarning]:
        """Of the answer `buffer`, or of the largest one tried."""
        found = self._warnings[buffer]
        if any(warning.code == Code.TOO_SHORT for warning in found):
            return found
        cause = self._short_recording(buffer) or self._open_question(buffer)
        return [*found, CodedWarning(Code.TOO_SHORT, cause)] if cause else found

    def _short_recording(self, buffer: int) -> str | None:
        setup = self._plan.setup
        packets = self._evidence[buffer].packets
        if setup.traffic.stationary or not packets or self._loss_allowed in (0, 1):
            return None
        below = max((tried for tried in self._evidence if tried < buffer), default=buffer)
        burst = max(self._evidence[tried].burst for tried in (below, buffer))
        times = _FEWEST_BURSTS * burst / (self._loss_allowed * packets)
        if times <= 1:
            return None
        needed = float(f"{times * setup.slots * setup.slot_ns:.2g}") / setup.slot_ns
        longer = "recording" if setup.traffic.inputs else "run"
        return (
            f"The answer holds for these inputs alone: their {packets:,.0f} packets are too few "
            f"to vouch for that reliability, as drops come some {burst:,.0f} at a time. A "
            f"{longer} of about {setup.length_text(needed)} would do."
        )

    def _open_question(self, buffer: int) -> str | None:
        unclear = [
            evidence
            for size, evidence in self._evidence.items()
            if size <= buffer and self._is_unclear(size)
        ]
        worst = max(unclear, key=lambda evidence: evidence.spread, default=None)
        if worst is None or worst.spread <= 2 or not self._loss_allowed:
            return None
        trial = worst.trial
        times = worst.spread**2
        if self._target.reliability:
            times = min(times, 100 * (1 - (trial.low or 0)) / self._loss_allowed)
        cause = "met too few bursts of drops" if self._target.reliability else "differ too much"
        return (
            "The runs were too short to tell whether "
            f"{buffer_text(self._plan.setup, trial.buffer)} is enough: {trial.seeds} seeds of "
            f"{self._plan.setup.length_text(trial.slots)} {cause}; "
            f"{remedy(self._plan.setup, times * trial.slots)}."
        )

    def _is_unclear(self, buffer: int) -> bool:
        return buffer in self._evidence and self._evidence[buffer].trial.verdict == UNCLEAR

    def _try(self, buffer: int) -> Trial:
        if buffer in self._evidence:
            return self._evidence[buffer].trial
        plan = self._plan.with_buffer(buffer)
        stages = stages_of(plan, self._settles_in)
        for stage in stages:
            meters = self._run(plan, stage)
            windows = [meter.window() for meter in meters]
            evidence = evidence_of(windows, meters[0].setup, self._target, plan.overloaded)
            self._evidence[buffer] = evidence
            self._warnings[buffer] = _shared_warnings(meters, stage.warmup > plan.setup.warmup)
            unsettled = any(warning.code == Code.UNSETTLED for warning in self._warnings[buffer])
            if unsettled and plan.setup.traffic.stationary and self._settles_in < math.inf:
                self._settles_in = math.inf if stage == stages[-1] else stage.slots + 1
            elif self._is_conclusive(evidence, meters[0]):
                break
        if self._progress:
            tried = len(self._evidence)
            self._progress(tried, max(_EXPECTED_TRIALS, tried + 1))
        return evidence.trial

    def _is_conclusive(self, evidence: Evidence, meter: Meter) -> bool:
        """Whether more evidence would change nothing."""
        if meter.setup.traffic.stationary and slow_sawtooth(meter.setup, meter.window()):
            return False
        return evidence.trial.verdict != UNCLEAR or evidence.spread <= 1 or not self._loss_allowed

    def _run(self, plan: Plan, stage: Stage) -> list[Meter]:
        seeds = range(plan.setup.seed, plan.setup.seed + stage.seeds)
        plans = [plan.varied(seed=seed, slots=stage.slots, warmup=stage.warmup) for seed in seeds]
        pool = ThreadPoolExecutor(os.cpu_count())  # compiled code runs without the GIL
        try:
            return list(pool.map(lambda varied: varied.measure(self._stop_if_abandoned), plans))
        except BaseException:
            self._abandoned = True
            raise
        finally:
            pool.shutdown(cancel_futures=True)

    def _stop_if_abandoned(self, *_: int) -> None:
        if self._abandoned:  # Ctrl-C reaches only the main thread
            raise CancelledError


def _step(plan: Plan) -> int:
    """The least difference between two buffers that can matter."""
    if plan.setup.buffers.unit != "bytes":
        return 1
    return math.gcd(*plan.network.packet_sizes())


def _shared_warnings(meters: list[Meter], longer_warmup: bool) -> list[CodedWarning]:
    """One for each code that holds across the seeds. The search counts the drops itself."""
    seeds = across_seeds([warnings_of(vars(meter.summary())) for meter in meters])
    ignored = {Code.FEW_DROPS, Code.CHANGING_INPUTS}
    if longer_warmup:
        ignored |= {Code.WARMUP_CUT, Code.LONG_WARMUP}
    found = [warning for warning in seeds[0] if warning.code not in ignored]
    for seed in seeds[1:]:
        for warning in seed:
            if warning.code not in ignored | {kept.code for kept in found}:
                found.append(warning)
    return found
