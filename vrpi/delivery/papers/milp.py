"""The delivery problems as a MILP: Xu's model over routes, or for a fleet our model over arcs."""

import math
import warnings
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from vrpi.delivery.bounds.fleets import stuck
from vrpi.delivery.exact.fleets import MAX_ARCS, TOO_LARGE, flow_model, solve_unless_too_large
from vrpi.delivery.exact.shipments import why_units_prove_nothing
from vrpi.delivery.outliers import within_reach
from vrpi.delivery.papers._route_model import RouteModel, chooses_stops, is_pressed
from vrpi.delivery.problem import PAPERS_MODEL, Fulfillment, Shipping
from vrpi.delivery.route_rules import DeliveryRules
from vrpi.engine.leeway import BORDERLINE, with_leeway
from vrpi.engine.run import Outcome, Run
from vrpi.model.errors import InputError
from vrpi.model.features import require_support
from vrpi.model.messages import Advice, Argument, Cure, joined
from vrpi.model.network import check_fleet
from vrpi.model.plan import Plan, Route
from vrpi.model.validation import choice, flag, integer
from vrpi.routes.listing import every_route
from vrpi.routes.master import over_a_pool
from vrpi.routes.pool import USE_A_POOL, as_listed, checked_routes

RULES = DeliveryRules
MAX_COLUMNS = 15_000  # all routes of 6 customers; on larger models HiGHS ignores its time limit
FEW_COLUMNS = 2_000  # up to which given routes get all the copies that a changed model could use
NO_CHOICE = "No choice of these routes meets every demand."
TOO_FEW_COPIES = (
    "Nothing is proven, since a route could use more vehicles than it has copies. "
    "Raise copies, up to the number of vehicles."
)
CHEAPEST_WAYS_HOME = (
    "The routes are too many to list, so each drives home by the cheapest path. The problem loses "
    "nothing by that, but a changed model might."
)


def milp(
    problem: Shipping,
    run: Run,
    routes: Any = None,
    solver: Any = "highs",
    copies: int | None = None,
    literal: bool = False,
    formulation: str | None = None,
) -> Outcome:
    """Solve the formulation over all routes, or over the pool `routes`.

    Parameters
    ----------
    routes
        Each is a `Route` or a list of nodes with the depot at both ends. Over a pool nothing is
        proven about the problem, and the status is at best "feasible".
    copies
        How often each route is listed, with a binary x as in (3.6). So at most this many vehicles
        drive it, and nothing is proven if some route could use more. By default any number may.
    literal
        Solve the printed model: x is binary, and (3.3) and (3.4) are not tightened. Each route is
        listed once, as in the thesis's experiments, or as often as `routes` repeats it.
    formulation
        "route" or "arc". By default, a problem with more than the thesis's parts, such as a fleet,
        gets our model over arcs, unless there are `routes`.
    """
    if formulation is None:
        has_route_options = routes is not None or copies is not None or literal is not False
        formulation = "arc" if problem._extensions and not has_route_options else "route"
    copies = _checked_options(problem, routes, copies, literal, formulation)
    problem = within_reach(problem)
    if reason := stuck(problem):
        return Outcome(proven=True, reason=reason)
    if formulation == "arc":
        return _over_arcs(problem, run, solver)
    if routes is not None:
        given, start = _given_routes(problem, routes, copies, literal)
        if _columns(given) > MAX_COLUMNS:
            raise _oversized()
        outcome = _over_routes(problem, given, start, run, solver, copies, literal)
        return over_a_pool(outcome, len(given))
    if not problem.target.any() and not problem.violations(Plan()):
        return Outcome(Plan(), proven=True)
    if (listed := _all_routes(problem, run, copies, every_way_home=False)) is None:
        raise _oversized()
    outcome = _over_routes(problem, listed, None, run, solver, copies, literal, proves=True)
    outcome = replace(outcome, details={"routes": len(listed), "finished": outcome.proven})
    doubt = why_units_prove_nothing(problem, problem.network.capacity)
    if copies and any(_most_vehicles(problem, route) > copies for route in set(listed)):
        doubt = TOO_FEW_COPIES
    if doubt:
        return replace(
            outcome, proven=False, bound=None, reason=joined(" ", [outcome.reason, doubt])
        )
    return outcome


