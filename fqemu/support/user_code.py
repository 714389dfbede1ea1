"""Users' own functions: found by FILE.py:NAME, and blamed by line when they fail."""

import functools
import inspect
import pickle
import runpy
import threading
import traceback
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple, Self, cast

import numpy as np

from fqemu.support.errors import FqemuError, suggest
from fqemu.support.files import naming

Function = Callable[..., Any]

_loading = threading.RLock()  # runpy swaps entries of sys.modules
_jitted: dict[tuple[Path, str], tuple[object, Function]] = {}  # each with its version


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
    """Runs the file anew, so that the function remembers nothing of any earlier run."""
    if not path.is_file():
        raise FqemuError(f"{path}: no such file")
    with naming(path):
        content = path.read_bytes()
    with _loading, blaming(str(path)):
        defined = runpy.run_path(str(path))
    functions: dict[str, Function] = {
        key: value for key, value in defined.items() if callable(value)
    }
    if name not in functions:
        raise FqemuError(f"{path}: has no function '{name}'; {suggest(name, functions)}")
    if not _is_jitted(functions[name]):
        return functions[name]
    # A numba function has no memory, so an equal one that is already compiled will do.
    version = (content, _constants_of(defined))
    with _loading:
        known_version, _ = _jitted.get((path, name), (None, None))
        if known_version != version:
            _jitted[path, name] = version, functions[name]
        return _jitted[path, name][1]


def _is_jitted(function: Function) -> bool:
    return hasattr(function, "py_func")


def _constants_of(defined: dict[str, Any]) -> list[object]:
    """What numba would build into a function. The file may have read it from elsewhere."""
    values = (value for key, value in defined.items() if not key.startswith("__"))
    return [
        value.tobytes() if isinstance(value, np.ndarray) else repr(value)
        for value in values
        if not callable(value)
    ]


def copy_of(function: Function) -> Function:
    """With copies of what it remembers, as another process would get. Failing that, itself."""
    from loky.backend.reduction import dumps

    if not _is_jitted(function):
        with suppress(Exception):  # not everything can be pickled
            return cast(Function, pickle.loads(dumps(function)))
    return function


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
