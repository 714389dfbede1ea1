"""The questions that fqemu asks of the deterministic problem."""

from collections.abc import Iterable
from functools import cached_property
from itertools import zip_longest
from typing import Any, NamedTuple

import numpy as np

from fqemu.model import limits
from fqemu.model.networks.network import Network
from fqemu.model.networks.objectives import total_utility
from fqemu.model.warnings import Code, CodedWarning
from fqemu.optimum.fairness import fair_flows, with_fairness
from fqemu.optimum.program import Program, build
from fqemu.optimum.schedules import Schedules
from fqemu.optimum.solver import Solution, Solver
from fqemu.support.arrays import Floats
from fqemu.support.errors import FqemuError, and_more

_ZERO = 1e-9
_GOLDEN_FRACTION = 0.6180339887  # its multiples, modulo 1, are evenly spread and never equal


class Capacity(NamedTuple):
    share: float  # of the load, which fits
    bottleneck: list[str]  # decisions, or failing those, queues
    by_budget: bool  # the bottleneck is a list of budgets instead


class Problem:
    """Prices are by queue from 1 on, and then by budget; a multiplier is V times a price."""

    def __init__(self, network: Network, name: str) -> None:
        if network.variables > limits.VARIABLES:
            raise FqemuError(
                f"{name}: its linear program has {network.variables:,} variables (actions x "
                f"states), and the limit is {limits.VARIABLES:,}"
            )
        self._network = network
        self._name = name
        self._program = build(network)
        self._solver = self._solver_of(self._program)
        self._queues = len(network.layout.queues) - 1
        self._rows = [f"queue {name}" for name in network.layout.queues[1:]]
        self._rows += [f"budget {budget.name}" for budget in network.budgets]
        self._is_accurate = True

    def _solver_of(self, program: Program) -> Solver:
        return Solver(program, Schedules(self._network.conflicts, program), self._name)

    @property
    def sampled(self) -> bool:
        conflicts = self._network.conflicts
        greedy = len(conflicts.members) > 0 and not conflicts.exact
        converged = self._solver.converged and self._full_solver.converged
        return self._solver.sampled or greedy or not converged

    @property
    def sound(self) -> bool:
        """Whether each answer so far held when it was checked against the program."""
        return self._solver.sound and self._is_accurate

    @property
    def estimate(self) -> bool:
        return self.sampled or not self.sound or bool(self._network.simplification)

    @cached_property
    def slack(self) -> float:
        """Slater's: how fast every queue could be made to drain at once."""
        pressure = (np.arange(len(self._rows)) < self._queues).astype(float)
        found = self._solver.most(pressure, np.zeros_like(pressure))
        assert found  # a negative enough slack is always feasible
        slack = found.value if abs(found.value) > self._program.negligible else 0.0
        if slack < 0 and not self._solver.converged:
            raise FqemuError(f"{self._name}: has too many interfering links to find its optimum")
        return slack

    @cached_property
    def _full_solver(self) -> Solver:
        """The solver with the concave utilities too. They do not change what load fits."""
        if not fair_flows(self._network):
            return self._solver

        def solve(program: Program) -> Floats | None:
            found = self._least_cost(self._solver_of(program))
            return None if found is None else found.x

        program, self._is_accurate = with_fairness(self._program, self._network, solve)
        return self._solver_of(program)

    @property
    def _is_linear(self) -> bool:
        return self._full_solver is self._solver

    def _least_cost(self, solver: Solver) -> Solution | None:
        if self._network.conflicts.members.size:
            if self.slack < 0:  # which also finds schedules
                return None
            solver.take_schedules(self._solver)
        return solver.least_cost()

    @cached_property
    def _optimum(self) -> Solution | None:
        found = self._least_cost(self._full_solver)
        # Only this solution is checked, since the prices found with chords are never exact.
        self._is_accurate &= self._full_solver.sound
        return found

    @property
    def cost(self) -> float | None:
        """Without any concave utility. None if the load does not fit."""
        if not self._optimum:
            return None
        if self._is_linear:
            return tidy(self._optimum.value)
        return round(float(self._program.costs @ self._x), 6) + 0.0

    @property
    def _x(self) -> Floats:
        return self._optimum.x[: len(self._program.costs)] if self._optimum else np.zeros(0)

    @property
    def rates(self) -> list[float] | None:
        """What each flow admits at the optimum, in packets of an mtu a slot."""
        if not self._optimum:
            return None
        digits = 10 if self._is_linear else 5
        rates = self._program.admitted @ self._x
        return [float(f"{max(rate, 0):.{digits}g}") for rate in rates]

    @property
    def utility(self) -> float | None:
        if not self._optimum:
            return None
        rates = np.maximum(self._program.admitted @ self._x, 0)
        total = total_utility(self._network.utilities, rates.tolist())
        return total and tidy(total)

    @property
    def budget_use(self) -> list[float] | None:
        if not self._optimum:
            return None
        return list(map(tidy, self._program.drift[self._queues :] @ self._x))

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
        rows = np.arange(len(self._rows) + len(fair_flows(self._network)))
        weights = np.where(rows < self._queues, 1 + rows * _GOLDEN_FRACTION % 1, 0.0)
        try:
            found = self._optimum and self._full_solver.loosened(self._optimum, sign * weights)
        except FqemuError:
            if self._is_linear:
                raise
            found = self._optimum  # HiGHS can fail on chords that are nearly one line
        if found is None:
            return None
        utility_weights = [utility.weight for utility in self._network.utilities.values()]
        costs = np.abs(np.append(self._program.costs, utility_weights))
        noise = 1e-8 * costs[costs > 0].min(initial=np.inf) / limits.PACKETS_PER_SLOT
        return np.where(found.queue_prices > noise, found.queue_prices, 0.0)[: len(self._rows)]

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
        found = self._scaled_up
        if found is None:
            return None
        worth = self._by_decision(found.case_values)
        tight = np.flatnonzero(worth > _ZERO * np.abs(worth).max())
        rows = np.flatnonzero(found.queue_prices > _ZERO * found.queue_prices.max())
        budgets = [self._rows[row] for row in rows if row >= self._queues]
        decisions = [self._network.decisions[index] for index in tight]
        named = budgets or decisions or [self._rows[row] for row in rows]
        return Capacity(tidy(found.value), named, bool(budgets))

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
        deviations = values - means.repeat(np.diff(self._program.first_case))
        spreads = self._by_decision(deviations**2)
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

    def overload(self) -> CodedWarning:
        """For a load that does not fit."""
        if self.capacity is None:
            sentence = "The network is overloaded: no choice of actions keeps its queues stable."
            return CodedWarning(Code.OVERLOADED, sentence)
        share, bottleneck, by_budget = self.capacity
        more = and_more(len(bottleneck) - 5)
        return CodedWarning(
            Code.OVER_BUDGET if by_budget else Code.OVERLOADED,
            f"The network is overloaded: only {min(share, 0.999):.1%} of the load fits, and the "
            f"bottleneck is {', '.join(bottleneck[:5])}{more}. Lower the arrivals, or "
            f"{'raise the limit' if by_budget else 'add capacity'}. Backpressure can also turn "
            "the excess away, if the flows have a `utility`.",
        )


def multipliers_of(prices: Iterable[float], V: float, scales: Iterable[float]) -> list[float]:
    """`scales` is by queue, from 1 on. A budget has none."""
    return [tidy(V * price * scale) for price, scale in zip_longest(prices, scales, fillvalue=1)]


def tidy(value: float) -> float:
    """Without the solver's rounding noise."""
    return float(f"{value:.10g}") + 0.0
