"""The paper's neighborhoods, each searched in full over the admissible arcs.

The tabu search uses them with penalties and memory, and the local search with neither.
"""

import numpy as np

from vrpi.depots.papers._moves import (
    ADD_2,
    DROP_1,
    DROP_2,
    EXCHANGE_11,
    MOVE_12,
    SWAP_1,
    as_splice,
    is_selection,
)
from vrpi.depots.papers._walk import Walk, consider, remember
from vrpi.depots.search.state import (
    Routing,
    accept,
    best_depot,
    broken_limits,
    earnings,
    is_overloaded,
    is_overlong,
    refresh,
    review,
    route_value,
    set_depot,
    spliced,
    value,
)
from vrpi.kernels.compiler import inline, step
from vrpi.kernels.splices import apply
from vrpi.kernels.tours import EMPTY, cut, first_empty, insert, touch

FEWEST_ARCS = 3  # of each customer, admissible whatever they cost, without `literal`


@step
def best_move(w: Walk, kind: int, at_a_loss: bool) -> bool:
    """Search one neighborhood, and make its best permitted move. Return whether there was one."""
    s, t, move = w.routing, w.routing.tours, w.moves[0]
    begin_scan(w, kind, np.inf if at_a_loss else -rounding_error(s))
    if is_selection(kind):
        _scan_selections(w)
    else:
        for node in range(s.state.depots, len(s.queue)):
            if t.visits[node]:
                move.b = t.visitors[node, 0]
                move.j = t.position[move.b, node]
                scan_arcs(w, node, -1)
    return make_best(w)


@inline
def begin_scan(w: Walk, kind: int, ceiling: float) -> None:
    """Start to look for a move that scores below `ceiling`."""
    w.moves[0].kind, w.moves[1].kind, w.moves[1].score = kind, -1, ceiling


@step
def rounding_error(s: Routing) -> float:
    """Return the gain that rounding alone could show. A descent that took it might never end."""
    t, state, largest = s.tours, s.state, 0.0
    for r in range(t.counts.span):
        route, backward = t.routes[r], t.stops[r, t.routes[r].length - EMPTY].back_cost
        length = route.cost + route.service + backward
        size = length
        if is_overlong(state, route.cost, route.service):
            size *= 1 + state.duration_price
        if is_overloaded(state, route.load):
            size += route.load * state.load_price
        largest = max(largest, size + state.vehicle_cost)
    return 1e-7 * state.scale + 1e-14 * largest


@inline
def _admissible(w: Walk, node: int, rank: int) -> bool:
    """Return whether the arc from a customer to its neighbor of this rank may be created."""
    graph = w.routing.graph
    short = graph.cost[node, graph.nearest[node, rank]] < w.memory.threshold
    return short or (rank < FEWEST_ARCS and not w.memory.literal)


@step
def scan_arcs(w: Walk, node: int, since: int) -> None:
    """Price the moves that join a customer by an admissible arc to a route changed since then."""
    s, t, move = w.routing, w.routing.tours, w.moves[0]
    for rank in range(s.graph.nearest.shape[1]):
        other = s.graph.nearest[node, rank]
        if not _admissible(w, node, rank):
            break
        if t.visits[other] and other != node and w.changed[t.visitors[other, 0]] > since:
            move.a = t.visitors[other, 0]
            move.i = t.position[move.a, other]
            price_variants(w)
    for r in range(t.counts.span):
        near = s.graph.cost[t.stops[r, 0].node, node] < w.memory.threshold
        near = near or (r == move.b and not w.memory.literal)
        if near and t.routes[r].length > EMPTY and w.changed[r] > since:
            for i in (np.int64(0), np.int64(t.routes[r].length - 1)):
                move.a, move.i = r, i
                price_variants(w)
    price_new_route(w, node)


@step
def price_new_route(w: Walk, node: int) -> None:
    """Price the moves that begin a new route with a customer."""
    move, spare = w.moves[0], first_empty(w.routing.tours)
    move.depot = best_depot(w.routing, node, node, -1)
    if spare >= 0 and move.depot >= 0:
        move.a, move.i = spare, 0
        price_variants(w)


@step
def price_variants(w: Walk) -> None:
    """Price each way in which the move type can join the two stops."""
    move = w.moves[0]
    # `as_splice` explains the three bits of a variant.
    if move.kind <= EXCHANGE_11:  # a single stop has no direction
        variants = 2
    elif move.kind == MOVE_12:
        variants = 8
    else:
        variants = 4
    for variant in range(variants):
        move.variant = variant
        if as_splice(w.routing, move):
            price_splice(w)


