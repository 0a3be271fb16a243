"""What a game needs of the routing problem that it is played on."""

from collections.abc import Iterable
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from vrpi.model.plan import Plan, Route
from vrpi.model.problem import NetworkProblem
from vrpi.model.roads import Roads
from vrpi.relief.problem import Relief


def on_roads(problem: NetworkProblem, roads: Roads) -> NetworkProblem:
    """Return the same problem with some of its roads closed or reopened."""
    network = problem.network.replace(roads=roads)
    if isinstance(problem, Relief):
        # Other roads would change the default price of cost, and the objectives would not compare.
        return replace(problem, network=network, cost_weight=problem._cost_price)
    return problem._with_network(network)


def plan_of(problem: NetworkProblem, routes: Iterable[Route]) -> Plan:
    """Return the plan of these routes. Where visits have no amounts, the rest is outsourced."""
    routes = tuple(routes)
    if problem._has_amounts:
        return Plan(routes)
    visited = {node for route in routes for node in route.nodes}
    customers = np.flatnonzero(problem.network.demand).tolist()
    return Plan(routes, tuple(node for node in customers if node not in visited))


def idle_plan(problem: NetworkProblem) -> Plan:
    """Return the plan that serves nobody. Only the underway vehicles of a `Relief` drive, home."""
    return problem._out_and_back() if isinstance(problem, Relief) else plan_of(problem, ())


def routes_as_data(plan: Plan) -> list[Any]:
    """Return a plan's routes as a saved result has them."""
    return [_as_lists(asdict(route)) for route in plan.routes]


def _as_lists(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _as_lists(item) for key, item in value.items()}
    return list(map(_as_lists, value)) if isinstance(value, tuple) else value


def roads_driven(routes: Iterable[Route]) -> set[int]:
    """Return the roads of routes that list their legs."""
    return set[int]().union(*(leg for route in routes for leg in route.legs))
