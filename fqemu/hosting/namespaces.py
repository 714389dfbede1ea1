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

_NEW_MOUNTS, _NEW_USERS, _NEW_PIDS, _NEW_NETWORK = 0x20000, 0x10000000, 0x20000000, 0x40000000
_BIND, _RECURSIVE, _SLAVE, _PROC_FLAGS = 0x1000, 0x4000, 0x80000, 0xE
_SET_DEATH_SIGNAL, _CAPABILITIES_3, _READ_AND_SEARCH = 1, 0x20080522, 1 << 2
_TUNSETIFF, _BARE_TUN = 0x400454CA, 0x1001
_TUN, _INTERFACE = "/dev/net/tun", "fq0"
_WAITING = 20_000  # packets that an interface holds while fqemu is busy
_LEAST_IPV6_MTU = 1280
_NO_DAD = 0x02
# The precedences of RFC 3484, but for IPv4 first: many servers listen on that alone.
_IPV4_FIRST = "precedence ::1/128 50\nprecedence ::/0 40\nprecedence ::ffff:0:0/96 100\n"
_USER_NAMESPACE_SWITCHES = {
    "kernel/unprivileged_userns_clone": ("0", 1),
    "kernel/apparmor_restrict_unprivileged_userns": ("1", 0),
    "user/max_user_namespaces": ("0", 1000),
}


class Refusal(Exception):
    """What the system does not allow, and how to allow it."""


def _call(name: str, *arguments: object) -> None:
    if getattr(ctypes.CDLL(None, use_errno=True), name)(*arguments):
        raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))


def leave_the_system() -> None:
    """New mounts and processes; in a user namespace, where we lack the right to them."""
    user, group = os.geteuid(), os.getegid()
    try:
        try:
            _call("unshare", _NEW_MOUNTS | _NEW_PIDS | _NEW_NETWORK)
        except PermissionError:
            _call("unshare", _NEW_USERS | _NEW_MOUNTS | _NEW_PIDS | _NEW_NETWORK)
            Path("/proc/self/setgroups").write_text("deny")
            Path("/proc/self/uid_map").write_text(f"{user} {user} 1")
            Path("/proc/self/gid_map").write_text(f"{group} {group} 1")
        _call("mount", None, b"/", None, _RECURSIVE | _SLAVE, None)
    except OSError as error:
        raise Refusal(f"the system refuses a namespace ({error.strerror}){_switch()}") from None


def _switch() -> str:
    for name, (closed, opened) in _USER_NAMESPACE_SWITCHES.items():
        with suppress(OSError):
            if Path("/proc/sys", name).read_text().strip() == closed:
                return f"; `sudo sysctl {name.replace('/', '.')}={opened}` allows it"
    return "; a container needs --cap-add SYS_ADMIN --cap-add NET_ADMIN"


def keep_reading() -> None:
    """After root has become another user: fqemu may be installed where only root can read."""
    header, sets = (ctypes.c_uint32 * 2)(_CAPABILITIES_3, 0), (ctypes.c_uint32 * 6)()
    _call("capget", header, sets)
    sets[0] |= sets[1] & _READ_AND_SEARCH
    _call("capset", header, sets)


def die_with_parent() -> None:
    _call("prctl", _SET_DEATH_SIGNAL, int(signal.SIGKILL), 0, 0, 0)


def show_names(hosts: Sequence[Mapping[str, str]]) -> None:
    """Our own /proc and /etc/hosts, mounted over the system's."""
    with suppress(OSError):  # which a container may forbid
        _call("mount", b"proc", b"/proc", b"proc", _PROC_FLAGS, None)
    lines = [f"{host[key]} {host['name']}\n" for host in hosts for key in ("ipv4", "ipv6")]
    try:
        _cover("/etc/hosts", "".join(["127.0.0.1 localhost\n::1 localhost\n", *lines]))
    except OSError as error:
        raise Refusal(
            f"the hosts' names cannot be put over /etc/hosts ({error.strerror})"
        ) from None
    with suppress(OSError):
        _cover("/etc/gai.conf", _IPV4_FIRST)
    with suppress(OSError):  # nscd would answer from the system's names
        _call("mount", b"none", b"/var/run/nscd", b"tmpfs", 0, None)


def _cover(path: str, text: str) -> None:
    with tempfile.NamedTemporaryFile("w", prefix="fqemu-") as file:
        file.write(text)
        file.flush()
        os.fchmod(file.fileno(), 0o644)
        _call("mount", os.fsencode(file.name), path.encode(), None, _BIND, None)


def make_host(host: Mapping[str, str], mtu: int, group: int) -> tuple[int, int]:
    """A network namespace, and the far end of its one interface."""
    from pyroute2 import IPRoute, NetlinkError  # only now: a user namespace needs a lone thread

    _call("unshare", _NEW_NETWORK)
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
            (loopback,), (index,) = (netlink.link_lookup(ifname=n) for n in ("lo", _INTERFACE))
            netlink.link("set", index=loopback, state="up")
            netlink.link("set", index=index, mtu=mtu, txqlen=_WAITING, state="up")
            netlink.addr("add", index=index, address=host["ipv4"], prefixlen=24)
            if mtu >= _LEAST_IPV6_MTU and Path("/proc/sys/net/ipv6").exists():
                netlink.addr("add", index=index, address=host["ipv6"], prefixlen=64, flags=_NO_DAD)
    except NetlinkError as error:
        raise Refusal(f"an interface with an mtu of {mtu} cannot be set up ({error})") from None
    return os.open("/proc/self/ns/net", os.O_RDONLY), interface


def _open_tun() -> int:
    try:
        interface = os.open(_TUN, os.O_RDWR | os.O_NONBLOCK)
        fcntl.ioctl(interface, _TUNSETIFF, struct.pack("16sH22x", _INTERFACE.encode(), _BARE_TUN))
    except OSError as error:
        mend = f"`sudo modprobe tun` makes it, and a container needs --device {_TUN}"
        if error.errno == errno.EACCES:
            mend = f"`sudo chmod 666 {_TUN}` allows it, as most systems do"
        raise Refusal(f"{_TUN} cannot be used ({error.strerror}); {mend}") from None
    return interface


def enter(network: int) -> None:
    _call("setns", network, _NEW_NETWORK)


def drops(network: int) -> int:
    """The packets that a host's interface dropped, either way."""
    enter(network)
    for line in Path("/proc/self/net/dev").read_text().splitlines():
        name, _, counts = line.partition(":")
        if name.strip() == _INTERFACE:
            return int(counts.split()[3]) + int(counts.split()[11])
    return 0
