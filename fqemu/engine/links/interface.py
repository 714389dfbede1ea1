"""What an engine asks of the parts of a link that has a wire. parts.py says how."""

from typing import NamedTuple

from fqemu.engine.parts import Parts, operation
from fqemu.support.jit import shared


class Crossing(NamedTuple):
    """A real packet, or some fake ones, that a link sends."""

    link: int  # its decision
    slot: int
    turn: int  # how many real packets the link has sent before it in this slot


@operation
def lands(parts: Parts, which: int, crossing: Crossing, so_far: int) -> int:
    """The slot in which it lands, given what the parts before this one make of that."""
    return so_far


@operation
def loses(parts: Parts, which: int, crossing: Crossing) -> bool:
    """Whether this real packet is lost."""
    return False


@shared
def landing_slot(parts: Parts, crossing: Crossing) -> int:
    """Each packet has its own, so one may overtake another."""
    slot = crossing.slot
    for which in range(len(parts)):
        slot = lands(parts, which, crossing, slot)
    return max(slot, crossing.slot)


@shared
def is_lost(parts: Parts, crossing: Crossing) -> bool:
    lost = False
    for which in range(len(parts)):
        lost |= loses(parts, which, crossing)  # each is asked, as it may keep a state
    return lost
