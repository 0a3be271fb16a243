"""Recreate: give every removed amount a place again, splitting it where that pays."""

import numpy as np

from vrpi.delivery.search.state import (
    CRUMB,
    Search,
    add_stop,
    add_visit,
    first_place,
    leg_time,
    refresh,
    rounded_down,
    rounded_up,
    side_effects,
)
from vrpi.delivery.search.vehicles import equip
from vrpi.kernels.compiler import Array, Record, inline, step
from vrpi.kernels.rng import chance
from vrpi.kernels.ruin import order_queue, overlooked
from vrpi.kernels.tours import EMPTY, first_empty, has_room, touch
from vrpi.kernels.ways import way_between

NEW_ROUTE = 0.04
NEIGHBORS_ASKED = 13
LOOK_EVERYWHERE = 0.05  # the chance to ask every route


@step
def recreate(s: Search) -> None:
    """Deliver again all that the removed stops delivered."""
    t, count = s.tours, 0
    for i in range(t.counts.removed):
        stop = t.removed[i]
        if stop.amount > 0 and s.owed[stop.node] == 0:
            s.queue[count] = stop.node
            count += 1
        s.owed[stop.node] += stop.amount
    t.counts.removed = 0
    serve_queue(s, count)


@step
def serve_queue(s: Search, count: int) -> None:
    """Deliver what the first `count` nodes of the queue are owed."""
    order_queue(s.queue, count, s.owed, s.graph.remoteness, s.rng)
    if count and chance(s.rng, NEW_ROUTE):
        open_route(s, s.queue[0])
    for i in range(count):
        _serve(s, s.queue[i])
        s.owed[s.queue[i]] = 0.0


@step
def open_route(s: Search, node: int) -> None:
    """Send an idle vehicle to `node`. Greedy insertion alone would seldom pay for one."""
    r = first_empty(s.tours)
    if r >= 0 and (not s.has.fleet or equip(s, r, node, s.owed[node])):
        add_visit(s, r, 1, node)


@step
def _serve(s: Search, node: int) -> None:
    """Deliver all that `node` is owed: in one visit, or in several if that is cheaper."""
    t, state = s.tours, s.state
    count = collect_offers(s, node)
    while True:
        owed = s.owed[node]
        whole, price = _best_whole(s.offers, count, owed, state)
        part = _best_part(s.offers, count, owed, state) if state.split else -1
        if part < 0 or not _splitting_pays(s.offers, count, owed, price, state):
            accept_offer(s, s.offers[whole], node, owed)
            return
        offer = s.offers[part]
        was_empty = t.routes[offer.route].length == EMPTY
        accept_offer(s, offer, node, offer.room)
        offer.score, offer.room = 0.0, 0.0
        r = first_empty(t) if was_empty else -1
        if r >= 0 and (not s.has.fleet or equip(s, r, node, s.owed[node])):
            _quote(s, s.offers[count], r, node)
            count += 1


