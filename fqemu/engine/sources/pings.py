"""Pings, and the far ends that answer them.

Nothing is kept for a packet in flight: its handle tells when its round trip began.
"""

from typing import NamedTuple

import numpy as np

from fqemu.engine.blocks import Block
from fqemu.engine.calendar import next_due, take_due
from fqemu.engine.sources.arrivals import Arrivals, take_arrivals
from fqemu.engine.sources.interface import News
from fqemu.engine.sources.offers import Offers, put
from fqemu.engine.sources.way_back import IDEAL, WaysBack, extra_slots
from fqemu.model.networks.network import Network
from fqemu.model.parts.ping import PING_BYTES
from fqemu.model.parts.tcp import HEARD, NOTE
from fqemu.model.runs.setup import Setup
from fqemu.support.arrays import Ints, Record, Records, lengthened, records_of
from fqemu.support.jit import inline
from fqemu.support.references import by_reference

_HANDLES = 2**32 - 1  # after so many slots they repeat
_BATCH_NOTES = 4096
_ANSWER = np.dtype([("flow", "i8"), ("way_there", "i8")])  # the slots that its ping took
_COUNTS = np.dtype([("in_flight", "i8"), ("answers", "i8"), ("notes", "i8")])


class Pings(NamedTuple):
    most: int
    most_arrivals: int  # in a slot
    arrivals: Arrivals
    partners: Ints  # by flow: for pings, the flow of their answers, and the other way round
    data_flows: int
    ways_back: WaysBack
    answers: Records  # that are to be sent in the next slot
    notes: Records
    counts: Record

    def has_room(self) -> bool:
        fits = self.counts.in_flight + self.most_arrivals <= len(self.answers)
        return bool(fits and self.counts.notes <= _BATCH_NOTES)

    def next_offer(self, slot: int, end: int) -> int:
        return slot if self.counts.answers else next_due(self.arrivals.calendar, slot, end)

    def offer(self, offers: Offers, slot: int) -> None:
        for turn in range(take_due(self.arrivals.calendar, slot)):
            flow = self.arrivals.calendar.due_now[turn]
            for _ in take_arrivals(self.arrivals, flow, slot):
                put(offers, flow, PING_BYTES, 0).handle = _handle_for(slot)
                self.counts.in_flight += 1
        for answer in self.answers[: self.counts.answers]:
            put(offers, answer.flow, PING_BYTES, 0).handle = _handle_for(slot - answer.way_there)
        self.counts.answers = 0

    def on_delivery(self, news: News) -> None:
        slots = (news.slot + 1 - news.handle) % _HANDLES
        partner = self.partners[news.flow]
        if news.flow >= self.data_flows:
            _end_round_trip(self, partner, slots, news.slot)
        elif partner == IDEAL:
            slots += self.ways_back.usual[news.flow]
            slots += extra_slots(self.ways_back, news.flow, news.seq, news.slot)
            _end_round_trip(self, news.flow, slots, news.slot)
        else:
            answer = self.answers[self.counts.answers]
            self.counts.answers += 1
            answer.flow = partner
            answer.way_there = slots

    def on_drop(self, news: News) -> None:
        self.counts.in_flight -= 1


@inline
def _handle_for(began: int) -> int:
    return 1 + began % _HANDLES


@inline
def _end_round_trip(pings: Pings, flow: int, slots: int, slot: int) -> None:
    note = pings.notes[pings.counts.notes]
    pings.counts.notes += 1
    pings.counts.in_flight -= 1
    note.slot = slot
    note.kind = HEARD
    note.flow = flow
    note.amount = slots


class PingMemory:
    """Owns the part's arrays for an engine, as `TcpMemory` does TCP's."""

    def __init__(self, network: Network, setup: Setup) -> None:
        layout = setup.layout
        self._flows = [ping.flow for ping in network.pings]
        partners = np.full(len(layout.flows), IDEAL)
        partners[layout.data_flows :] = layout.answered
        partners[layout.answered] = range(layout.data_flows, len(layout.flows))
        part = Pings(
            most=0,
            most_arrivals=sum(network.processes[flow].peak for flow in self._flows),
            arrivals=Arrivals.of({}),
            partners=partners,
            data_flows=layout.data_flows,
            ways_back=WaysBack.of(setup, network.pings),
            answers=records_of(0, _ANSWER),
            notes=np.zeros(0, NOTE),
            counts=records_of(1, _COUNTS)[0],
        )
        self.part = by_reference(part)

    def begin_block(self, block: Block) -> None:
        arrivals = Arrivals.of({flow: block.arrivals[flow] for flow in self._flows})
        self.part = self.part._replace(arrivals=arrivals)

    def make_ready(self, slot: int) -> None:
        """All that are in flight might be delivered in one slot."""
        part = self.part
        if not part.has_room():
            room = 2 * int(part.counts.in_flight + part.most_arrivals)
            self.part = part._replace(
                most=room,
                answers=lengthened(part.answers, room),
                notes=lengthened(part.notes, _BATCH_NOTES + room),
            )

    def take_notes(self) -> Records:
        notes = self.part.notes[: self.part.counts.notes].copy()
        self.part.counts.notes = 0
        return notes
