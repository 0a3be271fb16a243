"""The paper's neighborhood search procedure, NSP: seven move types, down to a local optimum."""

import numpy as np

from vrpi.depots.papers._moves import (
    EXCHANGE_11,
    EXCHANGE_22,
    MOVE_10,
    MOVE_20,
    OR_OPT,
    THREE_OPT,
    TWO_OPT,
    as_splice,
)
from vrpi.depots.papers._neighborhoods import (
    begin_scan,
    make_best,
    price_new_route,
    price_splice,
    price_variants,
    rounding_error,
    scan_arcs,
)
from vrpi.depots.papers._walk import Walk
from vrpi.depots.search.state import Routing, broken_limits
from vrpi.kernels.compiler import inline, step
from vrpi.kernels.tours import EMPTY

ORDER = (MOVE_10, MOVE_20, EXCHANGE_11, EXCHANGE_22, TWO_OPT, THREE_OPT, OR_OPT)
LONGEST_PIECE = 15  # stops that 3-opt moves at once, without `literal`


@step
def descend(w: Walk) -> None:
    """Make improving feasible moves until none is left."""
    tabu, edits = w.memory.tabu, -1
    w.memory.tabu = False
    while edits < w.memory.edits:
        edits = w.memory.edits
        for kind in ORDER:
            _sweep(w, kind)
    w.memory.tabu = tabu


@step
def _sweep(w: Walk, kind: int) -> None:
    """Make each customer's best move of one type, if it gains. Unchanged routes are skipped."""
    s, t, move = w.routing, w.routing.tours, w.moves[0]
    least = rounding_error(s)
    for node in range(s.state.depots, len(s.queue)):
        since = w.searched[kind, node]
        if t.visits[node] == 0 or since == w.memory.edits:
            continue
        begin_scan(w, kind, -least)
        move.b = t.visitors[node, 0]
        move.j = t.position[move.b, node]
        if w.changed[move.b] > since:  # its own route has changed, so every move is new
            since = -1
        if kind == THREE_OPT:
            if since < 0:
                _scan_three_opt(w, move.b, move.j)
        elif w.memory.literal:
            _scan_stops(w, node, since)
        else:
            scan_arcs(w, node, since)
        w.searched[kind, node] = w.memory.edits
        if make_best(w):
            least = rounding_error(s)


@step
def _scan_stops(w: Walk, node: int, since: int) -> None:
    """Price joining a customer to any stop, by an arc shorter than the two that it may replace."""
    s, t, move = w.routing, w.routing.tours, w.moves[0]
    out_of, into = s.graph.cost[node], s.graph.cost_into[node]
    reach = _longer_arc(s, move.b, move.j) + s.state.vehicle_cost + _repair_value(s, move.b)
    for r in range(t.counts.span):
        if t.routes[r].length == EMPTY or w.changed[r] <= since:
            continue
        if move.kind == OR_OPT and r != move.b:
            continue
        limit = reach + _repair_value(s, r)
        for i in range(t.routes[r].length):
            other = t.stops[r, i].node
            if other != node and min(out_of[other], into[other]) < limit + _longer_arc(s, r, i):
                move.a, move.i = r, i
                price_variants(w)
    price_new_route(w, node)


@inline
def _longer_arc(s: Routing, r: int, i: int) -> float:
    """Return the cost of the longer arc at stop i."""
    stops, last = s.tours.stops[r], s.tours.routes[r].length - 1
    here = stops[i].cost
    return max(here - stops[max(i - 1, 0)].cost, stops[min(i + 1, last)].cost - here)


@inline
def _repair_value(s: Routing, r: int) -> float:
    """Return what mending a route is worth: anything, if it breaks a limit."""
    route = s.tours.routes[r]
    return np.inf if broken_limits(s.state, route.cost, route.load, route.service) else 0.0


@step
def _scan_three_opt(w: Walk, r: int, i: int) -> None:
    """Price the four ways to rejoin two adjacent pieces of a route, of which one begins at i."""
    s, move, cost = w.routing, w.moves[0], w.routing.graph.cost
    stops, end = s.tours.stops[r], s.tours.routes[r].length - EMPTY
    longest = end if w.memory.literal else LONGEST_PIECE
    before, a = stops[i - 1], stops[i]  # the pieces run from a to b, and from c to d
    for j in range(i + 1, min(end, i + longest) + 1):
        b, c = stops[j - 1], stops[j]
        for last in range(j, min(end, j + longest) + 1):
            d, after = stops[last], stops[last + 1]
            p, q = before.node, after.node
            first, second = b.cost - a.cost, d.cost - c.cost
            first_back, second_back = b.back_cost - a.back_cost, d.back_cost - c.back_cost
            lengths = (
                cost[p, c.node] + second + cost[d.node, a.node] + first + cost[b.node, q],
                cost[p, d.node] + second_back + cost[c.node, a.node] + first + cost[b.node, q],
                cost[p, c.node] + second + cost[d.node, b.node] + first_back + cost[a.node, q],
                cost[p, b.node] + first_back + cost[a.node, d.node] + second_back + cost[c.node, q],
            )
            if min(lengths) < after.cost - before.cost:
                for way in range(4):
                    move.a, move.i, move.j, move.variant = r, i, j, 4 * (last - j) + way
                    as_splice(s, move)
                    price_splice(w)
