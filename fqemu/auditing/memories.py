"""Finds the arrivals for which a shared memory has no room."""

import numpy as np

from fqemu.auditing.state import MEMORY, NO_SLOT, AuditState
from fqemu.model.runs.setup import Setup
from fqemu.support.arrays import Record, Records
from fqemu.support.jit import inline


def memories_of(setup: Setup) -> Records:
    memories = np.zeros(len(setup.memories.sizes), MEMORY)
    memories["limit"] = setup.memories.sizes
    memories["in_bytes"] = setup.memories.in_bytes
    memories["slot"] = NO_SLOT
    return memories


@inline
def check_memory(state: AuditState, index: int, entry: Record) -> None:
    """For a slot's real arrivals in the order of landing, once the log's drops are known.

    Where a queue drops older packets, the log does not tell whether a dropped arrival held memory
    for a moment. So a drop is judged as if all such had, and a stay as if none had.
    """
    queue = state.queues[index]
    memory = state.memories[queue.memory]
    if memory.slot != entry.entered:
        memory.slot = entry.entered
        memory.taken = memory.held
        memory.doubtful = 0
    space = entry.size if memory.in_bytes else 1
    free = memory.limit - memory.taken
    held = queue.taken + (queue.was_real if memory.in_bytes else queue.was_packets)
    if entry.dropped:
        free -= memory.doubtful
        held += queue.doubtful
    entry.lacks_memory = space > free or held >= queue.alpha * free
    if not entry.dropped:
        memory.taken += space
        queue.taken += space
    elif queue.drops_oldest or queue.has_sub_queues:
        memory.doubtful += space
        queue.doubtful += space


@inline
def settle_memory(state: AuditState, queue: Record) -> None:
    """At the end of a slot that has changed the queue."""
    memory = state.memories[queue.memory]
    if memory.in_bytes:
        memory.held += queue.real - queue.was_real
    else:
        memory.held += queue.packets - queue.was_packets
