"""CoDel (RFC 8289). Its dequeue loop is unrolled into one verdict for each head packet."""

import math

import numpy as np

from fqemu.model.setup import Managers
from fqemu.support.arrays import Record
from fqemu.support.jit import shared

STATE = np.dtype(
    [
        ("first_above", "f8"),  # when the sojourn will have been above the target for an interval
        ("drop_next", "f8"),
        ("count", "i8"),
        ("last_count", "i8"),
        ("dropping", "?"),
        ("after", "u1"),  # the verdict on the packet before, if it was a drop
    ],
    align=True,
)
_PASS, _FIRST_DROP, _LATER_DROP = range(3)


@shared
def drops_head(state: Record, rules: Managers, now: int, sojourn: int, is_short: bool) -> bool:
    """`is_short`: no more than an mtu waits behind this packet."""
    may_drop = _stays_above_target(state, rules, now, sojourn < rules.target or is_short)
    after, state.after = state.after, _PASS
    if after == _FIRST_DROP:
        return False
    if not may_drop:
        state.dropping = False
    elif not state.dropping:
        _start_dropping(state, rules, now)
    else:
        if after == _LATER_DROP:
            state.drop_next += rules.interval / math.sqrt(state.count)
        if now >= state.drop_next:
            state.count, state.after = state.count + 1, _LATER_DROP
    return bool(state.after != _PASS)


@shared
def _stays_above_target(state: Record, rules: Managers, now: int, is_below: bool) -> bool:
    if is_below:
        state.first_above = 0
    elif state.first_above == 0:
        state.first_above = now + rules.interval
    return bool(0 < state.first_above <= now)


@shared
def _start_dropping(state: Record, rules: Managers, now: int) -> None:
    """At the pace that last controlled the queue, if that was lately."""
    drops = state.count - state.last_count
    is_recent = drops > 1 and now - state.drop_next < 16 * rules.interval
    state.count = state.last_count = drops if is_recent else 1
    state.drop_next = now + rules.interval / math.sqrt(state.count)
    state.dropping, state.after = True, _FIRST_DROP
