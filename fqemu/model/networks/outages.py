"""The times at which links are out, as `[[outages]]` gives them."""

from collections.abc import Iterable
from typing import NamedTuple, Self

import numpy as np

from fqemu.model.limits import NEVER
from fqemu.support.arrays import Bools, Ints


class Outage(NamedTuple):
    """Its links send nothing from slot `begin` up to slot `end`."""

    links: list[int]  # by their places in the file
    begin: int
    end: int  # or NEVER
    every: int = 0  # slots from one begin to the next, if it repeats

    @property
    def is_lasting(self) -> bool:
        """Whether its links are out from first to last."""
        return (self.begin, self.end) == (0, NEVER)

    def next_change(self, slot: int) -> int:
        """The first slot after that one in which it begins or ends; or NEVER."""
        shift = self._shift(slot)
        changes = (self.begin, self.end + shift, self.begin + shift + self.every)
        return min((change for change in changes if change > slot), default=NEVER)

    def begins_within(self, first: int, end: int) -> range:
        """Of its times that reach into those slots."""
        begin = self.begin + self._shift(first)
        return range(begin, end if self.every else min(begin + 1, end), self.every or 1)

    def _shift(self, slot: int) -> int:
        """From its first time to the last that has begun by that slot."""
        return max(slot - self.begin, 0) // self.every * self.every if self.every else 0


class Spans(NamedTuple):
    """Stretches of slots, in order. None of them touches another."""

    begins: Ints
    ends: Ints

    @classmethod
    def merged(cls, begins: Ints, ends: Ints) -> Self:
        order = np.argsort(begins, kind="stable")
        begins = begins[order]
        ends = np.maximum.accumulate(ends[order])
        stands_apart = begins[1:] > ends[:-1]
        firsts = np.append(begins[:1], begins[1:][stands_apart])
        return cls(firsts, np.append(ends[:-1][stands_apart], ends[-1:]))

    @classmethod
    def of(cls, outages: Iterable[Outage], first: int, end: int) -> Self:
        """In which any of them holds, among the slots from `first` up to `end`."""
        begins = [np.zeros(0, np.int64)]
        ends = [np.zeros(0, np.int64)]
        for outage in outages:
            times = outage.begins_within(first, end)
            begins.append(np.arange(times.start, times.stop, times.step))
            ends.append(begins[-1] + (outage.end - outage.begin))
        lows = np.concatenate(begins).clip(first, end)
        highs = np.concatenate(ends).clip(first, end)
        return cls.merged(lows[lows < highs], highs[lows < highs])

    @property
    def slots(self) -> int:
        return int((self.ends - self.begins).sum())

    def hold(self, slots: Ints) -> Bools:
        """For each of the slots: whether it lies in a span."""
        begun = np.searchsorted(self.begins, slots, side="right")
        return np.asarray(begun > np.searchsorted(self.ends, slots, side="right"))


def outages_by_link(outages: Iterable[Outage]) -> dict[int, list[Outage]]:
    by_link: dict[int, list[Outage]] = {}
    for outage in outages:
        for link in outage.links:
            by_link.setdefault(link, []).append(outage)
    return by_link
