"""Checks that a link's delay holds for every packet."""

from fqemu.auditing import faults
from fqemu.auditing.queues import NOWHERE, append, remove
from fqemu.auditing.state import AuditState, note_fault
from fqemu.model.events import DROP, FAKE, OUTSIDE
from fqemu.support.arrays import Record
from fqemu.support.jit import inline

_FAKES = -1  # for a sequence number, on a wire


@inline
def cross(state: AuditState, event: Record, move: Record) -> None:
    """What goes onto a wire comes off it in order, its delay later, unless it is lost at once."""
    lists = state.lists
    wire = len(state.queues) + move.decision
    seq = _FAKES if event.kind == FAKE else event.seq
    is_landing = move.source == len(state.queues)
    if not is_landing and event.kind != DROP:
        append(lists, wire, event, seq)
        return
    number = lists.ends[wire].oldest if is_landing else lists.ends[wire].newest
    if number == NOWHERE:
        note_fault(state, faults.MISTIMED, event.slot, OUTSIDE, move.decision, 0)
        return
    entry = lists.entries[number]
    delay = state.delays[move.decision] if is_landing else 0
    is_same = (
        entry.seq == seq and entry.size == event.count and (seq < 0 or entry.flow == event.flow)
    )
    if not is_same or event.slot != entry.entered + delay:
        note_fault(state, faults.MISTIMED, event.slot, OUTSIDE, move.decision, 0)
    if is_landing or not state.keeps_fakes:
        remove(lists, wire, number)
    else:
        entry.seq = _FAKES  # a lost packet travels on as a fake one
