"""Reads the counters of shadow queues at even intervals, for the warnings, the log and reports."""

import math
from typing import NamedTuple, Self

import numpy as np

from fqemu.model.limits import points_over_time
from fqemu.model.parts.shadow import LEVEL
from fqemu.model.runs.setup import Setup
from fqemu.model.units import SECOND
from fqemu.support.arrays import Floats, Records
from fqemu.support.jit import inline

_LIVE_INTERVAL = SECOND // 10  # as the run's length is not known


class Gauge(NamedTuple):
    interval: int  # slots
    readings: Floats  # a ring of rows, which is enough for any batch

    @classmethod
    def of(cls, setup: Setup, counters: int) -> Self:
        rows = points_over_time(counters)
        interval = _LIVE_INTERVAL / setup.slot_ns if setup.live else setup.slots / rows
        return cls(math.ceil(interval), np.zeros((rows, counters)))

    def levels(self, first: int, end: int) -> Records:
        """What was read in those slots, which have just been run."""
        numbers = np.arange(first // self.interval, end // self.interval)
        rows = self.readings[numbers % len(self.readings), 1:]  # outside has no counter
        levels = np.empty(rows.shape, LEVEL)
        levels["slot"] = (numbers[:, None] + 1) * self.interval - 1
        levels["counter"] = np.arange(1, self.readings.shape[1])
        levels["level"] = rows
        return levels.ravel()


@inline
def take_reading(gauge: Gauge, levels: Floats, slot: int) -> None:
    """At the end of each interval's last slot."""
    if (slot + 1) % gauge.interval == 0:
        row = slot // gauge.interval % len(gauge.readings)
        for counter in range(len(levels)):
            gauge.readings[row, counter] = levels[counter]
