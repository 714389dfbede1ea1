"""The completion times and slowdowns of transfers, by flow and class of size."""

from collections.abc import Sequence

import numpy as np

from fqemu.metrics.counting.delays import Histogram, Histograms
from fqemu.metrics.counting.tally import FLOW_SHIFT
from fqemu.model.units import size_text
from fqemu.support.arrays import Floats, Ints, Records

SIZE_LIMITS = (10_000, 100_000, 1_000_000)  # bytes. One more class has the rest
_PARTS = 1000  # of a slowdown of 1
_DIGITS = 4  # that a slowdown keeps, so that a longer run takes no more memory


def class_name(place: int) -> str:
    if place == len(SIZE_LIMITS):
        return f"over {size_text(SIZE_LIMITS[-1], 'bytes')}"
    least = f"{SIZE_LIMITS[place - 1] // 1000}" if place else "up"
    return f"{least} to {size_text(SIZE_LIMITS[place], 'bytes')}"


class TransferTimes:
    def __init__(self, flows: int, limits: Sequence[float] = SIZE_LIMITS) -> None:
        self._limits = limits
        self._classes = len(limits) + 1
        self.counts = np.zeros((flows, self._classes), np.int64)
        self._completions = Histograms(flows * self._classes, short_cells=0)
        self._slowdowns = Histograms(flows * self._classes, short_cells=0)

    def clear(self) -> None:
        self.counts[:] = 0
        self._completions.clear()
        self._slowdowns.clear()

    def add(self, ended: Records) -> None:
        """From notes of that kind. Those of format 3 have no size, and are left out."""
        ended = ended[ended["arrival"] > 0]
        classes = np.searchsorted(self._limits, ended["offset"])
        np.add.at(self.counts, (ended["flow"], classes), 1)
        rows = ended["flow"] * self._classes + classes << FLOW_SHIFT
        self._completions.add_long(rows | ended["amount"])
        self._slowdowns.add_long(rows | _in_parts(ended["amount"] / ended["arrival"]))

    def completions(self) -> list[list[Histogram]]:
        """By flow and class, in slots."""
        return self._by_flow(self._completions.by_flow())

    def slowdowns(self) -> list[list[Histogram]]:
        """By flow and class."""
        in_parts = self._slowdowns.by_flow()
        return self._by_flow([each._replace(values=each.values / _PARTS) for each in in_parts])

    def _by_flow(self, rows: list[Histogram]) -> list[list[Histogram]]:
        return [rows[first : first + self._classes] for first in range(0, len(rows), self._classes)]


def _in_parts(slowdowns: Floats) -> Ints:
    parts = np.clip(slowdowns * _PARTS, 1, 2.0 ** (FLOW_SHIFT - 1))
    step = 10 ** np.maximum(np.floor(np.log10(parts)) + 1 - _DIGITS, 0)
    return np.asarray(np.round(parts / step) * step, np.int64)
