"""What the audit keeps as it follows a log, and the faults that it has found."""

from typing import NamedTuple

import numpy as np

from fqemu.auditing.queues import NOWHERE, Lists, remove
from fqemu.model.disciplines import Rule
from fqemu.support.arrays import Ints, Record, Records
from fqemu.support.jit import inline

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
def note(books: Books, fault: int, slot: int, queue: int, first: int, second: int) -> None:
    row = books.found[fault]
    if row[0] < 0:
        row[0], row[1], row[2], row[3] = slot, queue, first, second


@inline
def touch(books: Books, index: int, slot: int) -> Record:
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
def leave(books: Books, index: int, number: int, slot: int) -> None:
    queue, entry = books.queues[index], books.lists.entries[number]
    queue.real, queue.held = queue.real - entry.size, queue.held - 1
    queue.waited += float(entry.size) * (slot - entry.entered)
    remove(books.lists, index, number)
