"""The data of the reliability search, and the running totals along a route.

Capacity, the threshold and the budget are all soft, each with a price that the search adjusts.
The threshold is felt through a route's *hazard*, -log φ at its last customer, which adds up
along arcs as a cost does. On roads a stop holds the `way` by which it is reached; see
`kernels/ways.py`.
"""

from typing import NamedTuple

import numpy as np

from vrpi.kernels.compiler import Array, Record, inline, layout, step
from vrpi.kernels.splices import Splice
from vrpi.kernels.tours import SLACK, Tours

LEAST_SURVIVAL = 1e-200  # keeps the totals of hopeless routes positive
STOP = layout(
    node=np.uint32,
    way=np.uint32,
    # Totals from the depot up to and including this stop ...
    cost=np.float64,
    load=np.float64,
    hazard=np.float64,
    survival=np.float64,
    success=np.float64,
    # ... and the same over the reversed arcs, to price a piece that is driven backward.
    back_cost=np.float64,
    back_hazard=np.float64,
    back_survival=np.float64,
    back_success=np.float64,
)
ROUTE = layout(
    length=np.int32,
    touched=np.bool_,
    cost=np.float64,
    load=np.float64,
    hazard=np.float64,
    success=np.float64,
)
STATE = layout(
    max_hazard=np.float64,
    closed=np.float64,  # the cost that stands for a closed arc
    # The value of a route is linear in these, and in its excess over the two limits:
    cost_weight=np.float64,
    success_weight=np.float64,
    hazard_weight=np.float64,
    load_price=np.float64,
    hazard_price=np.float64,
    budget_price=np.float64,
    # Natural sizes: of an arc's cost and hazard, of a demand, and of an arc's effect on the goal.
    arc=np.float64,
    arc_hazard=np.float64,
    demand=np.float64,
    scale=np.float64,
    # The factors by which outliers may raise the three prices; 1 without any.
    load_outliers=np.float64,
    hazard_outliers=np.float64,
    budget_outliers=np.float64,
    first_way=np.uint32,  # out of the depot, for a route that is still empty
    built=np.bool_,
    # The committed routes:
    cost=np.float64,
    overloaded=np.int64,
    unsafe=np.int64,
    mark=np.int64,
)


class Tuning(NamedTuple):
    """The search's settings. The defaults suit a search in which only cost counts."""

    hot: float = 0.5  # temperatures, in units of `scale`
    cold: float = 0.015
    removed: float = 9.0  # stops that a ruin takes, on average
    splices: float = 10.0  # tried after each ruin
    price_step: float = 0.002
    faulty_share: float = 0.6  # of the iterations, which each price aims for
    hazard_weight: float = 0.0  # on all hazard, as a fraction of the price of too much
    by_safety: float = 0.0  # the chance that a move uses the safest neighbors, not the nearest


RISKY = Tuning(0.8, 0.05, 7.0, 80.0, 0.004, 0.7, 0.3, 0.6)


class Graph(NamedTuple):
    """The network, with a large finite cost on closed arcs. `_into` is a transpose."""

    cost: Array
    cost_into: Array
    hazard: Array
    hazard_into: Array
    passage: Array
    passage_into: Array
    demand: Array
    nearest: Array
    safest: Array
    customers: Array
    waypoints: Array
    ways: Array  # (nodes, nodes, layers), and empty if there are no paths to choose


class Search(NamedTuple):
    """One chain."""

    graph: Graph
    tuning: Tuning
    tours: Tours
    goal: Record
    state: Record
    clock: Record
    rng: Array
    start: Array  # the routes to begin with, for `tours.restart`
    start_ways: Array  # (nodes,): the way to each of their stops
    queue: Array  # scratch
    marks: Array  # scratch
    move: Splice


@step
def refresh(s: Search, r: int) -> None:
    """Recompute the forward totals of route r."""
    stops, route, graph = s.tours.stops[r], s.tours.routes[r], s.graph
    cost, load, hazard, survival, success = 0.0, 0.0, 0.0, 1.0, 0.0
    stops[0].survival, route.hazard = 1.0, 0.0
    for k in range(1, route.length):
        tail, stop = stops[k - 1].node, stops[k]
        cost += graph.cost[tail, stop.node + stop.way]
        hazard += graph.hazard[tail, stop.node + stop.way]
        survival = max(survival * graph.passage[tail, stop.node + stop.way], LEAST_SURVIVAL)
        if graph.demand[stop.node] > 0:
            load, success, route.hazard = load + graph.demand[stop.node], success + survival, hazard
        stop.cost, stop.load, stop.hazard = cost, load, hazard
        stop.survival, stop.success = survival, success
    route.cost, route.load, route.success = cost, load, success


@step
def refresh_backward(s: Search, r: int) -> None:
    """Recompute the backward totals of route r."""
    stops, graph = s.tours.stops[r], s.graph
    cost, hazard, survival, success = 0.0, 0.0, 1.0, 0.0
    for k in range(1, s.tours.routes[r].length - 1):
        head, stop = stops[k - 1].node + stops[k - 1].way, stops[k]
        if k > 1:
            cost += graph.cost[stop.node, head]
            hazard += graph.hazard[stop.node, head]
            survival = max(survival * graph.passage[stop.node, head], LEAST_SURVIVAL)
        if graph.demand[stop.node] > 0:
            success += 1 / survival
        stop.back_cost, stop.back_hazard = cost, hazard
        stop.back_survival, stop.back_success = survival, success


@inline
def value(s: Search, cost: float, load: float, hazard: float, success: float) -> float:
    """Return what the search pays for a route, the budget aside."""
    state = s.state
    total = state.cost_weight * cost - state.success_weight * success
    total += state.hazard_weight * hazard + state.hazard_price * max(0.0, hazard - state.max_hazard)
    return total + state.load_price * max(0.0, load - s.goal.capacity)


@inline
def route_value(s: Search, route: Record) -> float:
    """Return the value of a route as it is."""
    return value(s, route.cost, route.load, route.hazard, route.success)


@inline
def overspending(s: Search, extra_cost: float) -> float:
    """Return the change in the budget's penalty if the committed routes cost that much more."""
    excess = s.state.cost - min(s.goal.budget, s.state.closed / 2)
    return s.state.budget_price * (max(0.0, excess + extra_cost) - max(0.0, excess))


@inline
def is_unsafe(s: Search, route: Record) -> int:
    """Return 1 if a route's last customer is below the threshold, and else 0."""
    return 1 if route.hazard > s.state.max_hazard + (SLACK - 1) else 0


@inline
def is_overloaded(s: Search, route: Record) -> int:
    """Return 1 if a route is above the capacity, and else 0."""
    return 1 if route.load > s.goal.capacity * SLACK else 0
