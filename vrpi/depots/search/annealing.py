"""The compiled loop: ruin and recreate, or splice, and keep or undo the change."""

import math

import numpy as np

from vrpi.depots.search.insertion import (
    choose_depot,
    drop_faults,
    drop_losses,
    load_start,
    open_route,
    place,
)
from vrpi.depots.search.state import Routing, accept, refresh, review, route_value, spliced, value
from vrpi.kernels.compiler import by_reference, inline, kernel, step
from vrpi.kernels.cooling import adjust_price, allowance, allowance_for, cool, tick_in_cycles
from vrpi.kernels.rng import below, between, chance
from vrpi.kernels.ruin import LONGEST_STRING, order_queue, remove_strings
from vrpi.kernels.splices import apply, propose, propose_rotation
from vrpi.kernels.tours import EMPTY, any_visitor, cut, rollback

TEMPERATURES = (1.4, 0.045)  # the first and last temperature, in typical arcs
# Cooler if customers may be outsourced. A hotter search would outsource distant routes for good.
OPTIONAL_TEMPERATURES = (0.65, 0.03)
REMOVED = (9.0, 11.0)  # stops that a ruin takes on average: √nodes, within this range
SPLICES = 8  # tried after each ruin
SPLICE_NEIGHBORS = 10
ROTATE = 0.1  # the share of splices that open a route's loop elsewhere, for another depot
WHOLE_ROUTE = 0.01  # the chance that a ruin takes one
OPEN_ROUTE = 0.03  # the chance that an ordinary iteration begins by opening a route
MAX_RETRIED = 10  # outsourced customers near a ruin that are tried again, at most
KEEP_LOSING_ROUTE = 0.7  # the chance that a route which loses money is left to the annealing
NEW_ROUTE = 0.15  # the chance to try a whole new route of outsourced customers
REPAIR_INTERVAL = 100  # iterations between two looks at what is left of faulty routes
PACE, FAULTY_SHARE = 0.002, 0.5  # of the prices: how fast they move, and what they aim for


@kernel
def advance(chain: Routing, count: int) -> None:
    """Run `count` iterations. The first call after `reset` builds the starting routes."""
    s = by_reference(chain)
    state = s.state
    # Choosing which customers to serve takes more coolings, so each of them is shorter.
    size = 1 + len(s.queue) // 3 if state.optional else len(s.queue)
    hot, cold = OPTIONAL_TEMPERATURES if state.optional else TEMPERATURES
    if not state.built:
        state.load_price = 5 * state.unit_price * state.load_factor + state.reward
        state.duration_price = 5 * state.duration_factor
        _build(s)
    for _ in range(count):
        progress = tick_in_cycles(s.clock, size)
        temperature = state.scale * cool(hot, cold, progress)
        _adjust_prices(s)
        if state.optional and s.clock.iteration % REPAIR_INTERVAL == 0:
            _record_repaired(s)
        new_route = state.optional and chance(s.rng, NEW_ROUTE)
        _recreate(s, _ruin(s, new_route), new_route)
        _accept_or_undo(s, allowance(s.rng, temperature))
        for _ in range(SPLICES):
            _try_splice(s, temperature)


@inline
def _adjust_prices(s: Routing) -> None:
    state, natural = s.state, s.state.unit_price + s.state.reward
    state.load_price = adjust_price(
        state.load_price, natural, state.load_factor, state.overloaded > 0, PACE, FAULTY_SHARE
    )
    state.duration_price = adjust_price(
        state.duration_price, 1.0, state.duration_factor, state.overlong > 0, PACE, FAULTY_SHARE
    )


@step
def _build(s: Routing) -> None:
    load_start(s)
    if s.state.optional:  # otherwise a customer may be missing, and this is no plan
        review(s)
    count = 0
    for node in range(s.state.depots, len(s.queue)):
        if s.tours.visits[node] == 0:
            s.queue[count] = node
            count += 1
    order_queue(s.queue, count, s.graph.demand, s.round_trip, s.rng)
    for i in range(count):
        place(s, s.queue[i], True)
    if s.state.optional:
        for i in range(s.tours.counts.touched):
            drop_losses(s, s.tours.touched[i], False)
    _accept_or_undo(s, np.inf)
    if s.state.optional:
        _record_repaired(s)
    s.state.built = True


