"""Our two methods for `AssetRouting`."""

import math

from vrpi.assets.problem import AssetRouting, MissionProblem
from vrpi.assets.router import Router, Routing
from vrpi.errors import InputError
from vrpi.running import Outcome, Run

MAX_DEMANDS = 13
NO_ROUTING = "No routing serves every demand: the one-way arcs let no asset reach enough of them."


def search(problem: AssetRouting, run: Run) -> Outcome:
    """Anneal the sequences. An iteration is one move."""
    router = Router(problem.mission, problem.delayed)
    if reason := router.unreachable():
        return Outcome(proven=True, reason=reason)
    router.adopt(run.start)
    return _outcome(router, router.anneal(run, default_moves(router)))


def exact(problem: AssetRouting, run: Run) -> Outcome:
    """Anneal briefly, then branch and bound. `iterations` limits the steps of the second."""
    refuse_oversized(problem)
    router = Router(problem.mission, problem.delayed)
    if reason := router.unreachable():
        return Outcome(proven=True, reason=reason)
    router.adopt(run.start)
    with run.opening(default_moves(router) // 10) as opening:
        router.anneal(opening, 0)
    return _outcome(
        router, router.prove(run, steps=math.inf if run.iterations is None else run.iterations)
    )


def default_moves(router: Router) -> int:
    """Return a budget for annealing that grows with size, and takes at most seconds."""
    services = router.demands * router.types
    return int(min(30_000 * services, 3e8 / services))


def refuse_oversized(problem: MissionProblem) -> None:
    """Refuse a mission that the branch and bound could never finish."""
    if len(problem.mission.demands) > MAX_DEMANDS:
        raise InputError(
            f"exact handles up to {MAX_DEMANDS} demands, and this mission has "
            f"{len(problem.mission.demands)}. Use method='search'."
        )


def _outcome(router: Router, routing: Routing) -> Outcome:
    plan = None if routing.before is None else router.plan(routing.before)
    reason = NO_ROUTING if routing.proven and plan is None else ""
    bound = None if reason else router.lower_bound()
    return Outcome(plan, routing.proven, bound, reason, {"nodes": router.nodes})
