"""The channel of a link that exists only in its contacts."""

import math
from bisect import bisect_right
from collections import Counter
from collections.abc import Sequence

import numpy as np

from fqemu.model.networks.contacts import Contact
from fqemu.model.networks.process import Distribution, Draw
from fqemu.support.arrays import Ints


class InContacts:
    """Its values are bytes. The first k slots of a contact have floor(k x amount) together."""

    random = False
    constant = False
    stationary = False
    persistence = 0.0

    def __init__(self, contacts: Sequence[Contact]) -> None:
        self._contacts = contacts
        self.peak = max((math.ceil(contact.amount) for contact in contacts), default=0)

    def stream(self, key: str) -> Draw:
        ends = [contact.end for contact in self._contacts]
        first = 0

        def draw(count: int) -> Ints:
            nonlocal first
            values = np.zeros(count, np.int64)
            for begin, end, amount, _ in self._contacts[bisect_right(ends, first) :]:
                if begin >= first + count:
                    break
                edges = np.arange(max(begin, first), min(end, first + count) + 1)
                values[edges[:-1] - first] = np.diff(np.floor(amount * (edges - begin)))
            first += count
            return values

        return draw

    def distribution(self, slots: int) -> Distribution:
        counts = Counter({0: slots})
        for begin, end, amount, _ in self._contacts:
            length = max(min(end, slots) - begin, 0)
            usual = math.floor(amount)
            with_one_more = math.floor(amount * length) - usual * length
            counts[0] -= length
            counts[usual] += length - with_one_more
            counts[usual + 1] += with_one_more
        values = sorted(+counts)
        return Distribution(np.array(values), np.array([counts[value] / slots for value in values]))

    def distribution_while_up(self, slots: int) -> Distribution:
        """Over all its contacts, however long the run is."""
        lengths = [contact.end - contact.begin for contact in self._contacts]
        if not lengths:
            return self.distribution(slots)
        amounts = [contact.amount for contact in self._contacts]
        return Distribution(np.array(amounts), np.array(lengths) / sum(lengths))

    def timescale(self, slots: int) -> float:
        return 0
