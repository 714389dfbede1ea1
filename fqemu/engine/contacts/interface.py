"""What an engine asks of a router that knows a contact plan. parts.py says how."""

from typing import NamedTuple

from fqemu.engine.parts import Parts, operation

NO_WAY = -1
ALREADY_THERE = 0  # as an enquiry's decision. Any flow's means the same


class Enquiry(NamedTuple):
    """Of a packet that sets out for a node, or is there."""

    node: int
    commodity: int
    size: int
    slot: int
    decision: int  # of the link that sends it there in that slot


@operation
def soonest_exit(parts: Parts, which: int, enquiry: Enquiry) -> int:
    """The place of its next move, in the node's row of them; or NO_WAY."""
    return NO_WAY
