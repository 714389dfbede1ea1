"""What a command sees of its machine: processes, names and interfaces.

Each is mounted over the system's own, which stays as it is.
"""

import os
import re
import socket
import tempfile
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from fqemu.hosting.keeper import system
from fqemu.hosting.keeper.namespaces import Namespace
from fqemu.hosting.keeper.refusals import Refusal

_KERNEL_FILES = system.MS_NOSUID | system.MS_NODEV | system.MS_NOEXEC
# The precedences of RFC 3484, but for IPv4 first: many servers listen on that alone.
_IPV4_FIRST = "precedence ::1/128 50\nprecedence ::/0 40\nprecedence ::ffff:0:0/96 100\n"
_INTERFACES = "/sys/class/net"


def mount_processes() -> None:
    with suppress(OSError):  # which a container may forbid
        system.mount("proc", "/proc", "proc", _KERNEL_FILES)


def mount_names(hosts: Sequence[Mapping[str, str]], with_ipv6: bool) -> None:
    """The hosts' names resolve from /etc/hosts, and no service of the machine's answers first."""
    try:
        _mount_over("/etc/hosts", _hosts_file(hosts, with_ipv6))
    except OSError as error:
        raise Refusal(
            f"the hosts' names cannot be put over /etc/hosts ({error.strerror})"
        ) from None
    with suppress(OSError):  # without this file, /etc/hosts is used anyway
        services = Path("/etc/nsswitch.conf").read_text(errors="replace")
        others = re.sub(r"(?im)^[ \t]*hosts[ \t]*:.*", "", services)
        _mount_over("/etc/nsswitch.conf", f"{others}\nhosts: files dns\n")
    with suppress(OSError):
        _mount_over("/etc/gai.conf", _IPV4_FIRST)
    with suppress(OSError):  # nscd would answer from the system's names
        system.mount("none", "/var/run/nscd", "tmpfs")


def _hosts_file(hosts: Sequence[Mapping[str, str]], with_ipv6: bool) -> str:
    families = ("ipv4", "ipv6") if with_ipv6 else ("ipv4",)
    everyone = [{"name": "localhost", "ipv4": "127.0.0.1", "ipv6": "::1"}, *hosts]
    lines = [f"{host[family]} {host['name']}\n" for host in everyone for family in families]
    machine = socket.gethostname()  # which a program may have from its settings
    if machine.lower() not in [host["name"].lower() for host in everyone]:
        lines.append(f"127.0.1.1 {machine}\n")
    return "".join(lines)


def become(host: Namespace) -> None:
    """This process, and all that it starts, get the host's network, name and interfaces."""
    host.enter()
    system.call("unshare", system.CLONE_NEWNS | system.CLONE_NEWUTS)
    socket.sethostname(host.name)
    with suppress(OSError):
        _mount_over("/etc/hostname", f"{host.name}\n")
    with suppress(OSError):  # which a container may forbid
        _mount_interfaces()


def _mount_interfaces() -> None:
    """A new sysfs shows this network's. The rest of /sys stays, with the mounts within it."""
    is_read_only = os.statvfs("/sys").f_flag & os.ST_RDONLY
    flags = _KERNEL_FILES | (system.MS_RDONLY if is_read_only else 0)
    system.mount("sysfs", _INTERFACES, "sysfs", flags)  # for a moment, to take two folders from
    for folder in ("devices/virtual/net", "class/net"):
        system.mount(f"{_INTERFACES}/{folder}", f"/sys/{folder}", flags=system.MS_BIND)


def _mount_over(path: str, text: str) -> None:
    with tempfile.NamedTemporaryFile("w", prefix="fqemu-") as file:
        file.write(text)
        file.flush()
        os.fchmod(file.fileno(), 0o644)
        system.mount(file.name, path, flags=system.MS_BIND)
