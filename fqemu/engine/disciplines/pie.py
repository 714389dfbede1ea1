"""PIE (RFC 8033), with the delay taken from timestamps. Sections are the RFC's.

This is the basic algorithm of its appendix A, and section 5.1 for marks.
"""

import math
from typing import NamedTuple, Self

import numpy as np

from fqemu.engine.chance import key_of, uniform
from fqemu.engine.disciplines.interface import PASS, PacketView, QueueView
from fqemu.inputs.values import Spec, Time
from fqemu.model.packets.events import DROP, MARK
from fqemu.model.runs.setup import Setup
from fqemu.support.arrays import Record, Records, records_of
from fqemu.support.jit import inline

_TARGET_NS = 15 * 10**6  # QDELAY_REF
_UPDATE_NS = 15 * 10**6  # T_UPDATE
_BURST_UPDATES = 10  # MAX_BURST, which is 150 ms
_ALPHA = 0.125  # a second
_BETA = 1.25
_DECAY = 0.98
_MOST_TO_MARK = 0.1  # mark_ecnth: from this probability on, it drops even what it could mark
# While the probability is under one of these, its steps are so many times smaller.
_SCALES = ((1e-6, 2048.0), (1e-5, 512.0), (1e-4, 128.0), (1e-3, 32.0), (1e-2, 8.0), (1e-1, 2.0))
_STATE = np.dtype(
    [
        ("target", "f8"),  # slots
        ("alpha", "f8"),  # a slot
        ("beta", "f8"),
        ("probability", "f8"),
        ("delay", "i8"),  # of the latest packet to leave, in slots; 0 if none is behind it
        ("old_delay", "i8"),  # at the last update
        ("allowance", "i8"),  # the updates for which a burst may still pass
        ("updates", "i8"),  # so far
        ("arrivals", "i8"),
        ("key", "i8"),  # of its random numbers
    ]
)


class Keys(Spec):
    target: Time = _TARGET_NS


class Pie(NamedTuple):
    slot_ns: int
    full_size: int
    states: Records  # by queue

    @classmethod
    def of(cls, setup: Setup, keys: list[Keys]) -> Self:
        states = records_of(len(keys), _STATE)
        states["allowance"] = _BURST_UPDATES
        states["key"] = [key_of(setup, "pie", f"at {name}") for name in setup.layout.queues]
        states["target"] = [each.target / setup.slot_ns for each in keys]
        # Section 4.2: the weights rise by as many orders of magnitude as the target has fallen.
        orders = [max(math.floor(math.log10(_TARGET_NS / each.target)), 0) for each in keys]
        scales = np.array([10**order * setup.slot_ns / 1e9 for order in orders])
        states["alpha"] = _ALPHA * scales
        states["beta"] = _BETA * scales
        return cls(setup.slot_ns, setup.full_size, states)

    def on_arrival(self, queue: QueueView, packet: PacketView) -> int:
        """Sections 4.1 and 4.4."""
        state = self.states[queue.number]
        _catch_up(self, state, queue.slot)
        turn = state.arrivals
        state.arrivals += 1
        was_quick = state.old_delay < state.target / 2
        if state.probability == 0 and was_quick and state.delay < state.target / 2:
            state.allowance = _BURST_UPDATES
        is_calm = was_quick and state.probability < 0.2
        if state.allowance or is_calm or queue.backlog <= 2 * self.full_size:
            return PASS
        if uniform(state.key, 0, turn) >= state.probability:
            return PASS
        return MARK if state.probability < _MOST_TO_MARK else DROP

    def on_leaving(self, queue: QueueView, packet: PacketView) -> int:
        """Section 4.3. As in Linux, a queue that is left empty has no delay."""
        state = self.states[queue.number]
        _catch_up(self, state, queue.slot)
        state.delay = queue.slot - packet.queued if queue.backlog > packet.size else 0
        return PASS


@inline
def _catch_up(pie: Pie, state: Record, slot: int) -> None:
    """Make the updates that have fallen due since the queue last saw a packet."""
    due = slot * pie.slot_ns // _UPDATE_NS
    while state.updates < due:
        probability = _next_probability(state)
        is_at_rest = probability == state.probability and state.delay == state.old_delay
        updates = due - state.updates if is_at_rest else 1
        state.probability = probability
        state.old_delay = state.delay
        state.allowance = max(state.allowance - updates, 0)
        state.updates += updates


@inline
def _next_probability(state: Record) -> float:
    """Section 4.2."""
    step = state.alpha * (state.delay - state.target) + state.beta * (state.delay - state.old_delay)
    for under, divisor in _SCALES:
        if state.probability < under:
            step /= divisor
            break
    probability = state.probability + step
    if state.delay == 0 and state.old_delay == 0:
        probability *= _DECAY
    return float(min(max(probability, 0.0), 1.0))
