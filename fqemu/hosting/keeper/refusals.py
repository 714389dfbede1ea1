"""Why the system refuses a step, and how to allow it."""

import errno
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

TUN = "/dev/net/tun"
# Each with the value that forbids user namespaces, and one that allows them.
_USER_NAMESPACE_SYSCTLS = {
    "kernel/unprivileged_userns_clone": ("0", 1),
    "kernel/apparmor_restrict_unprivileged_userns": ("1", 0),
    "user/max_user_namespaces": ("0", 1000),
}
_PROFILE = (
    "a security profile such as AppArmor's forbids it, and Docker's does unless the container has "
    "--security-opt apparmor=unconfined"
)


class Refusal(Exception):
    """What the system does not allow, and how to allow it."""


def lacking(capabilities: Sequence[str]) -> str:
    options = " ".join(f"--cap-add {name}" for name in capabilities)
    return f"fqemu lacks {' and '.join(capabilities)}, and a container needs {options}"


def of_namespace(error: OSError, missing: Sequence[str]) -> Refusal:
    """`missing` are the capabilities that a user namespace was to make up for."""
    if missing:
        advice = _sysctl_advice() or lacking(missing)
    else:
        advice = "a seccomp filter may forbid it, or the kernel may lack namespaces"
    return Refusal(f"the system refuses a namespace ({error.strerror}); {advice}")


def of_mount(error: OSError, missing: Sequence[str]) -> Refusal:
    """Within our own namespace we have the capability, so the cause is some policy."""
    advice = (_sysctl_advice() if missing else None) or _PROFILE
    return Refusal(f"the system refuses a private mount ({error.strerror}); {advice}")


def of_tun_device(error: OSError) -> Refusal:
    if error.errno == errno.EACCES:
        advice = f"`sudo chmod 666 {TUN}` allows it, as most systems do"
    elif error.errno == errno.EPERM:
        advice = f"a container needs --device {TUN}"
    else:
        advice = f"`sudo modprobe tun` makes it, and a container needs --device {TUN}"
    return Refusal(f"{TUN} cannot be opened ({error.strerror}); {advice}")


def of_interface(error: OSError) -> Refusal:
    return Refusal(
        f"the system refuses a TUN interface ({error.strerror}); that takes NET_ADMIN, which a "
        f"container gets from --cap-add NET_ADMIN, and which a security profile may withhold"
    )


def _sysctl_advice() -> str | None:
    for name, (forbids, allows) in _USER_NAMESPACE_SYSCTLS.items():
        with suppress(OSError):
            if Path("/proc/sys", name).read_text().strip() == forbids:
                return f"`sudo sysctl {name.replace('/', '.')}={allows}` allows it"
    return None
