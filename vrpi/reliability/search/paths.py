"""On roads: give each leg the way that serves the goal best at the present prices."""

import numpy as np

from vrpi.kernels.compiler import step
from vrpi.kernels.rng import below, between, chance
from vrpi.kernels.tours import EMPTY, touch
from vrpi.reliability.search.state import Search, overspending, refresh, route_value, value

MAX_CHANGES = 100
LEAST_GAIN = 1e-10  # of the scale
LEFT_ALONE = 0.2  # the chance that new ways stand as drawn, since the prices may mislead
REACH = 2  # ways tried on either side of a leg's own


@step
def choose_ways(s: Search) -> None:
    """Improve the ways of the edited routes, one leg at a time."""
    t, extra_cost = s.tours, 0.0
    for i in range(t.counts.touched):
        extra_cost += t.routes[t.touched[i]].cost - t.kept_routes[t.touched[i]].cost
    if chance(s.rng, LEFT_ALONE):
        return
    for i in range(t.counts.touched):
        route = t.routes[t.touched[i]]
        for _ in range(MAX_CHANGES):
            before = route.cost
            if not _change_one(s, t.touched[i], extra_cost):
                break
            extra_cost += route.cost - before


@step
def _change_one(s: Search, r: int, extra_cost: float) -> bool:
    """Make the change that gains most for the cost that it moves. Return whether any gains."""
    stops, route, size = s.tours.stops[r], s.tours.routes[r], len(s.queue)
    present = route_value(s, route) + overspending(s, extra_cost)
    best, leg, choice = 0.0, 0, 0
    for k in range(1, route.length - 1):
        ways = s.graph.ways[stops[k - 1].node, stops[k].node]
        now, onward = ways[stops[k].way // size], route.success - stops[k - 1].success
        for safer in range(2):
            layer = now.safer if safer else now.cheaper
            for _ in range(REACH):
                if layer < 0:
                    break
                way = ways[layer]
                extra = way.cost - now.cost
                hazard = route.hazard
                if stops[k - 1].load < route.load:  # customers follow
                    hazard += way.hazard - now.hazard
                success = route.success + onward * (now.markup / way.markup - 1)
                gain = present - value(s, route.cost + extra, route.load, hazard, success)
                gain -= overspending(s, extra_cost + extra)
                if gain > LEAST_GAIN * s.state.scale and gain > best * abs(extra):
                    best, leg, choice = gain / np.abs(extra), k, layer
                layer = way.safer if safer else way.cheaper
    if leg:
        stops[leg].way = choice * size
        refresh(s, r)
    return leg > 0


@step
def shake_ways(s: Search) -> None:
    """Draw a layer for one leg of a route, or for all its legs. New routes will begin with it."""
    t = s.tours
    r = below(s.rng, max(1, t.counts.span))
    way, last = len(s.queue) * below(s.rng, s.graph.ways.shape[2]), t.routes[r].length - EMPTY
    s.state.first_way = way
    if last:
        touch(t, r)
        leg = between(s.rng, 1, last) if chance(s.rng, 0.7) else 0
        for k in range(1, last + 1):
            if leg == 0 or leg == k:
                t.stops[r, k].way = way
        refresh(s, r)
