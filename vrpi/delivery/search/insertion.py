"""Recreate: give every removed amount a place again, splitting it where that pays."""

import numpy as np

from vrpi.delivery.search.state import CRUMB, Graph, Search, add_stop, add_visit, refresh
from vrpi.kernels.compiler import Array, Record, inline, step
from vrpi.kernels.rng import chance
from vrpi.kernels.ruin import order_queue, overlooked
from vrpi.kernels.tours import EMPTY, Tours, first_empty, has_room, touch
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
    order_queue(s.queue, count, s.owed, s.graph.cost[0], s.rng)
    if count and chance(s.rng, NEW_ROUTE):
        open_route(s, s.queue[0])
    for i in range(count):
        _serve(s, s.queue[i])
        s.owed[s.queue[i]] = 0.0


@step
def open_route(s: Search, node: int) -> None:
    """Send an idle vehicle to `node`. Greedy insertion alone would seldom pay for one."""
    r = first_empty(s.tours)
    if r >= 0:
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
        if was_empty and first_empty(t) >= 0:
            _quote(s.graph, t, state, s.rng, s.offers[count], first_empty(t), node, s.owed[node])
            count += 1


@step
def collect_offers(s: Search, node: int) -> int:
    """Ask for offers, and return how many there are.

    Routes with room for everything come first, one empty route among them. Then come the
    routes of the node's neighbors, unless their overload alone rules them out.
    """
    t, state, owed = s.tours, s.state, s.owed[node]
    count, empty, best = 0, False, np.inf
    state.mark += 1
    everywhere = chance(s.rng, LOOK_EVERYWHERE)
    for r in range(min(t.counts.span + 1, len(t.routes))):
        if t.routes[r].length == EMPTY:
            if empty:
                continue
            empty = True
        elif t.routes[r].load + owed > state.capacity and not everywhere:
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
        count, best = _ask(s, r, node, count, best)
    return count


@inline
def _ask(s: Search, r: int, node: int, count: int, best: float) -> tuple[int, float]:
    """Add route r's offer if it could matter. Return the new count and the lowest price."""
    t, state, owed = s.tours, s.state, s.owed[node]
    s.links[r].mark = state.mark
    spare = state.capacity - t.routes[r].load
    whole_only = not state.split or spare <= CRUMB * state.capacity
    if whole_only and state.overload_price * min(owed, owed - spare) > best:
        return count, best
    if not has_room(t, r) and not t.position[r, node]:
        return count, best
    _quote(s.graph, t, state, s.rng, s.offers[count], r, node, owed)
    return count + 1, min(best, _price(s.offers[count], owed, state))


@step
def _quote(
    graph: Graph, t: Tours, state: Record, rng: Array, offer: Record, r: int, node: int, owed: float
) -> None:
    """Fill `offer` with route r's best place for `node`."""
    offer.route, offer.taken = r, False
    offer.index = t.position[r, node]
    extra_load = 0.0
    if offer.index:
        offer.score, offer.markup = 0.0, t.stops[r, offer.index].markup
    elif state.risky:
        extra_load = _safest_place(graph, t, state, rng, offer, node, owed)
    else:
        _cheapest_place(graph, t, rng, offer, node)
    spare = state.capacity - t.routes[r].load
    offer.room = max(0.0, spare - extra_load) / offer.markup
    offer.score += state.insertion_load_price * extra_load
    offer.score += state.overload_price * (max(0.0, extra_load - spare) - max(0.0, -spare))


@inline
def _cheapest_place(graph: Graph, t: Tours, rng: Array, offer: Record, node: int) -> None:
    stops, into, out_of = t.stops[offer.route], graph.cost_into[node], graph.cost[node]
    length = t.routes[offer.route].length
    blink = overlooked(rng, length)
    best, index = np.inf, 1
    for k in range(1, length):
        tail, head = stops[k - 1], stops[k]
        extra = into[tail.node] + out_of[head.node] - (head.cost - tail.cost)
        if (extra < best) & (k != blink):
            best, index = extra, k
    offer.index, offer.score, offer.markup = index, best, 1.0


@inline
def _safest_place(
    graph: Graph, t: Tours, state: Record, rng: Array, offer: Record, node: int, owed: float
) -> float:
    """Find the place where cost and load together rise least. Return the load added downstream.

    Putting v between a and b scales the load of all later stops by m(a,v) · m(v,b) / m(a,b).
    """
    stops, route = t.stops[offer.route], t.routes[offer.route]
    cost_in, cost_out = graph.cost_into[node], graph.cost[node]
    markup_in, markup_out = graph.markup_into[node], graph.markup[node]
    blink = overlooked(rng, route.length)
    best, index, distance, downstream = np.inf, 1, 0.0, 0.0
    for k in range(1, route.length):
        tail, head = stops[k - 1], stops[k]
        came, goes = tail.node + way_between(state.first_way, tail, head), head.node + head.way
        extra = cost_in[came] + cost_out[goes] - (head.cost - tail.cost)
        markup = tail.markup * markup_in[came]
        later = (route.load - tail.load) * (markup * markup_out[goes] / head.markup - 1)
        added = owed * markup + later
        score = extra + state.insertion_load_price * added
        score += state.overload_price * max(0.0, route.load + added - state.capacity)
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
        if not offer.taken and CRUMB * state.capacity < offer.room < owed * (1 - CRUMB):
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
        pays = owed > state.capacity  # more than a vehicle's worth: a second trip is certain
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
    refresh(s.graph, t, s.state, r)
