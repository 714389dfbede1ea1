"""The smallest buffer, or other size, that reaches a target."""

import logging
import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any

from rich.console import Console

from fqemu.api.load_scenario import ScenarioLike, checked
from fqemu.model import units
from fqemu.model.causes import shown_warnings
from fqemu.model.packets.events import Progress
from fqemu.model.runs.setup import Setup
from fqemu.model.warnings import Code, codes_field, fields_of, warnings_of
from fqemu.sizing.answer import answer_text, each_node_text, range_text
from fqemu.sizing.each_node import lowered, without_node_buffers
from fqemu.sizing.evidence import Trial
from fqemu.sizing.finding import Required
from fqemu.sizing.key import BUFFER, SizedKey, require_something_to_size, sized_key
from fqemu.sizing.requirement import located, requirements_of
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
    """`value` and its figures are None if none meets the target. So is `buffer` for another key."""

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
    key: str = BUFFER
    value: int | None = None
    value_unit: str = "packets"
    required: list[Required] = field(default_factory=list)  # at that value
    buffers: dict[str, int] | None = None  # by node, with `each_node`. The figures are then theirs

    def _records(self) -> list[dict[str, Any]]:
        return [asdict(trial) for trial in self.evidence]

    def _view(self) -> View:
        target = Target(self.target, self.target_utilisation)
        slot_ms = self.slot_ms if self.unit == "bytes" else None
        table = trial_table(self.evidence, target, self.key, self.value_unit, slot_ms)
        return View(self.answer, [table], shown_warnings(self))


@public
def size(
    scenario: ScenarioLike,
    reliability: float | str | None = None,
    *,
    utilisation: float | str | None = None,
    link: str | None = None,
    require: str | Sequence[str] | None = None,
    key: str = BUFFER,
    each_node: bool = False,
    max_delay: float | str | None = None,
    progress: Progress | None = None,
    **overrides: Any,
) -> Sizing:
    """The least value of `key`, in the unit of the scenario's, that clearly reaches the target.

    The target is any of a `reliability` and a `utilisation`, each as in 0.999 or "99.9%", and what
    you `require` of figures, as in "flows.0.delay_ms.p99 < 20". The utilisation is of `link`, or
    else of the busiest. `max_delay` limits the mean delay: slots, or a time such as "50 ms". The
    search takes that delay to grow with the value, and a larger value never to hurt the target.
    With `each_node`, it goes on to lower each node's buffer in turn.
    """
    target = Target(share_of(reliability, "reliability"), share_of(utilisation, "utilisation"))
    requirements = requirements_of(require)
    if not (target.reliability or target.utilisation or requirements):
        raise FqemuError(
            "size: give a target, as in --reliability 0.999, --utilisation 0.95 or "
            "--require 'delay.p99 < 20'"
        )
    if link is not None and not target.utilisation:
        raise FqemuError("link: goes with a utilisation, as in --utilisation 0.95")
    if each_node and key != BUFFER:
        raise FqemuError("each_node: finds each node's buffer, and so takes no other key")
    given = checked(scenario, **overrides)
    sized = sized_key(without_node_buffers(given) if each_node else given, key)
    setup = sized.plan.setup
    target = target._replace(link=link_number(setup, link))
    delay_limit = _slots_of(max_delay, setup)
    require_something_to_size(sized)
    target = target._replace(requirements=tuple(located(requirements, sized.plan)))
    sizing = _search(sized, target, delay_limit, progress)
    return _for_each_node(sizing, sized, target, progress) if each_node else sizing


def _for_each_node(
    sizing: Sizing, key: SizedKey, target: Target, progress: Progress | None
) -> Sizing:
    if sizing.value is None:
        return sizing
    common = next(trial for trial in sizing.evidence if trial.value == sizing.value)
    found = lowered(key, target, common, progress)
    new = [warning for warning in found.warnings if warning.code not in sizing.warning_codes]
    return replace(
        sizing,
        answer=f"{sizing.answer}\n{each_node_text(key, found)}",
        buffers=found.buffers,
        **_figures_of(found.trial, key.plan.setup),
        **fields_of([*warnings_of(vars(sizing)), *new]),
    )


def _figures_of(best: Trial | None, setup: Setup) -> dict[str, Any]:
    names = ("buffer", "value", "reliability", "delay", "cost", "link", "utilisation")
    figures: dict[str, Any] = {name: getattr(best, name, None) for name in names}
    figures["delay_ms"] = scaled(figures["delay"], setup.slot_ns / 1e6)
    figures["required"] = best.required if best else []
    return figures


def _search(
    key: SizedKey, target: Target, delay_limit: float | None, progress: Progress | None
) -> Sizing:
    setup = key.plan.setup
    search = Search(key, target, progress)
    value_range = None
    try:
        best = search.smallest()
        largest = search.trials[-1]
        answer = answer_text(key, target, delay_limit, best, largest)
        is_found = best and not best.is_slower_than(delay_limit)
        if is_found and target.utilisation and not target.requirements:
            nearby = [min(target.utilisation + step, _FULL) for step in (-_POINT, _POINT)]
            value_range = list(map(search.near, nearby))
            answer += range_text(key, nearby, value_range)
    except (KeyboardInterrupt, SystemExit):
        _log_trials([trial.within(delay_limit) for trial in search.trials], target, key)
        raise
    warnings = search.warnings((best or largest).value)
    if best and any(warning.code == Code.UNSETTLED for warning in warnings):
        answer += " But the backlogs had not settled, so that is not the long-run answer."
    if best and any(warning.code == Code.TINY_BUFFER for warning in warnings):
        answer += "\nThat is a tiny buffer, on which Linux's TCP may get far less than this model."
    if best and best.is_slower_than(delay_limit):
        best = None
    return Sizing(
        name=setup.name,
        target=target.reliability,
        target_utilisation=target.utilisation,
        buffer_range=value_range if key.is_buffer else None,
        key=key.name,
        value_unit=key.unit,
        max_delay=delay_limit,
        answer=answer,
        unit=setup.unit,
        slot_ms=setup.slot_ns / 1e6,
        buffer_unit=setup.buffers.unit,
        **_figures_of(best, setup),
        evidence=[trial.within(delay_limit) for trial in search.trials],
        **fields_of(warnings),
    )


def _log_trials(trials: list[Trial], target: Target, key: SizedKey) -> None:
    """So that a search that is stopped still tells what it had found."""
    if trials:
        setup = key.plan.setup
        slot_ms = setup.slot_ns / 1e6 if setup.in_bytes else None
        table = trial_table(trials, target, key.name, key.unit, slot_ms)
        things = "buffers" if key.is_buffer else "values"
        view = View(f"The {things} tried so far:", [table._replace(note="")])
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
