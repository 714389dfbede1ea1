"""DCTCP (RFC 8257): Reno, but marks cut the window by half the share of packets that have them."""

from typing import NamedTuple, Self

import numpy as np

from fqemu.engine.sources.tcp.congestion import reno
from fqemu.engine.sources.tcp.congestion.interface import LEAST_SSTHRESH
from fqemu.engine.sources.tcp.state import RECOVERING, has_losses
from fqemu.model.runs.setup import Setup
from fqemu.support.arrays import Record, Records
from fqemu.support.jit import inline

_GAIN = 1 / 16  # of each round trip in the average
_STATE = np.dtype(
    [
        ("alpha", "f8"),  # the average share of packets that are marked
        ("acked", "f8"),  # packets in this round trip
        ("marked", "f8"),  # of those
        ("round_end", "i8"),  # an offset
        ("has_halved", "?"),  # since the window began to fall
    ],
    align=True,
)


class Dctcp(NamedTuple):
    states: Records

    @classmethod
    def of(cls, setup: Setup) -> Self:
        return cls(np.zeros(0, _STATE))

    def on_open(self, connection: Record, rtt: int) -> None:
        self.states[connection.entry] = self.states[0]  # which is all zeros
        self.states[connection.entry].alpha = 1

    def on_ack(self, connection: Record, feedback: Record) -> None:
        state = self.states[connection.entry]
        _update_alpha(state, connection, feedback)
        if connection.phase == RECOVERING:  # a loss may follow a mark in the same round
            _halve_once(state, connection)
        reno.grow(connection, feedback)

    def on_congestion(self, connection: Record, feedback: Record) -> None:
        state = self.states[connection.entry]
        state.has_halved = False
        if has_losses(connection):
            _halve_once(state, connection)
        else:
            window = int(connection.window)
            connection.ssthresh = max(window - int(window * state.alpha / 2), LEAST_SSTHRESH)

    def on_timeout(self, connection: Record, slot: int) -> None:
        _halve_once(self.states[connection.entry], connection)


@inline
def _update_alpha(state: Record, connection: Record, feedback: Record) -> None:
    """Section 3.3."""
    state.acked += feedback.acked
    state.marked += feedback.marked
    if connection.acked > state.round_end:
        state.alpha += _GAIN * (state.marked / state.acked - state.alpha)
        state.acked = state.marked = 0
        state.round_end = connection.chunked


@inline
def _halve_once(state: Record, connection: Record) -> None:
    """Section 3.5: a loss counts as it does for Reno."""
    if not state.has_halved:
        state.has_halved = True
        reno.halve(connection)
