"""The audit's own picture of each queue and wire: its real packets, in order."""

from typing import NamedTuple

import numpy as np

from fqemu.support.arrays import Ints, Record, Records
from fqemu.support.jit import inline

NOWHERE = -1
ENTRY = np.dtype(
    [
        *((name, "i8") for name in ("flow", "seq", "size", "entered", "before", "after")),
        ("dropped", "?"),  # by the log, in this slot
        ("doomed", "?"),  # by the discipline, in this slot
    ],
    align=True,
)
ENDS = np.dtype([("oldest", "i8"), ("newest", "i8")])


class Lists(NamedTuple):
    entries: Records
    ends: Records  # by queue, then by wire
    unused: Ints  # how many entries are, and the first of them


def empty_lists(count: int) -> Lists:
    return Lists(np.zeros(0, ENTRY), np.full(count, NOWHERE, ENDS), np.array([0, NOWHERE]))


def with_room(lists: Lists, more: int) -> Lists:
    first, (count, unused) = len(lists.entries), lists.unused
    entries = np.concatenate([lists.entries, np.zeros(more, ENTRY)])
    entries["after"][first:] = np.append(np.arange(first + 1, first + more), unused)
    return Lists(entries, lists.ends, np.array([count + more, first]))


@inline
def append(lists: Lists, index: int, event: Record, seq: int) -> int:
    unused, ends = lists.unused, lists.ends[index]
    number: int = unused[1]
    entry = lists.entries[number]
    unused[0], unused[1] = unused[0] - 1, entry.after
    entry.flow, entry.seq, entry.size, entry.entered = event.flow, seq, event.count, event.slot
    entry.before, entry.after, entry.dropped, entry.doomed = ends.newest, NOWHERE, False, False
    if ends.newest == NOWHERE:
        ends.oldest = number
    else:
        lists.entries[ends.newest].after = number
    ends.newest = number
    return number


@inline
def remove(lists: Lists, index: int, number: int) -> None:
    unused, ends, entry = lists.unused, lists.ends[index], lists.entries[number]
    if entry.before == NOWHERE:
        ends.oldest = entry.after
    else:
        lists.entries[entry.before].after = entry.after
    if entry.after == NOWHERE:
        ends.newest = entry.before
    else:
        lists.entries[entry.after].before = entry.before
    entry.after, unused[0], unused[1] = unused[1], unused[0] + 1, number


@inline
def find(lists: Lists, number: int, event: Record, backwards: bool) -> int:
    """The event's packet, searching on from entry `number`."""
    while number != NOWHERE:
        entry = lists.entries[number]
        if entry.seq == event.seq and entry.flow == event.flow and not entry.dropped:
            break
        number = entry.before if backwards else entry.after
    return number
