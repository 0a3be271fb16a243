"""Which vehicle drives which route. A route keeps its stops, and changes its ends and limits."""

import numpy as np

from vrpi.delivery.search.state import NEGLIGIBLE, Search
from vrpi.delivery.search.totals import leg_time, refresh, rounded_up
from vrpi.delivery.search.values import closed_price, trip_value
from vrpi.delivery.search.vehicles import trip_cost
from vrpi.kernels.compiler import Record, inline, step
from vrpi.kernels.rng import below, chance
from vrpi.kernels.tours import EMPTY, cut, touch

ANY_KIND = 0.1  # the chance that a new route takes any idle vehicle
SHED = 0.7  # the chance that a route which gets too small a vehicle gives up stops at once
NO_PARTNER = -1  # in place of the route with which another one swaps vehicles


@inline
def is_idle(s: Search, kind: int) -> bool:
    """Return whether a vehicle of this kind has no route."""
    return s.in_use[kind + 1] < s.graph.kinds[kind].count


@step
def _assign(s: Search, r: int, kind: int) -> None:
    """Give route r, which is touched or empty, a vehicle of this kind."""
    route, stops, vehicle = s.tours.routes[r], s.tours.stops[r], s.graph.kinds[kind]
    route.kind, route.capacity = kind, vehicle.capacity
    stops[0].node, stops[route.length - 1].node = vehicle.origin, vehicle.depot
    if route.length == EMPTY:
        stops[1].way = 0
    refresh(s, r)


@step
def assign_idle_vehicle(s: Search, r: int, node: int) -> bool:
    """Give an empty route the idle vehicle that suits `node` best. Return whether there is one."""
    kinds = s.graph.kinds
    at_random = len(kinds) > 1 and chance(s.rng, ANY_KIND)
    choice, best = -1, np.inf
    for kind in range(len(kinds)):
        if is_idle(s, kind):
            price = below(s.rng, 1 << 30) if at_random else _direct_price(s, kinds[kind], node)
            if price < best:
                choice, best = kind, price
    if choice < 0:
        return False
    if choice != s.tours.routes[r].kind or s.tours.stops[r, 1].way:
        _assign(s, r, choice)
    return True


@inline
def _direct_price(s: Search, kind: Record, node: int) -> float:
    """Return the price of sending what `node` is owed straight there, in vehicles of this kind."""
    graph, state = s.graph, s.state
    head = node + state.first_way
    markup = graph.markup[kind.origin, head]
    travel = graph.cost[kind.origin, head] + graph.cost[node, kind.depot]
    loss = 1 - 1 / (markup * graph.markup[node, kind.depot])
    load = rounded_up(state, s.owed[node] * markup)
    carried = min(load, kind.capacity)
    # Other customers may fill some of the room that is left, and then share the trip's cost.
    expected_fill = carried + state.size_preference * (kind.capacity - carried)
    price = trip_cost(kind, travel, loss) * (load / expected_fill)
    price += state.insertion_load_price * load
    if not state.split:
        price += state.overload_price * (load - carried)
    if s.has.duration_limit:
        time = graph.time[kind.origin, head] + graph.service[node] + graph.time[node, kind.depot]
        price += state.insertion_overtime_price * max(0.0, time - kind.limit)
    return price


@step
def _value_with(s: Search, r: int, kind: int) -> float:
    """Return route r's `trip_value` with this kind. It is infinite if r visits the kind's start."""
    graph, stops, route = s.graph, s.tours.stops[r], s.tours.routes[r]
    vehicle = graph.kinds[kind]
    if s.tours.position[r, vehicle.origin] > 1:
        return np.inf
    first, last, home = stops[1], stops[route.length - 2], stops[route.length - 1]
    time, closed = 0.0, 0
    if s.has.duration_limit:
        time = route.time - leg_time(s, stops[0].node, first) - leg_time(s, last.node, home)
    if s.state.has_closed_arcs:
        closed += graph.closed[vehicle.origin, first.node]
        closed += graph.closed[last.node, vehicle.depot]
    between = last.cost - first.cost, last.markup / first.markup, route.load / first.markup, time
    value = trip_value(s, vehicle, first.node + first.way, last.node, home.way, between)
    return value + closed * closed_price(s.state)


@step
def choose_vehicles(s: Search) -> None:
    """Give each edited route a better vehicle: an idle one, or another route's in exchange."""
    tours = s.tours
    for i in range(tours.counts.touched):
        r = tours.touched[i]
        if tours.routes[r].length == EMPTY:
            continue
        present = tours.routes[r].kind
        present_value = _value_with(s, r, present)
        choice, partner, best = present, NO_PARTNER, -NEGLIGIBLE * s.state.arc_cost
        for kind in range(len(s.graph.kinds)):
            if kind == present:
                continue
            change = _value_with(s, r, kind) - present_value
            if change >= best:
                continue
            if is_idle(s, kind):
                choice, partner, best = kind, NO_PARTNER, change
                continue
            for other in range(tours.counts.span):
                if tours.routes[other].counted_as == kind + 1:
                    total = change + _value_with(s, other, present) - _value_with(s, other, kind)
                    if total < best:
                        choice, partner, best = kind, other, total
        if choice != present:
            _swap_vehicles(s, r, choice, partner)


@inline
def _swap_vehicles(s: Search, r: int, kind: int, partner: int) -> None:
    """Give route r a vehicle of this kind, and its former one to the route `partner`, if any."""
    if partner != NO_PARTNER:
        touch(s.tours, partner)
        _assign(s, partner, s.tours.routes[r].kind)
    _assign(s, r, kind)


@step
def change_vehicle(s: Search, r: int) -> None:
    """Give an edited route any other vehicle, from another route if none of that kind is idle."""
    tours, route = s.tours, s.tours.routes[r]
    kind = below(s.rng, len(s.graph.kinds))
    if kind == route.kind or route.length == EMPTY or s.graph.kinds[kind].count == 0:
        return
    partner = NO_PARTNER
    if not is_idle(s, kind):
        partner = below(s.rng, tours.counts.span)
        while tours.routes[partner].counted_as != kind + 1:
            partner = (partner + 1) % tours.counts.span
    _swap_vehicles(s, r, kind, partner)
    if chance(s.rng, SHED):
        _shed_stops(s, r)
        if partner != NO_PARTNER:
            _shed_stops(s, partner)


@step
def _shed_stops(s: Search, r: int) -> None:
    """Remove stops from one end of route r until the rest fits its vehicle."""
    route, from_front = s.tours.routes[r], chance(s.rng, 0.5)
    while route.load > route.capacity and route.length > EMPTY + 1:
        cut(s.tours, r, 1 if from_front else route.length - 2, 1)
        refresh(s, r)


@inline
def restore_vehicle_counts(s: Search) -> None:
    """Count the vehicles in use as they were before the edit, which is about to be rolled back."""
    tours = s.tours
    for i in range(tours.counts.touched):
        r = tours.touched[i]
        s.in_use[tours.routes[r].counted_as] -= 1
        s.in_use[tours.kept_routes[r].counted_as] += 1
