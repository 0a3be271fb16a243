"""Which roads a plan can least do without: close each in turn, and plan again."""

import math
import warnings
from collections import Counter
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from vrpi.analysis.closing import closed_problem
from vrpi.analysis.shortage import restated, tie_breaking_weight
from vrpi.analysis.stretches import by_likely_harm, find_stretches
from vrpi.delivery.problem import Delivery, Fulfillment
from vrpi.engine.progress import watching
from vrpi.engine.run import INTERRUPTED, Run
from vrpi.model.closures import cut_off
from vrpi.model.days import days_of
from vrpi.model.errors import InputError
from vrpi.model.messages import Cure, Message, Name
from vrpi.model.network import Network
from vrpi.model.plan import TOLERANCE, Plan, Route
from vrpi.model.problem import NetworkProblem, on_network
from vrpi.model.result import Result, Status, require_plan
from vrpi.model.validation import Floats, integer
from vrpi.relief.problem import Relief
from vrpi.solving.nested import new_run, shared_options, solve_within
from vrpi.solving.table import resolve

if TYPE_CHECKING:
    from pandas import DataFrame

FIRST_LOOK = 25  # iterations for each customer
CLOSER_LOOK = 10  # times as many, for a stretch that seems to matter most
WORST_STRETCHES = 15  # that get the closer look
FIRST_SHARE = 0.7  # of the time, for the first looks
MIN_SECONDS = 1.0  # for each solve, since one that is cut short overstates the harm


class Harm(NamedTuple):
    """How bad a plan is. Plans compare by these fields in order, and less is better."""

    unmet: float  # of the demand that the problem requires
    objective: float  # negated if it is maximized


WITHOUT_A_PLAN = Harm(math.inf, math.inf)


@dataclass
class Closure:
    """A stretch of roads, and the best that is known to be possible without it."""

    roads: list[int]
    status: str = "not examined"
    result: Result | None = None
    cut_off: str = ""  # the names of the customers that can no longer be reached
    stranding: float = 0.0  # the price of the vehicles that can no longer get home
    # The figures of the best plan:
    harm: Harm = WITHOUT_A_PLAN
    lost: float = math.nan  # all the demand that goes unmet, required or not
    cost: float = math.nan

    def offer(self, problem: NetworkProblem, plan: Plan, unmet: float = 0.0) -> None:
        """Take a plan's figures if they are the best so far."""
        objective = problem.evaluate(plan) - self.stranding
        harm = Harm(unmet, -objective if problem.maximize else objective)
        if harm < self.harm:
            self.harm, self.lost = harm, unmet
            if not _is_fair(problem):
                self.lost += _unmet(problem, plan).sum()
            self.cost = problem._total_cost(plan) if problem.maximize else objective


