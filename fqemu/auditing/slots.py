"""Follows a log slot by slot, and notes where it differs from the paper's equations.

The audit shares no code with the engines, so that it cannot share their faults. Equation numbers
are the paper's.
"""

from fqemu.auditing import faults
from fqemu.auditing.drops import check_drops, check_mark, note_drop
from fqemu.auditing.lemmas import check_lemmas
from fqemu.auditing.memories import check_memory, settle_memory
from fqemu.auditing.queues import NOWHERE, append
from fqemu.auditing.service import serve
from fqemu.auditing.state import AuditState, EventFacts, note_fault, touch
from fqemu.auditing.wires import cross
from fqemu.auditing.withdrawals import is_withdrawal, withdraw
from fqemu.model.packets.events import DROP, FAKE, MARK, OUTSIDE, REAL, REROUTE
from fqemu.support.arrays import Record
from fqemu.support.jit import inline, kernel


@inline
def _travels(event: Record) -> bool:
    """Whether packets, real or fake, go from the move's source to its target."""
    return bool(event.kind <= FAKE)  # REAL or FAKE, in one comparison


@inline
def _is_at_head(state: AuditState, event: Record) -> bool:
    """Whether it drops or marks a packet that was about to leave."""
    return bool(state.head_drops and 0 <= event.move - state.head_drops < len(state.queues))


@inline
def _send(state: AuditState, event: Record, due: int) -> None:
    """The event as its source sees it, and as a wire does."""
    move = state.moves[event.move]
    wire = len(state.queues)
    if event.kind == REAL and move.source == OUTSIDE:
        if event.seq != state.admitted[event.flow]:
            queue = OUTSIDE if move.target == wire else move.target
            note_fault(state, faults.MISNUMBERED, event.slot, queue, event.flow, event.seq)
        state.admitted[event.flow] = event.seq + 1
    elif event.kind == MARK:
        if _is_at_head(state, event):
            check_mark(state, event, move.target)
    elif OUTSIDE < move.source < wire and (_travels(event) or _is_at_head(state, event)):
        serve(state, event, move)
    if move.target == wire or (move.source == wire and _travels(event)):
        cross(state, event, move, due)


@inline
def _arrive(state: AuditState, event: Record, index: int, label: int) -> int:
    """Returns a real packet's entry of the lists."""
    queue = touch(state, index, event.slot)
    if event.kind == FAKE:
        queue.fake_arrived += event.count
        return NOWHERE
    number = append(state.lists, index, event, event.seq)
    state.lists.entries[number].label = label
    if queue.first_arrival == NOWHERE:
        queue.first_arrival = number
    queue.real += event.count
    queue.packets += 1
    queue.arrived += event.count
    return number


@inline
def _check_memories(state: AuditState, facts: EventFacts, begin: int, end: int) -> None:
    for place in range(begin, end):
        event = facts.events[facts.landing_order[place]]
        target = state.moves[event.move].target
        is_arrival = event.kind in (REAL, REROUTE) and OUTSIDE < target < len(state.queues)
        if is_arrival and state.queues[target].memory:
            check_memory(state, target, state.lists.entries[facts.entries[place]])


@inline
def _end_slot(state: AuditState, index: int, slot: int) -> None:
    queue = state.queues[index]
    check_drops(state, index, slot)
    if queue.memory:
        settle_memory(state, queue)
    occupancy = queue.real if queue.in_bytes else queue.packets
    if occupancy > queue.limit:
        note_fault(state, faults.OVERFULL, slot, index, queue.packets, 0)
    if not state.keeps_fakes:
        if queue.fake_served or queue.fake_arrived:
            note_fault(state, faults.NO_FAKES, slot, index, 0, 0)
        return
    was_fake = queue.fake
    if state.practical and queue.fake_served > was_fake:
        note_fault(state, faults.BLANKS, slot, index, queue.fake_served, was_fake)
    unserved = max(was_fake - queue.fake_served, 0)
    queue.fake = unserved + queue.fake_arrived + queue.dropped  # eq. 17, 19
    if state.lemmas_apply:
        check_lemmas(state, index, slot, was_fake)


@kernel
def check(state: AuditState, facts: EventFacts) -> None:
    events, labels, due, landing_order, entries = facts
    wire = len(state.queues)
    begin = 0
    while begin < len(events):
        slot = events[begin].slot
        state.touched_count[0] = 0
        end = begin
        while end < len(events) and is_withdrawal(state, events[end], slot):
            withdraw(state, events[end])
            end += 1
        first_ordinary = end
        while end < len(events) and events[end].slot == slot:
            _send(state, events[end], due[end])
            end += 1
        for place in range(begin, end):
            event = events[landing_order[place]]
            target = state.moves[event.move].target
            if OUTSIDE < target < wire and (_travels(event) or event.kind == REROUTE):
                entries[place] = _arrive(state, event, target, labels[landing_order[place]])
        for event in events[first_ordinary:end]:
            target = state.moves[event.move].target
            if not OUTSIDE < target < wire or _is_at_head(state, event):
                continue
            if event.kind == DROP:
                note_drop(state, event, target)
            elif event.kind == MARK:
                check_mark(state, event, target)
        if len(state.memories) > 1:
            _check_memories(state, facts, begin, end)
        for index in state.touched[: state.touched_count[0]]:
            _end_slot(state, index, slot)
        begin = end
