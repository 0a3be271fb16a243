"""The data that the compiled routing methods share, and the running totals along a route.

Capacity and duration are soft, each with its price. Serving a customer earns its outsourcing
cost. That reward is kept out of the routes' values, and counted only where the load served
changes, because a large one would drown the travel costs.
"""

from typing import NamedTuple

import numpy as np

from vrpi.kernels.compiler import Array, Record, inline, layout, step
from vrpi.kernels.splices import Splice
from vrpi.kernels.tours import CANCELLATION, EMPTY, SLACK, Tours, commit, keep_best

STOP = layout(
    node=np.uint32,
    # Totals from the depot up to and including this stop; `back_cost` over the reversed arcs.
    cost=np.float64,
    load=np.float64,
    service=np.float64,
    back_cost=np.float64,
)
ROUTE = layout(
    length=np.int32, touched=np.bool_, cost=np.float64, load=np.float64, service=np.float64
)
STATE = layout(
    depots=np.int64,
    fleet=np.int64,  # at each depot; 0 is unlimited
    capacity=np.float64,
    max_duration=np.float64,
    vehicle_cost=np.float64,
    optional=np.bool_,  # whether customers may be outsourced
    reward=np.float64,  # for each unit of demand served
    load_tolerance=np.float64,  # a smaller change in the demand served is rounding error
    closed=np.float64,  # the cost that stands for a closed arc
    load_price=np.float64,
    duration_price=np.float64,
    scale=np.float64,  # the cost of a typical arc
    unit_price=np.float64,  # that, over the mean demand
    # The factors by which outliers may raise the two prices. Without outliers they are 1.
    load_factor=np.float64,
    duration_factor=np.float64,
    built=np.bool_,
    # The committed routes, and the best plan:
    objective=np.float64,  # the cost of the routes
    served=np.float64,  # their load
    overloaded=np.int64,
    overlong=np.int64,  # routes above the duration limit, or on a closed arc
    best=np.float64,
    best_served=np.float64,
    records=np.int64,  # how often the best plan has improved
    mark=np.int64,  # counts the insertions, so that each prices a route only once
)


class Graph(NamedTuple):
    """The network, with a large finite cost on closed arcs."""

    cost: Array
    cost_into: Array
    demand: Array
    service: Array
    nearest: Array


class Routing(NamedTuple):
    """One chain of any of the methods."""

    graph: Graph
    tours: Tours
    state: Record
    clock: Record
    rng: Array
    alive: Array  # (depots,)
    home: Array  # (nodes,): the nearest depot that is alive
    round_trip: Array  # (nodes,): the cost of going there and back
    start: Array  # the routes to begin with, for `tours.restart`
    queue: Array  # scratch
    marks: Array  # scratch
    move: Splice


@step
def refresh(s: Routing, r: int) -> None:
    """Recompute the forward totals of route r."""
    stops, route, graph = s.tours.stops[r], s.tours.routes[r], s.graph
    cost, load, service = 0.0, 0.0, 0.0
    for k in range(1, route.length):
        stop = stops[k]
        cost += graph.cost[stops[k - 1].node, stop.node]
        load += graph.demand[stop.node]
        service += graph.service[stop.node]
        stop.cost, stop.load, stop.service = cost, load, service
    route.cost, route.load, route.service = cost, load, service


@inline
def objective(state: Record, cost: float, load: float) -> float:
    """Return what a route costs."""
    return cost + (state.vehicle_cost if load > 0 else 0.0)


@inline
def earnings(state: Record, more_load: float) -> float:
    """Return the outsourcing cost that is saved by serving this much more."""
    return state.reward * more_load if abs(more_load) > state.load_tolerance else 0.0


@inline
def is_record(state: Record, cost: float, served: float) -> bool:
    """Return whether routes of this cost and load would beat the best plan."""
    return cost - earnings(state, served - state.best_served) < state.best - 1e-7 * state.scale


@inline
def value(state: Record, cost: float, load: float, service: float) -> float:
    """Return what a route costs, with the penalties for its load and its duration."""
    penalty = state.load_price * max(0.0, load - state.capacity * SLACK)
    penalty += state.duration_price * max(0.0, cost + service - state.max_duration * SLACK)
    return objective(state, cost, load) + penalty


@inline
def route_value(state: Record, route: Record) -> float:
    """Return the value of a route as it is."""
    return value(state, route.cost, route.load, route.service)


@inline
def is_overloaded(state: Record, load: float) -> int:
    """Return 1 if a load is above the capacity, and else 0."""
    return 1 if load > state.capacity * SLACK else 0


