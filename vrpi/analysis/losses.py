"""The front of a `Delivery`: its cost against the expected number of vehicles lost.

The cost of a point is its total cost at a `loss_cost` of 0, since the losses are the other axis.
"""

import math
from dataclasses import replace
from itertools import pairwise
from typing import Any

from vrpi.analysis.points import Points
from vrpi.delivery.problem import FEW_VEHICLES, Delivery
from vrpi.engine.run import Outcome, Run
from vrpi.model.network import Network, check_provable
from vrpi.model.plan import Plan
from vrpi.model.problem import FEW_ROADS
from vrpi.model.result import Result, Status
from vrpi.model.validation import LARGEST_VALUE
from vrpi.solving.nested import QUICK_PROOFS, conclude_within, solve_within

EXACT_UP_TO = 3  # customers, for "auto"
EXACT_SHARE = 0.9  # of the time, for "exact"
HIGHEST_PRICE = 300  # of a loss, in multiples of the cheapest plan's cost over its losses


def with_loss_cost(network: Network, price: float) -> Network:
    """Return the network in which losing any vehicle costs `price`."""
    if all(kind.loss_cost == price for kind in network.fleet):
        return network
    return network.replace(fleet=[replace(kind, loss_cost=price) for kind in network.fleet])


def costs_and_losses(problem: Delivery, plans: list[Plan]) -> list[tuple[float, float]]:
    """Return each plan's point."""
    network = with_loss_cost(problem.network, 0.0)
    return [(plan.total_cost(network), plan.losses(network)) for plan in plans]


def is_small(problem: Delivery) -> bool:
    """Return whether the exact front is quick."""
    network = problem.network
    return (
        len(network.roads or ()) <= FEW_ROADS
        and network.customers <= EXACT_UP_TO
        and network._fleet_size <= FEW_VEHICLES
    )


def exact_front(problem: Delivery, run: Run, share: float) -> Points | None:
    """Return the whole front, or `None` if it was not found in this share of the time."""
    from vrpi.delivery.exact.fleets import front
    from vrpi.delivery.exact.method import MAX_CUSTOMERS

    check_provable(problem.network, MAX_CUSTOMERS)
    with run.shortened(share):
        plans = front(problem, run)
    if plans:
        return Points(_results(problem, plans, "exact", run), exact=True)
    if plans is None or run.interrupted:
        return None
    # There is no plan, and the quick proofs may be able to say why.
    quick = solve_within(run, problem, QUICK_PROOFS)
    if quick.status == Status.INFEASIBLE:
        return Points((), exact=True, reason=quick.reason)
    return Points((), exact=True, reason="No choice of routes meets every demand.")


def searched_front(problem: Delivery, run: Run, points: int, options: dict[str, Any]) -> Points:
    """Solve for the two ends, then for the price at which the ends of the widest gap tie.

    That finds the plans that are best at some price (Aneja and Nair 1979), and others by chance.
    """
    plans: list[Plan] = []
    prices: list[float] = []

    def solve_at(price: float) -> Result:
        priced = problem._with_network(with_loss_cost(problem.network, min(price, LARGEST_VALUE)))
        start = min(plans, key=priced.evaluate, default=options.get("start"))
        arguments = options | {"method": "search", "start": start}
        result = solve_within(run, priced, arguments, share=1 / (points - len(prices)))
        prices.append(price)
        if result.plan is not None:
            plans.append(result.plan)
        return result

    cheapest = solve_at(0.0)
    if cheapest.plan is None:
        return Points((), exact=cheapest.status == Status.INFEASIBLE, reason=cheapest.reason)
    [(cost, lost)] = costs_and_losses(problem, [cheapest.plan])
    price = HIGHEST_PRICE * (cost or 1.0) / lost if lost else None
    with run.interruptible():  # Ctrl-C between two solves must not lose the plans so far
        while price is not None and len(prices) < points and run.remaining > 0:
            solve_at(price)
            price = _next_price(costs_and_losses(problem, _undominated(problem, plans)), prices)
    return Points(_results(problem, plans, "search", run), exact=False)


def _next_price(front: list[tuple[float, float]], tried: list[float]) -> float | None:
    """Return the untried price at which two neighbors tie, for those that span the most area."""
    gaps = []
    for (cost, lost), (next_cost, next_lost) in pairwise(front):
        extra_cost, saved = next_cost - cost, lost - next_lost
        gaps.append((extra_cost * saved, extra_cost / saved))
    for _, price in sorted(gaps, reverse=True):
        if not any(math.isclose(price, earlier) for earlier in tried):
            return price
    return None


def _undominated(problem: Delivery, plans: list[Plan]) -> list[Plan]:
    """Return the plans that no other beats on both counts, cheapest first."""
    from vrpi.reliability.goal import undominated

    points = costs_and_losses(problem, plans)
    # `undominated` wants a positive gain, so the losses count down from a ceiling.
    ceiling = 2 * max(lost for _, lost in points)
    return undominated(
        (cost, ceiling - lost, plan) for (cost, lost), plan in zip(points, plans, strict=True)
    )


def _results(problem: Delivery, plans: list[Plan], method: str, run: Run) -> tuple[Result, ...]:
    kept = _undominated(problem, plans)
    return tuple(conclude_within(run, problem, method, Outcome(plan)) for plan in kept)
