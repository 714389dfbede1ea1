"""The search for the least value of a key: which to try, and when its runs are enough."""

import math
import os
from collections.abc import Callable
from concurrent.futures import CancelledError, ThreadPoolExecutor
from dataclasses import replace
from itertools import pairwise, takewhile
from typing import Any

from fqemu.engine.overload import Stopped
from fqemu.metrics.counting.window import Window
from fqemu.metrics.meter import Meter
from fqemu.metrics.summary import Summary
from fqemu.metrics.warnings.figures import across_seeds
from fqemu.metrics.warnings.remedy import remedy
from fqemu.metrics.warnings.tcp import slow_sawtooth
from fqemu.model import limits
from fqemu.model.networks.process import goes_on
from fqemu.model.packets.events import Progress
from fqemu.model.parts.tcp import BULK
from fqemu.model.warnings import Code, CodedWarning, warnings_of
from fqemu.running.plan import Plan
from fqemu.scenario.checked import Contradiction
from fqemu.sizing.doubts import larger_is_worse, open_requirement, unfinished_transfers
from fqemu.sizing.evidence import Evidence, Runs, Trial, evidence_of, evidence_of_stop
from fqemu.sizing.key import SizedKey
from fqemu.sizing.stages import FIRST_SEEDS, Stage, stages_of, work_by_packets, work_by_slots
from fqemu.sizing.target import Target
from fqemu.sizing.verdicts import MEETS, MISSES, UNCLEAR
from fqemu.support.display import rounded

_FEWEST_BURSTS = 10  # a recording is long enough if the target allows it so many bursts of drops
_EXPECTED_TRIALS = 10
_TOLERANCE = 0.02  # of the value
_WIDE_TOLERANCE = 0.05  # with a requirement, whose interval is wider, or for one node of many
_ROUND_BYTES = 1000
_MOST_STOPPED = 10  # doublings, all of whose runs were stopped
_MOST_WORSE = 3  # doublings that each made a figure clearly worse, or that were stopped


