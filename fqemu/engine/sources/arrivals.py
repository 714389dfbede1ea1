"""A block's arrivals, for a source to take as they fall due."""

from collections.abc import Mapping
from typing import NamedTuple, Self

import numpy as np

from fqemu.engine.blocks import NO_ARRIVALS, FlowArrivals
from fqemu.engine.calendar import Calendar, wake_by
from fqemu.support.arrays import Ints
from fqemu.support.jit import inline


class Arrivals(NamedTuple):
    slots: Ints  # these three are by packet, flow after flow
    sizes: Ints
    labels: Ints
    cursors: Ints  # by flow: where its next packet is among those
    ends: Ints  # likewise
    calendar: Calendar  # of the flows

    @classmethod
    def of(cls, by_flow: Mapping[int, FlowArrivals]) -> Self:
        """The flows are in rising order."""
        counts = np.zeros(1 + max(by_flow, default=-1), np.int64)
        calendar = Calendar.of(len(counts))
        for flow, arrivals in by_flow.items():
            counts[flow] = len(arrivals.slots)
            if counts[flow]:
                wake_by(calendar, flow, arrivals.slots[0])
        slots, sizes, labels = map(np.concatenate, zip(NO_ARRIVALS, *by_flow.values(), strict=True))
        return cls(slots, sizes, labels, counts.cumsum() - counts, counts.cumsum(), calendar)


@inline
def take_arrivals(arrivals: Arrivals, flow: int, slot: int) -> range:
    """Of a flow that is due: where its packets of this slot are. It then sleeps until the next."""
    first = arrivals.cursors[flow]
    end = first + 1
    while end < arrivals.ends[flow] and arrivals.slots[end] == slot:
        end += 1
    arrivals.cursors[flow] = end
    if end < arrivals.ends[flow]:
        wake_by(arrivals.calendar, flow, arrivals.slots[end])
    return range(first, end)
