"""What each rate amounts to in the current slot: a link's bytes, or those that a flow offers."""

from typing import NamedTuple, Self

import numpy as np

from fqemu.model.network import Network
from fqemu.support.arrays import Ints, Records, records_of
from fqemu.support.jit import inline

# A rate is whole + part / period. What the slots so far have left over is remainder / period.
_FRACTION = np.dtype([(name, "i8") for name in ("whole", "part", "period", "remainder")])


class Rates(NamedTuple):
    amounts: Ints  # by the network's rate, in this slot
    fractions: Records  # likewise
    uneven: Ints  # the rates whose amounts change. A flow's is set by its source

    @classmethod
    def of(cls, network: Network) -> Self:
        fractions = records_of(len(network.rates), _FRACTION)
        for number, rate in enumerate(network.rates):
            whole, part = divmod(rate.numerator, rate.denominator)
            fractions[number] = (whole, part, rate.denominator, 0)
        uneven = np.flatnonzero(fractions["part"]).astype(np.uint32)
        return cls(
            amounts=np.array(fractions["whole"]),
            fractions=fractions,
            uneven=uneven[uneven > len(network.sizes)],
        )


@inline
def tick(rates: Rates) -> None:
    """In slot t a rate r amounts to floor(r (t + 1)) - floor(r t), exactly."""
    for number in rates.uneven:
        rate = rates.fractions[number]
        amount = rate.whole
        rate.remainder += rate.part
        if rate.remainder >= rate.period:
            rate.remainder -= rate.period
            amount += 1
        rates.amounts[number] = amount
