"""Which roads a plan can least do without: close each in turn, and plan again.

Every plan that is found goes into one pool, and serves each closure whose roads it does not drive.
Mending a plan is quick, and can only overstate a harm, so the solves go to the worst stretches.
Most go to those that cut no one off. The harm of the others is mostly the demand that is out of
reach, which mending gets right.
"""

import math
import warnings
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from vrpi.analysis.closing import Closed, closed_problem, has_ways_home, out_of_reach
from vrpi.analysis.shortage import restated, tie_breaking_weight
from vrpi.delivery.problem import Delivery, Fulfillment
from vrpi.engine.games.pool import PlanPool
from vrpi.engine.progress import watching
from vrpi.engine.run import INTERRUPTED, Run
from vrpi.games.routing import roads_driven
from vrpi.games.search.mending import Mender
from vrpi.games.search.rerouting import CLOSER_LOOK, FIRST_LOOK
from vrpi.games.targets import Targets, find_stretches, target_of
from vrpi.model.days import days_of
from vrpi.model.errors import InputError
from vrpi.model.messages import Cure, Message, Name
from vrpi.model.plan import TOLERANCE, Plan
from vrpi.model.problem import NetworkProblem, on_network
from vrpi.model.result import Result, Status, require_plan
from vrpi.model.validation import Floats, integer
from vrpi.relief.problem import Relief
from vrpi.solving.nested import new_run, shared_options, solve_within
from vrpi.solving.table import resolve

if TYPE_CHECKING:
    from pandas import DataFrame

WORST_STRETCHES = 15  # that get the closer look
# So many of the worst get a first look, of those that cut someone off and of the others:
FIRST_LOOKS = (15, 40)
FIRST_LOOKS_AT_RELIEF = (4, 10)  # whose solves take ten times as long
SOLVING_SHARE = 0.6  # of the time that is left, for a round of solves
MIN_SECONDS = 1.0  # for each solve, since one that is cut short overstates the harm
NOT_EXAMINED = "not examined"
PROVEN = (Status.OPTIMAL, Status.INFEASIBLE)
COLUMNS = ("stretch", "vehicles", "lost", "extra_cost", "objective", "cut_off", "status", "solved")


class Harm(NamedTuple):
    """How bad a plan is. Plans compare by these fields in order, and less is better."""

    unmet: float  # of the demand that the problem requires
    objective: float  # negated if it is maximized


@dataclass
class Answer:
    """A checked plan, and the problem that it solves. That may require less than the user's."""

    closed: Closed
    plan: Plan
    harm: Harm

    @cached_property
    def lost(self) -> float:
        """All the demand that goes unmet, required or not."""
        problem = self.closed.problem
        return self.harm.unmet + (0.0 if _is_fair(problem) else _lack(problem, self.plan).sum())

    @cached_property
    def cost(self) -> float:
        """The objective, or the cost within it if it is maximized."""
        problem = self.closed.problem
        return problem._total_cost(self.plan) if problem.maximize else self.harm.objective


@dataclass
class Closure:
    """A stretch of roads, and what is known of the problem without it."""

    number: int
    roads: tuple[int, ...]
    status: str = NOT_EXAMINED
    solved: bool = False
    cut_off: str = ""  # the names of the customers that can no longer be reached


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
    less harm. Where there are many stretches, the plan is first mended for each: its routes keep
    their stops, and take other roads. Then the worst are solved, and all if the solves end in
    proofs. A row that is not `solved` has the figures of a mended plan, or of one for another
    road, and its harm is only an upper limit. Ctrl-C returns the table so far, with a warning.

    Parameters
    ----------
    result
        A result with a plan, on roads, and not of a game.
    method
        The method of each solve.
    time_limit
        Seconds for all the work together; `None` is no limit. Roads that are neither mended nor
        solved by then are "not examined".
    **options
        Further arguments of `solve`, which go to each. `threads` is 1 by default. With
        `iterations`, every stretch is solved with so many, and the worst fifteen without a proof
        with ten times as many. `start` is not used. Where the demand can no longer be met, what is
        `lost` comes from a search, without the method's own options.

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
    plan = plan._with_legs(network)
    run = new_run(time_limit)
    solves_all = "iterations" in options
    default_iterations = FIRST_LOOK * (10 + network.customers)
    iterations = integer("iterations", options.pop("iterations", default_iterations))
    progress = options.pop("progress", None)

    vehicles: Counter[int] = Counter()
    for day in days_of(network, plan.routes):
        vehicles.update(roads_driven(plan.routes[k] for k in day.trips))
    stretches = find_stretches(network, sorted(vehicles), ~roads.closed, both_directions=False)
    study = _Study(problem, plan, stretches, run, {"threads": 1, "method": method} | options)
    with run.ongoing(), watching(progress) as run.watcher:
        study.examine(iterations, solves_all)
    _warn_if_unfinished(run, study.closures)

    rows = [(road, closure) for closure in study.ranked() for road in closure.roads]
    names = pd.DataFrame(roads._identities([road for road, _ in rows]))
    figures = [(closure.roads[0], vehicles[road], *study.row(closure)) for road, closure in rows]
    return names.join(pd.DataFrame(figures, columns=COLUMNS))


