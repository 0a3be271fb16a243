"""Split a delivery anew, so that an overloaded route can hand some load to one with room.

The best plans for large demands use few vehicles, tied together by small deliveries on the way.
So do those for a fleet that risk makes tight, since routes that share a customer share their room.
Insertion alone seldom finds those, because it splits only the customers that a ruin removed.
"""

import numpy as np

from vrpi.delivery.search.balance import rebalance, route_with_room
from vrpi.delivery.search.state import NEGLIGIBLE, Search
from vrpi.delivery.search.totals import add_visit, first_place
from vrpi.delivery.search.values import is_overloaded, route_value
from vrpi.delivery.search.vehicles import kind_of, travel_price
from vrpi.kernels.compiler import Record, inline, step
from vrpi.kernels.tours import EMPTY, any_visitor, has_room
from vrpi.kernels.ways import way_between

NEIGHBORS_ASKED = 12  # of each list, under risk
MAX_OFFERED = 14  # stops that are offered to other routes
ASK_ALL = 60  # with more routes than this, only those of some neighbors are asked


@step
def share_overload(s: Search, allowed: float) -> None:
    """Relieve the edited routes, for as long as the edit could still be accepted."""
    tours = s.tours
    for i in range(tours.counts.touched):
        r = tours.touched[i]
        route, load_before = tours.routes[r], np.inf
        while is_overloaded(route) and route.load < load_before:
            load_before = route.load
            budget = _budget(s, allowed)
            if budget <= 0:
                return
            end, givers = route_with_room(s, r)
            has_taker = end >= 0
            if s.has.only_arc_costs and not has_taker:
                has_taker = _add_cheap_visit(s, r, givers, budget)
            if s.has.safe_sharing and not has_taker:
                has_taker = _add_safe_visit(s, r, budget)
            if has_taker:
                rebalance(s, r)


@inline
def _budget(s: Search, allowed: float) -> float:
    """Return how much more the edit may cost, if all its overload can be passed on."""
    tours, budget = s.tours, allowed
    for i in range(tours.counts.touched):
        r = tours.touched[i]
        new, old = tours.routes[r], tours.kept_routes[r]
        budget += route_value(s, old) - route_value(s, new)
        budget += s.state.overload_price * max(0.0, new.load - new.capacity)
        budget += s.state.fault_price * is_overloaded(new)
    return budget


@step
def _add_cheap_visit(s: Search, r: int, givers: int, budget: float) -> bool:
    """Let a route with room visit a customer whose load can relieve route r, if that pays.

    Without risk, a stop's load is its amount. Return whether a visit was added.
    """
    tours, state = s.tours, s.state
    best_gain, taker, index, node = 0.0, -1, 0, 0
    ask_all = tours.counts.span <= ASK_ALL
    middle = tours.stops[r, tours.routes[r].length // 2]
    neighbors = s.graph.nearest[middle.node]
    for i in range(tours.counts.span if ask_all else len(neighbors)):
        other = i if ask_all else any_visitor(tours, neighbors[i], s.rng)
        if other < 0 or s.links[other].mark == state.mark:
            continue
        route = tours.routes[other]
        if route.length == EMPTY:
            continue
        s.links[other].mark = state.mark
        if route.load < route.capacity * (1 - NEGLIGIBLE) and has_room(tours, other):
            gain, k, customer = _best_visit(s, other, givers, budget, best_gain)
            if gain > best_gain:
                best_gain, taker, index, node = gain, other, k, customer
    if taker >= 0:
        add_visit(s, taker, index, node)
    return taker >= 0


@inline
def _best_visit(
    s: Search, taker: int, givers: int, budget: float, best_gain: float
) -> tuple[float, int, int]:
    """Return the gain, place and node of the route `taker`'s best visit, if it beats `best_gain`.

    It may visit a stop of the first `givers` routes in the queue.
    """
    tours, graph = s.tours, s.graph
    stops, route = tours.stops[taker], tours.routes[taker]
    room = route.capacity - route.load
    cost_price = travel_price(kind_of(s, taker)) if s.has.fleet else 1.0
    index, node, offered = 0, 0, 0
    for i in range(givers):
        giver = s.queue[i]
        offered += tours.routes[giver].length - EMPTY
        if offered > MAX_OFFERED:
            break
        for j in range(1, tours.routes[giver].length - 1):
            stop = tours.stops[giver, j]
            relief = s.state.overload_price * min(room, s.links[giver].flow, stop.amount)
            if relief <= best_gain or (s.has.fleet and stop.node == stops[0].node):
                continue
            cost_in, cost_out = graph.cost_into[stop.node], graph.cost[stop.node]
            for k in range(first_place(s, taker), route.length):
                tail, head = stops[k - 1], stops[k]
                extra_travel = cost_in[tail.node] + cost_out[head.node] - (head.cost - tail.cost)
                price = cost_price * extra_travel
                if relief - price > best_gain and price < budget:
                    best_gain, index, node = relief - price, k, int(stop.node)
    return best_gain, index, node


@step
def _add_safe_visit(s: Search, r: int, budget: float) -> bool:
    """The same under risk, where a visit is good only beside one of the customer's neighbors."""
    tours, graph, route = s.tours, s.graph, s.tours.routes[r]
    best_gain, taker, index, node = 0.0, -1, 0, 0
    for j in range(1, route.length - 1):
        stop = tours.stops[r, j]
        for i in range(2 * min(NEIGHBORS_ASKED, graph.nearest.shape[1])):
            neighbor = (graph.safest if i % 2 else graph.nearest)[stop.node, i // 2]
            other = any_visitor(tours, neighbor, s.rng)
            if other < 0 or tours.position[other, stop.node] or not has_room(tours, other):
                continue
            if tours.routes[other].load >= tours.routes[other].capacity * (1 - NEGLIGIBLE):
                continue
            for k in range(tours.position[other, neighbor], tours.position[other, neighbor] + 2):
                relief, price = _safe_visit(s, other, k, stop, route.load - route.capacity)
                if relief - price > best_gain and price < budget:
                    best_gain, taker, index, node = relief - price, other, k, int(stop.node)
    if taker >= 0:
        add_visit(s, taker, index, node)
    return taker >= 0


@inline
def _safe_visit(s: Search, r: int, k: int, stop: Record, overload: float) -> tuple[float, float]:
    """Return the relief and the price if route r, before its stop k, took over from `stop`."""
    graph, state, route = s.graph, s.state, s.tours.routes[r]
    tail, head = s.tours.stops[r, k - 1], s.tours.stops[r, k]
    leg_in, leg_out = tail.node + way_between(state.first_way, tail, head), head.node + head.way
    travel = graph.cost_into[stop.node, leg_in] + graph.cost[stop.node, leg_out]
    markup = tail.markup * graph.markup_into[stop.node, leg_in]
    markup_factor = markup * graph.markup[stop.node, leg_out] / head.markup
    later_load = (route.load - tail.load) * (markup_factor - 1)
    needed = overload / stop.markup
    amount = min(needed, stop.amount, (route.capacity - route.load - later_load) / markup)
    if amount <= 0:
        return 0.0, np.inf
    relief = state.overload_price * amount * stop.markup + state.fault_price * (amount == needed)
    extra_load = later_load + amount * (markup - stop.markup)
    return relief, travel - (head.cost - tail.cost) + state.load_price * extra_load
