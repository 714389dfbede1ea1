"""Puts the program, its schedules and an objective together, and solves that."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from fqemu.optimum.program import Matrix, Program
from fqemu.optimum.refinement import LinearProgram, NoOptimum, solve
from fqemu.optimum.schedules import Schedules
from fqemu.support.arrays import Bools, Floats
from fqemu.support.errors import FqemuError

_MOST_WORK = 3_000_000  # variables, summed over the rounds of column generation


class Solution(NamedTuple):
    value: float
    queue_prices: Floats
    case_values: Floats  # how much more of each case would lower the objective
    used: Bools  # by variable: the actions, x, a slack for each inequality, the schedules
    x: Floats  # by the program's variable


class Solver:
    def __init__(self, program: Program, schedules: Schedules, name: str) -> None:
        self._program, self._schedules, self._name = program, schedules, name
        variables, cases = len(program.costs), len(program.shares)
        entries = (np.ones(variables), (program.cases, np.arange(variables)))
        self._choices = sparse.csr_array(entries, (cases, variables))
        acts = (np.ones(len(program.acts)), (program.cases[program.acts], program.acts))
        self._sending = sparse.csr_array(acts, (cases, variables))[schedules.cases]
        self._none = np.zeros(len(program.load))
        self.converged = self.sound = True

    @property
    def sampled(self) -> bool:
        return self._schedules.sampled

    def take_schedules(self, other: "Solver") -> None:
        """Those that it has found so far, for the same links."""
        self._schedules.take(other._schedules)  # noqa: SLF001

    def least_cost(self) -> Solution | None:
        return self._solve(self._program.costs, self._none, self._none)

    def loosened(self, optimum: Solution, allowance: Floats) -> Solution | None:
        """How the optimum changes as each queue is allowed ever so little drift."""
        return self._solve(self._program.costs, allowance, self._none, optimum.used)

    def most(self, pressure: Floats, allowance: Floats) -> Solution | None:
        """The greatest x for which drift + x * pressure is within the allowance."""
        # HiGHS takes a coefficient under 1e-9 for 0.
        unit = float(np.sqrt(pressure.max() * pressure[pressure > 0].min()))
        found = self._solve(np.zeros(len(self._program.costs)), allowance, pressure / unit)
        return found and found._replace(value=-found.value / unit)

    def _solve(
        self, costs: Floats, allowance: Floats, pressure: Floats, around: Bools | None = None
    ) -> Solution | None:
        schedules, work = self._schedules, 0
        ends = np.cumsum([len(allowance), len(schedules.cases), schedules.group_count])
        while True:
            program = self._posed(costs, allowance, pressure, around)
            try:
                answer = solve(program)
            except NoOptimum as error:
                raise FqemuError(
                    f"{self._name}: HiGHS found no optimum ({error}); its costs or rates may span "
                    "too many orders of magnitude"
                ) from None
            if answer is None:
                return None
            queue_prices, case_prices, group_prices, values = np.split(-answer.prices, ends)
            case_prices, terms = np.maximum(case_prices, 0), program.costs * answer.x * answer.used
            value = float(terms.sum()) if abs(terms.sum()) > 1e-12 * np.abs(terms).sum() else 0.0
            worth = float(np.abs(group_prices).sum()) if around is not None else abs(value)
            settled = schedules.improve(case_prices, group_prices) <= 1e-7 * (worth or 1)
            work += len(program.costs) + program.matrix.nnz // 10
            if settled or work > _MOST_WORK:
                self.converged &= settled
                self.sound &= answer.sound
                values[schedules.cases] += case_prices
                return Solution(
                    value, np.maximum(queue_prices, 0), values, answer.used, answer.x[: len(costs)]
                )

    def _posed(
        self, costs: Floats, allowance: Floats, pressure: Floats, around: Bools | None
    ) -> LinearProgram:
        """With `around`, in changes from a solution, which may fall wherever it is above 0."""
        program, (grants, groups) = self._program, self._schedules.matrices()
        queues, links, ways = len(allowance), grants.shape[0], groups.shape[0]
        rows = [
            [program.drift, sparse.csr_array(pressure[:, None]), _eye(queues), None, None, None],
            [self._sending, None, None, _eye(links), None, -grants],
            [None, None, None, None, _eye(ways), groups],
            [self._choices, None, None, None, None, None],
        ]
        matrix = sparse.block_array(rows, format="csc")
        objective, free = np.zeros(matrix.shape[1]), np.zeros(matrix.shape[1], np.bool_)
        objective[: len(costs)] = costs
        objective[len(costs)], free[len(costs)] = -float(pressure.any()), True
        allowance = allowance + program.allowance * (around is None)
        totals = np.concatenate([allowance, np.zeros(links), np.ones(ways), program.shares])
        negligible = np.full(len(totals), program.negligible)
        if around is not None:
            free[: len(around)] |= around
            totals[queues:], negligible[:] = 0, 1e-12
        else:
            negligible[-len(program.shares) :] = program.negligible_shares
        return LinearProgram(objective, matrix, totals, free, negligible)


def _eye(size: int) -> Matrix:
    return sparse.eye_array(size, format="csr") if size else sparse.csr_array((0, 0))
