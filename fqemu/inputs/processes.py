"""Processes: each yields one non-negative integer a slot.

numpy keeps only its bit generators' raw output stable between versions, so every draw here is
made from raw PCG64 words with exact arithmetic.
"""

import hashlib
import math
from collections.abc import Callable, Iterable, Sequence
from fractions import Fraction
from functools import cached_property
from itertools import accumulate

import numpy as np

from fqemu.model import limits
from fqemu.model.networks.process import Distribution, Draw, Process, goes_on
from fqemu.support.arrays import Floats, Ints
from fqemu.support.jit import kernel, unsigned

_BUCKET_BITS = 8
_BUCKETS = np.arange(2**_BUCKET_BITS, dtype=np.uint64) << np.uint64(64 - _BUCKET_BITS)
_LONG_RUN = 10**6  # slots


def mixture(parts: Iterable[tuple[float, Distribution]]) -> Distribution:
    """Distributions blended by weight, with equal values merged and impossible ones left out."""
    all_values = []
    all_shares = []
    for weight, part in parts:
        all_values.append(part.values)
        all_shares.append(weight * part.probabilities)
    values, where = np.unique(np.concatenate(all_values), return_inverse=True)
    shares = np.bincount(where, np.concatenate(all_shares))
    return Distribution(values[shares > 0], shares[shares > 0] / math.fsum(shares))


def random_words(key: str) -> Callable[[int], Ints]:
    entropy = int.from_bytes(hashlib.sha256(key.encode()).digest())
    return np.random.PCG64(entropy).random_raw


def _thresholds(probabilities: Sequence[float]) -> Ints:
    """A random word picks outcome i if exactly i of these thresholds are at or below it."""
    sums = list(accumulate(map(Fraction, probabilities)))
    return np.array([min(int(s / sums[-1] * 2**64), 2**64 - 1) for s in sums[:-1]], np.uint64)


@kernel
def _pick(values: Ints, thresholds: Ints, starts: Ints, words: Ints, picked: Ints) -> None:
    """Looks up each word's top bits in `starts`, which nearly always leaves nothing to search."""
    for index in range(len(words)):
        word = words[index]
        place = starts[word >> unsigned(64 - _BUCKET_BITS)]
        while place < len(thresholds) and word >= thresholds[unsigned(place)]:
            place += 1
        picked[index] = values[unsigned(place)]


class Independent:
    """A fresh draw from one distribution in every slot."""

    stationary = True
    persistence = 1.0

    def __init__(self, values: Sequence[int], probabilities: Sequence[float]) -> None:
        given = Distribution(np.array(values), np.array(probabilities, float))
        self._distribution = mixture([(1, given)])
        self._thresholds = _thresholds(self._distribution.probabilities.tolist())
        self.peak = int(self._distribution.values[-1])
        self.random = len(self._distribution.values) > 1
        self.constant = not self.random

    def stream(self, key: str) -> Draw:
        values = self._distribution.values
        thresholds = self._thresholds
        if not self.random:
            return lambda count: np.broadcast_to(values, count)
        words = random_words(key)
        if values.tolist() == [0, 1]:  # the common case, ten times faster than a search
            return lambda count: words(count) >= thresholds[0]
        starts = np.searchsorted(thresholds, _BUCKETS, side="right")

        def draw(count: int) -> Ints:
            picked = np.empty(count, np.int32)
            _pick(values, thresholds, starts, words(count), picked)
            return picked

        return draw

    def distribution(self, slots: int) -> Distribution:
        return self._distribution

    def timescale(self, slots: int) -> float:
        """The kurtosis, which is about the time between rare bursts; 0 if the bursts are small."""
        deviations = self._distribution.values - self._distribution.mean
        fourth_moment = float(deviations**4 @ self._distribution.probabilities)
        variance = self._distribution.variance
        return fourth_moment / variance**2 if fourth_moment > 4 * variance > 0 else 0


def poisson(mean: float) -> Independent:
    """Built outward from the mode by ratios: no exp(), whose last bit varies by platform."""
    negligible = 1e-18
    low = high = int(mean)
    weights = {low: 1.0}
    while weights[high] > negligible:
        high += 1
        weights[high] = weights[high - 1] * mean / high
    while low > 0 and weights[low] > negligible:
        low -= 1
        weights[low] = weights[low + 1] * (low + 1) / mean
    return Independent(list(weights), list(weights.values()))


