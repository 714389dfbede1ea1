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
def wait_for(rate: Record, amount: int) -> tuple[int, int]:
    """How many slots after the latest it takes to carry that much, and what all but the last do."""
    if amount <= rate.whole:
        return 1, 0
    numerator = rate.whole * rate.period + rate.part
    before_last = (amount * rate.period - rate.remainder - 1) // numerator
    return before_last + 1, (rate.remainder + before_last * numerator) // rate.period
