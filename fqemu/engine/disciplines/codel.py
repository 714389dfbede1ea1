"""CoDel (RFC 8289). Its dequeue loop is unrolled into one verdict for each head packet."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple, Self

import numpy as np

from fqemu.engine.disciplines.interface import MARK, PASS, PacketView, QueueView
from fqemu.model.setup import Setup
from fqemu.support.arrays import Record, Records, records_of
from fqemu.support.jit import shared

_STATE = np.dtype(
    [
        ("first_above", "f8"),  # when the sojourn will have been above the target for an interval
        ("drop_next", "f8"),
        ("count", "i8"),
        ("last_count", "i8"),
        ("dropping", "?"),
        ("previous", "u1"),  # what became of the packet before this one
    ],
    align=True,
)
_PASSED, _FIRST_DROP, _LATER_DROP = range(3)


class CoDel(NamedTuple):
    target: float  # slots
    interval: float
    full_size: int
    states: Records  # by queue

    @classmethod
    def of(cls, setup: Setup, keys: Mapping[str, Any], queues: int) -> Self:
        return cls(
            target=keys["target"] / setup.slot_ns,
            interval=keys["interval"] / setup.slot_ns,
            full_size=setup.full_size,
            states=records_of(queues, _STATE),
        )

    def on_leaving(self, queue: QueueView, packet: PacketView) -> int:
        state = self.states[queue.number]
        now = queue.slot
        is_quick = now - packet.queued < self.target
        is_nearly_empty = queue.backlog - packet.size <= self.full_size
        if is_quick or is_nearly_empty:
            state.first_above = 0
        elif state.first_above == 0:
            state.first_above = now + self.interval
        may_drop = 0 < state.first_above <= now

        previous = state.previous
        state.previous = _PASSED
        if previous == _FIRST_DROP:
            return PASS
        if not may_drop:
            state.dropping = False
            return PASS
        if not state.dropping:
            _start_dropping(state, self.interval, now)
            return MARK
        if previous == _LATER_DROP:
            state.drop_next += self.interval / math.sqrt(state.count)
        if now < state.drop_next:
            return PASS
        state.count += 1
        state.previous = _LATER_DROP
        return MARK


@shared
def _start_dropping(state: Record, interval: float, now: int) -> None:
    """At the pace that last controlled the queue, if that was lately."""
    drops = state.count - state.last_count
    is_recent = drops > 1 and now - state.drop_next < 16 * interval
    state.count = drops if is_recent else 1
    state.last_count = state.count
    state.drop_next = now + interval / math.sqrt(state.count)
    state.dropping = True
    state.previous = _FIRST_DROP
