"""Xu's route formulations (VRPI-1) and (VRPI-2) in Pyomo."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import pairwise, permutations
from typing import Any

import numpy as np
import pyomo.environ as pyo

from vrpi.delivery.amounts import forgivable_amounts, within_capacity
from vrpi.delivery.bounds.fleets import stuck
from vrpi.delivery.exact.fleets import MAX_ARCS, TOO_LARGE, solve_unless_too_large
from vrpi.delivery.outliers import within_reach
from vrpi.delivery.problem import PAPERS_MODEL, Fulfillment, Shipping, loaded_route
from vrpi.engine.leeway import BORDERLINE, meets, with_leeway
from vrpi.engine.milp.rescaling import solve_rescaled
from vrpi.engine.run import Outcome, Run
from vrpi.model.errors import InputError
from vrpi.model.features import require_support
from vrpi.model.messages import Advice, Argument, Cure, joined
from vrpi.model.network import MAX_ROUTES, Network, check_fleet
from vrpi.model.plan import Plan, Route, malformed_routes, road_violations
from vrpi.model.units import unit
from vrpi.model.validation import flag, integer

MAX_COLUMNS = 15_000  # all routes of 6 customers; on larger models HiGHS ignores its time limit
NEGLIGIBLE = 1e-9  # solvers drop a smaller coefficient, with a warning
# The Q in (3.4) is at most this many times the stop's load. With a larger one, a solver delivers on
# routes whose x it rounds to 0.
MAX_BIG_M = 1e3
TOO_FEW_COPIES = (
    "Nothing is proven, since a route could use more vehicles than it has copies. "
    "Raise copies, up to the number of vehicles."
)


def milp(
    problem: Shipping,
    run: Run,
    routes: Iterable[Any] | None = None,
    solver: Any = "highs",
    copies: int | None = None,
    literal: bool = False,
) -> Outcome:
    """Solve the formulation over all routes, or over the pool `routes`.

    A problem with more than the thesis's parts, such as a fleet, gets our model of flows instead,
    which takes only `solver`.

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
    """
    literal = flag("literal", literal)
    if literal or routes is not None or copies is not None:
        cure = Advice("Use 'search' or 'exact'.", "Use --method search or exact.")
        require_support(
            "milp with literal, routes or copies", problem._features, PAPERS_MODEL, cure
        )
    if problem._extensions:
        return _with_fleet(within_reach(problem), run, solver)
    if copies is not None or literal:
        copies = 1 if copies is None else integer("copies", copies, low=1, high=MAX_COLUMNS)
    problem = within_reach(problem)
    if not problem.target.any():
        return Outcome(Plan(), proven=True)
    complete = routes is None
    pool = _all_routes(problem.network) if routes is None else _pool(problem.network, routes)
    if not literal:
        pool = list(dict.fromkeys(pool))
    # Without splits, vehicles on one route carry different customers, so each is a column.
    counted = problem.split and copies is None
    if counted:
        copies_of_route = [1] * len(pool)
    else:
        copies_of_route = [copies or _most_vehicles(problem, route) for route in pool]
    # Each copy of a route has one x, and one y for each of its stops.
    columns = (k * (len(route.nodes) - 1) for route, k in zip(pool, copies_of_route, strict=True))
    _refuse_oversized(sum(columns))
    details = {"routes": sum(copies_of_route)}
    visited = {node for route in pool for node in route.nodes}
    if not problem.maximize and not visited.issuperset(np.flatnonzero(problem.target)):
        return Outcome(proven=complete, reason="Some customer is on no route.", details=details)
    too_few_copies = complete and copies and any(_most_vehicles(problem, r) > copies for r in pool)
    pool = [route for route, k in zip(pool, copies_of_route, strict=True) for _ in range(k)]
    if isinstance(problem, Fulfillment) and not literal:
        pool = [route for route in pool if _pays(problem, route)]
    if not pool:
        return Outcome(Plan(), proven=complete, details=details)
    if counted:
        _refuse_too_many_vehicles(problem, pool)

    def attempt(leeway: float) -> Outcome:
        model = route_model(problem, pool, counted, literal, leeway)
        return _solve(problem, pool, model, run, solver)

    outcome = with_leeway(problem, attempt) if complete else attempt(1.0)
    if outcome.plan is not None and problem.violations(outcome.plan):
        outcome = Outcome(reason=BORDERLINE)
    details["finished"] = outcome.proven  # whether no better plan is left on these routes
    if too_few_copies:
        outcome = replace(outcome, reason=joined(" ", [outcome.reason, TOO_FEW_COPIES]))
    if too_few_copies or not complete:
        outcome = replace(outcome, proven=False, bound=None)
    return replace(outcome, details=details)


def _with_fleet(problem: Shipping, run: Run, solver: Any) -> Outcome:
    if reason := stuck(problem):
        return Outcome(proven=True, reason=reason)
    outcome = None
    if problem.network.size**2 <= MAX_ARCS:
        outcome = solve_unless_too_large(problem, run, solver)
    if outcome is None:
        raise InputError(TOO_LARGE, Cure("Use ", Argument("method", "search"), "."))
    return outcome


def _solve(problem: Shipping, pool: list[Route], model: Any, run: Run, solver: Any) -> Outcome:
    """Return the best plan on these routes, unchecked, with what is proven about them."""
    solved, proven, bound = solve_rescaled(model, run, solver)
    if not solved:
        reason = "No choice of these routes meets every demand." if proven else ""
        return Outcome(None, proven, bound, reason)
    if (plan := _plan(problem, pool, model)) is None:
        return Outcome(bound=bound, reason=BORDERLINE)
    if bound is not None:  # the amounts may fall short of the solver's
        proven &= meets(problem.evaluate(plan), bound)
    return Outcome(plan, proven, bound)


def route_model(
    problem: Shipping,
    routes: Sequence[Route],
    counted: bool = True,
    literal: bool = False,
    leeway: float = 1.0,
) -> Any:
    """Return the Pyomo model, equations (3.1)-(3.7) or (3.8)-(3.14), over `routes`.

    In the thesis x is binary, and a repeated route is listed twice. If `counted`, x is the number
    of vehicles on a route, and y is what they load together, which is equivalent. Unless
    `literal`, (3.3) is multiplied by x, and (3.4) has the demand as a tighter bound than Q.
    Each y and each row has a unit of its own, so that no demand is lost beside a larger one.
    `leeway` widens the capacity, for a proof.
    """
    network, target = problem.network, problem.target
    Q = float(problem._wider_capacities(leeway)[0])
    phi = {
        (i, r): float(survival)
        for r, route in enumerate(routes)
        for i, survival in zip(route.nodes, route.survival(network), strict=True)
        if target[i] > 0
    }
    # The most that a vehicle has reason to load: in all, and for each stop.
    most = min(Q, sum(target[i] / survival for (i, _), survival in phi.items()))
    loads = {(i, r): min(Q, target[i] / phi[i, r]) for i, r in phi}
    units = {stop: unit(load) for stop, load in loads.items()}
    through: dict[int, list[int]] = {}  # the routes through each customer
    for i, r in phi:
        through.setdefault(i, []).append(r)

    m = pyo.ConcreteModel(type(problem).__name__)
    m.R = pyo.RangeSet(0, len(routes) - 1)
    m.V = pyo.Set(initialize=list(through))
    m.A = pyo.Set(initialize=list(phi), dimen=2)
    m.x = pyo.Var(m.R, domain=pyo.NonNegativeIntegers if counted and problem.split else pyo.Binary)
    m.y = pyo.Var(m.A, domain=pyo.NonNegativeReals)
    cost = sum(route.cost(network) * m.x[r] for r, route in enumerate(routes))
    # The row of a customer has its unit from the most that one vehicle can bring there.
    best = {i: max(phi[i, r] * loads[i, r] for r in through[i]) for i in through}
    row_units = {i: unit(best[i]) for i in through}
    gains = {(i, r): phi[i, r] * units[i, r] / row_units[i] for i, r in phi}
    gains = {stop: gain if gain > NEGLIGIBLE else 0.0 for stop, gain in gains.items()}
    receipt = {i: sum(gains[i, r] * m.y[i, r] for r in through[i]) for i in through}
    need = {i: min(target[i], 2 * MAX_ROUTES * best[i]) / row_units[i] for i in through}

    if isinstance(problem, Fulfillment):
        value = sum(row_units[i] * receipt[i] for i in through) - problem.cost_weight * cost
        m.fulfillment = pyo.Objective(expr=value, sense=pyo.maximize)  # (3.8)
        m.no_oversupply = pyo.Constraint(m.V, rule=lambda _, i: receipt[i] <= need[i])  # (3.12)
    else:
        m.cost = pyo.Objective(expr=cost)  # (3.1)
        m.demand = pyo.Constraint(m.V, rule=lambda _, i: receipt[i] >= need[i])  # (3.5)
    if network.vehicles is not None:
        m.fleet = pyo.Constraint(expr=sum(m.x.values()) <= network.vehicles)  # (3.2)

    whole_vehicle = Q / unit(most)

    @m.Constraint(m.R)
    def capacity(m: Any, r: int) -> Any:  # (3.3)
        shares = {i: units[i, r] / unit(most) for i in routes[r].nodes if (i, r) in phi}
        load = sum(share * m.y[i, r] for i, share in shares.items() if share > NEGLIGIBLE)
        if not literal:
            return load <= most / unit(most) * m.x[r]
        return pyo.Constraint.Skip if isinstance(load, int) else load <= whole_vehicle

    @m.Constraint(m.A)
    def driven(m: Any, i: int, r: int) -> Any:  # (3.4)
        limit = min(Q, MAX_BIG_M * loads[i, r]) if literal else loads[i, r]
        return m.y[i, r] <= limit / units[i, r] * m.x[r]

    if not problem.split:
        m.z = pyo.Var(m.A, domain=pyo.Binary)

        @m.Constraint(m.A)
        def whole(m: Any, i: int, r: int) -> Any:
            load = min(target[i] / phi[i, r], 2 * Q)
            return m.y[i, r] == load / units[i, r] * m.z[i, r]

        m.once = pyo.Constraint(m.V, rule=lambda m, i: sum(m.z[i, r] for r in through[i]) == 1)

    return m


def _most_vehicles(problem: Shipping, route: Route) -> int:
    """Return the most vehicles that one route could use: enough to serve all of its stops."""
    network = problem.network
    if not problem.split:
        return min(network.vehicles or network.customers, len(route.nodes) - 2)
    load = (problem.target[list(route.nodes)] / route.survival(network)).sum()
    return math.ceil(min(load / network.capacity, network.vehicles or MAX_COLUMNS + 1))


def _pays(problem: Fulfillment, route: Route) -> bool:
    """Return whether one vehicle on this route, serving its first stops first, earns its cost."""
    room, delivered = problem.network.capacity, 0.0
    for node, survival in zip(route.nodes, route.survival(problem.network), strict=True):
        amount = min(problem.target[node], room * survival)
        if amount:
            room -= amount / survival
            delivered += amount
    return delivered > problem.cost_weight * route.cost(problem.network)


def _refuse_too_many_vehicles(problem: Shipping, pool: list[Route]) -> None:
    """Refuse a plan of more vehicles than could be listed."""
    network, best = problem.network, np.zeros(problem.network.size)
    for route in pool:
        np.maximum.at(best, list(route.nodes), route.survival(network))
    loads = problem.target[best > 0] / best[best > 0]
    check_fleet(min(loads.sum() / network.capacity, network.vehicles or math.inf))


def _refuse_oversized(columns: int) -> None:
    if columns > MAX_COLUMNS:
        raise InputError(
            f"This model would have more than {MAX_COLUMNS:,} columns, which is too large to "
            "finish.",
            Cure(
                "Use ",
                Argument("method", "exact"),
                ", or pass a smaller pool as ",
                Advice("routes=[...]", "--option routes=[…]"),
                ".",
            ),
        )


def _all_routes(network: Network) -> list[Route]:
    n = network.customers
    _refuse_oversized(sum((k + 1) * math.perm(n, k) for k in range(1, min(n, 8) + 1)))
    paths = ((0, *stops, 0) for k in range(1, n + 1) for stops in permutations(range(1, n + 1), k))
    return [Route(path) for path in paths if not any(network.closed[arc] for arc in pairwise(path))]


def _pool(network: Network, routes: Iterable[Any]) -> list[Route]:
    if not isinstance(routes, Iterable):
        raise InputError("routes must be a list of routes, such as [[0, 1, 2, 0], [0, 3, 0]].")
    pool = Plan(tuple(Route(getattr(route, "nodes", route)) for route in routes))
    unlimited = network.replace(vehicles=None)
    faults = list(malformed_routes(network, pool)) or list(road_violations(unlimited, pool))
    if faults:
        raise InputError("In routes: ", faults[0])
    return [route for route in pool.routes if len(route.nodes) > 2]


def _plan(problem: Shipping, pool: list[Route], m: Any) -> Plan | None:
    """Read the routes. The amounts are solved again, free of the MILP's integer tolerance."""
    counts = [round(m.x[r].value or 0) for r in range(len(pool))]
    # Where driving costs nothing, a solver sends any number of vehicles.
    for r in np.flatnonzero(counts).tolist():
        loads = problem.target[list(pool[r].nodes)] / pool[r].survival(problem.network)
        counts[r] = min(counts[r], math.ceil(loads.sum() / problem.network.capacity))
    check_fleet(sum(counts))
    chosen = [(r, route.nodes) for r, route in enumerate(pool) for _ in range(counts[r])]
    if problem.split:
        return forgivable_amounts(problem, [Route(tuple(nodes)) for _, nodes in chosen])
    routes = []
    for r, nodes in chosen:
        served = [(i, r) in m.A and m.z[i, r].value > 0.5 for i in nodes]
        expected = np.where(served, problem.target[list(nodes)], 0.0)
        routes.append(loaded_route(problem.network, nodes, expected))
    return within_capacity(problem, Plan(tuple(routes)))
