"""Recreate for `Fulfillment`, where demand may stay unmet and no vehicle is ever overloaded."""

import numpy as np

from vrpi.delivery.search.balance import rebalance
from vrpi.delivery.search.detours import add_random_detour
from vrpi.delivery.search.insertion import accept_offer, collect_offers, open_route
from vrpi.delivery.search.paths import choose_ways
from vrpi.delivery.search.state import NEGLIGIBLE, Search
from vrpi.delivery.search.totals import (
    leg_time,
    received,
    refresh,
    rounded_down,
    rounded_up,
    service_time,
)
from vrpi.delivery.search.values import is_late, is_overloaded
from vrpi.kernels.compiler import inline, step
from vrpi.kernels.rng import below, chance, one_of, shuffle, uniform
from vrpi.kernels.tours import cut

NEIGHBORS_TRIED = 2  # of each removed stop; one random customer is tried as well
INSERT_AT_A_LOSS = 0.2  # the chance to do so, since later stops may repay it
NEW_ROUTE = 0.2  # the chance to open a route for the first customer, whatever it costs
KEEP_WAYS = 0.2  # the chance to leave a route's ways as they are, since their price is a guess
SKIP_CUSTOMER = 0.15  # the chance to skip one, whose best offer may rest on a closed arc
DRIVE_PAST = 0.3  # the chance that a late route saves only a stop's service time, and passes it
RANDOM_DETOUR = 5.0  # divided by the square of the number of nodes, the chance to add one


@inline
def _unmet(s: Search, node: int) -> float:
    unmet = s.graph.target[node] - received(s, node)
    return unmet if unmet > NEGLIGIBLE * s.graph.target[node] else 0.0


@step
def refill(s: Search) -> None:
    """Spend the free capacity on the removed customers, their neighbors and a few others."""
    count = _queue_candidates(s)
    s.tours.counts.removed = 0
    shuffle(s.rng, s.queue, count)
    if count and chance(s.rng, NEW_ROUTE):
        open_route(s, s.queue[0])
    at_a_loss = chance(s.rng, INSERT_AT_A_LOSS)
    # The first round takes only what is worth its capacity, and the second uses what is left.
    for load_price in (s.state.load_price, 0.0):
        for i in range(count):
            if chance(s.rng, SKIP_CUSTOMER):
                continue
            node = s.queue[i]
            while s.owed[node] > 0:
                if not _take_best_offer(s, node, load_price, at_a_loss and load_price == 0):
                    break
    for i in range(count):
        s.owed[s.queue[i]] = 0.0


@inline
def _queue_candidates(s: Search) -> int:
    """Queue the customers that `refill` tries, and return how many they are."""
    tours, graph, count = s.tours, s.graph, 0
    for i in range(tours.counts.removed + 1):
        node = tours.removed[i].node if i < tours.counts.removed else 0  # the depot comes last
        count = _enqueue(s, node, count)
        for _ in range(NEIGHBORS_TRIED):
            neighbors = graph.safest if chance(s.rng, s.tuning.by_safety) else graph.nearest
            rank = below(s.rng, 1 + below(s.rng, neighbors.shape[1]))  # favors the first ones
            count = _enqueue(s, neighbors[node, rank], count)
        count = _enqueue(s, one_of(s.rng, graph.customers), count)
    return count


@inline
def _enqueue(s: Search, node: int, count: int) -> int:
    """Add `node` to a queue of `count` nodes if it is new and lacks something. Return the count."""
    if s.owed[node] == 0:
        s.owed[node] = _unmet(s, node)
        if s.owed[node] > 0:
            s.queue[count] = node
            count += 1
    return count


@step
def _take_best_offer(s: Search, node: int, load_price: float, at_a_loss: bool) -> bool:
    """Deliver what fits through the offer that gains most. Return whether one was taken."""
    state, choice, best, taken = s.state, -1, 0.0, 0.0
    for i in range(collect_offers(s, node)):
        offer = s.offers[i]
        amount = min(s.owed[node], offer.room)
        if state.unit and not s.tours.position[offer.route, node]:
            amount = rounded_down(state, amount * offer.markup) / offer.markup
        if amount > NEGLIGIBLE * min(state.typical_load, s.graph.target[node]):
            gain = amount * (state.reward - load_price * offer.markup) - offer.visit_price
            if gain > best or (choice < 0 and at_a_loss):
                choice, best, taken = i, gain, amount
    if choice >= 0:
        accept_offer(s, s.offers[choice], node, taken)
    return choice >= 0


