"""The compiled loop: ruin and recreate, or splice, and keep or undo the change."""

import numpy as np

from vrpi.kernels.compiler import by_reference, inline, kernel, step
from vrpi.kernels.cooling import adjust_price, allowance, allowance_for, cool, tick_in_cycles
from vrpi.kernels.rng import below, chance, one_of, uniform
from vrpi.kernels.ruin import LONGEST_STRING, order_queue, overlooked, remove_strings
from vrpi.kernels.splices import apply, propose
from vrpi.kernels.tours import (
    EMPTY,
    SLACK,
    commit,
    first_empty,
    has_room,
    insert,
    keep_best,
    restart,
    rollback,
    touch,
)
from vrpi.kernels.ways import way_between
from vrpi.reliability.goal import improves
from vrpi.reliability.search.paths import choose_ways, shake_ways
from vrpi.reliability.search.state import (
    Search,
    is_overloaded,
    is_unsafe,
    overspending,
    refresh,
    refresh_backward,
    route_value,
    value,
)

SPLICE_NEIGHBORS = 8
NEIGHBORS_ASKED = 8  # of each kind: insertion looks at their routes
NEW_ROUTE = 0.03
TIE_BREAK = 1e-6  # the weight of the other objective, in natural units
WAYPOINTS_TRIED = 4


@kernel
def advance(chain: Search, count: int) -> None:
    """Run `count` iterations. The first call builds the starting routes."""
    s = by_reference(chain)
    state = s.state
    if not state.built:
        _build(s)
    for _ in range(count):
        progress = tick_in_cycles(s.clock, len(s.queue))
        temperature = state.scale * cool(s.tuning.hot, s.tuning.cold, progress)
        _adjust_prices(s)
        lists = s.graph.safest if chance(s.rng, s.tuning.by_safety) else s.graph.nearest
        seed = one_of(s.rng, s.graph.customers)
        remove_strings(s.tours, seed, lists, s.tuning.removed, s.rng, LONGEST_STRING)
        _recreate(s)
        _conclude(s, allowance(s.rng, temperature))
        if len(s.graph.ways):
            shake_ways(s)
            _conclude(s, allowance(s.rng, temperature))
        for _ in range(int(s.tuning.splices)):
            _try_splice(s, temperature)


@step
def _build(s: Search) -> None:
    t, state = s.tours, s.state
    restart(t, s.start, 1)
    for r in range(len(t.routes)):
        touch(t, r)
        for k in range(1, t.routes[r].length - 1):
            t.stops[r, k].way = s.start_ways[t.stops[r, k].node]
    for node in s.graph.customers:
        if t.visits[node] == 0:
            t.removed[t.counts.removed].node = node
            t.counts.removed += 1
    state.cost_weight = TIE_BREAK * state.scale / state.arc if s.goal.maximize else 1.0
    state.success_weight = 1.0 if s.goal.maximize else TIE_BREAK * state.scale / state.arc_hazard
    state.load_price = 5 * state.load_outliers * state.scale / state.demand
    if s.goal.min_success:
        state.hazard_price = state.hazard_outliers * state.scale / state.arc_hazard
    state.budget_price = state.scale / state.arc
    _recreate(s)
    _conclude(s, np.inf)
    state.built = True


@inline
def _adjust_prices(s: Search) -> None:
    state, pace, share = s.state, s.tuning.price_step, s.tuning.faulty_share
    natural = state.scale / state.demand
    state.load_price = adjust_price(
        state.load_price, natural, state.load_outliers, state.overloaded > 0, pace, share
    )
    over = state.cost > min(s.goal.budget * SLACK, state.closed / 2)
    state.budget_price = adjust_price(
        state.budget_price, state.scale / state.arc, state.budget_outliers, over, pace, share
    )
    if s.goal.min_success:
        natural = 0.1 * state.scale / state.arc_hazard
        state.hazard_price = adjust_price(
            state.hazard_price, natural, state.hazard_outliers, state.unsafe > 0, pace, share
        )
        state.hazard_weight = s.tuning.hazard_weight * state.hazard_price if state.unsafe else 0.0


