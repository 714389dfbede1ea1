"""What the audit keeps as it follows a log, and the faults that it has found."""

from typing import NamedTuple

import numpy as np

from fqemu.auditing.queues import NOWHERE, Lists, remove
from fqemu.model.parts.disciplines import Rule
from fqemu.support.arrays import Ints, Record, Records
from fqemu.support.jit import inline, unsigned

# Amounts are in the run's unit, unless their name says packets.
QUEUE = np.dtype(
    [
        ("limit", "i8"),
        ("start", "i8"),  # the fake backlog before slot 0
        ("peak", "i8"),  # the paper's delta
        ("real", "i8"),
        ("packets", "i8"),  # the real ones
        ("fake", "i8"),
        ("standard", "i8"),  # the backlog of a queue with no buffer limit (eq. 1)
        ("deficit", "i8"),  # the most that the lower-bound policy is ahead, over windows to now
        ("waited", "f8"),  # slots times size, over the packets that have left
        ("centre", "f8"),  # the lower-bound policy's gamma
        ("memory", "i8"),  # which it shares, or NO_MEMORY
        ("alpha", "f8"),
        ("in_bytes", "?"),  # whether `limit` bounds `real`, rather than `packets`
        *((trait, "?") for trait in Rule._fields),
        # Of the slot being checked:
        ("slot", "i8"),
        ("was_real", "i8"),
        ("was_packets", "i8"),
        ("served", "i8"),
        ("fake_served", "i8"),
        ("arrived", "i8"),
        ("fake_arrived", "i8"),
        ("dropped", "i8"),
        ("dropped_packets", "i8"),
        ("taken", "i8"),  # of its memory, by the arrivals that stay
        ("doubtful", "i8"),  # by those that may have held some before they were dropped
        ("first_arrival", "i8"),  # an entry of the lists
        ("last_drop", "i8"),  # likewise
    ],
    align=True,
)
MEMORY = np.dtype(
    [
        ("limit", "i8"),
        ("held", "i8"),  # between slots
        ("slot", "i8"),  # of the next two
        ("taken", "i8"),  # as that began, and by the arrivals that stay
        ("doubtful", "i8"),  # as a queue's
        ("in_bytes", "?"),
    ],
    align=True,
)
NO_SLOT = -1
# Where a fault first showed. `first` and `second` are the two numbers for its sentence.
FINDING = np.dtype([("slot", "i8"), ("queue", "i8"), ("first", "i8"), ("second", "i8")])


class EventFacts(NamedTuple):
    """A batch's events, and what else is known of them."""

    events: Records
    labels: Ints  # by event
    due: Ints  # by event: the slot in which what it sends would land without jitter
    landing_order: Ints  # sorts the events of each slot as their moves land
    entries: Ints  # the check fills it, by that order: each real arrival's entry of the lists


class AuditState(NamedTuple):
    keeps_fakes: bool
    practical: bool
    lemmas_apply: bool
    moves: Records
    head_drops: int
    withdrawals: int
    wires: Records  # by decision
    queues: Records
    memories: Records
    lists: Lists
    admitted: Ints  # by flow
    touched: Ints  # the queues that have had an event in this slot
    touched_count: Ints  # one entry
    findings: Records  # by fault; the slot is NO_SLOT until it shows


@inline
def note_fault(
    state: AuditState, fault: int, slot: int, queue: int, first: int, second: int
) -> None:
    finding = state.findings[fault]
    if finding.slot == NO_SLOT:
        finding.slot = slot
        finding.queue = queue
        finding.first = first
        finding.second = second


@inline
def touch(state: AuditState, index: int, slot: int) -> Record:
    """The queue. Its first event in a slot starts its counts for that slot."""
    queue = state.queues[index]
    if queue.slot != slot:
        queue.slot = slot
        queue.was_real = queue.real
        queue.was_packets = queue.packets
        queue.served = queue.fake_served = queue.arrived = queue.fake_arrived = 0
        queue.dropped = queue.dropped_packets = queue.taken = queue.doubtful = 0
        queue.first_arrival = queue.last_drop = NOWHERE
        count = state.touched_count[0]
        state.touched[unsigned(count)] = index
        state.touched_count[0] = count + 1
    return queue


@inline
def leave(state: AuditState, index: int, number: int, slot: int) -> None:
    """Take the packet of entry `number` out of queue `index`."""
    queue = state.queues[index]
    entry = state.lists.entries[number]
    queue.real -= entry.size
    queue.packets -= 1
    queue.waited += float(entry.size) * (slot - entry.entered)
    remove(state.lists, index, number)


@inline
def is_routers_drop(state: AuditState, event: Record) -> bool:
    return bool(state.withdrawals and 0 <= event.move - state.withdrawals < len(state.queues))
