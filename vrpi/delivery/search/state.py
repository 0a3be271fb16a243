"""The data of the delivery search, and the running totals along a route.

A stop holds the *expected* amount that it delivers. With the markup 1 / φ, the vehicle loads
amount × markup for it, rounded up to a whole unit if there is one. The limits are soft: an
overload, overtime or a closed arc costs a price that the search adjusts. On roads a stop also holds
the `way` by which it is reached; see `kernels/ways.py`.

Each route has a `kind` of vehicle, which may change. All that the papers' model lacks is behind
`s.has.fleet`, so that their problems do not pay for it.
"""

from typing import NamedTuple

import numpy as np

from vrpi.delivery.search.tuning import Tuning
from vrpi.kernels.compiler import Array, Record, inline, layout, step
from vrpi.kernels.splices import Splice
from vrpi.kernels.tours import EMPTY, Tours, insert
from vrpi.kernels.ways import way_between

MAX_MARKUP = 1e9  # keeps the loads of hopeless routes finite
CRUMB = 1e-10  # of the capacity or of a demand: smaller amounts are rounding error
SNAP = 1e-9  # relative: a load this near a whole number of units is one

STOP = layout(
    node=np.uint32,
    way=np.uint32,
    amount=np.float64,
    # Totals from the depot up to this stop ...
    cost=np.float64,
    markup=np.float64,
    load=np.float64,
    # ... and the same over the reversed arcs, to price a piece that is driven backward.
    back_cost=np.float64,
    back_markup=np.float64,
    back_load=np.float64,
)
ROUTE = layout(
    length=np.int32,
    touched=np.bool_,
    revisits_start=np.bool_,  # whether it comes back to the node at which it began
    closed=np.int32,
    kind=np.int16,
    counted=np.int16,  # 1 + the kind that has it in `used`, or 0
    capacity=np.float64,
    load=np.float64,
    cost=np.float64,
    delivered=np.float64,
    fee=np.float64,  # the fixed cost, and the expected cost of loss
    time=np.float64,
    overtime=np.float64,  # negative, if there is time to spare
)
KIND = layout(
    origin=np.int32,
    depot=np.int32,
    count=np.int64,
    capacity=np.float64,
    limit=np.float64,
    fixed_cost=np.float64,  # less what the vehicle's way home costs anyway, if it is underway
    loss_cost=np.float64,
)
TIMES = layout(time=np.float64, back=np.float64)  # up to a stop's arrival, and over reversed arcs
OFFER = layout(  # a route's best place for a customer
    route=np.int32,
    index=np.int32,
    score=np.float64,  # the price of the visit before it delivers anything
    markup=np.float64,
    capacity=np.float64,
    room=np.float64,  # the expected amount that fits
    taken=np.bool_,
)
LINK = layout(  # a route, or a node, in a search tree
    parent=np.int32, node=np.int32, mark=np.int64, flow=np.float64, gain=np.float64
)
STATE = layout(
    largest=np.float64,  # capacity
    typical_load=np.float64,
    depots=np.int64,
    unit=np.float64,  # 0 without one
    split=np.bool_,
    order_matters=np.bool_,  # whether the place of a stop may change more than its cost tells
    can_pass=np.bool_,  # whether any node may be passed
    minimizes_overload=np.bool_,  # whether the best routes are those of least overload
    risky=np.bool_,
    has_closed_arcs=np.bool_,  # whether any arc is closed
    shortcuts=np.bool_,  # whether to look for cheaper ways past a third node
    first_way=np.uint32,  # out of the depot, for a route that is still empty
    # Prices, in units of cost for each unit of load:
    overload_price=np.float64,
    price_floor=np.float64,  # of that one
    load_price=np.float64,  # on all load, because spare capacity is worth something
    insertion_load_price=np.float64,
    base_price=np.float64,
    outlier_factor=np.float64,  # the factor by which outliers may raise that; 1 without any
    route_price=np.float64,  # for each vehicle, since loose plans are many and tight ones few
    reward=np.float64,  # for each unit delivered, in a `Fulfillment`; else 0
    # Prices, for each unit of time:
    overtime_price=np.float64,
    overtime_factor=np.float64,  # that, in its natural size
    insertion_overtime_price=np.float64,
    time_price=np.float64,  # on all time, while a `Fulfillment` inserts
    pace=np.float64,  # the cost of a typical arc over its time
    roominess=np.float64,  # from 0 to 1: how much a new route's vehicle is chosen for its size
    # The schedule:
    scale=np.float64,  # the cost of a typical arc
    hot=np.float64,
    cold=np.float64,
    built=np.bool_,
    # The committed routes, and the best plan:
    objective=np.float64,  # cost less reward
    faults=np.int64,  # routes that are overloaded or use a closed arc
    late=np.int64,  # routes with overtime
    lack=np.float64,  # what the customers lack of their floors
    best=np.float64,
    mark=np.int64,  # a new value clears the marks of all links
)


