"""The front of a `ReliableRouting`: its cost against its total success."""

from dataclasses import replace
from typing import Any

import numpy as np

from vrpi.analysis.points import Points
from vrpi.engine.run import Outcome, Run
from vrpi.model.plan import LEEWAY, Plan
from vrpi.model.result import Result, Status
from vrpi.model.units import prohibitive
from vrpi.reliability.problem import ReliableRouting
from vrpi.solving.audit import require_valid
from vrpi.solving.nested import conclude_within, solve_within

EXACT_UP_TO = 13  # customers, for "auto"
EXACT_SHARE = 1.0  # of the time, for "exact"


def is_small(problem: ReliableRouting) -> bool:
    """Return whether the exact front is quick."""
    return problem._size <= EXACT_UP_TO


def exact_front(problem: ReliableRouting, run: Run, share: float) -> Points | None:
    """Return the whole front, or `None` if it was not found in this share of the time."""
    from vrpi.kernels.compiler import compilation_excused
    from vrpi.reliability.bounds.quick import trivial
    from vrpi.reliability.exact.method import front, why_none

    with compilation_excused(run), run.part(share, None) as part:
        if (answer := trivial(problem)) is not None:
            if answer.plan is None:
                return Points((), exact=True, reason=answer.reason)
            return Points(_results(problem, [answer.plan], run, exact=True), exact=True)
        plans = front(problem, part)
        if plans is None:
            return None
        if not plans:
            return Points((), exact=True, reason=why_none(problem, part))
    return Points(_results(problem, plans, run, exact=True), exact=True)


def searched_front(
    problem: ReliableRouting, run: Run, points: int, options: dict[str, Any]
) -> Points:
    """Solve for the two ends, then for the most success within each of a series of budgets."""
    from vrpi.reliability.goal import undominated

    network = problem.network
    solved: list[Result] = []

    def solve_with(**changes: Any) -> Result:
        budget = changes.get("budget", np.inf)
        affordable = [each for each in solved if each.plan and each.plan.cost(network) <= budget]
        start = affordable[-1] if affordable else options.get("start")
        arguments = options | {"method": "search", "start": start}
        share = 1 / (points - len(solved))
        solved.append(solve_within(run, replace(problem, **changes), arguments, share=share))
        return solved[-1]

    cheapest = solve_with(objective="cost")
    if cheapest.plan is None:
        return Points((), exact=cheapest.status == Status.INFEASIBLE, reason=cheapest.reason)
    low = cheapest.plan.cost(network)
    with run.interruptible():  # Ctrl-C between two solves must not lose the plans so far
        safest = cheapest if run.interrupted else solve_with(objective="success")
        high = (safest.plan or cheapest.plan).cost(network)
        # Budgets that afford one more prohibitive arc would pass over all the plans without it.
        jump = next((jump for jump in prohibitive(network.cost) if jump / 2 < high - low), None)
        if jump is not None and points > 2 and not run.interrupted:
            safest = solve_with(objective="success", budget=low + jump / 2)
            high = (safest.plan or cheapest.plan).cost(network)
        # The front is steepest at its cheap end, so squaring makes the budgets crowd there.
        fractions = np.linspace(0, 1, points - len(solved) + 2)[1:-1] ** 2
        for budget in low + (high - low) * fractions:
            if run.remaining > 0:
                solve_with(objective="success", budget=budget)
    plans = [result.plan for result in solved if result.plan is not None]
    kept = undominated((plan.cost(network), problem.success(plan), plan) for plan in plans)
    return Points(_results(problem, kept, run, exact=False), exact=False)


def _results(
    problem: ReliableRouting, plans: list[Plan], run: Run, exact: bool
) -> tuple[Result, ...]:
    """Return each plan as the answer to: what is the most success within its cost?"""
    method = "exact" if exact else "search"
    plans = [plan._with_legs(problem.network) for plan in plans]
    costs = [plan.cost(problem.network) for plan in plans]
    results = []
    for plan, cost in zip(plans, costs, strict=True):
        require_valid(problem, method, plan)  # the audit below sees another budget than the user's
        # The check forgives a little over a budget, so a barely dearer point beats this one.
        is_beaten = any(cost < other <= cost * LEEWAY for other in costs)
        outcome = Outcome(plan, proven=exact and not is_beaten)
        within_cost = replace(problem, objective="success", budget=cost)
        results.append(conclude_within(run, within_cost, method, outcome))
    return tuple(results)
