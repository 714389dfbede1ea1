"""The warnings: what makes a run's figures doubtful, and what to do."""

from typing import NamedTuple

import numpy as np

from fqemu.metrics.intervals import PARTS, batch_means, correlation, residuals
from fqemu.model.settings import Setup
from fqemu.model.warnings import Code, CodedWarning
from fqemu.support.arrays import Floats, Ints
from fqemu.support.errors import and_more

_OF_ONE_RUN = {
    Code.TOO_SHORT,
    Code.COST_DRIFTS,
    Code.DELAY_DRIFTS,
    Code.FEW_DROPS,
    Code.CHANGING_INPUTS,
}
_SHORTEST_WINDOW = 1_000
_FEWEST_DROPPING_PARTS = 10
_TIGHT = 0.75  # a correlation between tenths of the window that chance hardly ever gives


class Course(NamedTuple):
    """How the measured window went."""

    parts: dict[str, Floats]  # each figure's change over each stretch of it
    growth: Ints  # of each queue's backlog
    starved: list[str]  # flows that offered packets and delivered none


def warnings_for(setup: Setup, course: Course) -> list[CodedWarning]:
    found = [
        _small_buffer(setup),
        _nothing_delivered(setup, course) or _starved(course),
        _climbing(setup, course) or _too_cheap(setup, course) or _too_short(course),
        _few_drops(course),
    ]
    warnings = [warning for warning in found if warning]
    if setup.stationary or warnings == across_seeds(warnings):
        return warnings
    # More slots are no remedy for a recording that ends.
    uneven = (
        "The run is too short or too uneven for sound intervals, as its inputs change over time; "
        "`fqemu sweep --seeds N` gives them across seeds."
    )
    return [*across_seeds(warnings), CodedWarning(Code.CHANGING_INPUTS, uneven)]


def across_seeds(warnings: list[CodedWarning]) -> list[CodedWarning]:
    """Those that still apply when intervals come from several runs, and not from within one."""
    return [warning for warning in warnings if warning.code not in _OF_ONE_RUN]


def _small_buffer(setup: Setup) -> CodedWarning | None:
    peak = max(setup.peaks)
    if not setup.rule.bounded or setup.buffer >= 2 * peak:
        return None
    queue = setup.layout.queues[setup.peaks.index(peak)]
    return CodedWarning(
        Code.SMALL_BUFFER,
        f"The buffer of {setup.buffer:,} is under twice the {peak:,} packets that '{queue}' can "
        f"move in a slot, so bursts alone can cause drops; the paper's bounds need --buffer "
        f"{2 * peak} or more.",
    )


def _nothing_delivered(setup: Setup, course: Course) -> CodedWarning | None:
    if course.parts["delivered"].any():
        return None
    if not course.parts["admitted"].any():
        cause = "none was admitted; check the arrivals, and that V x utility is above 0"
    elif setup.rule.fakes:
        cause = "a link sends only once its backlog difference passes V x cost; run longer, "
        cause += "lower --V, or use --start warm"
    else:
        cause = "without fake packets no backlog passes the buffer, and a link sends only above "
        cause += "V x cost; lower --V or use --discipline floating"
    return CodedWarning(
        Code.NOTHING_DELIVERED, f"Nothing was delivered in the measured window: {cause}."
    )


def _starved(course: Course) -> CodedWarning | None:
    if not course.starved:
        return None
    more = and_more(len(course.starved) - 1)
    return CodedWarning(
        Code.STARVED,
        f"Flow '{course.starved[0]}'{more} delivered nothing in the measured window. A flow with a "
        "utility is admitted only while its queue is under V x utility; for others, run longer.",
    )


def _climbing(setup: Setup, course: Course) -> CodedWarning | None:
    steps = course.parts["backlog"]
    growth = steps.sum()
    # A median of differences measures the noise without being swayed by the climb itself.
    noise = 1.05 * np.median(np.abs(np.diff(steps))) if len(steps) > 1 else 0
    floor = 10 * max(setup.peaks), 0.002 * course.parts["admitted"].sum()
    if growth <= max(3 * noise * np.sqrt(len(steps)), *floor):
        return None
    fastest = int(course.growth.argmax())
    return CodedWarning(
        Code.UNSETTLED,
        f"Backlogs are still climbing in the measured window: they grew by {growth:,.0f} packets, "
        f"{course.growth[fastest]:,} of them at '{setup.layout.queues[fastest + 1]}'. Unless the "
        "network is overloaded, these are not its long-run figures; use --start warm, or more "
        "--slots with --warmup auto.",
    )


def _too_cheap(setup: Setup, course: Course) -> CodedWarning | None:
    """Catches a climb too slow to stand out from the backlog's own noise."""
    costs, slots = course.parts["cost"], course.parts["slots"]
    margin = batch_means(costs, slots)
    if setup.optimum is None or margin is None or not setup.rule.fakes:
        return None
    if setup.optimum - costs.sum() / slots.sum() <= max(
        2 * margin, 0.01 * abs(setup.optimum), 1e-9
    ):
        return None
    return CodedWarning(
        Code.UNSETTLED,
        "The cost is under the optimum, which can last only while backlogs are still climbing; "
        "use --start warm, or more --slots.",
    )


def _too_short(course: Course) -> CodedWarning | None:
    parts = course.parts
    window = parts["slots"].sum()
    if window < _SHORTEST_WINDOW:
        return CodedWarning(
            Code.TOO_SHORT,
            f"The run is too short for sound intervals: only {window:,.0f} slots were measured; "
            "raise --slots.",
        )
    for amount, weight in (("cost", "slots"), ("delay", "delivered")):
        if parts[weight].any() and parts[amount].std() > 1e-9 * abs(parts[amount].mean()):
            pulls = residuals(parts[amount], parts[weight])
            if correlation(pulls, 10) > _TIGHT:
                return CodedWarning(
                    Code(f"{amount}-drifts"),
                    f"The run is too short for a sound interval on {amount}, which drifts "
                    "through the measured window; raise --slots.",
                )
    return None


def _few_drops(course: Course) -> CodedWarning | None:
    dropped = course.parts["dropped"]
    if len(dropped) < PARTS or not 0 < np.count_nonzero(dropped) < _FEWEST_DROPPING_PARTS:
        return None
    return CodedWarning(
        Code.FEW_DROPS,
        f"Drops are too few to give their rate with confidence: all {dropped.sum():,.0f} fell in "
        f"{np.count_nonzero(dropped)} of the window's {PARTS} stretches; raise --slots.",
    )
