"""The data of the delivery search, and the running totals along a route.

A stop holds the *expected* amount that it delivers. With the markup 1 / φ, the vehicle loads
amount × markup for it. Capacity is soft: an overload, or a closed arc, costs a price that the
search adjusts. On roads a stop also holds the `way` by which it is reached; see `kernels/ways.py`.
"""

from typing import NamedTuple

import numpy as np

from vrpi.kernels.compiler import Array, Record, inline, layout, step
from vrpi.kernels.splices import Splice
from vrpi.kernels.tours import EMPTY, Tours, insert
from vrpi.kernels.ways import way_between

MAX_MARKUP = 1e9  # keeps the loads of hopeless routes finite
CRUMB = 1e-10  # of the capacity or of a demand: smaller amounts are rounding error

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
    closed=np.int32,
    cost=np.float64,
    load=np.float64,
    delivered=np.float64,
)
OFFER = layout(  # a route's best place for a customer
    route=np.int32,
    index=np.int32,
    score=np.float64,  # the price of the visit before it delivers anything
    markup=np.float64,
    room=np.float64,  # the expected amount that fits
    taken=np.bool_,
)
LINK = layout(  # a route, or a node, in a search tree
    parent=np.int32, node=np.int32, mark=np.int64, flow=np.float64, gain=np.float64
)
STATE = layout(
    capacity=np.float64,
    typical_load=np.float64,
    split=np.bool_,
    risky=np.bool_,
    sparse=np.bool_,  # whether any arc is closed
    shortcuts=np.bool_,  # whether to look for cheaper ways past a third node
    first_way=np.uint32,  # out of the depot, for a route that is still empty
    # Prices, in units of cost for each unit of load:
    overload_price=np.float64,
    price_floor=np.float64,  # of that one
    load_price=np.float64,  # on all load, because spare capacity is worth something
    insertion_load_price=np.float64,
    base_price=np.float64,
    steep=np.float64,  # the factor by which outliers may raise that; 1 without any
    route_price=np.float64,  # for each vehicle, since loose plans are many and tight ones few
    reward=np.float64,  # for each unit delivered, in a `Fulfillment`; else 0
    # The schedule:
    scale=np.float64,  # the cost of a typical arc
    hot=np.float64,
    cold=np.float64,
    built=np.bool_,
    # The committed routes, and the best plan:
    objective=np.float64,  # cost less reward
    faults=np.int64,  # routes that are overloaded or use a closed arc
    best=np.float64,
    mark=np.int64,  # a new value clears the marks of all links
)


class Tuning(NamedTuple):
    """The search's settings. The defaults suit split deliveries without risk."""

    hot: float = 0.3  # the first temperature, in typical arcs
    cold: float = 0.01
    cycle: float = 0.5  # scales the size from which the length of one cooling follows
    removed: float = 7.0  # stops that a ruin takes, on average
    splices: float = 4.0  # tried after each ruin
    hope: float = 1.0  # the part of a splice's new overload that split deliveries may absorb
    price_step: float = 0.002  # how fast the overload price moves
    faulty_share: float = 0.4  # of the iterations, which that price aims for
    route_price: float = 2.0  # in temperatures
    load_price: float = 0.0  # as a fraction of the overload price
    insertion_load_price: float = 0.0  # the same, at most, while inserting
    by_safety: float = 0.0  # the chance that a move uses the safest neighbors, not the nearest
    detour: float = 0.03  # the chance to look for one on a route that has changed


UNSPLIT = Tuning(
    hot=1.2, removed=8.0, splices=8.0, price_step=0.001, faulty_share=0.7, route_price=0.0
)
RISKY = Tuning(
    hot=0.8,
    cold=0.06,
    cycle=2.5,
    removed=8.0,
    splices=30.0,
    hope=0.85,
    price_step=0.005,
    faulty_share=0.9,
    route_price=0.0,
    load_price=0.35,
    insertion_load_price=0.4,
    by_safety=0.4,
    detour=0.1,
)
ON_ROADS = RISKY._replace(  # no price on load, since the ways put spare capacity to use
    hot=0.4,
    cold=0.007,
    splices=10.0,
    hope=0.5,
    price_step=0.003,
    load_price=0.0,
    by_safety=0.6,
    detour=0.0,
)


class Graph(NamedTuple):
    """The network. A closed arc carries the cost and markup of the best way around it."""

    cost: Array
    cost_into: Array  # the transpose, so that the arcs into a node share a cache line
    markup: Array  # 1 / (1 - risk)
    markup_into: Array
    closed: Array
    nearest: Array
    safest: Array
    customers: Array  # the nodes with a demand
    target: Array


class Search(NamedTuple):
    """One chain of the search."""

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
    prices: Array  # (layers,): of hazard


@step
def refresh(graph: Graph, t: Tours, state: Record, r: int) -> None:
    """Recompute the forward totals of route r."""
    cost, markup, load, delivered, closed, tail = 0.0, 1.0, 0.0, 0.0, 0, 0
    t.stops[r, 0].markup = 1.0
    for k in range(1, t.routes[r].length):
        stop = t.stops[r, k]
        cost += graph.cost[tail, stop.node + stop.way]
        if state.risky:
            markup = min(markup * graph.markup[tail, stop.node + stop.way], MAX_MARKUP)
        if state.sparse:
            closed += graph.closed[tail, stop.node]
        load += stop.amount * markup
        delivered += stop.amount
        stop.cost, stop.markup, stop.load = cost, markup, load
        tail = stop.node
    route = t.routes[r]
    route.cost, route.load, route.delivered, route.closed = cost, load, delivered, closed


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
    refresh(s.graph, s.tours, s.state, r)


@step
def refresh_backward(graph: Graph, t: Tours, r: int) -> None:
    """Recompute the backward totals of route r."""
    cost, markup, load = 0.0, 1.0, 0.0
    for k in range(1, t.routes[r].length - 1):
        stop = t.stops[r, k]
        if k > 1:
            head = t.stops[r, k - 1].node + t.stops[r, k - 1].way
            cost += graph.cost[stop.node, head]
            markup = min(markup * graph.markup[stop.node, head], MAX_MARKUP)
        load += stop.amount / markup
        stop.back_cost, stop.back_markup, stop.back_load = cost, markup, load


@inline
def load_value(state: Record, load: float) -> float:
    """Return what the search pays for a route's load."""
    return state.load_price * load + state.overload_price * max(0.0, load - state.capacity)


@inline
def route_objective(state: Record, route: Record) -> float:
    """Return a route's part of the true objective."""
    return route.cost - state.reward * route.delivered


@inline
def route_value(state: Record, route: Record) -> float:
    """Return that part with its penalties. A closed arc counts as a whole vehicle's overload."""
    closed = route.closed * state.typical_load * (state.overload_price + 2 * state.reward)
    loading = load_value(state, route.load) if state.reward == 0 else 0.0
    vehicle = state.route_price if route.length > EMPTY else 0.0
    return route_objective(state, route) + loading + closed + vehicle


@inline
def overloaded(state: Record, route: Record) -> bool:
    """Return whether a route is over capacity by more than rounding error."""
    return route.load > state.capacity * (1 + CRUMB)


@inline
def faulty(state: Record, route: Record) -> int:
    """Return 1 if a route could not be part of a plan, and else 0."""
    return 1 if overloaded(state, route) or route.closed > 0 else 0
