"""Recreate for `Fulfillment`, where demand may stay unmet and no vehicle is ever overloaded."""

import numpy as np

from vrpi.delivery.search.balance import rebalance
from vrpi.delivery.search.insertion import accept_offer, collect_offers, open_route
from vrpi.delivery.search.paths import choose_ways
from vrpi.delivery.search.state import (
    CRUMB,
    Search,
    late,
    leg_time,
    overloaded,
    received,
    refresh,
    rounded_down,
    rounded_up,
    service_time,
)
from vrpi.kernels.compiler import inline, step
from vrpi.kernels.rng import below, chance, one_of, shuffle, uniform
from vrpi.kernels.tours import cut

NEWCOMERS = 3  # unserved customers tried for each removed stop
DARING = 0.2  # the chance to insert at a loss, which later stops may repay
NEW_ROUTE = 0.2
KEEP_WAYS = 0.2  # the chance to leave them as they are, since their price is only a guess
PASS_OVER = 0.15  # the chance to skip a customer, whose best offer may rest on a closed arc
DRIVE_ON = 0.3  # the chance that a late route saves only a stop's service time, and passes it


@inline
def _unmet(s: Search, node: int) -> float:
    unmet = s.graph.target[node] - received(s, node)
    return unmet if unmet > CRUMB * s.graph.target[node] else 0.0


@step
def refill(s: Search) -> None:
    """Spend the free capacity on the removed customers, their neighbors and a few others."""
    t, graph, count = s.tours, s.graph, 0
    for i in range((1 + t.counts.removed) * (1 + NEWCOMERS)):
        j, kind = i // (1 + NEWCOMERS), i % (1 + NEWCOMERS)
        node = t.removed[j].node if j < t.counts.removed else 0
        if kind == NEWCOMERS:
            node = one_of(s.rng, graph.customers)
        elif kind:
            lists = graph.safest if chance(s.rng, s.tuning.by_safety) else graph.nearest
            node = lists[node, below(s.rng, 1 + below(s.rng, lists.shape[1]))]
        if s.owed[node] == 0 and _unmet(s, node) > 0:
            s.owed[node], s.queue[count] = _unmet(s, node), node
            count += 1
    t.counts.removed = 0
    shuffle(s.rng, s.queue, count)
    if count and chance(s.rng, NEW_ROUTE):
        open_route(s, s.queue[0])
    daring = chance(s.rng, DARING)
    for load_price in (s.state.load_price, 0.0):  # first be choosy, then use what is left
        for i in range(count):
            if chance(s.rng, PASS_OVER):
                continue
            while s.owed[s.queue[i]] > 0 and _take_best_offer(s, s.queue[i], load_price, daring):
                pass
    for i in range(count):
        s.owed[s.queue[i]] = 0.0


@step
def _take_best_offer(s: Search, node: int, load_price: float, daring: bool) -> bool:
    state, choice, best, taken = s.state, -1, 0.0, 0.0
    for i in range(collect_offers(s, node)):
        offer = s.offers[i]
        amount = min(s.owed[node], offer.room)
        if state.unit and not s.tours.position[offer.route, node]:
            amount = rounded_down(state, amount * offer.markup) / offer.markup
        if amount > CRUMB * min(state.typical_load, s.graph.target[node]):
            gain = amount * (state.reward - load_price * offer.markup) - offer.score
            if gain > best or (choice < 0 and daring and load_price == 0):
                choice, best, taken = i, gain, amount
    if choice >= 0:
        accept_offer(s, s.offers[choice], node, taken)
    return choice >= 0


@step
def level(s: Search, r: int) -> None:
    """Fill route r. On roads, then choose its ways by what more room would deliver."""
    lacking = _fill(s, r)
    if len(s.ways) and not chance(s.rng, KEEP_WAYS):
        last = s.tours.stops[r, s.tours.routes[r].length - 2]
        if choose_ways(s, r, s.state.reward / last.markup, lacking):
            _fill(s, r)
    for _ in range(2 * s.tours.routes[r].length):
        if not late(s.tours.routes[r]):
            break
        _hurry(s, r)
        _fill(s, r)


@step
def _hurry(s: Search, r: int) -> None:
    """Let a late route take quicker ways, or give up a stop that brings little for its time."""
    t, stops, route = s.tours, s.tours.stops[r], s.tours.routes[r]
    if len(s.ways):
        choose_ways(s, r, s.state.reward, 0.0)
    if not late(route):
        return
    choice, best = 1, -np.inf
    for k in range(1, route.length - 1):
        before, stop, after = stops[k - 1].node, stops[k], stops[k + 1]
        saved = leg_time(s, before, stop) + service_time(s, stop) + leg_time(s, stop.node, after)
        saved = min(saved - leg_time(s, before, after), route.overtime)
        score = saved * uniform(s.rng) / (stop.amount + CRUMB * s.state.typical_load)
        if score > best:
            choice, best = k, score
    if service_time(s, stops[choice]) >= route.overtime and chance(s.rng, DRIVE_ON):
        stops[choice].amount = 0.0
    else:
        cut(t, r, choice, 1)
        t.counts.removed -= 1
    refresh(s, r)


@step
def _fill(s: Search, r: int) -> float:
    """Offer route r's stops all that they lack, pass on what others can carry, cut the rest.

    The cut comes from the end of the route, where a unit of load delivers least. Return its load.
    """
    t, state, route, lacking = s.tours, s.state, s.tours.routes[r], 0.0
    spare_time = -route.overtime
    for k in range(1, route.length - 1):
        stop = t.stops[r, k]
        unmet = _unmet(s, stop.node)
        if s.has.duration_limit and stop.amount == 0 and unmet > 0:
            if s.graph.service[stop.node] > max(0.0, spare_time):
                continue
            spare_time -= s.graph.service[stop.node]
        stop.amount += unmet
    if state.unit:
        whole_units(s, r)
    refresh(s, r)
    if overloaded(route):
        rebalance(s, r)
        lacking = max(0.0, route.load - route.capacity)
        _trim(s, r)
    return lacking


@step
def _trim(s: Search, r: int) -> None:
    """Cut route r's amounts to its capacity. In a fair plan, the floors are loaded first."""
    t, state, route = s.tours, s.state, s.tours.routes[r]
    room, reserved = route.capacity, 0.0
    for k in range(1, route.length - 1 if s.has.floors else 0):
        reserved += _due(s, r, k)
    for k in range(1, route.length - 1):
        stop, due = t.stops[r, k], _due(s, r, k) if s.has.floors else 0.0
        reserved -= due
        allowed = min(room, max(due, room - reserved))
        full = allowed <= CRUMB * route.capacity
        stop.amount = 0.0 if full else min(stop.amount, allowed / stop.markup)
        if state.unit:
            stop.amount = rounded_down(state, stop.amount * stop.markup) / stop.markup
        room -= stop.amount * stop.markup
    refresh(s, r)


@inline
def _due(s: Search, r: int, k: int) -> float:
    """Return the part of a stop's load that its customer needs to reach its floor."""
    stop = s.tours.stops[r, k]
    due = stop.amount - max(0.0, received(s, stop.node) - s.graph.floor[stop.node])
    return rounded_up(s.state, max(0.0, due) * stop.markup)


@step
def whole_units(s: Search, r: int) -> None:
    """Round route r's amounts down to whole units, and leave the totals as they are."""
    for k in range(1, s.tours.routes[r].length - 1):
        stop = s.tours.stops[r, k]
        stop.amount = rounded_down(s.state, stop.amount * stop.markup) / stop.markup
