"""Puts the program, its schedules and an objective together, and solves that."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from fqemu.optimum.program import Matrix, Program
from fqemu.optimum.refinement import Answer, LinearProgram, NoOptimum, solve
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
        self._program = program
        self._schedules = schedules
        self._name = name
        variables = len(program.costs)
        cases = len(program.shares)
        entries = (np.ones(variables), (program.cases, np.arange(variables)))
        self._choices = sparse.csr_array(entries, (cases, variables))
        acts = (np.ones(len(program.acts)), (program.cases[program.acts], program.acts))
        self._sending = sparse.csr_array(acts, (cases, variables))[schedules.cases]
        self._zeros = np.zeros(len(program.load))  # by queue
        self.converged = True
        self.sound = True

    @property
    def sampled(self) -> bool:
        return self._schedules.sampled

    def take_schedules(self, other: "Solver") -> None:
        """Start from the schedules that another solver has found for the same links."""
        self._schedules.take(other._schedules)  # noqa: SLF001

    def least_cost(self) -> Solution | None:
        return self._solve(self._program.costs, self._zeros, self._zeros)

    def loosened(self, optimum: Solution, allowance: Floats) -> Solution | None:
        """How the optimum changes as each queue is allowed ever so little drift."""
        return self._solve(self._program.costs, allowance, self._zeros, optimum.used)

    def most(self, pressure: Floats, allowance: Floats) -> Solution | None:
        """The greatest x for which drift + x * pressure is within the allowance."""
        # HiGHS takes a coefficient under 1e-9 for 0.
        unit = float(np.sqrt(pressure.max() * pressure[pressure > 0].min()))
        found = self._solve(np.zeros(len(self._program.costs)), allowance, pressure / unit)
        return found and found._replace(value=-found.value / unit)

    def _solve(
        self, costs: Floats, allowance: Floats, pressure: Floats, around: Bools | None = None
    ) -> Solution | None:
        """Column generation: solve, add the schedules that the prices call for, and repeat."""
        schedules = self._schedules
        row_ends = np.cumsum([len(allowance), len(schedules.cases), schedules.group_count])
        work = 0
        while True:
            program = self._linear_program(costs, allowance, pressure, around)
            answer = self._answer(program)
            if answer is None:
                return None
            queue_prices, case_prices, group_prices, case_values = np.split(
                -answer.prices, row_ends
            )
            case_prices = np.maximum(case_prices, 0)
            value = _objective_value(program, answer)
            scale = abs(value) if around is None else float(np.abs(group_prices).sum())
            saving = schedules.improve(case_prices, group_prices)
            converged = saving <= 1e-7 * (scale or 1)
            work += len(program.costs) + program.matrix.nnz // 10
            if converged or work > _MOST_WORK:
                self.converged &= converged
                self.sound &= answer.sound
                case_values[schedules.cases] += case_prices
                return Solution(
                    value=value,
                    queue_prices=np.maximum(queue_prices, 0),
                    case_values=case_values,
                    used=answer.used,
                    x=answer.x[: len(costs)],
                )

    def _answer(self, program: LinearProgram) -> Answer | None:
        try:
            return solve(program)
        except NoOptimum as error:
            raise FqemuError(
                f"{self._name}: HiGHS found no optimum ({error}); its costs or rates may span "
                "too many orders of magnitude"
            ) from None

    def _linear_program(
        self, costs: Floats, allowance: Floats, pressure: Floats, around: Bools | None
    ) -> LinearProgram:
        """With `around`, the variables are changes from a solution, and those it uses may fall."""
        program = self._program
        grants, groups = self._schedules.matrices()
        queues = len(allowance)
        link_cases = grants.shape[0]
        group_count = groups.shape[0]
        # The columns: the actions, the x of `most`, three kinds of slack, and the schedules.
        rows = [
            [program.drift, sparse.csr_array(pressure[:, None]), _eye(queues), None, None, None],
            [self._sending, None, None, _eye(link_cases), None, -grants],
            [None, None, None, None, _eye(group_count), groups],
            [self._choices, None, None, None, None, None],
        ]
        matrix = sparse.block_array(rows, format="csc")
        x_column = len(costs)
        objective = np.zeros(matrix.shape[1])
        objective[:x_column] = costs
        objective[x_column] = -1.0 if pressure.any() else 0.0
        free = np.zeros(matrix.shape[1], np.bool_)
        free[x_column] = True
        totals = np.concatenate(
            [allowance, np.zeros(link_cases), np.ones(group_count), program.shares]
        )
        negligible = np.full(len(totals), program.negligible)
        if around is None:
            totals[:queues] += program.allowance
            negligible[-len(program.shares) :] = program.negligible_shares
        else:
            free[: len(around)] |= around
            totals[queues:] = 0
            negligible[:] = 1e-12
        return LinearProgram(objective, matrix, totals, free, negligible)


def _objective_value(program: LinearProgram, answer: Answer) -> float:
    """Exactly 0 if its terms cancel to within rounding."""
    terms = program.costs * answer.x * answer.used
    return float(terms.sum()) if abs(terms.sum()) > 1e-12 * np.abs(terms).sum() else 0.0


def _eye(size: int) -> Matrix:
    return sparse.eye_array(size, format="csr") if size else sparse.csr_array((0, 0))
