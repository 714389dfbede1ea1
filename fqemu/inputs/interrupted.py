"""The channel of a link that has outages."""

import math
from collections.abc import Sequence

import numpy as np

from fqemu.inputs.processes import mixture
from fqemu.model.networks.outages import Outage, Spans
from fqemu.model.networks.process import Distribution, Draw, Process, goes_on, period_of
from fqemu.support.arrays import Ints

_BLOCK = 2**18


class Interrupted:
    """Its value is `out` during the outages. The channel runs on behind them."""

    stationary = False
    constant = False

    def __init__(self, channel: Process, outages: Sequence[Outage], out: int) -> None:
        self.channel = channel
        self._outages = outages
        self._out = out
        self._distributions: dict[int, Distribution] = {}
        self.peak = max(channel.peak, out)
        self.random = channel.random
        periods = [*filter(None, (period_of(channel), *(outage.every for outage in outages)))]
        self.period = math.lcm(*periods) if periods else 0

    @property
    def persistence(self) -> float:
        return self.channel.persistence

    def repeats_within(self, slots: int) -> bool:
        have_repeated = all(
            0 < each.every <= slots and each.begin < slots for each in self._outages
        )
        return have_repeated and goes_on(self.channel, slots)

    def stream(self, key: str) -> Draw:
        draw_channel = self.channel.stream(key)
        first = 0

        def draw(count: int) -> Ints:
            nonlocal first
            values = draw_channel(count).astype(np.int32)
            for begin, end in zip(*Spans.of(self._outages, first, first + count), strict=True):
                values[begin - first : end - first] = self._out
            first += count
            return values

        return draw

    def distribution(self, slots: int) -> Distribution:
        if slots not in self._distributions:
            self._distributions[slots] = mixture(self._parts(slots))
        return self._distributions[slots]

    def distribution_while_up(self, slots: int) -> Distribution:
        return self.channel.distribution(slots)

    def timescale(self, slots: int) -> float:
        return self.channel.timescale(slots)

    def _parts(self, slots: int) -> list[tuple[float, Distribution]]:
        channel = self.channel
        if channel.constant or (channel.random and channel.stationary):
            out = Spans.of(self._outages, 0, slots).slots
            while_out = Distribution(np.array([self._out]), np.ones(1))
            return [(out, while_out), (slots - out, channel.distribution(slots))]
        # What an outage takes from any other channel depends on when it comes.
        draw = self.stream("")
        lengths = (min(_BLOCK, slots - first) for first in range(0, slots, _BLOCK))
        counted = (np.unique_counts(draw(length).astype(np.int32)) for length in lengths)
        return [(1, Distribution(values, counts.astype(float))) for values, counts in counted]
