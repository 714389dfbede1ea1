"""A buffer that a node's queues share, by dynamic thresholds (Choudhury and Hahne, 1998).

An arrival stays only if it fits, and its queue holds less than `alpha` times the memory that is
free. As in any buffer, the room that a packet leaves is not free until the next slot.
"""

from typing import NamedTuple, Self

import numpy as np

from fqemu.model.runs.setup import Setup
from fqemu.support.arrays import Record, Records, records_of
from fqemu.support.jit import inline

_USE = [
    ("used", "i8"),  # in the memory's unit
    ("left", "i8"),  # how much of that has left in `slot`
    ("slot", "i8"),
]
_MEMORY = np.dtype([*_USE, ("limit", "i8"), ("in_bytes", "?")], align=True)
_SHARE = np.dtype([*_USE, ("alpha", "f8"), ("memory", "i8")])


class SharedMemory(NamedTuple):
    memories: Records
    shares: Records  # by queue

    @classmethod
    def of(cls, setup: Setup) -> Self:
        memories = records_of(len(setup.memories.sizes), _MEMORY)
        memories["limit"] = setup.memories.sizes
        memories["in_bytes"] = setup.memories.in_bytes
        shares = records_of(len(setup.layout.queues), _SHARE)
        shares["alpha"] = setup.memories.alphas
        shares["memory"] = setup.memories.of_queues
        return cls(memories, shares)


@inline
def has_memory_for(shared: SharedMemory, queue: int, size: int, slot: int) -> bool:
    share = shared.shares[queue]
    memory = shared.memories[share.memory]
    _catch_up(share, slot)
    _catch_up(memory, slot)
    free = memory.limit - memory.used
    return bool(_space(memory, size) <= free and share.used < share.alpha * free)


@inline
def occupy(shared: SharedMemory, queue: int, size: int) -> None:
    share = shared.shares[queue]
    memory = shared.memories[share.memory]
    share.used += _space(memory, size)
    memory.used += _space(memory, size)


@inline
def vacate(shared: SharedMemory, queue: int, size: int, slot: int) -> None:
    share = shared.shares[queue]
    memory = shared.memories[share.memory]
    _catch_up(share, slot)
    _catch_up(memory, slot)
    share.left += _space(memory, size)
    memory.left += _space(memory, size)


@inline
def _catch_up(use: Record, slot: int) -> None:
    """What left in an earlier slot is free now."""
    if use.slot != slot:
        use.used -= use.left
        use.left = 0
        use.slot = slot


@inline
def _space(memory: Record, size: int) -> int:
    return size if memory.in_bytes else 1
