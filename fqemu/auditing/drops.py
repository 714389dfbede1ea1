"""Checks that a queue drops (eq. 15 and 16) and marks the packets that its discipline should."""

from fqemu.auditing import faults
from fqemu.auditing.queues import NOWHERE, find, place_in_sub_queue
from fqemu.auditing.state import AuditState, is_routers_drop, leave, note_fault, touch
from fqemu.model.packets.labels import is_markable
from fqemu.model.runs.memories import NO_MEMORY
from fqemu.support.arrays import Record
from fqemu.support.jit import inline


@inline
def check_mark(state: AuditState, event: Record, index: int) -> None:
    number = find(state.lists, state.lists.ends[index].oldest, event, False)
    if number == NOWHERE or not (
        state.queues[index].marks and is_markable(state.lists.entries[number].label)
    ):
        note_fault(state, faults.MISMARKED, event.slot, index, event.flow, event.seq)


@inline
def note_drop(state: AuditState, event: Record, index: int) -> None:
    """Of a packet that the log drops. It stays in its queue until `check_drops`."""
    queue = touch(state, index, event.slot)
    lists = state.lists
    oldest = lists.ends[index].oldest
    # An honest log has its drops in order, so the search goes on from the one before.
    if queue.last_drop != NOWHERE:
        start = queue.last_drop
    elif queue.drops_oldest:
        start = oldest
    else:
        start = queue.first_arrival
    number = find(lists, start, event, False)
    if number == NOWHERE:
        number = find(lists, oldest, event, False)
    if number == NOWHERE:
        note_fault(state, faults.ABSENT, event.slot, index, event.flow, event.seq)
        return
    entry = lists.entries[number]
    entry.has_no_way = is_routers_drop(state, event)
    may_lack_memory = queue.memory != NO_MEMORY and entry.entered == event.slot
    never_joined = may_lack_memory or entry.has_no_way
    # A sub-queue's oldest packet may be waiting for a link's credit, which spares it.
    if queue.has_sub_queues and not never_joined and place_in_sub_queue(lists, number) > 1:
        note_fault(state, faults.OUT_OF_TURN, event.slot, index, event.flow, event.seq)
    entry.dropped = True
    queue.last_drop = number
    queue.dropped_packets += 1
    queue.dropped += event.count


@inline
def _expect_drops(state: AuditState, index: int) -> int:
    """Flag and count the packets that eq. 15 and 16 drop."""
    queue = state.queues[index]
    entries = state.lists.entries
    if queue.placeholder:
        room = queue.was_real + queue.fake - queue.start + queue.arrived
    elif queue.in_bytes:
        room = queue.limit - queue.was_real
    else:
        room = queue.limit - queue.was_packets
    count = 0

    number = queue.first_arrival
    while number != NOWHERE:
        entry = entries[number]
        space = entry.size if queue.in_bytes else 1
        by_chance = queue.drops_early and entry.dropped
        most_space = queue.limit if queue.drops_oldest else room
        entry.should_drop = (
            by_chance or entry.lacks_memory or entry.has_no_way or space > most_space
        )
        if entry.should_drop:
            count += 1
        else:
            room -= space
        number = entry.after

    number = state.lists.ends[index].oldest
    while queue.drops_oldest and room < 0 and number != NOWHERE:
        entry = entries[number]
        if not entry.should_drop:
            entry.should_drop = True
            count += 1
            room += entry.size if queue.in_bytes else 1
        number = entry.after
    return count


@inline
def check_drops(state: AuditState, index: int, slot: int) -> None:
    """Compare the log's drops in this slot with the discipline's, and take the log's out."""
    queue = state.queues[index]
    expected = _expect_drops(state, index)
    if queue.has_sub_queues and expected and queue.dropped_packets:
        expected = queue.dropped_packets  # as many as it likes, and `note_drop` has checked which
    if expected != queue.dropped_packets:
        note_fault(state, faults.MISCOUNTED, slot, index, queue.dropped_packets, expected)
    from_oldest = queue.drops_oldest or queue.has_sub_queues
    ends = state.lists.ends[index]
    number = ends.oldest if from_oldest else ends.newest
    remaining = queue.dropped_packets
    while remaining:
        entry = state.lists.entries[number]
        following = entry.after if from_oldest else entry.before
        if entry.dropped:
            is_wrong = not (entry.should_drop or queue.has_sub_queues)
            if is_wrong and expected == queue.dropped_packets:
                note_fault(state, faults.OUT_OF_TURN, slot, index, entry.flow, entry.seq)
            leave(state, index, number, slot)
            remaining -= 1
        number = following
