"""Finds the IP packet in a captured frame, at a few microseconds a frame."""

import struct
from typing import NamedTuple

from fqemu.inputs.captures.pcap import Original

TCP, UDP = 6, 17
PROTOCOLS = {"icmp": 1, "tcp": TCP, "udp": UDP, "gre": 47, "esp": 50, "icmpv6": 58, "sctp": 132}
_WITH_PORTS = {TCP, UDP, 33, 132, 136}
_IP_TYPES = {b"\x08\x00", b"\x86\xdd"}
_VLAN_TYPES = {b"\x81\x00", b"\x88\xa8", b"\x91\x00"}
_PPP_IP = {b"\x00\x21", b"\x00\x57"}
_SNAP = b"\xaa\xaa\x03\x00\x00\x00"
# By link type: where IP starts; or where the EtherType stands, and where what it names starts.
_FIXED = {0: 4, 108: 4, 12: 0, 14: 0, 101: 0, 228: 0, 229: 0}
_TYPED = {1: (12, 14), 113: (14, 16), 276: (0, 20), 104: (2, 4)}
_PPP, _WIFI, _RADIOTAP = (9, 50), 105, 127
_IPV6_FRAGMENT, _IPV6_OPTIONS = 44, (0, 43, 60)


class Datagram(NamedTuple):
    source: bytes
    destination: bytes
    protocol: int
    identification: int
    fragment: int | None  # its offset, if this is one
    size: int  # of the payload on the wire
    payload: bytes  # as much of it as was captured

    @property
    def ports(self) -> tuple[int, int] | tuple[None, None]:
        if self.protocol not in _WITH_PORTS or self.fragment or len(self.payload) < 4:
            return None, None
        return int.from_bytes(self.payload[:2]), int.from_bytes(self.payload[2:4])


def datagram_of(original: Original) -> Datagram | None:
    """The IP packet in a frame; None if there is none, or too little of one."""
    try:
        at = _ip_start(original.link_type, original.data)
        if at is None:
            return None
        version, packet = original.data[at] >> 4, original.data[at:]
        if version == 4:
            return _ipv4(packet, original.length - at)
        return _ipv6(packet, original.length - at) if version == 6 else None
    except (IndexError, struct.error):
        return None


def _ip_start(link_type: int, frame: bytes) -> int | None:
    if link_type in _FIXED:
        return _FIXED[link_type]
    if link_type in _TYPED:
        type_at, start = _TYPED[link_type]
        return _behind_type(frame, frame[type_at : type_at + 2], start)
    if link_type in _PPP:
        return _behind_ppp(frame, 2 if frame[:2] == b"\xff\x03" else 0)
    if link_type == _RADIOTAP:
        return _behind_wifi(frame, int.from_bytes(frame[2:4], "little"))
    return _behind_wifi(frame, 0) if link_type == _WIFI else None


def _behind_type(frame: bytes, ether_type: bytes, at: int) -> int | None:
    while ether_type in _VLAN_TYPES:
        ether_type, at = frame[at + 2 : at + 4], at + 4
    if frame[at : at + 6] == _SNAP and int.from_bytes(ether_type) <= 1500:  # 802.3: a length
        ether_type, at = frame[at + 6 : at + 8], at + 8
    if ether_type == b"\x88\x47":  # MPLS: labels, down to the bottom-of-stack bit
        while not frame[at + 2] & 1:
            at += 4
        return at + 4
    if ether_type == b"\x88\x64":  # PPPoE
        return _behind_ppp(frame, at + 6)
    return at if ether_type in _IP_TYPES else None


def _behind_ppp(frame: bytes, at: int) -> int | None:
    return at + 2 if frame[at : at + 2] in _PPP_IP else None


def _behind_wifi(frame: bytes, at: int) -> int | None:
    is_clear_data = frame[at] & 0x0C == 0x08 and not frame[at + 1] & 0x40
    # The header's length depends on addresses, QoS and padding; SNAP marks its end.
    snap = frame.find(_SNAP, at + 24, at + 46) if is_clear_data else -1
    return _behind_type(frame, frame[snap + 6 : snap + 8], snap + 8) if snap >= 0 else None


def _ipv4(packet: bytes, wire_length: int) -> Datagram | None:
    first, total, identity, flags, protocol, source, target = struct.unpack_from(
        "!BxHHHxB2x4s4s", packet
    )
    header, total = (first & 15) * 4, total or wire_length  # offloading leaves the length 0
    if not 20 <= header <= total:
        return None
    fragment = (flags & 0x1FFF) * 8 if flags & 0x3FFF else None
    payload = packet[header:total]
    return Datagram(source, target, protocol, identity, fragment, total - header, payload)


def _ipv6(packet: bytes, wire_length: int) -> Datagram:
    size, protocol, source, target = struct.unpack_from("!4xHBx16s16s", packet)
    at, total, identity, fragment = 40, size + 40 if size else wire_length, 0, None
    while protocol in _IPV6_OPTIONS:
        protocol, at = packet[at], at + 8 * (packet[at + 1] + 1)
    if protocol == _IPV6_FRAGMENT:
        protocol, flags, identity = struct.unpack_from("!BxHI", packet, at)
        at, fragment = at + 8, flags & 0xFFF8
    size = max(total - at, 0)
    return Datagram(source, target, protocol, identity, fragment, size, packet[at:total])
