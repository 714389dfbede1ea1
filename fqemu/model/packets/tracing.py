"""Follows each packet through events that were read back, and fills in what they leave out."""

from typing import NamedTuple

import numpy as np

from fqemu.model.networks.layout import Layout
from fqemu.model.packets.events import DROP, MARK, OUTSIDE, REAL
from fqemu.support.arrays import Ints, Records
from fqemu.support.jit import inline, kernel

_KEY, _BORN, _SINCE, _HOPS, _SIZE, _MARKED, _COLUMNS = range(7)


class _InFlight(NamedTuple):
    """A row for each packet, in order of key."""

    before: Ints  # the events
    after: Ints


class Tracer:
    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self._in_flight = np.zeros((0, _COLUMNS), np.int64)

    def trace(self, events: Records, keys: Ints) -> None:
        """Set `born`, `since`, `hops`, `count` and `is_marked`, where an event's key is not -1."""
        order = np.argsort(keys, kind="stable")
        after = np.empty((len(self._in_flight) + len(events) + 1, _COLUMNS), np.int64)
        in_flight = _InFlight(self._in_flight, after)
        count = _trace(events, self._layout.moves, self._layout.wire, keys, order, in_flight)
        self._in_flight = after[:count]


@inline
def _copy(old: Ints, new: Ints) -> None:
    for column in range(_COLUMNS):
        new[column] = old[column]


@kernel
def _trace(
    events: Records, moves: Records, wire: int, keys: Ints, order: Ints, in_flight: _InFlight
) -> int:
    """Merge the events, in `order` of key, with the packets before. Counts the packets after."""
    before, after = in_flight
    taken = 0  # rows of `before`
    kept = 0  # rows of `after`; the next is that of the current packet
    current_key = -1
    has_left = True  # whether the current packet was delivered or dropped
    for index in order:
        event = events[index]
        key = keys[index]
        if key < 0:
            continue
        if key != current_key:
            if not has_left:
                kept += 1
            while taken < len(before) and before[taken, _KEY] <= key:
                _copy(before[taken], after[kept])
                kept += 1
                taken += 1
            if kept and after[kept - 1, _KEY] == key:
                kept -= 1
            else:
                after[kept, _KEY] = key
                after[kept, _BORN] = event.slot
                after[kept, _SINCE] = event.slot
                after[kept, _HOPS] = 0
                after[kept, _SIZE] = event.count
                after[kept, _MARKED] = False
            current_key = key
        packet = after[kept]
        move = moves[event.move]
        if event.kind == REAL and OUTSIDE < move.source < wire:
            packet[_HOPS] += 1
        event.born = packet[_BORN]
        event.since = packet[_SINCE]
        event.hops = packet[_HOPS]
        event.count = packet[_SIZE]
        if event.kind == MARK:
            packet[_MARKED] = True
        else:
            packet[_SINCE] = event.slot
        event.is_marked = packet[_MARKED]
        has_left = event.kind == DROP or move.target == OUTSIDE
    if not has_left:
        kept += 1
    for rest in range(taken, len(before)):
        _copy(before[rest], after[kept])
        kept += 1
    return kept
