"""Solve a model that is in the user's units, through a copy in units that suit a solver."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.common.collections import ComponentMap

from vrpi.engine.milp.matrix import Matrix, linear_sum, read_matrix
from vrpi.engine.milp.scales import broken_rows, scaled
from vrpi.engine.milp.verdicts import UNBOUNDED, Verdict, run_solver
from vrpi.engine.run import Run
from vrpi.model.errors import InputError
from vrpi.model.plan import TOLERANCE
from vrpi.model.units import ORDINARY, typical, unit
from vrpi.model.validation import Floats

SPREAD = 1e4  # the most that a cost may be above the typical one, or a gain above the optimum
NOISE = 1e-12  # of the largest gain: a smaller optimum is zero
ROUNDS = 8  # the most solves, each in a new unit
ZOOM = 2.0**13  # enlarges an objective with small gains; a power of 2 adds no rounding error


class Answer(NamedTuple):
    """A solver's verdict, and its point and duals in the model's units."""

    verdict: Verdict
    point: Floats | None = None
    broken: Sequence[Any] = ()  # the constraints that the point misses, once it is rounded
    duals: Sequence[tuple[Any, float]] = ()


def solve_rescaled(
    model: Any, run: Run, solver: Any, trust_zero: bool = False, with_duals: bool = True
) -> Verdict:
    """Solve a linear model, and leave the best solution in its variables.

    If they hold a solution already, the solver starts from it, and the answer is no worse. A linear
    program with a suffix named `dual` also gets its duals.

    Where the objective has gains, an optimum of zero may hide one below the solver's tolerances. So
    it stands only with `trust_zero`, by which the caller knows that its gains are not so faint.
    """
    wants_duals = with_duals and isinstance(model.component("dual"), pyo.Suffix)
    answer = Answer(Verdict(False, False, None))
    with run.interruptible():
        matrix = read_matrix(model)
        answer = _solve(model, matrix, run, solver, trust_zero, wants_duals)
    if answer.broken:
        answer = _repaired(model, matrix, answer)
    if answer.point is not None:
        for x, value in zip(matrix.variables, answer.point.tolist(), strict=True):
            x.set_value(value + 0.0, skip_validation=True)  # adding 0 turns -0.0 into 0.0
    for row, dual in answer.duals:
        model.dual[row] = dual
    return answer.verdict


def _solve(
    model: Any, original: Matrix, run: Run, solver: Any, trust_zero: bool, wants_duals: bool
) -> Answer:
    whole, column_units, row_units, row_sizes = scaled(model, original)
    if (matrix := whole.without_fixed()) is None:
        return Answer(Verdict(solved=False, proven=True, bound=None))
    plain = matrix.as_model()
    wants_duals &= not matrix.is_integer.any()
    if wants_duals:
        plain.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    free_values, verdict, objective_unit = _optimize(matrix, plain, run, solver, trust_zero)
    if not verdict.solved:
        return Answer(verdict)

    point = whole.low.copy()
    point[whole.low < whole.high] = free_values
    point = np.where(whole.is_integer, point.round(), point)
    point = np.clip(point, whole.low, whole.high) * column_units
    duals = []
    if wants_duals and verdict.proven:
        found = map(plain.dual.get, plain.rows.values())
        by_row = ComponentMap(zip(matrix.constraints, found, strict=True))
        for row, row_unit in zip(whole.constraints, row_units.tolist(), strict=True):
            duals.append((row, (by_row.get(row) or 0.0) * objective_unit / row_unit))
    return Answer(verdict, point, broken_rows(original, row_sizes, point), duals)


def _repaired(model: Any, matrix: Matrix, answer: Answer) -> Answer:
    """Keep the whole numbers of a point that breaks a row, and solve again for the others.

    A solver takes 10⁻⁸ for 0, which a big M can turn into anything. Its bound still holds.
    """
    assert answer.point is not None
    low, high = (
        np.where(matrix.is_integer, answer.point, end) for end in (matrix.low, matrix.high)
    )
    rest = replace(matrix, low=low, high=high, values=np.full(len(low), np.nan))
    again = _solve(model, rest, Run(), "highs", trust_zero=True, wants_duals=False)
    point = None if again.broken else again.point
    value = matrix.costs @ answer.point
    if point is not None and math.isclose(matrix.costs @ point, value, rel_tol=TOLERANCE):
        return Answer(answer.verdict, point)
    warnings.warn(
        f"The solver's answer keeps to {answer.broken[0].name} only within its tolerances, so "
        "nothing is proven. If that constraint has a big M, lower it.",
        RuntimeWarning,
        stacklevel=1,
    )
    return Answer(Verdict(point is not None, False, answer.verdict.bound), point)


def _optimize(
    matrix: Matrix, plain: Any, run: Run, solver: Any, trust_zero: bool
) -> tuple[Floats, Verdict, float]:
    """Return the best point, what is proven, and the unit in which the solver saw the objective.

    The solver sees the objective in an ordinary unit, with its outliers cut down. That is a
    relaxation, so its bound holds. Its optimum stands if it pays for no outlier and is itself of
    ordinary size. Otherwise that optimum gives the unit for another round.
    """
    if not matrix.variables:
        return matrix.values, Verdict(True, True, matrix.constant), 1.0
    variables, sign = list(plain.x.values()), matrix.sense
    for x, value in zip(variables, matrix.values.tolist(), strict=True):
        x.set_value(None if math.isnan(value) else value, skip_validation=True)
    # Everything below minimizes. A negative loss is a gain, as is any of a variable below zero.
    losses = sign * matrix.costs
    is_gain = (losses < 0) | ((losses > 0) & (matrix.low < 0))
    gain = np.abs(losses[is_gain]).max(initial=0.0)
    size = gain or typical(losses) or 1.0  # the magnitude that this round takes as ordinary
    # A solver would overlook the small gains of continuous variables, so all are then enlarged.
    zoom = ZOOM if (np.abs(losses[is_gain]) * SPREAD < gain).any() else 1.0
    best = matrix.values
    least = float(losses @ best) if matrix.holds(best) else math.inf  # the best loss so far
    floor, proven = -math.inf, False  # the best bound on it
    for _ in range(ROUNDS):
        scale, capped = unit(size) / zoom, _cut_down(losses, SPREAD * size)
        plain.objective.expr = linear_sum((sign * capped / scale).tolist(), variables)
        verdict = run_solver(plain, run, solver)
        if not verdict.solved:
            proven = verdict.proven and least == math.inf
            if verdict.proven and gain:
                _refuse_if_unbounded(matrix, plain, run, solver)
            break
        point = np.array([x.value for x in variables], float)
        point = np.where(matrix.is_integer, point.round(), point)
        loss = float(losses @ point)
        pays_for_outlier = point[capped < losses].any()
        # The solver's optimum also replaces a start that is better only by rounding.
        if loss < least or (verdict.proven and math.isclose(loss, least, rel_tol=1e-9)):
            least, best = loss, point
        if gain and trust_zero and verdict.proven and abs(loss) <= NOISE * gain:
            floor, proven = 0.0, True
            break
        # An optimum that is tiny in the solver's unit is within its tolerances, and proves nothing.
        if gain:
            visible = abs(loss) * SPREAD >= size
        else:
            visible = capped @ point >= scale * ORDINARY[0] or loss == 0
        if visible and verdict.bound is not None:
            floor = max(floor, sign * verdict.bound * scale)
        if loss == 0 and not gain:  # nothing can cost less
            floor, proven = 0.0, True
            break
        proven = verdict.proven and visible and not pays_for_outlier
        if proven or not verdict.proven or (gain and not pays_for_outlier):
            break
        size = max(abs(least), SPREAD * size) if gain else least
    bound = sign * floor + matrix.constant if math.isfinite(floor) else None
    return best, Verdict(least < math.inf, bool(proven), bound), scale


def _cut_down(losses: Floats, ceiling: float) -> Floats:
    """Lower the losses above the ceiling to near it, but keep small differences among them."""
    lowest = losses.min(where=losses > ceiling, initial=np.inf)
    return np.where(losses > ceiling, ceiling + np.minimum(losses - lowest, ceiling), losses)


def _refuse_if_unbounded(matrix: Matrix, plain: Any, run: Run, solver: Any) -> None:
    """Tell a model without a solution from one without a best, which a solver may not do."""
    losses = matrix.sense * matrix.costs
    has_no_end = ((losses < 0) & np.isinf(matrix.high)) | ((losses > 0) & np.isinf(matrix.low))
    if has_no_end.any():
        plain.objective.expr = linear_sum([0.0], [plain.x[0]])
        if run_solver(plain, run, solver).solved:
            raise InputError(UNBOUNDED)
