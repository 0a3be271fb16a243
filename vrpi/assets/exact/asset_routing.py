"""Our exact method for `AssetRouting`."""

import math

import numpy as np

from vrpi.assets.exact import branching
from vrpi.assets.problem import AssetRouting, MissionProblem
from vrpi.assets.router import Router, Routing
from vrpi.assets.search.asset_routing import anneal, default_moves
from vrpi.engine.run import Outcome, Run
from vrpi.kernels.compiler import record
from vrpi.model.errors import InputError

MAX_DEMANDS = 13
STEPS = 200_000  # of the branch and bound, between looks at the clock


def exact(problem: AssetRouting, run: Run) -> Outcome:
    """Anneal briefly, then branch and bound. `iterations` limits the steps of the second."""
    refuse_oversized(problem)
    router = Router(problem.mission, problem.delayed)
    if reason := router.unreachable():
        return Outcome(proven=True, reason=reason)
    router.adopt(run.start)
    with run.opening(default_moves(router) // 10) as opening:
        anneal(router, opening, 0)
    steps = math.inf if run.iterations is None else run.iterations
    return router.outcome(prove(router, run, steps=steps))


def refuse_oversized(problem: MissionProblem) -> None:
    """Refuse a mission that the branch and bound could never finish."""
    if len(problem.mission.demands) > MAX_DEMANDS:
        raise InputError(
            f"exact handles up to {MAX_DEMANDS} demands, and this mission has "
            f"{len(problem.mission.demands)}. Use method='search'."
        )


def prove(router: Router, run: Run, enough: float = -1.0, steps: float = math.inf) -> Routing:
    """Find the best sequences, or stop at any that are `enough`, or when the limits end."""
    start, places = router.recall(), router.times.shape[1]
    hardest_first = np.argsort(-router.table.release.max(axis=0), kind="stable")
    levels = np.array([(d, t) for d in hardest_first for t in np.argsort(router.mission.speeds)])
    assets = router.mission.assets
    twins = [
        max((j for j in range(k) if assets[j] == own), default=-1) for k, own in enumerate(assets)
    ]
    tree = branching.Tree(
        table=router.table,
        state=record(branching.STATE, best=start.value, enough=enough),
        levels=levels,
        cursors=np.zeros(len(levels), np.int64),
        twin=np.array([-1] * router.demands + [j if j < 0 else router.demands + j for j in twins]),
        before=np.full((router.types, router.demands), -1),
        after=np.full((router.types, places), -1),
        times=np.zeros((len(levels) + 1, router.types, places)),
        best=np.zeros((router.types, router.demands), np.int64),
    )
    state = tree.state
    with run.interruptible():
        while state.depth >= 0 and state.best > enough and run.remaining > 0 and steps > 0:
            branching.branch(tree, int(min(STEPS, steps)))
            steps -= STEPS
            run.report()
    router.nodes += int(state.nodes)
    if state.best < start.value:
        router.remember(tree.best)
    return router.recall()._replace(proven=bool(state.depth < 0))
