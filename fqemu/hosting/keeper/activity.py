"""What the commands' processes and the hosts' sockets are doing, as /proc shows it."""

from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from fqemu.hosting.keeper.namespaces import Namespace

# TCP's states, as /proc/net/tcp numbers them.
_SYN_SENT = 2
_CLOSE_WAIT = 8
_CLOSED_HERE = (4, 9, 11)  # FIN_WAIT1, LAST_ACK and CLOSING


class Socket(NamedTuple):
    inode: int
    unsent: int  # bytes, or sent and not yet acknowledged
    unread: int
    is_closed: bool  # its program has written all that it will


def sockets_of(host: Namespace, kinds: Iterable[str] = ("tcp", "udp")) -> list[Socket]:
    """Those that have an address."""
    tables = (host.table(kind + version) for kind in kinds for version in ("", "6"))
    return [_socket(line) for table in tables for line in table[1:]]


def _socket(line: str) -> Socket:
    columns = line.split()
    state = int(columns[3], 16)
    unsent, unread = (int(queue, 16) for queue in columns[4].split(":"))
    # TCP counts a SYN and a FIN as a byte each.
    if state == _SYN_SENT:
        unsent = 0
    if state == _CLOSE_WAIT:
        unread = max(unread - 1, 0)
    return Socket(int(columns[9]), unsent, unread, state in _CLOSED_HERE)


def processes_since(first: int) -> list[Path]:
    """The folders of the keeper's children from the id `first` on, and of their descendants.

    An orphan, such as a daemon, becomes the keeper's child.
    """
    children: dict[str, list[Path]] = {}  # by their parent's folder
    inner_ids = {}
    for folder in Path("/proc").glob("[0-9]*"):
        with suppress(OSError, KeyError):
            lines = (folder / "status").read_text(errors="replace").splitlines()
            status = {key: text.split() for key, _, text in (each.partition(":") for each in lines)}
            # Where /proc is the machine's, a process has another id there than in our namespace.
            inner_ids[folder] = int(status.get("NSpid", status["Pid"])[-1])
            children.setdefault(status["PPid"][0], []).append(folder)
    keeper = str(Path("/proc/self").readlink())
    found = [folder for folder in children.get(keeper, ()) if inner_ids[folder] >= first]
    for folder in found:  # which grows
        found += children.get(folder.name, ())
    return found


def is_busy(processes: Iterable[Path]) -> bool:
    """Whether any thread is running (R) or waiting for the disk (D)."""
    for process in processes:
        with suppress(OSError, IndexError):
            for thread in (process / "task").iterdir():
                _, _, after_name = (thread / "stat").read_bytes().rpartition(b") ")
                if after_name[0] in b"RD":
                    return True
    return False


def is_pausing(processes: Iterable[Path]) -> bool:
    """Whether any thread sleeps for a set time, after which it may well go on with its work."""
    for process in processes:
        with suppress(OSError):
            if any("nanosleep" in file.read_text() for file in process.glob("task/*/wchan")):
                return True
    return False


def uses_network(processes: Iterable[Path], host: Namespace) -> bool:
    """Whether any of them listens, or has a socket on which it sends."""
    opened = set()
    for process in processes:
        with suppress(OSError):
            opened |= {str(file.readlink()) for file in (process / "fd").iterdir()}
    if not any(name.startswith("socket:") for name in opened):
        return False  # which spares the kernel a walk through all its connections
    sockets = sockets_of(host, ("tcp", "udp", "raw", "icmp"))
    return any(f"socket:[{each.inode}]" in opened for each in sockets)
