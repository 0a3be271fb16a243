"""Recreate for `Fulfillment`, where demand may stay unmet and no vehicle is ever overloaded."""

from vrpi.delivery.search.balance import rebalance
from vrpi.delivery.search.insertion import accept_offer, collect_offers, open_route
from vrpi.delivery.search.paths import choose_ways
from vrpi.delivery.search.state import CRUMB, Search, overloaded, refresh
from vrpi.kernels.compiler import inline, step
from vrpi.kernels.rng import below, chance, one_of, shuffle

NEWCOMERS = 3  # unserved customers tried for each removed stop
DARING = 0.2  # the chance to insert at a loss, which later stops may repay
NEW_ROUTE = 0.2
KEEP_WAYS = 0.2  # the chance to leave them as they are, since their price is only a guess
PASS_OVER = 0.15  # the chance to skip a customer, whose best offer may rest on a closed arc


@inline
def _unmet(s: Search, node: int) -> float:
    t, unmet = s.tours, s.graph.target[node]
    for i in range(t.visits[node]):
        r = t.visitors[node, i]
        unmet -= t.stops[r, t.position[r, node]].amount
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
    state, choice, best = s.state, -1, 0.0
    for i in range(collect_offers(s, node)):
        offer = s.offers[i]
        amount = min(s.owed[node], offer.room)
        if amount > CRUMB * min(state.typical_load, s.graph.target[node]):
            gain = amount * (state.reward - load_price * offer.markup) - offer.score
            if gain > best or (choice < 0 and daring and load_price == 0):
                choice, best = i, gain
    if choice >= 0:
        accept_offer(s, s.offers[choice], node, min(s.owed[node], s.offers[choice].room))
    return choice >= 0


@step
def level(s: Search, r: int) -> None:
    """Fill route r. On roads, then choose its ways by what more room would deliver."""
    lacking = _fill(s, r)
    if len(s.ways) and not chance(s.rng, KEEP_WAYS):
        last = s.tours.stops[r, s.tours.routes[r].length - 2]
        if choose_ways(s, r, s.state.reward / last.markup, lacking):
            _fill(s, r)


@step
def _fill(s: Search, r: int) -> float:
    """Offer route r's stops all that they lack, pass on what others can carry, cut the rest.

    The cut comes from the end of the route, where a unit of load delivers least. Return its load.
    """
    t, state, lacking = s.tours, s.state, 0.0
    for k in range(1, t.routes[r].length - 1):
        t.stops[r, k].amount += _unmet(s, t.stops[r, k].node)
    refresh(s.graph, t, state, r)
    if overloaded(state, t.routes[r]):
        rebalance(s, r)
        room, lacking = state.capacity, max(0.0, t.routes[r].load - state.capacity)
        for k in range(1, t.routes[r].length - 1):
            stop = t.stops[r, k]
            full = room <= CRUMB * state.capacity
            stop.amount = 0.0 if full else min(stop.amount, room / stop.markup)
            room -= stop.amount * stop.markup
        refresh(s.graph, t, state, r)
    return lacking