class Graph(NamedTuple):
    """The network. A closed arc carries the cost and markup of the best way around it."""

    cost: Array
    cost_into: Array  # the transpose, so that the arcs into a node share a cache line
    markup: Array  # 1 / (1 - risk)
    markup_into: Array
    time: Array
    time_into: Array
    closed: Array
    nearest: Array
    safest: Array
    customers: Array  # the nodes with a demand
    target: Array
    floor: Array
    passable: Array
    must_deliver: (
        Array  # with `detours=False`, a pass becomes a small delivery, with its time and unit
    )
    remoteness: Array  # (nodes,): the cost from the nearest start
    kinds: Array
    service: Array


class Parts(NamedTuple):
    """What a problem has beyond a `Delivery` of the papers' model.

    Code behind `if s.has.fleet:` is not even compiled where that field is `None`. So the papers'
    model passes `NO_PARTS`, and every other problem shares one larger kernel. Use a field only as
    a condition of its own, since `None` is no number.
    """

    fleet: bool | None  # anything beyond one depot and one capacity
    duration_limit: bool | None
    reward: bool | None  # for each unit delivered, as in a `Fulfillment`
    floors: bool | None  # whether a fair `Fulfillment` owes each customer its `floor`


NO_PARTS = Parts(None, None, None, None)


class Search(NamedTuple):
    """One chain of the search."""

    has: Parts
    graph: Graph
    tuning: Tuning
    tours: Tours
    state: Record
    clock: Record
    rng: Array
    owed: Array  # (nodes,): the expected amount that no stop delivers
    queue: Array  # (nodes,): scratch
    offers: Array  # (routes,): scratch
    links: Array  # (max(nodes, routes),): scratch
    vias: Array  # (nodes, nodes, 2): the shortcuts of each arc, found when first needed
    move: Splice
    ways: Array  # (nodes, nodes, layers), and empty if there are no paths to choose
    prices: Array  # of hazard, in the layers that have one
    used: Array  # (1 + kinds,): the number of routes with each `counted`
    times: Array  # like `tours.stops`, as last committed; empty without a duration limit


@step
def refresh(s: Search, r: int) -> None:
    """Recompute the forward totals of route r."""
    graph, t, state = s.graph, s.tours, s.state
    cost, markup, load, delivered, closed, tail = 0.0, 1.0, 0.0, 0.0, 0, t.stops[r, 0].node
    t.stops[r, 0].markup = 1.0
    for k in range(1, t.routes[r].length):
        stop = t.stops[r, k]
        cost += graph.cost[tail, stop.node + stop.way]
        if state.risky:
            markup = min(markup * graph.markup[tail, stop.node + stop.way], MAX_MARKUP)
        if state.has_closed_arcs:
            closed += graph.closed[tail, stop.node]
        load += stop.amount * markup
        delivered += stop.amount
        stop.cost, stop.markup, stop.load = cost, markup, load
        tail = stop.node
    route = t.routes[r]
    route.cost, route.load, route.delivered, route.closed = cost, load, delivered, closed
    if s.has.fleet:
        _refresh_vehicle(s, r)


@step
def _refresh_vehicle(s: Search, r: int) -> None:
    """Add what depends on the fleet. An empty route is no trip, even if its ends differ."""
    stops, route, state = s.tours.stops[r], s.tours.routes[r], s.state
    kind, home = s.graph.kinds[route.kind], stops[route.length - 1]
    s.used[route.counted] -= 1
    route.counted = (route.kind + 1) * (route.length > EMPTY)
    s.used[route.counted] += 1
    route.fee, route.overtime = 0.0, -kind.limit
    route.revisits_start = s.tours.position[r, kind.origin] > 1
    if route.length == EMPTY:
        route.cost, route.closed, home.cost, home.markup = 0.0, 0, 0.0, 1.0
        return
    route.fee = kind.fixed_cost + kind.loss_cost * (1 - 1 / home.markup)
    if s.has.duration_limit:
        time = 0.0
        for k in range(1, route.length):
            time += leg_time(s, stops[k - 1].node, stops[k]) + service_time(s, stops[k])
        route.time, route.overtime = time, time - kind.limit
    if state.unit:
        route.load = 0.0
        for k in range(1, route.length):
            least = state.unit if s.graph.must_deliver[stops[k].node] else 0.0
            route.load += max(least, rounded_up(state, stops[k].amount * stops[k].markup))
            stops[k].load = route.load


@inline
def leg_time(s: Search, tail: int, head: Record) -> float:
    """Return the time from a node to a stop, by the stop's way."""
    return s.graph.time[tail, head.node + head.way]


