"""Which closed roads to reopen.

With T the targets, and f(R) the best objective of the routing problem once those in R are open, the
answer for a cost is the least f(R) over R ⊆ T with |R| ≤ count.
"""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from vrpi.engine.progress import watching
from vrpi.games.problem import BEST_REPAIRS, require_a_plan_always, require_no_driving
from vrpi.games.routing import idle_plan, on_roads
from vrpi.games.search.repairing import Repairer
from vrpi.games.targets import Targets, checked_targets, roads_of
from vrpi.model.closures import cut_off
from vrpi.model.errors import InputError
from vrpi.model.messages import Advice, Cure, Message, Name
from vrpi.model.problem import NetworkProblem
from vrpi.model.result import Result
from vrpi.model.validation import integer
from vrpi.relief.problem import Relief
from vrpi.solving.audit import conclude
from vrpi.solving.nested import QUICK_PROOFS, new_run, solve_within
from vrpi.solving.table import resolve

CLOSE_BY_RISK = Cure("Give it a finite cost and time, and close it by a risk of 1.")


def best_repairs(
    problem: NetworkProblem,
    count: int = 3,
    targets: Any = None,
    *,
    method: str = "auto",
    time_limit: float | None = 60,
    **options: Any,
) -> Result:
    """Choose the closed roads to reopen, also those that help only together, and plan on them.

    The result's `problem` has them open, with a risk of 0. `plan.repaired_roads` has the closed
    roads of the targets that help, which may be fewer than `count`. In `details`, `no_repair` and
    `all_repaired` are the best objectives found with none and with all of the targets, and
    `routes_before` has the routes with none. "optimal" and a `bound` hold over all choices of
    repairs, and need a `method` that proves its plans. Ctrl-C returns the best repairs so far.

    A `Relief` keeps one price of cost for all repairs. Its scenarios stay as they are: a repaired
    road fails in those that list it, and is safe in those made from maps, which keep no risk for a
    road that the network had closed.

    Parameters
    ----------
    problem
        A routing problem on roads, some of them closed, that always has a plan: `SelectiveRouting`
        with an `outsourcing_cost`, `Fulfillment` or `Relief`. It cannot be `fair`.
    count
        The most targets to repair.
    targets
        A list, in which each is a road's index, a name, or a list of those: roads that are repaired
        together. With `None`, the closed roads of each stretch between junctions or stops are one.
        An array with True or False for each road gives the stretches of those roads. A road with an
        infinite cost or time cannot be reopened.
    method
        The method of each solve.
    time_limit
        Seconds for all the solves together. With `None`, it goes on until every choice is tried or
        ruled out, which takes very long with hundreds of targets.
    **options
        Further arguments of `solve`, which go to each. `threads` is 1 by default. `iterations` is
        for a first look at some repairs, and those that decide the answer get ten times as many.
        `start` is a plan to begin with, without repairs.

    Examples
    --------
    >>> roads = vrpi.Roads([0, 1, 0], [1, 2, 3], cost=[5, 4, 3]).close([0, 1, 2])
    >>> network = roads.network([0, 2, 3], demand=[0, 8, 2], capacity=10)
    >>> problem = vrpi.SelectiveRouting(network, outsourcing_cost=9)
    >>> result = vrpi.best_repairs(problem, count=2, targets=[0, 1, 2])
    >>> result.plan.repaired_roads  # neither would help alone
    (0, 1)
    >>> result.details["no_repair"], result.objective, result.details["all_repaired"]
    (90.0, 36.0, 24.0)
    """
    require_a_plan_always(problem, BEST_REPAIRS, "repairs")
    require_no_driving(problem, idle_plan(problem))
    count, targets = integer("count", count), _closed_targets(problem, targets)
    if count > len(targets):
        words = f" ({count}) is more than the number of targets, {len(targets):,}."
        raise InputError(Message(Name("count"), words), Cure("Lower it."))
    name, _ = resolve(problem, method, options)
    run = new_run(time_limit, options.pop("seed", 0))
    run.maximize, run.threads = problem.maximize, 1
    start, progress = options.pop("start", None), options.pop("progress", None)
    if (iterations := options.pop("iterations", None)) is not None:
        options["iterations"] = integer("iterations", iterations)

    arguments = {"method": method, **options}
    repairer = Repairer(_reopened(problem, targets), targets, count, run, arguments)
    repairer.offer(idle_plan(problem))
    with run.ongoing(), watching(progress) as run.watcher:
        if start is not None:
            fitted = solve_within(run, problem, QUICK_PROOFS | {"start": start})
            repairer.offer(fitted.plan or idle_plan(problem))
        repairer.search()
    outcome = repairer.outcome()
    assert outcome.plan is not None
    repaired = _with_only(repairer.problem, targets, outcome.plan.repaired_roads)
    result = conclude(repaired, name, run, outcome)
    for words in repaired._warnings(outcome.plan):
        warnings.warn(words, stacklevel=2)
    return result


