"""Prepare the chains of the search: their arrays, and their first prices."""

import math
from typing import NamedTuple

import numpy as np

from vrpi.delivery.problem import Fulfillment, Shipping
from vrpi.delivery.search.layout import Layout
from vrpi.delivery.search.neighbors import SAMPLE
from vrpi.delivery.search.state import (
    LINK,
    MAX_MARKUP,
    OFFER,
    ROUTE,
    SEGMENT,
    STATE,
    STOP,
    TIMES,
    Graph,
    Parts,
    Search,
)
from vrpi.delivery.search.vehicles import fixed_price, loss_price, travel_price
from vrpi.kernels.compiler import Array, Record, copied, record
from vrpi.kernels.cooling import CLOCK, ORDINARY_PRICE
from vrpi.kernels.neighbors import typical_arc
from vrpi.kernels.rng import new_rng
from vrpi.kernels.splices import new_splice
from vrpi.kernels.tours import EMPTY, Tours, fitting, new_tours
from vrpi.model.features import beyond
from vrpi.model.network import MAX_ROUTES, Network, check_fleet
from vrpi.model.reach import best_survivals, passage
from vrpi.model.units import lopsided, prohibitive, typical

MAX_REWARD = 1e7  # times the base price: the reward when cost does not count
SPARE_STOPS = 30  # beyond the customers that fit in a vehicle, for splits and detours
LONGEST_SEGMENT = 12  # stops that a scan moves from one route to another
# Where only risk counts, the first temperature is this share of what a full vehicle stands to lose
# by taking the last of a node's few safest arcs, and not the first.
HOT_SPREADS, SAFEST_ARCS = 0.8, 5
FIRST_PRICE = 10.0  # of an overload and of overtime, in their natural sizes


def route_slots(problem: Shipping) -> int:
    """Return how many routes to allocate: the fleet, or more than any good plan would use."""
    network = problem.network
    capacities = problem._capacities[problem._capacities > 0]
    origins = sorted({kind._first_node for kind in network.fleet})
    best_survival = best_survivals(network).max(axis=0)
    direct_survival = passage(network)[origins].max(axis=0)
    direct_survival[origins] = 1.0
    break_even = 0.0  # what a vehicle must deliver to pay for leaving the depot
    if isinstance(problem, Fulfillment) and problem.cost_weight and not problem._extensions:
        break_even = problem.cost_weight * (network.cost[0, 1:].min() + network.cost[1:, 0].min())
    target = np.where(best_survival * capacities.max() > break_even, problem.target, 0.0)
    best_survival = np.maximum(best_survival, 1 / MAX_MARKUP)

    fewest = (target / best_survival).sum() / capacities.max()
    check_fleet(min(fewest, network._fleet_size))
    # It is generous to give each customer the smallest vehicles, alone and by the direct arc.
    survival = np.clip(direct_survival, best_survival / 10, best_survival)
    generous = np.ceil(target / survival / capacities.min()).sum() + 2
    underway = sum(kind._available for kind in network.fleet if kind.underway)
    return int(min(network._fleet_size, generous + underway, MAX_ROUTES))


class Outset(NamedTuple):
    """What all chains on one layout begin with."""

    state: Record
    parts: Parts
    longest: int  # the stops that a route must have room for


def outset_of(problem: Shipping, layout: Layout, lenient: bool = False) -> Outset:
    """Work it out. `lenient` chains meet the graph's whole target with the least overload."""
    network, graph = problem.network, layout.graph
    state = _new_state(problem, layout, lenient)
    parts = Parts(
        fleet=bool(beyond(problem._extensions, ["detours", "fair", "delivered"])),
        duration_limit=network._has_duration_limit,
        reward=bool(state.reward),
        floors=bool(graph.floor.any()),
        overload_objective=lenient,
        only_arc_costs=not _order_matters(network),
        order_effects=_order_matters(network),
        pressure=network._has_risk and not isinstance(problem, Fulfillment),
        scans=None,
        drawn_splices=True,
        safe_sharing=None,
    )
    if not (parts.fleet or parts.reward or parts.floors or parts.overload_objective):
        parts = parts._replace(scans=True, drawn_splices=False, safe_sharing=network._has_risk)
        parts = Parts(*(needed or None for needed in parts))
    return Outset(state, parts, fitting(graph.target, state.largest_capacity) + SPARE_STOPS)


def new_chains(
    problem: Shipping,
    layout: Layout,
    slots: int,
    seed: int,
    count: int,
    outset: Outset | None = None,
) -> list[Search]:
    """Allocate `count` chains of `slots` routes each, in which nothing is delivered yet."""
    network, graph = problem.network, layout.graph
    state, parts, longest = outset or outset_of(problem, layout)
    timed_slots = slots if parts.duration_limit else 0
    shortcut_tails = network.size if state.has_shortcuts else 0
    scratch = max(network.size, slots) + 1
    chains = []
    for chain in range(count):
        tours = new_tours(network.size, slots, longest, STOP, ROUTE)
        set_kind(graph, tours, slice(None), 0)
        tours.kept_routes[:] = tours.routes
        tours.kept_stops[:, :EMPTY] = tours.stops[:, :EMPTY]
        chains.append(
            Search(
                has=parts,
                graph=graph,
                tuning=layout.tuning,
                tours=tours,
                state=copied(state),
                clock=record(CLOCK),
                rng=new_rng(seed, chain),
                owed=graph.target.copy(),
                queue=np.zeros(scratch, np.int32),
                offers=np.zeros(slots + 1, OFFER),
                links=np.zeros(scratch, LINK),
                shortcuts=np.zeros((shortcut_tails, network.size, 2), np.int16),
                segments=np.zeros((LONGEST_SEGMENT, 2), SEGMENT),
                move=new_splice(),
                ways=layout.table,
                prices=layout.prices,
                in_use=np.zeros(1 + len(graph.kinds), np.int64),
                times=np.zeros((timed_slots, tours.stops.shape[1]), TIMES),
            )
        )
    return chains


