"""The system calls that Python lacks, with Linux's constants by the names in its headers."""

import ctypes
import os
import signal
from typing import Any

CLONE_NEWNS = 0x20000
CLONE_NEWUTS = 0x4000000
CLONE_NEWUSER = 0x10000000
CLONE_NEWPID = 0x20000000
CLONE_NEWNET = 0x40000000
MS_RDONLY = 0x1
MS_NOSUID = 0x2
MS_NODEV = 0x4
MS_NOEXEC = 0x8
MS_BIND = 0x1000
MS_REC = 0x4000
MS_SLAVE = 0x80000
_PR_SET_PDEATHSIG = 1
_LINUX_CAPABILITY_VERSION_3 = 0x20080522
_CAP_DAC_READ_SEARCH = 2
_NEEDED_CAPABILITIES = {"SYS_ADMIN": 21, "NET_ADMIN": 12}


def call(name: str, *arguments: object) -> None:
    if getattr(ctypes.CDLL(None, use_errno=True), name)(*arguments):
        raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))


def mount(source: str, target: str, kind: str = "", flags: int = 0) -> None:
    names = map(os.fsencode, (source, target, kind))
    call("mount", *names, ctypes.c_ulong(flags), None)


def _capabilities() -> tuple[Any, Any]:
    """A header, and the sets: effective, permitted and inheritable; then their upper halves."""
    header = (ctypes.c_uint32 * 2)(_LINUX_CAPABILITY_VERSION_3, 0)
    sets = (ctypes.c_uint32 * 6)()
    call("capget", header, sets)
    return header, sets


def missing_capabilities() -> list[str]:
    """Of those that it takes to make hosts."""
    _, sets = _capabilities()
    return [name for name, bit in _NEEDED_CAPABILITIES.items() if not sets[0] & (1 << bit)]


def keep_read_access() -> None:
    """After root has become another user: fqemu may be installed where only root can read."""
    header, sets = _capabilities()
    sets[0] |= sets[1] & (1 << _CAP_DAC_READ_SEARCH)
    call("capset", header, sets)


def die_with_parent() -> None:
    call("prctl", _PR_SET_PDEATHSIG, int(signal.SIGKILL), 0, 0, 0)
