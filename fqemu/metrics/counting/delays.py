"""Exact distributions of delay."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fqemu.metrics.counting.tally import FLOW_SHIFT
from fqemu.support.arrays import Ints


@dataclass(frozen=True)
class Delay:
    """Percentiles are exact, by nearest rank. All are None if nothing was delivered."""

    mean: float | None = None
    p50: float | None = None
    p95: float | None = None
    p99: float | None = None
    max: float | None = None


def in_ms(delay: Delay, slot_ns: int) -> Delay:
    return Delay(
        *(None if slots is None else slots * slot_ns / 1e6 for slots in vars(delay).values())
    )


class Histogram(NamedTuple):
    values: NDArray[Any]  # ascending
    counts: Ints

    @property
    def total(self) -> int:
        return int(self.counts.sum())

    def described(self) -> Delay:
        running = np.cumsum(self.counts)
        if not len(running):
            return Delay()
        total = int(running[-1])
        ranks = [-(-total * percent // 100) for percent in (50, 95, 99, 100)]
        mean = float((self.values * self.counts.astype(float)).sum() / total)
        return Delay(mean, *self.values[np.searchsorted(running, ranks)].tolist())


class Histograms:
    """One for each flow: a table for short delays, and a sorted list for the rare long ones."""

    def __init__(self, flows: int, short_cells: int = 2**20) -> None:
        self.short = np.zeros((flows, min(short_cells // max(flows, 1), 2**15)), np.int64)
        self.clear()

    def clear(self) -> None:
        self.short[:] = 0
        self._long = merged([])
        self._unsorted: list[Ints] = []
        self._unsorted_count = 0

    def add_long(self, keys: Ints) -> None:
        """Each key is `flow << FLOW_SHIFT | delay`."""
        if len(keys):
            self._unsorted.append(keys.copy())
            self._unsorted_count += len(keys)
        if self._unsorted_count > max(len(self._long.values), 2**16):
            self._sort()

    def by_flow(self) -> list[Histogram]:
        self._sort()
        keys, long_counts = self._long
        starts = np.searchsorted(keys, np.arange(len(self.short) + 1) << FLOW_SHIFT)
        histograms = []
        for flow, short_counts in enumerate(self.short):
            short = np.flatnonzero(short_counts)
            long = slice(starts[flow], starts[flow + 1])
            values = np.concatenate([short, keys[long] - (flow << FLOW_SHIFT)])
            counts = np.concatenate([short_counts[short], long_counts[long]])
            histograms.append(Histogram(values, counts))
        return histograms

    def _sort(self) -> None:
        self._long = merged([self._long], self._unsorted)
        self._unsorted = []
        self._unsorted_count = 0


def merged(histograms: list[Histogram], singles: Sequence[Ints] = ()) -> Histogram:
    parts = [*histograms, *(Histogram(values, np.ones_like(values)) for values in singles)]
    empty = np.zeros(0, np.int64)
    all_values = np.concatenate([empty, *(part.values for part in parts)])
    all_counts = np.concatenate([empty, *(part.counts for part in parts)])
    values, places = np.unique(all_values, return_inverse=True)
    counts = np.bincount(places, all_counts)
    return Histogram(values, counts.astype(np.int64))
