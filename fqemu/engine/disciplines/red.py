"""Random early detection (Floyd and Jacobson, 1993), counting packets whatever their size."""

from collections.abc import Mapping
from typing import Any, NamedTuple, Self

import numpy as np

from fqemu.engine.chance import key_of, uniform
from fqemu.engine.disciplines.interface import PASS, PacketView, QueueView
from fqemu.model.events import MARK
from fqemu.model.setup import Setup
from fqemu.support.arrays import Floats, Record, Records, records_of
from fqemu.support.jit import inline, wide

_STATE = np.dtype(
    [
        ("average", "f8"),  # share of the buffer
        ("pace", "f8"),  # the full-sized packets that could leave in a slot
        ("count", "i8"),  # arrivals since the last drop; -1 under the low threshold
        ("last_arrival", "i8"),  # a slot
        ("arrivals", "i8"),
        ("key", "i8"),  # of its random numbers
    ]
)


class Red(NamedTuple):
    low: float  # the thresholds, as shares of the buffer
    high: float
    probability: float  # of a drop, at the high threshold
    weight: float  # of each arrival in the average
    states: Records  # by queue

    @classmethod
    def of(cls, setup: Setup, keys: Mapping[str, Any]) -> Self:
        states = records_of(len(setup.layout.queues), _STATE)
        states["count"] = -1
        states["pace"] = _paces(setup)
        states["key"] = [key_of(setup, "red", f"at {name}") for name in setup.layout.queues]
        given = keys["red"]
        return cls(
            low=float(given["min"]),
            high=float(given["max"]),
            probability=float(given["probability"]),
            weight=float(given["weight"]),
            states=states,
        )

    def on_arrival(self, queue: QueueView, packet: PacketView) -> int:
        state = self.states[queue.number]
        _update_average(state, self.weight, queue)
        turn = state.arrivals
        state.arrivals += 1
        if state.average < self.low:
            state.count = -1
            return PASS
        if state.average >= self.high:
            state.count = 0
            return MARK
        state.count += 1
        chance = self.probability * (state.average - self.low) / (self.high - self.low)
        luck = uniform(state.key, wide(0), turn)  # by the arrival's number alone, in any slot
        # This drops with probability chance / (1 - count * chance), which evens out the gaps.
        if luck * (1 - state.count * chance) < chance:
            state.count = 0
            return MARK
        return PASS


@inline
def _update_average(state: Record, weight: float, queue: QueueView) -> None:
    if queue.fullness:
        state.average += weight * (queue.fullness - state.average)
    else:  # as if all the packets that could have left meanwhile had found it empty
        idle_slots = queue.slot - max(state.last_arrival, queue.last_sent)
        state.average *= (1 - weight) ** (idle_slots * state.pace)
    state.last_arrival = queue.slot


def _paces(setup: Setup) -> Floats:
    """By queue: what the fastest link that serves it can carry. A table counts as 1."""
    layout = setup.layout
    capacities = dict(zip(layout.links, setup.links.capacities, strict=True))
    sends = layout.moves[: layout.landings or None]
    paces = np.zeros(len(layout.queues))
    for queue, decision in set(sends[["source", "decision"]].tolist()):
        paces[queue] = max(paces[queue], capacities.get(decision, 1) / setup.full_size)
    return paces
