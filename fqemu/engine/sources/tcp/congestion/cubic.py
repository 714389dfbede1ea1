"""CUBIC (RFC 9438), with fast convergence. Sections are the RFC's.

After a loss the window follows a cubic curve in time, which is flat at the size that had the loss.
"""

from typing import NamedTuple, Self

import numpy as np

from fqemu.engine.sources.tcp.congestion import hystart
from fqemu.engine.sources.tcp.congestion.interface import LEAST_SSTHRESH, Ack
from fqemu.model.parts.disciplines import UNBOUNDED
from fqemu.model.runs.setup import Setup
from fqemu.support.arrays import Record, Records
from fqemu.support.jit import inline

_C = 0.4
_BETA = 0.7
_ALPHA = 3 * (1 - _BETA) / (1 + _BETA)  # with which it takes as much as Reno would
_STATE = np.dtype(
    [
        ("w_max", "f8"),  # where the curve is flat
        ("prior", "f8"),  # the window before it last fell
        ("w_est", "f8"),  # what Reno would have
        ("k", "f8"),  # the seconds that the curve takes to reach w_max
        ("t", "f8"),  # the seconds along it
        ("last_growth", "i8"),  # a slot
        *hystart.FIELDS,
        ("is_on_curve", "?"),
    ],
    align=True,
)


class Cubic(NamedTuple):
    second: float  # in slots
    states: Records

    @classmethod
    def of(cls, setup: Setup) -> Self:
        return cls(1e9 / setup.slot_ns, np.zeros(0, _STATE))

    def on_open(self, connection: Record, least_rtt: int) -> None:
        self.states[connection.entry] = self.states[0]  # which is all zeros

    def on_ack(self, connection: Record, packet: Record, ack: Ack) -> None:
        if not ack.may_grow:
            return
        state = self.states[connection.entry]
        if connection.ssthresh == UNBOUNDED:  # section 4.10
            hystart.slow_start(state, connection, packet, ack, self.second)
            return
        if connection.window < connection.ssthresh:
            connection.window += 1
            return
        if not state.is_on_curve:
            _start_curve(state, connection.window, ack.slot)
        # Time does not count while the application leaves the window unused (section 5.8).
        state.t += min(ack.slot - state.last_growth, connection.smoothed_rtt) / self.second
        state.last_growth = ack.slot
        connection.window = _grown(state, connection.window, connection.smoothed_rtt / self.second)

    def on_congestion(self, connection: Record) -> None:
        """Sections 4.6 and 4.7."""
        state = self.states[connection.entry]
        window = connection.window
        is_losing_ground = window < state.w_max
        state.w_max = window * (1 + _BETA) / 2 if is_losing_ground else window
        state.prior = window
        state.is_on_curve = False
        connection.ssthresh = max(int(window * _BETA), LEAST_SSTHRESH)

    def on_timeout(self, connection: Record) -> None:
        """Section 4.8: the next curve is flat where it starts."""
        state = self.states[connection.entry]
        state.w_max = 0
        state.is_on_curve = False


@inline
def _start_curve(state: Record, window: float, slot: int) -> None:
    state.w_max = max(state.w_max, window)
    state.k = _cube_root((state.w_max - window) / _C)
    state.w_est = window
    state.t = 0
    state.last_growth = slot
    state.is_on_curve = True


@inline
def _grown(state: Record, window: float, rtt: float) -> float:
    """By one acknowledgement: sections 4.3 to 4.5."""
    state.w_est += (_ALPHA if state.w_est < state.prior else 1) / window
    if _curve(state, state.t) < state.w_est:
        return float(max(window, state.w_est))
    target = min(max(_curve(state, state.t + rtt), window), 1.5 * window)
    return window + (target - window) / window


@inline
def _curve(state: Record, t: float) -> float:
    """Section 4.2."""
    past = t - state.k
    return float(_C * past * past * past + state.w_max)


@inline
def _cube_root(value: float) -> float:
    """By Newton's method, from above. The last bit of a library's varies by platform."""
    root = max(value, 1.0)
    while value:
        better = (2 * root + value / (root * root)) / 3
        if better >= root:
            return root
        root = better
    return 0.0
