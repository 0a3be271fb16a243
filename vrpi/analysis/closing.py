"""A problem with some of its roads closed, for `critical_roads`.

On a replanned day of relief, a vehicle that is underway may need one of them to get home. As in
`replan`, it then takes another way, with overtime if need be, or else goes to another depot. One
that reaches no depot is *stranded*, and delivers nothing more.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple, TypeGuard

import numpy as np

from vrpi.analysis.replanning.relief_routes import Router, carried_on
from vrpi.games.routing import on_roads
from vrpi.model.closures import joined_parts
from vrpi.model.fleet import Vehicle
from vrpi.model.plan import Plan, Route
from vrpi.model.problem import NetworkProblem
from vrpi.relief.problem import Relief


class Closed(NamedTuple):
    """The problem without the roads."""

    problem: NetworkProblem
    start: Plan | None = None  # a valid plan, where the old one may not fit the fleet
    stranded: tuple[str, ...] = ()  # the names of vehicles
    price: float = 0.0  # of losing those, which the problem's objective leaves out


def closed_problem(problem: NetworkProblem, plan: Plan, roads: Sequence[int]) -> Closed:
    """Close these roads in the problem of a plan."""
    assert problem.network.roads is not None
    closed = on_roads(problem, problem.network.roads.close(roads))
    return _with_new_ways_home(closed, plan) if has_ways_home(closed) else Closed(closed)


def has_ways_home(problem: NetworkProblem) -> TypeGuard[Relief]:
    """Return whether this is a replanned day of relief with vehicles on the road."""
    return isinstance(problem, Relief) and bool(problem.so_far and problem.so_far.ways_home)


def out_of_reach(problem: NetworkProblem, closed: Sequence[int] = ()) -> np.ndarray:
    """Return for each node whether no vehicle may drive there and back, without these roads."""
    network, roads = problem.network, problem.network.roads
    assert roads is not None and network.junctions is not None
    impassable = np.setdiff1d(roads.zones, network.junctions)  # a stop in a zone may lead on
    usable = ~(roads.closed | np.isin(roads.tail, impassable) | np.isin(roads.head, impassable))
    usable[list(closed)] = False
    homes = defaultdict[int, set[int]](set)  # the depots of kinds with the same roads
    for access, kind in zip(network._access, network.fleet, strict=True):
        homes[access] |= {kind.depot}.difference(problem._lost(Plan()))
    unreachable = np.ones(network.size, bool)
    for access, depots in homes.items():
        parts = joined_parts(roads, usable & ~network._barred[access])[network.junctions]
        unreachable &= ~np.isin(parts, parts[list(depots)])
    return unreachable


def _with_new_ways_home(problem: Relief, plan: Plan) -> Closed:
    assert problem.so_far is not None
    network = problem.network
    router = Router(network, problem._scenarios)
    fleet, cargo = list(network.fleet), list(problem.so_far.cargo)
    ways_home, stranded, price = [], [], 0.0
    for old_way in problem.so_far.ways_home:
        index, kind = old_way.vehicle, fleet[old_way.vehicle]
        if way := _way_home(router, old_way):
            ways_home.append(way)
            limit = kind.max_duration
            if limit is not None:
                limit = max(limit, way.duration(network))
            fleet[index] = replace(kind, depot=way.nodes[-1], max_duration=limit)
        else:
            stranded.append(index)
            price += problem.loss_weight * kind.capacity + problem._cost_price * kind.loss_cost
            fleet[index] = Vehicle(0, depot=kind.depot, name=kind.name, start=kind.depot)
            cargo[index] = 0.0
    so_far = replace(problem.so_far, ways_home=tuple(ways_home), cargo=tuple(cargo))
    closed = replace(problem, network=network.replace(fleet=fleet), so_far=so_far)
    trips = [route for route in plan.routes if route.vehicle not in stranded]
    names = tuple(map(network._vehicle_name, stranded))
    return Closed(closed, carried_on(closed, router, trips), names, price)


def _way_home(router: Router, old_way: Route) -> Route | None:
    """Return a way to the vehicle's own depot if there is one, and else to the nearest."""
    network, index = router.network, old_way.vehicle
    assert network.roads is not None
    if not any(network.roads.closed[list(leg)].any() for leg in old_way.legs):
        return old_way
    kind = network.fleet[index]
    if ways := router.ways_home(index, kind.depot):
        return router.safest(ways, kind._duration_limit)
    ways = [way for depot in range(network.depots) for way in router.ways_home(index, depot)]
    return min(ways, key=lambda way: way.duration(network), default=None)