@step
def _recreate(s: Search) -> None:
    """Insert the removed customers, then try some waypoints on the routes that changed."""
    t, state, count = s.tours, s.state, 0
    for i in range(t.counts.touched):
        refresh(s, t.touched[i])
    for i in range(t.counts.removed):
        if s.graph.demand[t.removed[i].node] > 0:
            s.queue[count] = t.removed[i].node
            count += 1
    order_queue(s.queue, count, s.graph.demand, s.graph.cost[0], s.rng)
    # The budget and the threshold bind only at the end, so each iteration guesses their worth.
    weights = state.cost_weight, state.hazard_weight
    if s.goal.budget < np.inf or state.cost > state.closed / 2:
        state.cost_weight += state.budget_price * uniform(s.rng)
    state.hazard_weight += s.tuning.hazard_weight * state.hazard_price * uniform(s.rng)
    for i in range(count):
        _place(s, s.queue[i], i == 0 and chance(s.rng, NEW_ROUTE))
    if len(s.graph.waypoints) and t.counts.touched:
        for _ in range(WAYPOINTS_TRIED):
            r = t.touched[below(s.rng, t.counts.touched)]
            node = one_of(s.rng, s.graph.waypoints)
            if t.routes[r].length > EMPTY and t.position[r, node] == 0 and has_room(t, r):
                change, index = _cheapest_insertion(s, r, node)
                if change < 0 or chance(s.rng, NEW_ROUTE):
                    _visit(s, r, index, node)
    state.cost_weight, state.hazard_weight = weights


