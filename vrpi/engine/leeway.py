"""Make a proof hold for every plan that the check accepts.

The check forgives a little of each limit. So a method that proves works with limits that are wider
by the factor `LEEWAY`, which is slightly more than that. Its proof and its bound then cover all
valid plans, but its own plan may be just beyond the check.
"""

import math
from collections.abc import Callable
from dataclasses import replace

from vrpi.engine.run import Outcome
from vrpi.model.plan import LEEWAY, TOLERANCE
from vrpi.model.problem import Problem

BORDERLINE = "Nothing is proven, since a plan comes within rounding error of a limit."


def with_leeway(problem: Problem, attempt: Callable[[float], Outcome]) -> Outcome:
    """Solve with the wider limits, and again with the true ones if that plan fails the check.

    `attempt` takes the factor by which to widen the limits. It need not check its plan.
    """
    wide = attempt(LEEWAY)
    if wide.plan is None or not problem.violations(wide.plan):
        return wide
    # The wider problem is a relaxation, so its optimum is a bound, although its plan is invalid.
    bound = problem.evaluate(wide.plan) if wide.proven else wide.bound
    plan = attempt(1.0).plan
    if plan is None or problem.violations(plan):
        return replace(wide, plan=None, proven=False, bound=bound, reason=BORDERLINE)
    if abs(problem._priority(plan) - problem._priority(wide.plan)) > TOLERANCE:
        bound = None  # it holds only for plans that are as fair as the first
    proven = wide.proven and meets(problem.evaluate(plan), bound)
    return Outcome(plan, proven, bound, "" if proven else BORDERLINE, wide.details)


def meets(objective: float, bound: float | None) -> bool:
    """Return whether a bound is near enough to prove a plan with this objective."""
    return bound is not None and math.isclose(objective, bound, rel_tol=TOLERANCE)
