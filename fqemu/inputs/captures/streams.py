"""The TCP in a capture: whose data each packet carries, and which packets only repeat some."""

import struct
from bisect import bisect_left, bisect_right
from typing import NamedTuple

import numpy as np

from fqemu.inputs.captures.headers import TCP, Datagram, datagram_of, inner_datagram
from fqemu.inputs.captures.pcap import Original

# Of a captured packet. Its length is of TCP's new data, and 0 for a packet that is not TCP.
SEGMENT = np.dtype([("connection", "i4"), ("length", "i4")])
_SYN = 2
_SEQUENCE_SPACE = 2**32
_DEEPEST_TUNNEL = 4


class _Header(NamedTuple):
    ends: bytes  # the addresses and the ports
    sequence: int
    is_syn: bool
    length: int


class _Stream:
    """One direction of a connection."""

    def __init__(self, first: int) -> None:
        self.first = first  # sequence number
        self.number = -1  # it gets one with its first data
        self.is_established = False  # data has followed its handshake
        self._latest = first  # a sequence number that does not wrap
        self._edges: list[int] = []  # of the ranges seen so far: start, end, start, end

    def is_replaced_by(self, header: _Header) -> bool:
        """A small device that restarts may use the same ports and first number again."""
        return header.is_syn and (header.sequence != self.first or self.is_established)

    def add(self, sequence: int, length: int) -> int:
        """Returns how many bytes of that range are new."""
        half = _SEQUENCE_SPACE // 2
        start = self._latest + (sequence - self._latest + half) % _SEQUENCE_SPACE - half
        end = start + length
        self._latest = start
        edges = self._edges
        low = bisect_left(edges, start)
        high = bisect_right(edges, end)
        # An odd place is inside a range, so each of these pairs is a part that was seen before.
        seen = [start] * (low % 2) + edges[low:high] + [end] * (high % 2)
        edges[low:high] = [edge for edge, place in ((start, low), (end, high)) if not place % 2]
        return length - (sum(seen[1::2]) - sum(seen[::2]))


class Streams:
    def __init__(self) -> None:
        self.connections = 0  # that carry data
        self.resent = 0
        self.without_data = 0  # pure acknowledgements, and what opens and closes a connection
        self._streams: dict[bytes, _Stream] = {}

    def segment_of(self, original: Original) -> tuple[int, int] | None:
        """The fields of SEGMENT, or None for TCP that has no new data."""
        header = _header_of(original)
        if header is None:
            return 0, 0
        if header.is_syn:
            self._stream_of(header)
        if not header.length:
            self.without_data += 1
            return None
        stream = self._stream_of(header)
        stream.is_established = not header.is_syn
        new_bytes = stream.add(header.sequence + header.is_syn, header.length)
        if not new_bytes:
            self.resent += 1
            return None
        if stream.number < 0:
            stream.number = self.connections
            self.connections += 1
        return stream.number, new_bytes

    def _stream_of(self, header: _Header) -> _Stream:
        stream = self._streams.get(header.ends)
        if stream is None or stream.is_replaced_by(header):
            stream = self._streams[header.ends] = _Stream(header.sequence)
        return stream


def has_tcp_data(original: Original) -> bool:
    header = _header_of(original)
    return header is not None and header.length > 0


def _header_of(original: Original) -> _Header | None:
    datagram = _innermost(datagram_of(original))
    if not datagram or datagram.protocol != TCP or datagram.fragment or len(datagram.payload) < 14:
        return None
    ports, sequence, words, flags = struct.unpack_from("!4sI4xBB", datagram.payload)
    length = min(max(datagram.size - 4 * (words >> 4), 0), original.length)
    ends = datagram.source + datagram.destination + ports
    return _Header(ends, sequence, bool(flags & _SYN), length)


def _innermost(datagram: Datagram | None) -> Datagram | None:
    """TCP in a tunnel reacts to the network as any other does."""
    for _ in range(_DEEPEST_TUNNEL):
        if not datagram or datagram.protocol == TCP or not (tunnel := inner_datagram(datagram)):
            break
        _, datagram = tunnel
    return datagram
