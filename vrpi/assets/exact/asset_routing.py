"""Our exact method for `AssetRouting`."""

import math
from collections.abc import Callable
from functools import partial
from itertools import combinations

import numpy as np

from vrpi.assets.exact import branching, untangling
from vrpi.assets.path_router import PathRouter, restricted
from vrpi.assets.problem import AssetRouting, MissionProblem
from vrpi.assets.router import Router, Routing
from vrpi.assets.search.asset_routing import anneal, default_moves
from vrpi.engine.run import Outcome, Run
from vrpi.kernels.compiler import record
from vrpi.model.errors import InputError
from vrpi.model.messages import Argument, Cure
from vrpi.model.plan import LEEWAY
from vrpi.model.validation import flag

MAX_DEMANDS = 13
STEPS = 200_000  # of the branch and bound, between looks at the clock
CEILINGS = (1.1, 1.3, 1.6, 2, 4)  # on a first routing without revisits, over one with them


def exact(problem: AssetRouting, run: Run, revisits: bool = True) -> Outcome:
    """Anneal briefly, then branch and bound. `iterations` limits the steps of the second.

    With `revisits=False` no asset repeats a node. That restricts the problem, so the status is at
    best "feasible", and `details["restricted_proof"]` says whether the search finished.
    """
    refuse_oversized(problem)
    kind = Router if flag("revisits", revisits) else PathRouter
    router = kind(problem.mission, problem.delayed)
    if reason := router.unreachable():
        return Outcome(proven=True, reason=reason)
    steps = math.inf if run.iterations is None else run.iterations
    if isinstance(router, PathRouter):
        return restricted(router.outcome(prove_paths(router, run, steps=steps)), run)
    router.adopt(run.start)
    with run.opening(default_moves(router) // 10) as opening:
        anneal(router, opening, 0)
    return router.outcome(prove(router, run, steps=steps))


def refuse_oversized(problem: MissionProblem) -> None:
    """Refuse a mission that the branch and bound could never finish."""
    if len(problem.mission.demands) > MAX_DEMANDS:
        raise InputError(
            f"exact handles up to {MAX_DEMANDS} demands, and this mission has "
            f"{len(problem.mission.demands)}.",
            Cure("Use ", Argument("method", "search"), "."),
        )


def prove(router: Router, run: Run, enough: float = -1.0, steps: float = math.inf) -> Routing:
    """Find the best sequences, or stop at any that are `enough`, or when the limits end."""
    start = router.recall()
    tree = _new_tree(router, start.value, enough)
    _explore(router, tree, partial(branching.branch, tree), run, steps)
    if tree.state.best < start.value:
        router.remember(tree.best)
    return _concluded(router, tree)


def prove_paths(
    router: PathRouter, run: Run, enough: float = -1.0, steps: float = math.inf
) -> Routing:
    """Like `prove`, among the routings in which no asset revisits a node."""
    if router.recall().before is None:
        _first_paths(router, run, min(steps, STEPS))
    tree = _new_tree(router, router.recall().value, enough)
    _untangle(router, tree, run, steps)
    return _concluded(router, tree)


def _concluded(router: Router, tree: branching.Tree) -> Routing:
    """Return the best routing, which is proven if the tree ended without a better near miss."""
    near_miss, best = router.table.rules.near_miss, router.recall()
    borderline = bool(near_miss * LEEWAY < best.value)
    return best._replace(
        proven=bool(tree.state.depth < 0) and not borderline, borderline=borderline
    )


def _first_paths(router: PathRouter, run: Run, steps: float) -> None:
    """Look near good sequences for a value to beat. Without one, a dive can be endless."""
    free = Router(router.mission, router.delayed)
    with run.part(0.2, default_moves(free) // 10) as part:
        guide = anneal(free, part, 0)
    for ceiling in CEILINGS:
        if guide.before is None or router.recall().before is not None:
            return
        tree = _new_tree(router, ceiling * guide.value, -1.0)
        tree.before[:], tree.state.depth = guide.before, len(tree.levels) - 1
        for (kind, d), place in np.ndenumerate(guide.before):
            tree.after[kind, place] = d
        _untangle(router, tree, run, steps)


def _untangle(router: PathRouter, tree: branching.Tree, run: Run, steps: float) -> None:
    """Search the tree from where it stands, and remember the best routing without revisits."""
    legs, nodes = tree.before.size, router.mission.size
    tangle = untangling.Tangle(
        tree=tree,
        graph=router._graph,
        table=router.table._replace(travel=router.table.travel.copy()),
        state=record(untangling.STATE, depth=-1),
        tails=router._tails,
        speeds=np.array(router.mission.speeds),
        starts=router.starts,
        conflicts=np.zeros((legs * nodes, 4), np.int64),
        banned=np.zeros((legs, nodes), np.bool_),
        arc_into=np.zeros((legs, nodes), np.int64),
        best=np.zeros((legs, nodes), np.int64),
        owner=np.zeros(nodes, np.int64),
        distance=np.zeros(nodes),
        times=np.zeros(router.times.shape),
    )
    _explore(router, tree, partial(untangling.branch, tangle), run, steps)
    if tangle.state.found:
        router.remember(tree.best, router.paths(tree.best, tangle.best))


def _explore(
    router: Router, tree: branching.Tree, branch: Callable[[int], None], run: Run, steps: float
) -> None:
    state = tree.state
    with run.interruptible():
        while state.depth >= 0 and state.best > state.enough and run.remaining > 0 and steps > 0:
            branch(int(min(STEPS, steps)))
            steps -= STEPS
            run.report()
    router.nodes += int(state.nodes)


def _new_tree(router: Router, best: float, enough: float) -> branching.Tree:
    places = router.times.shape[1]
    router.table.rules.near_miss = math.inf
    hardest_first = np.argsort(-router.table.release.max(axis=0), kind="stable")
    slowest_first = np.argsort(router.mission.speeds, kind="stable")
    levels = np.array([(d, t) for d in hardest_first for t in slowest_first])
    assets = router.mission.assets
    # For each asset's start, the place of the last earlier asset with the same type and node.
    twin = np.full(places, -1)
    for earlier, later in combinations(range(len(assets)), 2):
        if assets[earlier] == assets[later]:
            twin[router.demands + later] = router.demands + earlier
    return branching.Tree(
        table=router.table,
        state=record(branching.STATE, best=best, enough=enough),
        levels=levels,
        cursors=np.zeros(len(levels), np.int64),
        twin=twin,
        before=np.full((router.types, router.demands), -1),
        after=np.full((router.types, places), -1),
        times=np.zeros((len(levels) + 1, router.types, places)),
        best=np.zeros((router.types, router.demands), np.int64),
    )
