"""Live hosts: the packets that real programs sent, and what becomes of each."""

from typing import NamedTuple, Self

import numpy as np

from fqemu.engine.sources.interface import DROPPED, Delivery, Offers, put
from fqemu.support.arrays import Ints
from fqemu.support.jit import inline, wide


class Hosts(NamedTuple):
    """Serves for one stretch of slots, over which it spreads the packets that wait."""

    most: int
    first_slot: int
    slots: int
    waiting: Ints  # by flow: how many packets. The hosts' flows are the network's first
    sizes: Ints  # of those, flow after flow
    labels: Ints  # likewise
    firsts: Ints  # by flow: where this slot's are among those
    cursors: Ints  # by flow: where the next slot's are
    fates: Ints  # a row for each packet, with the fields of a `Delivery`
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
            firsts=np.zeros_like(waiting),
            cursors=waiting.cumsum() - waiting,
            fates=np.empty((in_flight + len(sizes), len(Delivery._fields)), np.int64),
            known=np.zeros(1, np.int64),
        )

    def known_fates(self) -> list[list[int]]:
        return list(self.fates[: self.known[0]].tolist())

    def offer(self, offers: Offers, slot: int) -> None:
        for flow in range(len(self.waiting)):
            first = self.firsts[flow] = self.cursors[flow]
            # Over the stretch these shares add up to all that waits.
            self.cursors[flow] += (self.waiting[flow] + slot - self.first_slot) // self.slots
            put(offers, flow, self.sizes[first : self.cursors[flow]])

    def label_of(self, flow: int, turn: int, so_far: int) -> int:
        return int(self.labels[self.firsts[flow] + turn]) if flow < len(self.waiting) else so_far

    def on_last_hop(self, delivery: Delivery) -> None:
        _note_fate(self, delivery)

    def on_drop(self, flow: int, seq: int) -> None:
        _note_fate(self, Delivery(wide(flow), seq, wide(DROPPED), False))


@inline
def _note_fate(hosts: Hosts, delivery: Delivery) -> None:
    if delivery.flow < len(hosts.waiting):
        row = hosts.fates[hosts.known[0]]
        row[0] = delivery.flow
        row[1] = delivery.seq
        row[2] = delivery.slot
        row[3] = delivery.is_marked
        hosts.known[0] += 1
