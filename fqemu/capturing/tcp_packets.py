"""The bytes of the packets that TCP sends, from its notes. scapy_layer.py builds the same ones."""

from collections.abc import Iterator, Mapping

import numpy as np

from fqemu.capturing.format import FIRST_TCP_PORT, PORT, RAW_IP, TCP_PORTS
from fqemu.inputs.captures.ecn import ECT_0, NOT_ECT, markable
from fqemu.inputs.captures.pcap import Original
from fqemu.inputs.captures.spool import Spool
from fqemu.model.parts.tcp import HEADERS, PASSED
from fqemu.model.runs.setup import Setup
from fqemu.support.arrays import Bytes, Ints, Records

# IPv4 from 10.1.0.0 to 10.2.0.0, and TCP with ACK, a full window and a timestamp.
_TEMPLATE = bytes.fromhex(
    "4500 0000 0000 4000 4006 0000 0a01 0000 0a02 0000"
    "0000 0000 0000 0000 0000 0001 8010 ffff 0000 0000 0101 080a 0000 0000 0000 0000"
)
# Where each field starts, in words of 16 bits.
_SERVICE = 0  # its low bits are ECN's
_LENGTH = 1
_ID = 2
_IP_CHECKSUM = 5
_ADDRESSES = 6
_SOURCE_HOST = 7
_TARGET_HOST = 9
_SOURCE_PORT = 10
_TARGET_PORT = 11
_SEQUENCE = 12
_TCP_CHECKSUM = 18
_TIMESTAMP = 22

_IP_BYTES = 20
_TCP = 6


class TcpPackets:
    def __init__(self, setup: Setup, captures: Mapping[int, Spool], with_own: bool) -> None:
        """Of the TCP flows in `captures`, and `with_own` of those that have no capture too."""
        self._slot_ns = setup.slot_ns
        self._ecn = setup.ecn
        self._captures = captures
        names = setup.layout.flows
        own = [f.flow for f in setup.traffic.tcp if names[f.flow] not in setup.traffic.origins]
        self.own_flows = own if with_own else []

    def originals(self, notes: Records) -> dict[int, Iterator[Original | None]]:
        """By flow: what it admits, in order. None stands for a frame of fqemu's own."""
        sent = notes[notes["kind"] <= PASSED]
        originals: dict[int, Iterator[Original | None]] = {}
        for flow, spool in self._captures.items():
            originals[flow] = self._captured_packets(sent[sent["flow"] == flow], spool)
        for flow in self.own_flows:
            originals[flow] = _own_packets(sent[sent["flow"] == flow], self._slot_ns, self._ecn)
        return originals

    def _captured_packets(self, notes: Records, spool: Spool) -> Iterator[Original]:
        for kind, arrival in notes[["kind", "arrival"]].tolist():
            yield markable(spool[arrival]) if self._ecn and kind != PASSED else spool[arrival]


def _own_packets(notes: Records, slot_ns: int, ecn: bool) -> Iterator[Original | None]:
    """Only the headers are kept, since the rest is zeros."""
    data = _headers(notes, slot_ns, ecn).tobytes()
    for start, length in zip(range(0, len(data), HEADERS), notes["amount"].tolist(), strict=True):
        yield Original(RAW_IP, HEADERS + length, data[start : start + HEADERS]) if length else None


def _headers(notes: Records, slot_ns: int, ecn: bool) -> Bytes:
    words = np.tile(np.frombuffer(_TEMPLATE, ">u2").astype(np.int64), (len(notes), 1))
    words[:, _SERVICE] |= ECT_0 if ecn else NOT_ECT
    words[:, _LENGTH] = HEADERS + notes["amount"]
    words[:, _ID] = notes["seq"]
    words[:, _SOURCE_HOST] = words[:, _TARGET_HOST] = notes["flow"] + 1
    words[:, _SOURCE_PORT] = FIRST_TCP_PORT + notes["connection"] % TCP_PORTS
    words[:, _TARGET_PORT] = PORT + notes["connection"] // TCP_PORTS % TCP_PORTS
    for at, value in ((_SEQUENCE, notes["offset"]), (_TIMESTAMP, notes["slot"] * slot_ns // 10**6)):
        words[:, at] = value >> 16
        words[:, at + 1] = value
    words &= 0xFFFF
    words[:, _IP_CHECKSUM] = _checksum(words[:, :_SOURCE_PORT].sum(axis=1))
    # The addresses end the IP header, so they run straight on into the segment.
    protocol_and_length = _TCP + words[:, _LENGTH] - _IP_BYTES
    words[:, _TCP_CHECKSUM] = _checksum(words[:, _ADDRESSES:].sum(axis=1) + protocol_and_length)
    return words.astype(">u2").view(np.uint8)


def _checksum(sums: Ints) -> Ints:
    for _ in range(2):
        sums = (sums & 0xFFFF) + (sums >> 16)
    return sums ^ 0xFFFF
