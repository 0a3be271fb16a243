"""The compiled loop: change the routes, repair them, and keep or undo the change."""

import numpy as np

from vrpi.delivery.search.balance import rebalance
from vrpi.delivery.search.detours import add_detour, bypass, drop_detours, take_shortcuts
from vrpi.delivery.search.filling import level, refill
from vrpi.delivery.search.insertion import recreate
from vrpi.delivery.search.paths import fit_loads, layer_at, shake_ways
from vrpi.delivery.search.sharing import share_overload
from vrpi.delivery.search.state import (
    Search,
    faulty,
    load_value,
    overloaded,
    refresh,
    refresh_backward,
    route_objective,
    route_value,
)
from vrpi.kernels.compiler import inline, kernel, step
from vrpi.kernels.cooling import (
    ORDINARY_PRICE,
    adjust_price,
    allowance,
    allowance_for,
    cool,
    tick_in_cycles,
)
from vrpi.kernels.reference import by_reference
from vrpi.kernels.rng import below, between, chance, one_of, uniform
from vrpi.kernels.ruin import remove_strings
from vrpi.kernels.splices import apply, propose
from vrpi.kernels.tours import CANCELLATION, EMPTY, commit, cut, keep_best, rollback, touch

LOAD_PRICE_FADE = 0.4  # the part of the load price that is gone by the end
WHOLE_CUSTOMERS = 0.6  # the chance that a ruin also takes its customers' other deliveries
LONG_DETOUR = 2.0  # over the number of nodes: the chance to look for a path, not a single stop
SMALL_DETOUR = 2.0  # over the number of nodes: the least chance to look for a detour
FORGET_DETOURS = (0.05, 0.5)  # the chance to drop a route's detours, without and with closed arcs
SPLICE_NEIGHBORS = 10
SHAKE = 0.3  # on roads: the chance to draw a route's ways anew, after a ruin
FIRST_FAULTY_SHARE = 0.7  # on roads, before the first plan, so that the price rises faster
ROUNDING = 1e-13  # relative: a smaller gain is no better plan


@kernel
def advance(chain: Search, count: int) -> None:
    """Run `count` iterations. The first call builds the starting routes."""
    s = by_reference(chain)
    state = s.state
    if not state.built:
        _build(s)
    size = int(s.tuning.cycle * len(s.owed)) + 1
    for _ in range(count):
        progress = tick_in_cycles(s.clock, size)
        temperature = cool(state.hot, state.cold, progress)
        _set_prices(s, progress)
        if len(s.ways):
            worth = state.insertion_load_price * state.typical_load
            state.first_way = len(s.owed) * layer_at(s, worth)
        state.route_price = s.tuning.route_price * temperature
        _ruin(s)
        _conclude(s, allowance(s.rng, temperature))
        if len(s.ways) and chance(s.rng, SHAKE):
            shake_ways(s)
            _conclude(s, allowance(s.rng, temperature))
        for _ in range(int(s.tuning.splices)):
            _try_splice(s, temperature)


@step
def _build(s: Search) -> None:
    """Serve whatever the starting routes do not, and derive the temperatures from the result."""
    t, state = s.tours, s.state
    if state.reward:
        state.best = 0.0  # of the empty plan
    for r in range(len(t.routes)):
        touch(t, r)
    for node in s.graph.customers:
        t.removed[t.counts.removed].node = node
        t.removed[t.counts.removed].amount = s.owed[node]
        t.counts.removed += 1
        s.owed[node] = 0.0
    _set_prices(s, 0.0)
    _conclude(s, np.inf)
    cost, lost, arcs = 0.0, 0.0, 1
    for r in range(t.counts.span):
        cost += t.routes[r].cost
        lost += t.routes[r].load - t.routes[r].delivered
        arcs += t.routes[r].length - 1
    if cost > 0 and state.steep == 1:
        state.scale = cost / arcs
    stake = state.scale + state.reward * lost / arcs  # what changing one arc can gain or lose
    state.hot = s.tuning.hot * stake
    state.cold = s.tuning.cold * max(state.scale / 4 if state.reward else state.scale, stake / 100)
    state.built = True


