"""The data of the delivery search.

A stop holds the *expected* amount that it delivers. If the vehicle gets there with chance φ, the
stop's *markup* is 1 / φ, and the vehicle loads amount × markup for it, rounded up to a whole unit
if there is one. The limits are soft: an overload, overtime or a closed arc costs a price that the
search adjusts. On roads a stop also holds the `way` by which it is reached; see `kernels/ways.py`.

Throughout the kernel, `s` is the `Search`, `r` is the index of a route, and `k` is the index of a
stop in its route. Stop 0 is the vehicle's start, and the last stop is its depot. An arc leads from
its `tail` to its `head`.
"""

from typing import NamedTuple

import numpy as np

from vrpi.delivery.search.tuning import Tuning
from vrpi.kernels.compiler import Array, Record, layout
from vrpi.kernels.splices import Splice
from vrpi.kernels.tours import Tours

MAX_MARKUP = 1e9  # keeps the loads of hopeless routes finite
NEGLIGIBLE = 1e-10  # a smaller share of a capacity, a demand or an arc's cost is rounding error
SNAP = 1e-9  # a load within this share of a whole number of units counts as that number

STOP = layout(
    node=np.uint32,
    way=np.uint32,
    amount=np.float64,
    # Totals from the start up to this stop:
    cost=np.float64,
    markup=np.float64,
    load=np.float64,
    # The same over the reversed arcs, to price a piece that is driven backward:
    back_cost=np.float64,
    back_markup=np.float64,
    back_load=np.float64,
    onward_load=np.float64,  # what this stop and the later ones would need, if it were sure
)
ROUTE = layout(
    length=np.int32,  # its stops, both ends included
    touched=np.bool_,  # whether it was edited since the last commit
    revisits_start=np.bool_,  # whether it comes back to the node at which it began
    closed=np.int32,  # the number of closed arcs that it uses
    kind=np.int16,  # of its vehicle
    counted_as=np.int16,  # its index in `Search.in_use`: 1 + its kind, or 0 while it is empty
    capacity=np.float64,
    load=np.float64,
    cost=np.float64,  # of travel
    delivered=np.float64,
    vehicle_cost=np.float64,  # beyond that travel; see `vehicles.py`
    time=np.float64,
    overtime=np.float64,  # negative, if there is time to spare
)
# A kind of vehicle. `kinds.py` fills a field from the field of `Vehicle` that has the same name.
KIND = layout(
    origin=np.int32,  # the node at which it starts
    depot=np.int32,
    count=np.int64,
    capacity=np.float64,
    limit=np.float64,  # on a route's duration
    # The costs, which only `vehicles.py` reads:
    fixed_cost=np.float64,  # less what the vehicle's way home costs anyway, if it is underway
    loss_cost=np.float64,
    cost_rate=np.float64,
)
TIMES = layout(time=np.float64, back=np.float64)  # up to a stop's arrival, and over reversed arcs
# The fields of a `segments.Segment`.
SEGMENT = layout(
    entry=np.uint64, last=np.uint32, cost=np.float64, growth=np.float64, load=np.float64
)
# A route's best place for a customer.
OFFER = layout(
    route=np.int32,
    index=np.int32,  # that the stop has, or would have
    visit_price=np.float64,  # before it delivers anything
    markup=np.float64,
    capacity=np.float64,
    room=np.float64,  # the expected amount that fits
    taken=np.bool_,  # whether a trial split has used it up
)
# A route in the search tree of `balance.route_with_room`, or a node in that of `detours.bypass`.
LINK = layout(
    parent=np.int32,
    node=np.int32,
    mark=np.int64,  # equals `state.mark` if the present search has reached it
    flow=np.float64,
    gain=np.float64,
)
STATE = layout(
    # The problem:
    largest_capacity=np.float64,
    typical_load=np.float64,
    typical_delivery=np.float64,
    depots=np.int64,
    unit=np.float64,  # 0 without one
    split=np.bool_,
    has_unlimited_fleet=np.bool_,
    can_pass=np.bool_,  # whether any node may be a detour
    risky=np.bool_,
    has_closed_arcs=np.bool_,
    has_shortcuts=np.bool_,  # whether to look for cheaper ways past a third node
    first_way=np.uint32,  # out of the depot, for a route that is still empty
    # Prices, in units of cost for each unit of load:
    overload_price=np.float64,
    least_overload_price=np.float64,
    load_price=np.float64,  # on all load, because spare capacity is worth something
    insertion_load_price=np.float64,  # the same while inserting, with a random addition
    fault_price=np.float64,  # for each overloaded route, however little it is over
    base_price=np.float64,  # a typical arc's cost over a typical delivery
    outlier_factor=np.float64,  # the factor by which outliers may raise that; 1 without any
    route_price=np.float64,  # for each vehicle, since loose plans are many and tight ones few
    reward=np.float64,  # for each unit delivered, in a `Fulfillment`; else 0
    # Prices, for each unit of time:
    overtime_price=np.float64,
    overtime_factor=np.float64,  # that price, as a multiple of `cost_per_time`
    insertion_overtime_price=np.float64,
    time_price=np.float64,  # on all time, while a `Fulfillment` inserts
    cost_per_time=np.float64,  # of a typical arc
    size_preference=np.float64,  # from 0 to 1: how much a new route's vehicle is chosen for size
    # The cooling:
    arc_cost=np.float64,  # what a vehicle pays for a typical arc
    highest_travel_price=np.float64,  # among the kinds; the layers' prices are at a price of 1
    hot=np.float64,  # the first temperature
    cold=np.float64,  # and the last
    heat=np.float64,  # a factor on both; see `pressure.py`
    heating_load_price=np.float64,  # from which on that factor exceeds 1
    built=np.bool_,  # whether the starting routes exist
    # The committed routes, and the best plan:
    objective=np.float64,  # cost less reward
    faulty_routes=np.int64,  # see `values.is_faulty`
    late_routes=np.int64,
    shortfall=np.float64,  # what the customers lack of their floors
    best=np.float64,  # the objective of the best plan; infinite before the first
    has_plan=np.bool_,  # whether this chain, or one that works with it, has found one
    mark=np.int64,  # a new value clears the marks of all links
)


