"""A capture's `filter`: which packets count, by address, port and protocol."""

import ipaddress
from dataclasses import dataclass

from fqemu.inputs.captures.headers import datagram_of, is_link_protocol
from fqemu.inputs.captures.pcap import Original

Prefix = ipaddress.IPv4Network | ipaddress.IPv6Network


@dataclass(frozen=True)
class PacketFilter:
    """Every condition given must hold. `address` and `port` match either end."""

    address: Prefix | None = None
    src: Prefix | None = None
    dst: Prefix | None = None
    port: int | None = None
    src_port: int | None = None
    dst_port: int | None = None
    protocol: int | None = None

    def matches(self, original: Original) -> bool | None:
        """None if the packet does not show what would settle it."""
        datagram = datagram_of(original)
        if datagram is None:
            return False if is_link_protocol(original) else None
        source = datagram.source
        destination = datagram.destination
        if not (
            self.protocol in (None, datagram.protocol, datagram.wrapper)
            and _within(source, self.src)
            and _within(destination, self.dst)
            and (_within(source, self.address) or _within(destination, self.address))
        ):
            return False
        if datagram.hides_ports and {self.port, self.src_port, self.dst_port} != {None}:
            return None
        src_port, dst_port = datagram.ports
        return (
            self.port in (None, src_port, dst_port)
            and self.src_port in (None, src_port)
            and self.dst_port in (None, dst_port)
        )


def _within(address: bytes, prefix: Prefix | None) -> bool:
    return prefix is None or ipaddress.ip_address(address) in prefix
