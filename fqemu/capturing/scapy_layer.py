"""fqemu's scapy layer, and the frame that a real packet is."""

from typing import ClassVar

from scapy.fields import ByteField, IntField, LongField, ShortField, StrFixedLenField
from scapy.layers.inet import IP, TCP, UDP
from scapy.layers.l2 import Ether
from scapy.packet import Packet, Padding, Raw, bind_layers

from fqemu.capturing.format import (
    CARRIED_AT,
    FIRST_TCP_PORT,
    HEADER_AT,
    MAGIC,
    MOST_CARRIED,
    PORT,
    RAW_IP,
    TCP_PORTS,
    VERSION,
)
from fqemu.inputs.captures.ecn import marked
from fqemu.inputs.captures.pcap import Original
from fqemu.model.parts.tcp import ACK, HEADERS, SYN, SYN_ACK
from fqemu.support.arrays import Record

_SYN_OPTIONS = [*[("NOP", None)] * 5, ("WScale", 14), ("NOP", None), ("NOP", None), ("SAckOK", b"")]


class FqHeader(Packet):
    """What follows UDP in an fqemu frame. If `carries` is 1, a captured packet comes next."""

    name = "fqemu"
    fields_desc: ClassVar = [
        StrFixedLenField("magic", MAGIC, len(MAGIC)),
        ByteField("version", VERSION),
        ByteField("carries", 0),
        ShortField("flow", 0),
        ShortField("link_type", 0),  # of the carried packet
        LongField("seq", 0),
        LongField("slot", 0),  # of admission
        IntField("length", 0),  # of the carried packet, or of one that is shorter than its frame
    ]


bind_layers(UDP, FqHeader, dport=PORT)


def build_frame(
    flow: int, seq: int, slot: int, original: Original | None = None, size: int = 0
) -> Packet:
    """`size` is the packet's, in a run in bytes. One that carries none is filled up with zeros."""
    header = FqHeader(flow=flow, seq=seq, slot=slot)
    if original is None:
        data = bytes(max(size - CARRIED_AT, 0))
        header.length = size if size < CARRIED_AT else 0
    else:
        data = original.data if size else original.data[:MOST_CARRIED]
        header.carries = 1
        header.link_type = original.link_type
        header.length = original.length
    if data or original:
        header.add_payload(Raw(data[:MOST_CARRIED]))
    if len(data) > MOST_CARRIED:  # IP's length cannot cover it
        header.add_payload(Padding(data[MOST_CARRIED:]))
    return _envelope(flow, seq) / header


def carried_by(frame: Packet) -> Original | None:
    header = frame[FqHeader]
    return Original(header.link_type, header.length, _data_of(header)) if header.carries else None


def marked_frame(frame: Packet, in_bytes: bool) -> Packet:
    """A copy, in which the packet that it carries has CE set."""
    header = frame[FqHeader]
    original = carried_by(frame)
    size = size_of(frame) if in_bytes else 0
    return build_frame(header.flow, header.seq, header.slot, original and marked(original), size)


def tcp_packet(note: Record, data_flow: int, slot_ns: int) -> Original:
    """From the note of its sending: its headers, without the zeros that are its data."""
    slot, kind, _, connection, amount, seq, offset, _ = note.tolist()
    laps, port = divmod(connection, TCP_PORTS)
    ip = _ip(data_flow, seq)
    tcp = TCP(sport=FIRST_TCP_PORT + port, dport=PORT + laps % TCP_PORTS, window=0xFFFF)
    timestamp = slot * slot_ns // 10**6 % 2**32
    tcp.options = [("NOP", None), ("NOP", None), ("Timestamp", (timestamp, 0))]
    tcp.flags = "A"
    if kind in (ACK, SYN_ACK):
        ip.src, ip.dst = ip.dst, ip.src
        tcp.sport, tcp.dport = tcp.dport, tcp.sport
    if kind == ACK:
        tcp.seq = 1
        tcp.ack = offset % 2**32
        tcp.flags = "AE" if amount else "A"
    elif kind in (SYN, SYN_ACK):
        tcp.seq = 2**32 - 1 if kind == SYN else 0
        tcp.flags = "S" if kind == SYN else "SA"
        tcp.options = _SYN_OPTIONS
    else:
        tcp.seq = offset % 2**32
        tcp.ack = 1
        tcp.add_payload(Raw(bytes(amount)))
    packet = bytes(ip / tcp)
    return Original(RAW_IP, len(packet), packet[:HEADERS])


def size_of(frame: Packet) -> int:
    """Of the packet that a frame is, in a run in bytes."""
    header = frame[FqHeader]
    if header.carries or header.length:
        return max(int(header.length), 1)
    return CARRIED_AT + len(_data_of(header))


def bytes_of(frame: Packet, in_bytes: bool) -> bytes:
    """In bytes, a captured packet is itself, and a short one is its frame cut to its size."""
    header = frame[FqHeader]
    if in_bytes and header.carries:
        return _data_of(header)
    if in_bytes and header.length:
        size = header.length
        short = frame.copy()
        short[UDP].remove_payload()
        return bytes(short / Raw(bytes(header)[: max(size - HEADER_AT, 0)]))[:size]
    return bytes(frame)


def captured_frame(
    flow: int, seq: int, slot: int, original: Original | None, size: int | None
) -> bytes:
    """As the run's capture has it, padding included. `size` is None unless the run is in bytes."""
    return bytes_of(build_frame(flow, seq, slot, original, size or 0), in_bytes=size is not None)


def _data_of(header: Packet) -> bytes:
    """All that follows the header. This is much quicker than having scapy build it."""
    return b"".join(layer.load for layer in header.iterpayloads() if isinstance(layer, Raw))


def _envelope(flow: int, seq: int) -> Packet:
    ethernet = Ether(src="02:00:00:00:00:01", dst="02:00:00:00:00:02")
    frame: Packet = ethernet / _ip(flow, seq) / UDP(sport=PORT, dport=PORT)
    return frame


def _ip(flow: int, seq: int) -> Packet:
    host = f"{(flow + 1) >> 8}.{(flow + 1) & 0xFF}"
    return IP(src=f"10.1.{host}", dst=f"10.2.{host}", id=seq & 0xFFFF, flags="DF")
