"""How few vehicles are enough."""

import math
from collections import Counter
from dataclasses import dataclass, replace
from typing import Any

from vrpi.engine.run import INTERRUPTED
from vrpi.model.errors import InputError
from vrpi.model.problem import NetworkProblem, Problem, on_network
from vrpi.model.result import Result, Status
from vrpi.solving.nested import QUICK_PROOFS, new_run, solve_within

FIRST_SHARE = 0.25  # of the time, for the solve with an unlimited fleet


@dataclass(frozen=True, repr=False)
class FleetSize:
    """The answer of `smallest_fleet`.

    Parameters
    ----------
    vehicles
        The fewest for which a plan was found, or `None` if none was.
    too_few
        The largest number proven too few; infinite if no fleet can succeed.
    result
        The plan for `vehicles`, or else the result for an unlimited fleet.

    Examples
    --------
    >>> size = vrpi.smallest_fleet(vrpi.Delivery(vrpi.load("xu-example")))
    >>> size.vehicles, size.too_few, size.proven
    (3, 2, True)
    """

    vehicles: int | None
    too_few: float
    result: Result

    @property
    def proven(self) -> bool:
        """Whether `vehicles` is known to be the minimum."""
        return self.vehicles is not None and self.vehicles <= self.too_few + 1

    def __repr__(self) -> str:
        if self.vehicles is None:
            return f"No fleet was found to be enough. {self.result.reason}"
        if self.proven:
            return f"Smallest fleet: {self.vehicles} (proven)."
        found = f"Smallest fleet found: {self.vehicles}. Proven too few: {self.too_few}."
        if self.result.interrupted:
            return f"{found} {INTERRUPTED} Let it finish to try the sizes between."
        return found


def smallest_fleet(
    problem: Problem, method: str = "auto", *, time_limit: float | None = None, **options: Any
) -> FleetSize:
    """Find the fewest vehicles (a depot) that have a plan, whatever fleet the network has now.

    It solves with an unlimited fleet, then bisects between that plan and the quick proofs. Ctrl-C
    returns the smallest fleet so far, with its result marked as `interrupted`.

    Parameters
    ----------
    problem
        A problem on a network with one kind of vehicle. One that has a plan even without vehicles,
        such as a `Fulfillment`, is refused.
    method
        The method of each solve.
    time_limit
        Seconds for all the solves together; `None` is no limit.
    **options
        Further arguments of `solve`, which go to each.

    Examples
    --------
    >>> vrpi.smallest_fleet(vrpi.Delivery(vrpi.load("xu-example")))
    Smallest fleet: 3 (proven).
    """
    posed = on_network(problem, "smallest_fleet")
    if posed._always_feasible:
        raise InputError(f"Any fleet has a plan for this {type(problem).__name__}, even none.")
    posed = posed._with_network(posed.network._with_uniform_fleet("smallest_fleet"))
    run = new_run(time_limit)
    arguments = {"method": method, "progress": None} | options  # each solve shows its own bar

    best = solve_within(run, _with_fleet(posed, None), arguments, share=FIRST_SHARE)
    if best.plan is None:
        return FleetSize(None, math.inf if best.status == Status.INFEASIBLE else 0, best)
    enough, too_few = _vehicles_used(best), 0
    with run.ongoing():
        # First bisect for the largest fleet that the quick proofs rule out.
        not_ruled_out = enough
        while not_ruled_out - too_few > 1 and not run.interrupted:
            middle = (too_few + not_ruled_out) // 2
            quick = solve_within(run, _with_fleet(posed, middle), QUICK_PROOFS)
            if quick.status == Status.INFEASIBLE:
                too_few = middle
            else:
                not_ruled_out = middle
        # Then bisect the rest with real solves. One that finds no plan may still prove nothing.
        failed = too_few
        while enough - failed > 1 and run.remaining > 0:
            middle = (failed + enough) // 2
            solves_left = (enough - failed - 1).bit_length()
            result = solve_within(run, _with_fleet(posed, middle), arguments, share=1 / solves_left)
            if result.plan is not None:
                best, enough = result, _vehicles_used(result)
            elif result.status == Status.INFEASIBLE:
                failed = too_few = middle
            else:
                failed = middle
    if run.interrupted:
        best = replace(best, interrupted=True, reason=INTERRUPTED)
    if enough > 0:  # a network cannot have no vehicles
        best = replace(best, problem=_with_fleet(posed, enough))
    return FleetSize(enough, too_few, best)


def _with_fleet(problem: NetworkProblem, vehicles: int | None) -> NetworkProblem:
    return problem._with_network(problem.network.replace(vehicles=vehicles))


def _vehicles_used(result: Result) -> int:
    """Return the most vehicles that leave any one depot."""
    routes = result.plan.routes if result.plan else ()
    return max(Counter(route.nodes[0] for route in routes).values(), default=0)