@step
def collect_offers(s: Search, node: int) -> int:
    """Ask for offers, and return how many there are.

    One empty route comes first, and most often those with room for everything. Then come the
    routes of the node's neighbors, unless their overload alone rules them out.
    """
    t, state, owed = s.tours, s.state, s.owed[node]
    count, empty, best = 0, False, np.inf
    state.mark += 1
    everywhere = chance(s.rng, LOOK_EVERYWHERE)
    afar = s.tuning.afar == 1 or chance(s.rng, s.tuning.afar)
    for r in range(min(t.counts.span + 1, len(t.routes))):
        if t.routes[r].length == EMPTY:
            if empty:
                continue
            empty = True
            if s.has.fleet and not equip(s, r, node, owed):
                continue
        elif not afar or (t.routes[r].load + owed > t.routes[r].capacity and not everywhere):
            continue
        count, best = _ask(s, r, node, count, best)
    for i in range(-1, s.graph.nearest.shape[1]):
        if i >= NEIGHBORS_ASKED and count:
            break
        neighbor = s.graph.nearest[node, i] if i >= 0 else node
        if state.risky and i % 2 == 0:
            neighbor = s.graph.safest[node, i // 2]
        elif state.risky and i > 0:
            neighbor = s.graph.nearest[node, i // 2]
        for j in range(t.visits[neighbor]):
            r = t.visitors[neighbor, j]
            if s.links[r].mark != state.mark:
                count, best = _ask(s, r, node, count, best)
    for r in range(t.counts.span if count == 0 else 0):
        if t.routes[r].length > EMPTY:
            count, best = _ask(s, r, node, count, best)
    return count


@inline
def _ask(s: Search, r: int, node: int, count: int, best: float) -> tuple[int, float]:
    """Add route r's offer if it could matter. Return the new count and the lowest price."""
    t, state, owed = s.tours, s.state, s.owed[node]
    s.links[r].mark = state.mark
    spare = t.routes[r].capacity - t.routes[r].load
    whole_only = not state.split or spare <= CRUMB * t.routes[r].capacity
    if whole_only and state.overload_price * min(owed, owed - spare) > best:
        return count, best
    if not has_room(t, r) and not t.position[r, node]:
        return count, best
    _quote(s, s.offers[count], r, node)
    return count + 1, min(best, _price(s.offers[count], owed, state))


@step
def _quote(s: Search, offer: Record, r: int, node: int) -> None:
    """Fill `offer` with route r's best place for `node`."""
    if s.has.fleet:
        _quote_for_fleet(s, offer, r, node)
    else:
        _fill_offer(s, offer, r, node, False)


@step
def _quote_for_fleet(s: Search, offer: Record, r: int, node: int) -> None:
    _fill_offer(s, offer, r, node, True)


@inline
def _fill_offer(s: Search, offer: Record, r: int, node: int, fleet: bool) -> None:
    """`fleet` is a constant in each caller, so the papers' model gets code without it."""
    t, state, route = s.tours, s.state, s.tours.routes[r]
    offer.route, offer.capacity, offer.taken = r, route.capacity, False
    offer.index = t.position[r, node]
    first, last, extra_load = 1, route.length, 0.0
    if s.has.fleet and fleet:
        first, last = (1, 2) if node == t.stops[r, 0].node else (first_place(s, r), last)
    if offer.index:
        offer.score, offer.markup = 0.0, t.stops[r, offer.index].markup
    elif state.order_matters:
        extra_load = _safest_place(s, offer, node, (first, last), fleet)
    else:
        _cheapest_place(s, offer, node, first, last)
    spare = route.capacity - route.load
    offer.room = max(0.0, spare - extra_load) / offer.markup
    offer.score += state.insertion_load_price * extra_load
    offer.score += state.overload_price * (max(0.0, extra_load - spare) - max(0.0, -spare))
    if s.has.fleet and fleet:
        _add_vehicle(s, offer, node)


@inline
def _add_vehicle(s: Search, offer: Record, node: int) -> None:
    """Add to an offer what the fleet changes: its fee, its time, and whole units."""
    r, state = offer.route, s.state
    stop, loaded = s.tours.stops[r, offer.index], 0.0
    if not s.tours.position[r, node]:
        offer.score += _visit_fee(s, r, offer.index, node)
    elif stop.amount > 0:
        loaded = stop.amount * stop.markup
    else:
        offer.score += side_effects(
            s, r, 1.0, s.graph.service[node], state.insertion_overtime_price
        )
    if state.unit:
        room = rounded_down(state, offer.room * offer.markup) + rounded_up(state, loaded) - loaded
        offer.room = max(0.0, room) / offer.markup


@inline
def _visit_fee(s: Search, r: int, k: int, node: int) -> float:
    """Return what a delivery to `node` before stop k adds to the fee and the price of time."""
    graph, state, route = s.graph, s.state, s.tours.routes[r]
    tail, head = s.tours.stops[r, k - 1], s.tours.stops[r, k]
    came, goes = tail.node + way_between(state.first_way, tail, head), head.node + head.way
    factor, time = 1.0, 0.0
    if state.risky:
        factor = (
            tail.markup * graph.markup_into[node, came] * graph.markup[node, goes] / head.markup
        )
    if s.has.duration_limit:
        time = graph.time_into[node, came] + graph.service[node] + graph.time[node, goes]
        time -= leg_time(s, tail.node, head) if route.length > EMPTY else 0.0
    fee = graph.kinds[route.kind].fixed_cost if route.length == EMPTY else 0.0
    fee += state.time_price * time
    return fee + side_effects(s, r, factor, time, state.insertion_overtime_price)


@inline
def _cheapest_place(s: Search, offer: Record, node: int, first: int, last: int) -> None:
    stops, into, out_of = s.tours.stops[offer.route], s.graph.cost_into[node], s.graph.cost[node]
    blink = overlooked(s.rng, last - first + 1)
    best, index = np.inf, first
    for k in range(first, last):
        tail, head = stops[k - 1], stops[k]
        extra = into[tail.node] + out_of[head.node] - (head.cost - tail.cost)
        if (extra < best) & (k != blink):
            best, index = extra, k
    offer.index, offer.score, offer.markup = index, best, 1.0


@inline
def _safest_place(s: Search, offer: Record, node: int, span: tuple[int, int], fleet: bool) -> float:
    """Find the place where cost and load together rise least. Return the load added downstream.

    Putting v between a and b scales the load of all later stops by m(a,v) · m(v,b) / m(a,b).
    """
    graph, state, owed, (first, last) = s.graph, s.state, s.owed[node], span
    stops, route = s.tours.stops[offer.route], s.tours.routes[offer.route]
    cost_in, cost_out = graph.cost_into[node], graph.cost[node]
    markup_in, markup_out = graph.markup_into[node], graph.markup[node]
    blink = overlooked(s.rng, last - first + 1)
    best, index, distance, downstream = np.inf, first, 0.0, 0.0
    for k in range(first, last):
        tail, head = stops[k - 1], stops[k]
        came, goes = tail.node + way_between(state.first_way, tail, head), head.node + head.way
        extra = cost_in[came] + cost_out[goes] - (head.cost - tail.cost)
        markup = tail.markup * markup_in[came]
        later = (route.load - tail.load) * (markup * markup_out[goes] / head.markup - 1)
        added = owed * markup + later
        score = extra + state.insertion_load_price * added
        score += state.overload_price * max(0.0, route.load + added - route.capacity)
        if s.has.fleet and fleet:
            score += _visit_fee(s, offer.route, k, node)
        if (score < best) & (k != blink):
            best, index, distance, downstream = score, k, extra, later
    offer.index, offer.score = index, distance
    tail = stops[index - 1]
    offer.markup = (
        tail.markup * markup_in[tail.node + way_between(state.first_way, tail, stops[index])]
    )
    return downstream


@inline
def _price(offer: Record, amount: float, state: Record) -> float:
    """Return the price of delivering `amount` through an offer, overload included."""
    loading = state.insertion_load_price * amount
    overload = state.overload_price * max(0.0, amount - offer.room)
    return offer.score + offer.markup * (loading + overload)


@inline
def _best_whole(offers: Array, count: int, owed: float, state: Record) -> tuple[int, float]:
    choice, best = 0, np.inf
    for i in range(count):
        if not offers[i].taken and _price(offers[i], owed, state) < best:
            choice, best = i, _price(offers[i], owed, state)
    return choice, best


@inline
def _best_part(offers: Array, count: int, owed: float, state: Record) -> int:
    """Return the offer with the lowest price a unit, among those that fit only a part."""
    choice, best = -1, np.inf
    for i in range(count):
        offer = offers[i]
        if not offer.taken and CRUMB * offer.capacity < offer.room < owed * (1 - CRUMB):
            unit_price = offer.score / offer.room + state.insertion_load_price * offer.markup
            if unit_price < best:
                choice, best = i, unit_price
    return choice


@step
def _splitting_pays(offers: Array, count: int, owed: float, whole: float, state: Record) -> bool:
    """Return whether filling the best parts in turn, then placing the rest, beats `whole`."""
    paid, pays = 0.0, False
    while not pays:
        part = _best_part(offers, count, owed, state)
        if part < 0:
            break
        paid += _price(offers[part], offers[part].room, state)
        owed -= offers[part].room
        if paid >= whole:
            break
        pays = owed > state.largest  # more than a vehicle's worth: a second trip is certain
        offers[part].taken = True
        pays = pays or paid + _best_whole(offers, count, owed, state)[1] < whole
    for i in range(count):
        offers[i].taken = False
    return pays


@step
def accept_offer(s: Search, offer: Record, node: int, amount: float) -> None:
    """Deliver `amount` of what `node` is owed at the place of `offer`."""
    t, r = s.tours, offer.route
    if t.position[r, node]:
        touch(t, r)
        t.stops[r, t.position[r, node]].amount += amount
    else:
        add_stop(s, r, offer.index, node, amount)
    s.owed[node] -= amount
    refresh(s, r)
