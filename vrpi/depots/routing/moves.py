"""The paper's neighborhoods, each searched in full over the admissible arcs.

`best_move` finds the best move of one type. The tabu search uses it with penalties and memory,
and the local search of the savings heuristic with neither.
"""

import math
from typing import NamedTuple

import numpy as np

from vrpi.depots.routing.state import (
    Routing,
    accept,
    best_depot,
    is_overloaded,
    is_overlong,
    refresh,
    review,
    route_value,
    set_depot,
    spliced,
    value,
)
from vrpi.kernels.compiler import Array, Record, inline, layout, record, step
from vrpi.kernels.splices import add_piece, apply, begin, exchange_ends, fits
from vrpi.kernels.tours import EMPTY, cut, first_empty, insert, touch

# The ten move types of the VND, in its order, and then those of the local search alone.
MOVE_10, EXCHANGE_11, MOVE_12, EXCHANGE_22, TWO_OPT = range(5)
ADD_1, ADD_2, DROP_1, DROP_2, SWAP_1 = range(5, 10)
MOVE_20, OR_OPT, THREE_OPT = range(10, 13)
FEWEST_ARCS = 3  # of each customer, admissible whatever they cost
LONGEST_PIECE = 15  # stops that 3-opt moves at once
SEGMENTS = np.array([(0, 1), (1, 1), (1, 2), (2, 2), *[(0, 0)] * 6, (0, 2), (0, 3), (0, 0)])

# A routing move joins stop i of route a to stop j of route b. A selection move replaces
# `i` stops of route a, from index j on, by the customers u and v (0 for none).
MOVE = layout(
    kind=np.int64,
    a=np.int64,
    i=np.int64,
    b=np.int64,
    j=np.int64,
    variant=np.int64,
    u=np.int64,  # the customers that it moves
    v=np.int64,
    depot=np.int64,  # of a new route
    score=np.float64,
)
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
    state = s.state
    per_load = (state.reward + state.load_price) * len(s.queue) * state.scale / state.unit_price
    return 1e-7 * state.scale + 1e-14 * (per_load + (1 + state.duration_price) * state.closed)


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
        for rank in range(s.roads.nearest.shape[1]):
            other = s.roads.nearest[node, rank]
            if rank >= FEWEST_ARCS and s.roads.cost[node, other] > w.memory.threshold:
                break
            if t.visits[other] and other != node:
                move.a = t.visitors[other, 0]
                move.i = t.position[move.a, other]
                _price_variants(w)
        for r in range(t.counts.span):
            near = r == move.b or s.roads.cost[t.stops[r, 0].node, node] <= w.memory.threshold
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
        if _splice(w.routing, move):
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
                    _splice(w.routing, move)
                    _price_splice(w)


@step
def _splice(s: Routing, move: Record) -> bool:
    """Write a routing move as pieces. Return whether it exists.

    Bit 0 of the variant puts stop j before stop i, not after it. Bit 1 takes the piece that
    runs back from j, and bit 2 exchanges the two lengths of a 1-2 move.
    """
    t, a, b, i, j = s.tours, move.a, move.b, move.i, move.j
    before, back = move.variant & 1 == 1, move.variant & 2 == 2
    end_a, end_b = t.routes[a].length - EMPTY, t.routes[b].length - EMPTY
    begin(s.move, a, b)
    move.u, move.v = t.stops[b, j].node, 0
    if move.kind == THREE_OPT:
        last = j + move.variant // 3
        add_piece(s.move, 0, a, 1, i - 1, False)
        add_piece(s.move, 0, a, j, last, move.variant % 3 == 1)
        add_piece(s.move, 0, a, i, j - 1, move.variant % 3 == 2)
        add_piece(s.move, 0, a, last + 1, end_a, False)
        return True
    if move.kind == TWO_OPT:
        return _two_opt(s, move, i - before, back)
    given, taken = SEGMENTS[move.kind, 0], SEGMENTS[move.kind, 1]
    if move.variant & 4:
        given, taken = taken, given
    first_a, first_b = i - given if before else i + 1, j - taken + 1 if back else j
    last_a, last_b = first_a + given - 1, first_b + taken - 1
    if first_a < 1 or last_a > end_a or first_b < 1 or last_b > end_b or (back and taken == 1):
        return False
    move.v = t.stops[a, first_a].node if given else 0
    if a != b:
        add_piece(s.move, 0, a, 1, first_a - 1, False)
        add_piece(s.move, 0, b, first_b, last_b, back != before)
        add_piece(s.move, 0, a, last_a + 1, end_a, False)
        add_piece(s.move, 1, b, 1, first_b - 1, False)
        add_piece(s.move, 1, a, first_a, last_a, False)
        add_piece(s.move, 1, b, last_b + 1, end_b, False)
        return move.kind != OR_OPT and fits(t, s.move)
    if (
        first_b <= last_a + 1
        and first_a <= last_b + 1
        and (given == 0 or (first_b <= last_a and first_a <= last_b))
    ):
        return False
    low, low_end, high, high_end = first_a, last_a, first_b, last_b
    if first_b < first_a:
        low, low_end, high, high_end = first_b, last_b, first_a, last_a
    add_piece(s.move, 0, a, 1, low - 1, False)
    add_piece(s.move, 0, a, high, high_end, back != before and high == first_b)
    add_piece(s.move, 0, a, low_end + 1, high - 1, False)
    add_piece(s.move, 0, a, low, low_end, back != before and low == first_b)
    add_piece(s.move, 0, a, high_end + 1, end_a, False)
    return True