@inline
def price_splice(w: Walk) -> None:
    """Price the routing move whose pieces are laid out."""
    s, change, faults = w.routing, 0.0, 0
    sides = 2 if s.move.sides[1].route >= 0 else 1
    for side in range(sides):
        r = s.move.sides[side].route
        cost, load, service, head, tail = spliced(s, side)
        if head >= 0:
            new = s.tours.routes[r].length == EMPTY
            depot = w.moves[0].depot if new else np.int64(s.tours.stops[r, 0].node)
            cost += s.graph.cost[depot, head] + s.graph.cost_into[depot, tail]
        change += value(s.state, cost, load, service) - route_value(s.state, s.tours.routes[r])
        faults += _new_faults(s, r, cost, load, service)
    consider(w, change, faults)


@inline
def _new_faults(s: Routing, r: int, cost: float, load: float, service: float) -> int:
    old = s.tours.routes[r]
    return broken_limits(s.state, cost, load, service) - broken_limits(
        s.state, old.cost, old.load, old.service
    )


@step
def _scan_selections(w: Walk) -> None:
    """Price dropping customers, or adding outsourced ones at every position."""
    s, t, move = w.routing, w.routing.tours, w.moves[0]
    if move.kind == DROP_2:
        move.i = 2  # the number of stops that leave
    elif move.kind in (DROP_1, SWAP_1):
        move.i = 1
    else:
        move.i = 0
    move.u, move.v, move.depot = 0, 0, -1
    if move.kind in (DROP_1, DROP_2):
        _price_positions(w)
        return
    for node in range(s.state.depots, len(s.queue)):
        if t.visits[node] == 0:
            move.u, move.depot = node, best_depot(s, node, node, -1)
            if move.kind != ADD_2:
                _price_positions(w)
                continue
            for rank in range(s.graph.nearest.shape[1]):
                move.v = s.graph.nearest[node, rank]
                if not _admissible(w, node, rank):
                    break
                if t.visits[move.v] == 0 and move.v != node:
                    _price_positions(w)


@step
def _price_positions(w: Walk) -> None:
    s, t, move, graph = w.routing, w.routing.tours, w.moves[0], w.routing.graph
    u, v, spare = move.u, move.v, first_empty(t)
    load = graph.demand[u] + graph.demand[v]  # node 0 is a depot, and adds nothing
    service = graph.service[u] + graph.service[v]
    added = 1 if v == 0 else 2  # at most
    for r in range(min(t.counts.span + 1, len(t.routes))):
        route, new = t.routes[r], t.routes[r].length == EMPTY
        too_long = route.length + added - move.i > t.stops.shape[1]
        if too_long or (new and (r != spare or move.depot < 0)):
            continue
        for j in range(1, route.length - move.i):
            before = t.stops[r, j - 1]
            last, after = t.stops[r, j + move.i - 1], t.stops[r, j + move.i]
            tail = move.depot if new else np.int64(before.node)
            head = move.depot if new else np.int64(after.node)
            cost = route.cost - (0.0 if new else after.cost - before.cost)
            for node in (u, v):
                if node:
                    cost, tail = cost + graph.cost[tail, node], node
            cost += graph.cost[tail, head]
            new_load = route.load + load - (last.load - before.load)
            new_service = route.service + service - (last.service - before.service)
            if route.length - move.i == EMPTY and u == 0:
                new_load = 0.0
            move.a, move.j = r, j
            move.x = t.stops[r, j].node if move.i else 0
            move.y = last.node if move.i > 1 else 0
            change = value(s.state, cost, new_load, new_service) - route_value(s.state, route)
            change -= earnings(s.state, load - (last.load - before.load))
            consider(w, change, _new_faults(s, r, cost, new_load, new_service))


@step
def make_best(w: Walk) -> bool:
    """Make the best move that was found. Return whether there was one."""
    s, t, move = w.routing, w.routing.tours, w.moves[1]
    if move.kind < 0:
        return False
    if t.routes[move.a].length == EMPTY:
        touch(t, move.a)
        set_depot(s, move.a, move.depot)
    if is_selection(move.kind):
        cut(t, move.a, move.j, move.i)
        for node in (move.v, move.u):
            if node:
                insert(t, move.a, move.j, node)
    else:
        as_splice(s, move)
        apply(t, s.move)
    if w.memory.tabu:
        remember(w, move)
    settle(w)
    return True


@step
def settle(w: Walk) -> None:
    """Commit the edited routes, and keep them if they are the best plan so far."""
    s, t = w.routing, w.routing.tours
    w.memory.edits += 1
    for i in range(t.counts.touched):
        refresh(s, t.touched[i])
        w.changed[t.touched[i]] = w.memory.edits
    review(s)
    accept(s)
