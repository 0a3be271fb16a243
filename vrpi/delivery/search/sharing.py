"""Split a delivery anew, so that an overloaded route can hand some load to one with room.

The best plans for large demands use few vehicles, tied together by small deliveries on the way.
Insertion alone seldom finds those, because it splits only the customers that a ruin removed.
"""

import numpy as np

from vrpi.delivery.search.balance import rebalance, route_with_room
from vrpi.delivery.search.state import (
    CRUMB,
    Search,
    add_visit,
    first_place,
    overloaded,
    route_value,
)
from vrpi.kernels.compiler import inline, step
from vrpi.kernels.tours import EMPTY, any_visitor, has_room

GIVERS = 14  # stops that are offered to other routes
ASK_ALL = 60  # routes; of more, only the neighbors' are asked


@step
def share_overload(s: Search, allowed: float) -> None:
    """Relieve the edited routes, for as long as the edit could still be accepted. No risk."""
    t = s.tours
    for i in range(t.counts.touched):
        route, before = t.routes[t.touched[i]], np.inf
        while overloaded(route) and route.load < before:
            before, most = route.load, _leeway(s, allowed)
            if most <= 0:
                return
            if _find_taker(s, t.touched[i], most):
                rebalance(s, t.touched[i])


@inline
def _leeway(s: Search, allowed: float) -> float:
    """Return how much more the edit may cost, if all its overload can be passed on."""
    t, state = s.tours, s.state
    for i in range(t.counts.touched):
        new, old = t.routes[t.touched[i]], t.kept_routes[t.touched[i]]
        allowed += route_value(state, old) - route_value(state, new)
        allowed += state.overload_price * max(0.0, new.load - new.capacity)
    return allowed


@step
def _find_taker(s: Search, r: int, most: float) -> bool:
    """Let a route with room visit a customer whose load can relieve route r, if that pays."""
    t, state = s.tours, s.state
    end, reached = route_with_room(s, r)
    if end >= 0:
        return True
    best, choice, index, node = 0.0, -1, 0, 0
    few = t.counts.span <= ASK_ALL
    near = s.graph.nearest[t.stops[r, t.routes[r].length // 2].node]
    for i in range(t.counts.span if few else len(near)):
        other = i if few else any_visitor(t, near[i], s.rng)
        if other < 0 or s.links[other].mark == state.mark or t.routes[other].length == EMPTY:
            continue
        s.links[other].mark = state.mark
        if t.routes[other].load < t.routes[other].capacity * (1 - CRUMB) and has_room(t, other):
            gain, k, customer = _best_visit(s, other, reached, most, best)
            if gain > best:
                best, choice, index, node = gain, other, k, customer
    if choice >= 0:
        add_visit(s, choice, index, node)
    return choice >= 0


@inline
def _best_visit(
    s: Search, taker: int, reached: int, most: float, best: float
) -> tuple[float, int, int]:
    """Return the gain, place and node of the best visit to a stop of the routes in the queue."""
    t, graph, stops = s.tours, s.graph, s.tours.stops[taker]
    room, index, node, offered = t.routes[taker].capacity - t.routes[taker].load, 0, 0, 0
    for giver in s.queue[:reached]:
        offered += t.routes[giver].length - EMPTY
        if offered > GIVERS:
            break
        for j in range(1, t.routes[giver].length - 1):
            stop = t.stops[giver, j]
            worth = s.state.overload_price * min(room, s.links[giver].flow, stop.amount)
            into, out_of = graph.cost_into[stop.node], graph.cost[stop.node]
            if worth <= best or stop.node == stops[0].node:
                continue
            for k in range(first_place(s, taker), t.routes[taker].length):
                tail, head = stops[k - 1], stops[k]
                extra = into[tail.node] + out_of[head.node] - (head.cost - tail.cost)
                if worth - extra > best and extra < most:
                    best, index, node = worth - extra, k, int(stop.node)
    return best, index, node
