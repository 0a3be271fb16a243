"""The compiled loop: change the routes, repair them, and keep or undo the change."""

import numpy as np

from vrpi.delivery.search.assignment import change_vehicle, restore_vehicle_counts
from vrpi.delivery.search.estimates import estimate
from vrpi.delivery.search.floors import total_shortfall
from vrpi.delivery.search.paths import layer_at, shake_ways
from vrpi.delivery.search.prices import set_prices
from vrpi.delivery.search.repair import polish, repair
from vrpi.delivery.search.scans import scan
from vrpi.delivery.search.state import Search
from vrpi.delivery.search.totals import refresh, refresh_backward, refresh_onward
from vrpi.delivery.search.values import (
    is_faulty,
    is_late,
    is_overloaded,
    route_objective,
    route_value,
)
from vrpi.delivery.search.vehicles import fixed_price, kind_of
from vrpi.kernels.compiler import by_reference, inline, kernel, step
from vrpi.kernels.cooling import allowance, allowance_for, cool, tick_in_cycles
from vrpi.kernels.rng import below, chance, one_of
from vrpi.kernels.ruin import remove_strings
from vrpi.kernels.splices import apply, propose, propose_rotation
from vrpi.kernels.tours import CANCELLATION, EMPTY, commit, cut, keep_best, rollback, touch

SPLICES_PER_SCAN = 4  # what a scan counts as in `Tuning.splices`
SPLICE_NEIGHBORS = 10  # a drawn splice joins a node to one of this many neighbors
ROTATION = 0.05  # with a fleet, the share of drawn splices that open a route's loop elsewhere
SHAKE = 0.3  # on roads, the chance to draw a route's ways anew after a ruin
PROHIBITIVE = 1e9  # a factor on a price, after which no saving makes up for paying it
ROUNDING = 1e-13  # a plan that is better by a smaller share is no better
# With a fleet, these are the chances that a ruin empties a route, and that it gives a route another
# kind of vehicle. In a small problem, the second pair takes over, divided by the number of nodes.
WHOLE_ROUTE, CHANGE_VEHICLE = 0.01, 0.05
LEAST_WHOLE_ROUTE, LEAST_CHANGE_VEHICLE = 0.5, 2.0


