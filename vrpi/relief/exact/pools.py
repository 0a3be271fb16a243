"""The pool of routes that `route_pool` gives for a `Relief`."""

from dataclasses import replace

import numpy as np

from vrpi.engine.run import Run
from vrpi.model.plan import Route
from vrpi.model.validation import Floats
from vrpi.relief.exact.listing import every_route
from vrpi.relief.problem import Relief
from vrpi.relief.route_rules import ReliefRules
from vrpi.relief.search.method import best_found, for_each_kind
from vrpi.relief.search.rounds import Annealer
from vrpi.routes.pool import FEW_ROUTES, RoutePool, ends_of
from vrpi.routes.pricing import BEST, ROUNDING

MOST_PRICED = 20_000  # routes, up to which each one is priced
POOL_STOPS = 3_000  # in all routes that the search gives to a pool
DAY_POOL_STOPS = 600  # with several trips, since a route is then listed in several states
PRICING_ITERATIONS = 6_000
LISTING_SHARE = 0.3  # of the time, for finding out whether the routes are few


def pool(problem: Relief, run: Run, prices: Floats | None = None) -> RoutePool:
    """Return all routes or, with `prices`, those that gain most. If they are many, search."""
    rules = ReliefRules(problem)
    with run.shortened(LISTING_SHARE):
        listed = listed_pool(rules, run, prices)
    if listed is not None:
        return listed
    ends, trips = ends_of(problem.network), [trip.route for trip in problem._reach.trips]
    if not trips:
        return RoutePool((), ends)
    if prices is None:
        annealer = Annealer(problem, run)
        plan = best_found(annealer)
        stops = DAY_POOL_STOPS if problem.network._has_several_trips else POOL_STOPS
        found = for_each_kind(problem, annealer.routes(stops))
        return RoutePool((*plan.routes, *filter(rules.allows, found), *trips), ends, (plan,))
    run.iterations = PRICING_ITERATIONS
    annealer = Annealer(problem, run, tolls=prices)
    annealer.find_first_ways()
    annealer.anneal(1.0, 0.0, problem._out_and_back())
    found = for_each_kind(problem, annealer.routes(POOL_STOPS))
    return best_at_prices(rules, [*filter(rules.allows, found), *trips], prices)


def listed_pool(rules: ReliefRules, run: Run, prices: Floats | None) -> RoutePool | None:
    """Return that pool if the routes are few enough to list, and else `None`."""
    if prices is not None:
        routes = every_route(rules, run, MOST_PRICED)
        if routes is None:
            return None
        return replace(best_at_prices(rules, routes, prices), exhaustive=rules.has_exact_gains)
    for with_beaten in (True, False):
        if (routes := every_route(rules, run, FEW_ROUTES, with_beaten)) is not None:
            return RoutePool(tuple(routes), ends_of(rules.network), exhaustive=True)
    return None


def best_at_prices(rules: ReliefRules, routes: list[Route], prices: Floats) -> RoutePool:
    """Return for each kind of vehicle the routes with the highest gains above 0, the best first."""
    gains = {}
    for route in routes:
        _, arrival, loss = rules.chances(route)
        earned = rules.earnings(prices, route.vehicle, np.array([route.nodes]), arrival[None])[0]
        # The fixed cost of a vehicle with several trips belongs to none of them.
        price = rules.problem._route_price(route, loss, not rules.makes_trips(route.vehicle))
        if (gain := earned - price) > ROUNDING * earned:
            gains[route] = gain
    best, counts = [], dict.fromkeys(rules.kinds, 0)
    for route in sorted(gains, key=gains.__getitem__, reverse=True):
        counts[route.vehicle] += 1
        if counts[route.vehicle] <= BEST:
            best.append(route)
    return RoutePool(tuple(best), ends_of(rules.network))
