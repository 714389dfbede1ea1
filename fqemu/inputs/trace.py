"""The process behind every recorded input: so many packets at such times, perhaps looping."""

import math
from collections.abc import Sequence
from typing import Self

import numpy as np

from fqemu.inputs.processes import mixture
from fqemu.model.networks.process import SHOWINGS, Distribution, Draw
from fqemu.support.arrays import Floats, Ints

_BLOCK = 2**18
_ROUNDING_ERROR = 1e-6  # in packets or bytes
_MAX_CYCLE = 10**8  # slots; a longer cycle is judged by its beginning


class Trace:
    """`counts[i]` packets at `times[i]`, again every `period` if it loops; a slot is `width` long.

    A time may equal the period, as Mahimahi's last one does.
    """

    random = False
    constant = False
    persistence = 0.0

    def __init__(self, times: Ints, counts: Ints, period: int, loop: bool, width: int = 1) -> None:
        self._times = times
        self._cumulative = np.concatenate([[0], np.cumsum(counts, dtype=np.int64)])
        self._period = period
        self._width = width
        self._distributions: dict[int, Distribution] = {}
        self.stationary = loop
        self.length = -(-period // width)  # slots in one pass
        self.packets = int(self._cumulative[-1])
        self.peak = self._peak()

    @classmethod
    def of_counts(cls, counts: Sequence[int] | Ints, loop: bool) -> Self:
        return cls(np.arange(len(counts)), np.array(counts, np.int64), len(counts), loop)

    def _peak(self) -> int:
        if self.stationary:
            passes, rest = divmod(self._width, self._period)
            starts = self._times + self._period
        else:
            passes = 0
            rest = self._width
            starts = self._times
        most = (self._before(starts + rest) - self._before(starts)).max(initial=0)
        return passes * self.packets + int(most)

    def _before(self, times: Ints) -> Ints:
        """How many packets come before each time."""
        if not self.stationary:
            return self._cumulative[np.searchsorted(self._times, times)]
        passes = np.maximum(times - 1, 0) // self._period
        within = self._cumulative[np.searchsorted(self._times, times - passes * self._period)]
        return np.asarray(passes * self.packets + within)

    def _values(self, first: int, count: int) -> Ints:
        return np.diff(self._before(np.arange(first, first + count + 1) * self._width))

    def stream(self, key: str) -> Draw:
        slot = 0

        def draw(count: int) -> Ints:
            nonlocal slot
            slot += count
            return self._values(slot - count, count)

        return draw

    def distribution(self, slots: int) -> Distribution:
        if slots not in self._distributions:
            self._distributions[slots] = mixture(self._parts(slots))
        return self._distributions[slots]

    def timescale(self, slots: int) -> float:
        """One pass of a loop shows all of it."""
        return self.length / SHOWINGS if self.stationary else 0

    def _parts(self, slots: int) -> list[tuple[float, Distribution]]:
        if not self.stationary:
            silence = Distribution(np.array([0]), np.array([1.0]))
            return [
                (max(slots - self.length, 0), silence),
                *self._histograms(0, min(slots, self.length)),
            ]
        # The first cycle stands apart: it lacks the packets that a pass leaves at its very end.
        cycle = min(self._period // math.gcd(self._period, self._width), _MAX_CYCLE)
        cycles, rest = divmod(max(slots - cycle, 0), cycle)
        parts = self._histograms(0, min(slots, cycle)) + self._histograms(cycle, rest)
        if cycles:
            parts += self._histograms(cycle, cycle, weight=cycles)
        return parts

    def _histograms(
        self, first: int, slots: int, weight: int = 1
    ) -> list[tuple[float, Distribution]]:
        parts: list[tuple[float, Distribution]] = []
        for start in range(first, first + slots, _BLOCK):
            seen = self._values(start, min(_BLOCK, first + slots - start))
            values, counts = np.unique(seen, return_counts=True)
            parts.append((weight, Distribution(values, counts.astype(float))))
        return parts


class Spread(Trace):
    """`amounts[i]`, evenly from `edges[i]` to the next edge.

    With `round_up`, a unit comes at the start of its share of that time, as a packet does.
    Without, it comes at the end, as capacity does.
    """

    def __init__(
        self, edges: Ints, amounts: Floats, loop: bool, width: int, round_up: bool
    ) -> None:
        self._edges = edges.astype(float)
        self._totals = np.append(0, np.cumsum(amounts))
        self._round_up = round_up
        empty = edges[:0]
        super().__init__(times=empty, counts=empty, period=int(edges[-1]), loop=loop, width=width)
        self.packets = int(self._before(edges[-1:])[0])

    def _amount(self, times: Ints | Floats) -> Floats:
        passes, within = np.divmod(times, self._period) if self.stationary else (0, times)
        return np.asarray(passes * self._totals[-1] + np.interp(within, self._edges, self._totals))

    def _peak(self) -> int:
        starts = np.concatenate([self._edges, self._edges - self._width])
        most = (self._amount(starts + self._width) - self._amount(starts)).max()
        return math.ceil(float(most) - _ROUNDING_ERROR)

    def _before(self, times: Ints) -> Ints:
        amounts = self._amount(times)
        if self._round_up:
            return np.ceil(amounts - _ROUNDING_ERROR).astype(np.int64)
        return np.floor(amounts + _ROUNDING_ERROR).astype(np.int64)

    def _values(self, first: int, count: int) -> Ints:
        return np.clip(super()._values(first, count), 0, self.peak)
