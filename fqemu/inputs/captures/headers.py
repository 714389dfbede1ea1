"""Finds the IP packet in a captured frame, at a few microseconds a frame."""

import struct
from typing import NamedTuple

from fqemu.inputs.captures.pcap import Original

TCP = 6
UDP = 17
PROTOCOLS = {"icmp": 1, "tcp": TCP, "udp": UDP, "gre": 47, "esp": 50, "icmpv6": 58, "sctp": 132}
_WITH_PORTS = {TCP, UDP, 33, 132, 136}
_IP_TYPES = {b"\x08\x00", b"\x86\xdd"}
_VLAN_TYPES = {b"\x81\x00", b"\x88\xa8", b"\x91\x00"}
_MPLS_TYPES = {b"\x88\x47", b"\x88\x48"}
# ARP, RARP, LLDP, EAPOL, LACP, PTP and PPPoE's discovery, which never carry IP.
_LINK_PROTOCOLS = {0x0806, 0x8035, 0x88CC, 0x888E, 0x8809, 0x88F7, 0x8863}
_PPP_IP = {0x21, 0x57}
_AH = 51
_ESP = 50
_GRE = 47
_IP_IN_IP = (4, 41)
_VXLAN_PORTS = (4789, 8472)
_GENEVE_PORT = 6081
_GTP_PORT = 2152
_SNAP = b"\xaa\xaa\x03\x00\x00\x00"
# By link type: where IP starts.
_IP_OFFSETS = {0: 4, 108: 4, 12: 0, 14: 0, 101: 0, 228: 0, 229: 0}
# By link type: where the EtherType stands, and where the payload starts.
_ETHER_TYPE_OFFSETS = {1: (12, 14), 113: (14, 16), 276: (0, 20), 104: (2, 4)}
_PPP = (9, 50)
_WIFI = 105
_RADIOTAP = 127
_IPV6_LOOPBACK = (1).to_bytes(16)
_SHORTEST_IP_HEADER = 20
_IPV6_FRAGMENT = 44
_IPV6_OPTIONS = (0, 43, 60)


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


def is_local(source: bytes, destination: bytes) -> bool:
    """Whether a packet between these addresses never leaves its machine."""
    is_loopback = destination[0] == 127 if len(destination) == 4 else destination == _IPV6_LOOPBACK
    return is_loopback or source == destination


def datagram_of(original: Original) -> Datagram | None:
    """The IP packet in a frame; None if there is none, or too little of one."""
    try:
        return _ip(original.data, _ip_start(original.link_type, original.data), original.length)
    except (IndexError, struct.error):
        return None


def ip_start(original: Original) -> int | None:
    """Where that packet begins in the frame."""
    try:
        at = _ip_start(original.link_type, original.data)
    except IndexError:
        return None
    if at is None or len(original.data) < at + _SHORTEST_IP_HEADER:
        return None
    return at if original.data[at] >> 4 in (4, 6) else None


def is_link_protocol(original: Original) -> bool:
    """Whether a frame is known to hold no IP."""
    if original.link_type not in _ETHER_TYPE_OFFSETS:
        return False
    frame = original.data
    type_at, at = _ETHER_TYPE_OFFSETS[original.link_type]
    ether_type = frame[type_at : type_at + 2]
    while ether_type in _VLAN_TYPES:
        ether_type = frame[at + 2 : at + 4]
        at += 4
    kind = int.from_bytes(ether_type)
    return kind in _LINK_PROTOCOLS or (len(ether_type) == 2 and kind <= 1500)


def inner_datagram(outer: Datagram) -> tuple[str, Datagram] | None:
    """The name of a tunnel, and the IP packet within it."""
    if outer.fragment is not None:
        return None
    try:
        name, at = _tunnel(outer)
        inner = _ip(outer.payload, at, outer.size)
    except (IndexError, struct.error):
        return None
    return (name, inner) if inner else None


def _tunnel(outer: Datagram) -> tuple[str, int | None]:
    """The tunnel's name, and where in the payload its IP packet starts."""
    data = outer.payload
    port = outer.ports[1] if outer.protocol == UDP else None
    if outer.protocol in _IP_IN_IP:
        return "IP in IP", 0
    if outer.protocol == _GRE and not data[1] & 7:
        optional_fields = (data[0] & 0xB0).bit_count()  # checksum, key and sequence number
        return "GRE", _after_tunnel(data, data[2:4], 4 + 4 * optional_fields)
    if port in _VXLAN_PORTS and data[8] & 8:
        return "VXLAN", _after_ether_type(data, data[28:30], 30)
    if port == _GENEVE_PORT:
        return "Geneve", _after_tunnel(data, data[10:12], 16 + 4 * (data[8] & 63))
    if port == _GTP_PORT and data[9] == 255:
        at = 20 if data[8] & 7 else 16
        while data[8] & 4 and data[at - 1] and data[at]:
            at += 4 * data[at]
        return "GTP", at
    return "", None


