"""The audit's own picture of each queue and wire: its real packets, in order."""

from typing import NamedTuple

import numpy as np

from fqemu.model.packets.labels import stream_of
from fqemu.support.arrays import Record, Records
from fqemu.support.jit import inline

NOWHERE = -1
ENTRY = np.dtype(
    [
        ("flow", "i8"),
        ("seq", "i8"),
        ("size", "i8"),
        ("label", "i8"),  # in a queue
        ("entered", "i8"),  # a slot
        ("due", "i8"),  # on a wire: when it would land without jitter
        ("before", "i8"),  # the next older entry of its list
        ("after", "i8"),  # the next newer one
        ("dropped", "?"),  # by the log, in this slot
        ("should_drop", "?"),  # by the discipline, in this slot
        ("lacks_memory", "?"),  # as it arrived
        ("has_no_way", "?"),  # so the router dropped it as it arrived
    ],
    align=True,
)
ENDS = np.dtype([("oldest", "i8"), ("newest", "i8")])
UNUSED = np.dtype([("count", "i8"), ("first", "i8")])


class Lists(NamedTuple):
    """Doubly linked lists, which share one pool of entries."""

    entries: Records
    ends: Records  # by queue, then by wire
    unused: Records  # one record, for the entries in no list; `after` chains them


def empty_lists(count: int) -> Lists:
    unused = np.zeros(1, UNUSED)
    unused["first"] = NOWHERE
    return Lists(np.zeros(0, ENTRY), np.full(count, NOWHERE, ENDS), unused)


def with_room(lists: Lists, more: int) -> Lists:
    """The same lists, with so many more unused entries."""
    first_new = len(lists.entries)
    entries = np.concatenate([lists.entries, np.zeros(more, ENTRY)])
    entries["after"][first_new:-1] = np.arange(first_new + 1, len(entries))
    entries["after"][-1] = lists.unused["first"][0]
    unused = lists.unused.copy()
    unused["count"] += more
    unused["first"] = first_new
    return Lists(entries, lists.ends, unused)


@inline
def append(lists: Lists, index: int, event: Record, seq: int) -> int:
    """Add the event's packet to list `index`. Returns the number of its entry."""
    unused = lists.unused[0]
    number: int = unused.first
    entry = lists.entries[number]
    unused.count -= 1
    unused.first = entry.after

    entry.flow = event.flow
    entry.seq = seq
    entry.size = event.count
    entry.entered = event.slot
    entry.dropped = False
    entry.should_drop = False
    entry.lacks_memory = False
    entry.has_no_way = False

    ends = lists.ends[index]
    entry.before = ends.newest
    entry.after = NOWHERE
    if ends.newest == NOWHERE:
        ends.oldest = number
    else:
        lists.entries[ends.newest].after = number
    ends.newest = number
    return number


@inline
def remove(lists: Lists, index: int, number: int) -> None:
    ends = lists.ends[index]
    entry = lists.entries[number]
    if entry.before == NOWHERE:
        ends.oldest = entry.after
    else:
        lists.entries[entry.before].after = entry.after
    if entry.after == NOWHERE:
        ends.newest = entry.before
    else:
        lists.entries[entry.after].before = entry.before
    unused = lists.unused[0]
    entry.after = unused.first
    unused.first = number
    unused.count += 1


@inline
def find(lists: Lists, number: int, event: Record, backwards: bool) -> int:
    """The event's packet, searching on from entry `number`."""
    while number != NOWHERE:
        entry = lists.entries[number]
        if entry.seq == event.seq and entry.flow == event.flow and not entry.dropped:
            break
        number = entry.before if backwards else entry.after
    return number


@inline
def place_in_sub_queue(lists: Lists, number: int) -> int:
    """How many older packets of its flow and stream its list still holds."""
    packet = lists.entries[number]
    place = 0
    while lists.entries[number].before != NOWHERE:
        number = lists.entries[number].before
        older = lists.entries[number]
        if older.flow == packet.flow and stream_of(older.label) == stream_of(packet.label):
            place += not older.dropped
    return place
