"""What each rate amounts to in the current slot: a link's bytes, or those that a flow offers."""

from typing import NamedTuple, Self

import numpy as np

from fqemu.model.network import Block, Network
from fqemu.support.arrays import Ints, Records
from fqemu.support.jit import inline, kernel

_RATE = np.dtype([(name, "i8") for name in ("amount", "whole", "step", "period", "phase")])


class Rates(NamedTuple):
    rates: Records
    details: Records  # by action
    first_sizes: Ints  # by flow: where the sizes of this slot's packets are in the block
    full_size: int

    @classmethod
    def of(cls, network: Network) -> Self:
        rows = [(0, int(rate), *(rate % 1).as_integer_ratio(), 0) for rate in network.rates]
        first_sizes = np.zeros(len(network.sizes), np.int64)
        return cls(np.array(rows, _RATE), network.details, first_sizes, network.full_size)


@inline
def tick(rates: Rates, block: Block, column: int) -> None:
    """A rate r amounts to floor(r(t + 1)) - floor(r t), which is kept exact by its remainder."""
    for rate in rates.rates:
        rate.amount, rate.phase = rate.whole, rate.phase + rate.step
        if rate.phase >= rate.period:
            rate.amount, rate.phase = rate.whole + 1, rate.phase - rate.period
    for flow in range(len(rates.first_sizes)):
        first = rates.first_sizes[flow] = block.cursors[flow]
        block.cursors[flow] += block.states[flow, column]
        offered = 0
        for index in range(first, block.cursors[flow]):
            offered += block.sizes[index]
        rates.rates[1 + flow].amount = offered


@kernel
def tick_slot(rates: Rates, block: Block, column: int) -> None:
    tick(rates, block, column)
