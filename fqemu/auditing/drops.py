"""Checks that a queue drops the packets that its discipline should (eq. 15 and 16)."""

from fqemu.auditing import faults
from fqemu.auditing.queues import NOWHERE, find
from fqemu.auditing.state import Books, leave, note, touch
from fqemu.support.arrays import Record
from fqemu.support.jit import inline


@inline
def mark_drop(books: Books, event: Record, index: int) -> None:
    """An honest log has them in order, so the search goes on from the one before."""
    queue, lists = touch(books, index, event.slot), books.lists
    start = lists.ends[index].oldest if books.rule.drops_oldest else queue.first_arrival
    number = find(lists, start if queue.last_drop == NOWHERE else queue.last_drop, event, False)
    number = find(lists, lists.ends[index].oldest, event, False) if number == NOWHERE else number
    if number == NOWHERE:
        note(books, faults.ABSENT, event.slot, index, event.flow, event.seq)
        return
    lists.entries[number].dropped, queue.last_drop = True, number
    queue.drops, queue.dropped = queue.drops + 1, queue.dropped + event.count


@inline
def _doom(books: Books, index: int) -> int:
    """Mark and count the packets that eq. 15 and 16 drop."""
    queue, entries, rule, count = books.queues[index], books.lists.entries, books.rule, 0
    room = queue.limit - (queue.was_real if queue.in_bytes else queue.was_held)
    if rule.placeholder:
        room = queue.was_real + queue.fake - queue.start + queue.arrived
    number = queue.first_arrival
    while number != NOWHERE:
        entry = entries[number]
        space = entry.size if queue.in_bytes else 1
        by_chance = rule.drops_early and entry.dropped
        entry.doomed = by_chance or space > (queue.limit if rule.drops_oldest else room)
        room, count = room - space * (not entry.doomed), count + entry.doomed
        number = entry.after
    number = books.lists.ends[index].oldest
    while rule.drops_oldest and room < 0 and number != NOWHERE:
        entry = entries[number]
        if not entry.doomed:
            room, count, entry.doomed = (
                room + (entry.size if queue.in_bytes else 1),
                count + 1,
                True,
            )
        number = entry.after
    return count


@inline
def drop(books: Books, index: int, slot: int) -> None:
    queue, entries, due = books.queues[index], books.lists.entries, _doom(books, index)
    if due != queue.drops:
        note(books, faults.MISCOUNTED, slot, index, queue.drops, due)
    oldest = books.rule.drops_oldest
    number, left = (
        books.lists.ends[index].oldest if oldest else books.lists.ends[index].newest,
        queue.drops,
    )
    while left:
        entry = entries[number]
        following = entry.after if oldest else entry.before
        if entry.dropped:
            if not entry.doomed and due == queue.drops:
                note(books, faults.OUT_OF_TURN, slot, index, entry.flow, entry.seq)
            leave(books, index, number, slot)
            left -= 1
        number = following
