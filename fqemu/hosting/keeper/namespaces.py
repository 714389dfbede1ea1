"""Linux's namespaces and TUN interfaces, as the keeper makes them. Nothing shows outside."""

import ctypes
import errno
import fcntl
import os
import signal
import struct
import tempfile
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path

# Linux's constants, by the names in its headers.
_CLONE_NEWNS = 0x20000
_CLONE_NEWUSER = 0x10000000
_CLONE_NEWPID = 0x20000000
_CLONE_NEWNET = 0x40000000
_MS_NOSUID = 0x2
_MS_NODEV = 0x4
_MS_NOEXEC = 0x8
_MS_BIND = 0x1000
_MS_REC = 0x4000
_MS_SLAVE = 0x80000
_PR_SET_PDEATHSIG = 1
_LINUX_CAPABILITY_VERSION_3 = 0x20080522
_CAP_DAC_READ_SEARCH = 2
_TUNSETIFF = 0x400454CA
_IFF_TUN = 0x1
_IFF_NO_PI = 0x1000
_IFA_F_NODAD = 0x02

_TUN = "/dev/net/tun"
_INTERFACE = "fq0"
_QUEUE_LENGTH = 20_000  # packets that an interface holds while fqemu is busy
_LEAST_IPV6_MTU = 1280
# The precedences of RFC 3484, but for IPv4 first: many servers listen on that alone.
_IPV4_FIRST = "precedence ::1/128 50\nprecedence ::/0 40\nprecedence ::ffff:0:0/96 100\n"
# Each with the value that forbids user namespaces, and one that allows them.
_USER_NAMESPACE_SYSCTLS = {
    "kernel/unprivileged_userns_clone": ("0", 1),
    "kernel/apparmor_restrict_unprivileged_userns": ("1", 0),
    "user/max_user_namespaces": ("0", 1000),
}


class Refusal(Exception):
    """What the system does not allow, and how to allow it."""


def _call(name: str, *arguments: object) -> None:
    if getattr(ctypes.CDLL(None, use_errno=True), name)(*arguments):
        raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))


def unshare() -> None:
    """Enter new mount, PID and network namespaces; within a user namespace, if we lack rights."""
    user = os.geteuid()
    group = os.getegid()
    flags = _CLONE_NEWNS | _CLONE_NEWPID | _CLONE_NEWNET
    try:
        try:
            _call("unshare", flags)
        except PermissionError:
            _call("unshare", _CLONE_NEWUSER | flags)
            Path("/proc/self/setgroups").write_text("deny")
            Path("/proc/self/uid_map").write_text(f"{user} {user} 1")
            Path("/proc/self/gid_map").write_text(f"{group} {group} 1")
        _call("mount", None, b"/", None, _MS_REC | _MS_SLAVE, None)
    except OSError as error:
        raise Refusal(f"the system refuses a namespace ({error.strerror}){_advice()}") from None


def _advice() -> str:
    for name, (forbids, allows) in _USER_NAMESPACE_SYSCTLS.items():
        with suppress(OSError):
            if Path("/proc/sys", name).read_text().strip() == forbids:
                return f"; `sudo sysctl {name.replace('/', '.')}={allows}` allows it"
    return "; a container needs --cap-add SYS_ADMIN --cap-add NET_ADMIN"


def keep_read_access() -> None:
    """After root has become another user: fqemu may be installed where only root can read."""
    header = (ctypes.c_uint32 * 2)(_LINUX_CAPABILITY_VERSION_3, 0)
    sets = (ctypes.c_uint32 * 6)()  # effective, permitted and inheritable; then their upper halves
    _call("capget", header, sets)
    sets[0] |= sets[1] & (1 << _CAP_DAC_READ_SEARCH)
    _call("capset", header, sets)


def die_with_parent() -> None:
    _call("prctl", _PR_SET_PDEATHSIG, int(signal.SIGKILL), 0, 0, 0)


def mount_private_files(hosts: Sequence[Mapping[str, str]]) -> None:
    """Our own /proc and /etc/hosts, mounted over the system's."""
    with suppress(OSError):  # which a container may forbid
        _call("mount", b"proc", b"/proc", b"proc", _MS_NOSUID | _MS_NODEV | _MS_NOEXEC, None)
    lines = [f"{host[key]} {host['name']}\n" for host in hosts for key in ("ipv4", "ipv6")]
    try:
        _mount_over("/etc/hosts", "".join(["127.0.0.1 localhost\n::1 localhost\n", *lines]))
    except OSError as error:
        raise Refusal(
            f"the hosts' names cannot be put over /etc/hosts ({error.strerror})"
        ) from None
    with suppress(OSError):
        _mount_over("/etc/gai.conf", _IPV4_FIRST)
    with suppress(OSError):  # nscd would answer from the system's names
        _call("mount", b"none", b"/var/run/nscd", b"tmpfs", 0, None)


def _mount_over(path: str, text: str) -> None:
    with tempfile.NamedTemporaryFile("w", prefix="fqemu-") as file:
        file.write(text)
        file.flush()
        os.fchmod(file.fileno(), 0o644)
        _call("mount", os.fsencode(file.name), path.encode(), None, _MS_BIND, None)


def make_host(host: Mapping[str, str], mtu: int, group: int) -> tuple[int, int]:
    """A network namespace, and the far end of its one interface."""
    from pyroute2 import IPRoute, NetlinkError  # only now: a user namespace needs a lone thread

    _call("unshare", _CLONE_NEWNET)
    interface = _open_tun()
    settings = {
        "ipv4/ping_group_range": f"{group} {group}",
        "ipv4/ip_unprivileged_port_start": "0",
        f"ipv6/conf/{_INTERFACE}/addr_gen_mode": "1",  # so that it sends nothing of its own
        f"ipv6/conf/{_INTERFACE}/accept_ra": "0",
    }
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
            if mtu >= _LEAST_IPV6_MTU and Path("/proc/sys/net/ipv6").exists():
                netlink.addr(
                    "add", index=index, address=host["ipv6"], prefixlen=64, flags=_IFA_F_NODAD
                )
    except NetlinkError as error:
        raise Refusal(f"an interface with an mtu of {mtu} cannot be set up ({error})") from None
    return os.open("/proc/self/ns/net", os.O_RDONLY), interface


def _open_tun() -> int:
    try:
        interface = os.open(_TUN, os.O_RDWR | os.O_NONBLOCK)
        request = struct.pack("16sH22x", _INTERFACE.encode(), _IFF_TUN | _IFF_NO_PI)
        fcntl.ioctl(interface, _TUNSETIFF, request)
    except OSError as error:
        if error.errno == errno.EACCES:
            advice = f"`sudo chmod 666 {_TUN}` allows it, as most systems do"
        else:
            advice = f"`sudo modprobe tun` makes it, and a container needs --device {_TUN}"
        raise Refusal(f"{_TUN} cannot be used ({error.strerror}); {advice}") from None
    return interface


def enter(network: int) -> None:
    _call("setns", network, _CLONE_NEWNET)


def drops(network: int) -> int:
    """The packets that a host's interface dropped, either way."""
    enter(network)
    for line in Path("/proc/self/net/dev").read_text().splitlines():
        name, _, counts = line.partition(":")
        if name.strip() == _INTERFACE:
            columns = counts.split()
            receive_drops = int(columns[3])
            transmit_drops = int(columns[11])
            return receive_drops + transmit_drops
    return 0
