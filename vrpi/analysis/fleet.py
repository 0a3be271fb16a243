"""How few vehicles are enough."""

import math
from collections import Counter
from dataclasses import dataclass, replace
from typing import Any

from vrpi.engine.run import INTERRUPTED, Run
from vrpi.model.errors import InputError
from vrpi.model.problem import Problem, on_network
from vrpi.model.result import Result, Status
from vrpi.model.validation import number
from vrpi.solving.solve import solve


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
    run = Run(None if time_limit is None else number("time_limit", time_limit, above=True))

    def with_fleet(vehicles: int | None) -> Problem:
        return replace(posed, network=posed.network.replace(vehicles=vehicles))  # type: ignore[type-var]

    def attempt(vehicles: int | None, solves_left: int, **settings: Any) -> Result:
        before = run.seconds
        limit = None if time_limit is None else max(run.remaining, 1e-3) / solves_left
        result = solve(with_fleet(vehicles), time_limit=limit, **settings)
        run.charge_only(result.seconds, before)
        run.interrupted |= result.interrupted
        return result

    best = attempt(None, 4, method=method, **options)
    if best.plan is None:
        return FleetSize(None, math.inf if best.status == Status.INFEASIBLE else 0, best)
    enough, too_few = _used(best), 0
    ceiling = enough
    with run.interruptible():
        # A search of no iterations runs only the quick proofs.
        while ceiling - too_few > 1 and not run.interrupted:
            middle = (too_few + ceiling) // 2
            quick = attempt(middle, 1, method="search", iterations=0, threads=1, progress=False)
            short = quick.status == Status.INFEASIBLE
            too_few, ceiling = (middle, ceiling) if short else (too_few, middle)
        failed = too_few
        while enough - failed > 1 and run.remaining > 0:
            middle = (failed + enough) // 2
            result = attempt(middle, (enough - failed - 1).bit_length(), method=method, **options)
            if result.plan is not None:
                best, enough = result, _used(result)
            else:
                failed, too_few = middle, middle if result.status == Status.INFEASIBLE else too_few
    if run.interrupted:
        best = replace(best, interrupted=True, reason=INTERRUPTED)
    if enough:
        best = replace(best, problem=with_fleet(enough))
    return FleetSize(enough, too_few, best)


def _used(result: Result) -> int:
    """Return the most vehicles that leave any one depot."""
    routes = result.plan.routes if result.plan else ()
    return max(Counter(route.nodes[0] for route in routes).values(), default=0)
