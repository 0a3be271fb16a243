"""The cost, load, duration and survival of many routes at once."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Set
from dataclasses import replace
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from vrpi.model.errors import InputError
from vrpi.model.network import Network
from vrpi.model.plan import Plan, Route
from vrpi.model.problem import NetworkProblem, Problem, on_network
from vrpi.model.result import Result, require_plan
from vrpi.model.validation import Floats


class RouteFigures(NamedTuple):
    """What `evaluate_routes` returns. Each array has one entry for each route."""

    cost: Floats
    load: Floats
    duration: Floats
    survival: Floats


def evaluate_routes(
    problem: Problem, routes: Result | Plan | Iterable[Route | Iterable[int]]
) -> RouteFigures:
    """Return the arrays `cost`, `load`, `duration` and `survival`, with one entry for each route.

    Up to rounding, they equal `Route.cost`, `Route.load`, `Route.duration` and the last entry of
    `Route.survival`. So the cost is that of travel, without a vehicle's own costs. `survival` is
    the chance to arrive at the last stop, and leaves out the way home.

    The problem's rules are not checked; that is for `check`. An arc or a road that is closed by its
    cost gives an infinite cost. One that is closed by a risk of 1 gives a `survival` of 0, unless
    it is on the way home.

    For a `Relief` with scenarios, the survival is their mean, and is 0 where the cost is infinite.
    It is worked out route by route, which is much slower. Where vehicles make several trips, the
    survival of a route with a `driver` includes that vehicle's earlier routes. A route without legs
    takes the cheapest paths that its vehicle may, and a list of nodes is for its depot's first
    kind of vehicle.

    Parameters
    ----------
    problem
        A problem on the network that the routes are driven on.
    routes
        A result, a `Plan`, or any number of routes. Each is a `Route` or a list of nodes, with the
        depot first and last, so an array of integers has a route in each row. To pad a short row,
        repeat the depot at its front.

    Examples
    --------
    >>> network = vrpi.Network([(0, 0), (3, 0), (3, 4)], [0, 4, 5], capacity=10, risk=0.1)
    >>> figures = vrpi.evaluate_routes(vrpi.Delivery(network), [[0, 1, 0], [0, 1, 2, 0]])
    >>> figures.cost.tolist(), figures.load.tolist(), figures.survival.round(2).tolist()
    ([6.0, 12.0], [4.0, 9.0], [0.9, 0.81])
    """
    from vrpi.routes.measuring import NO_FAULT, measure

    problem = on_network(problem, "evaluate_routes")
    network, entries = problem.network, _alike(routes)
    figures, k = measure(network, entries)
    if k != NO_FAULT:
        raise InputError(f"routes[{k}] {_fault(network, entries[k])}.")
    if network.roads and not network._fleet_features.keys().isdisjoint(("barred", "weight")):
        without_legs: dict[int, list[int]] = defaultdict(list)
        for k, entry in enumerate(entries):
            if not (route := _with_kind(network, entry)).legs:
                without_legs[route.vehicle].append(k)
        for kind, chosen in without_legs.items():
            own = tuple(entries[k] for k in chosen)
            figures[:, chosen] = measure(network._open_to(kind), own)[0]
    found = RouteFigures(*figures)
    if problem._has_scenarios or (network._has_several_trips and network._has_risk):
        _follow_vehicles(problem, [_with_kind(network, entry) for entry in entries], found)
    return found


def _with_kind(network: Network, entry: Route | tuple[int, ...]) -> Route:
    """Return the route with its kind of vehicle, or else with the first one at its depot."""
    if isinstance(entry, Route) and 0 <= entry.vehicle < len(network.fleet):
        return entry
    route = entry if isinstance(entry, Route) else Route(entry)
    kinds = (k for k, kind in enumerate(network.fleet) if kind.depot == route.nodes[-1])
    return replace(route, vehicle=next(kinds, 0))


def _follow_vehicles(problem: NetworkProblem, routes: list[Route], found: RouteFigures) -> None:
    """Set each route's `survival` to the problem's own, which knows scenarios and earlier trips."""
    network = problem.network
    days: dict[tuple[int, int | None], list[Route]] = defaultdict(list)
    stranded = set()
    for k, route in enumerate(routes):
        vehicle = route.vehicle, route.driver
        has_a_day = network._has_several_trips and route.driver is not None
        if vehicle in stranded or found.cost[k] == np.inf or not found.survival[k] > 0:
            found.survival[k] = 0.0
            if has_a_day:
                stranded.add(vehicle)
        elif route.nodes[-1] < network.depots:
            day = days[vehicle] if has_a_day else []
            day.append(route)
            found.survival[k] = problem._schedule(Plan(tuple(day)), len(day) - 1).survival[-1]
        elif problem._has_scenarios:
            raise InputError(f"routes[{k}] must end at its depot, which a scenario may lose.")


def _alike(routes: Any) -> tuple[Any, ...]:
    """Return a tuple in which either every route is a `Route`, or every one is a tuple of ints."""
    if isinstance(routes, np.ndarray) and routes.ndim == 2 and routes.dtype.kind in "iu":
        return tuple(map(tuple, routes.tolist()))
    if isinstance(routes, Result):
        routes = require_plan(routes, "evaluate_routes")
    if isinstance(routes, Plan):
        routes = routes.routes
    if isinstance(routes, str | Mapping) or not np.iterable(routes):
        raise InputError(f"routes must be a list of routes or a Plan, not {type(routes).__name__}.")
    entries = tuple(routes)
    types = set(map(type, entries))
    if all(issubclass(kind, Route) for kind in types):
        return entries
    if types <= {list, tuple} and set(map(type, chain.from_iterable(entries))) <= {int}:
        return tuple(map(tuple, entries))
    if not any(issubclass(kind, Route) for kind in types):
        return tuple(_nodes(k, entry) for k, entry in enumerate(entries))
    return tuple(
        entry if isinstance(entry, Route) else Route(_nodes(k, entry))
        for k, entry in enumerate(entries)
    )


def _nodes(k: int, entry: Any) -> tuple[int, ...]:
    """Return the nodes of a route that is given as a list of them."""
    if isinstance(entry, np.ndarray) and entry.ndim == 1 and entry.dtype.kind in "iu":
        return tuple(entry.tolist())
    if isinstance(entry, str | Set | Mapping) or not np.iterable(entry):
        raise InputError(f"routes[{k}] must be a vrpi.Route or a list of nodes, not {entry!r}.")
    nodes = entry.tolist() if isinstance(entry, np.ndarray) else list(entry)
    for node in nodes:
        if type(node) is bool or not isinstance(node, int | np.integer):
            raise InputError(f"routes[{k}] has the node {node!r}, which is not an integer index.")
    return tuple(map(int, nodes))


def _fault(network: Network, route: Route | tuple[int, ...]) -> str:
    """Say why the kernel could not follow a route."""
    nodes, sent, legs = (
        (route.nodes, route.sent, route.legs) if isinstance(route, Route) else (route, (), ())
    )
    if len(nodes) < 2:
        return "needs at least two nodes, its start and its end"
    if strangers := [node for node in nodes if not 0 <= node < network.size]:
        return f"visits node index {strangers[0]}, but the network's are 0 to {network.size - 1}"
    if len(sent) not in (0, len(nodes)):
        return f"has {len(nodes)} nodes but {len(sent)} amounts in sent"
    if not network.roads:
        return "has legs, but the network has no roads"
    if len(legs) != len(nodes) - 1:
        return f"has {len(nodes)} nodes but {len(legs)} legs, and needs one for each step"
    count = len(network.roads)
    stranger = next(road for leg in legs for road in leg if not 0 <= road < count)
    return f"has road index {stranger}, but the roads' are 0 to {count - 1}"
