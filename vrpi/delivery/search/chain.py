"""Prepare a chain of the search from a problem, and read its best plan back."""

import math

import numpy as np

from vrpi.delivery.problem import Fulfillment, Shipping, loaded_route
from vrpi.delivery.search.layout import Layout
from vrpi.delivery.search.state import (
    LINK,
    MAX_MARKUP,
    NO_PARTS,
    OFFER,
    ROUTE,
    SNAP,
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
from vrpi.kernels.tours import EMPTY, Tours, best_rows, fitting, has_room, insert, new_tours
from vrpi.kernels.ways import legs_of, starting_ways
from vrpi.model.network import MAX_ROUTES, Network, check_fleet
from vrpi.model.plan import Plan, Route
from vrpi.model.reach import best_survivals, passage
from vrpi.model.units import lopsided, prohibitive

MAX_REWARD = 1e7  # times the base price: the reward when cost does not count
SPARE_STOPS = 30  # beyond the customers that fit in a vehicle, for splits and detours
FIRST_PRICE = 10.0  # of an overload and of overtime, in their natural sizes


def route_slots(problem: Shipping) -> int:
    """Return how many routes to allocate: the fleet, or more than any good plan would use."""
    network, sizes = problem.network, problem._capacities[problem._capacities > 0]
    origins = sorted({kind._origin for kind in network.fleet})
    best, direct = best_survivals(network).max(axis=0), passage(network)[origins].max(axis=0)
    direct[origins] = 1.0
    least_trip = 0.0  # what a vehicle must deliver to pay for leaving the depot
    if isinstance(problem, Fulfillment) and problem.cost_weight and not problem._parts:
        least_trip = problem.cost_weight * (network.cost[0, 1:].min() + network.cost[1:, 0].min())
    target = problem.target * (best * sizes.max() > least_trip)
    best = np.maximum(best, 1 / MAX_MARKUP)
    least = (target / best).sum() / sizes.max()
    generous = np.ceil(target / np.clip(direct, best / 10, best) / sizes.min()).sum() + 2
    fleet = network._count
    check_fleet(min(least, fleet))
    underway = sum(kind._number for kind in network.fleet if kind.underway)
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
        fleet=bool(set(problem._parts) - {"detours=False", "fair=True"}),
        duration_limit=network._limited,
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
            _set_kind(graph, tours, r, 0)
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
    largest, risky = kinds["capacity"].max(), network._risky
    outlier = min(prohibitive(network.cost, graph.cost if layout.ways else None), default=math.inf)
    arc = typical_arc(graph.cost, graph.nearest, outlier)
    delivery = min(graph.target[graph.customers].mean(), largest)
    base_price, fee = arc / delivery, float((np.abs(kinds["fixed"]) + kinds["loss"]).max())
    steep = lopsided(np.minimum(graph.target, largest))
    steep *= graph.cost.max() / arc if outlier < math.inf else 1.0
    steep *= max(1.0, fee / arc / ORDINARY_PRICE)
    weighs = risky or network._hurried
    free = problem.detours or (problem.split and not problem.unit and not network._limited)
    shortcuts = not weighs and not graph.closed.any() and free
    pace = arc / typical_arc(graph.time, graph.nearest, math.inf) if network._hurried else 1.0
    reward = 0.0 if lenient else _reward(problem, base_price * steep)
    first_price = FIRST_PRICE * (steep + fee / arc)
    return record(
        STATE,
        largest=largest,
        typical_load=min(largest, graph.target.sum()),
        depots=network.depots,
        unit=problem.unit or 0.0,
        split=problem.split,
        weighs=weighs,
        passing=graph.passable.any(),
        lenient=lenient,
        risky=risky,
        scale=arc,
        reward=reward,
        sparse=graph.closed.any(),
        shortcuts=shortcuts and _breaks_triangles(graph.cost),
        first_way=network.size * (len(layout.prices) // 2),
        base_price=base_price,
        steep=steep,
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


def _set_kind(graph: Graph, t: Tours, r: int, index: int) -> None:
    kind = graph.kinds[index]
    t.routes[r].kind, t.routes[r].capacity = index, kind.capacity
    t.stops[r, 0].node, t.stops[r, 1].node = kind.origin, kind.depot


def load_plan(s: Search, network: Network, plan: Plan) -> None:
    """Copy into a new chain whatever part of `plan` still makes sense on this network."""
    t, kinds = s.tours, s.graph.kinds
    idle = kinds["count"].copy()
    routes = [route for route in plan.routes if route.nodes and (any(route.sent) or not route.sent)]
    for r, route in enumerate(routes[: len(t.routes)]):
        suits = (kinds["origin"] == route.nodes[0]) + (kinds["depot"] == route.nodes[-1]) * 1.0
        suits += (np.arange(len(kinds)) == route.vehicle) * 0.5
        if not idle[index := int(np.where(idle > 0, suits, -1).argmax())]:
            return
        idle[index] -= 1
        _set_kind(s.graph, t, r, index)
        sent = route.sent if len(route.sent) == len(route.nodes) else [np.inf] * len(route.nodes)
        survival, tail = 1.0, kinds[index].origin
        ways = starting_ways(network, s.ways, route)
        if s.has.fleet:  # otherwise the way home risks nothing, and the cheapest is best
            t.stops[r, 1].way = ways[-1]
        for node, amount, way in zip(route.nodes, sent, ways, strict=False):
            wanted = network.depots <= node < network.size and (amount > 0 or node != tail)
            if wanted and not t.position[r, node] and has_room(t, r):
                survival /= s.graph.markup[tail, node + way]
                expected = survival * amount if amount > 0 else 0.0
                if expected > s.owed[node] * (1 - 1e-6) or (expected and not s.state.split):
                    expected = s.owed[node]
                k = int(t.routes[r].length) - 1
                insert(t, r, k, node)
                t.stops[r, k].way, t.stops[r, k].amount = way, expected
                s.owed[node] -= expected
                tail = node


def best_plan(s: Search, problem: Shipping, layout: Layout) -> Plan:
    """Return the best routes of a chain that has found some."""
    t, rows, routes = s.tours, list(best_rows(s.tours)), []
    heads = t.best_routes[: t.counts.best_span]
    kinds = heads["kind"][heads["length"] > EMPTY]
    for row, legs, kind in zip(rows, legs_of(layout.ways, s.graph.cost, rows), kinds, strict=True):
        if row[0].node == row[1].node:  # the delivery is at the start itself
            row, legs = row[1:], legs[1:]
        route = loaded_route(problem.network, row["node"], row["amount"], legs, kind)
        if problem.unit:
            units = np.ceil(np.array(route.sent) / problem.unit * (1 - 10 * SNAP))
            route = Route(route.nodes, tuple(units * problem.unit), legs, kind)
        routes.append(route)
    return Plan(tuple(routes))
