"""Recreate: put customers where they cost least, choose depots, and drop what does not pay."""

import numpy as np

from vrpi.depots.search.state import (
    Routing,
    best_depot,
    broken_limits,
    has_vehicle,
    refresh,
    route_value,
    set_depot,
    value,
)
from vrpi.kernels.compiler import inline, step
from vrpi.kernels.rng import chance
from vrpi.kernels.ruin import overlooked
from vrpi.kernels.tours import EMPTY, cut, first_empty, has_room, insert, restart, touch

NEIGHBORS_TRIED = 12  # insertion looks at the routes of this many neighbors that have one
LOOK_EVERYWHERE = 0.05  # the chance that it looks at all routes
SHORTCUT = 0.1  # typical arcs that an insertion might save, where costs are not metric
LONGEST_DROP = 4  # stops in a row, unless they begin or end the route


@step
def load_start(s: Routing) -> None:
    """Take the starting routes, moving or dissolving those whose depot cannot send them."""
    t = s.tours
    restart(t, s.start, s.state.depots)
    for r in range(t.counts.span - 1, -1, -1):
        depot, stops, length = t.stops[r, 0].node, t.stops[r], t.routes[r].length
        t.routes[r].length = EMPTY  # so that it does not count against its own depot
        if length > EMPTY and not has_vehicle(s, depot):
            depot = best_depot(s, stops[1].node, stops[length - 2].node, -1)
        t.routes[r].length = length
        if depot >= 0:
            set_depot(s, r, depot)
        else:
            cut(t, r, 1, length - EMPTY)
        refresh(s, r)
    t.counts.removed = 0


@step
def place(s: Routing, node: int, even_at_a_loss: bool) -> None:
    """Insert a customer at its cheapest place, if that pays or `even_at_a_loss`."""
    t, state = s.tours, s.state
    best = np.inf if even_at_a_loss else state.reward * s.graph.demand[node]  # the cost to beat
    choice, index = -1, 1  # the route, and the place in it
    depot = s.home[node] if state.fleet == 0 else best_depot(s, node, node, -1)
    if depot >= 0:
        trip = s.graph.cost[depot, node] + s.graph.cost[node, depot]
        alone = value(state, trip, s.graph.demand[node], s.graph.service[node])
        if alone < best and first_empty(t) >= 0:
            best, choice = alone, first_empty(t)
    state.mark += 1
    tried = 0
    for neighbor in s.graph.nearest[node]:
        if t.visits[neighbor]:
            best, choice, index = _price_route(
                s, t.visitors[neighbor, 0], node, best, choice, index
            )
            tried += 1
            if tried == NEIGHBORS_TRIED:
                break
    if (choice < 0 and even_at_a_loss) or chance(s.rng, LOOK_EVERYWHERE):
        for r in range(t.counts.span):
            if t.routes[r].length > EMPTY:
                best, choice, index = _price_route(s, r, node, best, choice, index)
    if choice >= 0:
        if t.routes[choice].length == EMPTY:
            touch(t, choice)
            set_depot(s, choice, depot)
        insert(t, choice, index, node)
        refresh(s, choice)


@inline
def _price_route(
    s: Routing, r: int, node: int, best: float, choice: int, index: int
) -> tuple[float, int, int]:
    """Return the best insertion in route r if it beats `best`, and else the one passed in."""
    state, route = s.state, s.tours.routes[r]
    if s.marks[r] == state.mark:
        return best, choice, index
    s.marks[r] = state.mark
    load, service = route.load + s.graph.demand[node], route.service + s.graph.service[node]
    before = route_value(state, route)
    if value(state, route.cost, load, service) - before > best + state.scale * SHORTCUT:
        return best, choice, index
    stops, into, out_of = s.tours.stops[r], s.graph.cost_into[node], s.graph.cost[node]
    blink = overlooked(s.rng, route.length)
    least, position = np.inf, 1
    for k in range(1, route.length):
        tail, head = stops[k - 1], stops[k]
        extra = into[tail.node] + out_of[head.node] - (head.cost - tail.cost)
        if (extra < least) & (k != blink):
            least, position = extra, k
    change = value(state, route.cost + least, load, service) - before
    better = change < best and has_room(s.tours, r)
    return (change, r, position) if better else (best, choice, index)


@step
def open_route(s: Routing, node: int, depot: int) -> None:
    """Send an idle vehicle from `depot` to `node`, if there is one."""
    r = first_empty(s.tours)
    if r >= 0 and has_vehicle(s, depot):
        insert(s.tours, r, 1, node)
        set_depot(s, r, depot)
        refresh(s, r)


@inline
def choose_depot(s: Routing, r: int) -> None:
    """Move a touched route to the depot that suits its two ends best."""
    stops, length = s.tours.stops[r], s.tours.routes[r].length
    if length > EMPTY:
        depot = best_depot(s, stops[1].node, stops[length - 2].node, stops[0].node)
        if depot != stops[0].node:
            set_depot(s, r, depot)
            refresh(s, r)


@step
def drop_losses(s: Routing, r: int, keep_route: bool) -> None:
    """Outsource strings of route r, the worst first, for as long as that saves something.

    With `keep_route`, a route that loses money may live on, for later iterations to improve.
    """
    t, state = s.tours, s.state
    stops, route = t.stops[r], t.routes[r]
    while route.length > EMPTY:
        end = route.length - EMPTY
        best, first, count = route_value(state, route), 1, end
        found = best > state.reward * route.load and not keep_route
        if found:  # outsourcing the whole route would pay
            best = state.reward * route.load
        for i in range(1, end + 1):
            before, j = stops[i - 1], i
            last = end - 1 if i == 1 else end  # the whole route was priced above
            while j <= last and not (keep_route and j - i + 1 > LONGEST_DROP):
                bridge = s.graph.cost[before.node, stops[j + 1].node]
                cost = route.cost + bridge - (stops[j + 1].cost - before.cost)
                load = route.load - (stops[j].load - before.load)
                service = route.service - (stops[j].service - before.service)
                after = value(state, cost, load, service)
                after += state.reward * (stops[j].load - before.load)
                if after < best - 1e-9 * state.scale:
                    best, first, count, found = after, i, j - i + 1, True
                if i == 1 or j - i + 1 < LONGEST_DROP:
                    j += 1
                else:  # a longer string must reach the end of the route
                    j = max(j + 1, end)
        if not found:
            return
        cut(t, r, first, count)
        t.counts.removed -= count
        refresh(s, r)


@step
def drop_faults(s: Routing) -> None:
    """Outsource stops from each route that breaks a limit, until it keeps to them all."""
    t, state = s.tours, s.state
    for r in range(t.counts.span):
        stops, route = t.stops[r], t.routes[r]
        while route.length > EMPTY and broken_limits(state, route.cost, route.load, route.service):
            choice, best, mends = 1, np.inf, False
            for k in range(1, route.length - 1):
                before, node, after = stops[k - 1], stops[k].node, stops[k + 1]
                cost = before.cost + s.graph.cost[before.node, after.node]
                cost += route.cost - after.cost
                load = route.load - s.graph.demand[node]
                service = route.service - s.graph.service[node]
                left = value(state, cost, load, service) + state.reward * s.graph.demand[node]
                enough = not broken_limits(state, cost, load, service)
                # A stop whose removal mends the route comes first, and among equals the cheapest.
                if (enough and not mends) or (enough == mends and left < best):
                    choice, best, mends = k, left, enough
            cut(t, r, choice, 1)
            t.counts.removed -= 1
            refresh(s, r)