@inline
def _set_prices(s: Search, progress: float) -> None:
    """Raise the overload price while the routes are faulty, and lower it while they are not."""
    state, tuning = s.state, s.tuning
    if state.reward:  # capacity is worth up to the reward; how much, each iteration guesses anew
        state.load_price = state.reward * max(0.0, 1 - 1.5 * uniform(s.rng) ** 3)
        state.insertion_load_price, state.overload_price = state.load_price, state.reward
        return
    pace, share, raised = tuning.price_step, tuning.faulty_share, state.faults > 0
    if len(s.ways) and state.best == np.inf:
        share = FIRST_FAULTY_SHARE
    price = adjust_price(state.overload_price, state.base_price, state.steep, raised, pace, share)
    state.overload_price = price = max(price, state.price_floor)
    if state.steep > 1 and price > ORDINARY_PRICE * state.base_price:
        # An overload that spares a prohibitive arc wrecks the routes, so it is tried only once.
        if state.faults and state.best < np.inf:
            state.price_floor = price
        price = ORDINARY_PRICE * state.base_price
    state.load_price = price * tuning.load_price * (1 - LOAD_PRICE_FADE * progress)
    # That price can hide the cheapest plan, and more rarely the only one.
    if s.clock.reheats % 2 and (state.best < np.inf or s.clock.reheats % 4 == 3):
        state.load_price *= 1 - progress
    extra = price * tuning.insertion_load_price * uniform(s.rng) ** 2
    state.insertion_load_price = state.load_price + extra


@inline
def _ruin(s: Search) -> None:
    t = s.tours
    lists = s.graph.safest if chance(s.rng, s.tuning.by_safety) else s.graph.nearest
    remove_strings(t, one_of(s.rng, s.graph.customers), lists, s.tuning.removed, s.rng)
    if s.state.split and chance(s.rng, WHOLE_CUSTOMERS):
        for i in range(t.counts.removed):
            node = t.removed[i].node
            while t.visits[node] and t.removed[i].amount > 0:
                r = t.visitors[node, 0]
                cut(t, r, t.position[r, node], 1)


@step
def _conclude(s: Search, allowed: float) -> None:
    """Repair the edited routes, and keep them if their value rose by less than `allowed`."""
    t, state = s.tours, s.state
    for i in range(t.counts.touched):
        refresh(s.graph, t, state, t.touched[i])
        drop_detours(s, t.touched[i], chance(s.rng, FORGET_DETOURS[int(state.sparse)]))
    if state.reward:
        refill(s)
    else:
        recreate(s)
    _polish(s, allowed)
    change, objective, faults = 0.0, state.objective, state.faults
    for i in range(t.counts.touched):
        new, old = t.routes[t.touched[i]], t.kept_routes[t.touched[i]]
        change += route_value(state, new) - route_value(state, old)
        objective += route_objective(state, new) - route_objective(state, old)
        faults += faulty(state, new) - faulty(state, old)
    if abs(state.objective) > CANCELLATION * abs(objective):
        objective = 0.0
        for r in range(t.counts.span):
            objective += route_objective(state, t.routes[r])
    if faults == 0 and objective + ROUNDING * abs(objective) < state.best:
        state.best = objective
        keep_best(t)
    if change < allowed:
        state.objective, state.faults = objective, faults
        for i in range(t.counts.touched):
            refresh_backward(s.graph, t, t.touched[i])
        commit(t)
    else:
        rollback(t)


