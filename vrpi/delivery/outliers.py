"""Take the outliers out of a delivery problem before a method sees it, where that loses nothing."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import wraps
from typing import Any

import numpy as np

from vrpi.delivery.problem import EXTENDED_MODEL, Fulfillment, Shipping
from vrpi.engine.run import Outcome, Run
from vrpi.model.features import beyond
from vrpi.model.keeping import kept, kept_for
from vrpi.model.units import prohibitive

# The share of the time for the problem without its prohibitive arcs. The rest is kept in case no
# plan avoids those arcs.
FIRST_SHARE = 0.9


def within_reach(problem: Shipping) -> Shipping:
    """Return the same problem, in which no demand is more than the fleet could bring."""
    if not isinstance(problem, Fulfillment) or problem.fair:  # a share is of the whole demand
        return problem
    return _with_attainable_demands(problem) or problem


@kept
def _with_attainable_demands(problem: Fulfillment) -> Fulfillment | None:
    """Return the problem with lower demands, or `None` if none needs to be lowered."""
    demand = problem._attainable
    if np.array_equal(demand, problem.target):
        return None
    return replace(problem, network=problem.network.replace(demand=demand))


def without_outliers(method: Callable[..., Outcome]) -> Callable[..., Outcome]:
    """Let a method see prohibitive arcs as closed, and open them only if they could matter.

    A plan that costs less than one such arc is better than any that uses one, so its proof and
    its bound stand. On roads, the cheapest paths already avoid such a road where they can.
    """

    @wraps(method)
    def solve(problem: Shipping, run: Run, *arguments: Any, **options: Any) -> Outcome:
        def attempt(problem: Shipping) -> Outcome:
            return method(within_reach(problem), run, *arguments, **options)

        jumps = _jumps(problem)
        if isinstance(problem, Fulfillment):
            return attempt(_without_unprofitable_arcs(problem, jumps))
        if not jumps:
            return attempt(problem)
        best, cost, start, outcome = None, math.inf, run.start, Outcome()
        for jump in [*jumps, math.inf]:
            run.start, run.done = best or start, 0
            with run.shortened(FIRST_SHARE if jump < math.inf else 1.0):
                outcome = attempt(_with_arcs_closed(problem, jump))
            if outcome.plan is not None and problem.evaluate(outcome.plan) <= cost:
                best, cost = outcome.plan, problem.evaluate(outcome.plan)
            if cost <= jump and _pays_arcs_in_full(problem):
                break
            if run.interrupted:
                outcome = Outcome()  # its proof and bound are not about the whole problem
                break
        run.start = start
        return replace(outcome, plan=best)

    return solve


@kept
def _jumps(problem: Shipping) -> list[float]:
    """Return the costs from which on the arcs are prohibitive, the lowest first."""
    return [] if problem.network.roads else prohibitive(problem.network.cost)


def _pays_arcs_in_full(problem: Shipping) -> bool:
    """Return whether a route is sure to cost at least as much as each of its arcs.

    The features of the extended model only add to the travel cost. Any other might lower it.
    """
    return not beyond(problem._features, EXTENDED_MODEL)


def _without_unprofitable_arcs(problem: Fulfillment, jumps: list[float]) -> Shipping:
    """Close the prohibitive arcs that cost more than any vehicle can earn."""
    may_drive_at_a_loss = problem.fair or any(kind.underway for kind in problem.network.fleet)
    if not jumps or may_drive_at_a_loss or not _pays_arcs_in_full(problem):
        return problem
    most_earned = min(problem.network.capacity, problem._attainable.sum())
    for jump in jumps:
        if problem.cost_weight * jump >= most_earned:
            return _with_arcs_closed(problem, jump)
    return problem


def _with_arcs_closed(problem: Any, least: float) -> Shipping:
    """Return the problem in which the arcs that cost at least this much are closed."""
    if math.isinf(least):
        return problem
    values, key = kept_for(problem), ("arcs closed from", least)
    if key not in values:
        cost = np.where(problem.network.cost < least, problem.network.cost, np.inf)
        values[key] = replace(problem, network=problem.network.replace(cost=cost))
    return values[key]
