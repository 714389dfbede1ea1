"""The part of a fingerprint that covers the costs: a hash of every slot's cost, even if that is 0.

Most runs have no cost at all, and may have billions of slots. So cost_hash.txt lists what the hash
is after so many slots without a cost, and only the slots after the nearest entry are hashed here.
"""

import copy
import functools
from bisect import bisect_right
from importlib import resources

import numpy as np

from fqemu.metrics.counting.tally import mixed
from fqemu.model.packets.events import COST
from fqemu.support.arrays import Records
from fqemu.support.jit import kernel, unsigned

_FIRST_STATE = 1


class CostHash:
    def __init__(self) -> None:
        self._state = _FIRST_STATE
        self._slots = 0  # that it covers

    def add(self, costs: Records) -> None:
        if not len(costs):
            return
        if not self._slots:
            self._slots, self._state = _shortcut(int(costs["slot"][0]))
        self._state = hashed(unsigned(self._state), self._slots, costs)
        self._slots = int(costs["slot"][-1]) + 1

    def after(self, slots: int) -> int:
        """Its value, if nothing more is paid up to there."""
        so_far = copy.copy(self)
        if slots > self._slots:
            so_far.add(np.array([(slots - 1, 0)], COST))
        return so_far._state  # noqa: SLF001


@kernel
def hashed(state: int, slot: int, costs: Records) -> int:
    """From `slot` on, up to the last of those costs."""
    for paid in costs:
        for _ in range(paid.slot - slot):
            state = mixed(state, unsigned(0))
        state = mixed(state, unsigned(np.float64(paid.cost).view(np.uint64)))
        slot = paid.slot + 1
    return state


@functools.cache
def shortcuts() -> list[tuple[int, int]]:
    """Slots without a cost, and the hash after them."""
    with (resources.files(__package__) / "cost_hash.txt").open() as lines:
        listed = [(int(slots), int(state)) for slots, state in map(str.split, lines)]
    return [(0, _FIRST_STATE), *listed]


def _shortcut(slots: int) -> tuple[int, int]:
    """The last that is not past them."""
    return shortcuts()[bisect_right(shortcuts(), slots, key=lambda entry: entry[0]) - 1]
