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
import weakref
from collections.abc import Callable
from contextlib import ExitStack, suppress
from contextvars import ContextVar
from operator import attrgetter
from pathlib import Path
from typing import Any, NamedTuple, Self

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


class Compilation:
    """It gathers the jobs that are submitted within its `with`, and other processes then begin.

    Nothing that waits for a job may run before `finish`.
    """

    def __init__(self) -> None:
        self.jobs: list[Job] = []
        self._helpers: list[subprocess.Popen[bytes]] = []
        self._cleanup = ExitStack()

    def __enter__(self) -> Self:
        self._token = _gathering.set(self)
        return self

    def __exit__(self, failure: object, *_: object) -> None:
        _gathering.reset(self._token)
        missing = [job for job in self.jobs if not all(piece.is_compiled for piece in job.pieces)]
        # A helper takes a second to start, which one small part is not worth.
        is_much = len(missing) > 1 or any(job.size == math.inf for job in missing)
        if is_much and Announcer.kept and not failure:
            weakref.finalize(self, self._cleanup.close)
            with suppress(OSError):
                self._start_helpers(sorted(missing, key=lambda job: -job.size))

    def finish(self) -> None:
        """Joins in the work, and waits for the rest."""
        with self._cleanup:
            if self._helpers and not _work(self._folder):
                for helper in self._helpers:
                    helper.wait()
        self._helpers.clear()
        while self.jobs:
            self.jobs.pop().when_done()

    def _start_helpers(self, jobs: list[Job]) -> None:
        from loky import cpu_count  # which heeds a container's limit, but is slow to import

        self._folder = Path(self._cleanup.enter_context(tempfile.TemporaryDirectory()))
        (self._folder / "jobs").write_bytes(pickle.dumps([job.pieces for job in jobs]))
        self._cleanup.callback(setattr, Announcer, "progress", "")
        for _ in range(min(cpu_count() - 1, len(jobs))):
            helper = subprocess.Popen(
                [sys.executable, "-P", "-m", __name__, self._folder],
                env=os.environ | {"PYTHONPATH": str(Path(__file__).parents[2])},
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
            )
            self._helpers.append(self._cleanup.enter_context(helper))
            self._cleanup.callback(helper.kill)


_gathering: ContextVar[Compilation | None] = ContextVar("compilation", default=None)


def job_for(kernel: Any, *arguments: Any) -> Job:
    """It is larger than any part, and is loaded when it is first called."""
    signature = tuple(map(numba.typeof, arguments))
    return Job([Piece(kernel.__module__, kernel.__name__, signature)], math.inf)


def submit(job: Job) -> None:
    """Outside a `Compilation`, it is done at once."""
    if compilation := _gathering.get():
        compilation.jobs.append(job)
    else:
        job.when_done()


def _work(folder: Path) -> bool:
    """Takes each job that no other process has claimed. Returns whether that was all of them."""
    jobs = pickle.loads((folder / "jobs").read_bytes())
    did_all = True
    for number, pieces in enumerate(jobs, start=1):
        Announcer.announce(f" {number} of {len(jobs)}")
        try:
            (folder / str(number)).mkdir()
        except FileExistsError:
            did_all = False
            continue
        for piece in pieces:
            piece.kernel.compile(piece.signature)
    return did_all


if __name__ == "__main__":
    Announcer.announced = True  # that is for the process that the user sees
    _work(Path(sys.argv[1]))