class Graph(NamedTuple):
    """The network. A closed arc carries the cost and markup of the best way around it."""

    cost: Array  # [tail, head + way]
    cost_into: Array  # the transpose, so that the arcs into a node share a cache line
    markup: Array  # 1 / (1 - risk)
    markup_into: Array
    time: Array
    time_into: Array
    closed: Array  # [tail, head]
    nearest: Array  # (nodes, neighbors): the customers nearest to each node, best first
    safest: Array  # the same, by risk
    customers: Array  # the nodes with a demand
    target: Array  # (nodes,): the expected amount to deliver
    floor: Array  # (nodes,): the least that a fair plan delivers
    passable: Array  # (nodes,): whether a route may come by without delivering
    # With `detours=False`, a pass becomes a small delivery, which takes its time and a unit.
    must_deliver: Array
    remoteness: Array  # (nodes,): the cost from the nearest start
    kinds: Array  # a `KIND` for each kind of vehicle
    service: Array  # (nodes,): the time that a delivery takes


class Parts(NamedTuple):
    """Which parts of the search a problem needs.

    Code behind `if s.has.fleet:` is not even compiled where that field is `None`. A `Delivery` of
    the papers' model, with risk or without, gets such a smaller kernel, and every other problem
    shares the whole one. Use a field only as a condition of its own, since `None` is no number.
    """

    fleet: bool | None  # anything beyond one depot and one capacity, a unit or a time limit too
    duration_limit: bool | None
    reward: bool | None  # for each unit delivered, as in a `Fulfillment`
    floors: bool | None  # whether a fair `Fulfillment` owes each customer its `floor`
    overload_objective: bool | None  # whether the best routes are those of least overload
    only_arc_costs: bool | None  # whether the place of a stop changes nothing but the cost
    order_effects: bool | None  # or else also the loads or the times of later stops
    pressure: bool | None  # whether it is a `Delivery` under risk; see `pressure.py`
    scans: bool | None  # whether splices are found by scans, which know only cost and load
    drawn_splices: bool | None  # or else at random
    safe_sharing: bool | None  # whether scans and risk come together; see `sharing.py`


class Search(NamedTuple):
    """One chain of the search."""

    has: Parts
    graph: Graph
    tuning: Tuning
    tours: Tours  # the routes, made of `STOP` and `ROUTE` records
    state: Record  # a `STATE`
    clock: Record  # a `cooling.CLOCK`
    rng: Array
    owed: Array  # (nodes,): the expected amount that no stop delivers
    queue: Array  # (max(nodes, routes),): scratch space for nodes or routes that await their turn
    offers: Array  # (routes,): scratch space for the `OFFER`s to one customer
    links: Array  # (max(nodes, routes),): scratch space for a tree of `LINK`s
    shortcuts: Array  # (nodes, nodes, 2): nodes that make an arc cheaper, found when first needed
    segments: Array  # (longest, 2): scratch space for the `SEGMENT`s of a scan
    move: Splice  # the one being tried
    ways: Array  # (nodes, nodes, layers), and empty if there are no paths to choose
    prices: Array  # of hazard, in the layers that have one
    in_use: Array  # (1 + kinds,): the number of routes with each `counted_as`
    times: Array  # like `tours.stops`, as last committed; empty without a duration limit
