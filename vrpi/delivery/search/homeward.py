"""The ways home of vehicles that are underway, in case they get nothing to deliver.

A vehicle pays for that way in any plan. So the search is told only what a route costs beyond it.
"""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from vrpi.delivery.problem import Shipping
from vrpi.delivery.search.layout import Layout
from vrpi.delivery.search.vehicles import loss_price, travel_price, trip_cost
from vrpi.kernels.tours import SLACK
from vrpi.kernels.ways import legs_of
from vrpi.model.plan import Plan, Route
from vrpi.model.reach import shortest_paths

TIME_WEIGHTS = (0.0, 0.3, 1.0, 3.0, 1e9)  # in costs of the direct arc, over its time
LEAST_TRAVEL_PRICE = 1e-9  # stands in for 0, at which only the risk counts


def ways_home(problem: Shipping, layout: Layout) -> dict[int, Route | None]:
    """Return each such kind's cheapest way within its limit, and credit it in the layout."""
    network, kinds, found = problem.network, layout.graph.kinds, {}
    for index, kind in enumerate(network.fleet):
        if kind.underway and kind.start != kind.depot:
            candidates = _on_roads if layout.ways else _on_arcs
            ways = candidates(problem, layout, index)
            fitting = [way for way in ways if way.duration(network) <= kinds[index].limit]
            way = found[index] = min(fitting, key=lambda way: way.total_cost(network), default=None)
            dearest = trip_cost(kinds[index], network.size * layout.graph.cost.max(), 1.0)
            kinds[index].fixed_cost -= way.total_cost(network) if way else dearest
    return found


def _on_roads(problem: Shipping, layout: Layout, index: int) -> Iterator[Route]:
    kind, size = problem.network.fleet[index], problem.network.size
    if not problem.network.closed[kind.start, kind.depot]:
        ways = layout.table[kind.start, kind.depot]
        times = ways["time" if problem.network._limits_travel_time else "cost"]
        fits = times <= kind._duration_limit * SLACK
        prices = layout.graph.kinds[index]
        costs = travel_price(prices) * ways["cost"] - loss_price(prices) / ways["markup"]
        best = np.where(fits, costs, np.inf).argmin()
        row = np.array([(kind.start, 0), (kind.depot, best * size)], [("node", int), ("way", int)])
        (legs,) = legs_of(layout.ways, layout.table, [row])
        yield Route((kind.start, kind.depot), (0, 0), legs, index)


def _on_arcs(problem: Shipping, layout: Layout, index: int) -> Iterator[Route]:
    graph, kind = layout.graph, problem.network.fleet[index]
    ends, barred = (kind.start, kind.depot), ~graph.passable | graph.must_deliver
    cost_per_time = (graph.cost[ends] or 1.0) / (graph.time[ends] or 1.0)
    prices = graph.kinds[index]
    # The price of a loss, in units of the arcs' cost. It is only a guide, since hazards add up
    # along a path and chances do not. So a lower one is tried too.
    hazard_price = loss_price(prices) / max(travel_price(prices), LEAST_TRAVEL_PRICE)
    for loss in {0.0, hazard_price / 3, hazard_price}:
        for weight in TIME_WEIGHTS if kind.max_duration is not None else (0.0,):
            arcs = graph.cost + loss * np.log(graph.markup) + weight * cost_per_time * graph.time
            lengths, before = shortest_paths(
                np.where(graph.closed, np.inf, arcs), kind.start, barred
            )
            if np.isinf(lengths[kind.depot]):
                return
            nodes = [kind.depot]
            while nodes[-1] != kind.start:
                nodes.append(before[nodes[-1]])
            yield (way := Route(tuple(nodes[::-1]), (0,) * len(nodes), (), index))
            if way.duration(problem.network) <= kind._duration_limit:
                break


def with_ways_home(problem: Shipping, ways: dict[int, Route | None], plan: Plan) -> Plan | None:
    """Send home the vehicles that `plan` leaves on the road. Return `None` if one cannot go."""
    routes, driving = list(plan.routes), Counter(route.vehicle for route in plan.routes)
    for index, way in ways.items():
        if idle := int(problem.network.fleet[index]._available) - driving[index]:
            if way is None:
                return None
            routes += [way] * idle
    return Plan(tuple(routes))
