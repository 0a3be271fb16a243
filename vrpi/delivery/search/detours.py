"""Stops that deliver nothing: they lead around an arc that is risky, dear or closed."""

import numpy as np

from vrpi.delivery.search.state import (
    Search,
    add_stop,
    add_visit,
    first_place,
    leg_time,
    load_value,
    overloaded,
    refresh,
    side_effects,
)
from vrpi.kernels.compiler import Record, inline, step
from vrpi.kernels.rng import below, between, uniform
from vrpi.kernels.tours import EMPTY, cut, has_room
from vrpi.kernels.ways import way_between

CANDIDATES = 8  # of a node's nearest and safest neighbors
PATH_NOISE = 5.0  # typical arcs, at most; the shortest path may block the way home
UNKNOWN, NO_VIA = 0, -1
SHORTCUT_ARCS = 5  # of a route that has changed, looked up each time


@inline
def _change(s: Search, r: int, k: int, extra_cost: float, factor: float, time: float) -> float:
    """Return the change in value if the markups from stop k on are scaled by `factor`."""
    state, load, capacity = s.state, s.tours.routes[r].load, s.tours.routes[r].capacity
    scaled = load + (load - s.tours.stops[r, k - 1].load) * (factor - 1)
    change = extra_cost + load_value(state, scaled, capacity) - load_value(state, load, capacity)
    if s.has.fleet:
        change += side_effects(s, r, factor, time, state.overtime_price)
    return change


@inline
def _detour(s: Search, tail: int, node: int, way: int, head: Record) -> tuple[float, float, float]:
    """Return the extra cost, the factor on later loads, and the time of passing `node` first."""
    cost, markup, goal, time = s.graph.cost, s.graph.markup, head.node + head.way, 0.0
    extra = cost[tail, node + way] + cost[node, goal] - cost[tail, goal]
    if s.has.duration_limit:
        time = s.graph.time[tail, node + way] + leg_time(s, node, head) - leg_time(s, tail, head)
    return extra, markup[tail, node + way] * markup[node, goal] / markup[tail, goal], time


@inline
def may_pass(s: Search, r: int, node: int) -> bool:
    """Return whether route r could add `node` as a detour."""
    t = s.tours
    return not t.position[r, node] and s.graph.passable[node] and node != t.stops[r, 0].node


@step
def add_detour(s: Search, r: int, k: int) -> bool:
    """Put the best single detour before stop k, if one lowers the route's value."""
    t, graph = s.tours, s.graph
    tail, head = t.stops[r, k - 1].node, t.stops[r, k].node
    choice, best = -1, -1e-9 * s.state.scale
    way = way_between(s.state.first_way, t.stops[r, k - 1], t.stops[r, k])
    for neighbors in (graph.nearest, graph.safest):
        for i in range(min(CANDIDATES, neighbors.shape[1])):
            node = neighbors[tail, i]
            if not may_pass(s, r, node) or graph.closed[tail, node] or graph.closed[node, head]:
                continue
            extra, factor, time = _detour(s, tail, node, way, t.stops[r, k])
            change = _change(s, r, k, extra, factor, time)
            if change < best:
                choice, best = node, change
    if choice < 0 or not has_room(t, r):
        return False
    add_visit(s, r, k, choice)
    return True


@step
def wander(s: Search, r: int) -> None:
    """Pass any node. With a lower survival, one more whole unit may fit under a demand."""
    t, node = s.tours, below(s.rng, len(s.owed))
    if t.routes[r].length > EMPTY and may_pass(s, r, node) and has_room(t, r):
        add_visit(s, r, between(s.rng, first_place(s, r), t.routes[r].length - 1), node)


@step
def take_shortcuts(s: Search, r: int) -> None:
    """Pass the nodes that make some of route r's arcs cheaper, as rounded distances can."""
    t, arcs = s.tours, s.tours.routes[r].length - 1
    last = arcs if arcs <= SHORTCUT_ARCS else arcs - below(s.rng, arcs - SHORTCUT_ARCS + 1)
    for k in range(last, max(0, last - SHORTCUT_ARCS), -1):
        tail, head = t.stops[r, k - 1].node, t.stops[r, k].node
        vias = s.vias[tail, head]
        if vias[0] == UNKNOWN:
            _find_vias(s, tail, head)
        for node in vias:
            if node > 0 and may_pass(s, r, node) and has_room(t, r):
                add_visit(s, r, k, node)
                break


