"""Plan the rest of a day that has begun."""

import warnings
from collections.abc import Iterable, Mapping
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from vrpi.analysis.day import Day
from vrpi.analysis.shortage import restated, tie_breaking_weight
from vrpi.delivery.problem import Delivery, Fulfillment, Shipping
from vrpi.engine.run import INTERRUPTED, Run
from vrpi.model.errors import InputError
from vrpi.model.messages import Argument, Message, joined, without_cure
from vrpi.model.network import Network
from vrpi.model.plan import TOLERANCE, Plan
from vrpi.model.result import Result, Status, require_plan
from vrpi.model.scenarios import closed_places
from vrpi.model.validation import Floats, flag, integer, listed, number
from vrpi.solving.nested import new_run, shared_options, solve_within

SEARCH_SHARE = 0.85  # of the time; the rest is for reading the plan back and checking it
DELIVERY_SHARE = 0.6  # of that, before it settles for delivering less


def replan(
    result: Result,
    at: float,
    closed: Iterable[Any] | None = (),
    lost: Iterable[int] | Mapping[int, float] | None = (),
    time_limit: float | None = 2,
    *,
    spare: bool = True,
    shelter: bool = False,
    fair: bool | None = None,
    **options: Any,
) -> Result:
    """Follow a plan up to a time, and plan the rest anew.

    Deliveries made are subtracted. Each vehicle goes on from its next stop or junction, with what
    it still carries and the time that it has left. The answer is a `Delivery` if a plan meets the
    rest of the demand, and else a `Fulfillment`. Nodes keep their indices.

    In the answer's `details`, `at` counts from the start of the day, and `delivered` has what each
    node got since then. For each kind of the new fleet, `continues` has the index of its earlier
    route, or `None`, and `waits` the time from `at` until it can leave its start.

    Parameters
    ----------
    result
        A result with a plan, of a `Delivery` or a `Fulfillment`. It may come from `replan`.
    at
        The time since the plan began, in the unit of the network's `time`.
    closed
        Roads, by index or name or as a pair of junctions. Without roads, pairs of nodes, whose arcs
        close both ways. `None` closes nothing.
    lost
        The vehicles that are gone with their cargo, by their index in `result.plan.routes`. A dict
        also gives the time of each loss, after which that vehicle delivered nothing. `None` loses
        none.
    time_limit
        Seconds for the whole call; `None` is no limit.
    spare
        Whether the vehicles that never left their depot may load and leave now.
    shelter
        On roads: whether a loaded vehicle that is cut off from every depot delivers where it can.
        It then ends at a new depot, where it is now, and the customers' indices move up.
    fair
        That of the `Fulfillment`, and by default as before. Its shares are of the whole day.
    **options
        For `solve`, such as `seed` or `threads`. A method or an option that the `Fulfillment`
        refuses, such as `bound`, is dropped for it, with a warning.

    Examples
    --------
    >>> roads = vrpi.Roads(tail=[0, 0, 1], head=[1, 1, 2], cost=[10, 15, 4])
    >>> result = vrpi.solve(vrpi.Delivery(roads.network([0, 2], demand=[0, 8], capacity=10)))
    >>> later = vrpi.replan(result, at=10, closed=[0], time_limit=None, method="exact")
    >>> later.plan.routes[0].legs  # on to the customer, and home by road 1 in place of 0
    ((2,), (2, 1))
    """
    plan, problem = require_plan(result, "replan"), result.problem
    if not isinstance(problem, Shipping):
        raise InputError(f"replan needs a Delivery or a Fulfillment, not {type(problem).__name__}.")
    run = new_run(time_limit)
    if flag("shelter", shelter) and problem.network.roads is None:
        raise InputError(Argument("shelter", True), " needs a network on roads.")
    places = closed_places(problem.network, () if closed is None else closed)
    day = Day(problem.network, number("at", at), places, result.details)
    loss_times = _loss_times(() if lost is None else lost, len(plan.routes), day.at)
    for k, route in enumerate(plan._with_legs(problem.network).routes):
        day.follow(k, route, loss_times.get(k))
    day.add_idle(plan, flag("spare", spare))
    fair = problem.fair if fair is None else flag("fair", fair)

    network = day.remaining_network(shelter)
    delivered_before = result.details.get("delivered", getattr(problem, "delivered", 0))
    delivered = day.for_new_nodes(day.delivered + delivered_before)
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

    # Each solve starts from what is left of the plan, and shows its own bar.
    arguments = {"start": Plan(tuple(day.routes.values())), "progress": None} | options
    with run.shortened(SEARCH_SHARE):
        found, shortage = _solve(delivery, fulfillment, run, arguments, day.notes)
    for note in day.notes:
        warnings.warn(note, stacklevel=2)
    details = {
        **found.details,
        "delivered": delivered.tolist(),
        "continues": day.continues,
        "waits": day.waits,
        "at": result.details.get("at", 0.0) + day.at,
        "lost": sorted(loss_times),
        "approaches": day.approaches,
    }
    return replace(
        found,
        reason=_reason(found, day.notes, shortage, run.interrupted),
        interrupted=run.interrupted,
        seconds=run.seconds,
        details=details,
    )


def _loss_times(lost: Any, routes: int, at: float) -> dict[int, float]:
    """Return the time at which each lost route ended."""
    if isinstance(lost, Real):
        lost = [lost]
    if not isinstance(lost, Mapping):
        lost = dict.fromkeys(listed("lost", lost, " of indices of routes"), at)
    name = "Each of lost, an index into result.plan.routes,"
    return {
        integer(name, k, high=routes - 1): number("The time of a loss", time, high=at)
        for k, time in lost.items()
    }


def _remaining_delivery(problem: Shipping, day: Day, network: Network) -> Delivery:
    """Return the problem of meeting the rest of the demand, and of the safety stock."""

    def still_due(amounts: Floats) -> Floats:
        rest = amounts - day.delivered
        return day.for_new_nodes(np.where(rest > TOLERANCE * amounts, rest, 0.0))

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


def _reason(found: Result, notes: list[str], shortage: str, interrupted: bool) -> str:
    """Return the notes, then any interruption, then why the result is what it is."""
    sentences = [*notes, INTERRUPTED if interrupted else "", shortage]
    # Unless it has a proof, an interrupted solve gives only the interruption as its reason.
    if not found.interrupted or found.status in (Status.OPTIMAL, Status.INFEASIBLE):
        sentences.append(found.reason)
    return joined(" ", sentences)