@step
def _record_repaired(s: Routing) -> None:
    """Record the plan that is left when the faulty routes outsource what breaks their limits.

    A limit that is missed by a hair costs little at any price, so the search may never keep it.
    """
    drop_faults(s)
    review(s)
    rollback(s.tours)


@inline
def _ruin(s: Routing, new_route: bool) -> int:
    """Remove stops. Queue them, with outsourced customers nearby, and return how many."""
    t, rng = s.tours, s.rng
    seed = between(rng, s.state.depots, len(s.queue) - 1)
    count = 0
    if s.state.optional:
        wanted = 1 + below(rng, 3 * MAX_RETRIED if new_route else MAX_RETRIED)
        for i in range(-1, min(3 * wanted, s.graph.nearest.shape[1])):
            node = s.graph.nearest[seed, i] if i >= 0 else seed
            if t.visits[node] == 0 and count < wanted and (i < 0 or node != seed):
                s.queue[count] = node
                count += 1
    r = any_visitor(t, seed, rng)
    if r >= 0 and chance(rng, WHOLE_ROUTE):
        cut(t, r, 1, t.routes[r].length - EMPTY)
    removed = min(max(math.sqrt(len(s.queue)), REMOVED[0]), REMOVED[1])
    remove_strings(t, seed, s.graph.nearest, removed, rng, LONGEST_STRING)
    for i in range(t.counts.removed):
        s.queue[count + i] = t.removed[i].node
    count, t.counts.removed = count + t.counts.removed, 0  # later cuts need the room
    return count


@inline
def _recreate(s: Routing, count: int, new_route: bool) -> None:
    """Insert the queue.

    Half the time all customers go in, and those that do not pay are dropped afterward, because no
    single customer would pay for a distant route.
    """
    t, state = s.tours, s.state
    for i in range(t.counts.touched):
        refresh(s, t.touched[i])
    order_queue(s.queue, count, s.graph.demand, s.round_trip, s.rng)
    even_at_a_loss = not state.optional or new_route or chance(s.rng, 0.5)
    if count and (new_route or chance(s.rng, OPEN_ROUTE)):
        node = s.queue[0]
        neighbor = s.graph.nearest[node, below(s.rng, s.graph.nearest.shape[1])]
        open_route(s, node, s.home[neighbor])
    for i in range(count):
        if t.visits[s.queue[i]] == 0:
            place(s, s.queue[i], even_at_a_loss)
    if state.optional:
        for i in range(t.counts.touched):
            drop_losses(s, t.touched[i], new_route or chance(s.rng, KEEP_LOSING_ROUTE))


@step
def _accept_or_undo(s: Routing, allowed: float) -> None:
    """Choose depots for the edited routes, and keep them if their value rose by under `allowed`."""
    for i in range(s.tours.counts.touched):
        choose_depot(s, s.tours.touched[i])
    if review(s) < allowed:
        accept(s)
    else:
        rollback(s.tours)


@inline
def _try_splice(s: Routing, temperature: float) -> None:
    t, move = s.tours, s.move
    node = between(s.rng, s.state.depots, len(s.queue) - 1)
    if t.visits[node] and chance(s.rng, ROTATE):
        propose_rotation(t, move, node)
    elif not propose(t, move, node, s.graph.nearest, SPLICE_NEIGHBORS, s.rng):
        return
    change = 0.0
    sides = 2 if move.sides[1].route >= 0 else 1
    for side in range(sides):
        r = move.sides[side].route
        cost, load, service, head, tail = spliced(s, side)
        if head >= 0:
            ends = np.inf
            for depot in (np.int64(t.stops[r, 0].node), s.home[head], s.home[tail]):
                ends = min(ends, s.graph.cost[depot, head] + s.graph.cost_into[depot, tail])
            change += value(s.state, cost + ends, load, service)
        change -= route_value(s.state, t.routes[r])
    allowed = allowance_for(s.rng, temperature, change)
    if change < allowed:
        apply(t, move)
        for i in range(t.counts.touched):
            refresh(s, t.touched[i])
        _accept_or_undo(s, allowed)
