"""Finds a pool's entries by their `id`: a hash table, chained by the field `next_in_bucket`."""

import numpy as np

from fqemu.engine.pool import NO_ENTRY
from fqemu.support.arrays import Ints, Records
from fqemu.support.jit import inline, kernel

_LOW_BITS = 31
_MIXER = 0x2545F4914F6CDD1D


def buckets_for(entries: Records, old_buckets: Ints) -> Ints:
    """Enough for all of those entries, and holding what the old ones did."""
    buckets = np.zeros(2 ** len(entries).bit_length(), np.int64)
    _rehash(old_buckets, buckets, entries)
    return buckets


@inline
def remember(buckets: Ints, entries: Records, entry: int) -> None:
    bucket = _bucket_of(buckets, entries[entry].id)
    entries[entry].next_in_bucket = buckets[bucket]
    buckets[bucket] = entry


@inline
def look_up(buckets: Ints, entries: Records, wanted: int) -> int:
    """The entry with that id, or NO_ENTRY."""
    entry = buckets[_bucket_of(buckets, wanted)]
    while entry != NO_ENTRY and entries[entry].id != wanted:
        entry = entries[entry].next_in_bucket
    return int(entry)


@inline
def take_out(buckets: Ints, entries: Records, wanted: int) -> int:
    """As `look_up`, and the table then forgets it."""
    bucket = _bucket_of(buckets, wanted)
    before = NO_ENTRY
    entry = buckets[bucket]
    while entry != NO_ENTRY and entries[entry].id != wanted:
        before = entry
        entry = entries[entry].next_in_bucket
    if before == NO_ENTRY:
        buckets[bucket] = entries[entry].next_in_bucket
    else:
        entries[before].next_in_bucket = entries[entry].next_in_bucket
    return int(entry)


@kernel
def _rehash(old: Ints, new: Ints, entries: Records) -> None:
    for first in old:
        entry = first
        while entry != NO_ENTRY:
            following = entries[entry].next_in_bucket
            remember(new, entries, entry)
            entry = following


@inline
def _bucket_of(buckets: Ints, entry_id: int) -> int:
    """Ids that count up get buckets side by side, and their high bits say where those begin."""
    start = (entry_id >> _LOW_BITS) * _MIXER >> 32
    return (entry_id + start) & (len(buckets) - 1)  # their number is a power of two
