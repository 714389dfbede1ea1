"""Compiled walks over the packet records of a pcap or pcapng buffer.

Each fills `found`, and returns how many it found, where it stopped and why.
"""

import numpy as np

from fqemu.model.limits import BLOCK_BYTES, PACKET_BYTES
from fqemu.support.arrays import Bytes, Records
from fqemu.support.jit import inline, kernel

FOUND = np.dtype(
    [
        ("offset", "i8"),
        ("captured", "i8"),
        ("length", "i8"),
        ("interface", "i8"),
        ("high", "i8"),  # pcap: seconds; pcapng: the upper half of the ticks; or UNTIMED
        ("low", "i8"),
    ]
)
UNTIMED = -1
# Why a walk stops: `found` is full, the buffer ends, a block holds no packet, or one is damaged.
FULL, SHORT, OTHER_BLOCK, DAMAGED = range(4)
OBSOLETE_PACKET = 2
SIMPLE_PACKET = 3
ENHANCED_PACKET = 6


@inline
def _word(data: Bytes, at: int, big: bool) -> int:
    a = np.int64(data[at])
    b = np.int64(data[at + 1])
    c = np.int64(data[at + 2])
    d = np.int64(data[at + 3])
    if big:
        return int(a << 24 | b << 16 | c << 8 | d)
    return int(d << 24 | c << 16 | b << 8 | a)


@kernel
def walk_pcap(data: Bytes, at: int, big: bool, found: Records, header: int) -> tuple[int, int, int]:
    for count in range(len(found)):
        if at + header > len(data):
            return count, at, SHORT
        captured = _word(data, at + 8, big)
        if captured > PACKET_BYTES:
            return count, at, DAMAGED
        if at + header + captured > len(data):
            return count, at, SHORT
        packet = found[count]
        packet.offset = at + header
        packet.captured = captured
        packet.interface = 0
        packet.high = _word(data, at, big)
        packet.low = _word(data, at + 4, big)
        packet.length = _word(data, at + 12, big)
        at += header + captured
    return len(found), at, FULL


@kernel
def walk_pcapng(data: Bytes, at: int, big: bool, found: Records) -> tuple[int, int, int]:
    for count in range(len(found)):
        if at + 12 > len(data):
            return count, at, SHORT
        kind = _word(data, at, big)
        size = _word(data, at + 4, big)
        if kind != ENHANCED_PACKET and kind != SIMPLE_PACKET and kind != OBSOLETE_PACKET:
            return count, at, OTHER_BLOCK
        framing = 16 if kind == SIMPLE_PACKET else 32
        if size < framing or size % 4 or size > BLOCK_BYTES:
            return count, at, DAMAGED
        if at + size > len(data):
            return count, at, SHORT
        packet = found[count]
        packet.offset = at + framing - 4
        packet.length = _word(data, packet.offset - 4, big)
        if kind == SIMPLE_PACKET:
            packet.interface = 0
            packet.high = UNTIMED
            packet.low = 0
            packet.captured = min(packet.length, size - framing)
        else:
            packet.interface = _word(data, at + 8, big)
            if kind == OBSOLETE_PACKET:  # its interface is 16 bits, beside a count of drops
                packet.interface = packet.interface >> 16 if big else packet.interface & 0xFFFF
            packet.high = _word(data, at + 12, big)
            packet.low = _word(data, at + 16, big)
            packet.captured = _word(data, at + 20, big)
        if packet.captured > size - framing or _word(data, at + size - 4, big) != size:
            return count, at, DAMAGED
        at += size
    return len(found), at, FULL
