"""Lets stages work at once. Compiled code, numpy and SQLite all run without the GIL."""

from collections.abc import Callable, Generator, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Self, TypeVar

Item = TypeVar("Item")


def ahead(items: Iterator[Item]) -> Generator[Item, None, None]:
    """The same items, each made on another thread while the one before is used."""
    with ThreadPoolExecutor(1) as thread:
        coming = thread.submit(lambda: next(items, None))
        while (item := coming.result()) is not None:
            coming = thread.submit(lambda: next(items, None))
            yield item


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
