"""A chain's arrays, the running totals of a route, and the value of a plan.

Each leg, from stop k to stop k + 1, has three numbers for each scenario. All three include the
chance of reaching stop k, and none includes the risk of the leg itself:

    ARRIVING    what a unit of need met just beyond the leg counts for;
    RETURNING   the scenario's weight, times the chance of getting home from stop k + 1;
    AT_STAKE    what the objective loses if the leg fails: the later deliveries, and the vehicle.

So the worth of other ways for a leg is a sum over only the scenarios in which they have a risk.
"""

from typing import NamedTuple

import numpy as np

from vrpi.kernels.compiler import Array, Record, inline, layout, step
from vrpi.kernels.heap import pop, push
from vrpi.kernels.tours import EMPTY, Tours
from vrpi.relief.search.store import Store, at_risk, drive

ARRIVING, RETURNING, AT_STAKE = range(3)
CRUMB = 1e-9  # a share of a need that is only rounding error
STOP = layout(
    node=np.int32,
    way=np.int32,  # that leads to it
    sent=np.float64,
    counted=np.float64,  # as need met: less than is sent, where a unit rounds a need up
    stake=np.float64,  # what its delivery is worth, with the urgency of any part below the floor
    arrival=np.float64,  # the mean chance of getting there
    arriving=np.float64,  # the sums over the scenarios, for the leg that leaves it
    returning=np.float64,
    at_stake=np.float64,
    secured=np.float64,  # the part of `at_stake` that survives that leg's present way
)
ROUTE = layout(
    length=np.int32,
    touched=np.bool_,
    kind=np.int32,  # of vehicle. It never changes, and routes of one kind are next to each other
    load=np.float64,
    time=np.float64,  # with service
    loss=np.float64,  # the chance of losing the vehicle
    goods=np.float64,  # the mean need met, by priority
    price=np.float64,  # of its cost, its chance of loss and its tolls
)
KIND = layout(
    depot=np.int64,
    capacity=np.float64,
    max_duration=np.float64,
    leaving=np.float64,  # the chance that its depot is not lost
    cost_price=np.float64,  # what the objective loses for each unit of travel cost,
    trip_price=np.float64,  # for making a trip,
    loss_price=np.float64,  # and for losing the vehicle
)
SITE = layout(
    need=np.float64,
    most_sent=np.float64,
    worth=np.float64,  # of a unit of need met
    toll=np.float64,  # on a unit that is sent: a master's dual, if routes are priced for one
    service=np.float64,
    floor=np.float64,  # the need met that fairness asks for
    urgency=np.float64,  # the price of each unit by which that is missed
)
SETTINGS = layout(
    depots=np.int64,
    unit=np.float64,  # 0 for any amount
    max_risk=np.float64,
    caution=np.float64,
    tail=np.float64,
    has_floors=np.bool_,
    hot=np.float64,  # the temperatures that a cooling goes through
    mild=np.float64,
    cold=np.float64,
    time_price=np.float64,  # 0 if no duration is limited
    time_fades_below=np.float64,  # a temperature. The price is only a guide, and must not decide
    typical_value=np.float64,  # of a delivery
)
SCORE = layout(
    objective=np.float64,
    shortfall=np.float64,  # the price of the floors that are missed
    time=np.float64,  # of all routes
)
STATE = layout(
    is_built=np.bool_,
    is_fresh=np.bool_,  # false after Python has set the tours or the scenarios' weights
    time_price=np.float64,  # steers the present iteration toward routes that leave time for more
    by_rate=np.bool_,  # whether it compares insertions by their gain for each unit
    mark=np.int64,  # the last one that was written into `Chain.marks`
)
OFFER = layout(  # the best insertion so far. Its ways are 0 if it adds to a stop that is there
    route=np.int64,
    position=np.int64,
    way_in=np.int64,
    way_out=np.int64,
    room=np.float64,
    arrival=np.float64,
    score=np.float64,
)


class Chain(NamedTuple):
    """One search. The fields up to `settings` are shared with the other chains."""

    store: Store
    kinds: Array
    sites: Array  # a record for each node
    stock: Array  # (depots,)
    chances: Array  # (scenarios,)
    leaves: Array  # (depots, scenarios): 1, or 0 where the depot is lost
    nearest: Array  # (nodes, neighbors)
    remoteness: Array  # (nodes,): two orders in which to insert sites
    importance: Array
    settings: Record
    tours: Tours
    weights: Array  # (scenarios,): the chances, shifted toward the worst scenarios by caution
    legs: Array  # (routes, legs, 3, scenarios)
    goods: Array  # (routes, scenarios): the need met, by priority
    scratch: Array  # (2, scenarios)
    passage: Array  # (scenarios,): all 1 between two calls
    heap_items: Array  # (scenarios,)
    stock_left: Array  # (depots,)
    queue: Array  # the sites to insert
    marks: Array  # (nodes,): a node is marked if it has the value of `state.mark`
    offer: Record
    trial: Record  # the scores of the tours being edited, the committed ones, and the best
    kept: Record
    best: Record
    state: Record
    clock: Record
    rng: Array


