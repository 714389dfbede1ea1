"""Random early detection (Floyd and Jacobson, 1993), counting packets whatever their size."""

import numpy as np

from fqemu.engine.chance import key_of
from fqemu.model.setup import Managers, Setup
from fqemu.support.arrays import Record, Records
from fqemu.support.jit import shared

STATE = np.dtype(
    [
        ("average", "f8"),  # share of the buffer
        ("pace", "f8"),  # the full-sized packets that could leave in a slot
        ("count", "i8"),  # arrivals since the last drop; -1 under the low threshold
        ("busy", "i8"),  # the last slot in which a packet came or left
        ("arrivals", "i8"),
        ("key", "i8"),  # of its random numbers
    ]
)


def states_of(setup: Setup) -> Records:
    layout = setup.layout
    states = np.zeros(len(layout.queues), STATE)
    states["count"] = -1
    states["key"] = [key_of(setup.seed, f"red at {name}") for name in layout.queues]
    capacities = dict(zip(layout.links, setup.links.capacities, strict=False))
    sends = layout.moves[: layout.landings or None][["source", "decision"]].tolist()
    for source, decision in set(sends):
        states["pace"][source] = max(
            states["pace"][source], capacities.get(decision, 1) / setup.full_size
        )
    return states


@shared
def drops_arrival(state: Record, rules: Managers, now: int, fullness: float, luck: float) -> bool:
    """`fullness` is the share of the buffer in use, and `luck` uniform from 0 to 1."""
    if fullness:
        state.average += rules.weight * (fullness - state.average)
    else:  # as if so many packets had found it empty
        state.average *= (1 - rules.weight) ** ((now - state.busy) * state.pace)
    state.busy, state.arrivals = now, state.arrivals + 1
    if state.average < rules.low:
        state.count = -1
        return False
    state.count += 1
    chance = rules.probability * (state.average - rules.low) / (rules.high - rules.low)
    if state.average >= rules.high or luck * (1 - state.count * chance) < chance:
        state.count = 0
        return True
    return False
