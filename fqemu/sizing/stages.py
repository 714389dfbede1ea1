"""How many runs a value gets, and how long they are."""

import math
from typing import NamedTuple

from fqemu.metrics.counting.window import Window
from fqemu.metrics.periods import in_whole_periods
from fqemu.metrics.warnings.figures import window_needed
from fqemu.model import limits
from fqemu.model.runs.setup import Setup
from fqemu.running.plan import Plan
from fqemu.sizing.target import Target

FIRST_SEEDS = 4
SEEDS_FOR_RANKS = 12  # the range of so many runs is a 95% interval; see finding.py
_MOST_SEEDS = 256
_MOST_WORK = 2_000_000_000  # slots x (actions + 10) that a stage after the first may take
_TCP_WORK = 100  # of one packet, in the same unit
_HOP_WORK = 50  # of one packet at one port of a router, likewise


class Stage(NamedTuple):
    """One set of runs of a value. If it leaves the verdict unclear, a larger one follows."""

    seeds: int
    slots: int
    warmup: int


def work_by_slots(plan: Plan) -> float:
    """In a slot, if all actions are weighed and TCP fills the fastest link."""
    setup = plan.setup
    tcp_packets = setup.links.fastest / setup.mtu if plan.network.tcp else 0
    return len(plan.network.tables.actions) + 10 + _TCP_WORK * tcp_packets


def work_by_packets(run: Window) -> float:
    """In a slot of that run, under a router. A flow may draw a number for each slot."""
    closing = run.closing
    return len(closing.flows) + _HOP_WORK * float(closing.queues["served"].sum()) / closing.slot


def stages_of(plan: Plan, target: Target, work: float, settles_in: float) -> list[Stage]:
    """Ever more evidence: longer runs, or more seeds where their length must stay."""
    setup = plan.setup
    random = setup.is_random
    affordable = int(_MOST_WORK / work)
    seeds = SEEDS_FOR_RANKS if target.requirements else FIRST_SEEDS
    first = Stage(seeds if random else 1, setup.slots, setup.warmup)
    stages = [first]
    if not setup.traffic.stationary or any(each.grows_with_run for each in target.requirements):
        while random and 4 * stages[-1].seeds <= min(_MOST_SEEDS, affordable // setup.slots):
            stages.append(first._replace(seeds=4 * stages[-1].seeds))
        return stages
    longest = min(affordable // first.seeds, limits.RUN_NANOSECONDS // setup.slot_ns)
    while 1.5 * stages[-1].slots < longest:
        slots = min(4 * stages[-1].slots, longest)
        stages.append(Stage(first.seeds, slots, max(setup.warmup, slots // 10)))
    stages = [_in_whole_periods(stage, setup) for stage in stages]
    least_window = window_needed(setup)
    least_slots = 0 if settles_in == math.inf else settles_in
    long_enough = [
        stage
        for stage in stages
        if stage.slots - stage.warmup >= least_window and stage.slots >= least_slots
    ]
    return long_enough or stages[-1:]


def _in_whole_periods(stage: Stage, setup: Setup) -> Stage:
    window = in_whole_periods(stage.slots - stage.warmup, setup)
    return stage._replace(slots=stage.warmup + window)
