"""What an engine asks of a source. parts.py says how.

Besides these operations, each source has a field `most`: the most packets that it offers in a slot.
Only a run in bytes takes their offers. In packets, what a flow offers is simply its state.
"""

from typing import NamedTuple, Self

import numpy as np

from fqemu.engine.parts import Parts, operation
from fqemu.engine.rates import Rates
from fqemu.support.arrays import Ints
from fqemu.support.jit import inline, wide

DROPPED = -1  # in place of a slot of delivery


class Offers(NamedTuple):
    """The packets that each flow offers in the current slot. The sources `put` them here."""

    counts: Ints  # by flow; these are the states of the flows' decisions
    amounts: Ints  # by flow: its bytes; these are the amounts of the flows' rates
    firsts: Ints  # by flow: where its sizes begin. Empty unless the run is in bytes
    sizes: Ints
    filled: Ints  # one entry: how many of `sizes` are in use

    @classmethod
    def of(cls, states: Ints, rates: Rates, sized_flows: int) -> Self:
        return cls(
            counts=states,
            amounts=rates.amounts[1 : 1 + sized_flows],
            firsts=np.zeros(sized_flows, np.int64),
            sizes=np.zeros(0, np.int32),
            filled=np.zeros(1, np.int64),
        )

    def with_room_for(self, sources: Parts) -> Self:
        most = most_offered(sources) if len(self.firsts) else 0
        return self if most <= len(self.sizes) else self._replace(sizes=np.zeros(most, np.int32))


class Delivery(NamedTuple):
    flow: int
    seq: int
    slot: int
    is_marked: bool


def most_offered(sources: Parts) -> int:
    return sum(sources[which].most for which in range(len(sources)))


@operation
def has_room(sources: Parts, which: int) -> bool:
    """Whether its arrays will last another slot. If not, the compiled loop returns to Python."""
    return True


@operation
def offer(sources: Parts, which: int, offers: Offers, slot: int) -> None:
    """A slot begins: `put` the packets of each of the source's flows."""


@operation
def label_of(sources: Parts, which: int, flow: int, turn: int, so_far: int) -> int:
    """Of the packet that any flow offers after `turn` others in this slot. See model/labels.py."""
    return so_far


@operation
def on_last_hop(sources: Parts, which: int, delivery: Delivery) -> None:
    """A packet of any flow has set out on its last hop, so its delivery is known."""


@operation
def on_delivery(sources: Parts, which: int, delivery: Delivery) -> None:
    """A packet of any flow has been delivered in this slot."""


@operation
def on_drop(sources: Parts, which: int, flow: int, seq: int) -> None:
    """A packet of any flow was dropped, or lost on a link."""


@inline
def put(offers: Offers, flow: int, sizes: Ints) -> None:
    first = offers.filled[0]
    amount = 0
    for index in range(len(sizes)):
        offers.sizes[first + index] = sizes[index]
        amount += wide(sizes[index])
    offers.filled[0] = first + len(sizes)
    offers.firsts[flow] = first
    offers.counts[flow] = len(sizes)
    offers.amounts[flow] = amount


@inline
def collect_offers(sources: Parts, offers: Offers, slot: int) -> None:
    """Of two sources that put packets for one flow, the later one counts."""
    offers.filled[0] = 0
    for which in range(len(sources)):
        offer(sources, which, offers, slot)
