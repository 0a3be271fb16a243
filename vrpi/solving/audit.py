"""Turn a method's `Outcome` into a `Result`, once its plan and its claims have been checked.

A method may *claim* a bound, that its plan is optimal, or that there is no plan. Nothing here can
verify a claim, but any valid plan that beats it refutes it. Two such plans may be at hand: the
method's plan, and the user's start.

A claim that stands counts as a proof if the method is one of ours. A user's is marked as a claim,
and never gives the status "optimal" or "infeasible", on which the analyses build their own proofs.
"""

import math
import warnings
from dataclasses import replace

from vrpi.engine.run import INTERRUPTED, Checked, Outcome, Run
from vrpi.model.messages import joined
from vrpi.model.plan import TOLERANCE, Plan
from vrpi.model.problem import NetworkProblem, Problem
from vrpi.model.result import CLAIMED, Result, Status

NOTHING_FOUND = "No plan was found, and none was ruled out. Allow more time or vehicles."
OUR_DEFECT = (
    "This is a defect in vrpi, unless that plan keeps to a limit only within the tolerance of the "
    "check."
)
USERS_DEFECT = "Look for the mistake in that method, which is not one of vrpi's."
OBJECTIVE_ROUNDING = 1e-12  # relative
PRIORITY_ROUNDING = 2e-9


def conclude(
    problem: Problem, method: str, run: Run, outcome: Outcome, *, is_users: bool = False
) -> Result:
    """Check the method's plan and claims, fall back on a better start, and name the status."""
    found = None if outcome.plan is None else _checked(problem, method, outcome.plan)
    for witness in (found, run.valid_start):
        if witness is not None and (refutation := _refutation(outcome, found, witness)):
            blame = USERS_DEFECT if is_users else OUR_DEFECT
            reason = f"Method {method!r} claimed {refutation}, so the claim was discarded. {blame}"
            warnings.warn(reason, RuntimeWarning, stacklevel=3)
            outcome = replace(outcome, proven=False, bound=None, reason=reason)
    best = found
    if run.valid_start is not None and _is_better(run.valid_start, outcome, found):
        best = run.valid_start
        outcome = replace(outcome, plan=best.plan)

    plan, objective = None, None
    details = {"iterations": run.done, **outcome.details}
    if best is not None:
        best = _with_legs(method, best)
        plan, objective = problem._completed(best.plan), best.objective
        run.finish(objective)
        details |= problem._details(plan)
    if is_users and (outcome.proven or outcome.bound is not None):
        outcome = _as_a_claim(method, outcome, objective)
        details[CLAIMED] = True
    return Result(
        problem=problem,
        status=status_of(plan is not None, outcome.proven),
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


def _checked(problem: Problem, method: str, plan: Plan) -> Checked:
    require_valid(problem, method, plan)
    return Checked(problem, plan, problem.evaluate(plan))


def _with_legs(method: str, answer: Checked) -> Checked:
    """Add the legs that a method left out. With them, the check follows the roads alone."""
    problem = answer.problem
    if not isinstance(problem, NetworkProblem):
        return answer
    plan = answer.plan._with_legs(problem.network)
    return answer if plan is answer.plan else _checked(problem, method, plan)


def _as_a_claim(method: str, outcome: Outcome, objective: float | None) -> Outcome:
    """Turn a user's proof into words and a bound, so that no status rests on it."""
    if not outcome.proven:
        return outcome
    claim = "there is no plan" if objective is None else "this plan is optimal"
    note = f"Method {method!r} claims that {claim}, which vrpi has not verified."
    bound = outcome.bound if objective is None else objective
    return replace(outcome, proven=False, bound=bound, reason=joined(" ", [note, outcome.reason]))


def status_of(has_solution: bool, proven: bool) -> Status:
    """Name what is known."""
    if not has_solution:
        return Status.INFEASIBLE if proven else Status.UNKNOWN
    return Status.OPTIMAL if proven else Status.FEASIBLE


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


def _refutation(outcome: Outcome, found: Checked | None, witness: Checked) -> str:
    """Name a bound or a proof that a valid plan beats by more than rounding, or return "".

    Here and below, `found` is the outcome's own plan.
    """
    problem, _, objective = witness
    if not (claims := _claims(problem, outcome, found)):
        return ""
    priority = _compare_priorities(witness, outcome, found)
    if priority < 0:  # it gave up what counts first, so its objective refutes nothing
        return ""
    for claim, best_possible in claims.items():
        holds = _improvement(problem, objective, best_possible) <= TOLERANCE * abs(objective)
        if priority > 0 or not holds:
            return f"{claim}, but a valid plan has {objective:.9g}"
    return ""


def _claims(problem: Problem, outcome: Outcome, found: Checked | None) -> dict[str, float]:
    """Return the words for each claim, with the best objective that it leaves possible."""
    claims = {}
    if outcome.bound is not None:
        claims[f"a bound of {outcome.bound:.9g}"] = outcome.bound
    if outcome.proven and found is None:
        claims["that there is no plan"] = -math.inf if problem.maximize else math.inf
    if outcome.proven and found is not None:
        claims[f"an optimum of {found.objective:.9g}"] = found.objective
    return claims


def _is_better(start: Checked, outcome: Outcome, found: Checked | None) -> bool:
    """Return whether a valid start should take the place of the method's plan."""
    if found is None:
        return True
    priority = _compare_priorities(start, outcome, found)
    if priority != 0:
        return priority > 0
    # A proven optimum does not give way to a start that is better only by rounding.
    margin = OBJECTIVE_ROUNDING * abs(start.objective) if outcome.proven else 0.0
    return _improvement(start.problem, start.objective, found.objective) > margin


def _compare_priorities(other: Checked, outcome: Outcome, found: Checked | None) -> int:
    """Return 1, 0 or -1 if `other` has a higher, the same or a lower priority than `found`.

    The priority counts before the objective, as a fair problem's lowest share of demand does.
    Most problems have none, and give 0.
    """
    if found is None:
        return 0
    difference = other.problem._priority(other.plan) - found.problem._priority(found.plan)
    if difference > TOLERANCE:
        return 1
    # A bound holds only for plans that reach the outcome's priority. So beside a bound, a plan
    # that falls short of it by anything more than rounding counts as lower.
    forgiven = TOLERANCE if outcome.bound is None else PRIORITY_ROUNDING
    return -1 if difference < -forgiven else 0


def _improvement(problem: Problem, objective: float, other: float) -> float:
    """Return by how much `objective` is better than `other`; negative if it is worse."""
    return objective - other if problem.maximize else other - objective