def critical_roads(
    result: Result, method: str = "auto", *, time_limit: float | None = 60, **options: Any
) -> "DataFrame":
    """Rank the roads of a plan by the harm if each closed, and the plan were made again.

    A road that the plan does not drive does no harm, and has no row. Roads that follow one another
    with no turning between them share a `stretch`, and its figures.

    `lost` is the demand that would go unmet, and `cut_off` names the customers that could no longer
    be reached. `extra_cost` is the rise in cost, and blank if delivering less lowers it. Both are
    measured from the best plan found with every road open, which may beat `result`. For a fair
    plan, `lost` is what the customers would lack of its lowest expected share of demand.

    For a `Relief`, the road is closed in every scenario, and `lost` is the fall in the mean need
    met, without priorities. If it is fair, that is what the sites would lack of its lowest share.
    `vehicles` counts a vehicle once, however many of its trips drive the road. A site is also
    `cut_off` if the ways that are left are barred to every vehicle. On a replanned day, `cut_off`
    also names the vehicles on the road that could reach no depot, and they count as lost.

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

    plan = require_plan(result, "critical_roads")
    problem = on_network(result.problem, "critical_roads")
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
    if isinstance(problem, Relief):
        # A closure would change the default price of cost, and the objectives would not compare.
        problem = replace(problem, cost_weight=problem._cost_price)
    plan = plan._with_legs(network)
    run = new_run(time_limit)
    default_iterations = FIRST_LOOK * (10 + network.customers)
    iterations = integer("iterations", options.pop("iterations", default_iterations))
    progress = options.pop("progress", None)

    trips = Counter(road for route in plan.routes for road in _roads_driven(route))
    vehicles: Counter[int] = Counter()
    for day in days_of(network, plan.routes):
        vehicles.update(set().union(*(_roads_driven(plan.routes[k]) for k in day.trips)))
    stretches = find_stretches(network, roads, list(trips))
    study = _Study(problem, result, run, {"threads": 1, "method": method} | options, plan)
    study.closures = [Closure(stretch) for stretch in stretches]  # in case Ctrl-C comes at once
    with run.ongoing(), watching(progress) as run.watcher:
        stretches = by_likely_harm(network, plan, stretches, trips, problem._risk_map)
        study.closures = [Closure(stretch) for stretch in stretches]
        with run.shortened(FIRST_SHARE):
            study.examine(study.closures, iterations)
        unproven = [closure for closure in study.ranked() if closure.status != Status.OPTIMAL]
        study.examine(unproven[:WORST_STRETCHES], CLOSER_LOOK * iterations)
        study.examine(study.unexamined(), iterations)
    _warn_if_unfinished(run, study.unexamined(), len(vehicles))

    rows = [(road, closure) for closure in study.ranked() for road in closure.roads]
    names = pd.DataFrame(roads._identities([road for road, _ in rows]))
    figures = [
        (
            closure.roads[0],
            vehicles[road],
            *study.figures(closure),
            closure.cut_off,
            str(closure.status),
        )
        for road, closure in rows
    ]
    columns = ["stretch", "vehicles", "lost", "extra_cost", "objective", "cut_off", "status"]
    return names.join(pd.DataFrame(figures, columns=columns))


def _warn_if_unfinished(run: Run, unexamined: list[Closure], driven_roads: int) -> None:
    left = sum(len(closure.roads) for closure in unexamined)
    missing = f"{left:,} of {driven_roads:,} roads were not examined."
    if run.interrupted:
        state = missing if left else "Some roads had only a first look, and may do less harm."
        warnings.warn(f"{INTERRUPTED} {state} Let it finish, or lower iterations.", stacklevel=3)
    elif left:
        warnings.warn(Message(missing, Cure("Raise ", Name("time_limit"), ".")), stacklevel=3)


class _Study:
    """The closures and their plans. A plan serves every closure whose roads it does not drive."""

    def __init__(
        self, problem: NetworkProblem, start: Result, run: Run, options: dict[str, Any], plan: Plan
    ) -> None:
        self.problem, self.start, self.run, self.options = problem, start, run, options
        self.plan = plan
        self.closures: list[Closure] = []
        self.all_open = Closure([])
        self.all_open.offer(problem, plan)
        # What each customer must receive to keep the lowest share of demand of a fair plan.
        self.floors = np.zeros(problem.network.size)
        if isinstance(problem, Fulfillment) and problem.fair:
            self.floors = problem._floors(problem._priority(plan))
        elif isinstance(problem, Relief) and problem.fair:
            delivered = problem._delivered  # the lowest share is that of the whole day
            floors = problem._priority(plan) * (delivered + problem.network.demand) - delivered
            self.floors = np.where(problem._reach.is_served, np.maximum(floors, 0.0), 0.0)

    def ranked(self) -> list[Closure]:
        """Return the examined closures, the most harmful first, and then the others."""
        return sorted(
            self.closures,
            key=lambda closure: (closure.result is not None, closure.harm),
            reverse=True,
        )

    def unexamined(self) -> list[Closure]:
        """Return the closures that have had no solve of their own."""
        return [closure for closure in self.closures if closure.result is None]

    def figures(self, closure: Closure) -> tuple[float, float, float]:
        """Return what is lost, the extra cost and the objective. NaN leaves a cell blank."""
        if closure.result is None or math.isnan(closure.lost):
            return math.nan, math.nan, math.nan
        lost = _difference(closure.lost, self.all_open.lost)
        extra_cost = _difference(closure.cost, self.all_open.cost)
        # A saving that comes of delivering less, or of not getting home, is none.
        if (lost > 0 or closure.stranding) and extra_cost < 0:
            extra_cost = math.nan
        if self.problem.maximize:
            return lost, extra_cost, -closure.harm.objective
        # A plan that leaves required demand unmet is no plan of the problem, and has no objective.
        return lost, extra_cost, math.nan if closure.harm.unmet else closure.harm.objective

    def examine(self, closures: list[Closure], iterations: int) -> None:
        """Plan again for each of these, while there is time."""
        for k, closure in enumerate(closures):
            if self.run.remaining > 0:
                self._replan(closure, iterations)
                self.run.report(fraction=k / len(closures))

    def _replan(self, closure: Closure, iterations: int) -> None:
        original = self.problem.network
        problem, mended, stranded, price = closed_problem(self.problem, self.plan, closure.roads)
        network = problem.network
        start = closure.result if closure.result and closure.result.plan else mended or self.start
        found = self._solve(problem, start, iterations, self.options)
        if found.interrupted:  # its plan would overstate the harm
            return
        lost_depots = problem._lost(Plan())
        unreachable = _out_of_reach(network, lost_depots) & (network.demand > 0)
        newly_unreachable = unreachable & ~_out_of_reach(original, lost_depots)
        closure.status, closure.result = found.status, found
        closure.cut_off = ", ".join([*np.array(network.labels)[newly_unreachable], *stranded])
        closure.stranding = price
        if found.plan is not None:
            driven = set().union(*map(_roads_driven, found.plan.routes))
            unmet = self._below_floors(problem, found.plan)
            # Overtime or another depot for a vehicle that is underway is for this closure alone.
            is_general = mended is None or not self.problem.violations(found.plan)
            for other in (self.all_open, *self.closures) if is_general else (closure,):
                if driven.isdisjoint(other.roads):
                    other.offer(problem, found.plan, unmet)
        elif closure.harm.unmet > 0:
            self._deliver_less(closure, problem, unreachable, iterations)
        else:
            closure.status = Status.FEASIBLE  # by the plan of another closure

    def _below_floors(self, problem: NetworkProblem, plan: Plan) -> float:
        """Return what the customers lack of the lowest share that they had."""
        if isinstance(problem, Relief):
            lack = self.floors - problem._outlook(plan).met
        elif isinstance(problem, Fulfillment):
            lack = self.floors - problem.received(plan)
        else:
            return 0.0
        return float(lack[lack > TOLERANCE * self.floors].sum())

    def _deliver_less(
        self, closure: Closure, problem: NetworkProblem, unreachable: np.ndarray, iterations: int
    ) -> None:
        """Leave out the customers that are cut off, and if need be deliver what is possible."""
        target = problem.target if isinstance(problem, Delivery) else problem.network.demand
        network = problem.network.replace(demand=np.where(unreachable, 0.0, target))
        unmet = target[unreachable].sum()
        if unreachable.any():
            rest = problem._with_network(network)
            if isinstance(rest, Delivery):
                rest = replace(rest, safety_stock=0)  # it is now a part of the demand
            found = self._solve(rest, self.start, iterations, self.options)
            if found.interrupted:
                return
            if found.plan is not None:
                closure.offer(rest, found.plan, unmet)
                return
        if not isinstance(problem, Delivery):
            return
        cost_weight = tie_breaking_weight(problem, self.all_open.cost)
        fulfillment = restated(problem, Fulfillment, network=network, cost_weight=cost_weight)
        options = shared_options(self.options) | {"method": "search"}
        found = self._solve(fulfillment, self.start, iterations, options)
        plan = found.plan or Plan()
        unmet += fulfillment._shortfalls(plan).sum()
        if not found.interrupted and unmet < closure.harm.unmet:
            closure.lost, closure.cost = unmet, plan.total_cost(network)
            closure.harm = Harm(unmet, closure.cost)

    def _solve(
        self,
        problem: NetworkProblem,
        start: Result | Plan,
        iterations: int,
        options: dict[str, Any],
    ) -> Result:
        """Solve, and take a closer look at once if that finds neither a plan nor a proof."""
        arguments = options | {"start": start, "iterations": iterations}
        found = solve_within(self.run, problem, arguments, min_seconds=MIN_SECONDS)
        if found.status == Status.UNKNOWN and not found.interrupted:
            arguments["iterations"] = CLOSER_LOOK * iterations
            found = solve_within(self.run, problem, arguments, min_seconds=MIN_SECONDS)
        return found


def _out_of_reach(network: Network, lost_depots: Any) -> np.ndarray:
    """Return for each node whether no vehicle may drive there and back."""
    if not any(barred.any() for barred in network._barred):
        return cut_off(network, lost_depots)
    unreachable = np.ones(network.size, bool)
    for access, depot in set(zip(network._access, (k.depot for k in network.fleet), strict=True)):
        other_depots = np.delete(np.arange(network.depots), depot)
        unreachable &= cut_off(network._open_to(access), other_depots)
    return unreachable


def _is_fair(problem: NetworkProblem) -> bool:
    return isinstance(problem, Fulfillment | Relief) and problem.fair


def _unmet(problem: NetworkProblem, plan: Plan) -> Floats:
    """Return what each node can expect to lack. A site that is sent its need may not get it."""
    if isinstance(problem, Relief):
        return problem.network.demand - problem._outlook(plan).met
    return problem._shortfalls(plan)


def _roads_driven(route: Route) -> set[int]:
    return {road for leg in route.legs for road in leg}


def _difference(new: float, old: float) -> float:
    return 0.0 if math.isclose(new, old, rel_tol=1e-9) else new - old
