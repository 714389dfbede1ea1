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

from fqemu.model.process import Distribution, Draw, Process
from fqemu.support.arrays import Floats, Ints
from fqemu.support.jit import kernel, unsigned

_BUCKET_BITS = 8
_BUCKETS = np.arange(2**_BUCKET_BITS, dtype=np.uint64) << np.uint64(64 - _BUCKET_BITS)
_LONG_RUN = 10**6  # slots


def mixture(parts: Iterable[tuple[float, Distribution]]) -> Distribution:
    """Distributions blended by weight, with equal values merged and impossible ones left out."""
    weighted = [(part.values, weight * part.probabilities) for weight, part in parts]
    values, where = np.unique(np.concatenate([v for v, _ in weighted]), return_inverse=True)
    shares = np.bincount(where, np.concatenate([share for _, share in weighted]))
    return Distribution(values[shares > 0], shares[shares > 0] / math.fsum(shares))


def random_words(key: str) -> Callable[[int], Ints]:
    entropy = int.from_bytes(hashlib.sha256(key.encode()).digest())
    return np.random.PCG64(entropy).random_raw


def _thresholds(probabilities: Sequence[float]) -> Ints:
    """A random word picks as many places along as there are thresholds at or below it."""
    sums = list(accumulate(map(Fraction, probabilities)))
    return np.array([min(int(s / sums[-1] * 2**64), 2**64 - 1) for s in sums[:-1]], np.uint64)


@kernel
def _pick(values: Ints, thresholds: Ints, starts: Ints, words: Ints, picked: Ints) -> None:
    """A word's first bits nearly always settle its place, which spares a search its branches."""
    for index in range(len(words)):
        word = words[index]
        place = starts[word >> unsigned(64 - _BUCKET_BITS)]
        while place < len(thresholds) and word >= thresholds[unsigned(place)]:
            place += 1
        picked[index] = values[unsigned(place)]


class Independent:
    """A fresh draw from one distribution in every slot."""

    stationary, persistence = True, 1.0

    def __init__(self, values: Sequence[int], probabilities: Sequence[float]) -> None:
        self._law = mixture([(1, Distribution(np.array(values), np.array(probabilities, float)))])
        self._thresholds = _thresholds(self._law.probabilities.tolist())
        self.peak = int(self._law.values[-1])
        self.random = len(self._law.values) > 1

    def stream(self, key: str) -> Draw:
        values, thresholds = self._law.values, self._thresholds
        if not self.random:
            return lambda count: np.broadcast_to(values, count)
        words = random_words(key)
        if values.tolist() == [0, 1]:  # the common case, ten times faster than a search
            return lambda count: words(count) >= thresholds[0]

        def draw(count: int) -> Ints:
            picked = np.empty(count, np.int32)
            _pick(values, thresholds, starts, words(count), picked)
            return picked

        starts = np.searchsorted(thresholds, _BUCKETS, side="right")
        return draw

    def distribution(self, slots: int) -> Distribution:
        return self._law

    def timescale(self, slots: int) -> float:
        """The kurtosis, which is the time between rare bursts. Small ones do no harm."""
        law = self._law
        fourth = float((law.values - law.mean) ** 4 @ law.probabilities)
        return fourth / law.variance**2 if fourth > 4 * law.variance > 0 else 0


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

    stationary, random, persistence = True, False, 0.0

    def __init__(self, rate: Fraction) -> None:
        self._whole, self._part = divmod(rate.limit_denominator(10**12), 1)
        self.peak = self._whole + bool(self._part)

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
            following += words[slot] >= thresholds[state, index]
        state = following
    return state


class Markov:
    """A Markov chain that starts in its first state and shows one process in each state."""

    random = True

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
            path, values = np.empty(count, np.int64), np.empty(count, np.int64)
            current = _walk(self._thresholds, current, words(count), path)
            for index, shown in enumerate(draws):
                np.copyto(values, shown(count), where=path == index)
            return values

        return draw

    def distribution(self, slots: int) -> Distribution:
        laws = [state.distribution(slots) for state in self._states]
        return mixture(zip(np.maximum(self._limit[0], 1e-18), laws, strict=True))

    def timescale(self, slots: int) -> float:
        """The mean time to leave the start, or to meet a state that could sway such a run."""
        shares, stays = self._limit[0], np.diag(self._deviation)
        lasting = shares > 1e-18
        if not np.allclose(self._limit[lasting], shares):
            return math.inf  # chance picks one of several closed sets of states, once
        matters = np.flatnonzero(lasting & (shares * np.maximum(stays, 1) * slots > 0.3)).tolist()
        waits = [max(stays[i], self._states[i].timescale(slots)) / shares[i] for i in matters]
        return float(max([self._deviation[0, ~lasting].sum(), *waits]))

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
        shares, law = self._limit[0], self.distribution(_LONG_RUN)
        means = np.array([state.distribution(_LONG_RUN).mean for state in self._states]) - law.mean
        echoes = (shares * means) @ (self._deviation @ means - means)
        return max(1 + 2 * float(echoes) / law.variance, 0) if law.variance else 0


class Phases:
    """Processes that follow each other, each for so many slots, and then start over."""

    stationary, persistence = False, 1.0

    def __init__(self, phases: Sequence[tuple[int, Process]]) -> None:
        self._phases = phases
        self.peak = max(process.peak for _, process in phases)
        self.random = any(process.random for _, process in phases)

    def stream(self, key: str) -> Draw:
        ends = np.cumsum([length for length, _ in self._phases])
        draws = [process.stream(f"{key}/{i}") for i, (_, process) in enumerate(self._phases)]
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
        rounds, rest = divmod(slots, sum(length for length, _ in self._phases))
        parts = []
        for length, process in self._phases:
            if spent := rounds * length + min(rest, length):
                parts.append((spent, process.distribution(spent)))
            rest = max(rest - length, 0)
        return mixture(parts)

    def timescale(self, slots: int) -> float:
        return max(process.timescale(min(slots, length)) for length, process in self._phases)
