"""Recreate: give every removed amount a place again, splitting it where that pays.

The customers take turns. For each one, a few routes make an *offer*: their best place for it, the
price of the visit, and the amount that fits. The customer takes the cheapest offer for all that it
is owed, unless filling up several of them in turn is cheaper.
"""

import numpy as np

from vrpi.delivery.search.assignment import assign_idle_vehicle
from vrpi.delivery.search.state import NEGLIGIBLE, Search
from vrpi.delivery.search.totals import (
    add_stop,
    add_visit,
    first_place,
    leg_time,
    refresh,
    rounded_down,
    rounded_up,
)
from vrpi.delivery.search.values import extra_fleet_value, extra_overtime
from vrpi.delivery.search.vehicles import fixed_price, kind_of
from vrpi.kernels.compiler import Array, Record, inline, step
from vrpi.kernels.rng import chance
from vrpi.kernels.ruin import order_queue, overlooked
from vrpi.kernels.tours import EMPTY, first_empty, has_room, touch
from vrpi.kernels.ways import way_between

NEW_ROUTE = 0.04  # the chance to open a route for the first customer, whatever it costs
NEIGHBORS_ASKED = 13  # whose routes make an offer; more are asked only while there is none
LOOK_EVERYWHERE = 0.05  # the chance that distant routes are asked even if they lack the room


@step
def recreate(s: Search) -> None:
    """Deliver again all that the removed stops delivered."""
    tours, count = s.tours, 0
    for i in range(tours.counts.removed):
        stop = tours.removed[i]
        if stop.amount > 0 and s.owed[stop.node] == 0:
            s.queue[count] = stop.node
            count += 1
        s.owed[stop.node] += stop.amount
    tours.counts.removed = 0
    serve_queue(s, count)


@step
def serve_queue(s: Search, count: int) -> None:
    """Deliver what the first `count` nodes of the queue are owed."""
    order_queue(s.queue, count, s.owed, s.graph.remoteness, s.rng)
    if count and chance(s.rng, NEW_ROUTE):
        open_route(s, s.queue[0])
    for i in range(count):
        node = s.queue[i]
        _serve(s, node)
        s.owed[node] = 0.0


@step
def open_route(s: Search, node: int) -> None:
    """Send an idle vehicle to `node`. Greedy insertion alone would seldom pay for one."""
    r = first_empty(s.tours)
    if r >= 0 and (not s.has.fleet or assign_idle_vehicle(s, r, node)):
        add_visit(s, r, 1, node)


@step
def _serve(s: Search, node: int) -> None:
    """Deliver all that `node` is owed: in one visit, or in several if that is cheaper."""
    tours, state, offers = s.tours, s.state, s.offers
    count = collect_offers(s, node)
    while True:
        owed = s.owed[node]
        whole, whole_price = _best_whole(offers, count, owed, state)
        part = _best_part(offers, count, owed, state) if state.split else -1
        if part < 0 or not (
            _must_split(s, offers[whole], owed)
            or _splitting_pays(offers, count, owed, whole_price, state)
        ):
            accept_offer(s, offers[whole], node, owed)
            return
        offer = offers[part]
        was_empty = tours.routes[offer.route].length == EMPTY
        accept_offer(s, offer, node, offer.room)
        # The visit is now paid for, and anything more on this route would be an overload.
        offer.visit_price, offer.room = 0.0, 0.0
        if was_empty:  # then the next empty route may make an offer
            r = first_empty(tours)
            if r >= 0 and (not s.has.fleet or assign_idle_vehicle(s, r, node)):
                _make_offer(s, offers[count], r, node)
                count += 1