def _new_state(problem: Shipping, layout: Layout, lenient: bool) -> Record:
    """Derive the prices from the sizes of a typical arc and a typical delivery."""
    network, graph = problem.network, layout.graph
    largest_capacity = graph.kinds["capacity"].max()
    other_ways = graph.cost if layout.ways else None
    prohibitive_cost = min(prohibitive(network.cost, other_ways), default=math.inf)
    typical_cost = typical_arc(graph.cost, graph.nearest, prohibitive_cost)
    # The search's prices are in the objective's unit, which may be a thousand to the kilometer.
    highest_travel_price = max(map(travel_price, graph.kinds)) or 1.0
    arc_cost = highest_travel_price * typical_cost
    typical_delivery = min(graph.target[graph.customers].mean(), largest_capacity)
    base_price = arc_cost / typical_delivery
    arcs_per_vehicle = max(map(_vehicle_stake, graph.kinds)) / arc_cost

    # A huge demand, arc or vehicle cost can make it that much dearer to avoid an overload.
    outlier_factor = lopsided(np.minimum(graph.target, largest_capacity))
    if prohibitive_cost < math.inf:
        outlier_factor *= graph.cost.max() / typical_cost
    outlier_factor *= max(1.0, arcs_per_vehicle / ORDINARY_PRICE)
    first_factor = FIRST_PRICE * (outlier_factor + arcs_per_vehicle)

    # Without detours, a pass becomes a tiny delivery, which is free unless it takes a unit or time.
    tiny_delivery_is_free = problem.split and not problem.unit and not network._has_duration_limit
    passing_is_free = problem.detours or tiny_delivery_is_free
    only_cost_counts = passing_is_free and not _order_matters(network) and not graph.closed.any()
    cost_per_time = 1.0
    if network._limits_travel_time:
        cost_per_time = arc_cost / typical_arc(graph.time, graph.nearest, math.inf)
    return record(
        STATE,
        largest_capacity=largest_capacity,
        typical_load=min(largest_capacity, graph.target.sum()),
        depots=network.depots,
        unit=problem.unit or 0.0,
        split=problem.split,
        has_unlimited_fleet=math.isinf(network._fleet_size),
        can_pass=graph.passable.any(),
        risky=network._has_risk,
        has_closed_arcs=graph.closed.any(),
        has_shortcuts=only_cost_counts and _breaks_triangles(graph.cost),
        first_way=network.size * (len(layout.prices) // 2),
        overload_price=first_factor * base_price,
        base_price=base_price,
        typical_delivery=typical_delivery,
        outlier_factor=outlier_factor,
        reward=0.0 if lenient else _reward(problem, base_price * outlier_factor),
        overtime_factor=first_factor,
        cost_per_time=cost_per_time,
        arc_cost=arc_cost,
        heat=1.0,
        heating_load_price=_heating_load_price(network, layout, arc_cost, base_price),
        highest_travel_price=highest_travel_price,
        best=math.inf,
    )


def _heating_load_price(
    network: Network, layout: Layout, arc_cost: float, base_price: float
) -> float:
    """Return the load price at which the choice among the safest arcs outweighs the temperature."""
    graph, highest = layout.graph, ORDINARY_PRICE * base_price
    if not network._has_risk or len(graph.customers) <= SAFEST_ARCS:
        return highest
    sample = graph.customers[:: 1 + len(graph.customers) // SAMPLE]
    risks = np.sort(network.risk[np.ix_(sample, graph.customers)], axis=1)
    spreads = risks[:, SAFEST_ARCS] - risks[:, 1]  # the first is a node's arc to itself
    if not spreads.any():
        return highest
    load_at_stake = typical(spreads) * graph.kinds["capacity"].max()
    return min(layout.tuning.hot * arc_cost / (HOT_SPREADS * load_at_stake), highest)


def _order_matters(network: Network) -> bool:
    """Return whether the place of a stop may change more than its cost tells."""
    return network._has_risk or network._limits_travel_time


def _vehicle_stake(kind: Record) -> float:
    """Return the size of a vehicle's costs: for setting out, and for its loss."""
    # The fixed price is negative for a vehicle that is underway, since it counts a credit.
    return float(abs(fixed_price(kind)) + loss_price(kind))


def _breaks_triangles(cost: Array) -> bool:
    """Return whether an arc out of one of the first few nodes has a shortcut."""
    return any((row * (1 - 1e-9) > (row[:, None] + cost).min(axis=0)).any() for row in cost[:3])


def _reward(problem: Shipping, base_price: float) -> float:
    """Return the cost that one more unit of expected delivery is worth."""
    if not isinstance(problem, Fulfillment):
        return 0.0
    return 1 / max(problem.cost_weight, 1 / (MAX_REWARD * base_price))


def set_kind(graph: Graph, tours: Tours, routes: slice, index: int | list[int]) -> None:
    """Give some empty routes vehicles of the kind with this index, or with one index each."""
    kinds, nodes = graph.kinds, tours.stops["node"]
    tours.routes["kind"][routes], tours.routes["capacity"][routes] = index, kinds["capacity"][index]
    nodes[routes, 0], nodes[routes, 1] = kinds["origin"][index], kinds["depot"][index]