@step
def _find_vias(s: Search, tail: int, head: int) -> None:
    """Note the two best shortcuts of an arc."""
    out_of, into = s.graph.cost[tail], s.graph.cost_into[head]
    first, second = NO_VIA, NO_VIA
    best = runner_up = out_of[head] - 1e-9 * s.state.scale
    for node in range(s.state.depots, len(into)):
        cost = out_of[node] + into[node]
        if cost < best:
            first, second, best, runner_up = node, first, cost, best
        elif cost < runner_up:
            second, runner_up = node, cost
    s.vias[tail, head, 0], s.vias[tail, head, 1] = first, second


@step
def drop_detours(s: Search, r: int, all_of_them: bool) -> None:
    """Remove route r's detours: all of them, or those that do not pay."""
    t = s.tours
    for k in range(t.routes[r].length - 2, 0, -1):
        if t.stops[r, k].amount > 0:
            continue
        tail, node, head = t.stops[r, k - 1].node, t.stops[r, k].node, t.stops[r, k + 1].node
        extra, factor, time = _detour(s, tail, node, t.stops[r, k].way, t.stops[r, k + 1])
        useless = (
            _change(s, r, k, -extra, 1 / factor, -time) <= 0 and not s.graph.closed[tail, head]
        )
        idle = t.routes[r].delivered == 0 if s.has.fleet else False
        if all_of_them or useless or idle or not s.graph.passable[node]:
            cut(t, r, k, 1)
            t.counts.removed -= 1
            refresh(s, r)


@step
def bypass(s: Search, r: int, k: int) -> bool:
    """Replace the arc into stop k by a path through nodes that route r does not yet visit."""
    t = s.tours
    tail, head = t.stops[r, k - 1].node, t.stops[r, k].node
    price = s.state.insertion_load_price
    if overloaded(t.routes[r]):
        price += s.state.overload_price
    risk_price = price * (t.routes[r].load - t.stops[r, k - 1].load)
    time_price = 0.0
    if s.has.fleet:
        risk_price += s.graph.kinds[t.routes[r].kind].loss_cost
        time_price = s.state.overtime_price * uniform(s.rng) ** 4
    if tail == head or not _find_path(s, r, tail, head, (risk_price, time_price)):
        return False
    node = s.links[head].parent
    while node != tail and has_room(t, r):
        add_stop(s, r, k, node, 0.0)
        node = s.links[node].parent
    refresh(s, r)
    return True


@step
def _find_path(s: Search, r: int, source: int, goal: int, prices: tuple[float, float]) -> bool:
    """Run A* over open arcs, with `prices` on markup − 1 and on time. The path is left in `links`.

    A link's `flow` is the length of the path so far, and `gain` adds the estimate of the rest.
    """
    graph, links, state = s.graph, s.links, s.state
    state.mark += 1
    noise = PATH_NOISE * uniform(s.rng) ** 4 * state.scale
    links[source].mark, links[source].flow, links[source].gain = state.mark, 0.0, 0.0
    s.queue[0], count = source, 1
    while count:
        best = 0
        for i in range(1, count):
            if links[s.queue[i]].gain < links[s.queue[best]].gain:
                best = i
        tail = s.queue[best]
        if tail == goal:
            return True
        count -= 1
        s.queue[best], links[tail].gain = s.queue[count], -np.inf
        width = graph.nearest.shape[1]
        for i in range(-1, 2 * width):
            node = goal
            if i >= 0:
                node = graph.nearest[tail, i] if i < width else graph.safest[tail, i - width]
            if graph.closed[tail, node] or (node != goal and not may_pass(s, r, node)):
                continue
            length = links[tail].flow + graph.cost[tail, node] + noise * uniform(s.rng)
            length += prices[0] * (graph.markup[tail, node] - 1)
            length += prices[1] * graph.time[tail, node] if s.has.duration_limit else 0.0
            link = links[node]
            if link.mark != state.mark:
                s.queue[count] = node
                count += 1
            elif link.gain == -np.inf or length >= link.flow:
                continue
            link.mark, link.parent, link.flow = state.mark, tail, length
            link.gain = length + graph.cost_into[goal, node]
    return False
