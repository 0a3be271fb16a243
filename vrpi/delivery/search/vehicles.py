"""Which vehicle drives which route. A route keeps its stops, and changes its ends and limits."""

import numpy as np

from vrpi.delivery.search.state import (
    CRUMB,
    Search,
    closed_price,
    leg_time,
    load_value,
    refresh,
    rounded_up,
)
from vrpi.kernels.compiler import Record, inline, step
from vrpi.kernels.rng import below, chance
from vrpi.kernels.tours import EMPTY, cut, touch

ANY_KIND = 0.1  # the chance that a new route takes any idle vehicle
SHED = 0.7  # the chance that a route which gets too small a vehicle gives up stops at once


@inline
def is_idle(s: Search, kind: int) -> bool:
    """Return whether a vehicle of this kind has no route."""
    return s.used[kind + 1] < s.graph.kinds[kind].count


@step
def assign(s: Search, r: int, kind: int) -> None:
    """Give route r, which is touched or empty, a vehicle of this kind."""
    route, stops, own = s.tours.routes[r], s.tours.stops[r], s.graph.kinds[kind]
    route.kind, route.capacity = kind, own.capacity
    stops[0].node, stops[route.length - 1].node = own.origin, own.depot
    if route.length == EMPTY:
        stops[1].way = 0
    refresh(s, r)


@step
def equip(s: Search, r: int, node: int, owed: float) -> bool:
    """Give an empty route the idle vehicle that suits `node` best. Return whether there is one."""
    graph, state = s.graph, s.state
    choice, best, any_kind = -1, np.inf, len(graph.kinds) > 1 and chance(s.rng, ANY_KIND)
    for k in range(len(graph.kinds)):
        if not is_idle(s, k):
            continue
        kind, way = graph.kinds[k], node + state.first_way
        markup = graph.markup[kind.origin, way]
        load = rounded_up(state, owed * markup)
        price = graph.cost[kind.origin, way] + graph.cost[node, kind.depot] + kind.fixed_cost
        price += kind.loss_cost * (1 - 1 / (markup * graph.markup[node, kind.depot]))
        carried = min(load, kind.capacity)
        price *= load / (carried + state.roominess * (kind.capacity - carried))
        price += state.insertion_load_price * load
        if not state.split:
            price += state.overload_price * (load - carried)
        if s.has.duration_limit:
            time = graph.time[kind.origin, way] + graph.service[node] + graph.time[node, kind.depot]
            price += state.insertion_overtime_price * max(0.0, time - kind.limit)
        if any_kind:
            price = below(s.rng, 1 << 30)
        if price < best:
            choice, best = k, price
    if choice >= 0 and (choice != s.tours.routes[r].kind or s.tours.stops[r, 1].way):
        assign(s, r, choice)
    return choice >= 0


@inline
def trip_value(
    s: Search, k: int, first: int, last: int, home: int, inner: tuple[float, float, float, float]
) -> float:
    """Return the value, rewards aside, of a route with a vehicle of kind k.

    `first` is its first stop's node plus way, `last` its last stop's node, and `home` the way from
    there. `inner` has the cost, the growth of the markup, the load and the time between those two.
    """
    graph, state, kind = s.graph, s.state, s.graph.kinds[k]
    cost, growth, load, time = inner
    value = (
        cost
        + graph.cost[kind.origin, first]
        + graph.cost[last, kind.depot + home]
        + kind.fixed_cost
    )
    if state.risky:
        markup = graph.markup[kind.origin, first]
        load *= markup
        value += kind.loss_cost * (
            1 - 1 / (markup * growth * graph.markup[last, kind.depot + home])
        )
    if s.has.duration_limit:
        time += graph.time[kind.origin, first] + graph.time[last, kind.depot + home]
        value += state.overtime_price * max(0.0, time - kind.limit)
    return value + load_value(state, load, kind.capacity)


@step
def _value_with(s: Search, r: int, k: int) -> float:
    """Return that value for the stops of route r. It is infinite if they hold the kind's start."""
    graph, stops, route = s.graph, s.tours.stops[r], s.tours.routes[r]
    first, last, home = stops[1], stops[route.length - 2], stops[route.length - 1]
    kind, time, closed = graph.kinds[k], 0.0, 0
    if s.tours.position[r, kind.origin] > 1:
        return np.inf
    if s.has.duration_limit:
        time = route.time - leg_time(s, stops[0].node, first) - leg_time(s, last.node, home)
    if s.state.has_closed_arcs:
        closed = int(graph.closed[kind.origin, first.node]) + graph.closed[last.node, kind.depot]
    inner = last.cost - first.cost, last.markup / first.markup, route.load / first.markup, time
    value = trip_value(s, k, first.node + first.way, last.node, home.way, inner)
    return value + closed * closed_price(s.state)


@step
def choose_vehicles(s: Search) -> None:
    """Give each edited route a better vehicle: an idle one, or another route's in exchange."""
    t = s.tours
    for i in range(t.counts.touched):
        r = t.touched[i]
        if t.routes[r].length == EMPTY:
            continue
        own = t.routes[r].kind
        now = _value_with(s, r, own)
        choice, partner, best = own, -1, -CRUMB * s.state.scale
        for k in range(len(s.graph.kinds)):
            change = _value_with(s, r, k) - now if k != own else 0.0
            if change >= best:
                continue
            if is_idle(s, k):
                choice, partner, best = k, -1, change
                continue
            for other in range(t.counts.span):
                if t.routes[other].counted == k + 1:
                    total = change + _value_with(s, other, own) - _value_with(s, other, k)
                    if total < best:
                        choice, partner, best = k, other, total
        if choice != own:
            _exchange(s, r, choice, partner)


@inline
def _exchange(s: Search, r: int, kind: int, partner: int) -> None:
    if partner >= 0:
        touch(s.tours, partner)
        assign(s, partner, s.tours.routes[r].kind)
    assign(s, r, kind)


@step
def change_vehicle(s: Search, r: int) -> None:
    """Give an edited route any other vehicle, from another route if none of that kind is idle."""
    t, kind, partner = s.tours, below(s.rng, len(s.graph.kinds)), -1
    if kind == t.routes[r].kind or t.routes[r].length == EMPTY or not s.graph.kinds[kind].count:
        return
    if not is_idle(s, kind):
        partner = below(s.rng, t.counts.span)
        while t.routes[partner].counted != kind + 1:
            partner = (partner + 1) % t.counts.span
    _exchange(s, r, kind, partner)
    if chance(s.rng, SHED):
        _shed(s, r)
        if partner >= 0:
            _shed(s, partner)


@step
def _shed(s: Search, r: int) -> None:
    """Remove stops from one end of route r until the rest fits its vehicle."""
    route, front = s.tours.routes[r], chance(s.rng, 0.5)
    while route.load > route.capacity and route.length > EMPTY + 1:
        cut(s.tours, r, 1 if front else route.length - EMPTY, 1)
        refresh(s, r)


@inline
def recount(s: Search, new: Record, old: Record) -> None:
    """Bring `used` in line with a route that is about to be rolled back."""
    s.used[new.counted] -= 1
    s.used[old.counted] += 1
