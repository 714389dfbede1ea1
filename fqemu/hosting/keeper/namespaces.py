"""Linux's namespaces and TUN interfaces, as the keeper makes them. Nothing shows outside."""

import fcntl
import os
import struct
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from fqemu.hosting.keeper import refusals, system

_TUNSETIFF = 0x400454CA
_IFF_TUN = 0x1
_IFF_NO_PI = 0x1000
_IFA_F_NODAD = 0x02

_INTERFACE = "fq0"
_QUEUE_LENGTH = 20_000  # packets that an interface holds while fqemu is busy


class Namespace(NamedTuple):
    """One host's network."""

    name: str  # the host's
    fd: int
    has_ipv6: bool

    def enter(self) -> None:
        system.call("setns", self.fd, system.CLONE_NEWNET)

    def table(self, name: str) -> list[str]:
        """The lines of one of its files in /proc/net; none if the kernel has no such file."""
        self.enter()
        with suppress(FileNotFoundError):
            return Path("/proc/self/net", name).read_text().splitlines()
        return []

    def drops(self) -> int:
        """The packets that its interface dropped, either way."""
        for line in self.table("dev"):
            name, _, counts = line.partition(":")
            if name.strip() == _INTERFACE:
                columns = counts.split()
                receive_drops = int(columns[3])
                transmit_drops = int(columns[11])
                return receive_drops + transmit_drops
        return 0


def unshare(needs_other_user: bool) -> None:
    """Enter new mount, PID and network namespaces; within a user namespace, if we lack rights."""
    missing = system.missing_capabilities()
    if missing and needs_other_user:  # whom a user namespace of ours would not know
        raise refusals.Refusal(f"under sudo {refusals.lacking(missing)}; or try it without sudo")
    try:
        if missing:
            _enter_user_namespace()
        system.call("unshare", system.CLONE_NEWNS | system.CLONE_NEWPID | system.CLONE_NEWNET)
    except OSError as error:
        raise refusals.of_namespace(error, missing) from None
    try:
        system.mount("none", "/", flags=system.MS_REC | system.MS_SLAVE)
    except OSError as error:
        raise refusals.of_mount(error, missing) from None


def _enter_user_namespace() -> None:
    user = os.geteuid()
    group = os.getegid()
    system.call("unshare", system.CLONE_NEWUSER)
    Path("/proc/self/setgroups").write_text("deny")
    Path("/proc/self/uid_map").write_text(f"{user} {user} 1")
    Path("/proc/self/gid_map").write_text(f"{group} {group} 1")


def make_host(host: Mapping[str, str], mtu: int, group: int, ecn: bool) -> tuple[Namespace, int]:
    """A network namespace, and the far end of its one interface."""
    from pyroute2 import IPRoute, NetlinkError  # only now: a user namespace needs a lone thread

    system.call("unshare", system.CLONE_NEWNET)
    interface = _open_tun()
    settings = {
        "ipv4/ping_group_range": f"{group} {group}",
        "ipv4/ip_unprivileged_port_start": "0",
        f"ipv6/conf/{_INTERFACE}/addr_gen_mode": "1",  # so that it sends nothing of its own
        f"ipv6/conf/{_INTERFACE}/accept_ra": "0",
        "ipv6/conf/all/disable_ipv6": "0",  # whatever it inherits from the machine
    }
    if ecn:
        settings["ipv4/tcp_ecn"] = "1"  # TCP asks for it, over IPv6 too
    for name, value in settings.items():
        with suppress(OSError):
            Path("/proc/sys/net", name).write_text(value)
    try:
        with IPRoute() as netlink:
            (loopback,) = netlink.link_lookup(ifname="lo")
            (index,) = netlink.link_lookup(ifname=_INTERFACE)
            netlink.link("set", index=loopback, state="up")
            netlink.link("set", index=index, mtu=mtu, txqlen=_QUEUE_LENGTH, state="up")
            netlink.addr("add", index=index, address=host["ipv4"], prefixlen=24)
            has_ipv6 = _add_ipv6(netlink, index, host["ipv6"])
    except NetlinkError as error:
        cause = f"an interface with an mtu of {mtu} cannot be set up ({error})"
        raise refusals.Refusal(cause) from None
    fd = os.open("/proc/self/ns/net", os.O_RDONLY)
    return Namespace(host["name"], fd, has_ipv6), interface


def _add_ipv6(netlink: Any, index: int, address: str) -> bool:
    """False if the kernel has no IPv6, or the mtu is too small for it."""
    from pyroute2 import NetlinkError

    with suppress(NetlinkError):
        netlink.addr("add", index=index, address=address, prefixlen=64, flags=_IFA_F_NODAD)
        return True
    return False


def _open_tun() -> int:
    try:
        interface = os.open(refusals.TUN, os.O_RDWR | os.O_NONBLOCK)
    except OSError as error:
        raise refusals.of_tun_device(error) from None
    request = struct.pack("16sH22x", _INTERFACE.encode(), _IFF_TUN | _IFF_NO_PI)
    try:
        fcntl.ioctl(interface, _TUNSETIFF, request)
    except OSError as error:
        raise refusals.of_interface(error) from None
    return interface
