"""Follows a log slot by slot, and notes where it differs from the paper's equations.

The audit shares no code with the engines, so that it cannot share their faults. Equation numbers
are the paper's.
"""

from fqemu.auditing import faults
from fqemu.auditing.drops import drop, mark_drop
from fqemu.auditing.lemmas import check_lemmas
from fqemu.auditing.queues import NOWHERE, append
from fqemu.auditing.service import serve
from fqemu.auditing.state import Books, note, touch
from fqemu.auditing.wires import cross
from fqemu.model.events import DROP, FAKE, OUTSIDE, REAL
from fqemu.support.arrays import Ints, Record, Records
from fqemu.support.jit import inline, kernel


@inline
def _send(books: Books, event: Record) -> None:
    move, wire = books.moves[event.move], len(books.queues)
    if event.kind == REAL and move.source == OUTSIDE:
        if event.seq != books.admitted[event.flow]:
            note(books, faults.MISNUMBERED, event.slot, move.target % wire, event.flow, event.seq)
        books.admitted[event.flow] = event.seq + 1
    elif OUTSIDE < move.source < wire and (
        event.kind <= FAKE or 0 < books.head_drops <= event.move
    ):
        serve(books, event, move)
    if move.target == wire or (move.source == wire and event.kind <= FAKE):
        cross(books, event, move)


@inline
def _arrive(books: Books, event: Record, index: int) -> None:
    queue = touch(books, index, event.slot)
    if event.kind == FAKE:
        queue.fake_arrived += event.count
        return
    number = append(books.lists, index, event, event.seq)
    queue.first_arrival = number if queue.first_arrival == NOWHERE else queue.first_arrival
    queue.real, queue.held = queue.real + event.count, queue.held + 1
    queue.arrived += event.count


@inline
def _close(books: Books, index: int, slot: int) -> None:
    queue = books.queues[index]
    fake = queue.fake
    drop(books, index, slot)
    if (queue.real if queue.in_bytes else queue.held) > queue.limit:
        note(books, faults.OVERFULL, slot, index, queue.held, 0)
    if not books.rule.keeps_fakes:
        if queue.fake_served or queue.fake_arrived:
            note(books, faults.NO_FAKES, slot, index, 0, 0)
        return
    if books.practical and queue.fake_served > fake:
        note(books, faults.BLANKS, slot, index, queue.fake_served, fake)
    queue.fake = max(fake - queue.fake_served, 0) + queue.fake_arrived + queue.dropped  # eq. 17, 19
    if books.has_lemmas:
        check_lemmas(books, index, slot, fake)


@kernel
def check(books: Books, events: Records, landing_order: Ints) -> None:
    """`landing_order` sorts the events of each slot as their moves land."""
    begin, wire = 0, len(books.queues)
    while begin < len(events):
        slot, end, books.touched[0] = events[begin].slot, begin, 0
        while end < len(events) and events[end].slot == slot:
            _send(books, events[end])
            end += 1
        for place in range(begin, end):
            event = events[landing_order[place]]
            target = books.moves[event.move].target
            if OUTSIDE < target < wire and event.kind <= FAKE:
                _arrive(books, event, target)
        for event in events[begin:end]:
            target, is_head = books.moves[event.move].target, 0 < books.head_drops <= event.move
            if OUTSIDE < target < wire and event.kind == DROP and not is_head:
                mark_drop(books, event, target)
        for index in books.touched[1 : books.touched[0] + 1]:
            _close(books, index, slot)
        begin = end