def _warn_if_unfinished(run: Run, closures: list[Closure]) -> None:
    left = sum(len(closure.roads) for closure in closures if closure.status == NOT_EXAMINED)
    missing = f"{left:,} of {sum(len(each.roads) for each in closures):,} roads were not examined."
    if run.interrupted:
        state = missing if left else "Some roads had only a first look, and may do less harm."
        warnings.warn(f"{INTERRUPTED} {state} Let it finish, or lower iterations.", stacklevel=3)
    elif left:
        warnings.warn(Message(missing, Cure("Raise ", Name("time_limit"), ".")), stacklevel=3)


class _Study:
    """The closures, and the pool of their plans. The last closure, `all_open`, has no roads."""

    def __init__(
        self,
        problem: NetworkProblem,
        plan: Plan,
        stretches: Targets,
        run: Run,
        options: dict[str, Any],
    ) -> None:
        assert problem.network.roads is not None
        self.problem, self.plan, self.run, self.options = problem, plan, run, options
        self.closures = [Closure(*numbered) for numbered in enumerate(stretches)]
        self.all_open = Closure(len(stretches), ())
        self.pool, self.mender = PlanPool(), Mender(problem)
        self._stretch_of = target_of(stretches, problem.network.roads)
        self._was_in_reach = ~out_of_reach(problem) & (problem.network.demand > 0)
        self._floors = _floors(problem, plan)
        self._last_mended: Plan | None = None
        self._offer(self.all_open, Closed(problem), plan)

    def examine(self, iterations: int, solves_all: bool) -> None:
        """Mend and solve in turns, since a solve may find a better plan to mend."""
        solves_all = solves_all or len(self.closures) <= WORST_STRETCHES
        self._mend_all()
        with self.run.shortened(SOLVING_SHARE):
            self._take_first_looks(iterations, solves_all)
        if solves_all or not isinstance(self.problem, Relief):
            unproven = [closure for closure in self.ranked() if closure.status != Status.OPTIMAL]
            doubtful = [closure for closure in unproven if solves_all or not closure.cut_off]
            with self.run.shortened(SOLVING_SHARE):
                for closure in doubtful[:WORST_STRETCHES]:
                    self._replan(closure, CLOSER_LOOK * iterations)
        self._mend_all()
        self._take_first_looks(iterations, solves_all)

    def ranked(self) -> list[Closure]:
        """Return the examined closures, the most harmful first, and then the others."""
        return sorted(
            self.closures,
            key=lambda closure: (closure.status != NOT_EXAMINED, self._harm(closure)),
            reverse=True,
        )

    def row(self, closure: Closure) -> tuple[Any, ...]:
        """Return a closure's columns from `lost` on. NaN leaves a cell blank."""
        status, lost, extra_cost, objective = closure.status, math.nan, math.nan, math.nan
        if status != NOT_EXAMINED and (best := self._best(closure)):
            all_open = self._best(self.all_open)
            lost = _difference(best.lost, all_open.lost)
            extra_cost = _difference(best.cost, all_open.cost)
            # A saving that comes of delivering less, or of not getting home, is none.
            if (lost > 0 or best.closed.stranded) and extra_cost < 0:
                extra_cost = math.nan
            # A plan that leaves required demand unmet is no plan of the problem.
            is_plan = self.problem._always_feasible or not best.harm.unmet
            if is_plan or self.problem.maximize:
                objective = -best.harm.objective if self.problem.maximize else best.harm.objective
            if is_plan and status == Status.UNKNOWN:
                status = Status.FEASIBLE  # by a mended plan, or that of another closure
        return lost, extra_cost, objective, closure.cut_off, str(status), closure.solved

    def _best(self, closure: Closure) -> Any:
        """Return the best `Answer` for a closure, or `None`."""
        return self.pool.best(frozenset([closure.number])).plan

    def _harm(self, closure: Closure) -> Harm:
        best = self._best(closure)
        return best.harm if best else Harm(math.inf, math.inf)

    def _offer(self, closure: Closure, closed: Closed, plan: Plan, unmet: float = 0.0) -> None:
        """Put a plan into the pool, with the required demand that it leaves `unmet`."""
        problem = closed.problem
        if _is_fair(problem):
            below = self._floors - (problem.network.demand - _lack(problem, plan))
            unmet = below[below > TOLERANCE * self._floors].sum()
        objective = problem.evaluate(plan) - closed.price
        harm = Harm(unmet, -objective if problem.maximize else objective)
        used = set(self._stretch_of[list(roads_driven(plan.routes))].tolist()) - {-1}
        # Overtime or another depot for a vehicle that is underway is for this closure alone.
        if closed.start is not None and (closed.stranded or self.problem.violations(plan)):
            used = set(range(self.all_open.number + 1)) - {closure.number}
        self.pool.add(harm, used, Answer(closed, plan, harm))

    def _record(self, closure: Closure, status: str, closed: Closed) -> None:
        is_cut_off = self._was_in_reach & out_of_reach(closed.problem, closure.roads)
        labels = np.array(self.problem.network.labels)
        closure.status, closure.cut_off = status, ", ".join([*labels[is_cut_off], *closed.stranded])

    def _mend_all(self) -> None:
        """Mend the best plan on open roads for each closure, unless all get a solve anyway."""
        plan = self._best(self.all_open).plan
        if plan is self._last_mended or len(self.closures) <= WORST_STRETCHES:
            return
        self._last_mended, driven = plan, roads_driven(plan.routes)
        for k, closure in enumerate(self.ranked()):
            if self.run.remaining <= 0:
                return
            closed = Closed(self.problem)
            if has_ways_home(self.problem):
                closed = closed_problem(self.problem, plan, closure.roads)
                self._offer(closure, closed, closed.start or Plan())
            elif not driven.isdisjoint(closure.roads):
                for problem, mended, unmet in self._mended(plan, closure.roads):
                    self._offer(closure, Closed(problem), mended, unmet)
            if closure.status == NOT_EXAMINED and self._best(closure):
                self._record(closure, Status.UNKNOWN, closed)
            self.run.report(fraction=k / len(self.closures))

    def _mended(
        self, plan: Plan, roads: tuple[int, ...]
    ) -> Iterator[tuple[NetworkProblem, Plan, float]]:
        """Yield plans around some roads, each with the problem that it solves and what is unmet."""
        if self.problem._always_feasible:
            yield self.problem, self.mender.mended(plan, roads), 0.0
            return
        for mended in self.mender.rerouted(plan, roads):
            lack = _lack(self.problem, mended)
            rest, mended = _without(self.problem, lack), Plan(mended.routes)
            if not rest.violations(mended):
                yield rest, mended, lack.sum()

    def _take_first_looks(self, iterations: int, solves_all: bool) -> None:
        """Solve for the worst closure that has had no solve, for as long as that is worth it."""
        counts = FIRST_LOOKS_AT_RELIEF if isinstance(self.problem, Relief) else FIRST_LOOKS
        while self.run.remaining > 0:
            # Proofs make way for others, so a small problem is solved in full.
            due = [closure for closure in self.ranked() if closure.status not in PROVEN]
            if not solves_all:
                cutting = [closure for closure in due if closure.cut_off][: counts[0]]
                others = [closure for closure in due if not closure.cut_off][: counts[1]]
                due = [*cutting, *others, *(each for each in due if each.status == NOT_EXAMINED)]
            unsolved = [closure for closure in due if not closure.solved]
            if not unsolved:
                return
            self._replan(max(unsolved, key=self._harm), iterations)

    def _replan(self, closure: Closure, iterations: int) -> None:
        if self.run.remaining <= 0:
            return
        closed = closed_problem(self.problem, self.plan, closure.roads)
        found = self._solve(closure, closed, iterations, self.options)
        if found.interrupted:  # its plan would overstate the harm
            return
        if found.plan is not None:  # first, so that Ctrl-C leaves no status without its plan
            self._offer(closure, closed, found.plan)
        self._record(closure, found.status, closed)
        if found.plan is None and self._harm(closure).unmet > 0:
            self._deliver_less(closure, closed.problem, iterations)
        closure.solved |= not self.run.interrupted
        self.run.report()

    def _deliver_less(self, closure: Closure, problem: NetworkProblem, iterations: int) -> None:
        """Leave out the customers that are cut off, and if need be deliver what is possible."""
        lack = np.where(out_of_reach(problem), _target(problem), 0.0)
        rest = Closed(_without(problem, lack))
        if lack.any():
            found = self._solve(closure, rest, iterations, self.options)
            if found.interrupted:
                return
            if found.plan is not None:
                self._offer(closure, rest, found.plan, lack.sum())
                return
        if isinstance(problem, Delivery):
            cost_weight = tie_breaking_weight(problem, self._best(self.all_open).cost)
            network = problem.network.replace(demand=problem.target - lack)
            most = restated(problem, Fulfillment, network=network, cost_weight=cost_weight)
            options = shared_options(self.options) | {"method": "search"}
            found = self._solve(closure, Closed(most), iterations, options)
            plan = found.plan or Plan()
            if not found.interrupted:
                lack = problem._shortfalls(plan)
                self._offer(closure, Closed(_without(problem, lack)), plan, lack.sum())

    def _solve(
        self, closure: Closure, closed: Closed, iterations: int, options: dict[str, Any]
    ) -> Result:
        """Solve, and take a closer look at once if that finds neither a plan nor a proof."""
        problem, best = closed.problem, self._best(closure)
        start = best.plan if best else self._best(self.all_open).plan
        if closed.start is not None and problem.violations(start):
            start = closed.start
        arguments = options | {"start": start, "iterations": iterations}
        found = solve_within(self.run, problem, arguments, min_seconds=MIN_SECONDS)
        if found.status == Status.UNKNOWN and not found.interrupted:
            arguments["iterations"] = CLOSER_LOOK * iterations
            found = solve_within(self.run, problem, arguments, min_seconds=MIN_SECONDS)
        return found


