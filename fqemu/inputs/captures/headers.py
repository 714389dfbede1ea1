"""Finds the IP packet in a captured frame, at a few microseconds a frame."""

import struct
from typing import NamedTuple

from fqemu.inputs.captures.pcap import Original

TCP, UDP = 6, 17
PROTOCOLS = {"icmp": 1, "tcp": TCP, "udp": UDP, "gre": 47, "esp": 50, "icmpv6": 58, "sctp": 132}
_WITH_PORTS = {TCP, UDP, 33, 132, 136}
_IP_TYPES = {b"\x08\x00", b"\x86\xdd"}
_VLAN_TYPES = {b"\x81\x00", b"\x88\xa8", b"\x91\x00"}
_MPLS_TYPES = {b"\x88\x47", b"\x88\x48"}
# ARP, RARP, LLDP, EAPOL, LACP, PTP and PPPoE's discovery, which never carry IP.
_LINK_PROTOCOLS = {0x0806, 0x8035, 0x88CC, 0x888E, 0x8809, 0x88F7, 0x8863}
_PPP_IP = {0x21, 0x57}
_AH, _ESP, _GRE, _IP_IN_IP = 51, 50, 47, (4, 41)
_VXLAN, _GENEVE, _GTP = (4789, 8472), 6081, 2152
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
    hop_limit: int
    wrapper: int | None = None  # the protocol of an authentication header before the payload

    @property
    def hides_ports(self) -> bool:
        return self.protocol in (*_WITH_PORTS, _ESP) and self.ports[0] is None

    @property
    def ports(self) -> tuple[int, int] | tuple[None, None]:
        if self.protocol not in _WITH_PORTS or self.fragment or len(self.payload) < 4:
            return None, None
        return int.from_bytes(self.payload[:2]), int.from_bytes(self.payload[2:4])


def datagram_of(original: Original) -> Datagram | None:
    """The IP packet in a frame; None if there is none, or too little of one."""
    try:
        return _ip(original.data, _ip_start(original.link_type, original.data), original.length)
    except (IndexError, struct.error):
        return None


def is_link_protocol(original: Original) -> bool:
    """Whether a frame is known to hold no IP."""
    if original.link_type not in _TYPED:
        return False
    frame, (type_at, at) = original.data, _TYPED[original.link_type]
    ether_type = frame[type_at : type_at + 2]
    while ether_type in _VLAN_TYPES:
        ether_type, at = frame[at + 2 : at + 4], at + 4
    kind = int.from_bytes(ether_type)
    return kind in _LINK_PROTOCOLS or (len(ether_type) == 2 and kind <= 1500)


def inner_datagram(outer: Datagram) -> tuple[str, Datagram] | None:
    """The name of a tunnel, and the IP packet within it."""
    try:
        name, at = ("", None) if outer.fragment is not None else _tunnel(outer)
        inner = _ip(outer.payload, at, outer.size)
    except (IndexError, struct.error):
        return None
    return (name, inner) if inner else None


def _tunnel(outer: Datagram) -> tuple[str, int | None]:
    data, port = outer.payload, outer.ports[1] if outer.protocol == UDP else None
    if outer.protocol in _IP_IN_IP:
        return "IP in IP", 0
    if outer.protocol == _GRE and not data[1] & 7:
        return "GRE", _behind_tunnel(data, data[2:4], 4 + 4 * (data[0] & 0xB0).bit_count())
    if port in _VXLAN and data[8] & 8:
        return "VXLAN", _behind_type(data, data[28:30], 30)
    if port == _GENEVE:
        return "Geneve", _behind_tunnel(data, data[10:12], 16 + 4 * (data[8] & 63))
    if port == _GTP and data[9] == 255:
        at = 20 if data[8] & 7 else 16
        while data[8] & 4 and data[at - 1] and data[at]:
            at += 4 * data[at]
        return "GTP", at
    return "", None


def _behind_tunnel(data: bytes, ether_type: bytes, at: int) -> int | None:
    if ether_type == b"\x65\x58":  # a whole Ethernet frame
        ether_type, at = data[at + 12 : at + 14], at + 14
    return _behind_type(data, ether_type, at)


def _ip(frame: bytes, at: int | None, length: int) -> Datagram | None:
    if at is None or frame[at] >> 4 not in (4, 6):
        return None
    datagram = (_ipv4 if frame[at] >> 4 == 4 else _ipv6)(frame[at:], length - at)
    if datagram and datagram.protocol == _AH and not datagram.fragment and datagram.payload[1:]:
        protocol, size = datagram.payload[0], min(4 * datagram.payload[1] + 8, datagram.size)
        return datagram._replace(
            protocol=protocol,
            size=datagram.size - size,
            payload=datagram.payload[size:],
            wrapper=_AH,
        )
    return datagram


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
    if ether_type in _MPLS_TYPES:  # labels, down to the bottom-of-stack bit
        while not frame[at + 2] & 1:
            at += 4
        return at + 4
    if ether_type == b"\x88\x64":  # PPPoE
        return _behind_ppp(frame, at + 6)
    return at if ether_type in _IP_TYPES else None


def _behind_ppp(frame: bytes, at: int) -> int | None:
    at += not frame[at]  # a compressed protocol field lacks this zero
    if frame[at] == 2 and frame[at + 1] in (0x81, 0x83):
        return _behind_type(frame, b"\x88\x47", at + 2)
    return at + 1 if frame[at] in _PPP_IP else None


def _behind_wifi(frame: bytes, at: int) -> int | None:
    is_clear_data = frame[at] & 0x0C == 0x08 and not frame[at + 1] & 0x40
    # The header's length depends on addresses, QoS and padding; SNAP marks its end.
    snap = frame.find(_SNAP, at + 24, at + 46) if is_clear_data else -1
    return _behind_type(frame, frame[snap + 6 : snap + 8], snap + 8) if snap >= 0 else None


def _ipv4(packet: bytes, wire_length: int) -> Datagram | None:
    first, total, identity, flags, ttl, protocol, source, target = struct.unpack_from(
        "!BxHHHBB2x4s4s", packet
    )
    header, total = (first & 15) * 4, total or wire_length  # offloading leaves the length 0
    if not 20 <= header <= total:
        return None
    fragment = (flags & 0x1FFF) * 8 if flags & 0x3FFF else None
    payload = packet[header:total]
    return Datagram(source, target, protocol, identity, fragment, total - header, payload, ttl)


def _ipv6(packet: bytes, wire_length: int) -> Datagram:
    size, protocol, hop_limit, source, target = struct.unpack_from("!4xHBB16s16s", packet)
    at, total, identity, fragment = 40, size + 40 if size else wire_length, 0, None
    while protocol in _IPV6_OPTIONS:
        protocol, at = packet[at], at + 8 * (packet[at + 1] + 1)
    if protocol == _IPV6_FRAGMENT:
        protocol, flags, identity = struct.unpack_from("!BxHI", packet, at)
        at, fragment = at + 8, flags & 0xFFF8
    size = max(total - at, 0)
    return Datagram(source, target, protocol, identity, fragment, size, packet[at:total], hop_limit)
