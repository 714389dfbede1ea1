"""Loads the policy that `--policy FILE.py:NAME` names."""

import functools
import runpy
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from fqemu.engine.controls.policy import Observation, Policy
from fqemu.support.errors import FqemuError, suggest


def load_policy(reference: str) -> Policy:
    file, _, name = reference.rpartition(":")
    if not (file and name.isidentifier()):
        raise FqemuError(f"--policy {reference}: write FILE.py:NAME, where NAME is a function")
    if not Path(file).is_file():
        raise FqemuError(f"{file}: no such file")
    with _blaming(file):
        defined = {key: value for key, value in runpy.run_path(file).items() if callable(value)}
    if name not in defined:
        raise FqemuError(f"{file}: has no function '{name}'; {suggest(name, defined)}")

    @functools.wraps(defined[name])
    def policy(seen: Observation) -> Any:
        with _blaming(file):
            return defined[name](seen)

    return policy


@contextmanager
def _blaming(file: str) -> Iterator[None]:
    """Names the line of the user's file that failed, in place of a traceback through fqemu."""
    try:
        yield
    except SyntaxError as error:
        raise FqemuError(f"{error.filename}, line {error.lineno}: {error.msg}") from error
    except Exception as error:
        frames = [f for f in traceback.extract_tb(error.__traceback__) if f.filename == file]
        place = f"{file}, line {frames[-1].lineno}" if frames else file
        raise FqemuError(f"{place}: {type(error).__name__}: {error}") from error
