"""Make a pool of routes: all of them, varied ones from the search, or the best at given prices."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from vrpi.engine.ctrl_c import without_notice
from vrpi.engine.progress import watching
from vrpi.engine.run import Run
from vrpi.model.errors import InputError
from vrpi.model.plan import Plan, Route
from vrpi.model.problem import NetworkProblem, Problem, on_network, round_trips
from vrpi.model.units import typical
from vrpi.model.validation import Floats, as_floats, choice, integer
from vrpi.routes.pool import FEW_ROUTES, RoutePool, as_listed, ends_of
from vrpi.routes.rules import Rules
from vrpi.solving.nested import new_run, solve_within
from vrpi.solving.table import home_of_milp

LISTING_SHARE = 0.1  # of the time, for finding out whether the routes are few
BUDGET = 2  # times that of one search, by default


class Search(NamedTuple):
    """One of the searches that fill a pool."""

    share: float  # of the budget
    spread: float = 0.0  # the most by which it raises a demand, as a share of that
    caution: float = 0.0  # its price for losing a vehicle, in costs of a typical route


# The long search finds the best plan, and short ones end in other plans. Those with more demand or
# more caution add lighter and safer routes, which a changed model may need.
SPREADS = (0.1, 0.2, 0.4, 0.6, 1.0, 2.0)
SEARCHES = (
    Search(1 / 2),
    *[Search(1 / 16), Search(1 / 48)] * 3,
    *(Search(1 / 32, caution=caution) for caution in (0.5, 2, 8, 32)),
    *(Search(1 / 96, spread, caution) for spread in SPREADS for caution in (0, 4)),
)


def route_pool(
    problem: Problem,
    iterations: int | None = None,
    seed: int = 0,
    *,
    prices: Any = None,
    time_limit: float | None = None,
) -> RoutePool:
    """Return routes for `formulate` to choose from, each with its legs and its kind of vehicle.

    If the problem has at most 1,000 routes, the pool has them all. Otherwise it has those of the
    plans that some twenty searches find, some with more demand or with a price on risk, and the
    trips to one customer and back. A model over it starts from the best of those plans.

    A pool is a sequence without repeats, and `+` adds another pool, a plan or a list of routes to
    it. Its `exhaustive` says that it has every route, or with `prices` that no other gains more.

    Parameters
    ----------
    problem
        A `Delivery`, `Fulfillment`, `Relief`, `ReliableRouting` or `SelectiveRouting`.
    iterations
        Of all searches together. With neither limit, a budget of a few seconds is chosen.
    seed
        The same `seed` and `iterations` give the same pool.
    prices
        Ask instead for the 50 routes of each kind of vehicle that gain most at these prices, the
        best first. A route that gains nothing is left out. Give a price for each node, or a
        dictionary by index or label. They are the duals of the model's `demand` or `no_oversupply`,
        for each unit received, of its `need`, for each unit sent, or of its `visit`. With more than
        about 8 customers, a better route may be missed.
    time_limit
        Seconds for the whole call; `None` is no limit.

    Examples
    --------
    >>> network = vrpi.Network([(0, 0), (3, 0), (3, 4)], [0, 4, 5], capacity=10)
    >>> vrpi.route_pool(vrpi.Delivery(network))
    <Pool of 4 routes>
    >>> pool = vrpi.route_pool(vrpi.Delivery(network), prices={1: 1.75})
    >>> [route.nodes for route in pool]  # it earns 4 × 1.75, and costs 6
    [(0, 1, 0)]
    """
    from vrpi.kernels.compiler import compilation_excused
    from vrpi.routes.listing import every_route
    from vrpi.routes.pricing import best_at_prices

    problem = on_network(problem, "route_pool")
    home, run = home_of_milp(problem, "route_pool"), new_run(time_limit, seed)
    if iterations is not None:
        run.iterations = integer("iterations", iterations, high=2**62)
    if prices is not None:
        if iterations is not None or seed:
            raise InputError("With prices no search runs, so leave out iterations and seed.")
        prices = _checked_prices(problem, prices)
    if hasattr(home, "POOL"):  # its routes are judged by scenarios, and not by the network's risks
        with watching(None) as run.watcher, compilation_excused(run), without_notice():
            pool = home.POOL(problem, run, prices)
        if run.interrupted:  # a pool that was cut short must not pass for a whole one
            raise KeyboardInterrupt
        return pool
    rules = home.RULES(problem)
    if prices is not None:
        with compilation_excused(run):
            return best_at_prices(rules, prices, run)
    if not rules.repeats_waypoints:
        with compilation_excused(run), run.shortened(LISTING_SHARE):
            routes = every_route(rules, run, FEW_ROUTES)
        if routes is not None:
            return RoutePool(tuple(routes), ends_of(problem.network), exhaustive=True)
    with watching(None) as run.watcher, without_notice():
        return _from_searches(problem, rules, run)


def _from_searches(problem: NetworkProblem, rules: Rules, run: Run) -> RoutePool:
    from vrpi.kernels.cooling import default_iterations

    network, rng = problem.network, np.random.default_rng(run.seed)
    budget = run.budget(BUDGET * default_iterations(network.customers))
    plans, routes, share_left = [], list[Route](), 1.0
    route_cost = 2 * typical(network.cost[0])  # until there is a plan
    for k, (share, spread, caution) in enumerate(SEARCHES):
        variant = rules.cautious(caution * route_cost) if caution and network._has_risk else problem
        if spread:
            variant = _with_more_demand(variant, spread, rng)
        arguments = {
            "method": "search",
            "iterations": None if budget is None else round(share * budget),
            "seed": rng.integers(2**31) if k else run.seed,
            "threads": 1,
        }
        result = solve_within(run, variant, arguments, share=min(share / share_left, 1.0))
        share_left -= share
        if run.interrupted:  # a pool that was cut short must not pass for a whole one
            raise KeyboardInterrupt
        if result.plan is not None:
            routes += as_listed(network, result.plan)
        if result.plan is not None and not spread:
            plans.append(result.plan)
        if k == 0 and routes:
            route_cost = sum(route.total_cost(network) for route in routes) / len(routes)
        if run.remaining <= 0:
            break
    trips = round_trips(network, problem._nodes_in_need.tolist(), rules.kinds)
    routes += as_listed(network, Plan(tuple(trips)))
    allowed = tuple(filter(rules.allows, dict.fromkeys(routes)))
    return RoutePool(allowed, ends_of(network), tuple(plans))


def _with_more_demand(
    problem: NetworkProblem, spread: float, rng: np.random.Generator
) -> NetworkProblem:
    """Raise each demand by a random share of up to `spread`, and the fleet to match."""
    network = problem.network
    raised = network.demand * (1 + spread * rng.random(network.size))
    # A demand that fits in a vehicle must still do so, since it may not be split.
    demand = np.minimum(raised, np.maximum(network.demand, network.capacity / 2))
    fleet = [
        kind
        if kind.count is None or kind.underway or problem._always_feasible
        else replace(kind, count=math.ceil(kind.count * (1 + spread)))
        for kind in network.fleet
    ]
    return problem._with_network(network.replace(demand=demand, fleet=fleet))


def _checked_prices(problem: NetworkProblem, prices: Any) -> Floats:
    network = problem.network
    if isinstance(prices, Mapping) or hasattr(prices, "items"):
        by_node: list[Any] = [0.0] * network.size
        for key, price in prices.items():
            if isinstance(key, str):
                key = network.labels.index(choice("node in prices", key, network.labels))
            elif not isinstance(key, int | np.integer):
                raise InputError(
                    "prices must be by node, as in "
                    "{i: model.dual[model.demand[i]] for i in model.customers}."
                )
            by_node[integer("A node in prices", key, high=network.size - 1)] = price
        prices = by_node
    values = as_floats("prices", prices)
    if values.shape != (network.size,) or not np.isfinite(values).all():
        raise InputError(f"prices must be {network.size} finite numbers, one a node, depots first.")
    if len(idle := np.setdiff1d(np.flatnonzero(values), problem._nodes_in_need)):
        raise InputError(f"{network.labels[idle[0]]} has a price, but no demand to earn it by.")
    return values
