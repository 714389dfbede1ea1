"""HyStart (Ha and Rhee, 2011), with which Linux's CUBIC ends slow start before it loses packets.

It has two signs that the path is full: acknowledgements come close together for half a round trip,
or round trips grow.
"""

from fqemu.model.limits import NEVER
from fqemu.support.arrays import Record
from fqemu.support.jit import inline

_LEAST_WINDOW = 16
_TRAIN_GAP = 0.002  # seconds between acknowledgements, or less
_TRAIN_SLACK = 0.001  # seconds that the receiver's wait may add to a round trip
_SAMPLES = 8  # of a round, before it is judged
_LEAST_RISE = 0.004  # seconds
_MOST_RISE = 0.016
# CUBIC's state has these.
FIELDS = [
    ("round_end", "i8"),  # an offset
    ("round_start", "i8"),  # a slot
    ("train_end", "i8"),  # likewise
    ("samples", "i8"),
    ("round_rtt", "i8"),  # the least
    ("has_ended", "?"),
]


@inline
def begin_round(state: Record, connection: Record, slot: int) -> None:
    state.round_end = connection.chunked
    state.round_start = state.train_end = slot
    state.round_rtt = NEVER
    state.samples = 0


@inline
def watch(state: Record, connection: Record, feedback: Record, second: float) -> None:
    """During slow start. `state` also has the `least_rtt`.

    It goes by when acknowledgements came, since the lateness of their reading would break a train.
    """
    if connection.acked > state.round_end:
        begin_round(state, connection, feedback.landed)
    if connection.window < _LEAST_WINDOW:
        return
    is_long_train = _is_long_train(state, feedback.landed, second)
    if _has_rtt_risen(state, feedback.rtt, second) or is_long_train:
        state.has_ended = True
        connection.ssthresh = connection.window


@inline
def _is_long_train(state: Record, slot: int, second: float) -> bool:
    if slot - state.train_end > _TRAIN_GAP * second:
        return False
    state.train_end = slot
    return bool(slot - state.round_start > (state.least_rtt + _TRAIN_SLACK * second) / 2)


@inline
def _has_rtt_risen(state: Record, rtt: int, second: float) -> bool:
    state.round_rtt = min(state.round_rtt, rtt)
    state.samples += 1
    rise = min(max(state.least_rtt / 8, _LEAST_RISE * second), _MOST_RISE * second)
    return bool(state.samples > _SAMPLES and state.round_rtt > state.least_rtt + rise)