def formulate(
    problem: Shipping,
    run: Run,
    routes: Any = None,
    copies: int | None = None,
    literal: bool = False,
    formulation: str = "route",
) -> Any:
    """Return the Pyomo model that `milp` solves with these options."""
    copies = _checked_options(problem, routes, copies, literal, formulation)
    if formulation == "arc":
        return flow_model(problem, run)
    if routes is None:
        listed, start = _as_many_as_fit(problem, run, copies), None
    else:
        listed, start = _given_routes(problem, routes, copies, literal, may_change=True)
    builder = RouteModel(problem, listed, copies is not None, literal)
    model = builder.build()
    if start is not None:
        builder.start_from(model, start)
    return model


def _checked_options(
    problem: Shipping, routes: Any, copies: int | None, literal: bool, formulation: str
) -> int | None:
    """Return `copies`, once the options are known to fit the problem and one another."""
    is_printed = flag("literal", literal) or copies is not None
    is_over_arcs = choice("formulation", formulation, ("route", "arc")) == "arc"
    if is_over_arcs and (is_printed or routes is not None):
        raise InputError("The arc formulation takes no routes, copies or literal.")
    if not is_printed:
        return None
    cure = Advice("Use 'search' or 'exact'.", "Use --method search or exact.")
    require_support("milp with literal or copies", problem._features, PAPERS_MODEL, cure)
    return 1 if copies is None else integer("copies", copies, low=1, high=MAX_COLUMNS)


def _over_arcs(problem: Shipping, run: Run, solver: Any) -> Outcome:
    outcome = None
    if problem.network.size**2 <= MAX_ARCS:
        outcome = solve_unless_too_large(problem, run, solver)
    if outcome is None:
        raise InputError(TOO_LARGE, Cure("Use ", Argument("method", "search"), "."))
    return outcome


def _over_routes(
    problem: Shipping,
    routes: list[Route],
    start: Plan | None,
    run: Run,
    solver: Any,
    copies: int | None,
    literal: bool,
    proves: bool = False,
) -> Outcome:
    """Return the best valid plan on these routes, with what is proven about them."""
    visited = {node for route in routes for node in route.nodes}
    if not problem.maximize and not visited.issuperset(np.flatnonzero(problem.target)):
        return Outcome(proven=True, reason="Some customer is on no route.")
    if isinstance(problem, Fulfillment) and not literal and not problem.fair:
        routes = [route for route in routes if _pays(problem, route)]
    if copies is None and problem.split:
        _refuse_too_many_vehicles(problem, routes)

    def attempt(leeway: float) -> Outcome:
        builder = RouteModel(problem, routes, copies is not None, literal, leeway)
        model = builder.build()
        if start is not None:
            builder.start_from(model, start)
        # The unchanged model never needs a surplus, but a start in whole units may have one.
        if not problem.unit:
            model.spare.fix(0.0)
        return builder.outcome(model, run, solver, NO_CHOICE)

    outcome = with_leeway(problem, attempt) if proves else attempt(1.0)
    if outcome.plan is not None and problem.violations(outcome.plan):
        return Outcome(reason=BORDERLINE)
    return outcome


def _all_routes(
    problem: Shipping, run: Run, copies: int | None, every_way_home: bool
) -> list[Route] | None:
    """List every route, as often as the model needs it; `None` if that would be too large."""
    routes = every_route(DeliveryRules(problem), run, MAX_COLUMNS, every_way_home)
    if routes is None:
        return None
    counts = {route: copies or _listings(problem, route) for route in routes}
    if sum(count * _columns([route]) for route, count in counts.items()) > MAX_COLUMNS:
        return None
    return _with_copies(routes, counts)


def _as_many_as_fit(problem: Shipping, run: Run, copies: int | None) -> list[Route]:
    """List every route for a model that the user may change, with every way home if possible."""
    if (routes := _all_routes(problem, run, copies, every_way_home=True)) is not None:
        return routes
    if (routes := _all_routes(problem, run, copies, every_way_home=False)) is None:
        raise InputError(
            f"A model of all routes would have more than {MAX_COLUMNS:,} columns, which is too "
            "large to finish.",
            USE_A_POOL,
        )
    warnings.warn(CHEAPEST_WAYS_HOME, stacklevel=4)
    return routes


