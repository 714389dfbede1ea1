"""When transfers begin: a Poisson process, which draws the gap to the next one."""

from collections.abc import Callable

import numpy as np

from fqemu.inputs.processes import Independent, poisson, random_words
from fqemu.model.networks.process import Draw
from fqemu.support.arrays import Floats, Ints

_GAPS = 1024  # that are drawn at once, whatever the blocks, so that their sums are rounded alike
_LOG_OF_2 = 0.6931471805599453
_TERMS = 18  # of the series for a logarithm


class Transfers(Independent):
    """So many a slot. It takes `rarity` of them to show their sizes once."""

    def __init__(self, mean: float, rarity: float) -> None:
        law = poisson(mean).distribution(1)
        super().__init__(law.values.tolist(), law.probabilities.tolist())
        self.mean = mean
        self._timescale = rarity / mean

    def timescale(self, slots: int) -> float:
        return self._timescale

    def stream(self, key: str) -> Draw:
        arrive = self.arrivals(key)
        return lambda count: np.bincount(arrive(count), minlength=count)

    def arrivals(self, key: str) -> Callable[[int], Ints]:
        """As `arrivals_of` in arrivals.py."""
        words = random_words(key)
        ahead = np.zeros(0)  # the times that have been drawn, in slots, and not yet handed on
        latest = 0.0
        first = 0

        def arrive(slots: int) -> Ints:
            nonlocal ahead, latest, first
            drawn = [ahead]
            while latest < first + slots:
                drawn.append(latest + np.cumsum(exponentials(words(_GAPS)) / self.mean))
                latest = drawn[-1][-1]
            times = np.concatenate(drawn)
            count = np.searchsorted(times, first + slots)
            ahead = times[count:]
            found = times[:count].astype(np.int64) - first
            first += slots
            return _within_peak(found, self.peak)

        return arrive


def exponentials(words: Ints) -> Floats:
    """With a mean of 1. numpy's log() would do, but its last bit varies by platform."""
    chances = ((words >> np.uint64(11)) + 1.0) / 2**53
    fractions, exponents = np.frexp(chances)
    ratios = (fractions - 1) / (fractions + 1)  # log f is 2 (r + r^3 / 3 + r^5 / 5 + ...)
    series = np.zeros(len(words))
    for term in reversed(range(_TERMS)):
        series = series * ratios * ratios + 1 / (2 * term + 1)
    return np.asarray(np.abs(2 * ratios * series + exponents * _LOG_OF_2))


def _within_peak(slots: Ints, peak: int) -> Ints:
    """The engine has room for no more in a slot. The chance of more is under 1e-18."""
    return np.delete(slots, peak + np.flatnonzero(slots[peak:] == slots[:-peak]))
