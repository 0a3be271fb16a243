"""Hand a Pyomo model to a solver, and read what was really proven."""

import math
import time
import warnings
from typing import Any, NamedTuple

import pyomo.environ as pyo
from pyomo.repn import generate_standard_repn

from vrpi.engine.milp.solvers import Claim, SolverCall
from vrpi.engine.run import Run

SLACK = 2e-5  # how far a point may miss a rule; solvers allow up to 1e-5, and round as they print
INFINITY = 1e20  # or more: what solvers report for no bound
# Pyomo's termination conditions: claims that no solution exists, and stops at some limit.
INFEASIBLE = ("infeasible", "infeasibleOrUnbounded")  # `rescaling.py` tells those two apart
STOPPED = (
    "feasible",
    "intermediateNonInteger",
    "maxEvaluations",
    "maxIterations",
    "maxTimeLimit",
    "minFunctionValue",
    "resourceInterrupt",
    "userInterrupt",
)
UNBOUNDED = (
    "The model is unbounded: its objective improves without end. Add the limit that it lacks."
)


class SolverFailure(RuntimeError):
    """The solver ended with an error, and the model holds no solution."""


class Verdict(NamedTuple):
    """Whether the model's variables hold a solution, and whether the solver finished."""

    solved: bool
    proven: bool
    bound: float | None


def run_solver(model: Any, run: Run, solver: Any) -> Verdict:
    """Solve within the time that the run has left. `solver` is a Pyomo solver, or its name.

    Ctrl-C sets `run.interrupted`, and returns the best point so far. A solver that fails raises
    a `RuntimeError`, or only warns if the model holds a solution all the same.
    """
    call = SolverCall(solver, run)
    objective = next(model.component_data_objects(pyo.Objective, active=True))
    with run.interruptible():
        if run.remaining > 0:
            call.prepare(model)
        with call.stoppable():
            if run.remaining > 0:
                began = time.perf_counter()
                claim = call.solve(model, objective.is_minimizing())
                return _judge(model, objective, call, claim, time.perf_counter() - began)
    return Verdict(False, False, None)


def _judge(model: Any, objective: Any, call: SolverCall, claim: Claim, seconds: float) -> Verdict:
    """Load the solver's point if it is a solution, and keep only what is beyond doubt."""
    run, condition = call.run, claim.condition
    run.interrupted |= condition == "userInterrupt"
    # A solver that is cut short may take an unfinished step for an empty one, and then claim
    # "infeasible" or "optimal". CBC does so, and it can stop after little over half its time.
    late = seconds >= call.seconds / (2 if call.family == "cbc" else 1)
    if condition in INFEASIBLE:
        doubtful = late or run.interrupted or call.cut_off
        return Verdict(solved=False, proven=not doubtful, bound=None)

    solved = _load(model, claim)
    ended = condition in ("optimal", "other", "unknown")
    was_stopped = condition in STOPPED or run.interrupted
    ended_normally = ended and (solved or late)
    if not was_stopped and not ended_normally:
        said = f"it ended with {condition!r}"
        if ended:
            said += ", but gave no valid solution"
        message = f"The MILP solver failed: {said}. Try another solver or another method."
        if not _holds_solution(model):
            raise SolverFailure(message)
        warnings.warn(message, RuntimeWarning, stacklevel=1)
        return Verdict(True, False, None)

    value = pyo.value(objective) if solved else None
    bound = _bound(call, claim, objective.is_minimizing())
    if condition in STOPPED:
        # A search that had closed its gap would not have stopped at a limit.
        sign = 1 if objective.is_minimizing() else -1
        met = value is not None and bound is not None and sign * bound >= sign * value
        return Verdict(solved, False, None if met else bound)
    if condition != "optimal" or value is None or call.cut_off:
        return Verdict(solved, False, None)
    if not call.direct and (late or run.interrupted or call.loosened):
        return Verdict(True, False, None)  # Pyomo may give the value of an "optimum" as its bound
    if call.family == "cbc" or (call.family and bound is None and not call.loosened):
        bound = value  # the solver was given our gap, and its final bound does not reach us
    closed = bound is not None and math.isclose(value, bound, rel_tol=1e-7, abs_tol=1e-6)
    return Verdict(True, closed and not call.loosened and not run.interrupted, bound)


def _bound(call: SolverCall, claim: Claim, minimizing: bool) -> float | None:
    """Return the solver's limit on the optimum, if it has one that can be trusted."""
    bound = claim.bound
    if call.cut_off or not isinstance(bound, int | float) or not abs(bound) < INFINITY:
        return None
    if call.family != "cbc":
        return float(bound)
    # Pyomo reads CBC's log, which rounds to six digits, and has either sign when maximizing.
    return bound - 1e-5 * abs(bound) if minimizing else None


def _load(model: Any, claim: Claim) -> bool:
    """Put the solver's point into the model if it is a solution, and return whether it is."""
    if claim.load is None:
        return False
    before = [(x, x.value) for x in model.component_data_objects(pyo.Var) if not x.fixed]
    for x, _ in before:  # a solver may leave out zeros, and variables that nothing depends on
        nearest = min(max(0, x.lb or 0), math.inf if x.ub is None else x.ub)
        x.set_value(nearest, skip_validation=True)
    claim.load()
    if _holds_solution(model):
        return True
    for x, value in before:
        x.set_value(value, skip_validation=True)
    return False


def _holds_solution(model: Any) -> bool:
    """Return whether the variables are integral where they must be, and break no constraint."""
    for x in model.component_data_objects(pyo.Var):
        if x.value is None or not math.isfinite(x.value):
            return False
        if x.is_integer() and abs(x.value - round(x.value)) > SLACK:
            return False
        if _excess(x.lb, x.value, x.ub) > SLACK * max(1, abs(x.value)):
            return False
    for row in model.component_data_objects(pyo.Constraint, active=True):
        low, body, high = row.to_bounded_expression(evaluate_bounds=True)
        if (excess := _excess(low, pyo.value(body), high)) > SLACK:
            # Rounding grows with the size of the terms, such as a big M.
            terms = generate_standard_repn(body)
            pairs = zip(terms.linear_coefs, terms.linear_vars, strict=True)
            if excess > SLACK * max((abs(a) * max(1, abs(x.value)) for a, x in pairs), default=0):
                return False
    return True


def _excess(low: float | None, value: float, high: float | None) -> float:
    return max(0 if low is None else low - value, 0 if high is None else value - high)