@step
def refresh(s: Chain, r: int) -> None:
    """Work out a route's totals, from its ways and amounts."""
    route, stops, store = s.tours.routes[r], s.tours.stops[r], s.store
    kind = s.kinds[route.kind]
    reached, goods = s.scratch[0], s.goods[r]
    for scenario in range(len(reached)):
        reached[scenario], goods[scenario] = s.leaves[kind.depot, scenario], 0.0
    route.load = route.time = route.goods = cost = tolls = 0.0
    for k in range(1, route.length):
        stop, before = stops[k], s.legs[r, k - 1, ARRIVING]
        way, site = store.ways[stop.way], s.sites[stop.node]
        for scenario in range(len(reached)):
            before[scenario] = reached[scenario]  # until `_look_ahead` gives it its weight
        drive(store, way, reached)
        value, arrival = site.worth * stop.counted, 0.0
        for scenario in range(len(reached)):
            arrival += s.chances[scenario] * reached[scenario]
            goods[scenario] += value * reached[scenario]
        stop.arrival = arrival
        route.goods += value * arrival
        route.load += stop.sent
        route.time += way.time + (site.service if stop.sent > 0 else 0.0)
        cost += way.cost
        tolls += site.toll * stop.sent
    route.loss = max(kind.leaving - stops[route.length - 1].arrival, 0.0)
    route.price = kind.cost_price * cost + kind.trip_price + kind.loss_price * route.loss + tolls
    if route.length == EMPTY:
        route.price = 0.0
    _look_ahead(s, r)


@inline
def _look_ahead(s: Chain, r: int) -> None:
    """Fill in each leg's numbers, from the last leg to the first."""
    route, stops, store = s.tours.routes[r], s.tours.stops[r], s.store
    loss_price, weights, chances = s.kinds[route.kind].loss_price, s.weights, s.chances
    ahead, home = s.scratch[0], s.scratch[1]  # for a vehicle that gets to stop k + 1
    for scenario in range(len(ahead)):
        ahead[scenario], home[scenario] = loss_price * chances[scenario], chances[scenario]
    for k in range(route.length - 2, -1, -1):
        leg, stake = s.legs[r, k], stops[k + 1].stake
        arriving = returning = at_stake = 0.0
        for scenario in range(len(ahead)):
            reached = leg[ARRIVING, scenario]
            ahead[scenario] += stake * weights[scenario]
            leg[ARRIVING, scenario] = reached * weights[scenario]
            leg[RETURNING, scenario] = reached * home[scenario]
            leg[AT_STAKE, scenario] = reached * ahead[scenario]
            arriving += leg[ARRIVING, scenario]
            returning += leg[RETURNING, scenario]
            at_stake += leg[AT_STAKE, scenario]
        stop, way = stops[k], store.ways[stops[k + 1].way]
        stop.arriving, stop.returning, stop.at_stake = arriving, returning, at_stake
        stop.secured = at_stake - at_risk(store, way, leg[AT_STAKE])
        drive(store, way, ahead)
        drive(store, way, home)


@inline
def received(s: Chain, node: int) -> tuple[float, float, float]:
    """Return what a site is sent, how much of that counts, and how much of that it can expect."""
    sent = counted = met = 0.0
    for i in range(s.tours.visits[node]):
        r = s.tours.visitors[node, i]
        stop = s.tours.stops[r, s.tours.position[r, node]]
        sent += stop.sent
        counted += stop.counted
        met += stop.counted * stop.arrival
    return sent, counted, met


@inline
def lack(s: Chain, node: int) -> float:
    """Return how much more a site may be sent."""
    most = s.sites[node].most_sent
    missing = most - received(s, node)[0]
    return missing if missing > CRUMB * most else 0.0


@inline
def below_floor(s: Chain, node: int) -> float:
    """Return by how much a site misses its floor."""
    floor = s.sites[node].floor
    missing = floor - received(s, node)[2]
    return missing if missing > CRUMB * floor else 0.0


@inline
def excess(s: Chain, kind: Record, time: float, loss: float) -> float:
    """Return how far a route with this time and chance of loss is beyond its limits."""
    overtime = time / kind.max_duration - 1 if time > kind.max_duration else 0.0
    return overtime + max(loss - s.settings.max_risk, 0.0)


@step
def score_tours(s: Chain) -> None:
    """Write the score of the tours being edited into `trial`."""
    goods = price = time = shortfall = 0.0
    for r in range(s.tours.counts.span):
        route = s.tours.routes[r]
        goods, price, time = goods + route.goods, price + route.price, time + route.time
    if s.settings.caution:
        goods += s.settings.caution * (_mean_of_worst(s) - goods)
    if s.settings.has_floors:
        for node in range(s.settings.depots, len(s.sites)):
            shortfall += s.sites[node].urgency * below_floor(s, node)
    s.trial.objective, s.trial.shortfall, s.trial.time = goods - price, shortfall, time


@step
def _mean_of_worst(s: Chain) -> float:
    """Return the mean need met in the worst `tail` of the scenarios."""
    totals, keys, items = s.scratch[0], s.scratch[1], s.heap_items
    totals[:] = 0.0
    for r in range(s.tours.counts.span):
        if s.tours.routes[r].length > EMPTY:
            for scenario in range(len(totals)):
                totals[scenario] += s.goods[r, scenario]
    size = 0
    for scenario in range(len(totals)):
        size = push(keys, items, size, totals[scenario], scenario)
    total, left = 0.0, s.settings.tail
    while size and left > 0:
        share = min(s.chances[items[0]], left)
        total, left = total + share * keys[0], left - share
        size = pop(keys, items, size)
    return total / s.settings.tail
