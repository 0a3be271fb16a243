"""On roads: spend a route's spare capacity on cheap paths, and buy more with safe ones.

That is a knapsack problem with one choice a leg. A safer way saves a share of all that is
carried along it, so the early legs of a route gain most.
"""

import numpy as np

from vrpi.delivery.search.state import CRUMB, Search, refresh, side_effects
from vrpi.kernels.compiler import inline, step
from vrpi.kernels.rng import below, between, chance, uniform
from vrpi.kernels.tours import EMPTY, touch

REACH = 2  # ways tried on either side of a leg's own
MAX_CHANGES = 100
FITTING = 3.0  # times the overload price: what a route pays for safer ways, to fit
INSIST = (0.05, 0.5)  # the chance to pay anything instead, with a plan and before the first


@step
def fit_loads(s: Search) -> None:
    """Choose the ways of a `Delivery`'s edited routes."""
    insisting = chance(s.rng, INSIST[int(s.state.best == np.inf)])
    price = s.state.overload_price * (1e9 if insisting else FITTING)
    for i in range(s.tours.counts.touched):
        choose_ways(s, s.tours.touched[i], price, 0.0)


@step
def choose_ways(s: Search, r: int, price: float, waiting: float) -> bool:
    """Change the way that gains most for the load that it moves, while any gains.

    An overload costs `price` a unit, with the load that is `waiting` for room counted in. Return
    whether any way changed.
    """
    if s.has.fleet:
        return _choose_any_ways(s, r, price, waiting)
    stops, route, size = s.tours.stops[r], s.tours.routes[r], len(s.owed)
    for changes in range(MAX_CHANGES):
        excess = route.load + waiting - route.capacity
        best, leg, choice = 0.0, 0, 0
        for k in range(1, route.length - 1):
            ways = s.ways[stops[k - 1].node, stops[k].node]
            now, carried = ways[stops[k].way // size], route.load - stops[k - 1].load
            for safer in range(2 if excess > 0 else 1):
                layer = now.safer if safer else now.cheaper
                for _ in range(REACH):
                    if layer < 0:
                        break
                    way = ways[layer]
                    added = carried * (way.markup / now.markup - 1)
                    over = max(0.0, excess + added) - max(0.0, excess)
                    gain = now.cost - way.cost - price * over
                    moved = -over if over < 0 else abs(added)
                    if gain > CRUMB * s.state.scale and gain > best * moved:
                        best, leg, choice = gain / (moved + CRUMB * s.state.typical_load), k, layer
                    layer = way.safer if safer else way.cheaper
        if leg == 0:
            return changes > 0
        stops[leg].way = choice * size
        refresh(s, r)
    return True


@step
def _choose_any_ways(s: Search, r: int, price: float, waiting: float) -> bool:
    """The same for a fleet, where time and the vehicle's loss count too, also on the way home."""
    stops, route, size, state = s.tours.stops[r], s.tours.routes[r], len(s.owed), s.state
    overtime_price = state.overtime_price * (FITTING if state.best < np.inf else 1 / CRUMB)
    for changes in range(MAX_CHANGES if route.length > EMPTY else 0):
        excess = route.load + waiting - route.capacity
        best, leg, choice = 0.0, 0, 0
        for k in range(1, route.length):
            ways = s.ways[stops[k - 1].node, stops[k].node]
            now, carried = ways[stops[k].way // size], route.load - stops[k - 1].load
            layer = 0
            while layer < len(ways):
                way, factor = ways[layer], ways[layer].markup / now.markup
                added, time = carried * (factor - 1), way.time - now.time
                over = max(0.0, excess + added) - max(0.0, excess)
                gain = now.cost - way.cost - price * over
                gain -= side_effects(
                    s, r, factor, time if s.has.duration_limit else 0.0, overtime_price
                )
                moved = (-over if over < 0 else abs(added)) / state.typical_load
                if s.has.duration_limit:
                    mended = min(-time, route.overtime)
                    moved += (mended if mended > 0 else abs(time)) / _day(s, r)
                if gain > CRUMB * state.scale and gain > best * (moved + CRUMB):
                    best, leg, choice = gain / (moved + CRUMB), k, layer
                layer = max(layer + 1, way.safer if way.safer >= 0 else len(s.prices))
        if leg == 0:
            return changes > 0
        before = route.load
        stops[leg].way = choice * size
        refresh(s, r)
        if state.unit and route.load > max(before, route.capacity) and changes >= REACH:
            break  # whole units may undo a gain, and then this would go back and forth
    return True


@inline
def _day(s: Search, r: int) -> float:
    """Return the duration limit of route r, and never 0."""
    return max(s.graph.kinds[s.tours.routes[r].kind].limit, CRUMB * s.state.scale / s.state.pace)


@inline
def layer_at(s: Search, price: float) -> int:
    """Return the layer for this price of hazard."""
    layer = 0
    while s.prices[layer + 1] < price:
        layer += 1
    return layer


@step
def shake_ways(s: Search) -> None:
    """Give one leg of a route any way, or all its legs the best at some price."""
    t, size, layers = s.tours, len(s.owed), s.ways.shape[2]
    r = below(s.rng, max(1, t.counts.span))
    stops, route = t.stops[r], t.routes[r]
    if route.length == EMPTY:
        return
    touch(t, r)
    if chance(s.rng, 0.5):
        last = route.length - 1 if s.has.fleet else route.length - 2
        stops[between(s.rng, 1, last)].way = size * below(s.rng, layers)
        return
    price = s.state.overload_price * np.exp(1 - 4 * uniform(s.rng))
    for k in range(1, route.length - 1):
        stops[k].way = size * layer_at(s, price * (route.load - stops[k - 1].load))
