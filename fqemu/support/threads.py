"""Lets stages work at once. Compiled code, numpy and SQLite all run without the GIL."""

from collections import deque
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Self, TypeVar

Item = TypeVar("Item")
_LEAD = 3  # items made in advance; with only one, the producer idles while the consumer wakes


def ahead(items: Iterator[Item]) -> Generator[Item, None, None]:
    """The same items, made on another thread while those before them are used."""
    thread = ThreadPoolExecutor(1)
    try:
        coming = deque(thread.submit(lambda: next(items, None)) for _ in range(_LEAD))
        while (item := coming.popleft().result()) is not None:
            coming.append(thread.submit(lambda: next(items, None)))
            yield item
    finally:
        thread.shutdown(cancel_futures=True)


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
