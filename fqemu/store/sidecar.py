"""Lets one stage work on a second core while the next batch is made."""

from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Self


class Sidecar:
    """Runs jobs in order, one at a time. A job's failure is raised by the next call."""

    def __init__(self) -> None:
        self._thread = ThreadPoolExecutor(1)
        self._pending: Future[None] | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, failure: object, *_: object) -> None:
        self._thread.shutdown()
        if failure is None:
            self.wait()

    def submit(self, job: Callable[..., None], *arguments: object) -> None:
        self.wait()
        self._pending = self._thread.submit(job, *arguments)

    def wait(self) -> None:
        if self._pending:
            self._pending.result()
