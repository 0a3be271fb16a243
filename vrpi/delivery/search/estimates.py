"""What a splice would change, in constant time, from the running totals of its pieces.

A splice has two *sides*, one for each route that it rebuilds. The estimates are optimistic: they
assume that the repair will get around closed arcs, and will pass on a part of any new overload.
"""

import numpy as np

from vrpi.delivery.search.assignment import is_idle
from vrpi.delivery.search.state import Search
from vrpi.delivery.search.totals import service_time
from vrpi.delivery.search.values import closed_price, load_value, trip_value
from vrpi.kernels.compiler import inline, step


@inline
def estimate(s: Search, side: int) -> float:
    """Return an estimate of the change in the value of one side's route."""
    if s.has.fleet:
        return _fleet_estimate(s, side)
    state, old = s.state, s.tours.routes[s.move.sides[side].route]
    depot = 0
    cost, _, load, last = _joined_totals(s, side, depot)
    change = cost + s.graph.cost[last, depot] - old.cost
    change += load_value(state, load, old.capacity) - load_value(state, old.load, old.capacity)
    if state.split:
        new_overload = max(0.0, load - max(old.load, old.capacity))
        change -= s.tuning.absorbed_overload * state.overload_price * new_overload
    return change - old.closed * state.typical_load * state.overload_price


@inline
def _joined_totals(s: Search, side: int, origin: int) -> tuple[float, float, float, int]:
    """Return the cost, the markup and the load from `origin` to the last stop, and its node."""
    stops, graph = s.tours.stops, s.graph
    cost, markup, load, tail = 0.0, 1.0, 0.0, np.uint32(origin)
    for i in range(s.move.sides[side].pieces):
        piece = s.move.pieces[side, i]
        first, last = stops[piece.route, piece.first], stops[piece.route, piece.last]
        head = last.node + last.way if piece.backward else first.node + first.way
        cost += graph.cost[tail, head]
        markup *= graph.markup[tail, head]
        # `piece_load` is what the piece would need if the vehicle were sure to reach its beginning.
        if piece.backward:
            cost += last.back_cost - first.back_cost
            growth = last.back_markup / first.back_markup
            other_stops_load = (last.back_load - first.back_load) * last.back_markup
            piece_load = first.amount * growth + other_stops_load
        else:
            cost += last.cost - first.cost
            growth = last.markup / first.markup
            piece_load = first.amount + (last.load - first.load) / first.markup
        load += markup * piece_load
        markup *= growth
        tail = first.node if piece.backward else last.node
    return cost, markup, load, int(tail)


@inline
def _joined_time(s: Search, side: int, origin: int) -> float:
    """Return the time from `origin` until the last stop is served."""
    stops, time, tail = s.tours.stops, 0.0, np.uint32(origin)
    for i in range(s.move.sides[side].pieces):
        piece = s.move.pieces[side, i]
        first, last = stops[piece.route, piece.first], stops[piece.route, piece.last]
        at_first, at_last = s.times[piece.route, piece.first], s.times[piece.route, piece.last]
        head = last.node + last.way if piece.backward else first.node + first.way
        time += s.graph.time[tail, head] + service_time(s, last)
        time += at_last.back - at_first.back if piece.backward else at_last.time - at_first.time
        tail = first.node if piece.backward else last.node
    return time


@step
def _fleet_estimate(s: Search, side: int) -> float:
    """Return the estimate with the best vehicle that the new route could have."""
    tours, state, move = s.tours, s.state, s.move
    r = move.sides[side].route
    old = tours.routes[r]
    before = old.cost + old.vehicle_cost + load_value(state, old.load, old.capacity)
    before += state.overtime_price * max(0.0, old.overtime) + old.closed * closed_price(state)
    if move.sides[side].pieces == 0:
        return -before

    # The totals begin at the first stop, whose arc to itself is free. Each kind adds its ends.
    piece = move.pieces[side, 0]
    first = tours.stops[piece.route, piece.last if piece.backward else piece.first]
    cost, markup, load, last = _joined_totals(s, side, first.node)
    time = _joined_time(s, side, first.node) if s.has.duration_limit else 0.0
    between = cost, markup, load, time
    way_home = tours.stops[r, old.length - 1].way

    other = move.sides[1 - side]
    other_is_emptied = other.route >= 0 and other.pieces == 0
    freed_kind = tours.routes[other.route].kind if other_is_emptied else -1
    best = np.inf
    for kind in range(len(s.graph.kinds)):
        if kind == old.kind or is_idle(s, kind) or kind == freed_kind:
            vehicle = s.graph.kinds[kind]
            value = trip_value(s, vehicle, first.node + first.way, last, way_home, between)
            if state.split:
                new_overload = max(0.0, load - max(old.load, vehicle.capacity))
                value -= s.tuning.absorbed_overload * state.overload_price * new_overload
            best = min(best, value)
    return best - before
