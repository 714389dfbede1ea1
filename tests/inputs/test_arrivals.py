"""A process gives the same packets as a list of slots as it does slot by slot."""

import math
import random
from fractions import Fraction

import numpy as np
import pytest
from scipy import stats

from fqemu.inputs.arrivals import arrivals_of
from fqemu.inputs.processes import Even, Independent, Phases, poisson, random_words
from fqemu.inputs.trace import Trace
from fqemu.inputs.transfers import Transfers, exponentials

SILENCE = Independent([0], [1])
PROCESSES = {
    "rare": Even(Fraction(3, 1001)),
    "several a slot": Even(Fraction(22, 7)),
    "random": poisson(0.7),
    "one or none": Independent([0, 1], [0.5, 0.5]),
    "transfers": Transfers(0.4, rarity=1),
    "trace": Trace.of_counts([0, 3, 0, 0, 1], loop=True),
    "phases": Phases([(1, Even(Fraction(2, 3))), (50, SILENCE), (333, poisson(1.5))]),
    "nested": Phases([(700, SILENCE), (10**12, Phases([(5, Even(Fraction(1, 9))), (2, SILENCE)]))]),
}


@pytest.mark.parametrize("name", PROCESSES)
def test_in_blocks_of_any_length(name):
    draw = random.Random(name)
    lengths = [draw.choice([1, 2, 49, 1000]) for _ in range(40)]
    arrive = arrivals_of(PROCESSES[name], "key")
    listed = [arrive(length) for length in lengths]
    counts = np.concatenate(list(map(_by_slot, listed, lengths)))
    assert counts.any() and all((np.diff(slots) >= 0).all() for slots in listed)
    assert counts.tolist() == PROCESSES[name].stream("key")(sum(lengths)).tolist()


def _by_slot(slots, length):
    return np.bincount(slots, minlength=length)


@pytest.mark.parametrize("mean", [1e-7, 0.003, 0.9, 40])
def test_transfers_in_equal_stretches_are_poisson(mean):
    stretch = math.ceil(2 / mean)
    slots = arrivals_of(Transfers(mean, rarity=1), "key")(20_000 * stretch)
    counts = np.bincount(slots // stretch, minlength=20_000)
    law = stats.poisson(mean * stretch)
    edges = np.unique(law.ppf(np.linspace(0.05, 0.95, 8)))
    seen = np.bincount(np.searchsorted(edges, counts))
    shares = np.diff([0, *law.cdf(edges), 1])
    assert stats.chisquare(seen, 20_000 * shares).pvalue > 0.01
    assert abs(np.corrcoef(counts[1:], counts[:-1])[0, 1]) < 0.02


def test_the_gaps_logarithm_is_numpys():
    words = np.append(random_words("key")(9999), np.array([0, 2**63, 2**64 - 1], np.uint64))
    expected = -np.log(((words >> np.uint64(11)) + 1.0) / 2**53)
    assert exponentials(words) == pytest.approx(expected, rel=1e-14, abs=1e-15)
