"""What a scenario asks for beyond the least cost: fair rates, and budgets."""

import math
from typing import NamedTuple


class Utility(NamedTuple):
    """Of a flow's mean rate, in packets of an mtu a slot. An `alpha` of 0 is linear."""

    weight: float
    alpha: float = 0
    shift: float = 0  # 1 for log1p

    def of(self, rate: float) -> float:
        rate += self.shift
        if not rate and self.alpha >= 1:
            return -math.inf
        if self.alpha == 1:
            return self.weight * math.log(rate)
        try:
            return self.weight * math.pow(rate, 1 - self.alpha) / (1 - self.alpha)
        except OverflowError:
            return -math.inf


class Budget(NamedTuple):
    name: str
    limit: float  # on the mean cost of its links


class Spend(NamedTuple):
    """What a link pays in a slot in which it sends. The log has it as a move of its own."""

    budget: int
    cost: float


def total_utility(utilities: dict[int, Utility], rates: list[float]) -> float | None:
    """None if there is none, or if a flow's is minus infinity."""
    total = sum(utility.of(rates[flow]) for flow, utility in utilities.items())
    return total if utilities and math.isfinite(total) else None
