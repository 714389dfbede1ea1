"""Solves the program with HiGHS, for whichever objective is asked."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from fqemu.optimum.program import Matrix, Program
from fqemu.optimum.schedules import Schedules
from fqemu.support.arrays import Floats
from fqemu.support.errors import FqemuError

# HiGHS tolerates an absolute error of 1e-7, so shares are counted per thousand slots.
_SCALE = 1e3
_MOST_WORK = 3_000_000  # variables, summed over the rounds of column generation


class Solution(NamedTuple):
    value: float
    queue_prices: Floats
    case_values: Floats  # how much more of each case would lower the objective


class Solver:
    def __init__(self, program: Program, schedules: Schedules, name: str) -> None:
        self._program, self._schedules, self._name = program, schedules, name
        variables, cases = len(program.costs), len(program.shares)
        entries = (np.ones(variables), (program.cases, np.arange(variables)))
        self._choices = sparse.csr_array(entries, (cases, variables))
        acts = (np.ones(len(program.acts)), (program.cases[program.acts], program.acts))
        self._sending = sparse.csr_array(acts, (cases, variables))[schedules.cases]
        self.converged = True

    def least_cost(self, allowance: Floats) -> Solution | None:
        """With each queue's drift at most its allowance."""
        unit = np.abs(self._program.costs).max() or 1.0
        found = self._solve(self._program.costs / unit, allowance, np.zeros(len(allowance)), 0)
        return found and Solution(found.value * unit, found.queue_prices * unit, found.case_values)

    def most(self, pressure: Floats, allowance: Floats) -> Solution | None:
        """The greatest x for which drift + x * pressure is within the allowance."""
        unit = pressure.max()  # HiGHS takes a coefficient under 1e-9 for 0
        found = self._solve(np.zeros(len(self._program.costs)), allowance, pressure / unit, -1)
        return found and found._replace(value=-found.value / unit)

    def _solve(
        self, costs: Floats, allowance: Floats, pressure: Floats, reward: float
    ) -> Solution | None:
        program, schedules, work = self._program, self._schedules, 0
        queues, links = len(allowance), len(schedules.cases)
        while True:
            grants, groups = schedules.matrices()
            rows = [
                [program.drift, sparse.csr_array(pressure[:, None]), None],
                [self._sending, None, -grants],
                [None, None, groups],
            ]
            width = len(costs) + 1 + groups.shape[1]
            bounds = np.tile([0, np.inf], (width, 1))
            bounds[len(costs), 0] = -np.inf
            ceilings = [allowance, np.zeros(links), np.ones(schedules.group_count)]
            result = linprog(
                np.concatenate([costs, [reward], np.zeros(groups.shape[1])]),
                A_ub=sparse.block_array(rows),
                b_ub=_SCALE * np.concatenate(ceilings),
                A_eq=_widened(self._choices, width),
                b_eq=_SCALE * program.shares,
                bounds=bounds,
            )
            # scipy gives a faulty model the status of an infeasible one; the message differs.
            if "infeasible" in result.message.partition("(")[0]:
                return None
            if not result.success:
                raise FqemuError(f"{self._name}: HiGHS found no optimum: {result.message}")
            prices = np.split(np.maximum(-result.ineqlin.marginals, 0), [queues, queues + links])
            value, work = result.fun / _SCALE, work + width + grants.nnz // 10
            settled = schedules.improve(prices[1], prices[2]) <= 1e-7 * max(abs(value), 1)
            if settled or work > _MOST_WORK:
                self.converged &= settled
                values = -result.eqlin.marginals
                values[schedules.cases] += prices[1]
                return Solution(value, prices[0], values)


def _widened(matrix: Matrix, width: int) -> Matrix:
    return sparse.hstack([matrix, sparse.csr_array((matrix.shape[0], width - matrix.shape[1]))])
