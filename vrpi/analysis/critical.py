"""Which roads a plan can least do without: close each in turn, and plan again."""

import math
import warnings
from collections import Counter
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from vrpi.analysis.stretches import by_likely_harm, find_stretches
from vrpi.delivery.problem import Delivery, Fulfillment
from vrpi.engine.progress import watching
from vrpi.engine.run import INTERRUPTED, Run
from vrpi.model.closures import cut_off
from vrpi.model.errors import InputError
from vrpi.model.plan import TOLERANCE, Plan
from vrpi.model.problem import NetworkProblem, on_network
from vrpi.model.result import Result, Status, require_plan
from vrpi.model.validation import integer, number
from vrpi.solving.solve import solve
from vrpi.solving.table import SHARED_OPTIONS, resolve

if TYPE_CHECKING:
    from pandas import DataFrame

FIRST_LOOK = 25  # iterations for each customer
CLOSER = 10  # times as many, for a road that seems to matter most
LEADERS = 15  # stretches that get that closer look
FIRST_SHARE = 0.7  # of the time
TIE_BREAK = 1e-4  # the whole cost of a plan, as a share of the demand, where delivering comes first


@dataclass
class Closure:
    """A stretch of roads, and the best that is known to be possible without it."""

    roads: list[int]
    status: str = "not examined"
    lost: float = math.nan  # the demand that goes unmet
    # The required demand that goes unmet, then the objective, negated if it is maximized:
    rank: tuple[float, float] = (math.inf, math.inf)
    cost: float = math.nan
    cut_off: str = ""
    result: Result | None = None

    def offer(self, problem: NetworkProblem, plan: Plan, dropped: float = 0.0) -> None:
        """Take a plan's figures if they are the best so far. It serves all but `dropped`."""
        value = problem.evaluate(plan) * (-1 if problem.maximize else 1)
        if (dropped, value) < self.rank:
            short = 0.0 if getattr(problem, "fair", False) else problem._shortfalls(plan).sum()
            self.rank, self.lost = (dropped, value), dropped + short
            self.cost = plan.total_cost(problem.network) if problem.maximize else value


