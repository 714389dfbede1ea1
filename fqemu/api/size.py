"""The smallest buffer that reaches a reliability, or keeps a link busy."""

import logging
import math
from dataclasses import dataclass
from typing import Any

from rich.console import Console

from fqemu.api.load_scenario import ScenarioLike, checked
from fqemu.inputs.text import normal
from fqemu.inputs.values import buffer_of
from fqemu.model import units
from fqemu.model.packets.events import Progress
from fqemu.model.runs.setup import Setup
from fqemu.model.warnings import Code, CodedWarning, codes_field, fields_of
from fqemu.running.ignored import hidden_buffer, own_keys, unvaried_buffers
from fqemu.running.plan import Plan, make_plan
from fqemu.scenario.checked import CheckedScenario
from fqemu.sizing.evidence import UNCLEAR, Trial
from fqemu.sizing.search import Search, buffer_text
from fqemu.sizing.table import trial_table
from fqemu.sizing.target import Target, link_number, share_of
from fqemu.support.arguments import public
from fqemu.support.display import PAGE_WIDTH, Result, View, cell, drawn, scaled
from fqemu.support.errors import FqemuError, first_few

_POINT = 0.01  # of utilisation
_FULL = 0.999  # as near to full use as runs can tell


@dataclass(frozen=True)
class Sizing(Result):
    """`buffer`, and the figures after it, are None if no buffer meets the target."""

    name: str
    target: float | None  # of reliability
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
    target_utilisation: float | None = None
    link: str | None = None  # the one asked for, or the busiest
    utilisation: float | None = None  # of that link
    buffer_range: list[int | None] | None = None  # for a point less utilisation, and a point more

    def _records(self) -> list[dict[str, Any]]:
        return [vars(trial) for trial in self.evidence]

    def _view(self) -> View:
        target = Target(self.target, self.target_utilisation)
        slot_ms = self.slot_ms if self.unit == "bytes" else None
        table = trial_table(self.evidence, target, self.buffer_unit, slot_ms)
        return View(self.answer, [table], self.warnings)


@public
def size(
    scenario: ScenarioLike,
    reliability: float | str | None = None,
    *,
    utilisation: float | str | None = None,
    link: str | None = None,
    max_delay: float | str | None = None,
    progress: Progress | None = None,
    **overrides: Any,
) -> Sizing:
    """The smallest buffer, in the unit of the scenario's, that reaches the target with confidence.

    The target is a `reliability`, a `utilisation` or both, each as in 0.999 or "99.9%". The
    utilisation is of `link`, or else of the busiest. `max_delay` limits the mean delay: slots, or a
    time such as "50 ms". The search takes all three to grow with the buffer.
    """
    target = Target(share_of(reliability, "reliability"), share_of(utilisation, "utilisation"))
    if not (target.reliability or target.utilisation):
        raise FqemuError("size: give a target, as in --reliability 0.999 or --utilisation 0.95")
    if link is not None and not target.utilisation:
        raise FqemuError("link: goes with a utilisation, as in --utilisation 0.95")
    plan = _plan_to_size(checked(scenario, **overrides))
    setup = plan.setup
    target = target._replace(link=link_number(setup, link))
    delay_limit = _slots_of(max_delay, setup)
    _require_buffer_to_size(plan)
    search = Search(plan, target, progress)
    buffer_range = None
    try:
        best = search.smallest()
        largest = search.trials[-1]
        answer = _answer(plan, target, delay_limit, best, largest)
        if best and target.utilisation and not best.is_slower_than(delay_limit):
            nearby = [min(target.utilisation + step, _FULL) for step in (-_POINT, _POINT)]
            buffer_range = list(map(search.near, nearby))
            answer += _doubt(setup, nearby, buffer_range)
    except (KeyboardInterrupt, SystemExit):
        _log_trials([trial.within(delay_limit) for trial in search.trials], target, setup)
        raise
    warnings = search.warnings((best or largest).buffer)
    if best and any(warning.code == Code.UNSETTLED for warning in warnings):
        answer += " But the backlogs had not settled, so that is not the long-run answer."
    if best and any(warning.code == Code.TINY_BUFFER for warning in warnings):
        answer += "\nThat is a tiny buffer, on which Linux's TCP may get far less than this model."
    if best and best.is_slower_than(delay_limit):
        best = None
    figures: dict[str, Any] = {
        key: getattr(best, key, None)
        for key in ("buffer", "reliability", "delay", "cost", "link", "utilisation")
    }
    return Sizing(
        name=setup.name,
        target=target.reliability,
        target_utilisation=target.utilisation,
        buffer_range=buffer_range,
        max_delay=delay_limit,
        answer=answer,
        unit=setup.unit,
        slot_ms=setup.slot_ns / 1e6,
        buffer_unit=setup.buffers.unit,
        **figures,
        delay_ms=scaled(figures["delay"], setup.slot_ns / 1e6),
        evidence=[trial.within(delay_limit) for trial in search.trials],
        **fields_of(warnings),
    )


