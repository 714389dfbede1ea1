"""What BBR knows of its path: the bandwidth, and how far acknowledgements bunch up.

Rates are in packets a slot. BBR's state has the FIELDS.
"""

from fqemu.support.arrays import Record
from fqemu.support.jit import inline

_BANDWIDTH_ROUNDS = 10  # for which a measurement counts
_BUNCH_ROUNDS = 5  # likewise, or up to twice as many
_MOST_BUNCH_SECONDS = 0.1  # of the bandwidth
FIELDS = [
    ("rounds", "i8"),
    ("round_end", "f8"),  # in packets delivered
    ("rates", "f8", _BANDWIDTH_ROUNDS),  # the best of each recent round
    ("rated_round", "i8"),  # the latest of those
    ("best_rate", "f8"),
    ("bunch_start", "i8"),  # a slot, since which more has been acknowledged than expected
    ("bunch_acked", "f8"),
    ("bunch", "f8"),  # the greatest such excess lately, in packets
    ("earlier_bunch", "f8"),
]


@inline
def count_rounds(state: Record, connection: Record, feedback: Record) -> bool:
    """Returns whether one begins."""
    if feedback.prior_delivered < state.round_end:
        return False
    state.round_end = connection.delivered
    state.rounds += 1
    if state.rounds % _BUNCH_ROUNDS == 0:
        state.earlier_bunch = state.bunch
        state.bunch = 0
    return True


@inline
def add_rate(state: Record, feedback: Record) -> None:
    """`best_rate` is that of the last few rounds. A sender short of data can only raise it."""
    if feedback.was_app_limited and feedback.rate < state.best_rate:
        return
    if state.rated_round < state.rounds:
        for stale in range(min(state.rounds - state.rated_round, _BANDWIDTH_ROUNDS)):
            state.rates[(state.rounds - stale) % _BANDWIDTH_ROUNDS] = 0
        state.rated_round = state.rounds
        state.best_rate = 0
        for place in range(_BANDWIDTH_ROUNDS):
            state.best_rate = max(state.best_rate, state.rates[place])
    place = state.rounds % _BANDWIDTH_ROUNDS
    state.rates[place] = max(state.rates[place], feedback.rate)
    state.best_rate = max(state.best_rate, feedback.rate)


@inline
def measure_bunching(state: Record, connection: Record, feedback: Record, bandwidth: float) -> None:
    expected = int(bandwidth * (feedback.slot - state.bunch_start))
    if state.bunch_acked <= expected:
        forget_bunch(state, feedback.slot)
        expected = 0
    state.bunch_acked += feedback.acked
    state.bunch = max(state.bunch, min(state.bunch_acked - expected, connection.window))


@inline
def forget_bunch(state: Record, slot: int) -> None:
    state.bunch_start = slot
    state.bunch_acked = 0


@inline
def room_for_bunching(state: Record, bandwidth: float, second: float) -> float:
    """The packets that let a sender go on while acknowledgements are held up."""
    most = int(bandwidth * _MOST_BUNCH_SECONDS * second)
    return float(min(max(state.bunch, state.earlier_bunch), most))
