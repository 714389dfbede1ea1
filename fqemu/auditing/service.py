"""Checks that a queue serves its packets in order, and real ones before fake ones."""

from fqemu.auditing import faults
from fqemu.auditing.queues import NOWHERE, find
from fqemu.auditing.state import Books, leave, note, touch
from fqemu.model.events import FAKE
from fqemu.support.arrays import Record
from fqemu.support.jit import inline


@inline
def _take_head(books: Books, index: int, event: Record) -> None:
    ends, newest = books.lists.ends[index], books.rule.serves_newest
    head = ends.newest if newest else ends.oldest
    number = find(books.lists, head, event, newest)
    if number == NOWHERE:
        note(books, faults.ABSENT, event.slot, index, event.flow, event.seq)
        return
    if number != head:
        note(books, faults.OUT_OF_TURN, event.slot, index, event.flow, event.seq)
    leave(books, index, number, event.slot)


@inline
def serve(books: Books, event: Record, move: Record) -> None:
    queue = touch(books, move.source, event.slot)
    if event.kind == FAKE:
        queue.fake_served += event.count
        if queue.real:
            note(books, faults.FAKE_FIRST, event.slot, move.source, 0, 0)
    else:
        queue.served += event.count
        _take_head(books, move.source, event)
