"""Compiles what is independent on all cores at once.

numba compiles one function at a time, so other processes do some of the work, and leave it in the
cache. Whatever they fail to do is simply compiled here when it is needed.
"""

import importlib
import math
import os
import pickle
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from operator import attrgetter
from pathlib import Path
from typing import Any, NamedTuple

import numba

from fqemu.support.cache import Announcer, is_on_disk
from fqemu.support.jit import method_kernel


class Piece(NamedTuple):
    """A kernel or a part's method, by a name that another process can find."""

    module: str
    name: str
    signature: Any

    @property
    def kernel(self) -> Any:
        function = attrgetter(self.name)(importlib.import_module(self.module))
        return function if numba.extending.is_jitted(function) else method_kernel(function)

    @property
    def is_compiled(self) -> bool:
        arguments = getattr(self.signature, "args", self.signature)
        return arguments in self.kernel.overloads or is_on_disk(self.kernel, self.signature)


class Job(NamedTuple):
    pieces: list[Piece]  # which share helpers, and so are best compiled by one process
    size: float  # the larger begin first
    when_done: Callable[[], None] = lambda: None


_waiting: ContextVar[list[Job] | None] = ContextVar("jobs", default=None)


def job_for(kernel: Any, *arguments: Any) -> Job:
    """It is larger than any part, and is loaded when it is first called."""
    signature = tuple(map(numba.typeof, arguments))
    return Job([Piece(kernel.__module__, kernel.__name__, signature)], math.inf)


def submit(job: Job) -> None:
    """It is done at once, or else at the end of the `compiling_together` that is under way."""
    jobs = _waiting.get()
    if jobs is None:
        job.when_done()
    else:
        jobs.append(job)


@contextmanager
def compiling_together() -> Iterator[None]:
    jobs: list[Job] = []
    token = _waiting.set(jobs)
    try:
        yield
    finally:
        _waiting.reset(token)
    missing = [job for job in jobs if not all(piece.is_compiled for piece in job.pieces)]
    if len(missing) > 1 and Announcer.kept:
        _share_out([job.pieces for job in sorted(missing, key=lambda job: -job.size)])
    for job in jobs:
        job.when_done()


def _share_out(jobs: list[list[Piece]]) -> None:
    from loky import cpu_count  # which heeds a container's limit, but is slow to import

    with ExitStack() as stack, suppress(OSError):
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        (folder / "jobs").write_bytes(pickle.dumps(jobs))
        stack.callback(setattr, Announcer, "progress", "")
        helpers = [_start_helper(folder, stack) for _ in range(min(cpu_count(), len(jobs)) - 1)]
        _work(folder)
        for helper in helpers:
            helper.wait()


def _start_helper(folder: Path, stack: ExitStack) -> subprocess.Popen[bytes]:
    helper = subprocess.Popen(
        [sys.executable, "-P", "-m", __name__, folder],
        env=os.environ | {"PYTHONPATH": str(Path(__file__).parents[2])},
        stdin=subprocess.DEVNULL,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    )
    stack.enter_context(helper)
    stack.callback(helper.kill)  # as after Ctrl-C
    return helper


def _work(folder: Path) -> None:
    """Each process takes the next job that no other has claimed."""
    jobs = pickle.loads((folder / "jobs").read_bytes())
    for number, pieces in enumerate(jobs):
        try:
            (folder / str(number)).mkdir()
        except FileExistsError:
            continue
        Announcer.progress = f" {number + 1} of {len(jobs)}"
        for piece in pieces:
            piece.kernel.compile(piece.signature)


if __name__ == "__main__":
    Announcer.announced = True  # that is for the process that the user sees
    _work(Path(sys.argv[1]))
