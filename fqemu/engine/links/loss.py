"""A link that loses packets: each with the same chance, or in bursts by Gilbert's model (1960).

In that model the chance of losing a packet depends on whether the one before it was lost.
"""

from typing import NamedTuple, Self

import numpy as np

from fqemu.engine.chance import key_of, uniform
from fqemu.engine.links.interface import Crossing
from fqemu.model.networks.layout import Link
from fqemu.model.runs.setup import Setup
from fqemu.support.arrays import Records, records_of

_LINK = np.dtype(
    [
        ("chance", "f8"),  # of losing the next packet
        ("after_success", "f8"),  # what that becomes
        ("after_loss", "f8"),
        ("key", "i8"),  # of its random numbers
    ]
)


class Loss(NamedTuple):
    links: Records  # by decision

    @classmethod
    def of(cls, setup: Setup) -> Self:
        links = records_of(setup.layout.decisions, _LINK)
        for decision, link in setup.layout.links.items():
            if link.loss:
                key = key_of(setup, "loss", f"on {link.name}")
                links[decision] = link.loss, *_chances(link), key
        return cls(links)

    @property
    def is_used(self) -> bool:
        return bool(self.links["chance"].any())

    def loses(self, crossing: Crossing) -> bool:
        link = self.links[crossing.link]
        if not link.after_success:
            return False
        is_lost = bool(uniform(link.key, crossing.slot, crossing.turn) < link.chance)
        link.chance = link.after_loss if is_lost else link.after_success
        return is_lost


def _chances(link: Link) -> tuple[float, float]:
    """After a success and after a loss. In the long run as many bursts begin as end."""
    if not link.burst:
        return link.loss, link.loss
    ending = 1 / link.burst
    return ending * link.loss / (1 - link.loss), 1 - ending
