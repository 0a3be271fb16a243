"""Put a Pyomo model in the units that a solver's absolute tolerances are made for."""

import math
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.repn import generate_standard_repn

from vrpi.engine.milp.verdicts import Verdict, solve_model
from vrpi.engine.run import Run
from vrpi.model.units import ORDINARY, typical, unit
from vrpi.model.validation import Floats

SPREAD = 1e4  # the most that a cost may be above the typical one, or a gain above the optimum
MAX_SPREAD = 1e6  # of a limit over what one step adds: beyond it, a step is within the tolerances
NOISE = 1e-12  # of the largest gain: a smaller optimum is zero
ROUNDS = 8  # the most solves, each in a new unit
ZOOM = 2.0**13  # enlarges an objective with small gains; a power of 2 adds no rounding error
WHOLE = 100.0  # a limit, in the units of its own row


def percent(values: Any, limit: float) -> Floats:
    """Return the coefficients of a row whose limit is `WHOLE`, without the huge and the tiny."""
    with np.errstate(divide="ignore", invalid="ignore"):
        shares = np.minimum(np.divide(values, limit), 2.0)
    return WHOLE * np.where(shares > 1e-10, shares, 0.0)


def solve_rescaled(model: Any, run: Run, solver: Any, trust_zero: bool = False) -> Verdict:
    """Solve a model whose objective is linear, in any unit, over variables that are not negative.

    The solver sees the objective in an ordinary unit, with its outliers cut down. That is a
    relaxation, so its bound holds. Its optimum stands if it pays for no outlier and is itself of
    ordinary size. Otherwise that optimum gives the unit for another round.

    Where there are gains, an optimum of zero may hide one below the solver's tolerances. So it
    stands only with `trust_zero`, by which the caller knows that its gains are not so faint.
    """
    objective = next(model.component_data_objects(pyo.Objective, active=True))
    original, sign = objective.expr, int(objective.sense)
    terms = generate_standard_repn(original)
    # Everything below minimizes. A negative loss is a gain, and `gain` is the largest of them.
    losses = sign * np.array(terms.linear_coefs, dtype=float)
    gain = -losses.min(initial=0.0)
    size = gain or typical(losses) or 1.0  # the magnitude that this round takes as ordinary
    least, floor = math.inf, -math.inf  # the best loss so far, and the best bound on it
    proven = False
    # A solver would overlook the small gains of continuous variables, so all are then enlarged.
    zoom = ZOOM if ((losses < 0) & (-losses * SPREAD < gain)).any() else 1.0
    variables, best = list(model.component_data_objects(pyo.Var)), None
    for _ in range(ROUNDS):
        scale, capped = unit(size) / zoom, _cut_down(losses, SPREAD * size)
        weights = (sign * capped / scale).tolist()
        objective.expr = pyo.quicksum(
            w * x for w, x in zip(weights, terms.linear_vars, strict=True)
        )
        verdict = solve_model(model, run, solver)
        if not verdict.solved:
            proven = verdict.proven and best is None
            break
        point = np.array([_rounded(x) for x in terms.linear_vars])
        loss = float(losses @ point)
        if loss < least:
            least, best = loss, [x.value for x in variables]
        if gain and trust_zero and verdict.proven and abs(loss) <= NOISE * gain:
            floor, proven = 0.0, True
            break
        # An optimum that is tiny in the solver's unit is within its tolerances, and proves nothing.
        if gain:
            visible = abs(loss) * SPREAD >= gain
        else:
            visible = capped @ point >= scale * ORDINARY[0] or loss == 0
        if visible and verdict.bound is not None:
            floor = max(floor, sign * verdict.bound * scale)
        if loss == 0 and not gain:  # nothing can cost less
            floor, proven = 0.0, True
            break
        pays_for_outlier = point[capped < losses].any()
        proven = verdict.proven and visible and not pays_for_outlier
        if proven or gain or not verdict.proven:
            break
        size = least
    objective.expr = original
    if best is not None:
        for variable, value in zip(variables, best, strict=True):
            variable.set_value(value, skip_validation=True)
    bound = sign * floor + terms.constant if math.isfinite(floor) else None
    return Verdict(best is not None, bool(proven), bound)


def _cut_down(losses: Floats, ceiling: float) -> Floats:
    """Lower the losses above the ceiling to near it, but keep small differences among them."""
    lowest = losses.min(where=losses > ceiling, initial=np.inf)
    return np.where(losses > ceiling, ceiling + np.minimum(losses - lowest, ceiling), losses)


def _rounded(variable: Any) -> float:
    value = variable.value or 0.0
    return round(value) if variable.is_integer() else value
