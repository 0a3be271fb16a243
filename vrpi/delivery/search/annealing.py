"""The compiled loop: change the routes, repair them, and keep or undo the change."""

import numpy as np

from vrpi.delivery.search.balance import rebalance
from vrpi.delivery.search.detours import add_detour, bypass, drop_detours, take_shortcuts, wander
from vrpi.delivery.search.estimates import estimate
from vrpi.delivery.search.filling import level, refill, whole_units
from vrpi.delivery.search.floors import secure_floors, total_lack
from vrpi.delivery.search.insertion import recreate
from vrpi.delivery.search.paths import fit_loads, layer_at, shake_ways
from vrpi.delivery.search.prices import set_prices
from vrpi.delivery.search.sharing import share_overload
from vrpi.delivery.search.state import (
    Search,
    faulty,
    first_place,
    late,
    overloaded,
    refresh,
    refresh_backward,
    route_objective,
    route_value,
)
from vrpi.delivery.search.vehicles import change_vehicle, choose_vehicles, recount
from vrpi.kernels.compiler import by_reference, inline, kernel, step
from vrpi.kernels.cooling import allowance, allowance_for, cool, tick_in_cycles
from vrpi.kernels.rng import below, between, chance, one_of
from vrpi.kernels.ruin import remove_strings
from vrpi.kernels.splices import apply, propose, propose_rotation
from vrpi.kernels.tours import CANCELLATION, EMPTY, commit, cut, keep_best, rollback, touch

WHOLE_CUSTOMERS = 0.6  # the chance that a ruin also takes its customers' other deliveries
LONG_DETOUR = 2.0  # over the number of nodes: the chance to look for a path, not a single stop
SMALL_DETOUR = 2.0  # over the number of nodes: the least chance to look for a detour
WANDER = 5.0  # over the square of that number: the chance of a detour for no reason
FORGET_DETOURS = (0.05, 0.5)  # the chance to drop a route's detours, without and with closed arcs
SHAKE = 0.3  # on roads: the chance to draw a route's ways anew, after a ruin
KEEP_VEHICLES = 0.1  # the chance that an edit leaves its routes the vehicles that they have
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
        if state.best == 0 and (state.minimizes_overload or s.tuning.any_plan):
            s.clock.finished = True
            return
        progress = tick_in_cycles(s.clock, size)
        temperature = cool(state.hot, state.cold, progress)
        set_prices(s, progress)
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
    if s.has.reward and not s.has.floors:
        state.best = 0.0  # of the empty plan
    for r in range(len(t.routes)):
        touch(t, r)
    for node in s.graph.customers:
        t.removed[t.counts.removed].node = node
        t.removed[t.counts.removed].amount = s.owed[node]
        t.counts.removed += 1
        s.owed[node] = 0.0
    set_prices(s, 0.0)
    _conclude(s, np.inf)
    cost, lost, arcs = 0.0, 0.0, 1
    for r in range(t.counts.span):
        cost += t.routes[r].cost
        if t.routes[r].length > EMPTY:
            cost += t.routes[r].fee - s.graph.kinds[t.routes[r].kind].fixed_cost
        lost += t.routes[r].load - t.routes[r].delivered
        arcs += t.routes[r].length - 1
    if cost > 0 and state.outlier_factor == 1:
        state.scale = cost / arcs
    stake = state.scale + state.reward * lost / arcs  # what changing one arc can gain or lose
    state.hot = s.tuning.hot * stake
    state.cold = s.tuning.cold * max(state.scale / 4 if s.has.reward else state.scale, stake / 100)
    state.built = True


@inline
def _ruin(s: Search) -> None:
    t = s.tours
    lists = s.graph.safest if chance(s.rng, s.tuning.by_safety) else s.graph.nearest
    seed = one_of(s.rng, s.graph.customers)
    remove_strings(t, seed, lists, s.tuning.removed, s.rng, s.tuning.string)
    if s.state.split and chance(s.rng, WHOLE_CUSTOMERS):
        for i in range(t.counts.removed):
            node = t.removed[i].node
            while t.visits[node] and t.removed[i].amount > 0:
                r = t.visitors[node, 0]
                cut(t, r, t.position[r, node], 1)
    if s.has.fleet and t.counts.touched:
        _ruin_vehicles(s)


@step
def _ruin_vehicles(s: Search) -> None:
    """Sometimes empty an edited route, and sometimes give one another vehicle."""
    t, often = s.tours, SMALL_DETOUR / len(s.owed)
    if chance(s.rng, max(s.tuning.whole_route, often / 4)):
        r = t.touched[below(s.rng, t.counts.touched)]
        cut(t, r, 1, t.routes[r].length - EMPTY)
    if len(s.graph.kinds) > 1 and chance(s.rng, max(s.tuning.change_vehicle, often)):
        for i in range(t.counts.touched):
            refresh(s, t.touched[i])
        change_vehicle(s, t.touched[below(s.rng, t.counts.touched)])


