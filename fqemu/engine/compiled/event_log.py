"""The batch that the compiled engine is filling, and how it writes an event."""

from typing import NamedTuple, Self

import numpy as np

from fqemu.engine.controls.controller import NO_SPEND
from fqemu.model.events import COST, DECLINED, EVENT, Batch
from fqemu.support.arrays import Ints, Record, Records, records_of
from fqemu.support.jit import inline, unsigned

_BATCH_EVENTS = 2**18
NEVER = -1
_CURSOR = np.dtype(
    [
        ("slot", "i8"),  # the one being run
        ("done", "i8"),  # slots of this batch
        ("costs", "i8"),  # so far
        ("previous", "i8"),  # the first event of the slot before
        ("first", "i8"),  # this slot's first event
        ("end", "i8"),  # of the events so far
    ]
)


class EventLog(NamedTuple):
    events: Records
    costs: Records
    cursor: Record
    # For each real event of the current slot:
    entries: Ints  # where its packet is in the pool
    lands: Ints  # of a service, the slot in which the packet lands; NEVER if it is lost
    least_spares: int  # with fewer in the pool, another slot might run out of them

    @classmethod
    def of(cls, first_slot: int, slots: int, slot_events: int, least_spares: int) -> Self:
        """`slot_events` is the most that one slot can make."""
        cursor = records_of(1, _CURSOR)[0]
        cursor.slot = first_slot
        return cls(
            events=np.empty(_BATCH_EVENTS + slot_events, EVENT),
            costs=np.empty(slots, COST),
            cursor=cursor,
            entries=np.empty(slot_events, np.uint32),
            lands=np.empty(slot_events, np.int64),
            least_spares=least_spares,
        )

    def batch(self) -> Batch:
        cursor = self.cursor
        first_slot = int(cursor.slot - cursor.done)
        return Batch(
            first_slot, int(cursor.slot), self.events[: cursor.end], self.costs[: cursor.costs]
        )


@inline
def has_room_for_a_slot(log: EventLog, spares: int) -> bool:
    cursor = log.cursor
    return bool(
        cursor.done < len(log.costs) and cursor.end <= _BATCH_EVENTS and spares >= log.least_spares
    )


@inline
def end_slot(log: EventLog, cost: float) -> None:
    cursor = log.cursor
    paid = log.costs[unsigned(cursor.costs)]
    paid.slot = cursor.slot
    paid.cost = cost
    cursor.costs += cost != 0
    cursor.slot += 1
    cursor.done += 1
    cursor.previous = cursor.first
    cursor.first = cursor.end


@inline
def log_packet(log: EventLog, kind: int, move: int, entries: Records, entry: int) -> int:
    """Returns the event's place among those of its slot."""
    packet = entries[entry]
    index = log.cursor.end
    place: int = index - log.cursor.first
    event = log.events[unsigned(index)]
    event.slot = log.cursor.slot
    event.kind = kind
    event.move = move
    event.count = packet.size
    event.flow = packet.flow
    event.seq = packet.seq
    event.born = packet.born
    event.since = packet.since
    event.hops = packet.hops
    event.is_marked = packet.is_marked
    log.entries[unsigned(place)] = entry
    log.cursor.end = index + 1
    return place


@inline
def log_amount(log: EventLog, kind: int, move: int, amount: int, flow: int) -> None:
    """Of fake packets, whose flow is 0, or of packets turned away."""
    index = log.cursor.end
    event = log.events[unsigned(index)]
    event.slot = log.cursor.slot
    event.kind = kind
    event.move = move
    event.count = amount
    event.flow = flow
    event.seq = event.born = event.since = event.hops = 0
    event.is_marked = False
    log.cursor.end = index + 1


@inline
def log_spends(log: EventLog, spends: Ints, chosen: Ints) -> None:
    """What budgets pay for the chosen actions. `spends` is the controller's."""
    if len(spends):
        for action in chosen:
            if spends[action] != NO_SPEND:
                log_amount(log, DECLINED, spends[action], 1, 0)
