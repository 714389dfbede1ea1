"""Shared memory: which queues share which, and how much each may take."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple, Self

from fqemu.model.runs.buffers import QueueKeys, alpha_in, memory_in

NO_MEMORY = 0  # memories count from 1, as queues do


class Memories(NamedTuple):
    """The first three lists are by memory, and begin with an entry for NO_MEMORY."""

    nodes: list[str]
    sizes: list[int]
    in_bytes: list[bool]
    of_queues: list[int]
    alphas: list[float]  # by queue

    @classmethod
    def of(cls, keys: Sequence[QueueKeys], nodes: Sequence[str], in_use: Iterable[int]) -> Self:
        """`keys` and `nodes` are by queue. A node's queues share what one key gives them."""
        memories = cls([""], [0], [False], [NO_MEMORY] * len(keys), list(map(alpha_in, keys)))
        numbers: dict[tuple[str, str], int] = {}
        for queue in in_use:
            memory = memory_in(keys[queue])
            if not memory:
                continue
            place = nodes[queue], keys[queue]["memory"].path
            if place not in numbers:
                numbers[place] = len(memories.nodes)
                memories.nodes.append(nodes[queue])
                memories.sizes.append(memory.size)
                memories.in_bytes.append(memory.unit == "bytes")
            memories.of_queues[queue] = numbers[place]
        return memories

    @property
    def are_used(self) -> bool:
        return len(self.nodes) > 1
