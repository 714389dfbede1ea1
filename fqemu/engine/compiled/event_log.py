"""The batch that the compiled engine is filling, and how it writes an event."""

from typing import NamedTuple, Self

import numpy as np

from fqemu.engine.controls.controller import NO_SPEND
from fqemu.model.packets.events import COST, DECLINED, EVENT, Batch
from fqemu.support.arrays import Ints, Record, Records, records_of
from fqemu.support.jit import inline

_BATCH_EVENTS = 2**18
_CURSOR = np.dtype(
    [
        ("slot", "i8"),  # the one being run
        ("cost", "f8"),  # of that slot so far
        ("busy", "i8"),  # slots that have been run, and not skipped
        ("costs", "i8"),  # so far
        ("previous", "i8"),  # the first event of the slot that was run before
        ("first", "i8"),  # this slot's first event
        ("first_offered", "i8"),  # its first that comes after any rerouting
        ("first_served", "i8"),  # and after the flows' offers
        ("end", "i8"),  # of the events so far
    ]
)


class EventLog(NamedTuple):
    first_slot: int
    end_slot: int  # at the latest
    events: Records
    costs: Records
    cursor: Record
    entries: Ints  # for each real event of the current slot: where its packet is in the pool
    least_spares: int  # with fewer in the pool, another slot might run out of them

    @classmethod
    def of(cls, slots: range, most_busy: int, slot_events: int, least_spares: int) -> Self:
        """`slot_events` is the most that one slot can make."""
        cursor = records_of(1, _CURSOR)[0]
        cursor.slot = slots.start
        return cls(
            first_slot=slots.start,
            end_slot=slots.stop,
            events=np.empty(_BATCH_EVENTS + slot_events, EVENT),
            costs=np.empty(min(len(slots), most_busy), COST),
            cursor=cursor,
            entries=np.empty(slot_events, np.uint32),
            least_spares=least_spares,
        )

    def batch(self) -> Batch:
        cursor = self.cursor
        events = self.events[: cursor.end]
        return Batch(self.first_slot, int(cursor.slot), events, self.costs[: cursor.costs])


@inline
def is_full(log: EventLog) -> bool:
    cursor = log.cursor
    has_ended = cursor.slot == log.end_slot or cursor.busy == len(log.costs)
    return bool(has_ended or cursor.end > _BATCH_EVENTS)


@inline
def pay(log: EventLog, cost: float) -> None:
    log.cursor.cost += cost


@inline
def end_slot(log: EventLog, next_slot: int) -> None:
    """Nothing is to happen before `next_slot`."""
    cursor = log.cursor
    paid = log.costs[cursor.costs]
    paid.slot = cursor.slot
    paid.cost = cursor.cost
    cursor.costs += cursor.cost != 0  # without a branch, for speed
    cursor.cost = 0
    cursor.slot = next_slot
    cursor.busy += 1
    cursor.previous = cursor.first
    cursor.first = cursor.first_offered = cursor.first_served = cursor.end


@inline
def log_packet(log: EventLog, kind: int, move: int, entries: Records, entry: int) -> None:
    packet = entries[entry]
    index = log.cursor.end
    slot = log.cursor.slot
    log.cursor.end = index + 1
    log.entries[index - log.cursor.first] = entry
    event = log.events[index]
    event.slot = slot
    event.kind = kind
    event.move = move
    event.count = packet.size
    event.flow = packet.flow
    event.seq = packet.seq
    event.born = packet.born
    event.since = packet.since
    event.hops = packet.hops
    event.is_marked = packet.is_marked


@inline
def log_amount(log: EventLog, kind: int, move: int, amount: int, flow: int) -> None:
    """Of fake packets, whose flow is 0, or of packets turned away."""
    index = log.cursor.end
    event = log.events[index]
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
