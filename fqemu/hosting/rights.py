"""Under sudo, all but the making of namespaces is done as the user who called it."""

import os
import pwd
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from fqemu.hosting.keeper.system import keep_read_access


def caller() -> dict[str, Any] | None:
    """The user behind sudo, if there is one."""
    uid = os.environ.get("SUDO_UID", "")
    gid = os.environ.get("SUDO_GID", "")
    if os.getuid() or not (uid.isdecimal() and gid.isdecimal() and int(uid)):
        return None
    user: dict[str, Any] = {
        "uid": int(uid),
        "gid": int(gid),
        "groups": [int(gid)],
        "environment": {},
    }
    try:
        entry = pwd.getpwuid(int(uid))
    except KeyError:
        return user
    names = {"HOME": entry.pw_dir, "USER": entry.pw_name, "LOGNAME": entry.pw_name}
    return user | {
        "groups": os.getgrouplist(entry.pw_name, int(gid)),
        "environment": names | {"SHELL": entry.pw_shell},
    }


@contextmanager
def as_caller() -> Iterator[None]:
    user = caller()
    if not user:
        yield
        return
    group = os.getegid()
    groups = os.getgroups()
    os.setgroups(user["groups"])
    os.setegid(user["gid"])
    os.seteuid(user["uid"])
    try:
        keep_read_access()
        yield
    finally:
        os.seteuid(0)
        os.setegid(group)
        os.setgroups(groups)
