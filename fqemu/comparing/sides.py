"""Boils the IP packets of two captures down to what a path leaves unchanged."""

import hashlib
from array import array
from collections.abc import Iterable, Iterator

import numpy as np

from fqemu.inputs.captures.copies import Copies
from fqemu.inputs.captures.headers import TCP, UDP, Datagram, datagram_of, inner_datagram
from fqemu.inputs.captures.survey import Survey
from fqemu.support.arrays import Records

# `content` leaves out addresses, ports and checksums. `start` and `end` are of the TCP data.
_FIELDS = ("time", "flow", "content", "identity", "fragment", "hop_limit", "start", "end")
PACKET = np.dtype([(name, "i8") for name in _FIELDS])
_SYN, _ECN, _DEEPEST = 0x02, 0xC0, 4

Shape = tuple[int, int]  # protocol, payload size
FiveTuple = tuple[bytes, bytes, int, int | None, int | None]


class Digester:
    """Takes as many of a packet's bytes as both captures kept."""

    def __init__(self, surveys: Iterable[Survey], origin: int) -> None:
        self._origin = origin
        self._kept: dict[Shape, int] = {}
        self.flows: dict[FiveTuple, int] = {}
        self.seen: set[str] = set()  # tunnels, and copies
        for found in surveys:
            for _, datagram in self._datagrams(found, None):
                if datagram and len(datagram.payload) < self._kept.get(
                    _shape(datagram), datagram.size
                ):
                    self._kept[_shape(datagram)] = len(datagram.payload)

    def side(self, found: Survey) -> tuple[Records, int]:
        """Its IP packets in order of time, and how many others it has."""
        rows, skipped, copies = array("q"), 0, Copies()
        for time, datagram in self._datagrams(found, copies):
            if datagram is None:
                skipped += 1
                continue
            ports = datagram.ports
            flow = self.flows.setdefault((*datagram[:3], ports[0], ports[1]), len(self.flows))
            rows.extend((time, flow, self._content(datagram), datagram.identification))
            rows.extend((datagram.fragment is not None, datagram.hop_limit, *_tcp_span(datagram)))
        if copies.count:
            self.seen.add("copies on several interfaces")
        packets = np.frombuffer(rows, PACKET)
        return packets[np.argsort(packets["time"], kind="stable")], skipped

    def _datagrams(
        self, found: Survey, copies: Copies | None
    ) -> Iterator[tuple[int, Datagram | None]]:
        for reader, chunk in found.timed_chunks():
            times, timed = chunk.nanoseconds_after(self._origin), chunk.packets["timed"]
            firsts = copies.firsts(reader, chunk, times) if copies else timed | True
            for time, has_time, is_first, original in zip(
                times.tolist(), timed, firsts, chunk.originals(), strict=True
            ):
                if is_first:
                    yield time, self._innermost(datagram_of(original)) if has_time else None

    def _innermost(self, datagram: Datagram | None) -> Datagram | None:
        for _ in range(_DEEPEST):
            if not (datagram and (tunnel := inner_datagram(datagram))):
                break
            self.seen.add(tunnel[0])
            datagram = tunnel[1]
        return datagram

    def _content(self, datagram: Datagram) -> int:
        data, protocol = datagram.payload[: self._kept.get(_shape(datagram))], datagram.protocol
        size = datagram.size
        if datagram.fragment:
            pass
        elif protocol == TCP and len(data) > 13:
            flags = data[13] & ~_ECN
            if flags & _SYN:  # routers lower its MSS, and drop or add options
                data, size = data[4:12] + bytes([flags]), size - 4 * (data[12] >> 4)
            else:
                data = data[4:13] + bytes([flags]) + data[14:16] + data[18:]
        elif protocol in (TCP, UDP):
            data = data[4:] if protocol == TCP else data[8:]
        elif protocol in (1, 58):  # ICMP, whose identifier NAT treats as a port
            data = data[:2] + data[6:]
        shape = repr((protocol, datagram.fragment, size)).encode()
        return int.from_bytes(hashlib.blake2b(shape + data, digest_size=8).digest(), signed=True)


def _tcp_span(datagram: Datagram) -> tuple[int, int]:
    if datagram.protocol != TCP or datagram.fragment is not None or len(datagram.payload) < 13:
        return 0, 0
    start = int.from_bytes(datagram.payload[4:8])
    return start, start + max(datagram.size - 4 * (datagram.payload[12] >> 4), 0)


def _shape(datagram: Datagram) -> Shape:
    return datagram.protocol, datagram.size
