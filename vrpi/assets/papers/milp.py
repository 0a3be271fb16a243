"""Asset routing as a MILP. The models are our reconstruction from the paper's prose."""

from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
import pyomo.environ as pyo

from vrpi.assets.papers._arc_models import ArcModel
from vrpi.assets.papers._player import PAPER_SECONDS, allows_revisits
from vrpi.assets.path_router import restricted
from vrpi.assets.problem import AssetRouting, MissionPlan
from vrpi.assets.router import NO_ROUTING, Paths, Router
from vrpi.engine.leeway import with_leeway
from vrpi.engine.milp.rescaling import solve_rescaled
from vrpi.engine.run import Outcome, Run
from vrpi.model.errors import InputError
from vrpi.model.messages import Argument, Cure
from vrpi.model.plan import exceeds

MAX_COLUMNS = 20_000
ROOM_FOR_CHANGES = 10  # times the horizon, since a user's constraint may make the services later


def milp(
    problem: AssetRouting,
    run: Run,
    revisits: bool | None = None,
    solver: Any = "highs",
    literal: bool = False,
) -> Outcome:
    """Solve the model.

    Parameters
    ----------
    revisits
        False adds the paper's rule that no asset repeats a node. That restricts the problem, so
        the status is at best "feasible", and the solver's proof and bound are in the `details`.
    literal
        Forbid revisits, by the lifted Miller–Tucker–Zemlin constraints that the paper names, and
        stop after its 1800 s unless there is a `time_limit`.
    """
    arcs = _arc_model(problem, revisits, literal)
    if literal and run.time_limit is None:
        run.time_limit = PAPER_SECONDS
    if reason := arcs.router.unreachable():
        return Outcome(proven=True, reason=reason)
    outcome = with_leeway(problem, partial(_solve, arcs, run, solver))
    return outcome if arcs.revisits else restricted(outcome, run)


def formulate(
    problem: AssetRouting, run: Run, revisits: bool | None = None, literal: bool = False
) -> Any:
    """Return the Pyomo model that `milp` solves with these options."""
    return _arc_model(problem, revisits, literal).build(stretch=ROOM_FOR_CHANGES)


def _arc_model(problem: AssetRouting, revisits: bool | None, literal: bool) -> ArcModel:
    mission, revisits = problem.mission, allows_revisits(revisits, literal)
    columns = len(mission.assets) * len(mission.arcs) * (len(mission.demands) if revisits else 1)
    if columns > MAX_COLUMNS:
        raise InputError(
            f"A model of {columns:,} columns is too large to finish.",
            Cure("Use ", Argument("method", "search"), "."),
        )
    return ArcModel(problem, revisits, literal)


def _solve(arcs: ArcModel, run: Run, solver: Any, leeway: float) -> Outcome:
    model = arcs.build(leeway)
    solved, proven, bound = solve_rescaled(model, run, solver)
    if not solved:
        return Outcome(None, proven, bound, NO_ROUTING if arcs.revisits and proven else "")
    # The earliest schedule is free of the solver's tolerances. With revisits, the legs may as well
    # take the shortest paths.
    before, paths = _sequences(arcs.router, arcs.read_plan(model))
    plan = arcs.router.plan(before, None if arcs.revisits else paths)
    if exceeds(arcs.problem.evaluate(plan), pyo.value(model.objective)):
        proven = False  # the solver's schedule kept to the rules only within its tolerances
    return Outcome(plan, proven, bound)


def _sequences(router: Router, plan: MissionPlan) -> tuple[Any, Paths]:
    """Return for each service the place from which its asset comes, and the path from there."""
    mission, before, paths = router.mission, np.zeros((router.types, router.demands), np.int64), {}
    for a, (route, stops) in enumerate(zip(plan.routes, plan.served, strict=True)):
        kind, place = mission.assets[a][0], router.demands + a
        for first, last in pairwise((0, *stops)):
            d = mission.demands.index(route.nodes[last])
            before[kind, d], paths[kind, d], place = place, list(route.nodes[first : last + 1]), d
    return before, paths
