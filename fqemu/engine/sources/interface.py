"""What an engine asks of a source. parts.py says how.

A source that is not one of the network's processes has a field `most`: the most packets that it
offers in a slot. A source hears what becomes of each packet to which it has given a handle.
"""

from typing import NamedTuple

from fqemu.engine.parts import Parts, operation
from fqemu.engine.sources.offers import Offers, clear
from fqemu.support.jit import inline


class News(NamedTuple):
    """Of a packet."""

    handle: int
    flow: int
    seq: int
    slot: int  # of its departure, its delivery or its drop
    is_marked: bool


@operation
def has_room(sources: Parts, which: int) -> bool:
    """Whether its arrays will last another slot. If not, the compiled loop returns to Python."""
    return True


@operation
def next_offer(sources: Parts, which: int, slot: int, end: int) -> int:
    """The first slot from `slot` on in which it may have work, or `end` if that is sooner."""
    return slot


@operation
def offer(sources: Parts, which: int, offers: Offers, slot: int) -> None:
    """A slot begins: `put` the packets of each of the source's flows."""


@operation
def on_departure(sources: Parts, which: int, news: News) -> None:
    """A packet has left the queue of the host that sent it."""


@operation
def on_last_hop(sources: Parts, which: int, news: News) -> None:
    """A packet has set out on its last hop, so its delivery is known."""


@operation
def on_delivery(sources: Parts, which: int, news: News) -> None:
    """A packet has been delivered in this slot."""


@operation
def on_drop(sources: Parts, which: int, news: News) -> None:
    """A packet was dropped, or lost on a link."""


@inline
def collect_offers(sources: Parts, offers: Offers, slot: int) -> None:
    clear(offers)
    for which in range(len(sources)):
        offers.counts.source = which
        offer(sources, which, offers, slot)


@inline
def first_offer(sources: Parts, slot: int, end: int) -> int:
    """As `next_offer`, of them all."""
    for which in range(len(sources)):
        end = next_offer(sources, which, slot, end)
    return end
