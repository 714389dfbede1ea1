"""What a link's rate amounts to in a slot: floor(r (t + 1)) - floor(r t), exactly."""

from fractions import Fraction

import numpy as np

from fqemu.support.arrays import Record, Records, records_of
from fqemu.support.jit import inline, unsigned

# A rate is whole + part / period. The slots up to `slot` have left over remainder / period.
_RATE = np.dtype([(name, "i8") for name in ("whole", "part", "period", "remainder", "slot")])
_LONGEST_STEP = 2**29  # slots, so that `part` times that fits an integer


def rates_of(fractions: list[Fraction]) -> Records:
    rates = records_of(len(fractions), _RATE)
    for number, rate in enumerate(fractions):
        whole, part = divmod(rate.numerator, rate.denominator)
        rates[number] = (whole, part, rate.denominator, part, 0)
    return rates


@inline
def amount_in(rate: Record, slot: int) -> int:
    """No later call may ask of an earlier slot."""
    if slot == rate.slot + 1:  # as is usual, and here it takes no division
        rate.slot = slot
        rate.remainder += rate.part
        rate.remainder -= rate.period if rate.remainder >= rate.period else 0
    while rate.slot < slot:
        step = min(slot - rate.slot, _LONGEST_STEP)
        rate.slot += step
        rate.remainder = unsigned(rate.remainder + step * rate.part) % unsigned(rate.period)
    has_carried = rate.remainder < rate.part
    return int(rate.whole + has_carried)


@inline
def slots_to_carry(rate: Record, amount: int) -> int:
    """After the latest slot that `amount_in` was asked of."""
    if amount <= rate.whole:
        return 1
    return int((amount * rate.period - rate.remainder - 1) // _numerator(rate) + 1)


@inline
def carried(rate: Record, slots: int) -> int:
    """In so many slots after that one, which must be too few for a packet."""
    return int((rate.remainder + slots * _numerator(rate)) // rate.period) if slots else 0


@inline
def _numerator(rate: Record) -> int:
    return int(rate.whole * rate.period + rate.part)
