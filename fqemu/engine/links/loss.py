"""A link that loses each packet with the same probability."""

from typing import NamedTuple, Self

import numpy as np

from fqemu.engine.chance import key_of, uniform
from fqemu.engine.links.interface import Crossing
from fqemu.model.setup import Setup
from fqemu.support.arrays import Floats, Ints


class Loss(NamedTuple):
    probabilities: Floats  # by decision
    keys: Ints  # likewise: of its random numbers

    @classmethod
    def of(cls, setup: Setup) -> Self:
        probabilities = np.zeros(setup.layout.decisions)
        keys = np.zeros(setup.layout.decisions, np.int64)
        for decision, link in setup.layout.links.items():
            if link.loss:
                probabilities[decision] = link.loss
                keys[decision] = key_of(setup, "loss", f"on {link.name}")
        return cls(probabilities, keys)

    def loses(self, crossing: Crossing) -> bool:
        probability = self.probabilities[crossing.link]
        if not probability:
            return False
        return bool(uniform(self.keys[crossing.link], crossing.slot, crossing.turn) < probability)