@kernel
def advance(chain: Search, count: int) -> None:
    """Run `count` iterations. The first call builds the starting routes."""
    s = by_reference(chain)
    state, tuning, nodes = s.state, s.tuning, len(s.owed)
    if not state.built:
        _build(s)
    on_roads = len(s.ways) > 0
    cycle_size = int(tuning.cycle * nodes) + 1
    for _ in range(count):
        if chain.has.overload_objective and state.best == 0:
            s.clock.finished = True
            return
        progress = tick_in_cycles(s.clock, cycle_size)
        temperature = state.heat * cool(state.hot, state.cold, progress)
        set_prices(s, progress)
        state.route_price = tuning.route_price * temperature
        if on_roads:
            hazard_price = state.insertion_load_price * state.typical_load
            state.first_way = nodes * layer_at(s, hazard_price)

        _ruin(s)
        _repair_and_judge(s, allowance(s.rng, temperature))
        if on_roads and chance(s.rng, SHAKE):
            shake_ways(s)
            _repair_and_judge(s, allowance(s.rng, temperature))
        if chain.has.scans:
            for _ in range(int(tuning.splices) // SPLICES_PER_SCAN):
                _try_scan(s, temperature)
        if chain.has.drawn_splices:
            for _ in range(int(tuning.splices)):
                _try_splice(s, temperature)


@step
def _build(s: Search) -> None:
    """Serve whatever the starting routes do not, and derive the temperatures from the result."""
    tours, state = s.tours, s.state
    if s.has.reward and not s.has.floors:
        state.best = 0.0  # the empty plan is a plan
    for r in range(len(tours.routes)):
        touch(tours, r)
    # What is owed enters as if a ruin had removed it, so that the usual repair delivers it.
    for node in s.graph.customers:
        stop = tours.removed[tours.counts.removed]
        stop.node, stop.amount = node, s.owed[node]
        tours.counts.removed += 1
        s.owed[node] = 0.0
    set_prices(s, 0.0)
    first_price = state.overload_price
    if state.has_unlimited_fleet and not s.has.reward:  # then the first routes can be a plan
        state.overload_price *= PROHIBITIVE
        state.overtime_price = state.insertion_overtime_price = PROHIBITIVE * state.overtime_price
    _repair_and_judge(s, np.inf)
    state.overload_price = first_price

    cost, lost, arcs = 0.0, 0.0, 1
    for r in range(tours.counts.span):
        route = tours.routes[r]
        cost += route.cost
        arcs += route.length - 1
        if s.has.fleet and route.length > EMPTY:
            cost += route.vehicle_cost - fixed_price(kind_of(s, r))  # no arc changes the fixed part
        if s.has.reward:
            lost += route.load - route.delivered
    if cost > 0 and state.outlier_factor == 1:
        state.arc_cost = cost / arcs
    # The temperatures follow what changing one arc can gain or lose.
    first_stake = last_stake = state.arc_cost
    if s.has.reward:
        first_stake += state.reward * lost / arcs
        last_stake = max(state.arc_cost / 4, first_stake / 100)
    state.hot, state.cold = s.tuning.hot * first_stake, s.tuning.cold * last_stake
    state.built = True


@inline
def _ruin(s: Search) -> None:
    """Remove strings of stops around a random customer."""
    tours, graph, tuning = s.tours, s.graph, s.tuning
    neighbors = graph.safest if chance(s.rng, tuning.by_safety) else graph.nearest
    seed = one_of(s.rng, graph.customers)
    remove_strings(tours, seed, neighbors, tuning.mean_removed, s.rng, tuning.longest_string)
    if s.state.split and chance(s.rng, tuning.whole_customers):
        for i in range(tours.counts.removed):
            stop = tours.removed[i]
            while stop.amount > 0 and tours.visits[stop.node]:
                r = tours.visitors[stop.node, 0]
                cut(tours, r, tours.position[r, stop.node], 1)
    if s.has.fleet and tours.counts.touched:
        _ruin_vehicles(s)


@step
def _ruin_vehicles(s: Search) -> None:
    """Sometimes empty an edited route, and sometimes give one another vehicle."""
    tours, nodes = s.tours, len(s.owed)
    if chance(s.rng, max(WHOLE_ROUTE, LEAST_WHOLE_ROUTE / nodes)):
        r = tours.touched[below(s.rng, tours.counts.touched)]
        cut(tours, r, 1, tours.routes[r].length - EMPTY)
    is_mixed = len(s.graph.kinds) > 1
    if is_mixed and chance(s.rng, max(CHANGE_VEHICLE, LEAST_CHANGE_VEHICLE / nodes)):
        for i in range(tours.counts.touched):
            refresh(s, tours.touched[i])
        change_vehicle(s, tours.touched[below(s.rng, tours.counts.touched)])


@inline
def _try_scan(s: Search, temperature: float) -> None:
    """Apply the best splice at a random cut, if it would be accepted."""
    allowed = allowance(s.rng, temperature)
    if scan(s, allowed):
        apply(s.tours, s.move)
        _repair_and_judge(s, allowed)


@inline
def _try_splice(s: Search, temperature: float) -> None:
    """Draw a splice, and apply it only if its estimate would be accepted."""
    tours, graph, tuning, move = s.tours, s.graph, s.tuning, s.move
    neighbors = graph.safest if chance(s.rng, tuning.by_safety) else graph.nearest
    node = one_of(s.rng, graph.customers)
    if s.has.fleet and tours.visits[node] and chance(s.rng, ROTATION):
        propose_rotation(tours, move, node)
    elif not propose(tours, move, node, neighbors, SPLICE_NEIGHBORS, s.rng):
        return
    changed_routes = 2 if move.sides[1].route >= 0 else 1
    change = 0.0
    for side in range(changed_routes):
        change += estimate(s, side)
    allowed = allowance_for(s.rng, temperature, change)
    if change < allowed:
        apply(tours, move)
        _repair_and_judge(s, allowed)


@step
def _repair_and_judge(s: Search, allowed: float) -> None:
    """Repair the edited routes, and keep them if their value rose by less than `allowed`."""
    tours, state = s.tours, s.state
    repair(s)
    polish(s, allowed)

    # Compare each edited route with what it was at the last commit.
    change, objective = 0.0, state.objective
    faulty_routes, late_routes = state.faulty_routes, state.late_routes
    for i in range(tours.counts.touched):
        r = tours.touched[i]
        new, old = tours.routes[r], tours.kept_routes[r]
        change += route_value(s, new) - route_value(s, old)
        objective += route_objective(s, new) - route_objective(s, old)
        faulty_routes += int(is_faulty(new)) - int(is_faulty(old))
        if s.has.duration_limit:
            late_routes += int(is_late(new)) - int(is_late(old))
    if abs(state.objective) > CANCELLATION * abs(objective):
        objective = 0.0
        for r in range(tours.counts.span):
            objective += route_objective(s, tours.routes[r])
    shortfall = 0.0
    if s.has.floors:
        shortfall = total_shortfall(s)
        change += state.overload_price * (shortfall - state.shortfall)
        # Floors are tight, so routes that fall below them seldom find their way back. Every
        # second cooling therefore forbids that.
        falls_below = state.built and shortfall > 0 and state.shortfall == 0
        if falls_below and s.clock.reheats % 2 == 0:
            change = np.inf

    # An edit can give the best plan so far even if it is then rejected.
    score = objective if faulty_routes == 0 and shortfall == 0 else np.inf
    if s.has.overload_objective:
        score = _total_overload(s)
    if late_routes == 0 and score + ROUNDING * abs(score) < state.best:
        state.best, state.has_plan = score, True
        keep_best(tours)

    if change < allowed:
        state.objective, state.shortfall = objective, shortfall
        state.faulty_routes, state.late_routes = faulty_routes, late_routes
        for i in range(tours.counts.touched):
            if s.has.drawn_splices:
                refresh_backward(s, tours.touched[i])
            if s.has.scans:
                refresh_onward(s, tours.touched[i])
        commit(tours)
    else:
        if s.has.fleet:
            restore_vehicle_counts(s)
        rollback(tours)


@step
def _total_overload(s: Search) -> float:
    """Return the load that is too much; infinite if no amounts would make these routes a plan."""
    total = 0.0
    for r in range(s.tours.counts.span):
        route = s.tours.routes[r]
        if route.closed or route.revisits_start:
            return np.inf
        if is_overloaded(route):
            total += route.load - route.capacity
    return total