@step
def _place(s: Search, node: int, alone: bool) -> None:
    """Insert a customer at its best place in a neighbor's route, or in an empty one."""
    t, state, spare = s.tours, s.state, first_empty(s.tours)
    best, choice, index = np.inf, spare, 1
    state.mark += 1
    if alone and spare >= 0:
        _visit(s, spare, 1, node)
        return
    for i in range(2 * min(NEIGHBORS_ASKED, s.graph.nearest.shape[1])):
        neighbor = s.graph.safest[node, i // 2] if i % 2 else s.graph.nearest[node, i // 2]
        if t.visits[neighbor]:
            s.marks[t.visitors[neighbor, 0]] = state.mark
    for r in range(min(t.counts.span + 1, len(t.routes))):
        route = t.routes[r]
        excess = min(s.graph.demand[node], route.load + s.graph.demand[node] - s.goal.capacity)
        wanted = s.marks[r] == state.mark or excess <= 0 or choice < 0
        usable = (r == spare or (route.length > EMPTY and wanted)) and has_room(t, r)
        if usable and (choice < 0 or state.load_price * excess < best + state.scale):
            change, position = _cheapest_insertion(s, r, node)
            if choice < 0 or change < best:
                best, choice, index = change, r, position
    _visit(s, choice, index, node)


@inline
def _visit(s: Search, r: int, k: int, node: int) -> None:
    stops = s.tours.stops[r]
    way = way_between(s.state.first_way, stops[k - 1], stops[k])
    insert(s.tours, r, k, node)
    stops[k].way = way
    refresh(s, r)


@step
def _cheapest_insertion(s: Search, r: int, node: int) -> tuple[float, int]:
    """Return the least change in route r's value from inserting `node`, and where."""
    graph, stops, route = s.graph, s.tours.stops[r], s.tours.routes[r]
    cost_in, cost_out = graph.cost_into[node], graph.cost[node]
    load, counts = route.load + graph.demand[node], 1.0 if graph.demand[node] > 0 else 0.0
    blink, best, index = overlooked(s.rng, route.length), np.inf, 1
    for k in range(1, route.length):
        tail, head = stops[k - 1], stops[k]
        came, goes = tail.node + way_between(s.state.first_way, tail, head), head.node + head.way
        cost = route.cost + cost_in[came] + cost_out[goes] - (head.cost - tail.cost)
        hazard, success = route.hazard, route.success
        if s.tuning.by_safety:
            survival = tail.survival * graph.passage_into[node, came]
            hazard = tail.hazard + graph.hazard_into[node, came] if counts else route.hazard
            success += counts * survival
            if tail.load < route.load:  # customers follow
                through = graph.hazard_into[node, came] + graph.hazard[node, goes]
                hazard = route.hazard + through - (head.hazard - tail.hazard)
                factor = survival * graph.passage[node, goes] / head.survival
                success += (route.success - tail.success) * (factor - 1)
        after = value(s, cost, load, hazard, success)
        if (after < best) & (k != blink):
            best, index = after, k
    return best - route_value(s, route), index


@step
def _conclude(s: Search, allowed: float) -> None:
    """Keep the edited routes if their value rose by less than `allowed`."""
    t, state = s.tours, s.state
    if len(s.graph.ways):
        choose_ways(s)
    change, cost, success, overloaded, unsafe = 0.0, 0.0, 0.0, 0, 0
    for r in range(t.counts.span):
        route = t.routes[r]
        cost, success = cost + route.cost, success + route.success
        overloaded, unsafe = overloaded + is_overloaded(s, route), unsafe + is_unsafe(s, route)
        if route.touched:
            change += route_value(s, route) - route_value(s, t.kept_routes[r])
    valid = overloaded + unsafe == 0 and cost <= min(s.goal.budget * SLACK, state.closed / 2)
    if valid and improves(s.goal, cost, success):
        keep_best(t)
    if not state.built or change + overspending(s, cost - state.cost) < allowed:
        state.cost, state.overloaded, state.unsafe = cost, overloaded, unsafe
        for i in range(t.counts.touched):
            refresh_backward(s, t.touched[i])
        commit(t)
    else:
        rollback(t)


@inline
def _try_splice(s: Search, temperature: float) -> None:
    t, move = s.tours, s.move
    lists = s.graph.safest if chance(s.rng, s.tuning.by_safety) else s.graph.nearest
    if not propose(t, move, one_of(s.rng, s.graph.customers), lists, SPLICE_NEIGHBORS, s.rng):
        return
    change, extra_cost = 0.0, 0.0
    sides = 2 if move.sides[1].route >= 0 else 1
    for side in range(sides):
        cost, load, hazard, success = _spliced(s, side)
        old = t.routes[move.sides[side].route]
        change += value(s, cost, load, hazard, success) - route_value(s, old)
        extra_cost += cost - old.cost
    change += overspending(s, extra_cost)
    allowed = allowance_for(s.rng, temperature, change)
    if change < allowed:
        apply(t, move)
        for i in range(t.counts.touched):
            refresh(s, t.touched[i])
        _conclude(s, allowed)


@inline
def _spliced(s: Search, side: int) -> tuple[float, float, float, float]:
    """Return the cost, load, hazard and success of one side of the proposal."""
    graph, tail = s.graph, np.uint32(0)
    cost, load, hazard, survival, success = 0.0, 0.0, 0.0, 1.0, 0.0
    for p in range(s.move.sides[side].pieces):
        piece = s.move.pieces[side, p]
        stops = s.tours.stops[piece.route]
        before, first, last = stops[piece.first - 1], stops[piece.first], stops[piece.last]
        head = last.node + last.way if piece.backward else first.node + first.way
        cost, hazard = cost + graph.cost[tail, head], hazard + graph.hazard[tail, head]
        survival *= graph.passage[tail, head]
        load += last.load - before.load
        if piece.backward:
            cost += last.back_cost - first.back_cost
            hazard += last.back_hazard - first.back_hazard
            success += survival * last.back_survival * (last.back_success - before.back_success)
            survival *= last.back_survival / first.back_survival
        else:
            cost, hazard = cost + last.cost - first.cost, hazard + last.hazard - first.hazard
            success += survival * (last.success - before.success) / first.survival
            survival *= last.survival / first.survival
        tail = first.node if piece.backward else last.node
    return cost + graph.cost[tail, 0], load, hazard, success