def _after_tunnel(data: bytes, ether_type: bytes, at: int) -> int | None:
    if ether_type == b"\x65\x58":  # a whole Ethernet frame
        ether_type = data[at + 12 : at + 14]
        at += 14
    return _after_ether_type(data, ether_type, at)


def _ip(frame: bytes, at: int | None, length: int) -> Datagram | None:
    if at is None:
        return None
    version = frame[at] >> 4
    if version == 4:
        datagram = _ipv4(frame[at:], length - at)
    elif version == 6:
        datagram = _ipv6(frame[at:], length - at)
    else:
        return None
    if datagram and datagram.protocol == _AH and not datagram.fragment and datagram.payload[1:]:
        return _without_authentication_header(datagram)
    return datagram


def _without_authentication_header(datagram: Datagram) -> Datagram:
    header = min(4 * datagram.payload[1] + 8, datagram.size)
    return datagram._replace(
        protocol=datagram.payload[0],
        size=datagram.size - header,
        payload=datagram.payload[header:],
        wrapper=_AH,
    )


def _ip_start(link_type: int, frame: bytes) -> int | None:
    if link_type in _IP_OFFSETS:
        return _IP_OFFSETS[link_type]
    if link_type in _ETHER_TYPE_OFFSETS:
        type_at, start = _ETHER_TYPE_OFFSETS[link_type]
        return _after_ether_type(frame, frame[type_at : type_at + 2], start)
    if link_type in _PPP:
        return _after_ppp(frame, 2 if frame[:2] == b"\xff\x03" else 0)
    if link_type == _RADIOTAP:
        return _after_wifi(frame, int.from_bytes(frame[2:4], "little"))
    return _after_wifi(frame, 0) if link_type == _WIFI else None


def _after_ether_type(frame: bytes, ether_type: bytes, at: int) -> int | None:
    while ether_type in _VLAN_TYPES:
        ether_type = frame[at + 2 : at + 4]
        at += 4
    if frame[at : at + 6] == _SNAP and int.from_bytes(ether_type) <= 1500:  # 802.3: a length
        ether_type = frame[at + 6 : at + 8]
        at += 8
    if ether_type in _MPLS_TYPES:  # labels, down to the bottom-of-stack bit
        while not frame[at + 2] & 1:
            at += 4
        return at + 4
    if ether_type == b"\x88\x64":  # PPPoE
        return _after_ppp(frame, at + 6)
    return at if ether_type in _IP_TYPES else None


def _after_ppp(frame: bytes, at: int) -> int | None:
    if frame[at] == 0:  # a compressed protocol field lacks this zero
        at += 1
    if frame[at] == 2 and frame[at + 1] in (0x81, 0x83):  # MPLS
        return _after_ether_type(frame, b"\x88\x47", at + 2)
    return at + 1 if frame[at] in _PPP_IP else None


def _after_wifi(frame: bytes, at: int) -> int | None:
    is_clear_data = frame[at] & 0x0C == 0x08 and not frame[at + 1] & 0x40
    if not is_clear_data:
        return None
    # The header's length depends on addresses, QoS and padding; SNAP marks its end.
    snap = frame.find(_SNAP, at + 24, at + 46)
    return _after_ether_type(frame, frame[snap + 6 : snap + 8], snap + 8) if snap >= 0 else None


def _ipv4(packet: bytes, wire_length: int) -> Datagram | None:
    first, total, identification, flags, ttl, protocol, source, target = struct.unpack_from(
        "!BxHHHBB2x4s4s", packet
    )
    header = (first & 15) * 4
    total = total or wire_length  # offloading leaves the length 0
    if not 20 <= header <= total:
        return None
    fragment = (flags & 0x1FFF) * 8 if flags & 0x3FFF else None
    payload = packet[header:total]
    return Datagram(
        source, target, protocol, identification, fragment, total - header, payload, ttl
    )


def _ipv6(packet: bytes, wire_length: int) -> Datagram:
    length, protocol, hop_limit, source, target = struct.unpack_from("!4xHBB16s16s", packet)
    total = length + 40 if length else wire_length
    at = 40
    while protocol in _IPV6_OPTIONS:
        protocol = packet[at]
        at += 8 * (packet[at + 1] + 1)
    identification = 0
    fragment = None
    if protocol == _IPV6_FRAGMENT:
        protocol, flags, identification = struct.unpack_from("!BxHI", packet, at)
        fragment = flags & 0xFFF8
        at += 8
    size = max(total - at, 0)
    return Datagram(
        source, target, protocol, identification, fragment, size, packet[at:total], hop_limit
    )
