"""Stops that deliver nothing: they lead around an arc that is risky, dear or closed."""

import numpy as np

from vrpi.delivery.search.state import Search, add_stop, add_visit, load_value, overloaded, refresh
from vrpi.kernels.compiler import Record, inline, step
from vrpi.kernels.rng import below, uniform
from vrpi.kernels.tours import cut, has_room
from vrpi.kernels.ways import way_between

CANDIDATES = 8  # of a node's nearest and safest neighbors
PATH_NOISE = 5.0  # typical arcs, at most; the shortest path may block the way home
UNKNOWN, NO_VIA = 0, -1
SHORTCUT_ARCS = 5  # of a route that has changed, looked up each time


@inline
def _change(s: Search, r: int, k: int, extra_cost: float, factor: float) -> float:
    """Return the change in value if the loads from stop k on are scaled by `factor`."""
    load = s.tours.routes[r].load
    scaled = load + (load - s.tours.stops[r, k - 1].load) * (factor - 1)
    return extra_cost + load_value(s.state, scaled) - load_value(s.state, load)


@inline
def _detour(s: Search, tail: int, node: int, way: int, head: Record) -> tuple[float, float]:
    """Return the extra cost, and the factor on later loads, of passing `node` before a stop."""
    cost, markup, goal = s.graph.cost, s.graph.markup, head.node + head.way
    extra = cost[tail, node + way] + cost[node, goal] - cost[tail, goal]
    return extra, markup[tail, node + way] * markup[node, goal] / markup[tail, goal]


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
            if t.position[r, node] or graph.closed[tail, node] or graph.closed[node, head]:
                continue
            extra, factor = _detour(s, tail, node, way, t.stops[r, k])
            change = _change(s, r, k, extra, factor)
            if change < best:
                choice, best = node, change
    if choice < 0 or not has_room(t, r):
        return False
    add_visit(s, r, k, choice)
    return True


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
            if node > 0 and not t.position[r, node] and has_room(t, r):
                add_visit(s, r, k, node)
                break


@step
def _find_vias(s: Search, tail: int, head: int) -> None:
    """Note the two best shortcuts of an arc."""
    out_of, into = s.graph.cost[tail], s.graph.cost_into[head]
    first, second = NO_VIA, NO_VIA
    best = runner_up = out_of[head] - 1e-9 * s.state.scale
    for node in range(1, len(into)):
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
        tail, head = t.stops[r, k - 1].node, t.stops[r, k + 1].node
        extra, factor = _detour(s, tail, t.stops[r, k].node, t.stops[r, k].way, t.stops[r, k + 1])
        useless = not s.graph.closed[tail, head] and _change(s, r, k, -extra, 1 / factor) <= 0
        if all_of_them or useless:
            cut(t, r, k, 1)
            t.counts.removed -= 1
            refresh(s.graph, t, s.state, r)


@step
def bypass(s: Search, r: int, k: int) -> bool:
    """Replace the arc into stop k by a path through nodes that route r does not yet visit."""
    t = s.tours
    tail, head = t.stops[r, k - 1].node, t.stops[r, k].node
    price = s.state.insertion_load_price
    if overloaded(s.state, t.routes[r]):
        price += s.state.overload_price
    risk_price = price * (t.routes[r].load - t.stops[r, k - 1].load)
    if tail == head or not _find_path(s, r, tail, head, risk_price):
        return False
    node = s.links[head].parent
    while node != tail and has_room(t, r):
        add_stop(s, r, k, node, 0.0)
        node = s.links[node].parent
    refresh(s.graph, t, s.state, r)
    return True


@step
def _find_path(s: Search, r: int, source: int, goal: int, risk_price: float) -> bool:
    """Run A* over open arcs, at cost + risk_price × (markup - 1). The path is left in `links`.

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
            if graph.closed[tail, node] or (node != goal and s.tours.position[r, node]):
                continue
            length = links[tail].flow + graph.cost[tail, node] + noise * uniform(s.rng)
            length += risk_price * (graph.markup[tail, node] - 1)
            link = links[node]
            if link.mark != state.mark:
                s.queue[count] = node
                count += 1
            elif link.gain == -np.inf or length >= link.flow:
                continue
            link.mark, link.parent, link.flow = state.mark, tail, length
            link.gain = length + graph.cost_into[goal, node]
    return False
