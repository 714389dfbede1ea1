"""The advice to run longer."""

import math
from collections.abc import Iterable
from typing import NamedTuple

from fqemu.metrics.periods import in_whole_periods
from fqemu.model import limits
from fqemu.model.runs.setup import Setup
from fqemu.model.units import SECOND
from fqemu.model.warnings import Code, CodedWarning

_SHORT_RUN_MS = 1000  # a run that is shorter gets its advice in ms


class Shortfall(NamedTuple):
    """Something for which a run is too short."""

    harm: str
    slots: float  # of a run that would do
    code: Code = Code.TOO_SHORT
    flow_ends: bool = False  # before the run does, so that a longer run is no help


def longest_first(setup: Setup, shortfalls: Iterable[Shortfall | None]) -> list[CodedWarning]:
    """For each code, the one that takes the longest run. The first one's advice cures them all."""
    warnings: dict[Code, CodedWarning] = {}
    for each in sorted(filter(None, shortfalls), key=lambda each: -each.slots):
        advice = "let it end later" if each.flow_ends else remedy(setup, each.slots)
        warnings.setdefault(each.code, CodedWarning(each.code, f"{each.harm}; {advice}."))
    return list(warnings.values())


def remedy(setup: Setup, slots: float) -> str:
    """How long would do."""
    if slots > limits.SLOTS:
        return "no run is long enough"
    plan_ends = (contact.end for own in setup.layout.contacts for contact in own)
    if slots > max(plan_ends, default=math.inf):
        return "the contact plan ends before a run is long enough, so use sweep --seeds N"
    if setup.traffic.timescales.period:
        return _for_whole_periods(setup, math.ceil(slots))
    if not setup.in_bytes:
        return f"--slots {_rounded_up(slots)} would do"
    ms = slots * setup.slot_ns / 1e6
    length = f"{_rounded_up(ms)}ms" if ms < _SHORT_RUN_MS else f"{_rounded_up(ms / 1000)}s"
    return f"--duration {length} would do"


def _for_whole_periods(setup: Setup, slots: int) -> str:
    slots = setup.warmup + in_whole_periods(slots - setup.warmup, setup)
    seconds, rest = divmod(slots * setup.slot_ns, SECOND)
    is_a_time = setup.in_bytes and not rest
    return f"--duration {seconds}s would do" if is_a_time else f"--slots {slots} would do"


def _rounded_up(length: float) -> int:
    """To a whole number with two digits that count."""
    whole = math.ceil(length)
    step: int = 10 ** max(len(str(whole)) - 2, 0)
    return -(-whole // step) * step
