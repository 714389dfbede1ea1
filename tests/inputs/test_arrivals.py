"""A process gives the same packets as a list of slots as it does slot by slot."""

import random
from fractions import Fraction

import numpy as np
import pytest

from fqemu.inputs.arrivals import arrivals_of
from fqemu.inputs.processes import Even, Independent, Phases, poisson
from fqemu.inputs.trace import Trace

SILENCE = Independent([0], [1])
PROCESSES = {
    "rare": Even(Fraction(3, 1001)),
    "several a slot": Even(Fraction(22, 7)),
    "random": poisson(0.7),
    "one or none": Independent([0, 1], [0.5, 0.5]),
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
