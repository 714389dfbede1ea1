"""Checks that a link's delay holds for every packet."""

from fqemu.auditing import faults
from fqemu.auditing.queues import NOWHERE, append, remove
from fqemu.auditing.state import Books, note
from fqemu.model.events import DROP, FAKE, OUTSIDE
from fqemu.support.arrays import Record
from fqemu.support.jit import inline

_FAKES = -1  # for a sequence number, on a wire


@inline
def cross(books: Books, event: Record, move: Record) -> None:
    """What goes onto a wire comes off it in order, its delay later."""
    lists, wire = books.lists, len(books.queues) + move.decision
    seq, is_landing = _FAKES if event.kind == FAKE else event.seq, move.source == len(books.queues)
    if not is_landing and event.kind != DROP:
        append(lists, wire, event, seq)
        return
    number = lists.ends[wire].oldest if is_landing else lists.ends[wire].newest
    if number == NOWHERE:
        note(books, faults.MISTIMED, event.slot, OUTSIDE, move.decision, 0)
        return
    entry, due = lists.entries[number], books.delays[move.decision] * is_landing
    is_same = (
        entry.seq == seq and entry.size == event.count and (seq < 0 or entry.flow == event.flow)
    )
    if not is_same or event.slot != entry.entered + due:
        note(books, faults.MISTIMED, event.slot, OUTSIDE, move.decision, 0)
    if is_landing or not books.rule.keeps_fakes:
        remove(lists, wire, number)
    else:
        entry.seq = _FAKES
