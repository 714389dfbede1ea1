"""Users' own functions: found by FILE.py:NAME, and blamed by line when they fail."""

import functools
import inspect
import runpy
import traceback
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple, Self

from fqemu.support.errors import FqemuError, suggest
from fqemu.support.files import naming

Function = Callable[..., Any]


class FileAndName(NamedTuple):
    file: str
    name: str


class NamedFunction(str):
    """A function where a scenario holds text: its name, and a digest of this version of it."""

    function: Function

    @classmethod
    def of(cls, function: Function) -> Self:
        from loky.backend.reduction import dumps

        uncompiled = getattr(function, "py_func", function)
        content = b""
        with suppress(Exception):  # not everything has a source, or can be pickled
            content += inspect.getsource(uncompiled).encode()
        with suppress(Exception):
            content += bytes(dumps(uncompiled))
        name = cls(f"{name_of(function)}@{zlib.crc32(content):08x}")
        name.function = function
        return name

    def __deepcopy__(self, _: object) -> Self:
        return self


def name_of(function: Function) -> str:
    return getattr(function, "__name__", type(function).__name__)


def file_and_name(reference: str) -> FileAndName | None:
    file, _, name = reference.rpartition(":")
    return FileAndName(file, name) if file and name.isidentifier() else None


def load_function(path: Path, name: str) -> Function:
    if not path.is_file():
        raise FqemuError(f"{path}: no such file")
    with naming(path):
        defined = _defined_in(str(path), path.read_bytes())
    if name not in defined:
        raise FqemuError(f"{path}: has no function '{name}'; {suggest(name, defined)}")
    return defined[name]


@functools.lru_cache(8)
def _defined_in(file: str, _: bytes) -> dict[str, Function]:
    """Cached by the file's content, so that a sweep's points share what numba compiled."""
    with blaming(file):
        return {key: value for key, value in runpy.run_path(file).items() if callable(value)}


def load_policy(reference: str) -> Function:
    found = file_and_name(reference)
    if not found:
        raise FqemuError(f"--policy {reference}: write FILE.py:NAME, where NAME is a function")
    path = Path(found.file)
    function = load_function(path, found.name)

    @functools.wraps(function)
    def policy(seen: object) -> Any:
        with blaming(str(path)):
            return function(seen)

    return policy


@contextmanager
def blaming(file: str) -> Iterator[None]:
    """Names the line of the user's file that failed, in place of a traceback through fqemu."""
    try:
        yield
    except SyntaxError as error:
        raise FqemuError(f"{error.filename}, line {error.lineno}: {error.msg}") from error
    except Exception as error:
        frames = [f for f in traceback.extract_tb(error.__traceback__) if f.filename == file]
        place = f"{file}, line {frames[-1].lineno}" if frames else file
        raise FqemuError(f"{place}: {type(error).__name__}: {error}") from error
