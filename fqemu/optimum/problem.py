"""The questions that fqemu asks of the deterministic problem."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from fqemu.model import limits
from fqemu.model.network import Network
from fqemu.optimum.program import build
from fqemu.optimum.schedules import Schedules
from fqemu.optimum.solver import Solution, Solver
from fqemu.support.arrays import Floats
from fqemu.support.errors import FqemuError, and_more

_ZERO = 1e-9
_NUDGE = 1e-7


class Capacity(NamedTuple):
    share: float  # of the load, which fits
    bottleneck: list[str]  # decisions, or failing those, queues


class Problem:
    """Prices are by queue from 1 on; a multiplier is V times a price."""

    def __init__(self, network: Network, name: str) -> None:
        if network.variables > limits.VARIABLES:
            raise FqemuError(
                f"{name}: its linear program has {network.variables:,} variables (actions x "
                f"states), and the limit is {limits.VARIABLES:,}"
            )
        self._network, self._name, self._program = network, name, build(network)
        self._schedules = Schedules(network.conflicts, self._program)
        self._solver = Solver(self._program, self._schedules, name)
        self._none = np.zeros(len(network.layout.queues) - 1)

    @property
    def estimate(self) -> bool:
        conflicts = self._network.conflicts
        greedy = len(conflicts.members) > 0 and not conflicts.exact
        return self._schedules.sampled or greedy or not self._solver.converged

    @cached_property
    def slack(self) -> float:
        """Slater's: how fast every queue could be made to drain at once."""
        found = self._solver.most(self._none + 1, self._none)
        assert found  # a negative enough slack is always feasible
        if found.value < -_ZERO and not self._solver.converged:
            raise FqemuError(f"{self._name}: has too many interfering links to find its optimum")
        return 0.0 if abs(found.value) <= _ZERO else found.value

    @cached_property
    def cost(self) -> float | None:
        """None if the load does not fit."""
        if self._network.conflicts.members.size and self.slack < 0:  # which also finds schedules
            return None
        found = self._solver.least_cost(self._none)
        return found and tidy(found.value)

    @cached_property
    def least_prices(self) -> Floats | None:
        found = self._nudged(1)
        return None if found is None else found.queue_prices

    @cached_property
    def greatest_prices(self) -> Floats | None:
        """None also where they have no ceiling, as when the load only just fits."""
        found = self._nudged(-1)
        return None if found is None else found.queue_prices

    def _nudged(self, sign: int) -> Solution | None:
        # Of all optimal prices, loosening the constraints a little selects the least, and
        # tightening them the greatest. Uneven weights keep two vertices from tying.
        weights = 1 + np.arange(len(self._none)) * 0.6180339887 % 1
        return None if self.cost is None else self._solver.least_cost(sign * _NUDGE * weights)

    @cached_property
    def capacity(self) -> Capacity | None:
        """How far the unavoidable load could be scaled; None if there is none, or none fits."""
        load = self._program.load
        found = self._solver.most(load, load) if load.any() else None
        if found is None or found.value < -_ZERO:
            return None
        worth = np.add.reduceat(
            found.case_values * self._program.shares, self._program.first_case[:-1]
        )
        tight = [self._network.decisions[index] for index in np.flatnonzero(worth > _ZERO)]
        queues = np.flatnonzero(found.queue_prices > _ZERO) + 1
        priced = [f"queue {self._network.layout.queues[index]}" for index in queues]
        return Capacity(tidy(found.value), tight or priced)

    def overload(self) -> str:
        """A sentence for a load that does not fit."""
        if self.capacity is None:
            return "The network is overloaded: no choice of actions keeps its queues stable."
        share, bottleneck = self.capacity
        more = and_more(len(bottleneck) - 5)
        return (
            f"The network is overloaded: only {min(share, 0.999):.1%} of the load fits, and the "
            f"bottleneck is {', '.join(bottleneck[:5])}{more}. Lower the arrivals, add capacity, "
            "or give the flows a utility so that the excess is turned away."
        )


def tidy(value: float) -> float:
    """Without the solver's rounding noise."""
    return float(f"{value:.10g}") if abs(value) > 1e-12 else 0.0
