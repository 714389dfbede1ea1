"""Solves a linear program to within rounding, however its numbers differ in size.

HiGHS's tolerances are absolute, so it overlooks a small flow or cost beside a large one. Each
answer is checked against the program as it stands, and what is left over is magnified and solved
for again (Gleixner, Steffy and Wolter's iterative refinement).
"""

from typing import NamedTuple

import highspy
import numpy as np

from fqemu.optimum.program import Matrix
from fqemu.support.arrays import Bools, Floats

_ROUNDS = 6
_ROUNDING = 1e-12  # of the terms in a sum
_HUGE = 1e9  # in a magnified program, a bound or a cost as good as infinite
_DANTZIG_PRICING = 0
_AUTOMATIC_PRICING = -1  # HiGHS chooses
_FIRST_ZOOM = 1e3  # which spares an ordinary program a second round


class LinearProgram(NamedTuple):
    """The least `costs @ x` with `matrix @ x == totals`, and x >= 0 unless it is free."""

    costs: Floats
    matrix: Matrix
    totals: Floats
    free: Bools
    negligible: Floats  # by row: an error that cannot matter


class Answer(NamedTuple):
    x: Floats
    prices: Floats  # by row
    used: Bools  # the variables that are above 0 by more than rounding
    sound: bool


class NoOptimum(Exception):
    """HiGHS gave up."""


def solve(program: LinearProgram) -> Answer | None:
    """None if it is infeasible."""
    costs, matrix, totals, free, negligible = program
    sizes = abs(matrix)
    cost_sizes = np.abs(costs[costs != 0])
    typical_cost = np.sqrt(cost_sizes.min() * cost_sizes.max()) if len(cost_sizes) else 1.0
    negligible_cost = 1e-8 * cost_sizes.min(initial=typical_cost) / sizes.max()

    x = np.zeros(len(costs))
    prices = np.zeros(len(totals))
    residuals = totals
    reduced_costs = costs
    zoom = _FIRST_ZOOM
    price_zoom = 1 / typical_cost
    answer = None
    for _ in range(_ROUNDS):
        floors = np.where(free, -np.inf, np.maximum(-zoom * x, -_HUGE))
        objective = price_zoom * reduced_costs
        if answer:
            objective = np.minimum(objective, _HUGE)
        try:
            step = _simplex(objective, matrix, zoom * residuals, floors)
        except NoOptimum:
            if answer:
                return answer
            raise
        if step is None:
            return None
        x_step, price_step = step

        x = x + x_step / zoom
        x = np.where(free, x, np.maximum(x, 0))
        tolerances = _ROUNDING * (sizes @ np.abs(x) + np.abs(totals)) + negligible
        residuals = totals - matrix @ x
        residuals[np.abs(residuals) <= tolerances] = 0
        used = free | (x * (sizes.T @ (1 / tolerances)) > 1)

        prices = prices + price_step / price_zoom
        cost_tolerances = _ROUNDING * (sizes.T @ np.abs(prices) + np.abs(costs)) + negligible_cost
        reduced_costs = costs - matrix.T @ prices
        reduced_costs[np.abs(reduced_costs) <= cost_tolerances] = 0
        price_error = np.abs(reduced_costs[(reduced_costs < 0) | used]).max(initial=0)

        answer = Answer(x, prices, used, sound=not (price_error or residuals.any()))
        if answer.sound:
            break
        if residuals.any():
            zoom = 1 / np.abs(residuals).max()
        if price_error:
            price_zoom = 1 / price_error
    return answer


def _highs_program(
    costs: Floats, matrix: Matrix, totals: Floats, floors: Floats
) -> highspy.HighsLp:
    program = highspy.HighsLp()
    program.num_row_, program.num_col_ = matrix.shape
    program.col_cost_ = costs
    program.col_lower_ = floors
    program.col_upper_ = np.full(len(costs), np.inf)
    program.row_lower_ = totals
    program.row_upper_ = totals
    entries = program.a_matrix_
    entries.start_ = matrix.indptr
    entries.index_ = matrix.indices
    entries.value_ = matrix.data
    return program


def _simplex(
    costs: Floats, matrix: Matrix, totals: Floats, floors: Floats
) -> tuple[Floats, Floats] | None:
    """The variables and the rows' prices; None if it is infeasible."""
    program = _highs_program(costs, matrix, totals, floors)
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    if highs.passModel(program) == highspy.HighsStatus.kError:
        raise NoOptimum("it refuses the program's numbers")
    # On a large network Dantzig's rule is ten times as fast, but it can stall.
    step_limits = {_DANTZIG_PRICING: 1000 + 3 * len(totals), _AUTOMATIC_PRICING: 2**31 - 1}
    for pricing, steps in step_limits.items():
        highs.setOptionValue("simplex_dual_edge_weight_strategy", pricing)
        highs.setOptionValue("simplex_iteration_limit", steps)
        highs.run()
        status = highs.getModelStatus()
        if status == highspy.HighsModelStatus.kInfeasible:
            return None
        if status == highspy.HighsModelStatus.kOptimal:
            solution = highs.getSolution()
            return np.array(solution.col_value), np.array(solution.row_dual)
        if status != highspy.HighsModelStatus.kIterationLimit:
            highs.setOptionValue("presolve", "off")  # which cannot tell infeasible from unbounded
        highs.clearSolver()
    raise NoOptimum("it gave up, or the program is unbounded")
