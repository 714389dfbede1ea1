"""BBR, version 1 (draft-cardwell-iccrg-bbr-congestion-control-00), with Linux's constants.

It measures the path's bandwidth and its least round trip, and paces its packets at that bandwidth.
Losses hardly slow it. Rates are in packets a slot.
"""

import math
from typing import NamedTuple, Self

import numpy as np

from fqemu.engine.chance import key_of, uniform
from fqemu.engine.sources.tcp.congestion.interface import FIRST_WINDOW, Ack
from fqemu.engine.sources.tcp.state import OPEN, RECOVERING
from fqemu.model.limits import NEVER
from fqemu.model.runs.setup import Setup
from fqemu.support.arrays import Record, Records
from fqemu.support.jit import inline

_STARTUP, _DRAIN, _PROBE_BANDWIDTH, _PROBE_RTT = range(4)
_HIGH_GAIN = 2.885  # 2 / ln 2, which doubles the rate in each round trip
_GAINS = (1.25, 0.75, 1.0, 1.0, 1.0, 1.0, 1.0, 1.0)  # of the pace, for a round trip each
_WINDOW_GAIN = 2.0
_PACE_MARGIN = 0.99
_ALLOWANCE = 3  # packets beyond what the path holds
_LEAST_WINDOW = 4
_BANDWIDTH_ROUNDS = 10  # for which a measurement counts
_RTT_SECONDS = 10  # likewise
_PROBE_RTT_SECONDS = 0.2
_STATE = np.dtype(
    [
        ("mode", "i8"),
        # Measuring the rate of delivery:
        ("delivered", "i8"),  # packets
        ("delivered_at", "i8"),
        ("first_sent", "i8"),  # when the latest of them was sent
        ("app_limited_until", "i8"),  # so many are delivered
        ("rounds", "i8"),
        ("round_end", "i8"),  # in packets delivered
        # The path:
        ("rates", "f8", _BANDWIDTH_ROUNDS),  # the best of each recent round
        ("rated_round", "i8"),  # the latest of those
        ("bandwidth", "f8"),
        ("least_rtt", "i8"),
        ("least_rtt_at", "i8"),
        # The modes:
        ("full_bandwidth", "f8"),
        ("flat_rounds", "i8"),  # in which the bandwidth did not grow
        ("phase", "i8"),  # which of _GAINS
        ("phase_at", "i8"),
        ("probe_ends", "i8"),  # a slot; 0 until the flight has shrunk
        ("probe_round", "i8"),
        ("prior_window", "f8"),  # before a loss, or before probing the round trip
    ]
)


class Bbr(NamedTuple):
    second: float  # in slots
    key: int  # of its random numbers
    states: Records

    @classmethod
    def of(cls, setup: Setup) -> Self:
        return cls(1e9 / setup.slot_ns, key_of(setup, "tcp", "in bbr"), np.zeros(0, _STATE))

    def on_open(self, connection: Record, least_rtt: int) -> None:
        self.states[connection.entry] = self.states[0]  # which is all zeros
        self.states[connection.entry].least_rtt = NEVER
        connection.gap = least_rtt / (_HIGH_GAIN * FIRST_WINDOW)

    def on_send(self, connection: Record, packet: Record) -> None:
        state = self.states[connection.entry]
        if not connection.in_flight:
            state.first_sent = state.delivered_at = packet.sent
        packet.delivered = state.delivered
        packet.delivered_at = state.delivered_at
        packet.first_sent = state.first_sent
        packet.was_app_limited = state.delivered < state.app_limited_until

    def on_app_limited(self, connection: Record) -> None:
        _doubt_next_rates(self.states[connection.entry], connection)

    def on_ack(self, connection: Record, packet: Record, ack: Ack) -> None:
        state = self.states[connection.entry]
        is_new_round = _measure_bandwidth(state, packet, ack)
        if state.mode == _PROBE_BANDWIDTH and _is_phase_over(state, connection, ack):
            state.phase = (state.phase + 1) % len(_GAINS)
            state.phase_at = ack.slot
        if is_new_round and not (packet.was_app_limited or _is_pipe_full(state)):
            _check_growth(state)
        if state.mode == _STARTUP and _is_pipe_full(state):
            state.mode = _DRAIN
        if state.mode == _DRAIN and connection.in_flight <= _flight_for(state, 1.0):
            _probe_bandwidth(self, state, connection, ack.slot)
        _measure_rtt(self, state, connection, ack)
        _set_pace(state, connection)
        _set_window(state, connection)

    def on_congestion(self, connection: Record) -> None:
        _save_window(self.states[connection.entry], connection)
        connection.window = connection.in_flight

    def on_recovering(self, connection: Record, acked: int, lost: int) -> None:
        """Packet conservation: one packet leaves for each that is delivered."""
        connection.window = max(connection.window - lost, connection.in_flight + max(acked, 1))

    def on_recovered(self, connection: Record) -> None:
        connection.window = max(connection.window, self.states[connection.entry].prior_window)


@inline
def _measure_bandwidth(state: Record, packet: Record, ack: Ack) -> bool:
    """From what was delivered while the packet was in flight. Returns whether a round begins."""
    state.delivered += 1
    state.delivered_at = ack.slot
    state.first_sent = max(state.first_sent, packet.sent)
    is_new_round: bool = packet.delivered >= state.round_end
    if is_new_round:
        state.round_end = state.delivered
        state.rounds += 1
    interval = max(packet.sent - packet.first_sent, ack.slot - packet.delivered_at)
    rate = (state.delivered - packet.delivered) / interval
    if rate >= state.bandwidth or not packet.was_app_limited:
        _add_rate(state, rate)
    return is_new_round


