"""Skipping slots without a cost must leave a fingerprint as it would be without."""

import random
from itertools import pairwise

import numpy as np
import pytest

from fqemu.metrics.counting.cost_hash import CostHash, hashed, shortcuts
from fqemu.model.packets.events import COST


def _after_zeros(state, first, end):
    return hashed(np.uint64(state), first, np.array([(end - 1, 0)], COST))


@pytest.mark.parametrize(
    "span", [range(2**28), pytest.param(range(2**28, 2**32), marks=pytest.mark.long)]
)
def test_each_shortcut_follows_from_the_one_before(span):
    steps = [(one, other) for one, other in pairwise(shortcuts()) if one[0] in span]
    assert len(steps) > 100
    for (first, state), (end, expected) in steps:
        assert _after_zeros(state, first, end) == expected


def test_it_is_the_hash_of_every_slots_cost():
    draw = random.Random(1)
    costs = [draw.choice([0, 0, 0, 1.5, -0.1]) for _ in range(200)]
    state = 1
    for bits in np.array(costs, float).view(np.uint64).tolist():
        state = (state ^ bits) * 0x9E3779B97F4A7C15 % 2**64
        state ^= state >> 32
    in_pieces = CostHash()
    for piece in np.array_split(np.array(list(enumerate(costs)), COST), 7):
        in_pieces.add(piece[piece["cost"] != 0])
        in_pieces.after(200)
    assert in_pieces.after(200) == state


def test_a_first_cost_after_a_long_wait():
    late = np.array([(5_000_000, 2.0)], COST)
    quick = CostHash()
    quick.add(late)
    assert quick.after(5_000_001) == hashed(np.uint64(1), 0, late)