def critical_roads(
    result: Result, method: str = "auto", *, time_limit: float | None = 60, **options: Any
) -> "DataFrame":
    """Rank the roads of a plan by the harm if each closed, and the plan were made again.

    A road that the plan does not drive does no harm, and has no row. Roads that follow one another
    with no turning between them share a `stretch`, and its figures.

    `lost` is the demand that would go unmet, and `cut_off` names the customers that could no longer
    be reached. `extra_cost` is the rise in cost, and blank if delivering less lowers it. Both are
    measured from the best plan found with every road open, which may beat `result`. For a fair
    plan, `lost` is what the customers would lack of its lowest fill rate.

    `status` is that of the problem without the road. Unless it is "optimal", a better plan may do
    less harm. Ctrl-C returns the table so far, with a warning.

    Parameters
    ----------
    result
        A result with a plan, on roads, and not of a game.
    method
        The method of each solve.
    time_limit
        Seconds for all the solves together; `None` is no limit. Roads with the longest ways around
        come first, and those left at the limit are "not examined".
    **options
        Further arguments of `solve`, which go to each. `threads` is 1 by default. `iterations` is
        for a first look at each stretch, and the worst fifteen without a proof get ten times as
        many. `start` is not used. Where the demand can no longer be met, what is `lost` comes from
        a search, without the method's own options.

    Examples
    --------
    >>> roads = vrpi.Roads(tail=[0, 0, 1], head=[1, 1, 2], cost=[10, 15, 4])
    >>> result = vrpi.solve(vrpi.Delivery(roads.network([0, 2], demand=[0, 8], capacity=10)))
    >>> vrpi.critical_roads(result)[["road", "lost", "extra_cost", "status"]]
       road  lost  extra_cost      status
    0     2   8.0         NaN  infeasible
    1     0   0.0        10.0     optimal
    """
    import pandas as pd

    plan, problem = (
        require_plan(result, "critical_roads"),
        on_network(result.problem, "critical_roads"),
    )
    network, roads = problem.network, problem.network.roads
    if roads is None:
        raise InputError("critical_roads needs a network on roads. For arcs, use critical_arcs.")
    if problem._adversarial:
        raise InputError(
            "critical_roads is not for a game. Solve game.routing(lost), and ask of that."
        )
    resolve(problem, method, options)  # refuses a wrong name, even if there is no road to close
    if options.pop("start", None) is not None:
        warnings.warn("start has no effect: each solve starts from the result.", stacklevel=2)
    plan = plan._with_legs(network)
    run = Run(None if time_limit is None else number("time_limit", time_limit, above=True))
    iterations = integer(
        "iterations", options.pop("iterations", FIRST_LOOK * (10 + network.customers))
    )
    vehicles = Counter(road for route in plan.routes for road in _driven(Plan((route,))))
    study = _Study(problem, result, run, {"threads": 1, "method": method} | options, plan)
    stretches = find_stretches(network, roads, list(vehicles))
    study.closures = [Closure(stretch) for stretch in stretches]  # in case Ctrl-C comes at once
    with run.ongoing(), watching(options.get("progress")) as run.watcher:
        study.closures = [
            Closure(own) for own in by_likely_harm(network, plan, stretches, vehicles)
        ]
        with run.shortened(FIRST_SHARE):
            study.examine(study.closures, iterations)
        leaders = [each for each in study.ranked() if each.status != Status.OPTIMAL][:LEADERS]
        study.examine(leaders, CLOSER * iterations)
        study.examine([each for each in study.closures if each.result is None], iterations)
    left = sum(len(each.roads) for each in study.closures if each.result is None)
    missing = f"{left:,} of {len(vehicles):,} roads were not examined."
    if run.interrupted:
        state = missing if left else "Some roads had only a first look, and may do less harm."
        warnings.warn(f"{INTERRUPTED} {state} Let it finish, or lower iterations.", stacklevel=2)
    elif left:
        warnings.warn(f"{missing} Raise time_limit.", stacklevel=2)
    rows = [(road, each) for each in study.ranked() for road in each.roads]
    names = pd.DataFrame(roads._identities([road for road, _ in rows]))
    figures = ((each.roads[0], vehicles[road], *study.figures(each)) for road, each in rows)
    columns = ["stretch", "vehicles", "lost", "extra_cost", "objective", "cut_off", "status"]
    return names.join(pd.DataFrame(figures, columns=columns))


