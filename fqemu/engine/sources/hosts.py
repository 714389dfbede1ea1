"""Live hosts: the packets that real programs sent, and what becomes of each."""

from typing import NamedTuple, Self

import numpy as np

from fqemu.engine.blocks import NO_ARRIVALS
from fqemu.engine.sources.interface import News
from fqemu.engine.sources.offers import Offers, put
from fqemu.support.arrays import Ints
from fqemu.support.jit import inline

DROPPED = -1  # in place of a slot of delivery
_HANDLE = 1  # of every packet, since the relay knows them by flow and seq


class Hosts(NamedTuple):
    """Serves for one stretch of slots, over which it spreads the packets that wait."""

    most: int
    first_slot: int
    slots: int
    waiting: Ints  # by flow: how many packets. The hosts' flows are the network's first
    sizes: Ints  # of those, flow after flow
    labels: Ints  # likewise
    cursors: Ints  # by flow: where the next slot's are among those
    fates: Ints  # a row for each packet: its flow, its seq, its slot of delivery and its mark
    known: Ints  # one entry: how many of those rows are filled

    @classmethod
    def of(cls, waiting: Ints, sizes: Ints, labels: Ints, stretch: range, in_flight: int) -> Self:
        """`in_flight` is how many of the hosts' packets are in the network already."""
        return cls(
            most=len(sizes),
            first_slot=stretch.start,
            slots=len(stretch),
            waiting=waiting,
            sizes=sizes,
            labels=labels,
            cursors=waiting.cumsum() - waiting,
            fates=np.empty((in_flight + len(sizes), 4), np.int64),
            known=np.zeros(1, np.int64),
        )

    @classmethod
    def silent(cls) -> Self:
        no_flows = np.zeros(0, np.int64)
        return cls.of(
            no_flows, NO_ARRIVALS.sizes, NO_ARRIVALS.labels, stretch=range(1), in_flight=0
        )

    def known_fates(self) -> list[list[int]]:
        return list(self.fates[: self.known[0]].tolist())

    def next_offer(self, slot: int, end: int) -> int:
        return slot if self.most else end

    def offer(self, offers: Offers, slot: int) -> None:
        for flow in range(len(self.waiting)):
            first = self.cursors[flow]
            # Over the stretch these shares add up to all that waits.
            self.cursors[flow] += (self.waiting[flow] + slot - self.first_slot) // self.slots
            for place in range(first, self.cursors[flow]):
                put(offers, flow, self.sizes[place], self.labels[place]).handle = _HANDLE

    def on_last_hop(self, news: News) -> None:
        _note_fate(self, news, news.slot)

    def on_drop(self, news: News) -> None:
        _note_fate(self, news, DROPPED)


@inline
def _note_fate(hosts: Hosts, news: News, slot: int) -> None:
    row = hosts.fates[hosts.known[0]]
    row[0] = news.flow
    row[1] = news.seq
    row[2] = slot
    row[3] = news.is_marked
    hosts.known[0] += 1
