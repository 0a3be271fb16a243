"""What a splice would change, in constant time, from the running totals of its pieces."""

import numpy as np

from vrpi.delivery.search.state import Search, closed_price, load_value, service_time
from vrpi.delivery.search.vehicles import is_idle, trip_value
from vrpi.kernels.compiler import inline, step


@inline
def estimate(s: Search, side: int) -> float:
    """Return a hopeful estimate of the change in one route's value."""
    if s.has.fleet:
        return _fleet_estimate(s, side)
    state, old = s.state, s.tours.routes[s.move.sides[side].route]
    cost, _, load, tail = _joined(s, side, 0)
    change = cost + s.graph.cost[tail, 0] - old.cost
    change += load_value(state, load, old.capacity) - load_value(state, old.load, old.capacity)
    if state.split:
        new_overload = max(0.0, load - max(old.load, old.capacity))
        change -= s.tuning.hope * state.overload_price * new_overload
    return change - old.closed * state.typical_load * state.overload_price


@inline
def _joined(s: Search, side: int, origin: int) -> tuple[float, float, float, int]:
    """Return the cost, the markup and the load from `origin` to the last stop, and its node."""
    t, graph = s.tours, s.graph
    cost, markup, load, tail = 0.0, 1.0, 0.0, np.uint32(origin)
    for p in range(s.move.sides[side].pieces):
        piece = s.move.pieces[side, p]
        first, last = t.stops[piece.route, piece.first], t.stops[piece.route, piece.last]
        head = last.node + last.way if piece.backward else first.node + first.way
        cost += graph.cost[tail, head]
        markup *= graph.markup[tail, head]
        if piece.backward:
            cost += last.back_cost - first.back_cost
            growth = last.back_markup / first.back_markup
            inner = first.amount * growth + (last.back_load - first.back_load) * last.back_markup
        else:
            cost += last.cost - first.cost
            growth = last.markup / first.markup
            inner = first.amount + (last.load - first.load) / first.markup
        load += markup * inner
        markup *= growth
        tail = first.node if piece.backward else last.node
    return cost, markup, load, int(tail)


@inline
def _joined_time(s: Search, side: int, origin: int) -> float:
    """Return the time from `origin` until the last stop is served."""
    t, time, tail = s.tours, 0.0, np.uint32(origin)
    for p in range(s.move.sides[side].pieces):
        piece = s.move.pieces[side, p]
        first, last = t.stops[piece.route, piece.first], t.stops[piece.route, piece.last]
        begins, ends = s.times[piece.route, piece.first], s.times[piece.route, piece.last]
        head = last.node + last.way if piece.backward else first.node + first.way
        time += s.graph.time[tail, head] + service_time(s, last)
        time += ends.back - begins.back if piece.backward else ends.time - begins.time
        tail = first.node if piece.backward else last.node
    return time


@step
def _fleet_estimate(s: Search, side: int) -> float:
    """Take the best of the two routes' vehicles and the idle ones."""
    t, state, r = s.tours, s.state, s.move.sides[side].route
    old, partner = t.routes[r], t.routes[max(s.move.sides[1 - side].route, 0)]
    before = old.cost + old.fee + load_value(state, old.load, old.capacity)
    before += state.overtime_price * max(0.0, old.overtime) + old.closed * closed_price(state)
    if s.move.sides[side].pieces == 0:
        return -before
    piece = s.move.pieces[side, 0]
    first = t.stops[piece.route, piece.last if piece.backward else piece.first]
    cost, markup, load, last = _joined(s, side, first.node)  # an arc to itself is free
    inner = cost, markup, load, _joined_time(s, side, first.node) if s.has.duration_limit else 0.0
    best, home = np.inf, t.stops[r, old.length - 1].way
    for k in range(len(s.graph.kinds)):
        shared = k == partner.kind and s.move.sides[1].route >= 0
        if k == old.kind or is_idle(s, k) or (shared and s.move.sides[1 - side].pieces == 0):
            value = trip_value(s, k, first.node + first.way, last, home, inner)
            if state.split:
                new_overload = max(0.0, load - max(old.load, s.graph.kinds[k].capacity))
                value -= s.tuning.hope * state.overload_price * new_overload
            best = min(best, value)
    return best - before
