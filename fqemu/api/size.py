"""The smallest buffer that reaches a reliability, or keeps a link busy."""

import logging
import math
from dataclasses import dataclass
from typing import Any

from rich.console import Console

from fqemu.api.load_scenario import ScenarioLike, checked
from fqemu.model import units
from fqemu.model.packets.events import Progress
from fqemu.model.runs.setup import Setup
from fqemu.model.warnings import Code, codes_field, fields_of
from fqemu.sizing.answer import answer_text, range_text
from fqemu.sizing.evidence import Trial
from fqemu.sizing.key import plan_to_size, require_buffer_to_size
from fqemu.sizing.search import Search
from fqemu.sizing.table import trial_table
from fqemu.sizing.target import Target, link_number, share_of
from fqemu.support.arguments import public
from fqemu.support.display import PAGE_WIDTH, Result, View, drawn, scaled
from fqemu.support.errors import FqemuError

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
    plan = plan_to_size(checked(scenario, **overrides))
    setup = plan.setup
    target = target._replace(link=link_number(setup, link))
    delay_limit = _slots_of(max_delay, setup)
    require_buffer_to_size(plan)
    search = Search(plan, target, progress)
    buffer_range = None
    try:
        best = search.smallest()
        largest = search.trials[-1]
        answer = answer_text(plan, target, delay_limit, best, largest)
        if best and target.utilisation and not best.is_slower_than(delay_limit):
            nearby = [min(target.utilisation + step, _FULL) for step in (-_POINT, _POINT)]
            buffer_range = list(map(search.near, nearby))
            answer += range_text(setup, nearby, buffer_range)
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


def _log_trials(trials: list[Trial], target: Target, setup: Setup) -> None:
    """So that a search that is stopped still tells what it had found."""
    if trials:
        slot_ms = setup.slot_ns / 1e6 if setup.in_bytes else None
        table = trial_table(trials, target, setup.buffers.unit, slot_ms)
        view = View("The buffers tried so far:", [table._replace(note="")])
        logging.getLogger("fqemu").info("%s", drawn(view, Console(width=PAGE_WIDTH)))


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
