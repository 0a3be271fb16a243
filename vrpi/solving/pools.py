"""Make a pool of routes: all of them, varied ones from the search, or the best at given prices."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from vrpi.engine.progress import watching
from vrpi.engine.run import Run
from vrpi.model.errors import InputError
from vrpi.model.plan import Plan
from vrpi.model.problem import NetworkProblem, Problem, on_network, round_trips
from vrpi.model.validation import Floats, as_floats, choice, integer
from vrpi.routes.pool import RoutePool, as_listed
from vrpi.routes.rules import Rules
from vrpi.solving.nested import new_run, solve_within
from vrpi.solving.table import home_of_milp

FEW_ROUTES = 1_000  # up to which a pool has them all
# The searches' shares of the budget. The long one finds the best plan. Short ones end in other
# plans, and so add routes that a changed model may need.
SHARES = (1 / 2, *[1 / 16] * 4, *[1 / 48] * 8, *[1 / 192] * 16)
BUDGET = 2  # times that of one search, by default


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
    plans that about 30 searches find, and the trips to one customer and back. A model over it
    starts from the best of those plans.

    A pool is a sequence without repeats, and `+` adds another pool, a plan or a list of routes to
    it. Its `exhaustive` says whether every route of the problem was considered.

    Parameters
    ----------
    problem
        A `Delivery`, `Fulfillment`, `ReliableRouting` or `SelectiveRouting`.
    iterations
        Of all searches together. With neither limit, a budget of a few seconds is chosen.
    seed
        The same `seed` and `iterations` give the same pool.
    prices
        Ask instead for the 50 routes of each kind of vehicle that gain most at these prices, the
        best first. A route that gains nothing is left out. Give a price for each node, or a
        dictionary by index or label. They are the duals of the model's `demand` or `no_oversupply`,
        for each unit received, or of its `visit`. With more than about 8 customers, a better route
        may be missed.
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
    rules, run = home_of_milp(problem, "route_pool").RULES(problem), new_run(time_limit, seed)
    if iterations is not None:
        run.iterations = integer("iterations", iterations, high=2**62)
    if prices is not None:
        if iterations is not None or seed:
            raise InputError("With prices no search runs, so leave out iterations and seed.")
        with compilation_excused(run):
            return best_at_prices(rules, _checked_prices(problem, prices), run)
    if not rules.repeats_waypoints:
        with compilation_excused(run), run.shortened(SHARES[-1]):
            routes = every_route(rules, run, FEW_ROUTES)
        if routes is not None:
            return RoutePool(tuple(routes), exhaustive=True)
    with watching(None) as run.watcher:
        return _from_searches(problem, rules, run)


def _from_searches(problem: NetworkProblem, rules: Rules, run: Run) -> RoutePool:
    from vrpi.kernels.cooling import default_iterations

    network, plans = problem.network, []
    budget = run.budget(BUDGET * default_iterations(network.customers))
    # The first search has the user's seed, and no other shares one with the pool of another seed.
    seeds = [run.seed, *np.random.default_rng(run.seed).integers(2**31, size=len(SHARES) - 1)]
    for k, share in enumerate(SHARES):
        iterations = None if budget is None else round(share * budget)
        arguments = {"method": "search", "iterations": iterations, "seed": seeds[k], "threads": 1}
        result = solve_within(run, problem, arguments, share=share / sum(SHARES[k:]))
        if run.interrupted:  # a pool that was cut short must not pass for a whole one
            raise KeyboardInterrupt
        if result.plan is not None:
            plans.append(result.plan)
        if result.status == "infeasible" or run.remaining <= 0:
            break
    trips = round_trips(network, problem._nodes_in_need.tolist(), rules.kinds)
    routes = [route for plan in plans for route in as_listed(network, plan)]
    routes += filter(rules.allows, as_listed(network, Plan(tuple(trips))))
    return RoutePool(tuple(routes), tuple(plans))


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
