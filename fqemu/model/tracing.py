"""Follows each packet through events that were read back, and fills in what they leave out."""

import numpy as np

from fqemu.model.events import DROP, OUTSIDE, REAL
from fqemu.model.layout import Layout
from fqemu.support.arrays import Ints, Records
from fqemu.support.jit import inline, kernel

_KEY, _BORN, _SINCE, _HOPS, _SIZE, _COLUMNS = range(6)


class Tracer:
    def __init__(self, layout: Layout) -> None:
        self._layout, self._in_flight = layout, np.zeros((0, _COLUMNS), np.int64)

    def trace(self, events: Records, keys: Ints) -> None:
        """Set `born`, `since`, `hops` and `count`. Each packet has a key; other events, -1."""
        order = np.argsort(keys, kind="stable")
        after = np.empty((len(self._in_flight) + len(events) + 1, _COLUMNS), np.int64)
        moves, wire = self._layout.moves, self._layout.wire
        self._in_flight = after[: _trace(events, moves, wire, keys, order, self._in_flight, after)]


@inline
def _copy(old: Ints, new: Ints) -> None:
    for column in range(_COLUMNS):
        new[column] = old[column]


@kernel
def _trace(
    events: Records, moves: Records, wire: int, keys: Ints, order: Ints, old: Ints, new: Ints
) -> int:
    """`old` and `new` are the packets in flight before and after, by key. Counts the latter."""
    taken = kept = 0
    latest, gone = -1, True
    for index in order:
        event, key = events[index], keys[index]
        if key < 0:
            continue
        if key != latest:
            kept += not gone
            while taken < len(old) and old[taken, _KEY] <= key:
                _copy(old[taken], new[kept])
                kept, taken = kept + 1, taken + 1
            if kept and new[kept - 1, _KEY] == key:
                kept -= 1
            else:
                new[kept, _KEY], new[kept, _HOPS], new[kept, _SIZE] = key, 0, event.count
                new[kept, _BORN] = new[kept, _SINCE] = event.slot
        packet, move = new[kept], moves[event.move]
        packet[_HOPS] += event.kind == REAL and OUTSIDE < move.source < wire
        event.born, event.since, packet[_SINCE] = packet[_BORN], packet[_SINCE], event.slot
        event.hops, event.count = packet[_HOPS], packet[_SIZE]
        latest, gone = key, event.kind == DROP or move.target == OUTSIDE
    kept += not gone
    for rest in range(taken, len(old)):
        _copy(old[rest], new[kept])
        kept += 1
    return kept