@inline
def is_overlong(state: Record, cost: float, service: float) -> int:
    """Return 1 if a route is above the duration limit or uses a closed arc, and else 0."""
    return 1 if cost + service > state.max_duration * SLACK or cost >= state.closed else 0


@inline
def broken_limits(state: Record, cost: float, load: float, service: float) -> int:
    """Return how many of the two limits a route breaks."""
    return is_overloaded(state, load) + is_overlong(state, cost, service)


@inline
def has_vehicle(s: Routing, depot: int) -> bool:
    """Return whether a depot is alive, and has a vehicle that is not on a route."""
    if s.state.fleet == 0:  # the fleet is unlimited
        return s.alive[depot]
    used = 0
    for r in range(s.tours.counts.span):
        if s.tours.routes[r].length > EMPTY and s.tours.stops[r, 0].node == depot:
            used += 1
    return s.alive[depot] and used < s.state.fleet


@step
def best_depot(s: Routing, first: int, last: int, current: int) -> int:
    """Return the cheapest depot for a route with these ends, or -1 if none has a vehicle.

    The route's `current` depot needs no further vehicle. A new route has -1 there.
    """
    choice, best = -1, np.inf
    for depot in range(s.state.depots):
        cost = s.graph.cost_into[first, depot] + s.graph.cost[last, depot]
        if cost < best and (depot == current or has_vehicle(s, depot)):
            choice, best = depot, cost
    return choice


@inline
def set_depot(s: Routing, r: int, depot: int) -> None:
    """Move both ends of a route that is touched or empty."""
    s.tours.stops[r, 0].node = depot
    s.tours.stops[r, s.tours.routes[r].length - 1].node = depot


@inline
def spliced(s: Routing, side: int) -> tuple[float, float, float, int, int]:
    """Return one side's cost between its ends, its load and service time, and those two ends."""
    cost, load, service, head, tail = 0.0, 0.0, 0.0, -1, -1
    for p in range(s.move.sides[side].pieces):
        piece = s.move.pieces[side, p]
        stops = s.tours.stops[piece.route]
        before, first, last = stops[piece.first - 1], stops[piece.first], stops[piece.last]
        entry = int(last.node if piece.backward else first.node)
        if p:
            cost += s.graph.cost[tail, entry]
        else:
            head = entry
        cost += last.back_cost - first.back_cost if piece.backward else last.cost - first.cost
        load += last.load - before.load
        service += last.service - before.service
        tail = int(first.node if piece.backward else last.node)
    return cost, load, service, head, tail


@step
def review(s: Routing) -> float:
    """Record the edited routes if they are the best plan so far. Return their change in value."""
    t, state = s.tours, s.state
    change, total, faults = 0.0, state.objective, state.overloaded + state.overlong
    more_load = 0.0
    for i in range(t.counts.touched):
        new, old = t.routes[t.touched[i]], t.kept_routes[t.touched[i]]
        change += route_value(state, new) - route_value(state, old)
        total += objective(state, new.cost, new.load) - objective(state, old.cost, old.load)
        more_load += new.load - old.load
        faults += broken_limits(state, new.cost, new.load, new.service)
        faults -= broken_limits(state, old.cost, old.load, old.service)
    if abs(state.objective) > CANCELLATION * abs(total):
        total = 0.0
        for r in range(t.counts.span):
            total += objective(state, t.routes[r].cost, t.routes[r].load)
    if faults == 0 and is_record(state, total, state.served + more_load):
        state.best, state.best_served = total, state.served + more_load
        state.records += 1
        keep_best(t)
    return change - earnings(state, more_load)


@step
def accept(s: Routing) -> None:
    """Commit the edited routes, and bring the totals up to date."""
    t, state = s.tours, s.state
    for i in range(t.counts.touched):
        stops, cost = t.stops[t.touched[i]], 0.0
        for k in range(1, t.routes[t.touched[i]].length - 1):
            if k > 1:
                cost += s.graph.cost_into[stops[k - 1].node, stops[k].node]
            stops[k].back_cost = cost
    commit(t)
    state.objective, state.served, state.overloaded, state.overlong = 0.0, 0.0, 0, 0
    for r in range(t.counts.span):
        route = t.routes[r]
        state.objective += objective(state, route.cost, route.load)
        state.served += route.load
        state.overloaded += is_overloaded(state, route.load)
        state.overlong += is_overlong(state, route.cost, route.service)
