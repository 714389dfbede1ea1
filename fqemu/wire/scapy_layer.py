"""fqemu's scapy layer, and the frame that carries a real packet."""

from typing import ClassVar

from scapy.fields import ByteField, IntField, LongField, ShortField, StrFixedLenField
from scapy.layers.inet import IP, UDP
from scapy.layers.l2 import Ether
from scapy.packet import Packet, Raw, bind_layers

from fqemu.inputs.captures.pcap import Original
from fqemu.wire.format import MAGIC, MOST_CARRIED, PORT, VERSION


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


def build_frame(flow: int, seq: int, slot: int, original: Original | None = None) -> Packet:
    host = f"{(flow + 1) >> 8}.{(flow + 1) & 0xFF}"
    frame: Packet = (
        Ether(src="02:00:00:00:00:01", dst="02:00:00:00:00:02")
        / IP(src=f"10.1.{host}", dst=f"10.2.{host}", id=seq & 0xFFFF, flags="DF")
        / UDP(sport=PORT, dport=PORT)
    )
    if original is None:
        return frame / FqHeader(flow=flow, seq=seq, slot=slot)
    link_type, length, data = original
    header = FqHeader(flow=flow, seq=seq, slot=slot, carries=1, link_type=link_type, length=length)
    return frame / header / Raw(data[:MOST_CARRIED])