class _Study:
    """The closures and their plans. A plan serves every closure whose roads it does not drive."""

    def __init__(
        self, problem: NetworkProblem, start: Result, run: Run, options: dict[str, Any], plan: Plan
    ) -> None:
        self.problem, self.start, self.run, self.options = problem, start, run, options
        self.closures: list[Closure] = []
        self.base = Closure([])
        self.base.offer(problem, plan)
        self.floors = np.zeros(problem.network.size)
        if isinstance(problem, Fulfillment) and problem.fair:
            self.floors = problem._floors(problem._priority(plan))

    def _unfairness(self, problem: NetworkProblem, plan: Plan) -> float:
        """Return what the customers lack of the lowest fill rate that they had."""
        if not isinstance(problem, Fulfillment):
            return 0.0
        lack = self.floors - problem.received(plan)
        return float(lack[lack > TOLERANCE * self.floors].sum())

    def ranked(self) -> list[Closure]:
        """Return the closures, the most harmful first. One without any plan is the worst."""
        return sorted(self.closures, key=lambda own: (bool(own.result), own.rank), reverse=True)

    def figures(self, closure: Closure) -> tuple[float, float, float, str, str]:
        """Return what is lost, the extra cost, the objective, who is cut off, and the status."""
        if closure.result is None or math.isnan(closure.lost):
            return math.nan, math.nan, math.nan, closure.cut_off, str(closure.status)
        lost, extra = (
            _difference(closure.lost, self.base.lost),
            _difference(closure.cost, self.base.cost),
        )
        objective = closure.rank[1] * (-1 if self.problem.maximize else 1)
        extra = math.nan if extra < 0 < lost else extra
        return (
            lost,
            extra,
            math.nan if closure.rank[0] and not self.problem.maximize else objective,
            closure.cut_off,
            str(closure.status),
        )

    def examine(self, closures: list[Closure], iterations: int) -> None:
        """Plan again for each of these, while there is time."""
        for k, closure in enumerate(closures):
            if self.run.remaining > 0:
                self._replan(closure, iterations)
                self.run.report(fraction=k / len(closures))

    def _replan(self, closure: Closure, iterations: int) -> None:
        network = self.problem.network
        assert network.roads is not None
        network = network.replace(roads=network.roads.close(closure.roads))
        problem, start = self.problem._with_network(network), closure.result
        found = self._solve(problem, start if start and start.plan else self.start, iterations)
        lost = problem._lost(Plan())
        gone = cut_off(network, lost) & (network.demand > 0)
        closure.status, closure.result = found.status, found
        closure.cut_off = ", ".join(
            np.array(network.labels)[gone & ~cut_off(self.problem.network, lost)]
        )
        if found.plan is not None:
            driven = _driven(found.plan)
            for other in (self.base, *self.closures):
                if driven.isdisjoint(other.roads):
                    other.offer(problem, found.plan, self._unfairness(problem, found.plan))
        elif closure.rank[0] > 0:
            self._do_less(closure, problem, gone, iterations)
        else:
            closure.status = Status.FEASIBLE  # by the plan of another closure

    def _do_less(
        self, closure: Closure, problem: NetworkProblem, gone: Any, iterations: int
    ) -> None:
        """Leave out the customers that are cut off, and if need be deliver what is possible."""
        target = problem.target if isinstance(problem, Delivery) else problem.network.demand
        network, dropped = problem.network.replace(demand=target * ~gone), target[gone].sum()
        rest = (
            replace(problem, network=network, safety_stock=0)
            if isinstance(problem, Delivery)
            else problem._with_network(network)
        )
        if gone.any() and (plan := self._solve(rest, self.start, iterations).plan) is not None:
            closure.offer(rest, plan, dropped)
        elif isinstance(problem, Delivery):
            most = Fulfillment(
                network, TIE_BREAK * target.sum() / (self.base.cost or 1), problem.unit
            )
            search = shared_options(self.options) | {"method": "search"}
            plan = self._solve(most, self.start, iterations, search).plan or Plan()
            if (lost := dropped + most._shortfalls(plan).sum()) < closure.rank[0]:
                closure.lost, closure.cost = lost, plan.total_cost(network)
                closure.rank = lost, closure.cost

    def _solve(
        self,
        problem: NetworkProblem,
        start: Result,
        iterations: int,
        options: dict[str, Any] | None = None,
    ) -> Result:
        run, before = self.run, self.run.seconds
        limit = None if run.time_limit is None else max(run.remaining, 1.0)
        settings = (options or self.options) | {
            "start": start,
            "progress": False,
            "time_limit": limit,
        }
        found = solve(problem, iterations=iterations, **settings)
        spent = found.seconds
        if found.status == Status.UNKNOWN and not found.interrupted:
            found = solve(problem, iterations=CLOSER * iterations, **settings)
            spent += found.seconds
        run.charge_only(spent, before)
        if found.interrupted:
            raise KeyboardInterrupt
        return found


def shared_options(options: dict[str, Any]) -> dict[str, Any]:
    """Return those arguments of `solve` that every method takes, for every problem."""
    return {name: value for name, value in options.items() if name in SHARED_OPTIONS}


def _driven(plan: Plan) -> set[int]:
    return {road for route in plan.routes for leg in route.legs for road in leg}


def _difference(new: float, old: float) -> float:
    return 0.0 if math.isclose(new, old, rel_tol=1e-9) else new - old
