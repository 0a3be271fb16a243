"""The paper's neighborhoods, each searched in full over the admissible arcs.

`best_move` finds the best move of one type. The tabu search uses it with penalties and memory,
and the local search of the savings heuristic with neither.
"""

import math
from typing import NamedTuple

import numpy as np

from vrpi.depots.papers._moves import (
    ADD_1,
    ADD_2,
    DROP_1,
    DROP_2,
    LOCAL_SEARCH,
    MOVE,
    MOVE_12,
    SEGMENTS,
    SWAP_1,
    THREE_OPT,
    as_splice,
)
from vrpi.depots.search.state import (
    Routing,
    accept,
    best_depot,
    broken,
    earnings,
    is_overloaded,
    is_overlong,
    is_record,
    refresh,
    review,
    route_value,
    set_depot,
    spliced,
    value,
)
from vrpi.kernels.compiler import Array, Record, inline, layout, record, step
from vrpi.kernels.splices import apply
from vrpi.kernels.tours import EMPTY, cut, first_empty, insert, touch

FEWEST_ARCS = 3  # of each customer, admissible whatever they cost
LONGEST_PIECE = 15  # stops that 3-opt moves at once
MEMORY = layout(
    tabu=np.bool_,  # false in the local search, which takes only feasible improvements
    threshold=np.float64,  # an arc is admissible if it costs no more
    t=np.int64,
    tenure=np.int64,
    tenure_factor=np.float64,
    spread=np.float64,  # √(customers × routes), the weight of the diversification term
    kind=np.int64,
    idle=np.int64,
    patience=np.int64,
    sparsity=np.float64,
)


class Walk(NamedTuple):
    """A routing, with what a neighborhood search remembers."""

    routing: Routing
    clock: Record
    memory: Record
    moves: Array  # the move being priced, and the best so far
    tabu_until: Array  # (nodes,): θ
    frequency: Array  # (move types, nodes): ρ


def new_walk(routing: Routing) -> Walk:
    """Allocate the memory."""
    size = len(routing.queue)
    return Walk(
        routing,
        routing.clock,
        record(MEMORY, threshold=math.inf, t=1),
        np.zeros(2, MOVE),
        np.zeros(size, np.int64),
        np.zeros((len(SEGMENTS), size), np.int64),
    )


@step
def best_move(w: Walk, kind: int) -> bool:
    """Search one neighborhood, and make its best permitted move. Return whether there was one."""
    s, move = w.routing, w.moves[0]
    move.kind, w.moves[1].score = kind, np.inf if w.memory.tabu else -_noise(s)
    w.moves[1].kind = -1
    if ADD_1 <= kind <= SWAP_1:
        _scan_selections(w)
    elif kind == THREE_OPT:
        _scan_three_opt(w)
    else:
        _scan_arcs(w)
    if w.moves[1].kind >= 0:
        _make(w, w.moves[1])
    return w.moves[1].kind >= 0


@inline
def _noise(s: Routing) -> float:
    """Return the gain that rounding alone could show. A descent that took it might never end."""
    t, state, stake = s.tours, s.state, 0.0
    for r in range(t.counts.span):
        route, backward = t.routes[r], t.stops[r, t.routes[r].length - EMPTY].back_cost
        length = route.cost + route.service + backward
        size = length * (1 + is_overlong(state, route.cost, route.service) * state.duration_price)
        size += route.load * is_overloaded(state, route.load) * state.load_price
        stake = max(stake, size + state.vehicle_cost)
    return 1e-7 * state.scale + 1e-14 * stake


@step
def _scan_arcs(w: Walk) -> None:
    """Price the moves that create an admissible arc, or a new route."""
    s, t, move = w.routing, w.routing.tours, w.moves[0]
    spare = first_empty(t)
    for node in range(s.state.depots, len(s.queue)):
        if t.visits[node] == 0:
            continue
        move.b = t.visitors[node, 0]
        move.j, move.depot = t.position[move.b, node], -1
        for rank in range(s.graph.nearest.shape[1]):
            other = s.graph.nearest[node, rank]
            if rank >= FEWEST_ARCS and s.graph.cost[node, other] > w.memory.threshold:
                break
            if t.visits[other] and other != node:
                move.a = t.visitors[other, 0]
                move.i = t.position[move.a, other]
                _price_variants(w)
        for r in range(t.counts.span):
            near = r == move.b or s.graph.cost[t.stops[r, 0].node, node] <= w.memory.threshold
            if t.routes[r].length > EMPTY and near:
                for i in (np.int64(0), np.int64(t.routes[r].length - 1)):
                    move.a, move.i = r, i
                    _price_variants(w)
        move.depot = best_depot(s, node, node, -1)
        if spare >= 0 and move.depot >= 0:
            move.a, move.i = spare, 0
            _price_variants(w)


@step
def _price_variants(w: Walk) -> None:
    move = w.moves[0]
    for variant in range(8 if move.kind == MOVE_12 else 4):
        move.variant = variant
        if as_splice(w.routing, move):
            _price_splice(w)


@step
def _scan_three_opt(w: Walk) -> None:
    """Price every exchange of two adjacent pieces of a route, one of them perhaps reversed."""
    t, move = w.routing.tours, w.moves[0]
    move.depot = -1
    for r in range(t.counts.span):
        end = t.routes[r].length - EMPTY
        for i in range(1, end):
            for j in range(i + 1, min(end, i + LONGEST_PIECE) + 1):
                for variant in range(3 * (min(end, j + LONGEST_PIECE) - j + 1)):
                    move.a, move.b, move.i, move.j, move.variant = r, r, i, j, variant
                    as_splice(w.routing, move)
                    _price_splice(w)


