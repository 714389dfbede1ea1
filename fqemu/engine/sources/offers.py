"""The packets that the flows offer in the current slot. The sources `put` them here."""

from typing import NamedTuple, Self

import numpy as np

from fqemu.support.arrays import Ints, Record, Records, records_of
from fqemu.support.jit import inline

NO_HANDLE = 0  # for a packet whose source wants no news of it

_FLOW = np.dtype(
    [
        ("next_seq", "i8"),  # of the next packet that it admits
        ("count", "i8"),  # of the packets that it offers
        ("amount", "i8"),  # of those, in the run's unit
        ("first", "u4"),  # of those
        ("last", "u4"),
        ("first_way", "i8"),
    ]
)
_OFFER = np.dtype(
    [
        ("seq", "i8"),  # which it gets if it is admitted
        ("length", "i4"),  # in the run's unit
        ("label", "u4"),  # see model/packets/labels.py
        ("handle", "u4"),  # by which its source knows it
        ("following", "u4"),  # the next of its flow
        ("way", "u4"),  # which of the ways in, which says where it enters and where it is going
        ("source", "u1"),  # which part
    ],
    align=True,
)
_COUNTS = np.dtype(
    [
        ("packets", "i8"),  # that have been offered in this slot
        ("flows", "i8"),  # that offer them
        ("source", "i8"),  # the one that is being asked
    ]
)


class Offers(NamedTuple):
    flows: Records
    offering: Ints  # the flows that offer any, in rising order
    packets: Records
    counts: Record

    @classmethod
    def of(cls, flows: int, first_ways: Ints) -> Self:
        """`first_ways` is by flow, but for those of tables."""
        rows = records_of(flows, _FLOW)
        rows["first_way"][: len(first_ways)] = first_ways
        counts = records_of(1, _COUNTS)[0]
        return cls(rows, np.zeros(flows, np.int64), records_of(0, _OFFER), counts)

    def with_room(self, packets: int) -> Self:
        return self._replace(packets=records_of(packets, _OFFER))


@inline
def put(offers: Offers, flow: int, size: int, label: int) -> Record:
    """Returns the offer. Its source may read its `seq`, set its `handle`, or add to its `way`."""
    row = offers.flows[flow]
    place = offers.counts.packets
    offers.counts.packets += 1
    if row.count:
        offers.packets[row.last].following = place
    else:
        row.first = place
        _add_flow(offers, flow)
    offer = offers.packets[place]
    offer.seq = row.next_seq + row.count
    offer.length = size
    offer.label = label
    offer.handle = NO_HANDLE
    offer.way = row.first_way
    offer.source = offers.counts.source
    row.last = place
    row.count += 1
    row.amount += size
    return offer


@inline
def clear(offers: Offers) -> None:
    for turn in range(offers.counts.flows):
        row = offers.flows[offers.offering[turn]]
        row.count = row.amount = 0
    offers.counts.flows = offers.counts.packets = 0


@inline
def _add_flow(offers: Offers, flow: int) -> None:
    """Each source puts its flows in order, so there is seldom far to go."""
    place = offers.counts.flows
    offers.counts.flows += 1
    while place and offers.offering[place - 1] > flow:
        offers.offering[place] = offers.offering[place - 1]
        place -= 1
    offers.offering[place] = flow
