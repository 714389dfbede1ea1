"""Loads the policy that `--policy FILE.py:NAME` names."""

import runpy
from pathlib import Path
from typing import cast

from fqemu.engine.policy import Policy
from fqemu.errors import FqemuError, suggest


def load_policy(reference: str) -> Policy:
    """An exception in the user's own code keeps its traceback, which is what they need."""
    file, _, name = reference.rpartition(":")
    if not (file and name.isidentifier()):
        raise FqemuError(f"--policy {reference}: write FILE.py:NAME, where NAME is a function")
    if not Path(file).is_file():
        raise FqemuError(f"{file}: no such file")
    try:
        defined = {key: value for key, value in runpy.run_path(file).items() if callable(value)}
    except SyntaxError as error:
        raise FqemuError(f"{file}, line {error.lineno}: {error.msg}") from None
    if name not in defined:
        raise FqemuError(f"{file}: has no function '{name}'; {suggest(name, defined)}")
    return cast(Policy, defined[name])
