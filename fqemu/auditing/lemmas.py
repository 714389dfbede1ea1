"""The paper's equations and lemmas, checked slot by slot.

This shares no code with the engines, so that it cannot share their faults. It follows the log, and
notes where that differs from the rules. Equation numbers are the paper's.
"""

from typing import NamedTuple

import numpy as np

from fqemu.auditing import faults
from fqemu.auditing.queues import NOWHERE, Lists, append, find, remove
from fqemu.model.disciplines import Rule
from fqemu.model.events import DROP, FAKE, OUTSIDE, REAL
from fqemu.support.arrays import Ints, Record, Records
from fqemu.support.jit import inline, kernel

QUEUE = np.dtype(
    [
        *((name, "i8") for name in ("limit", "start", "peak", "real", "held", "fake")),
        ("standard", "i8"),  # the backlog of a queue with no buffer limit (eq. 1)
        ("deficit", "i8"),  # the most that the lower-bound policy is ahead, over windows to now
        ("waited", "f8"),
        ("centre", "f8"),  # the lower-bound policy's gamma
        ("in_bytes", "?"),
        # Of the slot being checked:
        *((name, "i8") for name in ("slot", "was_real", "was_held", "served", "fake_served")),
        *((name, "i8") for name in ("arrived", "fake_arrived", "dropped", "drops")),
        *((name, "i8") for name in ("first_arrival", "last_drop")),  # entries
    ],
    align=True,
)
_FAKES = -1  # for a sequence number, on a wire


class Books(NamedTuple):
    rule: Rule
    practical: bool
    has_lemmas: bool
    moves: Records
    head_drops: int
    delays: Ints  # by decision
    queues: Records
    lists: Lists
    admitted: Ints  # by flow
    touched: Ints  # how many queues this slot has touched, and then which
    found: Ints  # by fault: its first slot, the queue, and two numbers for its sentence


@inline
def _note(books: Books, fault: int, slot: int, queue: int, first: int, second: int) -> None:
    row = books.found[fault]
    if row[0] < 0:
        row[0], row[1], row[2], row[3] = slot, queue, first, second


@inline
def _touch(books: Books, index: int, slot: int) -> Record:
    queue = books.queues[index]
    if queue.slot != slot:
        queue.slot, queue.was_real, queue.was_held = slot, queue.real, queue.held
        queue.served = queue.fake_served = queue.arrived = queue.fake_arrived = 0
        queue.dropped = queue.drops = 0
        queue.first_arrival = queue.last_drop = NOWHERE
        books.touched[0] += 1
        books.touched[books.touched[0]] = index
    return queue


@inline
def _leave(books: Books, index: int, number: int, slot: int) -> None:
    queue, entry = books.queues[index], books.lists.entries[number]
    queue.real, queue.held = queue.real - entry.size, queue.held - 1
    queue.waited += float(entry.size) * (slot - entry.entered)
    remove(books.lists, index, number)


@inline
def _take_head(books: Books, index: int, event: Record) -> None:
    ends, newest = books.lists.ends[index], books.rule.serves_newest
    head = ends.newest if newest else ends.oldest
    number = find(books.lists, head, event, newest)
    if number == NOWHERE:
        _note(books, faults.ABSENT, event.slot, index, event.flow, event.seq)
        return
    if number != head:
        _note(books, faults.OUT_OF_TURN, event.slot, index, event.flow, event.seq)
    _leave(books, index, number, event.slot)


@inline
def _serve(books: Books, event: Record, move: Record) -> None:
    queue = _touch(books, move.source, event.slot)
    if event.kind == FAKE:
        queue.fake_served += event.count
        if queue.real:
            _note(books, faults.FAKE_FIRST, event.slot, move.source, 0, 0)
    else:
        queue.served += event.count
        _take_head(books, move.source, event)


@inline
def _cross(books: Books, event: Record, move: Record) -> None:
    """What goes onto a wire comes off it in order, its delay later."""
    lists, wire = books.lists, len(books.queues) + move.decision
    seq, is_landing = _FAKES if event.kind == FAKE else event.seq, move.source == len(books.queues)
    if not is_landing and event.kind != DROP:
        append(lists, wire, event, seq)
        return
    number = lists.ends[wire].oldest if is_landing else lists.ends[wire].newest
    if number == NOWHERE:
        _note(books, faults.MISTIMED, event.slot, OUTSIDE, move.decision, 0)
        return
    entry, due = lists.entries[number], books.delays[move.decision] * is_landing
    is_same = (
        entry.seq == seq and entry.size == event.count and (seq < 0 or entry.flow == event.flow)
    )
    if not is_same or event.slot != entry.entered + due:
        _note(books, faults.MISTIMED, event.slot, OUTSIDE, move.decision, 0)
    if is_landing or not books.rule.keeps_fakes:
        remove(lists, wire, number)
    else:
        entry.seq = _FAKES