@inline
def _polish(s: Search, allowed: float) -> None:
    """Even out the loads, and revise the detours."""
    t, state = s.tours, s.state
    for i in range(t.counts.touched if state.shortcuts else 0):
        take_shortcuts(s, t.touched[i])
    if len(s.ways) and state.reward == 0:
        fit_loads(s)
    for i in range(t.counts.touched):
        if state.split and overloaded(state, t.routes[t.touched[i]]):
            rebalance(s, t.touched[i])
    if state.split and not state.risky and state.reward == 0:
        share_overload(s, allowed)
    detour = max(s.tuning.detour, SMALL_DETOUR / len(s.owed))
    for i in range(t.counts.touched):
        r = t.touched[i]
        drop_detours(s, r, False)
        if t.routes[r].closed:
            _avoid_closed_arcs(s, r)
        if t.routes[r].closed and state.reward:
            _retreat(s, r)
        if t.routes[r].length > EMPTY and chance(s.rng, detour):
            k = between(s.rng, 1, t.routes[r].length - 1)
            if chance(s.rng, LONG_DETOUR / len(s.owed)):
                bypass(s, r, k)
            else:
                add_detour(s, r, k)
    for i in range(t.counts.touched if state.reward else 0):
        level(s, t.touched[i])


@step
def _avoid_closed_arcs(s: Search, r: int) -> None:
    """Bypass them in random order, since each path takes nodes that the next cannot use."""
    t = s.tours
    while t.routes[r].closed:
        closed, arcs = t.routes[r].closed, t.routes[r].length - 1
        k = below(s.rng, arcs)
        while not s.graph.closed[t.stops[r, k].node, t.stops[r, k + 1].node]:
            k = (k + 1) % arcs
        if not bypass(s, r, k + 1) or t.routes[r].closed >= closed:
            return


@step
def _retreat(s: Search, r: int) -> None:
    """Give up the stops behind closed arcs, as a `Fulfillment` may, until the route is open."""
    t = s.tours
    while t.routes[r].closed:
        k = 1
        while not s.graph.closed[t.stops[r, k - 1].node, t.stops[r, k].node]:
            k += 1
        k = min(k, t.routes[r].length - EMPTY)
        delivered = t.stops[r, k].amount > 0
        cut(t, r, k, 1)
        t.counts.removed -= 1
        refresh(s.graph, t, s.state, r)
        if delivered and s.graph.closed[t.stops[r, k - 1].node, t.stops[r, k].node]:
            bypass(s, r, k)
    drop_detours(s, r, False)


@inline
def _try_splice(s: Search, temperature: float) -> None:
    lists = s.graph.safest if chance(s.rng, s.tuning.by_safety) else s.graph.nearest
    if not propose(
        s.tours, s.move, one_of(s.rng, s.graph.customers), lists, SPLICE_NEIGHBORS, s.rng
    ):
        return
    change = 0.0
    for side in range(1 + (s.move.sides[1].route >= 0)):
        change += _estimate(s, side)
    allowed = allowance_for(s.rng, temperature, change)
    if change < allowed:
        apply(s.tours, s.move)
        _conclude(s, allowed)


@inline
def _estimate(s: Search, side: int) -> float:
    """Return a hopeful estimate of the change in one route's value, from the running totals."""
    t, graph, state = s.tours, s.graph, s.state
    cost, markup, load, tail = 0.0, 1.0, 0.0, np.uint32(0)
    for p in range(s.move.sides[side].pieces):
        piece = s.move.pieces[side, p]
        first, last = t.stops[piece.route, piece.first], t.stops[piece.route, piece.last]
        head = last.node + last.way if piece.backward else first.node + first.way
        cost += graph.cost[tail, head]
        markup *= graph.markup[tail, head]
        if piece.backward:
            cost += last.back_cost - first.back_cost
            growth = last.back_markup / first.back_markup
            inner = first.amount * growth + (last.back_load - first.back_load) * last.back_markup
        else:
            cost += last.cost - first.cost
            growth = last.markup / first.markup
            inner = first.amount + (last.load - first.load) / first.markup
        load += markup * inner
        markup *= growth
        tail = first.node if piece.backward else last.node
    old = t.routes[s.move.sides[side].route]
    change = cost + graph.cost[tail, 0] - old.cost
    change += load_value(state, load) - load_value(state, old.load)
    if state.split:
        new_overload = max(0.0, load - max(old.load, state.capacity))
        change -= s.tuning.hope * state.overload_price * new_overload
    return change - old.closed * state.typical_load * state.overload_price