def _closed_targets(problem: NetworkProblem, given: Any) -> Targets:
    """Return the closed roads of each target."""
    roads = problem.network.roads
    assert roads is not None
    is_beyond_repair = roads.closed & (np.isinf(roads.cost) | np.isinf(roads._times))
    is_repairable = roads.closed & ~is_beyond_repair & (roads.tail != roads.head)
    if not roads.closed.any():
        how = Advice("roads.close", "--close")
        cure = Cure("Close them in the network, by a risk of 1 or with ", how, ".")
        if isinstance(problem, Relief) and problem.scenarios is not None:
            cure = Cure(
                "Roads that fail only in scenarios are not repaired. To plan for one scenario, ",
                Message("close its roads in the network, and leave out ", Name("scenarios"), "."),
            )
        raise InputError("No road of the network is closed, so there is none to repair.", cure)
    targets = checked_targets(problem.network, given, is_repairable, ~is_beyond_repair)
    for target in targets:
        if not roads.closed[list(target)].any():
            words = f" has {roads._describe(target[0])}, which is not closed."
            raise InputError(Message(Name("targets"), words), Cure("Leave it out."))
    considered = range(len(roads)) if given is None else roads_of(targets, range(len(targets)))
    if lost := [road for road in considered if is_beyond_repair[road]]:
        more = f", and {len(lost) - 1:,} more," if lost[1:] else ""
        words = f"An infinite cost or time keeps {roads._describe(lost[0])}{more} from reopening."
        if given is not None or not targets:
            raise InputError(words, CLOSE_BY_RISK)
        warnings.warn(Message(words, CLOSE_BY_RISK), stacklevel=3)
    return tuple(tuple(filter(roads.closed.item, target)) for target in targets)


def _reopened(problem: NetworkProblem, targets: Targets) -> NetworkProblem:
    """Return the problem with every target repaired."""
    network = problem.network
    assert network.roads is not None
    risk = network.roads.risk.copy()
    risk[list(roads_of(targets, range(len(targets))))] = 0
    roads = network.roads.replace(risk=risk)
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # given when it was posed
        if cut_off(network, ())[network.demand > 0].all():
            # Relief's default price of cost comes from a typical trip, and there is none as yet.
            return problem._with_network(network.replace(roads=roads))
        return on_roads(problem, roads)


def _with_only(
    reopened: NetworkProblem, targets: Targets, repaired: tuple[int, ...]
) -> NetworkProblem:
    """Return the problem in which, of all the targets' roads, only these are repaired."""
    assert reopened.network.roads is not None
    left_closed = set(roads_of(targets, range(len(targets)))).difference(repaired)
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        problem = on_roads(reopened, reopened.network.roads.close(left_closed))
        if isinstance(problem, Relief) and problem.so_far:
            closed = tuple(road for road in problem.so_far.closed if road not in repaired)
            return replace(problem, so_far=replace(problem.so_far, closed=closed))
    return problem
