"""The limits and the best plan so far, as the compiled methods see them."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from vrpi.kernels.compiler import Record, inline, layout, record
from vrpi.reliability.problem import ReliableRouting

TIE = 1e-12  # relative: objectives this close are equal
GOAL = layout(
    maximize=np.bool_,
    capacity=np.float64,
    min_success=np.float64,
    budget=np.float64,
    best_cost=np.float64,
    best_success=np.float64,
)


def new_goal(problem: ReliableRouting, leeway: float = 1.0) -> Record:
    """Return the limits, widened by the factor `leeway`, with no plan yet."""
    return record(
        GOAL,
        maximize=problem.maximize,
        capacity=problem.network.capacity * leeway,
        min_success=problem.min_success / leeway,
        budget=problem._most_cost * leeway,
        best_cost=math.inf,
        best_success=-math.inf,
    )


@inline
def improves(goal: Record, cost: float, success: float) -> bool:
    """Record a plan's values if they beat the best, or tie with it and win on the other count."""
    cheaper, no_dearer = cost * (1 + TIE) < goal.best_cost, cost <= goal.best_cost * (1 + TIE)
    safer = success > goal.best_success * (1 + TIE)
    as_safe = success * (1 + TIE) >= goal.best_success
    better_by_success = safer or (as_safe and cheaper)
    better_by_cost = cheaper or (no_dearer and safer)
    better = better_by_success if goal.maximize else better_by_cost
    if better:
        goal.best_cost, goal.best_success = cost, success
    return better


def winner(goals: Sequence[Record]) -> int:
    """Return the index of the chain with the best plan."""
    leader, index = goals[0].copy(), 0
    for k, goal in enumerate(goals):
        if improves(leader, goal.best_cost, goal.best_success):
            index = k
    return index


def best_objective(goals: Sequence[Record]) -> float:
    """Return the best objective among the chains; infinite if none has a plan."""
    goal = goals[winner(goals)]
    return goal.best_success if goal.maximize else goal.best_cost


def undominated(points: Iterable[tuple[float, float, Any]]) -> list[Any]:
    """From (cost, success, item), return the items that none beats or ties with, cheapest first."""
    kept: list[tuple[float, float, Any]] = []
    for cost, success, item in sorted(points, key=lambda point: point[0]):
        if kept and cost <= kept[-1][0] * (1 + TIE) and success > kept[-1][1]:
            kept[-1] = cost, success, item
        elif not kept or success > kept[-1][1] * (1 + TIE):
            kept.append((cost, success, item))
    return [item for _, _, item in kept]
