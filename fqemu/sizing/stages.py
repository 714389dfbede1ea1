"""How many runs a value gets, and how long they are."""

import math
from typing import NamedTuple

from fqemu.metrics.warnings.figures import window_needed
from fqemu.model import limits
from fqemu.running.plan import Plan

_SEEDS = 4
_MOST_SEEDS = 256
_MOST_WORK = 2_000_000_000  # slots x (actions + 10) that a stage after the first may take
_TCP_WORK = 100  # of one packet, in the same unit


class Stage(NamedTuple):
    """One set of runs of a buffer. If it leaves the verdict unclear, a larger one follows."""

    seeds: int
    slots: int
    warmup: int


def stages_of(plan: Plan, settles_in: float) -> list[Stage]:
    """Ever more evidence: longer runs, or more seeds where the inputs end."""
    setup = plan.setup
    random = setup.is_random
    tcp_packets = setup.links.fastest / setup.mtu if plan.network.tcp else 0  # in a slot
    affordable = int(_MOST_WORK / (len(plan.network.tables.actions) + 10 + _TCP_WORK * tcp_packets))
    first = Stage(_SEEDS if random else 1, setup.slots, setup.warmup)
    stages = [first]
    if not setup.traffic.stationary:
        while random and 4 * stages[-1].seeds <= min(_MOST_SEEDS, affordable // setup.slots):
            stages.append(first._replace(seeds=4 * stages[-1].seeds))
        return stages
    longest = min(affordable // first.seeds, limits.RUN_NANOSECONDS // setup.slot_ns)
    while 1.5 * stages[-1].slots < longest:
        slots = min(4 * stages[-1].slots, longest)
        stages.append(Stage(first.seeds, slots, max(setup.warmup, slots // 10)))
    least_window = window_needed(setup)
    least_slots = 0 if settles_in == math.inf else settles_in
    long_enough = [
        stage
        for stage in stages
        if stage.slots - stage.warmup >= least_window and stage.slots >= least_slots
    ]
    return long_enough or stages[-1:]