@inline
def _price_splice(w: Walk) -> None:
    s, change, faults = w.routing, 0.0, 0
    for side in range(1 + (s.move.sides[1].route >= 0)):
        r = s.move.sides[side].route
        cost, load, service, head, tail = spliced(s, side)
        if head >= 0:
            new = s.tours.routes[r].length == EMPTY
            depot = w.moves[0].depot if new else np.int64(s.tours.stops[r, 0].node)
            cost += s.graph.cost[depot, head] + s.graph.cost_into[depot, tail]
        change += value(s.state, cost, load, service) - route_value(s.state, s.tours.routes[r])
        faults += _new_faults(s, r, cost, load, service)
    _consider(w, change, faults)


@inline
def _new_faults(s: Routing, r: int, cost: float, load: float, service: float) -> int:
    old = s.tours.routes[r]
    return broken(s.state, cost, load, service) - broken(s.state, old.cost, old.load, old.service)


@step
def _scan_selections(w: Walk) -> None:
    """Price dropping customers, or adding outsourced ones at every position."""
    s, t, move = w.routing, w.routing.tours, w.moves[0]
    move.i = 2 if move.kind == DROP_2 else 1 if move.kind >= DROP_1 else 0
    move.u, move.v, move.depot = 0, 0, -1
    if move.kind in (DROP_1, DROP_2):
        _price_positions(w)
        return
    for node in range(s.state.depots, len(s.queue)):
        if t.visits[node] == 0:
            move.u, move.depot = node, best_depot(s, node, node, -1)
            if move.kind != ADD_2:
                _price_positions(w)
            for rank in range(s.graph.nearest.shape[1] if move.kind == ADD_2 else 0):
                move.v = s.graph.nearest[node, rank]
                if rank >= FEWEST_ARCS and s.graph.cost[node, move.v] > w.memory.threshold:
                    break
                if t.visits[move.v] == 0 and move.v != node:
                    _price_positions(w)


@step
def _price_positions(w: Walk) -> None:
    s, t, move, graph = w.routing, w.routing.tours, w.moves[0], w.routing.graph
    u, v, spare = move.u, move.v, first_empty(t)
    load = graph.demand[u] + graph.demand[v]  # node 0 is a depot, and adds nothing
    service = graph.service[u] + graph.service[v]
    for r in range(min(t.counts.span + 1, len(t.routes))):
        route, new = t.routes[r], t.routes[r].length == EMPTY
        too_long = route.length + 2 - (v == 0) - move.i > t.stops.shape[1]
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
            move.b = t.stops[r, j].node if move.i else 0  # the customer that leaves
            change = value(s.state, cost, new_load, new_service) - route_value(s.state, route)
            change -= earnings(s.state, load - (last.load - before.load))
            _consider(w, change, _new_faults(s, r, cost, new_load, new_service))


@inline
def _consider(w: Walk, change: float, new_faults: int) -> None:
    """Algorithm 4: add the diversification term, and test the tabu list and the aspiration."""
    move, memory, state = w.moves[0], w.memory, w.routing.state
    if change >= w.moves[1].score:
        return
    if not memory.tabu:
        if new_faults <= 0:
            move.score = change
            w.moves[1] = move
        return
    u, v = _moved(move)
    move.score = change
    if change >= 0:
        move.score += memory.spread * w.frequency[move.kind, u] / memory.t * change
    feasible = state.overloaded + state.overlong + new_faults == 0
    aspires = feasible and is_record(state, state.objective + change, state.served)
    free = max(w.tabu_until[u], w.tabu_until[v]) < memory.t and abs(change) > 1e-9 * state.scale
    if move.score < w.moves[1].score and (free or aspires):
        w.moves[1] = move


@inline
def _moved(move: Record) -> tuple[int, int]:
    """Return the customers that a move displaces; the second may be 0."""
    if not ADD_1 <= move.kind <= SWAP_1 or move.i == 0:
        return move.u, move.v
    return move.b, move.u


@step
def _make(w: Walk, move: Record) -> None:
    s, t = w.routing, w.routing.tours
    if t.routes[move.a].length == EMPTY:
        touch(t, move.a)
        set_depot(s, move.a, move.depot)
    if ADD_1 <= move.kind <= SWAP_1:
        cut(t, move.a, move.j, move.i)
        for node in (move.v, move.u):
            if node:
                insert(t, move.a, move.j, node)
    else:
        as_splice(s, move)
        apply(t, s.move)
    for i in range(t.counts.touched):
        refresh(s, t.touched[i])
    for node in _moved(move):
        if node and w.memory.tabu:
            w.tabu_until[node] = w.memory.t + w.memory.tenure
            w.frequency[move.kind, node] += 1
    review(s)
    accept(s)


@step
def descend(w: Walk) -> None:
    """The neighborhood search procedure: make improving feasible moves until none is left."""
    tabu, improved = w.memory.tabu, True
    w.memory.tabu = False
    while improved:
        improved = False
        for kind in LOCAL_SEARCH:
            while best_move(w, kind):
                improved = True
        improved = improved or best_move(w, THREE_OPT)
    w.memory.tabu = tabu