@inline
def service_time(s: Search, stop: Record) -> float:
    """Return the time spent at a stop."""
    return s.graph.service[stop.node] if stop.amount > 0 or s.graph.must_deliver[stop.node] else 0.0


@inline
def rounded_up(state: Record, load: float) -> float:
    """Return the least load of whole units that covers `load`."""
    return np.ceil(load / state.unit * (1 - SNAP)) * state.unit if state.unit else load


@inline
def rounded_down(state: Record, load: float) -> float:
    """Return the most load of whole units within `load`."""
    return np.floor(load / state.unit * (1 + SNAP)) * state.unit if state.unit else load


@inline
def first_place(s: Search, r: int) -> int:
    """Return the first index for a new stop: a delivery at the vehicle's start stays first."""
    stops = s.tours.stops[r]
    return 1 + (s.tours.routes[r].length > EMPTY and stops[1].node == stops[0].node)


@inline
def add_stop(s: Search, r: int, k: int, node: int, amount: float) -> None:
    """Make `node` stop k of route r, and leave the totals as they are."""
    stops = s.tours.stops[r]
    way = way_between(s.state.first_way, stops[k - 1], stops[k])
    insert(s.tours, r, k, node)
    stops[k].way, stops[k].amount = way, amount


@inline
def add_visit(s: Search, r: int, k: int, node: int) -> None:
    """Make `node` stop k of route r, with nothing to deliver yet."""
    add_stop(s, r, k, node, 0.0)
    refresh(s, r)


@step
def refresh_backward(s: Search, r: int) -> None:
    """Recompute the totals that only splices need: the backward ones, and the times."""
    graph, t = s.graph, s.tours
    cost, markup, load = 0.0, 1.0, 0.0
    for k in range(1, t.routes[r].length - 1):
        stop = t.stops[r, k]
        if k > 1:
            head = t.stops[r, k - 1].node + t.stops[r, k - 1].way
            cost += graph.cost[stop.node, head]
            markup = min(markup * graph.markup[stop.node, head], MAX_MARKUP)
        load += stop.amount / markup
        stop.back_cost, stop.back_markup, stop.back_load = cost, markup, load
    if not s.has.duration_limit:
        return
    time, back = 0.0, 0.0
    for k in range(1, t.routes[r].length - 1):
        before, stop = t.stops[r, k - 1], t.stops[r, k]
        time += service_time(s, before) + leg_time(s, before.node, stop)
        back += service_time(s, before) + leg_time(s, stop.node, before) if k > 1 else 0.0
        s.times[r, k].time, s.times[r, k].back = time, back


@inline
def load_value(state: Record, load: float, capacity: float) -> float:
    """Return what the search pays for a route's load."""
    return state.load_price * load + state.overload_price * max(0.0, load - capacity)


@inline
def closed_price(state: Record) -> float:
    """Return what it pays for a closed arc: as much as for a whole vehicle's overload."""
    return state.typical_load * (state.overload_price + 2 * state.reward)


@inline
def side_effects(s: Search, r: int, factor: float, extra_time: float, price: float) -> float:
    """Return what route r pays more if its markup grows by `factor`, at this price of overtime."""
    route = s.tours.routes[r]
    home, overtime = s.tours.stops[r, route.length - 1], route.overtime
    loss = s.graph.kinds[route.kind].loss_cost * (1 - 1 / factor) / home.markup
    return loss + price * (max(0.0, overtime + extra_time) - max(0.0, overtime))


@inline
def route_objective(state: Record, route: Record) -> float:
    """Return a route's part of the true objective."""
    return route.cost + route.fee - state.reward * route.delivered


@inline
def route_value(state: Record, route: Record) -> float:
    """Return that part with its penalties."""
    closed = (route.closed + route.revisits_start) * closed_price(state)
    loading = load_value(state, route.load, route.capacity) if state.reward == 0 else 0.0
    vehicle = state.route_price if route.length > EMPTY else 0.0
    overtime = state.overtime_price * max(0.0, route.overtime)
    return route_objective(state, route) + loading + closed + vehicle + overtime


@inline
def overloaded(route: Record) -> bool:
    """Return whether a route is over capacity by more than rounding error."""
    return route.load > route.capacity * (1 + CRUMB)


@inline
def faulty(route: Record) -> int:
    """Return 1 if a route could not be part of a plan, however long it took, and else 0."""
    return 1 if overloaded(route) or route.closed > 0 or route.revisits_start else 0


@inline
def late(route: Record) -> int:
    """Return 1 if a route is over its duration limit, and else 0."""
    return 1 if route.overtime > 0 else 0


@inline
def received(s: Search, node: int) -> float:
    """Return what all routes deliver to `node`."""
    t, total = s.tours, 0.0
    for i in range(t.visits[node]):
        r = t.visitors[node, i]
        total += t.stops[r, t.position[r, node]].amount
    return total
