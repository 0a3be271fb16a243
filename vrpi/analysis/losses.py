"""The front of a `Delivery`: its cost against the expected number of vehicles lost."""

import math
from dataclasses import replace
from itertools import pairwise
from typing import Any

from vrpi.delivery.problem import FEW_VEHICLES, Delivery
from vrpi.engine.run import Run
from vrpi.model.network import check_provable
from vrpi.model.plan import Plan
from vrpi.model.problem import FEW_ROADS
from vrpi.model.result import Result, Status
from vrpi.model.validation import LARGEST_VALUE
from vrpi.solving.solve import solve

QUICK = 3  # customers, up to which "auto" is "exact"
STEEPEST = 300  # the highest price of a loss, in costs of the cheapest plan over its losses

Found = tuple[tuple[Result, ...], bool, str]  # the fields of a `Front`


def point(problem: Delivery, plan: Plan) -> tuple[float, float]:
    """Return a plan's travel and fixed costs, and its expected losses."""
    network = problem.network
    fixed = sum(network.fleet[r._kind(network)].fixed_cost * r._drives for r in plan.routes)
    return plan.cost(network) + fixed, plan.losses(network)


def small(problem: Delivery) -> bool:
    """Return whether the exact front is quick."""
    return (
        len(problem.network.roads or ()) <= FEW_ROADS
        and problem.network.customers <= QUICK
        and problem.network._fleet_size <= FEW_VEHICLES
    )


def exact(problem: Delivery, run: Run, share: float) -> Found | None:
    """Return the whole front, or `None` if it was not found in this share of the time."""
    from vrpi.delivery.exact.fleets import front
    from vrpi.delivery.exact.method import MAX_CUSTOMERS

    check_provable(problem.network, MAX_CUSTOMERS)
    with run.shortened(share):
        plans = front(problem, run)
    if plans:
        return _results(problem, plans, "exact", run), True, ""
    if plans is None or run.interrupted:
        return None
    quick = solve(problem, "search", iterations=0, threads=1, progress=False)
    proven = quick.status == Status.INFEASIBLE
    return (), True, quick.reason if proven else "No choice of routes meets every demand."


def by_prices(problem: Delivery, run: Run, points: int, options: dict[str, Any]) -> Found:
    """Solve for the two ends, then for the price at which the ends of the widest gap tie.

    That finds the plans that are best at some price (Aneja and Nair 1979), and others by chance.
    """
    plans: list[Plan] = []
    tried: list[float] = []

    def attempt(price: float) -> Result:
        fleet = [replace(k, loss_cost=min(price, LARGEST_VALUE)) for k in problem.network.fleet]
        priced = (
            problem._with_network(problem.network.replace(fleet=fleet))
            if price or problem.network._has_mixed_fleet
            else problem
        )
        start = min(plans, key=priced.evaluate, default=options.get("start"))
        share = None if run.time_limit is None else max(run.remaining, 1e-3) / (points - len(tried))
        before = run.seconds
        result = solve(priced, "search", **options | {"time_limit": share, "start": start})
        run.charge_only(result.seconds, before)
        tried.append(price)
        plans.extend([result.plan] if result.plan else [])
        return result

    if (first := attempt(0.0)).plan is None:
        return (), first.status == Status.INFEASIBLE, first.reason
    cost, lost = point(problem, first.plan)
    price = STEEPEST * (cost or 1.0) / lost if lost else None
    with run.interruptible():  # Ctrl-C between two solves must not lose the plans so far
        while price is not None and len(tried) < points and run.remaining > 0:
            attempt(price)
            price = _next_price([point(problem, plan) for plan in _unbeaten(problem, plans)], tried)
    return _results(problem, plans, "search", run), False, ""


def _next_price(front: list[tuple[float, float]], tried: list[float]) -> float | None:
    gaps = sorted(
        ((b[0] - a[0]) * (a[1] - b[1]), (b[0] - a[0]) / (a[1] - b[1])) for a, b in pairwise(front)
    )
    return next((p for _, p in gaps[::-1] if not any(math.isclose(p, q) for q in tried)), None)


def _unbeaten(problem: Delivery, plans: list[Plan]) -> list[Plan]:
    from vrpi.reliability.goal import undominated

    points = [point(problem, plan) for plan in plans]
    most = 2 * max(lost for _, lost in points)
    return undominated((c, most - lost, p) for (c, lost), p in zip(points, plans, strict=True))


def _results(problem: Delivery, plans: list[Plan], method: str, run: Run) -> tuple[Result, ...]:
    results = []
    for plan in (plan._with_legs(problem.network) for plan in _unbeaten(problem, plans)):
        if faults := problem.violations(plan):
            raise RuntimeError(f"The front holds an invalid plan: {faults[0]}")
        answer: dict[str, Any] = {"objective": problem.evaluate(plan), "plan": plan, "bound": None}
        how: dict[str, Any] = {"seconds": run.seconds, "method": method, "seed": run.seed}
        results.append(Result(problem=problem, status=Status.FEASIBLE, reason="", **answer, **how))
    return tuple(results)
