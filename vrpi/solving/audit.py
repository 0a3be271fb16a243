"""Turn a method's `Outcome` into a `Result`, once its plan and its claims have been checked.

A method may *claim* a bound, that its plan is optimal, or that there is no plan. Nothing here can
verify a claim, but any valid plan that beats it refutes it. Two such plans may be at hand: the
method's plan, and the user's start.
"""

import math
import warnings
from dataclasses import replace

from vrpi.engine.run import INTERRUPTED, Outcome, Run
from vrpi.model.plan import TOLERANCE, Plan
from vrpi.model.problem import NetworkProblem, Problem
from vrpi.model.result import Result, Status

NOTHING_FOUND = "No plan was found, and none was ruled out. Allow more time or vehicles."
OBJECTIVE_ROUNDING = 1e-12  # relative
PRIORITY_ROUNDING = 2e-9


def conclude(
    problem: Problem, method: str, run: Run, outcome: Outcome, valid_start: Plan | None = None
) -> Result:
    """Check the method's plan and claims, fall back on a better start, and name the status."""
    if outcome.plan is not None:
        require_valid(problem, method, outcome.plan)
        outcome = _without_refuted_claims(problem, method, outcome, outcome.plan)
    if valid_start is not None:
        outcome = _without_refuted_claims(problem, method, outcome, valid_start)
        if _is_better(problem, valid_start, outcome):
            outcome = replace(outcome, plan=valid_start)

    plan, objective = outcome.plan, None
    details = {"iterations": run.done, **outcome.details}
    if plan is not None:
        if isinstance(problem, NetworkProblem) and problem.network.roads:
            # A method may leave out the legs. With them, the check follows the roads alone.
            plan = plan._with_legs(problem.network)
            require_valid(problem, method, plan)
        objective = problem.evaluate(plan)
        run.finish(objective)
        details |= problem._details(plan)
    return Result(
        problem=problem,
        status=_status(outcome),
        objective=objective,
        plan=plan,
        bound=_bound(problem, outcome, objective),
        reason=_reason(run, outcome),
        seconds=run.seconds,
        method=method,
        seed=run.seed,
        history=tuple(run.history),
        interrupted=run.interrupted,
        details=details,
    )


def require_valid(problem: Problem, method: str, plan: Plan) -> None:
    """Raise an error if a method's plan breaks a rule. That is a defect, and not bad input."""
    if faults := problem.violations(plan):
        raise RuntimeError(f"Method {method!r} returned an invalid plan: {' '.join(faults[:3])}")


def _status(outcome: Outcome) -> Status:
    if outcome.plan is None:
        return Status.INFEASIBLE if outcome.proven else Status.UNKNOWN
    return Status.OPTIMAL if outcome.proven else Status.FEASIBLE


def _reason(run: Run, outcome: Outcome) -> str:
    if run.interrupted and not outcome.proven:
        return INTERRUPTED
    if outcome.plan is None and not outcome.reason:
        return NOTHING_FOUND
    return outcome.reason


def _bound(problem: Problem, outcome: Outcome, objective: float | None) -> float | None:
    if objective is not None and outcome.proven:
        return float(objective)
    if outcome.bound is None:
        return None
    if objective is not None and _improvement(problem, objective, outcome.bound) > 0:
        return float(objective)  # the bound was not refuted, so they differ by rounding at most
    return float(outcome.bound)


def _without_refuted_claims(problem: Problem, method: str, outcome: Outcome, plan: Plan) -> Outcome:
    """Discard, with a warning, a bound or a proof that a valid plan beats by more than rounding."""
    priority = _compare_priorities(problem, plan, outcome)
    if priority < 0:  # it gave up what counts first, so its objective refutes nothing
        return outcome
    objective = problem.evaluate(plan)
    for claim, best_possible in _claims(problem, outcome).items():
        holds = _improvement(problem, objective, best_possible) <= TOLERANCE * abs(objective)
        if priority > 0 or not holds:
            reason = (
                f"Method {method!r} claimed {claim}, but a valid plan has {objective:.9g}, so the "
                "claim was discarded. This is a defect in vrpi, unless that plan keeps to a limit "
                "only within the tolerance of the check."
            )
            warnings.warn(reason, RuntimeWarning, stacklevel=4)
            return replace(outcome, proven=False, bound=None, reason=reason)
    return outcome


def _claims(problem: Problem, outcome: Outcome) -> dict[str, float]:
    """Return the words for each claim, with the best objective that it leaves possible."""
    claims = {}
    if outcome.bound is not None:
        claims[f"a bound of {outcome.bound:.9g}"] = outcome.bound
    if outcome.proven and outcome.plan is None:
        claims["that there is no plan"] = -math.inf if problem.maximize else math.inf
    if outcome.proven and outcome.plan is not None:
        optimum = problem.evaluate(outcome.plan)
        claims[f"an optimum of {optimum:.9g}"] = optimum
    return claims


def _is_better(problem: Problem, start: Plan, outcome: Outcome) -> bool:
    """Return whether a valid start should take the place of the method's plan."""
    if outcome.plan is None:
        return True
    priority = _compare_priorities(problem, start, outcome)
    if priority != 0:
        return priority > 0
    objective = problem.evaluate(start)
    # A proven optimum does not give way to a start that is better only by rounding.
    margin = OBJECTIVE_ROUNDING * abs(objective) if outcome.proven else 0.0
    return _improvement(problem, objective, problem.evaluate(outcome.plan)) > margin


def _compare_priorities(problem: Problem, plan: Plan, outcome: Outcome) -> int:
    """Return 1, 0 or -1 if `plan` has a higher, the same or a lower priority than the outcome's.

    The priority counts before the objective, as the lowest fill rate of a fair `Fulfillment` does.
    Most problems have none, and give 0.
    """
    if outcome.plan is None:
        return 0
    difference = problem._priority(plan) - problem._priority(outcome.plan)
    if difference > TOLERANCE:
        return 1
    # A bound holds only for plans that reach the outcome's priority. So beside a bound, a plan
    # that falls short of it by anything more than rounding counts as lower.
    forgiven = TOLERANCE if outcome.bound is None else PRIORITY_ROUNDING
    return -1 if difference < -forgiven else 0


def _improvement(problem: Problem, objective: float, other: float) -> float:
    """Return by how much `objective` is better than `other`; negative if it is worse."""
    return objective - other if problem.maximize else other - objective
