"""The smallest buffer that reaches a reliability."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from fqemu.api.load_scenario import ScenarioLike, checked
from fqemu.model.events import Progress
from fqemu.model.warnings import Code, codes_field, fields_of
from fqemu.running.plan import Plan, make_plan
from fqemu.sizing.evidence import UNCLEAR, Trial
from fqemu.sizing.search import Search
from fqemu.support.arguments import public
from fqemu.support.display import Result, Section, View, cell
from fqemu.support.errors import FqemuError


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
    warning_codes: list[str] = codes_field()

    def _records(self) -> list[dict[str, Any]]:
        return [vars(trial) for trial in self.evidence]

    def _view(self) -> View:
        rows = [
            (
                t.buffer,
                t.verdict,
                f"{t.seeds} x {t.slots:,}",
                *map(_share, (t.reliability, t.low, t.high)),
                t.delay,
                t.cost,
            )
            for t in self.evidence
        ]
        columns = (
            "buffer",
            "target",
            "seeds x slots",
            "reliability",
            "95% from",
            "to",
            "delay",
            "cost",
        )
        return View(self.answer, [Section(columns, rows)], self.warnings)


def _share(value: float | None) -> str | None:
    return None if value is None else f"{value:.7f}"


@public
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
    reliability = float(reliability)
    plan = make_plan(checked(scenario, **overrides), patient=True)
    if not plan.setup.rule.bounded:
        cause = f"{plan.setup.discipline} has no buffer to size; use floating"
        raise plan.scenario.fault("discipline", cause)
    search = Search(plan, reliability, progress)
    best = search.smallest()
    evidence = search.trials
    answer = _answer(plan, reliability, max_delay, best, evidence[-1])
    warnings = search.warnings((best or evidence[-1]).buffer)
    if best and any(warning.code == Code.UNSETTLED for warning in warnings):
        answer += " But the backlogs had not settled, so that is not the long-run answer."
    if best and max_delay is not None and (best.delay or 0) > max_delay:
        best = None
    figures: dict[str, Any] = {
        key: getattr(best, key, None) for key in ("buffer", "reliability", "delay", "cost")
    }
    return Sizing(
        plan.setup.name,
        reliability,
        max_delay,
        answer,
        **figures,
        evidence=evidence,
        **fields_of(warnings),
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
        f"B = {best.buffer:,} is the smallest buffer shown to reach {goal}: "
        f"mean delay {cell(best.delay)} slots, cost {cell(best.cost)}."
    )
