"""How BBR detects a policer: twice in a row it loses a fifth of its packets, at one rate.

It then keeps to that rate for a while. BBR's state has the FIELDS.
"""

from fqemu.support.arrays import Record
from fqemu.support.jit import inline

_LEAST_ROUNDS = 4  # of a spell that is measured
_MOST_ROUNDS = 16
_HEAVY_LOSS = 50 / 256  # of the packets delivered
_SAME_RATE = 1 / 8  # a difference, as a share
POLICED_ROUNDS = 48
FIELDS = [
    ("spell_start", "i8"),  # a slot
    ("spell_delivered", "f8"),  # the connection's count then
    ("spell_lost", "f8"),  # since then
    ("spell_rounds", "i8"),
    ("policed_rate", "f8"),  # of the spell before, if that had heavy loss; else 0
    ("is_measuring", "?"),
    ("is_policed", "?"),
]


@inline
def forget_policer(state: Record) -> None:
    state.policed_rate = 0
    state.is_policed = state.is_measuring = False


@inline
def watch(state: Record, connection: Record, feedback: Record, is_new_round: bool) -> None:
    """A spell begins and ends with a loss, which is when a policer's tokens have run out."""
    state.spell_lost += feedback.lost
    if not state.is_measuring:
        if not feedback.lost:
            return
        _begin_spell(state, connection, feedback.slot)
    state.spell_rounds += is_new_round
    if feedback.was_app_limited or state.spell_rounds > _MOST_ROUNDS:
        forget_policer(state)
        return
    delivered = connection.delivered - state.spell_delivered
    is_heavy = state.spell_lost >= _HEAVY_LOSS * delivered > 0
    if state.spell_rounds >= _LEAST_ROUNDS and feedback.lost and is_heavy:
        rate = delivered / max(feedback.slot - state.spell_start, 1)
        state.is_policed = abs(rate - state.policed_rate) <= _SAME_RATE * state.policed_rate
        state.policed_rate = (rate + state.policed_rate) / 2 if state.is_policed else rate
        _begin_spell(state, connection, feedback.slot)


@inline
def _begin_spell(state: Record, connection: Record, slot: int) -> None:
    state.is_measuring = True
    state.spell_start = slot
    state.spell_delivered = connection.delivered
    state.spell_lost = 0
    state.spell_rounds = 0
