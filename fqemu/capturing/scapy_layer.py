"""fqemu's scapy layer, and the frame that carries a real packet."""

from typing import ClassVar

from scapy.fields import ByteField, IntField, LongField, ShortField, StrFixedLenField
from scapy.layers.inet import IP, UDP
from scapy.layers.l2 import Ether
from scapy.packet import Packet, Raw, bind_layers

from fqemu.capturing.format import CARRIED_AT, HEADER_AT, MAGIC, MOST_CARRIED, PORT, VERSION
from fqemu.inputs.captures.pcap import Original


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
        IntField("length", 0),  # of the carried packet, on its own wire
    ]


bind_layers(UDP, FqHeader, dport=PORT)


def build_frame(
    flow: int, seq: int, slot: int, original: Original | None = None, size: int = 0
) -> Packet:
    """A packet that carries none is padded to `size` bytes."""
    frame = _envelope(flow, seq)
    if original is None:
        frame /= FqHeader(flow=flow, seq=seq, slot=slot)
        return frame / Raw(bytes(size - CARRIED_AT)) if size > CARRIED_AT else frame
    link_type, length, data = original
    header = FqHeader(flow=flow, seq=seq, slot=slot, carries=1, link_type=link_type, length=length)
    return frame / header / Raw(data[:MOST_CARRIED])


def captured_frame(
    flow: int, seq: int, slot: int, original: Original | None, size: int | None
) -> bytes:
    """As the run's capture has it, padding included. `size` is None unless the run is in bytes."""
    if size is None or (original is None and size >= CARRIED_AT):
        return bytes(build_frame(flow, seq, slot, original, size or 0))
    if original:
        return original.data
    header = bytes(FqHeader(flow=flow, seq=seq, slot=slot))[: max(size - HEADER_AT, 0)]
    return bytes(_envelope(flow, seq) / Raw(header))[:size]


def _envelope(flow: int, seq: int) -> Packet:
    host = f"{(flow + 1) >> 8}.{(flow + 1) & 0xFF}"
    frame: Packet = (
        Ether(src="02:00:00:00:00:01", dst="02:00:00:00:00:02")
        / IP(src=f"10.1.{host}", dst=f"10.2.{host}", id=seq & 0xFFFF, flags="DF")
        / UDP(sport=PORT, dport=PORT)
    )
    return frame
