"""Where delays vary, a packet waits for those ahead of it, unless its link may reorder them."""

from typing import NamedTuple, Self

import numpy as np

from fqemu.engine.links.interface import Crossing
from fqemu.model.runs.setup import Setup
from fqemu.support.arrays import Ints

_FREE = -1  # in place of a slot, for a link that need not hold a packet back


class InOrder(NamedTuple):
    latest: Ints  # by decision: the slot in which the last thing that it sent lands

    @classmethod
    def of(cls, setup: Setup) -> Self:
        latest = np.full(setup.layout.decisions, _FREE)
        for decision, link in setup.layout.links.items():
            if link.varies and not link.reorder:
                latest[decision] = 0
        return cls(latest)

    @property
    def is_used(self) -> bool:
        return bool((self.latest != _FREE).any())

    def lands(self, crossing: Crossing, so_far: int) -> int:
        if self.latest[crossing.link] == _FREE:
            return so_far
        self.latest[crossing.link] = max(self.latest[crossing.link], so_far)
        return int(self.latest[crossing.link])
