"""Stops that deliver nothing: they lead around an arc that is risky, dear or closed."""

import numpy as np

from vrpi.delivery.search.state import Search
from vrpi.delivery.search.totals import add_stop, add_visit, first_place, leg_time, refresh
from vrpi.delivery.search.values import extra_fleet_value, is_overloaded, load_value
from vrpi.delivery.search.vehicles import kind_of, loss_price, travel_price
from vrpi.kernels.compiler import Record, inline, step
from vrpi.kernels.rng import below, between, uniform
from vrpi.kernels.tours import EMPTY, cut, has_room
from vrpi.kernels.ways import way_between

CANDIDATES = 8  # of a node's nearest neighbors, and of its safest, that are tried as a detour
LEAST_GAIN = 1e-9  # of a detour or a shortcut, in typical arcs
PATH_NOISE = 5.0  # typical arcs, at most; without noise the shortest path may block the way home
SHORTCUT_ARCS = 5  # of an edited route, that are looked up each time
UNKNOWN, NO_SHORTCUT = 0, -1  # in `Search.shortcuts`, in place of a node
SETTLED = -np.inf  # the `gain` of a node whose shortest path is known


@inline
def _effects_of_passing(
    s: Search, tail: int, node: int, way: int, head: Record
) -> tuple[float, float, float]:
    """Return the extra travel, the factor on later markups and the extra time of passing `node`."""
    cost, markup = s.graph.cost, s.graph.markup
    via, goal = node + way, head.node + head.way
    extra_travel = cost[tail, via] + cost[node, goal] - cost[tail, goal]
    markup_factor = markup[tail, via] * markup[node, goal] / markup[tail, goal]
    extra_time = 0.0
    if s.has.duration_limit:
        extra_time = s.graph.time[tail, via] + leg_time(s, node, head) - leg_time(s, tail, head)
    return extra_travel, markup_factor, extra_time


@inline
def _extra_value(s: Search, r: int, k: int, effects: tuple[float, float, float]) -> float:
    """Return the change in route r's value from such effects on the leg into stop k."""
    state, route = s.state, s.tours.routes[r]
    extra_travel, markup_factor, _ = effects
    later_load = route.load - s.tours.stops[r, k - 1].load
    new_load = route.load + later_load * (markup_factor - 1)
    change = extra_travel + load_value(state, new_load, route.capacity)
    change -= load_value(state, route.load, route.capacity)
    if s.has.fleet:
        change += extra_fleet_value(s, r, effects, state.overtime_price)
    return change


@inline
def _may_pass(s: Search, r: int, node: int) -> bool:
    """Return whether route r could add `node` as a detour."""
    if s.has.fleet and node == s.tours.stops[r, 0].node:  # the vehicle started at this customer
        return False
    return not s.tours.position[r, node] and s.graph.passable[node]


@step
def add_detour(s: Search, r: int, k: int) -> None:
    """Put the best single detour before stop k, if one lowers the route's value."""
    tours, graph = s.tours, s.graph
    before, stop = tours.stops[r, k - 1], tours.stops[r, k]
    tail, head = before.node, stop.node
    way = way_between(s.state.first_way, before, stop)
    choice, best = -1, -LEAST_GAIN * s.state.arc_cost
    for neighbors in (graph.nearest, graph.safest):
        for i in range(min(CANDIDATES, neighbors.shape[1])):
            node = neighbors[tail, i]
            if not _may_pass(s, r, node) or graph.closed[tail, node] or graph.closed[node, head]:
                continue
            change = _extra_value(s, r, k, _effects_of_passing(s, tail, node, way, stop))
            if change < best:
                choice, best = node, change
    if choice >= 0 and has_room(tours, r):
        add_visit(s, r, k, choice)


@step
def add_random_detour(s: Search, r: int) -> None:
    """Pass any node. With a lower survival, one more whole unit may fit under a demand."""
    route, node = s.tours.routes[r], below(s.rng, len(s.owed))
    if route.length > EMPTY and _may_pass(s, r, node) and has_room(s.tours, r):
        add_visit(s, r, between(s.rng, first_place(s, r), route.length - 1), node)


@step
def drop_detours(s: Search, r: int, all_of_them: bool) -> None:
    """Remove route r's detours: all of them, or those that do not pay."""
    tours = s.tours
    for k in range(tours.routes[r].length - 2, 0, -1):
        stop = tours.stops[r, k]
        if stop.amount > 0:
            continue
        tail, after = tours.stops[r, k - 1].node, tours.stops[r, k + 1]
        travel, markup_factor, time = _effects_of_passing(s, tail, stop.node, stop.way, after)
        change = _extra_value(s, r, k, (-travel, 1 / markup_factor, -time))
        useless = change <= 0 and not s.graph.closed[tail, after.node]
        if s.has.fleet and tours.routes[r].delivered == 0:  # the vehicle need not drive at all
            useless = True
        if all_of_them or useless or not s.graph.passable[stop.node]:
            cut(tours, r, k, 1)
            tours.counts.removed -= 1  # it has no amount to deliver again
            refresh(s, r)