@step
def collect_offers(s: Search, node: int) -> int:
    """Fill `s.offers` for `node`, and return how many there are."""
    tours, graph, state, owed = s.tours, s.graph, s.state, s.owed[node]
    count, best = 0, np.inf
    state.mark += 1

    # Ask one empty route, and often all that have room for everything, however distant they are.
    ask_full = chance(s.rng, LOOK_EVERYWHERE)
    ask_distant = s.tuning.ask_distant == 1 or chance(s.rng, s.tuning.ask_distant)
    seen_empty = False
    for r in range(min(tours.counts.span + 1, len(tours.routes))):
        route = tours.routes[r]
        if route.length == EMPTY:
            if seen_empty:
                continue
            seen_empty = True
            if s.has.fleet and not assign_idle_vehicle(s, r, node):
                continue
        elif not ask_distant or (route.load + owed > route.capacity and not ask_full):
            continue
        count, best = _ask(s, r, node, count, best)

    # Ask those that visit the node or a neighbor. Under risk, safe and near neighbors alternate.
    for i in range(-1, graph.nearest.shape[1]):
        if i >= NEIGHBORS_ASKED and count:
            break
        if i < 0:
            neighbor = node
        elif not state.risky:
            neighbor = graph.nearest[node, i]
        elif i % 2 == 0:
            neighbor = graph.safest[node, i // 2]
        else:
            neighbor = graph.nearest[node, i // 2]
        for j in range(tours.visits[neighbor]):
            r = tours.visitors[neighbor, j]
            if s.links[r].mark != state.mark:
                count, best = _ask(s, r, node, count, best)

    # The amount must go somewhere, so as a last resort ask every route.
    if count == 0:
        for r in range(tours.counts.span):
            if tours.routes[r].length > EMPTY:
                count, best = _ask(s, r, node, count, best)
    return count


@inline
def _ask(s: Search, r: int, node: int, count: int, best: float) -> tuple[int, float]:
    """Add route r's offer if it could matter. Return the new count and the lowest price."""
    tours, state, owed = s.tours, s.state, s.owed[node]
    route = tours.routes[r]
    s.links[r].mark = state.mark
    spare = route.capacity - route.load
    all_or_nothing = not state.split or spare <= NEGLIGIBLE * route.capacity
    least_overload = min(owed, owed - spare)
    if all_or_nothing and state.overload_price * least_overload > best:
        return count, best
    if not has_room(tours, r) and not tours.position[r, node]:
        return count, best
    offer = s.offers[count]
    _make_offer(s, offer, r, node)
    return count + 1, min(best, _price(offer, owed, state))


@step
def _make_offer(s: Search, offer: Record, r: int, node: int) -> None:
    """Fill `offer` with route r's best place for `node`."""
    tours, state = s.tours, s.state
    route = tours.routes[r]
    offer.route, offer.capacity, offer.taken = r, route.capacity, False
    offer.index = tours.position[r, node]
    first, end = 1, route.length  # the new stop's index is in range(first, end)
    if s.has.fleet:
        if node == tours.stops[r, 0].node:
            end = 2
        else:
            first = first_place(s, r)
    extra_travel, extra_load = 0.0, 0.0
    if offer.index:  # the route is there already
        offer.markup = tours.stops[r, offer.index].markup
    elif s.has.order_effects:
        extra_travel, extra_load = _best_place(s, offer, node, first, end)
    elif s.has.only_arc_costs:
        extra_travel = _cheapest_place(s, offer, node, first, end)
    spare = route.capacity - route.load
    extra_overload = max(0.0, extra_load - spare) - max(0.0, -spare)
    offer.room = max(0.0, spare - extra_load) / offer.markup
    offer.visit_price = (
        extra_travel
        + state.insertion_load_price * extra_load
        + state.overload_price * extra_overload
    )
    if s.has.fleet:
        _adjust_for_fleet(s, offer, node, extra_travel)


@inline
def _cheapest_place(s: Search, offer: Record, node: int, first: int, end: int) -> float:
    """Put into `offer` the place where the travel cost rises least, and return that rise."""
    stops = s.tours.stops[offer.route]
    cost_in, cost_out = s.graph.cost_into[node], s.graph.cost[node]
    blink = overlooked(s.rng, end - first + 1)
    best, index = np.inf, first
    for k in range(first, end):
        tail, head = stops[k - 1], stops[k]
        extra_travel = cost_in[tail.node] + cost_out[head.node] - (head.cost - tail.cost)
        if (extra_travel < best) & (k != blink):  # unlike `and`, `&` needs no branch
            best, index = extra_travel, k
    offer.index, offer.markup = index, 1.0
    return best


@inline
def _best_place(s: Search, offer: Record, node: int, first: int, end: int) -> tuple[float, float]:
    """Put into `offer` the place where the value rises least, with the load and the time in it.

    Putting v between a and b scales the load of all later stops by m(a,v) · m(v,b) / m(a,b), where
    m is an arc's markup. Return the extra travel cost, and the load that this adds to those stops.
    """
    graph, state, owed = s.graph, s.state, s.owed[node]
    stops, route = s.tours.stops[offer.route], s.tours.routes[offer.route]
    cost_in, cost_out = graph.cost_into[node], graph.cost[node]
    markup_in, markup_out = graph.markup_into[node], graph.markup[node]
    blink = overlooked(s.rng, end - first + 1)
    best, index, best_travel, best_later_load = np.inf, first, 0.0, 0.0
    for k in range(first, end):
        tail, head = stops[k - 1], stops[k]
        leg_in = tail.node + way_between(state.first_way, tail, head)
        leg_out = head.node + head.way
        extra_travel = cost_in[leg_in] + cost_out[leg_out] - (head.cost - tail.cost)
        markup = tail.markup * markup_in[leg_in]
        markup_factor = markup * markup_out[leg_out] / head.markup
        later_load = (route.load - tail.load) * (markup_factor - 1)
        extra_load = owed * markup + later_load
        price = extra_travel + state.insertion_load_price * extra_load
        price += state.overload_price * max(0.0, route.load + extra_load - route.capacity)
        if s.has.fleet:
            price += _fleet_visit_price(s, offer.route, k, node, extra_travel)
        if (price < best) & (k != blink):
            best, index, best_travel, best_later_load = price, k, extra_travel, later_load
    tail = stops[index - 1]
    leg_in = tail.node + way_between(state.first_way, tail, stops[index])
    offer.index, offer.markup = index, tail.markup * markup_in[leg_in]
    return best_travel, best_later_load


@inline
def _adjust_for_fleet(s: Search, offer: Record, node: int, extra_travel: float) -> None:
    """Add to an offer what the fleet changes: the vehicle's cost, the time, and whole units."""
    r, state = offer.route, s.state
    stop, loaded = s.tours.stops[r, offer.index], 0.0
    if not s.tours.position[r, node]:
        offer.visit_price += _fleet_visit_price(s, r, offer.index, node, extra_travel)
    elif stop.amount > 0:
        loaded = stop.amount * stop.markup
    elif s.has.duration_limit:  # a detour becomes a delivery, which takes its service time
        overtime = extra_overtime(s.tours.routes[r], s.graph.service[node])
        offer.visit_price += state.insertion_overtime_price * overtime
    if state.unit:  # whole units fit, and so does the rest of the stop's last unit
        room = rounded_down(state, offer.room * offer.markup) + rounded_up(state, loaded) - loaded
        offer.room = max(0.0, room) / offer.markup


@inline
def _fleet_visit_price(s: Search, r: int, k: int, node: int, extra_travel: float) -> float:
    """Return what a delivery to `node` before stop k adds in vehicle cost and in prices of time."""
    graph, state = s.graph, s.state
    tail, head = s.tours.stops[r, k - 1], s.tours.stops[r, k]
    leg_in = tail.node + way_between(state.first_way, tail, head)
    leg_out = head.node + head.way
    markup_factor, time = 1.0, 0.0
    if state.risky:
        markup = tail.markup * graph.markup_into[node, leg_in]
        markup_factor = markup * graph.markup[node, leg_out] / head.markup
    if s.has.duration_limit:
        time = graph.time_into[node, leg_in] + graph.service[node] + graph.time[node, leg_out]
        if s.tours.routes[r].length > EMPTY:
            time -= leg_time(s, tail.node, head)
    change = extra_travel, markup_factor, time
    value = fixed_price(kind_of(s, r)) if s.tours.routes[r].length == EMPTY else 0.0
    value += state.time_price * time
    return value + extra_fleet_value(s, r, change, state.insertion_overtime_price)


@inline
def _price(offer: Record, amount: float, state: Record) -> float:
    """Return the price of delivering `amount` through an offer, overload included."""
    loading = state.insertion_load_price * amount
    overload = state.overload_price * max(0.0, amount - offer.room)
    return offer.visit_price + offer.markup * (loading + overload)


@inline
def _best_whole(offers: Array, count: int, owed: float, state: Record) -> tuple[int, float]:
    """Return the cheapest offer for all that is owed, and its price."""
    choice, best = 0, np.inf
    for i in range(count):
        if not offers[i].taken:
            price = _price(offers[i], owed, state)
            if price < best:
                choice, best = i, price
    return choice, best


@inline
def _best_part(offers: Array, count: int, owed: float, state: Record) -> int:
    """Return the offer with the lowest price a unit, among those that fit only a part; or -1."""
    choice, best = -1, np.inf
    for i in range(count):
        offer = offers[i]
        if not offer.taken and NEGLIGIBLE * offer.capacity < offer.room < owed * (1 - NEGLIGIBLE):
            unit_price = offer.visit_price / offer.room + state.insertion_load_price * offer.markup
            if unit_price < best:
                choice, best = i, unit_price
    return choice


@inline
def _must_split(s: Search, whole: Record, owed: float) -> bool:
    """Return whether the offer would overload one of the first routes of an unlimited fleet.

    Only one idle vehicle makes an offer at a time, so `_splitting_pays` cannot count on a second.
    """
    if s.has.reward:
        return False
    return not s.state.built and s.state.has_unlimited_fleet and owed > whole.room


@step
def _splitting_pays(
    offers: Array, count: int, owed: float, whole_price: float, state: Record
) -> bool:
    """Return whether filling the best parts in turn, then placing the rest, beats `whole_price`."""
    paid, pays = 0.0, False
    while not pays:
        part = _best_part(offers, count, owed, state)
        if part < 0:
            break
        offer = offers[part]
        paid += _price(offer, offer.room, state)
        owed -= offer.room
        if paid >= whole_price:
            break
        offer.taken = True
        if owed > state.largest_capacity:  # no vehicle holds the rest, so a split is certain
            pays = True
        else:
            _, rest_price = _best_whole(offers, count, owed, state)
            pays = paid + rest_price < whole_price
    for i in range(count):
        offers[i].taken = False
    return pays


@step
def accept_offer(s: Search, offer: Record, node: int, amount: float) -> None:
    """Deliver `amount` of what `node` is owed at the place of `offer`."""
    tours, r = s.tours, offer.route
    k = tours.position[r, node]
    if k:
        touch(tours, r)
        tours.stops[r, k].amount += amount
    else:
        add_stop(s, r, offer.index, node, amount)
    s.owed[node] -= amount
    refresh(s, r)
