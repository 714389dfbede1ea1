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
_FAR = 1e9  # in a magnified program, a bound or a cost as good as endless
_DANTZIG, _CHOSEN = 0, -1  # HiGHS's pricing rules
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
    sizes, paid = abs(matrix), np.abs(costs[costs != 0])
    unit = np.sqrt(paid.min() * paid.max()) if len(paid) else 1.0
    cheap = 1e-8 * paid.min(initial=unit) / sizes.max()
    x, prices = np.zeros(len(costs)), np.zeros(len(totals))
    residuals, reduced, zoom, price_zoom, answer = totals, costs, _FIRST_ZOOM, 1 / unit, None
    for _ in range(_ROUNDS):
        floors = np.where(free, -np.inf, np.maximum(-zoom * x, -_FAR))
        objective = np.minimum(price_zoom * reduced, _FAR) if answer else price_zoom * reduced
        try:
            step = _simplex(objective, matrix, zoom * residuals, floors)
        except NoOptimum:
            if answer:
                return answer
            raise
        if step is None:
            return None
        x, prices = x + step[0] / zoom, prices + step[1] / price_zoom
        x = np.where(free, x, np.maximum(x, 0))
        allowed = _ROUNDING * (sizes @ np.abs(x) + np.abs(totals)) + negligible
        used = free | (x * (sizes.T @ (1 / allowed)) > 1)
        residuals, reduced = totals - matrix @ x, costs - matrix.T @ prices
        residuals[np.abs(residuals) <= allowed] = 0
        reduced[
            np.abs(reduced) <= _ROUNDING * (sizes.T @ np.abs(prices) + np.abs(costs)) + cheap
        ] = 0
        wrong = np.abs(reduced[(reduced < 0) | used]).max(initial=0)
        answer = Answer(x, prices, used, not (wrong or residuals.any()))
        if answer.sound:
            break
        zoom = 1 / np.abs(residuals).max() if residuals.any() else zoom
        price_zoom = 1 / wrong if wrong else price_zoom
    return answer


def _simplex(
    costs: Floats, matrix: Matrix, totals: Floats, floors: Floats
) -> tuple[Floats, Floats] | None:
    """The variables and the rows' prices; None if it is infeasible."""
    program, highs, status = highspy.HighsLp(), highspy.Highs(), highspy.HighsModelStatus
    program.num_row_, program.num_col_ = matrix.shape
    program.col_cost_, program.col_lower_, program.col_upper_ = (
        costs,
        floors,
        np.full(len(costs), np.inf),
    )
    program.row_lower_ = program.row_upper_ = totals
    entries = program.a_matrix_
    entries.start_, entries.index_, entries.value_ = matrix.indptr, matrix.indices, matrix.data
    highs.setOptionValue("output_flag", False)
    if highs.passModel(program) == highspy.HighsStatus.kError:
        raise NoOptimum("it refuses the program's numbers")
    # On a large network Dantzig's rule is ten times as fast, but it can lose its way.
    for pricing, steps in ((_DANTZIG, 1000 + 3 * len(totals)), (_CHOSEN, 2**31 - 1)):
        highs.setOptionValue("simplex_dual_edge_weight_strategy", pricing)
        highs.setOptionValue("simplex_iteration_limit", steps)
        highs.run()
        if highs.getModelStatus() == status.kInfeasible:
            return None
        if highs.getModelStatus() == status.kOptimal:
            solution = highs.getSolution()
            return np.array(solution.col_value), np.array(solution.row_dual)
        if highs.getModelStatus() != status.kIterationLimit:
            highs.setOptionValue("presolve", "off")  # which cannot tell infeasible from unbounded
        highs.clearSolver()
    raise NoOptimum("it gave up, or the program is unbounded")
