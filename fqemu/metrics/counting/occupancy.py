"""For how many slots each real backlog, and each memory's use, stood at each level.

A table of those slots has a row for each bin of levels and a column for each queue or memory.
There are 32 bins to each doubling, so a level under 64 has a bin of its own.
"""

import math

import numpy as np

from fqemu.support.arrays import Ints, Record, Records
from fqemu.support.jit import inline, kernel, unsigned

_BIN_BITS = 5
_BINS = 42 << _BIN_BITS  # for levels far beyond the most bytes that can be in flight
_MANTISSA_BITS = 52  # of a float
_EXPONENT_OF_ONE = 1023
_CELL = np.dtype([("slots", "i8"), ("highest", "i8")])
FIELDS = [  # of a queue's or a memory's counts, beside its level, which is `real`
    ("column", "i8"),
    ("since", "i8"),  # the first measured slot that began at its present level
    ("peak", "i8"),  # over the starts of the measured slots
    ("packets", "i8"),  # that make up its level
    ("peak_packets", "i8"),
    ("packet_slots", "f8"),  # the packets, summed over the starts of the measured slots
]


def empty_table(columns: int) -> Records:
    """The rows that no level reaches are never touched, and so take no memory."""
    return np.zeros((_BINS, columns), _CELL)


@inline
def _bin_of(level: int) -> int:
    """A float's exponent, and the first bits of its mantissa."""
    bits = np.float64(level + 1).view(np.int64) >> _MANTISSA_BITS - _BIN_BITS
    return unsigned(min(max(bits - (_EXPONENT_OF_ONE << _BIN_BITS), 0), _BINS - 1))


@inline
def hold_until(table: Records, holder: Record, end: int) -> None:
    """Each slot before `end` that is not yet counted began at the holder's present level."""
    if end <= holder.since:
        return
    cell = table[_bin_of(holder.real), unsigned(holder.column)]
    cell.slots += end - holder.since
    cell.highest = max(cell.highest, holder.real)
    holder.peak = max(holder.peak, holder.real)
    holder.peak_packets = max(holder.peak_packets, holder.packets)
    holder.packet_slots += holder.packets * float(end - holder.since)
    holder.since = end


def p99_levels(table: Records, holders: Records, first: int, end: int) -> Ints:
    """By nearest rank among those slots, and rounded up to the highest level in its bin."""
    slots = end - first
    levels = np.zeros(len(holders), np.int64)
    _find_levels(table, holders, end, slots - math.ceil(slots * 99 / 100), levels)
    return levels


@kernel
def _find_levels(table: Records, holders: Records, end: int, above: int, levels: Ints) -> None:
    """Each is the least that was passed in no more than `above` slots."""
    for index in range(len(holders)):
        holder = holders[index]
        hold_until(table, holder, end)
        seen = 0
        for row in range(np.int64(_bin_of(holder.peak)), -1, -1):
            seen += table[row, holder.column].slots
            if seen > above:
                levels[index] = table[row, holder.column].highest
                break
