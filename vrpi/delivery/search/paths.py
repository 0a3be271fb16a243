"""On roads: spend a route's spare capacity on cheap paths, and buy more with safe ones.

That is a knapsack problem with one choice a leg, which is solved greedily. A safer way saves a
share of all that is carried along it, so the early legs of a route gain most. A stop's `way` is its
layer times the number of nodes; see `kernels/ways.py`.
"""

import numpy as np

from vrpi.delivery.search.state import NEGLIGIBLE, Search
from vrpi.delivery.search.totals import refresh
from vrpi.delivery.search.values import extra_fleet_value
from vrpi.kernels.compiler import inline, step
from vrpi.kernels.rng import below, between, chance, uniform
from vrpi.kernels.tours import EMPTY, touch

WAYS_TRIED = 2  # on either side of a leg's present way
MAX_CHANGES = 100  # of ways, for one route at a time
FREE_CHANGES = 2  # with whole units, later changes stop as soon as one adds to an overload
FITTING_FACTOR = 3.0  # on the prices of overload and overtime, when a route chooses ways to fit
INSISTING_FACTOR = 1e9  # on that of overload, when it is to fit at any cost
INSIST, INSIST_WITHOUT_PLAN = 0.05, 0.5  # the chance of that, after the first plan and before it


@step
def fit_loads(s: Search) -> None:
    """Choose the ways of a `Delivery`'s edited routes."""
    insisting = chance(s.rng, INSIST_WITHOUT_PLAN if s.state.best == np.inf else INSIST)
    price = s.state.overload_price * (INSISTING_FACTOR if insisting else FITTING_FACTOR)
    for i in range(s.tours.counts.touched):
        choose_ways(s, s.tours.touched[i], price, 0.0)


@step
def choose_ways(s: Search, r: int, price: float, waiting: float) -> bool:
    """Change the way that gains most for the load that it moves, while any gains.

    An overload costs `price` a unit, with the load that is `waiting` for room counted in. Return
    whether any way changed.
    """
    if s.has.fleet:
        return _choose_fleet_ways(s, r, price, waiting)
    stops, route, nodes = s.tours.stops[r], s.tours.routes[r], len(s.owed)
    least_gain, least_load = NEGLIGIBLE * s.state.arc_cost, NEGLIGIBLE * s.state.typical_load
    for changes in range(MAX_CHANGES):
        excess = route.load + waiting - route.capacity
        directions = 2 if excess > 0 else 1  # cheaper ways, and for an overload also safer ones
        best_ratio, best_leg, best_layer = 0.0, 0, 0
        for k in range(1, route.length - 1):
            before, stop = stops[k - 1], stops[k]
            ways = s.ways[before.node, stop.node]
            present, carried = ways[stop.way // nodes], route.load - before.load
            for safer in range(directions):
                layer = present.safer if safer else present.cheaper
                for _ in range(WAYS_TRIED):
                    if layer < 0:
                        break
                    way = ways[layer]
                    extra_load = carried * (way.markup / present.markup - 1)
                    extra_overload = max(0.0, excess + extra_load) - max(0.0, excess)
                    gain = present.cost - way.cost - price * extra_overload
                    moved = -extra_overload if extra_overload < 0 else abs(extra_load)
                    if gain > least_gain and gain > best_ratio * moved:
                        best_ratio, best_leg, best_layer = gain / (moved + least_load), k, layer
                    layer = way.safer if safer else way.cheaper
        if best_leg == 0:
            return changes > 0
        stops[best_leg].way = best_layer * nodes
        refresh(s, r)
    return True


@step
def _choose_fleet_ways(s: Search, r: int, price: float, waiting: float) -> bool:
    """The same for a fleet, where time and the vehicle's cost count too, also on the way home."""
    stops, route, nodes, state = s.tours.stops[r], s.tours.routes[r], len(s.owed), s.state
    if route.length == EMPTY:
        return True
    has_plan = state.best < np.inf
    overtime_price = state.overtime_price * (FITTING_FACTOR if has_plan else 1 / NEGLIGIBLE)
    least_gain = NEGLIGIBLE * state.arc_cost
    duration_limit = max(s.graph.kinds[route.kind].limit, least_gain / state.cost_per_time)
    for changes in range(MAX_CHANGES):
        excess = route.load + waiting - route.capacity
        best_ratio, best_leg, best_layer = 0.0, 0, 0
        for k in range(1, route.length):
            before, stop = stops[k - 1], stops[k]
            ways = s.ways[before.node, stop.node]
            present, carried = ways[stop.way // nodes], route.load - before.load
            layer = 0
            while layer < len(ways):
                way = ways[layer]
                extra_travel, extra_time = way.cost - present.cost, way.time - present.time
                markup_factor = way.markup / present.markup
                extra_load = carried * (markup_factor - 1)
                extra_overload = max(0.0, excess + extra_load) - max(0.0, excess)
                change = extra_travel, markup_factor, extra_time
                gain = -extra_travel - price * extra_overload
                gain -= extra_fleet_value(s, r, change, overtime_price)
                # Load and time are added up as shares of what a vehicle has of each.
                moved_load = -extra_overload if extra_overload < 0 else abs(extra_load)
                moved = moved_load / state.typical_load
                if s.has.duration_limit:
                    saved_overtime = min(-extra_time, route.overtime)
                    moved_time = saved_overtime if saved_overtime > 0 else abs(extra_time)
                    moved += moved_time / duration_limit
                if gain > least_gain and gain > best_ratio * (moved + NEGLIGIBLE):
                    best_ratio, best_leg, best_layer = gain / (moved + NEGLIGIBLE), k, layer
                # Skip the layers that repeat this way. Those with quick ways follow the safest.
                next_different = way.safer if way.safer >= 0 else len(s.prices)
                layer = max(layer + 1, next_different)
        if best_leg == 0:
            return changes > 0
        load_before = route.load
        stops[best_leg].way = best_layer * nodes
        refresh(s, r)
        if state.unit and changes >= FREE_CHANGES and route.load > max(load_before, route.capacity):
            break  # whole units may undo a gain, and then this would go back and forth
    return True


@inline
def layer_at(s: Search, price: float) -> int:
    """Return the layer for this price of hazard."""
    layer = 0
    while s.prices[layer + 1] * s.state.highest_travel_price < price:
        layer += 1
    return layer


@step
def shake_ways(s: Search) -> None:
    """Give one leg of a route any way, or all its legs the best at a random price of load."""
    tours, nodes, layers = s.tours, len(s.owed), s.ways.shape[2]
    r = below(s.rng, max(1, tours.counts.span))
    stops, route = tours.stops[r], tours.routes[r]
    if route.length == EMPTY:
        return
    touch(tours, r)
    if chance(s.rng, 0.5):
        # Without a fleet the way home risks nothing, so it stays the cheapest.
        last = route.length - 1 if s.has.fleet else route.length - 2
        way = nodes * below(s.rng, layers)
        stops[between(s.rng, 1, last)].way = way
        return
    price = s.state.overload_price * np.exp(1 - 4 * uniform(s.rng))
    for k in range(1, route.length - 1):
        carried = route.load - stops[k - 1].load
        stops[k].way = nodes * layer_at(s, price * carried)
