"""The questions that fqemu asks of the deterministic problem."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from fqemu.model import limits
from fqemu.model.network import Network
from fqemu.optimum.program import build
from fqemu.optimum.schedules import Schedules
from fqemu.optimum.solver import Solution, Solver
from fqemu.support.arrays import Floats
from fqemu.support.errors import FqemuError, and_more

_ZERO = 1e-9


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
    def sampled(self) -> bool:
        conflicts = self._network.conflicts
        greedy = len(conflicts.members) > 0 and not conflicts.exact
        return self._schedules.sampled or greedy or not self._solver.converged

    @property
    def sound(self) -> bool:
        """Whether each answer so far held when it was checked against the program."""
        return self._solver.sound

    @property
    def estimate(self) -> bool:
        return self.sampled or not self.sound

    @cached_property
    def slack(self) -> float:
        """Slater's: how fast every queue could be made to drain at once."""
        found = self._solver.most(self._none + 1, self._none)
        assert found  # a negative enough slack is always feasible
        slack = found.value if abs(found.value) > self._program.negligible else 0.0
        if slack < 0 and not self._solver.converged:
            raise FqemuError(f"{self._name}: has too many interfering links to find its optimum")
        return slack

    @cached_property
    def _optimum(self) -> Solution | None:
        if self._network.conflicts.members.size and self.slack < 0:  # which also finds schedules
            return None
        return self._solver.least_cost()

    @property
    def cost(self) -> float | None:
        """None if the load does not fit."""
        return self._optimum and tidy(self._optimum.value)

    @cached_property
    def least_prices(self) -> Floats | None:
        return self._extreme_prices(1)

    @cached_property
    def greatest_prices(self) -> Floats | None:
        """None also where they have no ceiling, as when the load only just fits."""
        return self._extreme_prices(-1)

    def _extreme_prices(self, sign: int) -> Floats | None:
        # Of all optimal prices, loosening the constraints selects the least, and tightening them
        # the greatest. Uneven weights keep two vertices from tying.
        weights = 1 + np.arange(len(self._none)) * 0.6180339887 % 1
        found = self._optimum and self._solver.loosened(self._optimum, sign * weights)
        if found is None:
            return None
        costs = np.abs(self._program.costs)
        noise = 1e-8 * costs[costs > 0].min(initial=np.inf) / limits.PACKETS_PER_SLOT
        return np.where(found.queue_prices > noise, found.queue_prices, 0.0)

    @property
    def load(self) -> float:
        """The packets a slot that no choice of actions avoids."""
        return float(self._program.load.sum())

    @cached_property
    def _scaled_up(self) -> Solution | None:
        """The unavoidable load, scaled as far as it fits."""
        load = self._program.load
        found = self._solver.most(load, load) if load.any() else None
        return found if found and found.value >= -_ZERO else None

    @cached_property
    def capacity(self) -> Capacity | None:
        """None if no load is unavoidable, or none fits."""
        if (found := self._scaled_up) is None:
            return None
        worth = self._by_decision(found.case_values)
        tight = np.flatnonzero(worth > _ZERO * np.abs(worth).max())
        queues = np.flatnonzero(found.queue_prices > _ZERO * found.queue_prices.max()) + 1
        priced = [f"queue {self._network.layout.queues[index]}" for index in queues]
        return Capacity(tidy(found.value), [self._network.decisions[i] for i in tight] or priced)

    def swings(self) -> dict[str, Any]:
        """The bottleneck's part of `Timescales`.

        Backlogs weighed by the bottleneck's prices are the work that waits for it. Each state adds
        its value to that work, which is thus a random walk with a known drift and variance.
        """
        found = self._scaled_up
        if found is None or found.value <= 0 or not found.queue_prices.any():
            return {}
        values = found.case_values / found.queue_prices.max()
        means = self._by_decision(values)
        spreads = self._by_decision((values - means.repeat(np.diff(self._program.first_case))) ** 2)
        variance = float(spreads @ [process.persistence for process in self._network.processes])
        time = variance / max(float(means.sum()) ** 2, 1e-300)
        return {
            "bottleneck": min(time, limits.SLOTS),
            "variance": variance,
            "load": 1 / found.value,
        }

    def _by_decision(self, values: Floats) -> Floats:
        """The expectation of something given by case."""
        return np.add.reduceat(values * self._program.shares, self._program.first_case[:-1])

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
    return float(f"{value:.10g}") + 0.0
