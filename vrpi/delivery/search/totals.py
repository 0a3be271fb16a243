"""The running totals along a route: its cost, markup, load and time up to each stop.

An edit leaves them out of date until `refresh` is called.
"""

import numpy as np

from vrpi.delivery.search.state import MAX_MARKUP, SNAP, Search
from vrpi.delivery.search.vehicles import vehicle_cost
from vrpi.kernels.compiler import Record, inline, step
from vrpi.kernels.tours import EMPTY, insert
from vrpi.kernels.ways import way_between


@step
def refresh(s: Search, r: int) -> None:
    """Recompute the forward totals of route r."""
    graph, tours, state = s.graph, s.tours, s.state
    route, start = tours.routes[r], tours.stops[r, 0]
    cost, markup, load, delivered, closed = 0.0, 1.0, 0.0, 0.0, 0
    start.markup = 1.0
    tail = start.node
    for k in range(1, route.length):
        stop = tours.stops[r, k]
        head = stop.node + stop.way
        cost += graph.cost[tail, head]
        if state.risky:
            markup = min(markup * graph.markup[tail, head], MAX_MARKUP)
        if state.has_closed_arcs:
            closed += graph.closed[tail, stop.node]
        load += stop.amount * markup
        delivered += stop.amount
        stop.cost, stop.markup, stop.load = cost, markup, load
        tail = stop.node
    route.cost, route.load, route.delivered, route.closed = cost, load, delivered, closed
    if s.has.fleet:
        _refresh_vehicle(s, r)


@step
def _refresh_vehicle(s: Search, r: int) -> None:
    """Add what depends on the fleet: the vehicles in use, their costs, time and whole units."""
    stops, route, state = s.tours.stops[r], s.tours.routes[r], s.state
    kind, home = s.graph.kinds[route.kind], stops[route.length - 1]
    s.in_use[route.counted_as] -= 1
    route.counted_as = route.kind + 1 if route.length > EMPTY else 0
    s.in_use[route.counted_as] += 1
    route.revisits_start = s.tours.position[r, kind.origin] > 1
    route.overtime = -kind.limit
    if route.length == EMPTY:
        # An empty route is no trip, even if its start is not its depot.
        route.cost, route.vehicle_cost, route.closed = 0.0, 0.0, 0
        home.cost, home.markup = 0.0, 1.0
        return
    route.vehicle_cost = vehicle_cost(kind, route.cost, 1 - 1 / home.markup)
    if s.has.duration_limit:
        time = 0.0
        for k in range(1, route.length):
            time += leg_time(s, stops[k - 1].node, stops[k]) + service_time(s, stops[k])
        route.time, route.overtime = time, time - kind.limit
    if state.unit:
        route.load = 0.0
        for k in range(1, route.length):
            stop = stops[k]
            least = state.unit if s.graph.must_deliver[stop.node] else 0.0
            route.load += max(least, rounded_up(state, stop.amount * stop.markup))
            stop.load = route.load


@step
def refresh_onward(s: Search, r: int) -> None:
    """Recompute the totals that only scans need."""
    route = s.tours.routes[r]
    for k in range(1, route.length):
        stop = s.tours.stops[r, k]
        stop.onward_load = stop.amount + (route.load - stop.load) / stop.markup


@step
def refresh_backward(s: Search, r: int) -> None:
    """Recompute the totals that only splices need: the backward ones, and the times."""
    graph, tours = s.graph, s.tours
    home = tours.routes[r].length - 1
    cost, markup, load = 0.0, 1.0, 0.0
    for k in range(1, home):
        stop = tours.stops[r, k]
        if k > 1:
            before = tours.stops[r, k - 1]
            head = before.node + before.way
            cost += graph.cost[stop.node, head]
            markup = min(markup * graph.markup[stop.node, head], MAX_MARKUP)
        load += stop.amount / markup
        stop.back_cost, stop.back_markup, stop.back_load = cost, markup, load
    if s.has.duration_limit:
        time, back = 0.0, 0.0
        for k in range(1, home):
            before, stop = tours.stops[r, k - 1], tours.stops[r, k]
            time += service_time(s, before) + leg_time(s, before.node, stop)
            if k > 1:
                back += service_time(s, before) + leg_time(s, stop.node, before)
            s.times[r, k].time, s.times[r, k].back = time, back


@inline
def leg_time(s: Search, tail: int, head: Record) -> float:
    """Return the time from a node to a stop, by the stop's way."""
    return s.graph.time[tail, head.node + head.way]


@inline
def service_time(s: Search, stop: Record) -> float:
    """Return the time spent at a stop."""
    delivers = stop.amount > 0 or s.graph.must_deliver[stop.node]
    return s.graph.service[stop.node] if delivers else 0.0


@inline
def rounded_up(state: Record, load: float) -> float:
    """Return the least load of whole units that covers `load`."""
    return np.ceil(load / state.unit * (1 - SNAP)) * state.unit if state.unit else load


@inline
def rounded_down(state: Record, load: float) -> float:
    """Return the most load of whole units within `load`."""
    return np.floor(load / state.unit * (1 + SNAP)) * state.unit if state.unit else load


@inline
def received(s: Search, node: int) -> float:
    """Return what all routes deliver to `node`."""
    tours, total = s.tours, 0.0
    for i in range(tours.visits[node]):
        r = tours.visitors[node, i]
        total += tours.stops[r, tours.position[r, node]].amount
    return total


@inline
def first_place(s: Search, r: int) -> int:
    """Return the first index for a new stop: a delivery at the vehicle's start stays first."""
    if s.has.fleet:
        stops = s.tours.stops[r]
        if s.tours.routes[r].length > EMPTY and stops[1].node == stops[0].node:
            return 2
    return 1


@inline
def add_stop(s: Search, r: int, k: int, node: int, amount: float) -> None:
    """Make `node` stop k of route r, and leave the totals as they are."""
    stops = s.tours.stops[r]
    way = way_between(s.state.first_way, stops[k - 1], stops[k])
    insert(s.tours, r, k, node)
    stops[k].way, stops[k].amount = way, amount


@inline
def add_visit(s: Search, r: int, k: int, node: int) -> None:
    """Make `node` stop k of route r, with nothing to deliver yet, and refresh the totals."""
    add_stop(s, r, k, node, 0.0)
    refresh(s, r)
