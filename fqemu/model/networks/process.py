"""What the model asks of a process: one non-negative integer a slot, and its distribution."""

from collections.abc import Callable
from typing import NamedTuple, Protocol, runtime_checkable

import numpy as np

from fqemu.support.arrays import Bools, Floats, Ints

SHOWINGS = 30  # of an input's slowest time scale, which a sound interval needs

Draw = Callable[[int], Ints | Bools]  # the next so many values


class Distribution(NamedTuple):
    values: Ints  # ascending
    probabilities: Floats

    @property
    def mean(self) -> float:
        return float(self.values @ self.probabilities)

    @property
    def variance(self) -> float:
        return float((self.values - self.mean) ** 2 @ self.probabilities)

    def quantile(self, share: float) -> int:
        return int(self.values[np.searchsorted(np.cumsum(self.probabilities)[:-1], share)])


class Process(Protocol):
    peak: int  # no value is larger
    random: bool
    constant: bool  # known to be `peak` in every slot
    stationary: bool  # a longer run would see more of the same

    @property
    def persistence(self) -> float:
        """The variance of a long sum, over what independent slots would give."""

    def __hash__(self) -> int: ...

    def stream(self, key: str) -> Draw:
        """A fresh stream of values that depends on `key` alone."""

    def distribution(self, slots: int) -> Distribution:
        """The share of the first `slots` slots that each value takes."""

    def timescale(self, slots: int) -> float:
        """The slots that it takes to show, once, all that could matter to a run of `slots`."""


@runtime_checkable
class Timetabled(Protocol):
    """A process that changes at times which the scenario gives."""

    period: int  # the slots after which those times come again; 0 if they do not

    def repeats_within(self, slots: int) -> bool:
        """Whether a run that is longer than that would only see more of the same."""


@runtime_checkable
class SometimesOut(Protocol):
    """The channel of a link that has outages, or that exists only in its contacts."""

    def distribution_while_up(self, slots: int) -> Distribution: ...


def period_of(process: Process) -> int:
    return process.period if isinstance(process, Timetabled) else 0


def goes_on(process: Process, slots: int) -> bool:
    """Whether a run of so many slots could be made longer, and meet the same conditions."""
    return process.repeats_within(slots) if isinstance(process, Timetabled) else process.stationary