@step
def take_shortcuts(s: Search, r: int) -> None:
    """Pass the nodes that make some of route r's arcs cheaper, as rounded distances can."""
    tours = s.tours
    last = arcs = tours.routes[r].length - 1
    if arcs > SHORTCUT_ARCS:
        last -= below(s.rng, arcs - SHORTCUT_ARCS + 1)
    # Going backward, a new stop does not shift those that are still to come.
    for k in range(last, max(0, last - SHORTCUT_ARCS), -1):
        tail, head = tours.stops[r, k - 1].node, tours.stops[r, k].node
        shortcuts = s.shortcuts[tail, head]
        if shortcuts[0] == UNKNOWN:
            _find_shortcuts(s, tail, head)
        for node in shortcuts:
            if node > 0 and _may_pass(s, r, node) and has_room(tours, r):
                add_visit(s, r, k, node)
                break


@step
def _find_shortcuts(s: Search, tail: int, head: int) -> None:
    """Note the two best shortcuts of an arc."""
    cost_out, cost_in = s.graph.cost[tail], s.graph.cost_into[head]
    best = second = NO_SHORTCUT
    best_cost = second_cost = cost_out[head] - LEAST_GAIN * s.state.arc_cost
    for node in range(s.state.depots, len(cost_in)):
        cost = cost_out[node] + cost_in[node]
        if cost < best_cost:
            second, second_cost = best, best_cost
            best, best_cost = node, cost
        elif cost < second_cost:
            second, second_cost = node, cost
    s.shortcuts[tail, head, 0], s.shortcuts[tail, head, 1] = best, second


@step
def avoid_closed_arcs(s: Search, r: int) -> None:
    """Bypass them in random order, since each path takes nodes that the next cannot use."""
    stops, route = s.tours.stops, s.tours.routes[r]
    while route.closed:
        closed_before, arcs = route.closed, route.length - 1
        k = below(s.rng, arcs)
        while not s.graph.closed[stops[r, k].node, stops[r, k + 1].node]:
            k = (k + 1) % arcs
        if not bypass(s, r, k + 1) or route.closed >= closed_before:
            return


@step
def drop_unreachable_stops(s: Search, r: int) -> None:
    """Give up the stops behind closed arcs, as a `Fulfillment` may, until the route is open."""
    tours, closed = s.tours, s.graph.closed
    stops, route = tours.stops[r], tours.routes[r]
    while route.closed:
        k = 1
        while not closed[stops[k - 1].node, stops[k].node]:
            k += 1
        k = min(k, route.length - 2)  # if the way home is closed, the last customer goes
        delivered = stops[k].amount > 0
        cut(tours, r, k, 1)
        tours.counts.removed -= 1
        refresh(s, r)
        if delivered and closed[stops[k - 1].node, stops[k].node]:
            bypass(s, r, k)
    drop_detours(s, r, False)


@step
def bypass(s: Search, r: int, k: int) -> bool:
    """Replace the arc into stop k by a path through new nodes. Return whether there is one."""
    tours, state = s.tours, s.state
    route, before = tours.routes[r], tours.stops[r, k - 1]
    tail, head = before.node, tours.stops[r, k].node
    load_price = state.insertion_load_price
    if is_overloaded(route):
        load_price += state.overload_price
    cost_price, risk_price, time_price = 1.0, load_price * (route.load - before.load), 0.0
    if s.has.fleet:
        cost_price = travel_price(kind_of(s, r))
        risk_price += loss_price(kind_of(s, r))
        time_price = state.overtime_price * uniform(s.rng) ** 4.0
    if tail == head or not _find_path(s, r, tail, head, (cost_price, risk_price, time_price)):
        return False
    node = s.links[head].parent
    while node != tail and has_room(tours, r):
        add_stop(s, r, k, node, 0.0)
        node = s.links[node].parent
    refresh(s, r)
    return True


@step
def _find_path(
    s: Search, r: int, source: int, goal: int, prices: tuple[float, float, float]
) -> bool:
    """Run A* over open arcs, with `prices` on cost, on markup − 1 and on time.

    The path is left in `links`. A link's `flow` is the length of the path so far, and its `gain`
    adds the estimate of the rest.
    """
    graph, links, state, queue = s.graph, s.links, s.state, s.queue
    cost_price, risk_price, time_price = prices
    noise = PATH_NOISE * uniform(s.rng) ** 4.0 * state.arc_cost
    width = graph.nearest.shape[1]
    state.mark += 1
    link = links[source]
    link.mark, link.flow, link.gain = state.mark, 0.0, 0.0
    queue[0], count = source, 1
    while count:
        best = 0
        for i in range(1, count):
            if links[queue[i]].gain < links[queue[best]].gain:
                best = i
        tail = queue[best]
        if tail == goal:
            return True
        count -= 1
        queue[best] = queue[count]
        links[tail].gain = SETTLED
        for i in range(-1, 2 * width):
            if i < 0:
                node = goal
            elif i < width:
                node = graph.nearest[tail, i]
            else:
                node = graph.safest[tail, i - width]
            if graph.closed[tail, node] or (node != goal and not _may_pass(s, r, node)):
                continue
            length = links[tail].flow + cost_price * graph.cost[tail, node] + noise * uniform(s.rng)
            length += risk_price * (graph.markup[tail, node] - 1)
            if s.has.duration_limit:
                length += time_price * graph.time[tail, node]
            link = links[node]
            if link.mark != state.mark:
                queue[count] = node
                count += 1
            elif link.gain == SETTLED or length >= link.flow:
                continue
            link.mark, link.parent, link.flow = state.mark, tail, length
            link.gain = length + cost_price * graph.cost_into[goal, node]
    return False