def _given_routes(
    problem: Shipping, given: Any, copies: int | None, literal: bool, may_change: bool = False
) -> tuple[list[Route], Plan | None]:
    """List a user's routes as often as the model needs them, and find a plan to start from."""
    routes, plans = checked_routes(DeliveryRules(problem), given)
    start = problem._best(*plans)
    if literal:
        return routes * (copies or 1), start
    counts = {route: copies or _listings(problem, route) for route in routes}
    routes = list(counts)
    keeps_all = may_change and _columns(_with_copies(routes, counts)) <= FEW_COLUMNS
    if copies is None and not keeps_all:
        in_start = Counter(as_listed(problem.network, start or Plan()))
        for route in routes:
            if counts[route] > 1 and _takes_one_vehicle(problem, route):
                counts[route] = max(1, in_start[route])
    return _with_copies(routes, counts), start


def _takes_one_vehicle(problem: Shipping, route: Route) -> bool:
    """Return whether one vehicle can serve a whole route, so that a second would only add cost."""
    if problem.network.fleet[route.vehicle].underway or is_pressed(problem, route):
        return False
    return _vehicle_loads(problem, route) <= 1


def _with_copies(routes: list[Route], counts: dict[Route, int]) -> list[Route]:
    """Put the further copies last, so that each route keeps its index."""
    return routes + [route for route in routes for _ in range(counts[route] - 1)]


def _listings(problem: Shipping, route: Route) -> int:
    """Return how often a route must be listed, so that no best plan is lost."""
    if not chooses_stops(problem, route):
        return 1
    kind = problem.network.fleet[route.vehicle]
    stops = int(np.count_nonzero(problem.target[list(route.nodes)]))
    if kind.underway:  # they all drive home, whether they deliver or not
        return int(kind._available)
    if problem.split:  # in a basic solution, no more vehicles have room left than there are stops
        return int(min(kind._available, stops + _most_vehicles(problem, route)))
    return max(1, int(min(kind._available, stops if problem.detours else 1)))


def _vehicle_loads(problem: Shipping, route: Route) -> float:
    """Return how many vehicles the whole targets of a route's stops would fill."""
    loads = problem.target[list(route.nodes)] / np.maximum(route.survival(problem.network), 1e-100)
    if problem.unit:
        loads = problem.unit * np.ceil(loads / problem.unit)
    room = problem._capacities[route.vehicle]
    return float(loads.sum() / room) if room else 0.0


def _most_vehicles(problem: Shipping, route: Route) -> int:
    """Return the most vehicles that one route could use: enough to serve all of its stops."""
    available = problem.network.fleet[route.vehicle]._available
    wanted = _vehicle_loads(problem, route) if problem.split else len(route.nodes) - 2
    return math.ceil(min(wanted, available, MAX_COLUMNS + 1))


def _pays(problem: Fulfillment, route: Route) -> bool:
    """Return whether one vehicle on this route, serving its first stops first, earns its cost."""
    network, kind = problem.network, problem.network.fleet[route.vehicle]
    room, delivered = kind.capacity, 0.0
    for node, survival in zip(route.nodes, route.survival(network), strict=True):
        amount = min(problem.target[node], room * survival)
        if amount:
            room -= amount / survival
            delivered += amount
    return kind.underway or delivered > problem.cost_weight * route.total_cost(network)


def _refuse_too_many_vehicles(problem: Shipping, routes: list[Route]) -> None:
    """Refuse a plan of more vehicles than could be listed."""
    network, best = problem.network, np.zeros(problem.network.size)
    for route in routes:
        np.maximum.at(best, list(route.nodes), route.survival(network))
    loads = problem.target[best > 0] / best[best > 0]
    check_fleet(min(loads.sum() / (network.capacity or 1.0), network._fleet_size))


def _columns(routes: Sequence[Route]) -> int:
    """Each route has one x, and one y for each of its stops."""
    return sum(len(route.nodes) - 1 for route in routes)


def _oversized() -> InputError:
    return InputError(
        f"This model would have more than {MAX_COLUMNS:,} columns, which is too large to finish.",
        Cure(
            "Use ",
            Argument("method", "exact"),
            ", or pass a smaller pool as ",
            Advice("routes=[...]", "--option routes=[…]"),
            ".",
        ),
    )
