"""How fqemu compiles with numba: no allocation, no lock, cached on disk."""

import functools
import logging
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])

# Kernels only fill arrays that Python owns, so reference counting (_nrt) would be pure cost.
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
# An index of this type spares numba its test for a negative one.
unsigned = np.uint64
_PACKAGE = Path(__file__).parents[1]
_CONSTANTS = (
    "support/jit.py",
    "model/events.py",
    "model/limits.py",
    "model/disciplines.py",
    "inputs/captures/pcap_walk.py",
    "wire/format.py",
    "store/schema.py",
)


def kernel(function: Function) -> Function:
    """Compile a function that Python calls."""
    # numba notices edits to a kernel's own file, but not to the helpers that it inlines.
    function.__qualname__ += "_" + _source_stamp(function.__module__.split(".")[1])
    try:
        return cast(Function, numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:  # neither the package's folder nor the user's cache can be written
        return cast(Function, numba.njit(**_OPTIONS)(function))


def inline(function: Function) -> Function:
    """Compile a helper that only compiled code calls."""
    options = {**_OPTIONS, "forceinline": True, "no_cpython_wrapper": True}
    return cast(Function, numba.njit(**options)(function))


@functools.cache
def _source_stamp(package: str) -> str:
    shared = [_PACKAGE / name for name in _CONSTANTS]
    beside = [path.read_bytes() for path in sorted((_PACKAGE / package).rglob("*.py"))]
    sources = [path.read_bytes() for path in shared] + [
        s for s in beside if b"fqemu.support.jit" in s
    ]
    return f"{zlib.crc32(b''.join(sources)):08x}"


class _Announcer(event.Listener):  # type: ignore[misc]
    """Logs once that the pause is a compilation."""

    announced = False

    def on_start(self, started: Any) -> None:
        if not self.announced and started.data["dispatcher"].__module__.startswith("fqemu."):
            self.announced = True
            logging.getLogger("fqemu").info(
                "Compiling fqemu's inner loops. This takes some seconds, and only the first time."
            )

    def on_end(self, ended: Any) -> None:
        """Nothing to say: the work goes on."""


event.register("numba:compile", _Announcer())
