"""Finds a packet that is in the network by its flow and its seq: a hash table with chains."""

from fqemu.engine.sources.tcp.state import NONE
from fqemu.support.arrays import Ints, Records
from fqemu.support.jit import inline, kernel

_FLOW_BIT = 48
_FLOW_STRIDE = 40_503  # keeps the flows' runs of buckets apart


@inline
def id_of(flow: int, seq: int) -> int:
    return flow << _FLOW_BIT | seq


@inline
def remember(buckets: Ints, packets: Records, entry: int) -> None:
    bucket = _bucket_of(buckets, packets[entry].id)
    packets[entry].next_in_bucket = buckets[bucket]
    buckets[bucket] = entry


@inline
def take_out(buckets: Ints, packets: Records, wanted: int) -> int:
    """The entry of the packet with that id, or NONE if it is of no connection."""
    bucket = _bucket_of(buckets, wanted)
    before = NONE
    entry = buckets[bucket]
    while entry != NONE and packets[entry].id != wanted:
        before = entry
        entry = packets[entry].next_in_bucket
    if before == NONE:
        buckets[bucket] = packets[entry].next_in_bucket
    else:
        packets[before].next_in_bucket = packets[entry].next_in_bucket
    return int(entry)


@kernel
def rehash(old: Ints, new: Ints, packets: Records) -> None:
    for first in old:
        entry = first
        while entry != NONE:
            following = packets[entry].next_in_bucket
            remember(new, packets, entry)
            entry = following


@inline
def _bucket_of(buckets: Ints, packet_id: int) -> int:
    """Their number is a power of two."""
    return (packet_id + _FLOW_STRIDE * (packet_id >> _FLOW_BIT)) & (len(buckets) - 1)
