"""HyStart++ (RFC 9406), which CUBIC uses for its first slow start.

Plain slow start doubles the window until it loses a whole window's worth of packets. This slows
down once round trips grow, which shows that a queue has begun to fill.
"""

from fqemu.engine.sources.tcp.congestion.interface import Ack
from fqemu.support.arrays import Record
from fqemu.support.jit import inline

_SAMPLES = 8  # of a round, before it is judged
_LEAST_RISE = 0.004  # seconds
_MOST_RISE = 0.016
_CAREFUL_GROWTH = 1 / 4  # for each acknowledgement
_CAREFUL_ROUNDS = 5
# Each round trip here is the least of a round, or 0 if there is none. CUBIC's state has these.
FIELDS = [
    ("round_end", "i8"),  # a packet's number
    ("samples", "i8"),
    ("rtt", "i8"),
    ("last_rtt", "i8"),
    ("careful_rtt", "i8"),  # that made it careful: the RFC's conservative slow start
    ("careful_rounds", "i8"),
]


@inline
def slow_start(state: Record, connection: Record, packet: Record, ack: Ack, second: float) -> None:
    if packet.number >= state.round_end:
        state.round_end = connection.sent
        state.last_rtt = state.rtt
        state.rtt = ack.rtt
        state.samples = 0
        state.careful_rounds = state.careful_rounds + 1 if state.careful_rtt else 0
    if state.careful_rounds == _CAREFUL_ROUNDS:
        connection.ssthresh = connection.window
        return
    connection.window += _CAREFUL_GROWTH if state.careful_rtt else 1
    state.rtt = min(state.rtt, ack.rtt)
    state.samples += 1
    if state.samples < _SAMPLES or not state.last_rtt:
        return
    rise = min(max(state.last_rtt / 8, _LEAST_RISE * second), _MOST_RISE * second)
    if state.rtt < state.careful_rtt:  # a false alarm
        state.careful_rtt = 0
    elif not state.careful_rtt and state.rtt >= state.last_rtt + rise:
        state.careful_rtt = state.rtt
