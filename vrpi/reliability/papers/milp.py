"""Reliable routing as a MILP, by the paper's formulation over routes or over arcs."""

import warnings
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from vrpi.engine.leeway import BORDERLINE, with_leeway
from vrpi.engine.run import Outcome, Run
from vrpi.model.errors import InputError
from vrpi.model.messages import Argument, Cure, Message
from vrpi.model.plan import Plan, Route
from vrpi.model.validation import choice, flag
from vrpi.reliability.goal import TIE
from vrpi.reliability.papers._arc_model import ArcModel
from vrpi.reliability.papers._route_model import RouteModel, feasible_routes
from vrpi.reliability.problem import ReliableRouting
from vrpi.reliability.route_rules import ReliableRules
from vrpi.routes.master import over_a_pool, start_from
from vrpi.routes.pool import USE_A_POOL, checked_routes

RULES = ReliableRules
MAX_ARC_COLUMNS = 2_000
USE_OTHER_METHOD = Cure("Use ", Argument("method", "exact"), " or 'search'.")
ONLY_UNBEATEN = (
    "The routes are too many to list, so one is left out if another to the same customers is both "
    "cheaper and safer. The problem loses nothing by that, but a changed model might."
)


def milp(
    problem: ReliableRouting,
    run: Run,
    formulation: str = "route",
    solver: Any = "highs",
    literal: bool = False,
    routes: Any = None,
) -> Outcome:
    """Solve the "route" formulation or, for cost without a threshold, the "arc" formulation.

    Only the route formulation breaks ties on the other objective. With `literal`, it has a column
    for every feasible route, even one that another beats, and the arc formulation lets a vehicle
    leave the depot twice, as printed. Over a pool of `routes`, nothing is proven.
    """
    _check_options(routes, formulation, literal)
    if routes is not None:
        model = formulate(problem, run, routes)
        outcome = _solve_routes(model, run, solver)
        if outcome.plan is not None and problem.violations(outcome.plan):
            outcome = Outcome(reason=BORDERLINE)
        return over_a_pool(outcome, len(model.routes))
    if not problem.network.demand.any():
        return Outcome(Plan(), proven=True)
    if formulation == "arc":
        return with_leeway(problem, partial(_solve_arcs, _arc_model(problem), run, solver, literal))
    if (listed := feasible_routes(problem, run, every=literal)) is None:
        raise InputError("There are too many routes for a MILP.", USE_OTHER_METHOD)

    def attempt(leeway: float) -> Outcome:
        columns = listed
        if leeway == 1 and not literal:  # a route that only a proof allows may have beaten others
            columns = feasible_routes(problem, run, every=True) or listed
        return _solve_routes(RouteModel(problem).build(columns, leeway), run, solver)

    return replace(with_leeway(problem, attempt), details={"routes": len(listed)})


def formulate(
    problem: ReliableRouting,
    run: Run,
    routes: Any = None,
    formulation: str = "route",
    literal: bool = False,
) -> Any:
    """Return the Pyomo model that `milp` solves with these options."""
    _check_options(routes, formulation, literal)
    if formulation == "arc":
        return _arc_model(problem).build(literal)
    if routes is not None:
        given, plans = checked_routes(ReliableRules(problem), routes)
        model = RouteModel(problem).build(list(dict.fromkeys(given)))
        start_from(model, problem.network, problem._best(*plans))
        return model
    listed = feasible_routes(problem, run, every=True)
    if listed is None and not literal and (listed := feasible_routes(problem, run, every=False)):
        warnings.warn(ONLY_UNBEATEN, stacklevel=3)
    if listed is None:
        raise InputError(
            "There are too many routes to list them all.",
            USE_A_POOL,
        )
    return RouteModel(problem).build(listed)


def _check_options(routes: Any, formulation: str, literal: bool) -> None:
    flag("literal", literal)
    if choice("formulation", formulation, ("route", "arc")) == "arc" and routes is not None:
        raise InputError("The arc formulation takes no routes.")


def _solve_routes(model: Any, run: Run, solver: Any) -> Outcome:
    visited = {node for route in model.routes for node in route.nodes}
    if not visited.issuperset(np.flatnonzero(model.formulation.problem.network.demand)):
        return Outcome(proven=True, reason="Some customer is on no route that keeps to the limits.")
    solved, proven, bound = model.formulation.optimize(model, run, solver)
    if not solved:
        reason = "No choice of routes keeps to the limits." if proven else ""
        return Outcome(None, proven, bound, reason)
    return Outcome(model.formulation.read_plan(model), proven, bound)


def _arc_model(problem: ReliableRouting) -> ArcModel:
    if problem.maximize or problem.min_success:
        raise InputError(
            "The arc formulation knows no success.",
            Cure("Use ", Argument("formulation", "route"), "."),
        )
    arcs = ArcModel(problem)
    if arcs.vehicles * problem.network.size**2 > MAX_ARC_COLUMNS:
        raise InputError("The arc model is too large to finish.", USE_OTHER_METHOD)
    return arcs


def _solve_arcs(arcs: ArcModel, run: Run, solver: Any, literal: bool, leeway: float) -> Outcome:
    problem, network, model = arcs.problem, arcs.problem.network, arcs.build(literal, leeway)
    solved, proven, bound = arcs.optimize(model, run, solver)
    if not solved:
        return Outcome(None, proven, bound, "No routes keep to the limits." if proven else "")
    plan = arcs.read_plan(model)
    if len(plan.routes) <= arcs.vehicles:
        return Outcome(plan, proven, bound)
    # A second trip breaks the problem's rules, so the printed model is only a relaxation.
    bound = plan.cost(network) if proven else bound
    joined = ([i for nodes in trips for i in nodes[1:-1]] for trips in arcs.trips(model))
    plan = Plan(tuple(Route((0, *stops, 0)) for stops in joined if stops))
    if problem.violations(plan):
        reason = Message(
            "The printed model sends a vehicle out twice.",
            Cure("Leave out ", Argument("literal", True), "."),
        )
        return Outcome(None, False, bound, reason)
    return Outcome(plan, proven and plan.cost(network) <= (bound or 0) * (1 + TIE), bound)
