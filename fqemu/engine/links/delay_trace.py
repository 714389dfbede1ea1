"""A delay that follows a recording, over and over. A packet gets that of the slot it is sent in."""

from typing import NamedTuple, Self

import numpy as np

from fqemu.engine.links.interface import Crossing
from fqemu.model.runs.setup import Setup
from fqemu.support.arrays import Records, records_of

_LINK = np.dtype([("period", "i8"), ("first", "i8"), ("end", "i8")])  # those two are of its steps
_STEP = np.dtype([("start", "i8"), ("delay", "i8")])


class TracedDelay(NamedTuple):
    links: Records  # by decision; the period is 0 without a trace
    steps: Records  # trace after trace

    @classmethod
    def of(cls, setup: Setup) -> Self:
        traces = setup.layout.delay_traces
        edges = np.cumsum([0, *(len(trace.starts) for trace in traces)])
        steps = records_of(edges[-1], _STEP)
        steps["start"] = [start for trace in traces for start in trace.starts]
        steps["delay"] = [delay for trace in traces for delay in trace.delays]
        links = records_of(setup.layout.decisions, _LINK)
        for decision, link in setup.layout.links.items():
            if link.trace is not None:
                links[decision] = traces[link.trace].period, *edges[link.trace : link.trace + 2]
        return cls(links, steps)

    @property
    def is_used(self) -> bool:
        return len(self.steps) > 0

    def lands(self, crossing: Crossing, so_far: int) -> int:
        link = self.links[crossing.link]
        if not link.period:
            return so_far
        now = crossing.slot % link.period
        low = link.first
        high = link.end
        while high - low > 1:
            middle = (low + high) // 2
            if self.steps[middle].start <= now:
                low = middle
            else:
                high = middle
        return crossing.slot + int(self.steps[low].delay)
