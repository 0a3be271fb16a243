"""Plan the rest of a day that has begun."""

import warnings
from collections.abc import Iterable, Mapping
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from vrpi.analysis.critical import TIE_BREAK, shared_options
from vrpi.analysis.day import Day
from vrpi.delivery.bounds.fleets import DO_LESS
from vrpi.delivery.problem import Delivery, Fulfillment, Shipping
from vrpi.engine.run import INTERRUPTED, Run
from vrpi.model.errors import InputError
from vrpi.model.network import Network
from vrpi.model.plan import TOLERANCE, Plan
from vrpi.model.result import Result, Status, require_plan
from vrpi.model.scenarios import closed_places
from vrpi.model.validation import flag, integer, listed, number
from vrpi.solving.solve import solve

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
        That of the `Fulfillment`, and by default as before. Its fill rates are of the whole day.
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
    run = Run(
        None if time_limit is None else SEARCH_SHARE * number("time_limit", time_limit, above=True)
    )
    if flag("shelter", shelter) and problem.network.roads is None:
        raise InputError("shelter=True needs a network on roads.")
    places = closed_places(problem.network, () if closed is None else closed)
    day = Day(problem.network, number("at", at), places, result.details)
    ends = _losses(() if lost is None else lost, len(plan.routes), day.at)
    for k, route in enumerate(plan._with_legs(problem.network).routes):
        day.follow(k, route, ends.get(k))
    day.add_idle(plan, flag("spare", spare))
    fair = problem.fair if fair is None else flag("fair", fair)
    network = day.remaining_network(shelter)
    earlier = result.details.get("delivered", getattr(problem, "delivered", 0))
    start, delivered = Plan(tuple(day.routes.values())), day.lifted(day.delivered + earlier)
    whole, most = _problems(problem, plan, day, network, tuple(delivered) if fair else None)
    found = _solve(whole, most, run, {"start": start} | options, day.notes)
    if run.interrupted:
        rest = found.reason.replace(INTERRUPTED, "").strip()
        found = replace(found, interrupted=True, reason=f"{INTERRUPTED} {rest}".strip())
    for note in day.notes:
        warnings.warn(note, stacklevel=2)
    details = {"delivered": delivered.tolist(), "continues": day.continues, "waits": day.waits}
    details |= {"at": result.details.get("at", 0.0) + day.at, "lost": sorted(ends)}
    details["approaches"] = day.approaches
    reason = " ".join(filter(None, [*day.notes, found.reason]))
    return replace(found, reason=reason, seconds=run.seconds, details={**found.details, **details})


def _losses(lost: Any, routes: int, at: float) -> dict[int, float]:
    """Return the time at which each lost route ended."""
    if not isinstance(lost, Mapping):
        own = [lost] if isinstance(lost, Real) else listed("lost", lost, " of indices of routes")
        lost = dict.fromkeys(own, at)
    name = "Each of lost, an index into result.plan.routes,"
    return {
        integer(name, k, high=routes - 1): number("The time of a loss", time, high=at)
        for k, time in lost.items()
    }


def _problems(
    old: Shipping, plan: Plan, day: Day, network: Network, had: Any
) -> tuple[Delivery, Fulfillment]:
    """Return the two questions about what is left. A fair one is told what each node `had`."""
    target, demand = (
        day.lifted(np.where(each - day.delivered > TOLERANCE * each, each - day.delivered, 0.0))
        for each in (old.target, old.network.demand)
    )
    stock = tuple(target - demand) if (target > demand).any() else 0
    network = network.replace(demand=demand)
    weight = getattr(
        old, "cost_weight", TIE_BREAK * old.target.sum() / (plan.total_cost(old.network) or 1)
    )
    whole = Delivery(network, old.split, stock, old.unit, old.detours)
    return whole, Fulfillment(network, weight, old.unit, had is not None, had or 0)


def _solve(
    whole: Delivery, most: Fulfillment, run: Run, options: dict[str, Any], notes: list[str]
) -> Result:
    """Meet the demand, or else deliver the most. What that leaves unused is added to `notes`."""

    def attempt(problem: Shipping, share: float, settings: dict[str, Any]) -> Result:
        before, limit = run.seconds, run.time_limit and max(share * run.remaining, 1e-3)
        found = solve(problem, time_limit=limit, **settings)
        run.charge_only(found.seconds, before)
        run.interrupted |= found.interrupted
        return found

    def deliver_most(settings: dict[str, Any]) -> Result:
        """Try without the method's own options if they are refused, and then without the method."""
        try:
            return attempt(most, 1.0, settings)
        except InputError as refusal:
            own = [name for name in settings if name not in (*shared_options(settings), "method")]
            if not own and settings.get("method", "auto") == "auto":
                raise
            dropped = own or ["method"]
            found = deliver_most({k: v for k, v in settings.items() if k not in dropped})
            notes.append(f"The Fulfillment was solved without {' and '.join(dropped)}: {refusal}")
            return found

    start = options["start"]
    start_is_valid = isinstance(start, Plan) and not whole.violations(start)
    first = attempt(whole, 1.0 if start_is_valid else DELIVERY_SHARE, options)
    if first.plan is not None or first.interrupted:
        return first
    second = deliver_most(options)
    if second.plan is not None and not whole.violations(second.plan):
        restate = {"method": "search", "start": second.plan, "iterations": 0}
        return attempt(whole, 0.0, shared_options(options) | restate)
    why = "No plan was found that meets the rest of the demand."
    if first.status == Status.INFEASIBLE:
        why = f"The rest of the demand cannot be met. {first.reason.split(' Add vehicles')[0]}"
    why = why.removesuffix(DO_LESS).strip()
    if not (whole.split and whole.detours):
        why += " A Fulfillment may split deliveries and pass customers."
    return replace(second, reason=f"{why} {second.reason}".strip())
