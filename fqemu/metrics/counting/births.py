"""When the data in flight was admitted, so that the meter can tell the age of its oldest packet."""

from typing import NamedTuple, Self

import numpy as np

from fqemu.model.packets.events import Batch
from fqemu.support.arrays import Ints, Record, lengthened
from fqemu.support.jit import inline, unsigned

_EVENTS_A_STRETCH = 4  # or more, on average


class Births(NamedTuple):
    """It serves for one batch, which it cuts into stretches so as to find a slot quickly."""

    slots: Ints  # in which packets were admitted, ascending
    counts: Ints  # likewise: how many of them are still in flight
    filled: Ints  # one entry: how many of those are in use
    earlier: int  # how many of those are from before the batch
    first: int  # the batch's first slot
    stretch_bits: int
    stretches: Ints  # by stretch: where its slots begin and end among `slots`
    data_flows: int  # the later ones are of acknowledgements

    @classmethod
    def of(cls, batch: Batch, slots: Ints, counts: Ints, data_flows: int) -> Self:
        """`slots` and `counts` are what `in_flight` gave after the batch before."""
        last = max(batch.end - batch.first - 1, 0)
        most = min(len(batch.events), last + 1)
        bits = (last // (1 + len(batch.events) // _EVENTS_A_STRETCH)).bit_length()
        return cls(
            slots=lengthened(slots, len(slots) + most),
            counts=lengthened(counts, len(counts) + most),
            filled=np.array([len(slots)]),
            earlier=len(slots),
            first=batch.first,
            stretch_bits=bits,
            stretches=np.zeros((1 + (last >> bits), 2), np.int32),
            data_flows=data_flows,
        )

    def in_flight(self) -> tuple[Ints, Ints]:
        kept = np.flatnonzero(self.counts[: self.filled[0]] > 0)
        return self.slots[kept], self.counts[kept]


@inline
def add_birth(births: Births, event: Record) -> None:
    if event.flow >= births.data_flows:
        return
    slot = event.slot
    filled = births.filled[0]
    if not filled or births.slots[unsigned(filled - 1)] != slot:
        stretch = unsigned(slot - births.first >> births.stretch_bits)
        if not births.stretches[stretch, 1]:
            births.stretches[stretch, 0] = filled
        births.slots[unsigned(filled)] = slot
        births.counts[unsigned(filled)] = 0
        filled += 1
        births.stretches[stretch, 1] = births.filled[0] = filled
    births.counts[unsigned(filled - 1)] += 1


@inline
def remove_birth(births: Births, event: Record) -> None:
    """One packet fewer is in flight, of those admitted in the same slot as the event's."""
    if event.flow >= births.data_flows:
        return
    born = event.born
    low = 0
    high = births.earlier
    if born >= births.first:
        stretch = unsigned(born - births.first >> births.stretch_bits)
        low = births.stretches[stretch, 0]
        high = births.stretches[stretch, 1]
    while high - low > 1:
        middle = (low + high) // 2
        if births.slots[unsigned(middle)] <= born:
            low = middle
        else:
            high = middle
    if high:  # a damaged log may have a packet that was never admitted
        births.counts[unsigned(low)] -= 1
