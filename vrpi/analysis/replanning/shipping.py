"""Meet the rest of the demand of a `Delivery` or a `Fulfillment`, or else deliver the most."""

from dataclasses import replace
from typing import Any

import numpy as np

from vrpi.analysis.replanning.events import SEARCH_SHARE, Events, Replanned
from vrpi.analysis.replanning.shipping_day import ShippingDay
from vrpi.analysis.shortage import restated, tie_breaking_weight
from vrpi.delivery.problem import Delivery, Fulfillment, Shipping
from vrpi.engine.run import Run
from vrpi.model.errors import InputError
from vrpi.model.messages import Message, joined, without_cure
from vrpi.model.network import Network
from vrpi.model.plan import TOLERANCE, Plan
from vrpi.model.result import Result, Status
from vrpi.model.validation import Floats
from vrpi.solving.nested import shared_options, solve_within

DELIVERY_SHARE = 0.6  # of the search's time, before it settles for delivering less


def replan_shipping(
    result: Result,
    events: Events,
    run: Run,
    options: dict[str, Any],
    spare: bool,
    shelter: bool,
    fair: bool,
) -> Replanned:
    """Follow the plan up to the events, and solve for the rest."""
    plan, problem = result.plan, result.problem
    assert plan is not None and isinstance(problem, Shipping)
    day = ShippingDay(problem.network, events.at, events.closed, result.details)
    loss_times = {vehicle.trips[0]: time for vehicle, time in events.lost.items()}
    for k, route in enumerate(plan._with_legs(problem.network).routes):
        day.follow(k, route, loss_times.get(k))
    day.add_idle(plan, spare)

    network = day.remaining_network(shelter)
    delivered_before = result.details.get("delivered", getattr(problem, "delivered", 0))
    delivered = day.nodes.values(day.delivered + delivered_before)
    delivery = _remaining_delivery(problem, day, network)
    if isinstance(problem, Fulfillment):
        cost_weight = problem.cost_weight
    else:
        cost_weight = tie_breaking_weight(problem, plan.total_cost(problem.network))
    fulfillment = restated(
        problem,
        Fulfillment,
        network=delivery.network,
        cost_weight=cost_weight,
        fair=fair,
        delivered=tuple(delivered) if fair else 0,
    )

    # Each solve starts from what is left of the plan.
    arguments = {"start": Plan(tuple(day.routes.values()))} | options
    with run.shortened(SEARCH_SHARE):
        found, shortage = _solve(delivery, fulfillment, run, arguments, day.notes)
    details = {
        **found.details,
        "delivered": delivered.tolist(),
        "continues": day.continues,
        "waits": day.waits,
        "at": result.details.get("at", 0.0) + day.at,
        "lost": sorted(loss_times),
        "approaches": day.approaches,
    }
    return Replanned(replace(found, details=details), day.notes, shortage)


def _remaining_delivery(problem: Shipping, day: ShippingDay, network: Network) -> Delivery:
    """Return the problem of meeting the rest of the demand, and of the safety stock."""

    def still_due(amounts: Floats) -> Floats:
        rest = amounts - day.delivered
        return day.nodes.values(np.where(rest > TOLERANCE * amounts, rest, 0.0))

    target, demand = still_due(problem.target), still_due(problem.network.demand)
    stock = tuple(target - demand) if (target > demand).any() else 0
    return restated(problem, Delivery, network=network.replace(demand=demand), safety_stock=stock)


def _solve(
    delivery: Delivery,
    fulfillment: Fulfillment,
    run: Run,
    arguments: dict[str, Any],
    notes: list[str],
) -> tuple[Result, str]:
    """Meet the demand, or else deliver the most. Return the result, and why it does only that."""
    start = arguments["start"]
    start_is_valid = isinstance(start, Plan) and not delivery.violations(start)
    first = solve_within(run, delivery, arguments, share=1.0 if start_is_valid else DELIVERY_SHARE)
    if first.plan is not None or run.interrupted:
        return first, ""
    second = _deliver_most(fulfillment, run, arguments, notes)
    if second.plan is not None and not delivery.violations(second.plan):
        # That plan meets the demand after all. A search of no iterations makes it a `Delivery`'s.
        adopt = {"method": "search", "start": second.plan, "iterations": 0}
        return solve_within(run, delivery, shared_options(arguments) | adopt, share=0.0), ""
    if first.status == Status.INFEASIBLE:
        # The cure would be more vehicles or a `Fulfillment`. It is too late for the one, and the
        # other is what the user gets.
        shortage = ["The rest of the demand cannot be met.", without_cure(first.reason)]
    else:
        shortage = ["No plan was found that meets the rest of the demand."]
    if not (delivery.split and delivery.detours):
        shortage.append("A Fulfillment may split deliveries and pass customers.")
    return second, joined(" ", shortage)


def _deliver_most(
    problem: Fulfillment, run: Run, arguments: dict[str, Any], notes: list[str]
) -> Result:
    """Solve with arguments that were meant for a `Delivery`, and add to `notes` which were dropped.

    If they are refused, try without the method's own options, and then without the method.
    """
    try:
        return solve_within(run, problem, arguments)
    except InputError as refusal:
        general = {*shared_options(arguments), "method"}
        dropped = [name for name in arguments if name not in general]
        if not dropped:
            if arguments.get("method", "auto") == "auto":
                raise
            dropped = ["method"]
        kept = {name: value for name, value in arguments.items() if name not in dropped}
        found = _deliver_most(problem, run, kept, notes)
        names = " and ".join(dropped)
        notes.append(Message(f"The Fulfillment was solved without {names}: ", refusal))
        return found
