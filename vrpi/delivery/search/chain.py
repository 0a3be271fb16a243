"""Prepare the chains of the search: their arrays, and their first prices."""

import math

import numpy as np

from vrpi.delivery.problem import Fulfillment, Shipping
from vrpi.delivery.search.layout import Layout
from vrpi.delivery.search.state import (
    LINK,
    MAX_MARKUP,
    NO_PARTS,
    OFFER,
    ROUTE,
    STATE,
    STOP,
    TIMES,
    Graph,
    Parts,
    Search,
)
from vrpi.kernels.compiler import Array, Record, record
from vrpi.kernels.cooling import CLOCK, ORDINARY_PRICE
from vrpi.kernels.neighbors import typical_arc
from vrpi.kernels.rng import new_rng
from vrpi.kernels.splices import new_splice
from vrpi.kernels.tours import EMPTY, Tours, fitting, new_tours
from vrpi.model.features import beyond
from vrpi.model.network import MAX_ROUTES, check_fleet
from vrpi.model.reach import best_survivals, passage
from vrpi.model.units import lopsided, prohibitive

MAX_REWARD = 1e7  # times the base price: the reward when cost does not count
SPARE_STOPS = 30  # beyond the customers that fit in a vehicle, for splits and detours
FIRST_PRICE = 10.0  # of an overload and of overtime, in their natural sizes


def route_slots(problem: Shipping) -> int:
    """Return how many routes to allocate: the fleet, or more than any good plan would use."""
    network, sizes = problem.network, problem._capacities[problem._capacities > 0]
    origins = sorted({kind._first_node for kind in network.fleet})
    best, direct = best_survivals(network).max(axis=0), passage(network)[origins].max(axis=0)
    direct[origins] = 1.0
    least_trip = 0.0  # what a vehicle must deliver to pay for leaving the depot
    if isinstance(problem, Fulfillment) and problem.cost_weight and not problem._extensions:
        least_trip = problem.cost_weight * (network.cost[0, 1:].min() + network.cost[1:, 0].min())
    target = problem.target * (best * sizes.max() > least_trip)
    best = np.maximum(best, 1 / MAX_MARKUP)
    least = (target / best).sum() / sizes.max()
    generous = np.ceil(target / np.clip(direct, best / 10, best) / sizes.min()).sum() + 2
    fleet = network._fleet_size
    check_fleet(min(least, fleet))
    underway = sum(kind._available for kind in network.fleet if kind.underway)
    return int(min(fleet, generous + underway, MAX_ROUTES))


def new_chains(
    problem: Shipping, layout: Layout, slots: int, seed: int, count: int, lenient: bool = False
) -> list[Search]:
    """Allocate chains in which nothing is delivered yet.

    `lenient` ones meet the graph's whole target with as little overload as they can.
    """
    network, graph = problem.network, layout.graph
    state = _new_state(problem, layout, lenient)
    parts = Parts(
        fleet=bool(beyond(problem._extensions, ["detours", "fair", "delivered"])),
        duration_limit=network._has_duration_limit,
        reward=bool(state.reward),
        floors=bool(graph.floor.any()),
    )
    if not any(parts) and not isinstance(problem, Fulfillment):
        parts = NO_PARTS
    timed_slots = slots if parts.duration_limit else 0
    longest = fitting(graph.target, state.largest) + SPARE_STOPS
    scratch = max(network.size, slots) + 1
    chains = []
    for chain in range(count):
        tours = new_tours(network.size, slots, longest, STOP, ROUTE)
        for r in range(slots):
            set_kind(graph, tours, r, 0)
        tours.kept_routes[:], tours.kept_stops[:, :EMPTY] = tours.routes, tours.stops[:, :EMPTY]
        chains.append(
            Search(
                has=parts,
                graph=graph,
                tuning=layout.tuning,
                tours=tours,
                state=np.array([state])[0],
                clock=record(CLOCK),
                rng=new_rng(seed, chain),
                owed=graph.target.copy(),
                queue=np.zeros(scratch, np.int32),
                offers=np.zeros(slots + 1, OFFER),
                links=np.zeros(scratch, LINK),
                vias=np.zeros((network.size * state.shortcuts, network.size, 2), np.int16),
                move=new_splice(),
                ways=layout.table,
                prices=layout.prices,
                used=np.zeros(1 + len(graph.kinds), np.int64),
                times=np.zeros((timed_slots, tours.stops.shape[1]), TIMES),
            )
        )
    return chains


def _new_state(problem: Shipping, layout: Layout, lenient: bool) -> Record:
    """Derive the prices from the sizes of a typical arc and a typical delivery."""
    network, graph, kinds = problem.network, layout.graph, layout.graph.kinds
    largest, risky = kinds["capacity"].max(), network._has_risk
    outlier = min(prohibitive(network.cost, graph.cost if layout.ways else None), default=math.inf)
    arc = typical_arc(graph.cost, graph.nearest, outlier)
    delivery = min(graph.target[graph.customers].mean(), largest)
    base_price, fee = (
        arc / delivery,
        float((np.abs(kinds["fixed_cost"]) + kinds["loss_cost"]).max()),
    )
    steep = lopsided(np.minimum(graph.target, largest))
    steep *= graph.cost.max() / arc if outlier < math.inf else 1.0
    steep *= max(1.0, fee / arc / ORDINARY_PRICE)
    weighs = risky or network._limits_travel_time
    free = problem.detours or (
        problem.split and not problem.unit and not network._has_duration_limit
    )
    shortcuts = not weighs and not graph.closed.any() and free
    pace = (
        arc / typical_arc(graph.time, graph.nearest, math.inf)
        if network._limits_travel_time
        else 1.0
    )
    reward = 0.0 if lenient else _reward(problem, base_price * steep)
    first_price = FIRST_PRICE * (steep + fee / arc)
    return record(
        STATE,
        largest=largest,
        typical_load=min(largest, graph.target.sum()),
        depots=network.depots,
        unit=problem.unit or 0.0,
        split=problem.split,
        order_matters=weighs,
        can_pass=graph.passable.any(),
        minimizes_overload=lenient,
        risky=risky,
        scale=arc,
        reward=reward,
        has_closed_arcs=graph.closed.any(),
        shortcuts=shortcuts and _breaks_triangles(graph.cost),
        first_way=network.size * (len(layout.prices) // 2),
        base_price=base_price,
        outlier_factor=steep,
        overload_price=first_price * base_price,
        overtime_factor=first_price,
        pace=pace,
        best=math.inf,
    )


def _breaks_triangles(cost: Array) -> bool:
    """Return whether an arc out of one of the first few nodes has a shortcut."""
    return any((row * (1 - 1e-9) > (row[:, None] + cost).min(axis=0)).any() for row in cost[:3])


def _reward(problem: Shipping, base_price: float) -> float:
    """Return the cost that one more unit of expected delivery is worth."""
    if not isinstance(problem, Fulfillment):
        return 0.0
    return 1 / max(problem.cost_weight, 1 / (MAX_REWARD * base_price))


def set_kind(graph: Graph, t: Tours, r: int, index: int) -> None:
    """Give the empty route r a vehicle of the kind with this index."""
    kind = graph.kinds[index]
    t.routes[r].kind, t.routes[r].capacity = index, kind.capacity
    t.stops[r, 0].node, t.stops[r, 1].node = kind.origin, kind.depot