@inline
def _send(books: Books, event: Record) -> None:
    move, wire = books.moves[event.move], len(books.queues)
    if event.kind == REAL and move.source == OUTSIDE:
        if event.seq != books.admitted[event.flow]:
            _note(books, faults.MISNUMBERED, event.slot, move.target % wire, event.flow, event.seq)
        books.admitted[event.flow] = event.seq + 1
    elif OUTSIDE < move.source < wire and (
        event.kind <= FAKE or 0 < books.head_drops <= event.move
    ):
        _serve(books, event, move)
    if move.target == wire or (move.source == wire and event.kind <= FAKE):
        _cross(books, event, move)


@inline
def _arrive(books: Books, event: Record, index: int) -> None:
    queue = _touch(books, index, event.slot)
    if event.kind == FAKE:
        queue.fake_arrived += event.count
        return
    number = append(books.lists, index, event, event.seq)
    queue.first_arrival = number if queue.first_arrival == NOWHERE else queue.first_arrival
    queue.real, queue.held = queue.real + event.count, queue.held + 1
    queue.arrived += event.count


@inline
def _mark_drop(books: Books, event: Record, index: int) -> None:
    """An honest log has them in order, so the search goes on from the one before."""
    queue, lists = _touch(books, index, event.slot), books.lists
    start = lists.ends[index].oldest if books.rule.drops_oldest else queue.first_arrival
    number = find(lists, start if queue.last_drop == NOWHERE else queue.last_drop, event, False)
    number = find(lists, lists.ends[index].oldest, event, False) if number == NOWHERE else number
    if number == NOWHERE:
        _note(books, faults.ABSENT, event.slot, index, event.flow, event.seq)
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
def _drop(books: Books, index: int, slot: int) -> None:
    queue, entries, due = books.queues[index], books.lists.entries, _doom(books, index)
    if due != queue.drops:
        _note(books, faults.MISCOUNTED, slot, index, queue.drops, due)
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
                _note(books, faults.OUT_OF_TURN, slot, index, entry.flow, entry.seq)
            _leave(books, index, number, slot)
            left -= 1
        number = following


@inline
def _close(books: Books, index: int, slot: int) -> None:
    queue = books.queues[index]
    fake = queue.fake
    _drop(books, index, slot)
    if (queue.real if queue.in_bytes else queue.held) > queue.limit:
        _note(books, faults.OVERFULL, slot, index, queue.held, 0)
    if not books.rule.keeps_fakes:
        if queue.fake_served or queue.fake_arrived:
            _note(books, faults.NO_FAKES, slot, index, 0, 0)
        return
    if books.practical and queue.fake_served > fake:
        _note(books, faults.BLANKS, slot, index, queue.fake_served, fake)
    queue.fake = max(fake - queue.fake_served, 0) + queue.fake_arrived + queue.dropped  # eq. 17, 19
    if books.has_lemmas:
        _check_lemmas(books, index, slot, fake)


@inline
def _check_lemmas(books: Books, index: int, slot: int, was_fake: int) -> None:
    queue = books.queues[index]
    before, served = queue.standard, queue.served + queue.fake_served
    queue.standard = max(before - served, 0) + queue.arrived + queue.fake_arrived
    if queue.standard != queue.real + queue.fake:
        _note(books, faults.LEMMA_1, slot, index, queue.real + queue.fake, queue.standard)
    if not books.rule.bounded or queue.limit < 2 * queue.peak:
        return
    if queue.dropped and queue.fake <= was_fake:
        _note(books, faults.LEMMA_2, slot, index, 0, 0)
    in_band = abs(before - queue.centre) <= queue.limit / 2 - queue.peak
    counted = queue.arrived if in_band else 0  # eq. 21
    queue.deficit = max(queue.deficit + counted - queue.arrived + queue.dropped, 0)
    if queue.deficit > queue.limit:
        _note(books, faults.LEMMA_6, slot, index, queue.deficit, 0)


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
                _mark_drop(books, event, target)
        for index in books.touched[1 : books.touched[0] + 1]:
            _close(books, index, slot)
        begin = end


@kernel
def raise_peaks(events: Records, moves: Records, sums: Ints, peaks: Ints) -> None:
    """The most that each queue serves or takes in a slot. `sums` has a slot and a sum for each."""
    for event in events:
        if event.kind <= FAKE:
            move = moves[event.move]
            for side in range(2):
                index = move.target if side else move.source
                total = sums[index, side]
                total[1] = event.count + total[1] * (total[0] == event.slot)
                total[0], peaks[index] = event.slot, max(peaks[index], total[1])