class Even:
    """So many packets a slot, as evenly spaced as whole numbers allow."""

    stationary = True
    random = False
    constant = False
    persistence = 0.0

    def __init__(self, rate: Fraction) -> None:
        self.rate = rate.limit_denominator(10**12)
        self._whole, self._part = divmod(self.rate, 1)
        self.peak = self._whole + math.ceil(self._part)

    def stream(self, key: str) -> Draw:
        step, period = self._part.as_integer_ratio()
        phase = 0

        def draw(count: int) -> Ints:
            nonlocal phase
            sums = phase + np.arange(count + 1) * step
            phase = int(sums[-1]) % period
            return np.asarray(self._whole + np.diff(sums // period))

        return draw

    def distribution(self, slots: int) -> Distribution:
        shares = np.array([1 - self._part, self._part], float)
        return mixture([(1, Distribution(self._whole + np.arange(2), shares))])

    def timescale(self, slots: int) -> float:
        return 0


@kernel
def _walk(thresholds: Ints, state: int, words: Ints, path: Ints) -> int:
    for slot in range(len(words)):
        path[slot] = state
        following = 0
        for index in range(thresholds.shape[1]):
            if words[slot] >= thresholds[state, index]:
                following += 1
        state = following
    return state


class Markov:
    """A Markov chain that starts in its first state and shows one process in each state."""

    random = True
    constant = False

    def __init__(self, transitions: Sequence[Sequence[float]], states: Sequence[Process]) -> None:
        self._transitions = np.array(transitions, float)
        self._thresholds = np.array([_thresholds(row) for row in transitions])
        self._states = states
        self.peak = max(state.peak for state in states)
        self.stationary = all(state.stationary for state in states)

    def stream(self, key: str) -> Draw:
        words = random_words(key)
        draws = [state.stream(f"{key}/{index}") for index, state in enumerate(self._states)]
        current = 0

        def draw(count: int) -> Ints:
            nonlocal current
            path = np.empty(count, np.int64)
            values = np.empty(count, np.int64)
            current = _walk(self._thresholds, current, words(count), path)
            for index, draw_state in enumerate(draws):
                np.copyto(values, draw_state(count), where=path == index)
            return values

        return draw

    def distribution(self, slots: int) -> Distribution:
        distributions = [state.distribution(slots) for state in self._states]
        return mixture(zip(np.maximum(self._limit[0], 1e-18), distributions, strict=True))

    def timescale(self, slots: int) -> float:
        """The mean time to leave the transient states, or to visit one that matters to a run."""
        shares = self._limit[0]
        recurrent = shares > 1e-18
        if not np.allclose(self._limit[recurrent], shares):
            return math.inf  # chance picks one of several closed sets of states, once
        stays = np.diag(self._deviation)
        matters = recurrent & (shares * np.maximum(stays, 1) * slots > 0.3)
        waits = [
            max(stays[state], self._states[state].timescale(slots)) / shares[state]
            for state in np.flatnonzero(matters).tolist()
        ]
        transient_time = self._deviation[0, ~recurrent].sum()
        return float(max([transient_time, *waits]))

    @cached_property
    def _limit(self) -> Floats:
        """The long-run share of each state, from each start."""
        # Powers of the lazy chain reach them even if the chain is periodic or split.
        power = (self._transitions + np.eye(len(self._states))) / 2
        for _ in range(60):
            power = power @ power
            power /= power.sum(axis=1, keepdims=True)
        return np.asarray(power)

    @cached_property
    def _deviation(self) -> Floats:
        """The slots spent in each state beyond its share, from each start."""
        steps = np.eye(len(self._states)) - self._transitions
        return np.asarray(np.linalg.pinv(steps + self._limit, rcond=1e-18) - self._limit)

    @cached_property
    def persistence(self) -> float:
        overall = self.distribution(_LONG_RUN)
        means = np.array([state.distribution(_LONG_RUN).mean for state in self._states])
        centred = means - overall.mean
        shares = self._limit[0]
        # The sum of the autocovariances at all lags from 1 up.
        covariance = (shares * centred) @ (self._deviation @ centred - centred)
        return max(1 + 2 * float(covariance) / overall.variance, 0) if overall.variance else 0


class Phases:
    """Processes that follow each other, each for so many slots, and then start over."""

    stationary = False
    constant = False
    persistence = 1.0

    def __init__(self, phases: Sequence[tuple[int, Process]]) -> None:
        self.phases = phases
        self.peak = max(process.peak for _, process in phases)
        self.random = any(process.random for _, process in phases)
        total = sum(length for length, _ in phases)
        self.period = total if total < limits.SLOTS else 0

    def repeats_within(self, slots: int) -> bool:
        has_begun_again = 0 < self.period <= slots
        return has_begun_again and all(goes_on(process, slots) for _, process in self.phases)

    def stream(self, key: str) -> Draw:
        ends = np.cumsum([length for length, _ in self.phases])
        draws = [process.stream(f"{key}/{i}") for i, (_, process) in enumerate(self.phases)]
        slot = 0

        def draw(count: int) -> Ints:
            nonlocal slot
            phases = np.searchsorted(ends, np.arange(slot, slot + count) % ends[-1], side="right")
            values = np.empty(count, np.int64)
            for phase, length in enumerate(np.bincount(phases)):
                if length:
                    values[phases == phase] = draws[phase](int(length))
            slot += count
            return values

        return draw

    def distribution(self, slots: int) -> Distribution:
        rounds, rest = divmod(slots, sum(length for length, _ in self.phases))
        parts = []
        for length, process in self.phases:
            spent = rounds * length + min(rest, length)
            if spent:
                parts.append((spent, process.distribution(spent)))
            rest = max(rest - length, 0)
        return mixture(parts)

    def timescale(self, slots: int) -> float:
        return max(process.timescale(min(slots, length)) for length, process in self.phases)
