"""A further delay for each packet, drawn evenly from minus a link's jitter to plus it."""

import math
from typing import NamedTuple, Self

import numpy as np

from fqemu.engine.chance import key_of, uniform
from fqemu.engine.links.interface import Crossing
from fqemu.model.runs.setup import Setup
from fqemu.support.arrays import Records, records_of

_LINK = np.dtype([("jitter", "f8"), ("key", "i8")])  # in slots; of its random numbers


class Jitter(NamedTuple):
    links: Records  # by decision

    @classmethod
    def of(cls, setup: Setup) -> Self:
        links = records_of(setup.layout.decisions, _LINK)
        for decision, link in setup.layout.links.items():
            if link.jitter:
                links[decision] = link.jitter, key_of(setup, "jitter", f"on {link.name}")
        return cls(links)

    @property
    def is_used(self) -> bool:
        return bool(self.links["jitter"].any())

    def lands(self, crossing: Crossing, so_far: int) -> int:
        link = self.links[crossing.link]
        if not link.jitter:
            return so_far
        drawn = link.jitter * (2 * uniform(link.key, crossing.slot, crossing.turn) - 1)
        return so_far + math.floor(float(drawn) + 0.5)
