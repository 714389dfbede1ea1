"""What an engine asks of the parts of a link that has a wire. parts.py says how.

A fixed delay needs no part. Each part also has a property `is_used`.
"""

from typing import NamedTuple

from fqemu.engine.parts import Parts, operation
from fqemu.support.jit import inline


class Crossing(NamedTuple):
    """A real packet, or some fake ones, that a link sends."""

    link: int  # its decision
    slot: int
    turn: int  # how many real packets the link has sent before it in this slot


@operation
def lands(parts: Parts, which: int, crossing: Crossing, so_far: int) -> int:
    """The slot in which it lands, given the link's delay and the parts before this one."""
    return so_far


@operation
def loses(parts: Parts, which: int, crossing: Crossing) -> bool:
    """Whether this real packet is lost."""
    return False


@inline
def landing_slot(parts: Parts, crossing: Crossing, delay: int) -> int:
    """Each packet has its own, so one may overtake another. `delay` is the link's usual one."""
    slot = crossing.slot + delay
    for which in range(len(parts)):
        slot = lands(parts, which, crossing, slot)
    return max(slot, crossing.slot)


@inline
def is_lost(parts: Parts, crossing: Crossing) -> bool:
    lost = False
    for which in range(len(parts)):
        lost |= loses(parts, which, crossing)  # each is asked, as it may keep a state
    return lost
