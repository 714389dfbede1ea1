"""Boils the IP packets of two captures down to what a path leaves unchanged."""

import hashlib
from array import array
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from fqemu.inputs.captures.copies import Copies
from fqemu.inputs.captures.headers import TCP, UDP, Datagram, datagram_of, inner_datagram, is_local
from fqemu.inputs.captures.survey import Survey
from fqemu.support.arrays import Records

# `content` leaves out addresses, ports and checksums. `start` and `end` are of the TCP data.
_FIELDS = ("time", "flow", "content", "identity", "fragment", "hop_limit", "start", "end")
PACKET = np.dtype([(name, "i8") for name in _FIELDS])
_SYN = 0x02
_ECN = 0xC0
_MAX_TUNNEL_DEPTH = 4

Shape = tuple[int, int]  # protocol, payload size
Hosts = tuple[bytes, bytes]  # source, destination


class FiveTuple(NamedTuple):
    source: bytes
    destination: bytes
    protocol: int
    source_port: int | None
    destination_port: int | None

    @property
    def hosts(self) -> Hosts:
        return self.source, self.destination


class Digester:
    """Hashes each packet's contents, over as many bytes as both captures kept."""

    def __init__(self, surveys: Iterable[Survey], origin: int) -> None:
        self._origin = origin
        self._kept: dict[Shape, int] = {}  # the shortest captured payload, where any is cut
        self.flows: dict[FiveTuple, int] = {}
        self.seen: set[str] = set()  # tunnels, and copies
        for found in surveys:
            for _, datagram in self._datagrams(found, None):
                if datagram is None:
                    continue
                shape = _shape(datagram)
                if len(datagram.payload) < self._kept.get(shape, datagram.size):
                    self._kept[shape] = len(datagram.payload)

    def side(self, found: Survey) -> tuple[Records, int]:
        """A capture's IP packets in order of time, and how many others it has."""
        rows = array("q")
        skipped = 0
        copies = Copies()
        for time, datagram in self._datagrams(found, copies):
            if datagram is None:
                skipped += 1
                continue
            five = FiveTuple(
                datagram.source, datagram.destination, datagram.protocol, *datagram.ports
            )
            flow = self.flows.setdefault(five, len(self.flows))
            content = self._content(datagram)
            identity = datagram.identification
            fragment = datagram.fragment is not None
            start, end = _tcp_span(datagram)
            # In the order of _FIELDS.
            rows.fromlist([time, flow, content, identity, fragment, datagram.hop_limit, start, end])
        if copies.count:
            self.seen.add("copies on several interfaces")
        packets = np.frombuffer(rows, PACKET)
        return packets[np.argsort(packets["time"], kind="stable")], skipped

    def _datagrams(
        self, found: Survey, copies: Copies | None
    ) -> Iterator[tuple[int, Datagram | None]]:
        for reader, chunk in found.timed_chunks():
            times = chunk.nanoseconds_after(self._origin)
            timed = chunk.packets["timed"]
            firsts = copies.firsts(reader, chunk, times) if copies else np.ones_like(timed)
            for time, has_time, is_first, original in zip(
                times.tolist(), timed.tolist(), firsts.tolist(), chunk.originals(), strict=True
            ):
                if is_first:
                    yield time, self._innermost(datagram_of(original)) if has_time else None

    def _innermost(self, datagram: Datagram | None) -> Datagram | None:
        for _ in range(_MAX_TUNNEL_DEPTH):
            tunnel = inner_datagram(datagram) if datagram else None
            if not tunnel:
                break
            name, datagram = tunnel
            self.seen.add(name)
        return datagram

    def _content(self, datagram: Datagram) -> int:
        data = datagram.payload[: self._kept.get(_shape(datagram))]
        protocol = datagram.protocol
        size = datagram.size
        if datagram.fragment:
            pass  # only the first fragment has a transport header
        elif protocol == TCP and len(data) > 13:
            flags = data[13] & ~_ECN
            if flags & _SYN:  # routers lower its MSS, and drop or add options
                size -= 4 * (data[12] >> 4)
                data = data[4:12] + bytes([flags])
            else:
                data = data[4:13] + bytes([flags]) + data[14:16] + data[18:]
        elif protocol == TCP:
            data = data[4:]
        elif protocol == UDP:
            data = data[8:]
        elif protocol in (1, 58):  # ICMP, whose identifier NAT treats as a port
            data = data[:2] + data[6:]
        shape = repr((protocol, datagram.fragment, size)).encode()
        return int.from_bytes(hashlib.blake2b(shape + data, digest_size=8).digest(), signed=True)


def without_loopback(
    sent: Records, received: Records, flows: Iterable[FiveTuple]
) -> tuple[Records, Records]:
    """Each machine's own traffic goes, unless that is what the two captures have in common."""
    local = [number for number, flow in enumerate(flows) if is_local(*flow.hosts)]
    sent_locally = np.isin(sent["flow"], local)
    received_locally = np.isin(received["flow"], local)
    is_shared = np.isin(received["content"][received_locally], sent["content"][sent_locally])
    if sent_locally.all() or 2 * is_shared.sum() > len(is_shared):
        return sent, received
    return sent[~sent_locally], received[~received_locally]


def _tcp_span(datagram: Datagram) -> tuple[int, int]:
    if datagram.protocol != TCP or datagram.fragment is not None or len(datagram.payload) < 13:
        return 0, 0
    start = int.from_bytes(datagram.payload[4:8])
    return start, start + max(datagram.size - 4 * (datagram.payload[12] >> 4), 0)


def _shape(datagram: Datagram) -> Shape:
    return datagram.protocol, datagram.size
