"""Sizes that are drawn from a cumulative distribution, on straight lines between its points."""

import numpy as np

from fqemu.inputs.cdf import Cdf
from fqemu.inputs.processes import Independent, random_words
from fqemu.model.networks.process import Draw
from fqemu.support.arrays import Floats, Ints

_BINS = 2**12  # of `distribution`, which the lines share
_LEAST_BINS = 8  # on each line


class Sizes(Independent):
    """Each is rounded to the nearest byte, and is at least 1.

    `distribution` gathers neighbouring sizes in bins. Its mean and its ends are exact.
    """

    def __init__(self, cdf: Cdf) -> None:
        # A line straight up to the first point gives that size all of its share.
        self._sizes = np.array([cdf.sizes[0], *cdf.sizes], np.int64)
        self._shares = np.array([0, *cdf.shares], float)
        edges = self._bin_edges()
        weights = np.diff(self._shares_below(edges))
        # A bin's middle may lie between two whole sizes, so each of those takes half its weight.
        twice_middles = edges[:-1] + edges[1:] - 1
        values = np.concatenate([twice_middles // 2, (twice_middles + 1) // 2])
        super().__init__(np.maximum(values, 1).tolist(), np.tile(weights, 2).tolist())

    def _bin_edges(self) -> Ints:
        """The least size of each bin. A point's size has a bin to itself, so each bin is even."""
        bins = max(_BINS // (len(self._sizes) - 1), _LEAST_BINS)
        steps = np.outer(np.diff(self._sizes), np.arange(bins)) // bins
        between = self._sizes[:-1, None] + steps
        return np.unique(np.concatenate([between.ravel(), self._sizes, self._sizes + 1]))

    def _shares_below(self, edges: Ints) -> Floats:
        """Of the draws that round to less than each edge."""
        inner = _on_lines(self._sizes, self._shares, edges[1:-1].astype(np.float64) - 0.5)
        return np.concatenate([[0], inner, [1]])

    def stream(self, key: str) -> Draw:
        words = random_words(key)
        return lambda count: self._sizes_at((words(count) >> np.uint64(11)) / 2**53)

    def quantile(self, share: float) -> int:
        """For a share below 1. It is exact, which that of `distribution` is not."""
        return int(self._sizes_at(np.array([share]))[0])

    def _sizes_at(self, shares: Floats) -> Ints:
        sizes = np.rint(_on_lines(self._shares, self._sizes, shares))
        return np.asarray(np.clip(sizes, self._distribution.values[0], self.peak), np.int32)


def _on_lines(xs: Ints | Floats, ys: Ints | Floats, at: Floats) -> Floats:
    """For `at` from the first x to below the last. The last bit of interp() varies by platform."""
    end = np.searchsorted(xs, at, side="right")
    start = end - 1
    along = (at - xs[start]) / (xs[end] - xs[start])
    return np.asarray(ys[start] + along * (ys[end] - ys[start]))