def _target(problem: NetworkProblem) -> Floats:
    return problem.target if isinstance(problem, Delivery) else problem.network.demand


def _without(problem: NetworkProblem, lack: Floats) -> NetworkProblem:
    """Return the problem that requires so much less for each node."""
    if not lack.any():
        return problem
    network = problem.network.replace(demand=_target(problem) - lack)
    if isinstance(problem, Delivery):  # its safety stock is now a part of the demand
        return replace(problem, network=network, safety_stock=0)
    return problem._with_network(network)


def _is_fair(problem: NetworkProblem) -> bool:
    return isinstance(problem, Fulfillment | Relief) and problem.fair


def _floors(problem: NetworkProblem, plan: Plan) -> Floats:
    """Return what each node must receive to keep the lowest share of demand, if a plan is fair."""
    if isinstance(problem, Fulfillment) and problem.fair:
        return problem._floors(problem._priority(plan))
    if isinstance(problem, Relief) and problem.fair:
        delivered = problem._delivered  # the lowest share is that of the whole day
        floors = problem._priority(plan) * (delivered + problem.network.demand) - delivered
        return np.where(problem._reach.is_served, np.maximum(floors, 0.0), 0.0)
    return np.zeros(problem.network.size)


def _lack(problem: NetworkProblem, plan: Plan) -> Floats:
    """Return what each node can expect to lack. A site that is sent its need may not get it."""
    if isinstance(problem, Relief):
        return problem.network.demand - problem._outlook(plan).met
    if problem._has_amounts:
        return problem._shortfalls(plan)
    return problem.network.demand * np.isin(np.arange(problem.network.size), plan.outsourced)


def _difference(new: float, old: float) -> float:
    return 0.0 if math.isclose(new, old, rel_tol=1e-9) else new - old