@step
def _conclude(s: Search, allowed: float) -> None:
    """Repair the edited routes, and keep them if their value rose by less than `allowed`."""
    t, state = s.tours, s.state
    _repair(s)
    _polish(s, allowed)
    change, objective, faults, delays = 0.0, state.objective, state.faults, state.late
    for i in range(t.counts.touched):
        new, old = t.routes[t.touched[i]], t.kept_routes[t.touched[i]]
        change += route_value(state, new) - route_value(state, old)
        objective += route_objective(state, new) - route_objective(state, old)
        faults += faulty(new) - faulty(old)
        delays += late(new) - late(old)
    if abs(state.objective) > CANCELLATION * abs(objective):
        objective = 0.0
        for r in range(t.counts.span):
            objective += route_objective(state, t.routes[r])
    lack = total_lack(s) if s.has.floors else 0.0
    if s.has.floors:
        change += state.overload_price * (lack - state.lack)
        if lack and state.built and not state.lack and s.clock.reheats % 2 == 0:
            change = np.inf  # floors are tight, so routes that leave them seldom find back
    score = objective if faults == 0 and lack == 0 else np.inf
    if state.minimizes_overload:
        score = _total_overload(s)
    if delays == 0 and score + ROUNDING * abs(score) < state.best:
        state.best = score
        keep_best(t)
    if change < allowed:
        state.objective, state.faults, state.late, state.lack = objective, faults, delays, lack
        for i in range(t.counts.touched):
            refresh_backward(s, t.touched[i])
        commit(t)
    else:
        if s.has.fleet:
            for i in range(t.counts.touched):
                recount(s, t.routes[t.touched[i]], t.kept_routes[t.touched[i]])
        rollback(t)


@step
def _total_overload(s: Search) -> float:
    """Return the load that is too much; infinite if no amounts would make these routes a plan."""
    total = 0.0
    for route in s.tours.routes[: s.tours.counts.span]:
        if route.closed or route.revisits_start:
            return np.inf
        total += route.load - route.capacity if overloaded(route) else 0.0
    return total


@inline
def _repair(s: Search) -> None:
    """Bring the edited routes' totals up to date, and deliver what was removed."""
    t, state = s.tours, s.state
    for i in range(t.counts.touched):
        r = t.touched[i]
        if s.has.fleet and t.position[r, t.stops[r, 0].node] > 1:
            cut(t, r, t.position[r, t.stops[r, 0].node], 1)
        refresh(s, r)
        drop_detours(s, r, chance(s.rng, FORGET_DETOURS[int(state.has_closed_arcs)]))
    if s.has.floors:
        secure_floors(s)
    if s.has.reward:
        refill(s)
    else:
        recreate(s)
    if s.has.fleet and len(s.graph.kinds) > 1 and not chance(s.rng, KEEP_VEHICLES):
        choose_vehicles(s)


@inline
def _polish(s: Search, allowed: float) -> None:
    """Even out the loads, and revise the detours."""
    t, state = s.tours, s.state
    for i in range(t.counts.touched if state.shortcuts else 0):
        take_shortcuts(s, t.touched[i])
    if len(s.ways) and state.reward == 0:
        fit_loads(s)
    for i in range(t.counts.touched):
        if state.split and overloaded(t.routes[t.touched[i]]):
            rebalance(s, t.touched[i])
    if state.split and not state.order_matters and state.reward == 0:
        share_overload(s, allowed)
    detour = max(s.tuning.detour, SMALL_DETOUR / len(s.owed))
    for i in range(t.counts.touched):
        r = t.touched[i]
        drop_detours(s, r, False)
        if t.routes[r].closed:
            _avoid_closed_arcs(s, r)
        if t.routes[r].closed and s.has.reward:
            _retreat(s, r)
        if state.can_pass and t.routes[r].length > EMPTY and chance(s.rng, detour):
            k = between(s.rng, first_place(s, r), t.routes[r].length - 1)
            if chance(s.rng, LONG_DETOUR / len(s.owed)):
                bypass(s, r, k)
            else:
                add_detour(s, r, k)
    if s.has.reward:
        _choose_amounts(s)


@step
def _choose_amounts(s: Search) -> None:
    """Decide what the edited routes of a `Fulfillment` deliver at each of their stops."""
    t, state = s.tours, s.state
    for i in range(t.counts.touched):
        if state.unit and state.risky and chance(s.rng, WANDER / len(s.owed) ** 2):
            wander(s, t.touched[i])
        level(s, t.touched[i])
    if state.unit:
        for i in range(t.counts.touched):
            whole_units(s, t.touched[i])
            refresh(s, t.touched[i])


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
        refresh(s, r)
        if delivered and s.graph.closed[t.stops[r, k - 1].node, t.stops[r, k].node]:
            bypass(s, r, k)
    drop_detours(s, r, False)


@inline
def _try_splice(s: Search, temperature: float) -> None:
    lists = s.graph.safest if chance(s.rng, s.tuning.by_safety) else s.graph.nearest
    node = one_of(s.rng, s.graph.customers)
    if s.has.fleet and s.tours.visits[node] and chance(s.rng, s.tuning.rotation):
        propose_rotation(s.tours, s.move, node)
    elif not propose(s.tours, s.move, node, lists, int(s.tuning.width), s.rng):
        return
    change = 0.0
    for side in range(1 + (s.move.sides[1].route >= 0)):
        change += estimate(s, side)
    allowed = allowance_for(s.rng, temperature, change)
    if change < allowed:
        apply(s.tours, s.move)
        _conclude(s, allowed)
