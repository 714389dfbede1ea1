"""Random early detection (Floyd and Jacobson, 1993), counting packets whatever their size."""

from typing import Annotated, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from fqemu.engine.chance import key_of, uniform
from fqemu.engine.disciplines.interface import PASS, PacketView, QueueView
from fqemu.inputs.values import OrPercent, Probability, Spec
from fqemu.model.packets.events import MARK
from fqemu.model.runs.setup import Setup
from fqemu.support.arrays import Floats, Record, Records, records_of
from fqemu.support.jit import inline

_STATE = np.dtype(
    [
        ("low", "f8"),  # the thresholds, as shares of the buffer
        ("high", "f8"),
        ("probability", "f8"),  # of a drop, at the high threshold
        ("weight", "f8"),  # of each arrival in the average
        ("average", "f8"),  # share of the buffer
        ("pace", "f8"),  # the full-sized packets that could leave in a slot
        ("count", "i8"),  # arrivals since the last drop; -1 under the low threshold
        ("last_arrival", "i8"),  # a slot
        ("arrivals", "i8"),
        ("key", "i8"),  # of its random numbers
    ]
)


class RedSpec(Spec):
    min: Probability = 0.25
    max: Probability = 0.75
    probability: Probability = 0.1
    weight: Annotated[float, Field(gt=0, le=1), OrPercent] = 0.002

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.min >= self.max:
            raise ValueError("min and max are shares of the buffer, and min must be the smaller")
        return self


class Keys(Spec):
    red: RedSpec = RedSpec()


class Red(NamedTuple):
    states: Records  # by queue

    @classmethod
    def of(cls, setup: Setup, keys: list[Keys]) -> Self:
        states = records_of(len(keys), _STATE)
        states["low"] = [each.red.min for each in keys]
        states["high"] = [each.red.max for each in keys]
        states["probability"] = [each.red.probability for each in keys]
        states["weight"] = [each.red.weight for each in keys]
        states["count"] = -1
        states["pace"] = _paces(setup)
        states["key"] = [key_of(setup, "red", f"at {name}") for name in setup.layout.queues]
        return cls(states)

    def on_arrival(self, queue: QueueView, packet: PacketView) -> int:
        state = self.states[queue.number]
        _update_average(state, queue)
        turn = state.arrivals
        state.arrivals += 1
        if state.average < state.low:
            state.count = -1
            return PASS
        if state.average >= state.high:
            state.count = 0
            return MARK
        state.count += 1
        chance = state.probability * (state.average - state.low) / (state.high - state.low)
        luck = uniform(state.key, 0, turn)  # by the arrival's number alone, in any slot
        # This drops with probability chance / (1 - count * chance), which evens out the gaps.
        if luck * (1 - state.count * chance) < chance:
            state.count = 0
            return MARK
        return PASS


@inline
def _update_average(state: Record, queue: QueueView) -> None:
    if queue.fullness:
        state.average += state.weight * (queue.fullness - state.average)
    else:  # as if all the packets that could have left meanwhile had found it empty
        idle_slots = queue.slot - max(state.last_arrival, queue.last_sent)
        state.average *= (1 - state.weight) ** (idle_slots * state.pace)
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
