"""A link's fixed delay."""

from typing import NamedTuple, Self

import numpy as np

from fqemu.engine.links.interface import Crossing
from fqemu.model.setup import Setup
from fqemu.support.arrays import Ints


class Delay(NamedTuple):
    slots: Ints  # by decision

    @classmethod
    def of(cls, setup: Setup) -> Self:
        slots = np.zeros(setup.layout.decisions, np.int64)
        for decision, link in setup.layout.links.items():
            slots[decision] = link.delay if link.trace is None else 0
        return cls(slots)

    def lands(self, crossing: Crossing, so_far: int) -> int:
        return so_far + int(self.slots[crossing.link])