@step
def choose_amounts(s: Search) -> None:
    """Decide what the edited routes deliver at each of their stops."""
    tours, state = s.tours, s.state
    for i in range(tours.counts.touched):
        r = tours.touched[i]
        if state.unit and state.risky and chance(s.rng, RANDOM_DETOUR / len(s.owed) ** 2):
            add_random_detour(s, r)
        _fill_within_limits(s, r)
    if state.unit:
        for i in range(tours.counts.touched):
            _round_to_units(s, tours.touched[i])
            refresh(s, tours.touched[i])


@step
def _fill_within_limits(s: Search, r: int) -> None:
    """Fill route r, choose its ways by what more room would deliver, and shorten it if late."""
    left_behind = _fill(s, r)
    if len(s.ways) and not chance(s.rng, KEEP_WAYS):
        last = s.tours.stops[r, s.tours.routes[r].length - 2]
        if choose_ways(s, r, s.state.reward / last.markup, left_behind):
            _fill(s, r)
    for _ in range(2 * s.tours.routes[r].length):
        if not is_late(s.tours.routes[r]):
            break
        _shorten(s, r)
        _fill(s, r)


@step
def _shorten(s: Search, r: int) -> None:
    """Let a late route take quicker ways, or give up a stop that brings little for its time."""
    tours, stops, route = s.tours, s.tours.stops[r], s.tours.routes[r]
    if len(s.ways):
        choose_ways(s, r, s.state.reward, 0.0)
    if not is_late(route):
        return
    choice, best = 1, -np.inf
    for k in range(1, route.length - 1):
        before, stop, after = stops[k - 1].node, stops[k], stops[k + 1]
        saved = leg_time(s, before, stop) + service_time(s, stop) + leg_time(s, stop.node, after)
        saved = min(saved - leg_time(s, before, after), route.overtime)
        score = saved * uniform(s.rng) / (stop.amount + NEGLIGIBLE * s.state.typical_load)
        if score > best:
            choice, best = k, score
    if service_time(s, stops[choice]) >= route.overtime and chance(s.rng, DRIVE_PAST):
        stops[choice].amount = 0.0
    else:
        cut(tours, r, choice, 1)
        tours.counts.removed -= 1  # its amount is given up
    refresh(s, r)


@step
def _fill(s: Search, r: int) -> float:
    """Offer route r's stops all that they lack, pass on what others can carry, cut the rest.

    The cut comes from the end of the route, where a unit of load delivers least. Return the load
    that was cut.
    """
    tours, state, route, left_behind = s.tours, s.state, s.tours.routes[r], 0.0
    spare_time = -route.overtime
    for k in range(1, route.length - 1):
        stop = tours.stops[r, k]
        unmet = _unmet(s, stop.node)
        if s.has.duration_limit and stop.amount == 0 and unmet > 0:
            if s.graph.service[stop.node] > max(0.0, spare_time):
                continue
            spare_time -= s.graph.service[stop.node]
        stop.amount += unmet
    if state.unit:
        _round_to_units(s, r)
    refresh(s, r)
    if is_overloaded(route):
        rebalance(s, r)
        left_behind = max(0.0, route.load - route.capacity)
        _trim(s, r)
    return left_behind


@step
def _trim(s: Search, r: int) -> None:
    """Cut route r's amounts to its capacity. In a fair plan, the floors are loaded first."""
    tours, state, route = s.tours, s.state, s.tours.routes[r]
    room, reserved = route.capacity, 0.0
    if s.has.floors:
        for k in range(1, route.length - 1):
            reserved += _load_for_floor(s, r, k)
    for k in range(1, route.length - 1):
        stop = tours.stops[r, k]
        due = _load_for_floor(s, r, k) if s.has.floors else 0.0
        reserved -= due
        allowed = min(room, max(due, room - reserved))
        full = allowed <= NEGLIGIBLE * route.capacity
        stop.amount = 0.0 if full else min(stop.amount, allowed / stop.markup)
        if state.unit:
            stop.amount = rounded_down(state, stop.amount * stop.markup) / stop.markup
        room -= stop.amount * stop.markup
    refresh(s, r)


@inline
def _load_for_floor(s: Search, r: int, k: int) -> float:
    """Return the part of a stop's load that its customer needs to reach its floor."""
    stop = s.tours.stops[r, k]
    surplus = max(0.0, received(s, stop.node) - s.graph.floor[stop.node])
    return rounded_up(s.state, max(0.0, stop.amount - surplus) * stop.markup)


@step
def _round_to_units(s: Search, r: int) -> None:
    """Round route r's amounts down to whole units, and leave the totals as they are."""
    for k in range(1, s.tours.routes[r].length - 1):
        stop = s.tours.stops[r, k]
        stop.amount = rounded_down(s.state, stop.amount * stop.markup) / stop.markup