@inline
def _two_opt(s: Routing, move: Record, i: int, back: bool) -> bool:
    """Cut route a after stop i, and route b beside stop j."""
    t, a, end = s.tours, move.a, s.tours.routes[move.a].length - EMPTY
    j = move.j - (move.variant & 1) if back else move.j + (move.variant & 1)
    if not 0 <= i <= end:
        return False
    move.v = t.stops[a, max(i, 1)].node if end else 0
    if a != move.b:
        exchange_ends(t, s.move, i, j, back)
        whole = (i == 0 and j == 1) or (i == end and j > t.routes[move.b].length - EMPTY)
        return fits(t, s.move) and not (whole and not back and i > 0)
    low, high = (i, j) if i < j else (j, i)
    add_piece(s.move, 0, a, 1, low, False)
    add_piece(s.move, 0, a, low + 1, high, True)
    add_piece(s.move, 0, a, high + 1, end, False)
    return back and high > low + 1


@inline
def _price_splice(w: Walk) -> None:
    s, change, faults = w.routing, 0.0, 0
    for side in range(1 + (s.move.sides[1].route >= 0)):
        r = s.move.sides[side].route
        cost, load, service, head, tail = spliced(s, side)
        if head >= 0:
            new = s.tours.routes[r].length == EMPTY
            depot = w.moves[0].depot if new else np.int64(s.tours.stops[r, 0].node)
            cost += s.roads.cost[depot, head] + s.roads.cost_into[depot, tail]
        change += value(s.state, cost, load, service) - route_value(s.state, s.tours.routes[r])
        faults += _new_faults(s, r, cost, load, service)
    _consider(w, change, faults)


@inline
def _new_faults(s: Routing, r: int, cost: float, load: float, service: float) -> int:
    state, old = s.state, s.tours.routes[r]
    faults = is_overloaded(state, load) + is_overlong(state, cost, service)
    return faults - is_overloaded(state, old.load) - is_overlong(state, old.cost, old.service)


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
            for rank in range(s.roads.nearest.shape[1] if move.kind == ADD_2 else 0):
                move.v = s.roads.nearest[node, rank]
                if rank >= FEWEST_ARCS and s.roads.cost[node, move.v] > w.memory.threshold:
                    break
                if t.visits[move.v] == 0 and move.v != node:
                    _price_positions(w)


@step
def _price_positions(w: Walk) -> None:
    s, t, move, roads = w.routing, w.routing.tours, w.moves[0], w.routing.roads
    u, v, spare = move.u, move.v, first_empty(t)
    load = roads.demand[u] + roads.demand[v]  # node 0 is a depot, and adds nothing
    service = roads.service[u] + roads.service[v]
    for r in range(min(t.counts.span + 1, len(t.routes))):
        route, new = t.routes[r], t.routes[r].length == EMPTY
        if (new and (r != spare or move.depot < 0)) or route.length + 2 > t.stops.shape[1] + (
            v == 0
        ) + move.i:
            continue
        for j in range(1, route.length - move.i):
            before, last, after = (
                t.stops[r, j - 1],
                t.stops[r, j + move.i - 1],
                t.stops[r, j + move.i],
            )
            tail, head = (
                (move.depot, move.depot) if new else (np.int64(before.node), np.int64(after.node))
            )
            cost = route.cost - (0.0 if new else after.cost - before.cost)
            for node in (u, v):
                if node:
                    cost, tail = cost + roads.cost[tail, node], node
            cost += roads.cost[tail, head]
            new_load = route.load + load - (last.load - before.load)
            new_service = route.service + service - (last.service - before.service)
            if route.length - move.i == EMPTY and u == 0:
                new_load = 0.0
            move.a, move.j = r, j
            move.b = t.stops[r, j].node if move.i else 0  # the customer that leaves
            change = value(s.state, cost, new_load, new_service) - route_value(s.state, route)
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
    aspires = feasible and state.objective + change < state.best - 1e-7 * state.scale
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
        _splice(s, move)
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
        for kind in (MOVE_10, MOVE_20, EXCHANGE_11, EXCHANGE_22, TWO_OPT, OR_OPT):
            while best_move(w, kind):
                improved = True
        improved = improved or best_move(w, THREE_OPT)
    w.memory.tabu = tabu
