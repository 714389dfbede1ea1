"""The smallest buffer that reaches a reliability."""

import math
from dataclasses import dataclass
from typing import Any

from fqemu.api.load_scenario import ScenarioLike, checked
from fqemu.model import units
from fqemu.model.events import Progress
from fqemu.model.setup import Setup
from fqemu.model.warnings import Code, codes_field, fields_of
from fqemu.running.plan import Plan, make_plan
from fqemu.sizing.evidence import UNCLEAR, Trial
from fqemu.sizing.search import Search, buffer_text
from fqemu.support.arguments import public
from fqemu.support.display import Result, Section, View, cell, scaled
from fqemu.support.errors import FqemuError


@dataclass(frozen=True)
class Sizing(Result):
    """`buffer`, and the figures after it, are None if no buffer meets the target."""

    name: str
    target: float
    max_delay: float | None  # in slots, as `delay` is
    answer: str
    unit: str
    slot_ms: float
    buffer_unit: str
    buffer: int | None
    reliability: float | None
    delay: float | None
    delay_ms: float | None
    cost: float | None
    evidence: list[Trial]
    warnings: list[str]
    warning_codes: list[str] = codes_field()

    def _records(self) -> list[dict[str, Any]]:
        return [vars(trial) for trial in self.evidence]

    def _view(self) -> View:
        in_bytes = self.unit == "bytes"
        rows = [
            (
                t.buffer,
                t.verdict,
                f"{t.seeds} x "
                + (units.time_text(t.slots * self.slot_ms * 1e6) if in_bytes else f"{t.slots:,}"),
                *map(_share, (t.reliability, t.low, t.high)),
                scaled(t.delay, self.slot_ms if in_bytes else 1),
                t.cost,
            )
            for t in self.evidence
        ]
        first, delay = (self.buffer_unit, "delay, ms") if in_bytes else ("buffer", "delay")
        columns = (first, "target", "runs", "reliability", "95% from", "to", delay, "cost")
        return View(self.answer, [Section(columns, rows)], self.warnings)


def _share(value: float | None) -> str | None:
    return None if value is None else f"{value:.7f}"


@public
def size(
    scenario: ScenarioLike,
    reliability: float,
    *,
    max_delay: float | str | None = None,
    progress: Progress | None = None,
    **overrides: Any,
) -> Sizing:
    """The smallest buffer, in the unit of the scenario's, that reaches the target with confidence.

    `max_delay` limits the mean delay: slots, or a time such as "50 ms". The search takes both
    reliability and delay to grow with the buffer.
    """
    if not 0 < reliability <= 1:
        raise FqemuError(
            f"reliability: is {reliability}; make it above 0 and at most 1, as in 0.999"
        )
    reliability = float(reliability)
    plan = make_plan(checked(scenario, **overrides), patient=True)
    setup, most = plan.setup, _slots_of(max_delay, plan.setup)
    if setup.control.traits.holds_back:
        name = setup.control.name
        cause = f"{name} drops nothing at any size; sweep the buffer to see its throughput"
        raise plan.scenario.fault("control", cause)
    if not setup.rule.bounded:
        raise plan.scenario.fault(
            "discipline",
            f"{setup.buffers.discipline} has no buffer to size; use floating or tail-drop",
        )
    search = Search(plan, reliability, progress)
    best, evidence = search.smallest(), search.trials
    answer = _answer(plan, reliability, most, best, evidence[-1])
    warnings = search.warnings((best or evidence[-1]).buffer)
    if best and any(warning.code == Code.UNSETTLED for warning in warnings):
        answer += " But the backlogs had not settled, so that is not the long-run answer."
    if best and (best.delay or 0) > (most or math.inf):
        best = None
    figures: dict[str, Any] = {
        key: getattr(best, key, None) for key in ("buffer", "reliability", "delay", "cost")
    }
    return Sizing(
        setup.name,
        reliability,
        most,
        answer,
        setup.unit,
        setup.slot_ns / 1e6,
        setup.buffers.unit,
        **figures,
        delay_ms=scaled(figures["delay"], setup.slot_ns / 1e6),
        evidence=evidence,
        **fields_of(warnings),
    )


def _slots_of(delay: float | str | None, setup: Setup) -> float | None:
    if delay is None:
        return None
    if not isinstance(delay, str) and setup.in_bytes:
        raise FqemuError(f'max_delay: {delay} could be slots or ms; write it as in "50 ms"')
    try:
        slots = units.time(delay) / setup.slot_ns if isinstance(delay, str) else float(delay)
    except ValueError as error:
        raise FqemuError(f"max_delay: {error}") from None
    if not 0 < slots < math.inf:
        raise FqemuError(f"max_delay: is {delay}; make it a number of slots, or a time, above 0")
    return slots


def _answer(
    plan: Plan, target: float, max_delay: float | None, best: Trial | None, largest: Trial
) -> str:
    setup = plan.setup
    goal, buffer = (
        f"a reliability of {target:.10g} on {setup.name}",
        buffer_text(setup, (best or largest).buffer),
    )

    def told(slots: float | None) -> str:
        return (
            f"{cell(scaled(slots, setup.slot_ns / 1e6))} ms"
            if setup.in_bytes
            else f"{cell(slots)} slots"
        )

    if best is None and largest.verdict == UNCLEAR:
        return (
            f"No buffer can be shown to reach {goal}: {buffer} was not the limit, and too few "
            "packets passed to be sure. Run longer, or lower the target."
        )
    if best is None:
        cause = "the network is overloaded" if plan.overloaded else "nothing is delivered"
        if largest.reliability and not plan.overloaded:
            cause = (
                f"it stays at {cell(largest.reliability)}, by drops that no larger buffer prevents"
            )
        return f"No buffer reaches {goal}: {cause}."
    if (best.delay or 0) > (max_delay or math.inf):
        return (
            f"No buffer reaches {goal} within a mean delay of {told(max_delay)}: that reliability "
            f"takes {buffer}, whose delay is {told(best.delay)}."
        )
    cost = f", cost {cell(best.cost)}" if best.cost or not setup.in_bytes else ""
    figures = f"mean delay {told(best.delay)}{cost}"
    return f"{buffer} is the smallest buffer shown to reach {goal}: {figures}."