@inline
def _add_rate(state: Record, rate: float) -> None:
    """The bandwidth is the best rate of the last few rounds."""
    if state.rated_round < state.rounds:
        for stale in range(min(state.rounds - state.rated_round, _BANDWIDTH_ROUNDS)):
            state.rates[(state.rounds - stale) % _BANDWIDTH_ROUNDS] = 0
        state.rated_round = state.rounds
        state.bandwidth = 0
        for place in range(_BANDWIDTH_ROUNDS):
            state.bandwidth = max(state.bandwidth, state.rates[place])
    place = state.rounds % _BANDWIDTH_ROUNDS
    state.rates[place] = max(state.rates[place], rate)
    state.bandwidth = max(state.bandwidth, rate)


@inline
def _doubt_next_rates(state: Record, connection: Record) -> None:
    """The sender is holding back, so what it measures next may be too low."""
    state.app_limited_until = state.delivered + connection.in_flight + 1


@inline
def _check_growth(state: Record) -> None:
    if state.bandwidth >= 1.25 * state.full_bandwidth:
        state.full_bandwidth = state.bandwidth
        state.flat_rounds = 0
    else:
        state.flat_rounds += 1


@inline
def _is_pipe_full(state: Record) -> bool:
    return bool(state.flat_rounds >= 3)


@inline
def _flight_for(state: Record, gain: float) -> float:
    """So many times the packets that the path holds."""
    return float(math.ceil(gain * state.bandwidth * state.least_rtt) + _ALLOWANCE)


@inline
def _probe_bandwidth(bbr: Bbr, state: Record, connection: Record, slot: int) -> None:
    """Begin the cycle of gains anywhere but at the low one."""
    state.mode = _PROBE_BANDWIDTH
    chance = uniform(bbr.key + connection.row, slot, connection.number)
    state.phase = (2 + int(chance * (len(_GAINS) - 1))) % len(_GAINS)
    state.phase_at = slot


@inline
def _is_phase_over(state: Record, connection: Record, ack: Ack) -> bool:
    gain = _GAINS[state.phase]
    has_lasted: bool = ack.slot - state.phase_at > state.least_rtt
    flight = connection.in_flight + 1 + ack.lost  # before this acknowledgement
    if gain > 1:
        return has_lasted and (ack.lost > 0 or flight >= _flight_for(state, gain))
    if gain < 1:
        return has_lasted or flight <= _flight_for(state, 1.0)
    return has_lasted


@inline
def _measure_rtt(bbr: Bbr, state: Record, connection: Record, ack: Ack) -> None:
    """If the least round trip is old, nearly stop for a moment, so that the queue drains."""
    is_old = state.least_rtt != NEVER and ack.slot - state.least_rtt_at > _RTT_SECONDS * bbr.second
    if ack.rtt < state.least_rtt or is_old:
        state.least_rtt = ack.rtt
        state.least_rtt_at = ack.slot
    if is_old and state.mode != _PROBE_RTT:
        _save_window(state, connection)
        state.mode = _PROBE_RTT
        state.probe_ends = 0
    if state.mode != _PROBE_RTT:
        return
    _doubt_next_rates(state, connection)
    if not state.probe_ends and connection.in_flight <= _LEAST_WINDOW:
        state.probe_ends = ack.slot + math.ceil(_PROBE_RTT_SECONDS * bbr.second)
        state.probe_round = state.rounds
        state.round_end = state.delivered
    elif 0 < state.probe_ends < ack.slot and state.rounds > state.probe_round:
        state.least_rtt_at = ack.slot
        connection.window = max(connection.window, state.prior_window)
        state.mode = _STARTUP
        if _is_pipe_full(state):
            _probe_bandwidth(bbr, state, connection, ack.slot)


@inline
def _save_window(state: Record, connection: Record) -> None:
    if connection.phase == OPEN and state.mode != _PROBE_RTT:
        state.prior_window = connection.window
    else:
        state.prior_window = max(state.prior_window, connection.window)


@inline
def _set_pace(state: Record, connection: Record) -> None:
    gains = (_HIGH_GAIN, 1 / _HIGH_GAIN, _GAINS[state.phase], 1.0)  # by mode
    gap = 1 / (_PACE_MARGIN * gains[state.mode] * state.bandwidth)
    if _is_pipe_full(state) or gap < connection.gap:
        connection.gap = gap


@inline
def _set_window(state: Record, connection: Record) -> None:
    target = _flight_for(state, _WINDOW_GAIN if state.mode == _PROBE_BANDWIDTH else _HIGH_GAIN)
    if connection.phase == RECOVERING:
        if state.mode == _PROBE_RTT:
            connection.window = min(connection.window, _LEAST_WINDOW)
        return
    if state.mode == _PROBE_RTT:
        connection.window = _LEAST_WINDOW
    elif _is_pipe_full(state):
        connection.window = min(connection.window + 1, target)
    elif connection.window < target or state.delivered < FIRST_WINDOW:
        connection.window += 1
    connection.window = max(connection.window, _LEAST_WINDOW)