def _plan_to_size(scenario: CheckedScenario) -> Plan:
    """Where every queue in use has a buffer of its own, those are the buffers to size."""
    plan = make_plan(scenario, patient=True)
    if not hidden_buffer(plan.setup):
        return plan.warned(unvaried_buffers(plan.setup))
    paths = own_keys(plan.setup, "buffer")
    data = scenario.to_dict()
    tables = _tables_of(data)
    for path in paths:
        own = tables[path.removesuffix(".buffer")].pop("buffer")
        if units.unit_of(buffer_of(own)) != "ns":  # the answer takes its unit, but is never a time
            data["buffer"] = own
    for name in ("nodes", "changes"):
        data[name] = {place: keys for place, keys in data.get(name, {}).items() if keys}
    sentence = (
        f"Every queue in use follows {first_few(paths, 3)}, so that is what was sized. Write the "
        f"answer there, since `buffer` has no effect."
    )
    plan = _plan_to_size(scenario.with_keys(data))  # a change may have hidden its link's own
    return plan.warned([CodedWarning(Code.KEY_IGNORED, sentence)])


def _tables_of(data: dict[str, Any]) -> dict[str, dict[str, Any]]:
    """Those that can hold a buffer, by their paths."""
    tables = {f"links[{index}]": link for index, link in enumerate(data.get("links", ()))}
    for name in ("nodes", "changes"):
        tables |= {f"{name}.{normal(at.strip())}": keys for at, keys in data.get(name, {}).items()}
    return tables


def _log_trials(trials: list[Trial], target: Target, setup: Setup) -> None:
    """So that a search that is stopped still tells what it had found."""
    if trials:
        slot_ms = setup.slot_ns / 1e6 if setup.in_bytes else None
        table = trial_table(trials, target, setup.buffers.unit, slot_ms)
        view = View("The buffers tried so far:", [table._replace(note="")])
        logging.getLogger("fqemu").info("%s", drawn(view, Console(width=PAGE_WIDTH)))


def _doubt(setup: Setup, utilisations: list[float], buffers: list[int | None]) -> str:
    """Where the curve is flat, a small error in utilisation is a large one in the buffer."""
    less, more = (
        f"about {buffer_text(setup, buffer)}" if buffer else "more than any buffer gives"
        for buffer in buffers
    )
    low, high = utilisations
    text = f"\nA utilisation of {low:.4g} takes {less}, and one of {high:.4g} takes {more}."
    if setup.traffic.tcp:
        text += (
            "\nReal TCP's utilisation can differ from this model's by 0.01 or more, so leave room."
        )
    return text


def _require_buffer_to_size(plan: Plan) -> None:
    setup = plan.setup
    if setup.control.traits.holds_back:
        name = setup.control.name
        cause = f"{name} drops nothing at any size; sweep the buffer to see its throughput"
        raise plan.scenario.fault("control", cause)
    if setup.buffers.unit == "ns":
        cause = "is a time, and `size` finds packets or bytes; add --buffer 100 or --buffer 100kB"
        raise plan.scenario.fault("buffer", f"{cause} to say which, or sweep the times")
    if not setup.rule.bounded:
        raise plan.scenario.fault(
            "discipline",
            f"{setup.buffers.discipline} has no buffer to size; use floating or tail-drop",
        )


def _delay_text(setup: Setup, slots: float | None) -> str:
    if setup.in_bytes:
        return f"{cell(scaled(slots, setup.slot_ns / 1e6))} ms"
    return f"{cell(slots)} slots"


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
    plan: Plan, target: Target, max_delay: float | None, best: Trial | None, largest: Trial
) -> str:
    setup = plan.setup
    goal = target.described(setup)
    buffer = buffer_text(setup, (best or largest).buffer)
    if best is None and largest.verdict == UNCLEAR:
        return (
            f"No buffer can be shown to reach {goal}: {buffer} was not the limit, and too few "
            "packets passed to be sure. Run longer, or lower the target."
        )
    if best is None:
        if largest.delay and (largest.utilisation or 0) < (target.utilisation or 0):
            cause = (
                f"the link stays at {cell(largest.utilisation)}, as the traffic gives it no more"
            )
        elif plan.overloaded:
            cause = "the network is overloaded"
        elif largest.reliability:
            cause = (
                f"it stays at {cell(largest.reliability)}, by drops that no larger buffer prevents"
            )
        else:
            cause = "nothing is delivered"
        return f"No buffer reaches {goal}: {cause}."
    delay = _delay_text(setup, best.delay)
    if best.is_slower_than(max_delay):
        return (
            f"No buffer reaches {goal} within a mean delay of {_delay_text(setup, max_delay)}: "
            f"that target takes {buffer}, whose delay is {delay}."
        )
    cost = f", cost {cell(best.cost)}" if best.cost or not setup.in_bytes else ""
    return f"{buffer} is the smallest buffer that clearly reaches {goal}: mean delay {delay}{cost}."