class Search:
    def __init__(self, key: SizedKey, target: Target, progress: Progress | None) -> None:
        plan = key.plan
        setup = plan.setup
        # A state matters once its share nears the loss allowed, even if one run would miss it.
        self._loss_allowed = 1 - (target.reliability or 0)
        horizon = max(setup.slots, round(10 / max(self._loss_allowed, 1e-12)))
        time, owner = plan.network.slowest_input(horizon)
        self._slowest_input: dict[str, Any] = {"input": time, "owner": owner}
        self._can_run_longer = all(goes_on(each, setup.slots) for each in plan.network.processes)
        self._plan = self._prepared(plan)
        self._key = key
        self._target = target
        # Such a search has only drops to look at, and its runs' lengths follow from the scenario.
        self._is_plain = key.is_buffer and not target.requirements
        self._counts_packets = setup.control.traits.is_router and not self._is_plain
        self._work: float | None = None if self._counts_packets else work_by_slots(plan)
        self._progress = progress
        self._abandoned = False
        self._settles_in: float = math.inf if plan.overloaded else 0  # slots; inf: never
        self._evidence: dict[int, Evidence] = {}
        self._warnings: dict[int, list[CodedWarning]] = {}
        self._known: Trial | None = None  # which meets the target, if it only looks below one

    @property
    def trials(self) -> list[Trial]:
        return [self._evidence[value].trial for value in sorted(self._evidence)]

    def smallest(self) -> Trial | None:
        value = self._least_that(_meets, self._tolerance)
        return None if value is None else self._evidence[value].trial

    def below(self, enough: Trial) -> Trial:
        """About the least value, given a trial that meets the target. None gets more runs."""
        self._evidence[enough.value] = Evidence(enough)
        self._known = enough
        least = self._least_that(_meets, self._tolerance)
        return self._evidence[least or enough.value].trial

    def near(self, utilisation: float) -> int | None:
        """About the least value that gives another utilisation."""

        def is_enough(trial: Trial) -> bool:
            return (trial.utilisation or 0) >= utilisation

        found = self._least_that(is_enough, lambda high: max(high // 12, self._tolerance(high)))
        # That search is coarse, and a finer one may have shown that less will do.
        downwards = (trial for trial in reversed(self.trials) if trial.value <= (found or 0))
        return min((trial.value for trial in takewhile(is_enough, downwards)), default=None)

    def _least_that(
        self, is_enough: Callable[[Trial], bool], tolerance: Callable[[int], int]
    ) -> int | None:
        """Double until one is enough, then bisect."""
        most = self._known.value if self._known else limits.MAGNITUDE
        low = 0
        high = min(self._first_value(), most)
        while not is_enough(self._try(high)):
            if high == most or not (self._known or self._is_limiting(low, high)):
                return None
            low = high
            high = min(2 * high, most)
        return self._bisect(low, high, is_enough, tolerance)

    def _bisect(
        self,
        low: int,
        high: int,
        is_enough: Callable[[Trial], bool],
        tolerance: Callable[[int], int],
    ) -> int:
        step = self._step()
        while high - low > tolerance(high):
            middle = (low + high) // (2 * step) * step
            if is_enough(self._try(middle)):
                high = middle
            else:
                low = middle
        return high

    def _first_value(self) -> int:
        """Eight packets, rounded up to a step."""
        setup = self._plan.setup
        packet = max(setup.mtu, setup.traffic.largest) if self._key.unit == "bytes" else 1
        return math.ceil(8 * packet / self._step()) * self._step()

    def _step(self) -> int:
        """The least difference between two values that is worth a trial."""
        if self._key.unit != "bytes":
            return 1
        sizes = self._plan.network.packet_sizes()
        if self._plan.setup.is_random and not self._is_plain and max(sizes) >= _ROUND_BYTES:
            return _ROUND_BYTES
        return math.gcd(*sizes) if self._key.is_buffer else 1

    def _tolerance(self, value: int) -> int:
        """How near to the least value an answer must be. Random runs cannot tell finer."""
        if not self._plan.setup.is_random:
            return self._step()
        packet = max(self._plan.network.packet_sizes()) if self._key.unit == "bytes" else 1
        share = _WIDE_TOLERANCE if self._target.requirements or self._known else _TOLERANCE
        return max(round(share * value), packet)

    def _is_limiting(self, low: int, high: int) -> bool:
        """Whether a still larger value could differ. Some drops happen whatever its size."""
        now = self._evidence[high]
        if now.trial.stopped:
            stopped = sum(bool(trial.stopped) for trial in self.trials)
            most = _MOST_STOPPED if stopped == len(self._evidence) else _MOST_WORSE
            return stopped < most and not self._plan.overloaded
        if self._is_same(low, high) or self._only_adds_delay(low, high) or self._only_hurts(high):
            return False
        return now.dropped or (now.marked and not self._is_plain)

    def _is_same(self, low: int, high: int) -> bool:
        """Two values that let nothing through are alike too, but that shows no end."""
        before = self._evidence.get(low)
        if not (before and before.trial.reliability):
            return False
        now = self._evidence[high]
        if self._is_plain:
            return replace(before.trial, buffer=high, value=high) == now.trial
        return before.fingerprints == now.fingerprints

    def _only_hurts(self, high: int) -> bool:
        """A long download fills any buffer, so its drops would keep the search going."""
        values = [high >> doublings for doublings in range(_MOST_WORSE + 1)]
        has_bulk = any(flow.kind == BULK for flow in self._plan.network.tcp)
        if not (has_bulk and values[-1] in self._evidence):
            return False
        tried = [self._evidence[value] for value in values]
        return all(larger.worse_than(smaller) for larger, smaller in pairwise(tried))

    def _only_adds_delay(self, low: int, high: int) -> bool:
        """TCP fills any buffer, so drops go on long after the link has gained all that it can."""
        if not (self._plan.network.tcp and self._target.utilisation and low):
            return False
        before, now = (self._evidence[value].trial for value in (low, high))
        is_short = (now.utilisation or 0) < self._target.utilisation
        has_gained = (now.utilisation_low or 0) > (before.utilisation_high or 0)
        return is_short and not has_gained and (now.delay or 0) > 1.5 * (before.delay or math.inf)

    def run_warnings(self, value: int) -> list[CodedWarning]:
        """Of that value's runs, if it had any."""
        return self._warnings.get(value, [])

    def warnings(self, value: int) -> list[CodedWarning]:
        """Of the answer `value`, or of the largest one tried."""
        found = self._warnings[value]
        cause = self._short_recording(value) or self._open_question(value)
        doubts = [
            CodedWarning(Code.TOO_SHORT, cause) if cause else None,
            open_requirement(self._key, self._evidence, value, self._plan.setup),
            unfinished_transfers(self._evidence[value]),
            larger_is_worse(self._key, self._evidence),
        ]
        for doubt in filter(None, doubts):
            if all(warning.code != doubt.code for warning in found):
                found = [*found, doubt]
        return found

    def _short_recording(self, value: int) -> str | None:
        setup = self._plan.setup
        packets = self._evidence[value].packets
        if setup.traffic.stationary or not packets or self._loss_allowed in (0, 1):
            return None
        below = max((tried for tried in self._evidence if tried < value), default=value)
        burst = max(self._evidence[tried].burst for tried in (below, value))
        times = _FEWEST_BURSTS * burst / (self._loss_allowed * packets)
        if times <= 1:
            return None
        needed = rounded(times * setup.slots * setup.slot_ns, 2) / setup.slot_ns
        longer = "recording" if setup.traffic.inputs else "run"
        return (
            f"The answer holds for these inputs alone: their {packets:,.0f} packets are too few "
            f"to vouch for that reliability, as drops come some {burst:,.0f} at a time. A "
            f"{longer} of about {setup.length_text(needed)} would do."
        )

    def _open_question(self, value: int) -> str | None:
        unclear = [
            evidence
            for size, evidence in self._evidence.items()
            if size <= value and self._is_unclear(size)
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
            f"{self._key.text(trial.value)} is enough: {trial.seeds} seeds of "
            f"{self._plan.setup.length_text(trial.slots)} {cause}; "
            f"{remedy(self._plan.setup, times * trial.slots)}."
        )

    def _is_unclear(self, value: int) -> bool:
        return value in self._evidence and self._evidence[value].trial.verdict == UNCLEAR

    def _try(self, value: int) -> Trial:
        if value in self._evidence:
            return self._evidence[value].trial
        try:
            self._gather(self._prepared(self._key.plan_with(value)), value)
        except (Contradiction, Stopped) as error:  # which another value may be spared
            if self._is_plain:
                raise
            self._evidence[value] = evidence_of_stop(self._key, value, str(error))
            self._warnings[value] = self._plan.setup.warnings
        if self._progress:
            tried = len(self._evidence)
            self._progress(tried, max(_EXPECTED_TRIALS, tried + 1))
        return self._evidence[value].trial

    def _prepared(self, plan: Plan) -> Plan:
        timescales = plan.setup.traffic.timescales._replace(**self._slowest_input)
        setup = plan.setup.with_traffic(timescales=timescales, stationary=self._can_run_longer)
        return plan._replace(setup=setup)

    def _gather(self, plan: Plan, value: int) -> None:
        """Go through the stages until the evidence is enough."""
        work = self._work or work_by_packets(plan.measure().window())
        stages = stages_of(plan, self._target, work, self._settles_in)
        for stage in stages:
            runs = self._run_stage(plan, value, stage)
            self._warnings[value] = _shared_warnings(
                runs.summaries, stage.warmup > plan.setup.warmup
            )
            if self._counts_packets:  # more of them pass as the value grows
                self._work = max(self._work or 0, work_by_packets(runs.windows[0]))
            if self._known and stage.seeds * stage.slots >= self._known.seeds * self._known.slots:
                break
            if self._must_settle(value):
                self._settles_in = math.inf if stage == stages[-1] else stage.slots + 1
            elif self._is_conclusive(self._evidence[value], runs):
                break

    def _run_stage(self, plan: Plan, value: int, stage: Stage) -> Runs:
        """Where a requirement takes many seeds, the first few may already show a miss."""
        seeds = range(plan.setup.seed, plan.setup.seed + stage.seeds)
        first = FIRST_SEEDS if self._target.requirements else stage.seeds
        windows: list[Window] = []
        summaries: list[Summary] = []
        for some in filter(None, (seeds[:first], seeds[first:])):
            meters = self._run(plan, stage, some)
            windows += [meter.window() for meter in meters]
            summaries += [meter.summary() for meter in meters]
            runs = Runs(meters[0].setup, plan.overloaded, windows, summaries)
            self._evidence[value] = evidence_of(self._key, value, runs, self._target)
            if self._evidence[value].trial.verdict == MISSES:
                break
        return runs

    def _must_settle(self, value: int) -> bool:
        if self._counts_packets and self._evidence[value].trial.verdict == MISSES:
            return False  # a router's backlogs climb where TCP does badly, and that mends nothing
        unsettled = any(warning.code == Code.UNSETTLED for warning in self._warnings[value])
        return unsettled and self._can_run_longer and self._settles_in < math.inf

    def _is_conclusive(self, evidence: Evidence, runs: Runs) -> bool:
        """Whether more evidence would change nothing."""
        if self._can_run_longer and slow_sawtooth(runs.setup, runs.windows[0]):
            return False
        is_known = (evidence.spread <= 1 or not self._loss_allowed) and not evidence.is_vague
        return evidence.trial.verdict != UNCLEAR or is_known

    def _run(self, plan: Plan, stage: Stage, seeds: range) -> list[Meter]:
        plans = [plan.varied(seed=seed, slots=stage.slots, warmup=stage.warmup) for seed in seeds]
        self._abandoned = False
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


def _meets(trial: Trial) -> bool:
    return trial.verdict == MEETS


def _shared_warnings(summaries: list[Summary], longer_warmup: bool) -> list[CodedWarning]:
    """One for each code that holds across the seeds. The search counts the drops itself."""
    seeds = across_seeds([warnings_of(vars(summary)) for summary in summaries])
    ignored = {Code.FEW_DROPS, Code.CHANGING_INPUTS}
    if longer_warmup:
        ignored |= {Code.WARMUP_CUT, Code.LONG_WARMUP}
    found = [warning for warning in seeds[0] if warning.code not in ignored]
    for seed in seeds[1:]:
        for warning in seed:
            if warning.code not in ignored | {kept.code for kept in found}:
                found.append(warning)
    return found
