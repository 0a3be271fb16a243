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

HEAT = (1.4, 0.045)  # the first and last temperature, in typical arcs
HEAT_OPTIONAL = (0.65, 0.03)  # hotter, and distant routes would melt into outsourcing for good
REMOVED = (9.0, 11.0)  # stops that a ruin takes on average: √nodes, within this range
SPLICES = 8  # tried after each ruin
SPLICE_NEIGHBORS = 10
ROTATE = 0.1  # the share of splices that open a route's loop elsewhere, for another depot
WHOLE_ROUTE = 0.01  # the chance that a ruin takes one
NEW_ROUTE = 0.03
NEWCOMERS = 10  # outsourced customers near a ruin that are tried again, at most
PATIENT = 0.7  # the chance that a route which loses money is left for the annealing to judge
VENTURE = 0.15  # the chance to try a whole new route of outsourced customers
SALVAGE = 100  # iterations between two looks at what is left of faulty routes
PACE, FAULTY_SHARE = 0.002, 0.5  # of the prices: how fast they move, and what they aim for


@kernel
def advance(chain: Routing, count: int) -> None:
    """Run `count` iterations. The first call after `reset` builds the starting routes."""
    s = by_reference(chain)
    state = s.state
    size = 1 + len(s.queue) // 3 if state.optional else len(s.queue)  # choosing wants more cycles
    hot, cold = HEAT_OPTIONAL if state.optional else HEAT
    if not state.built:
        state.load_price = 5 * state.unit_price * state.steep_load + state.reward
        state.duration_price = 5 * state.steep_duration
        _build(s)
    for _ in range(count):
        progress = tick_in_cycles(s.clock, size)
        temperature = state.scale * cool(hot, cold, progress)
        _adjust_prices(s)
        if state.optional and s.clock.iteration % SALVAGE == 0:
            _salvage(s)
        venture = state.optional and chance(s.rng, VENTURE)
        _recreate(s, _ruin(s, venture), venture)
        _conclude(s, allowance(s.rng, temperature))
        for _ in range(SPLICES):
            _try_splice(s, temperature)


@inline
def _adjust_prices(s: Routing) -> None:
    state, natural = s.state, s.state.unit_price + s.state.reward
    state.load_price = adjust_price(
        state.load_price, natural, state.steep_load, state.overloaded > 0, PACE, FAULTY_SHARE
    )
    state.duration_price = adjust_price(
        state.duration_price, 1.0, state.steep_duration, state.overlong > 0, PACE, FAULTY_SHARE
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
    for i in range(s.tours.counts.touched if s.state.optional else 0):
        drop_losses(s, s.tours.touched[i], False)
    _conclude(s, np.inf)
    if s.state.optional:
        _salvage(s)
    s.state.built = True


@step
def _salvage(s: Routing) -> None:
    """Record the plan that is left when the faulty routes outsource what breaks their limits.

    A limit that is missed by a hair costs little at any price, so the search may never keep it.
    """
    drop_faults(s)
    review(s)
    rollback(s.tours)


@inline
def _ruin(s: Routing, venture: bool) -> int:
    """Remove stops. Queue them, with outsourced customers nearby, and return how many."""
    t, rng = s.tours, s.rng
    seed = between(rng, s.state.depots, len(s.queue) - 1)
    count = 0
    if s.state.optional:
        wanted = 1 + below(rng, 3 * NEWCOMERS if venture else NEWCOMERS)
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
def _recreate(s: Routing, count: int, venture: bool) -> None:
    """Insert the queue. Half the time all go in and the losses are dropped afterward, because
    no single customer would pay for a distant route."""
    t, state = s.tours, s.state
    for i in range(t.counts.touched):
        refresh(s, t.touched[i])
    order_queue(s.queue, count, s.graph.demand, s.round_trip, s.rng)
    regardless = not state.optional or venture or chance(s.rng, 0.5)
    if count and (venture or chance(s.rng, NEW_ROUTE)):
        node = s.queue[0]
        open_route(s, node, s.home[s.graph.nearest[node, below(s.rng, s.graph.nearest.shape[1])]])
    for i in range(count):
        if t.visits[s.queue[i]] == 0:
            place(s, s.queue[i], regardless)
    for i in range(t.counts.touched if state.optional else 0):
        drop_losses(s, t.touched[i], venture or chance(s.rng, PATIENT))


@step
def _conclude(s: Routing, allowed: float) -> None:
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
    for side in range(1 + (move.sides[1].route >= 0)):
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
        _conclude(s, allowed)
