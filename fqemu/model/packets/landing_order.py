"""The order in which a slot's moves land. At a full buffer, the last to land are dropped.

A hand moves round a dial by a step in each slot. On the dial's second half, the order of the file
is reversed.
"""

from typing import TypeVar

from fqemu.model.runs.setup import Setup
from fqemu.support.arrays import Ints
from fqemu.support.jit import inline

_HALF_BITS = 15
_HALF_TURN = 2**_HALF_BITS
_GOLDEN_TURN = 40_503  # of 65,536: a step that keeps time with no short period
Slots = TypeVar("Slots", int, Ints)


def landing_step(setup: Setup) -> int:
    # TCP keeps a buffer full. If the order alternated, a call with a packet in every 20th slot
    # would always land before TCP's packets, or always after them.
    if setup.traffic.tcp and len(setup.layout.flows) > 1:
        return _GOLDEN_TURN
    return _HALF_TURN if setup.practical else 0


@inline
def is_reversed(step: int, slot: Slots) -> Slots:
    """1 or 0."""
    return (slot * step >> _HALF_BITS) & 1
