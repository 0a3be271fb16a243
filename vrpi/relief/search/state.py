"""A chain's arrays.

A *route* is one trip. Each vehicle has a fixed run of *turns*, and drives in each of them the route
that `Chain.turns` names, unless that is empty. So trips change their order, or their vehicle,
without being copied.

Each leg, from stop k to stop k + 1, has three numbers for each scenario. All three include the
chance of reaching stop k, and none includes the risk of the leg itself:

    ARRIVING    what a unit of need met just beyond the leg counts for;
    RETURNING   the scenario's weight, times the chance of ending the day from stop k + 1;
    AT_STAKE    what is lost if the leg fails: the day's later deliveries, and the vehicle.

So the worth of other ways for a leg is a sum over only the scenarios in which they have a risk.
"""

from typing import NamedTuple

import numpy as np

from vrpi.kernels.compiler import Array, Record, layout
from vrpi.kernels.tours import Tours
from vrpi.relief.search.store import Store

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
    vehicle=np.int32,
    turn=np.int32,
    way_home=np.int32,  # of a vehicle that is underway, which drives even without a stop; else 0
    source=np.int32,  # its index in `Chain.stock`
    capacity=np.float64,
    load=np.float64,
    time=np.float64,  # with service
    goods=np.float64,  # the mean need met, by priority
    price=np.float64,  # of its cost and its tolls
    loss=np.float64,  # the chance of losing the vehicle on this trip
)
VEHICLE = layout(  # those of one kind are next to each other
    kind=np.int64,
    first_turn=np.int64,
    end_turn=np.int64,
    trips=np.int64,  # this and the rest are the totals of its day
    time=np.float64,  # with reloading
    loss=np.float64,
    goods=np.float64,
    price=np.float64,
)
KIND = layout(
    depot=np.int64,
    access=np.int64,  # which of the store's tables of choices has the ways that it may drive
    capacity=np.float64,
    max_duration=np.float64,
    reload_time=np.float64,
    max_risk=np.float64,
    leaving=np.float64,  # the chance that its depot is not lost
    cost_price=np.float64,  # what the objective loses for each unit of travel cost,
    fixed_price=np.float64,  # for driving at all,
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
    underway=np.int64,  # how many vehicles are. Their present trips are the first routes
    has_risk=np.bool_,  # whether a trip's worth depends on the trips before and after it
    has_days=np.bool_,  # whether some vehicle has several turns
    caution=np.float64,
    tail=np.float64,
    has_floors=np.bool_,
    worth_of_floors=np.float64,  # the shortfall of a plan that delivers nothing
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
    time=np.float64,  # of all vehicles
)
STATE = layout(
    is_built=np.bool_,
    is_fresh=np.bool_,  # false after Python has set the tours or the scenarios' weights
    time_price=np.float64,  # steers the present iteration toward routes that leave time for more
    usual_time_price=np.float64,  # what that falls back to, where an iteration begins with more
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
    stock: Array  # (depots + 1,): the last is endless, for the cargo that is already aboard
    chances: Array  # (scenarios,)
    leaves: Array  # (depots, scenarios): 1, or 0 where the depot is lost
    nearest: Array  # (nodes, neighbors)
    remoteness: Array  # (nodes,): two orders in which to insert sites
    importance: Array
    settings: Record
    tours: Tours
    vehicles: Array
    turns: Array  # the route of each
    weights: Array  # (scenarios,): the chances, shifted toward the worst scenarios by caution
    legs: Array  # (routes, legs, 3, scenarios)
    goods: Array  # (routes, scenarios): the need met, by priority
    scratch: Array  # (2, scenarios)
    passage: Array  # (scenarios,): all 1 between two calls
    heap_items: Array  # (scenarios,)
    stock_left: Array
    queue: Array  # the sites to insert
    marks: Array  # (nodes,): a node is marked if it has the value of `state.mark`
    offer: Record
    trial: Record  # the scores of the tours being edited, the committed ones, and the best
    kept: Record
    best: Record
    state: Record
    clock: Record
    rng: Array
