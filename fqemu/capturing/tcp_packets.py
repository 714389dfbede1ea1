"""The bytes of the packets that TCP sends, from its notes. scapy_layer.py builds the same ones."""

from collections.abc import Iterator, Mapping

import numpy as np

from fqemu.capturing.format import FIRST_TCP_PORT, PORT, RAW_IP, TCP_PORTS
from fqemu.inputs.captures.ecn import ECT_0, markable
from fqemu.inputs.captures.pcap import Original
from fqemu.inputs.captures.spool import Spool
from fqemu.model.parts.tcp import ACK, HEADERS, PASSED, SYN, SYN_ACK, of_packets
from fqemu.model.runs.setup import Setup
from fqemu.support.arrays import Bytes, Ints, Records

# IPv4 from 10.1.0.0 to 10.2.0.0, and TCP with ACK, a full window and a timestamp.
_TEMPLATE = bytes.fromhex(
    "4500 0000 0000 4000 4006 0000 0a01 0000 0a02 0000"
    "0000 0000 0000 0000 0000 0001 8010 ffff 0000 0000 0101 080a 0000 0000 0000 0000"
)
# A handshake has these in place of the timestamp: the greatest scale for windows, and SACK.
_SYN_OPTIONS = bytes.fromhex("0101 0101 0103 030e 0101 0402")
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
_ACKNOWLEDGED = 14
_FLAGS = 16
_TCP_CHECKSUM = 18
_OPTIONS = 20
_TIMESTAMP = 22

_SYN_FLAG = 0x02
_ACK_FLAG = 0x10
_ECE_FLAG = 0x40
_IP_BYTES = 20
_TCP = 6


class TcpPackets:
    def __init__(self, setup: Setup, captures: Mapping[int, Spool], with_own: bool) -> None:
        """Of the TCP flows in `captures`, and `with_own` of those that have no capture too."""
        self._setup = setup
        self._captures = captures
        self.own_flows = own_tcp_flows(setup) if with_own else {}

    def originals(self, notes: Records) -> dict[int, Iterator[Original | None]]:
        """By flow: what it admits, in order. None stands for a frame of fqemu's own."""
        sent = of_packets(notes)
        originals: dict[int, Iterator[Original | None]] = {}
        for flow, spool in self._captures.items():
            originals[flow] = self._captured_packets(sent[sent["flow"] == flow], spool)
        for flow, data_flow in self.own_flows.items():
            notes = sent[sent["flow"] == flow]
            originals[flow] = own_packets(
                notes, data_flow, self._setup, flow in self._setup.markable_flows
            )
        return originals

    def _captured_packets(self, notes: Records, spool: Spool) -> Iterator[Original]:
        ecn = self._setup.ecn
        for kind, arrival in notes[["kind", "arrival"]].tolist():
            yield markable(spool[arrival]) if ecn and kind != PASSED else spool[arrival]


def own_tcp_flows(setup: Setup) -> dict[int, int]:
    """Those whose TCP headers fqemu makes, each with the flow of data whose addresses it has."""
    layout = setup.layout
    tcp = [flow.flow for flow in setup.traffic.tcp]
    of_data = {flow: flow for flow in tcp if layout.flows[flow] not in setup.traffic.origins}
    return of_data | {layout.ack_flows[flow]: flow for flow in tcp if flow in layout.ack_flows}


def own_packets(
    notes: Records, data_flow: int, setup: Setup, can_mark: bool
) -> Iterator[Original | None]:
    """Only the headers are kept, since the rest is zeros."""
    lengths = np.where(notes["kind"] < ACK, notes["amount"], 0)
    data = _headers(notes, lengths, data_flow, setup, can_mark).tobytes()
    starts = range(0, len(data), HEADERS)
    for start, length, kind in zip(starts, lengths.tolist(), notes["kind"].tolist(), strict=True):
        headers = data[start : start + HEADERS]
        yield None if kind == PASSED else Original(RAW_IP, HEADERS + length, headers)


def _headers(notes: Records, lengths: Ints, data_flow: int, setup: Setup, can_mark: bool) -> Bytes:
    words = np.tile(np.frombuffer(_TEMPLATE, ">u2").astype(np.int64), (len(notes), 1))
    words[:, _SERVICE] |= ECT_0 * can_mark
    words[:, _LENGTH] = HEADERS + lengths
    words[:, _ID] = notes["seq"]
    words[:, _SOURCE_HOST] = words[:, _TARGET_HOST] = data_flow + 1
    words[:, _SOURCE_PORT] = FIRST_TCP_PORT + notes["connection"] % TCP_PORTS
    words[:, _TARGET_PORT] = PORT + notes["connection"] // TCP_PORTS % TCP_PORTS
    _put_long(words, _SEQUENCE, notes["offset"])
    _put_long(words, _TIMESTAMP, notes["slot"] * setup.slot_ns // 10**6)
    if len(notes) and notes["kind"][0] >= ACK:
        _make_acks(words, notes)
    words &= 0xFFFF
    words[:, _IP_CHECKSUM] = _checksum(words[:, :_SOURCE_PORT].sum(axis=1))
    # The addresses end the IP header, so they run straight on into the segment.
    protocol_and_length = _TCP + words[:, _LENGTH] - _IP_BYTES
    words[:, _TCP_CHECKSUM] = _checksum(words[:, _ADDRESSES:].sum(axis=1) + protocol_and_length)
    return words.astype(">u2").view(np.uint8)


def _make_acks(words: Ints, notes: Records) -> None:
    """The sender's data begins at 0, so its SYN is at -1. The receiver's SYN is at 0."""
    kinds = notes["kind"]
    goes_back = kinds != SYN
    for there, back in ((_ADDRESSES, _ADDRESSES + 2), (_SOURCE_PORT, _TARGET_PORT)):
        words[np.ix_(goes_back, [there, back])] = words[np.ix_(goes_back, [back, there])]
    _put_long(words, _SEQUENCE, np.select([kinds == SYN, kinds == SYN_ACK], [-1, 0], 1))
    _put_long(words, _ACKNOWLEDGED, notes["offset"] * (kinds == ACK))
    words[kinds == SYN, _FLAGS] ^= _SYN_FLAG | _ACK_FLAG
    words[kinds == SYN_ACK, _FLAGS] |= _SYN_FLAG
    words[(kinds == ACK) & (notes["amount"] > 0), _FLAGS] |= _ECE_FLAG
    words[kinds != ACK, _OPTIONS:] = np.frombuffer(_SYN_OPTIONS, ">u2")


def _put_long(words: Ints, at: int, values: Ints) -> None:
    words[:, at] = values >> 16
    words[:, at + 1] = values


def _checksum(sums: Ints) -> Ints:
    for _ in range(2):
        sums = (sums & 0xFFFF) + (sums >> 16)
    return sums ^ 0xFFFF
