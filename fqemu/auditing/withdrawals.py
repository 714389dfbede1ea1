"""The packets that a router takes out of a queue. That comes first in a slot."""

from fqemu.auditing import faults
from fqemu.auditing.queues import NOWHERE, find
from fqemu.auditing.state import AuditState, is_routers_drop, leave, note_fault
from fqemu.model.packets.events import REROUTE
from fqemu.support.arrays import Record
from fqemu.support.jit import inline


@inline
def is_withdrawal(state: AuditState, event: Record, slot: int) -> bool:
    return bool(event.slot == slot and (event.kind == REROUTE or is_routers_drop(state, event)))


@inline
def withdraw(state: AuditState, event: Record) -> None:
    index = state.moves[event.move].source
    number = find(state.lists, state.lists.ends[index].oldest, event, False)
    if number == NOWHERE:
        note_fault(state, faults.ABSENT, event.slot, index, event.flow, event.seq)
        return
    leave(state, index, number, event.slot)
    if state.queues[index].memory:
        memory = state.memories[state.queues[index].memory]
        memory.held -= event.count if memory.in_bytes else 1
