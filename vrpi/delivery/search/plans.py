"""Copy a plan into a chain, and read the best plan of a chain back."""

import numpy as np

from vrpi.delivery.problem import Shipping, loaded_route
from vrpi.delivery.search.chain import set_kind
from vrpi.delivery.search.layout import Layout
from vrpi.delivery.search.state import SNAP, Search
from vrpi.kernels.tours import EMPTY, best_rows, fill
from vrpi.kernels.ways import legs_of, starting_ways
from vrpi.model.network import Network
from vrpi.model.plan import Plan, Route


def load_plan(s: Search, network: Network, plan: Plan) -> None:
    """Copy into a new chain whatever part of `plan` still makes sense on this network."""
    tours, kinds = s.tours, s.graph.kinds
    idle = kinds["count"].copy()
    routes = [route for route in plan.routes if route.nodes and (any(route.sent) or not route.sent)]
    for r, route in enumerate(routes[: len(tours.routes)]):
        # The same start and the same depot each count for more than the same kind.
        suits = np.where(np.arange(len(kinds)) == route.vehicle, 0.5, 0.0)
        suits[kinds["origin"] == route.nodes[0]] += 1
        suits[kinds["depot"] == route.nodes[-1]] += 1
        if not idle[index := int(np.where(idle > 0, suits, -1).argmax())]:
            return
        idle[index] -= 1
        set_kind(s.graph, tours, r, index)
        ways = starting_ways(network, s.ways, route)
        if s.has.fleet:  # otherwise the way home risks nothing, and the cheapest is best
            tours.stops[r, 1].way = ways[-1]
        _load_route(s, network, r, route, ways)


def _load_route(s: Search, network: Network, r: int, route: Route, ways: list[int]) -> None:
    """Give the empty route r those stops of `route` that it can have, and their amounts."""
    # A route without amounts, as from another kind of problem, delivers all that is owed.
    sent = route.sent if len(route.sent) == len(route.nodes) else [np.inf] * len(route.nodes)
    survival, tail, split = 1.0, int(s.tours.stops["node"][r, 0]), s.state.split
    room = s.tours.stops.shape[1] - EMPTY
    stops: dict[int, tuple[int, float]] = {}  # each node's way and expected amount
    for node, amount, way in zip(route.nodes, sent, ways, strict=False):
        is_wanted = network.depots <= node < network.size and (amount > 0 or node != tail)
        if is_wanted and node not in stops and len(stops) < room:
            survival /= s.graph.markup[tail, node + way]
            expected = survival * amount if amount > 0 else 0.0
            if expected > s.owed[node] * (1 - 1e-6) or (expected and not split):
                expected = s.owed[node]
            stops[node] = way, expected
            s.owed[node] -= expected
            tail = node
    if stops:
        fill(s.tours, r, list(stops))
        filled = s.tours.stops[r, 1 : len(stops) + 1]
        filled["way"], filled["amount"] = zip(*stops.values(), strict=True)


def best_plan(s: Search, problem: Shipping, layout: Layout) -> Plan:
    """Return the best routes of a chain that has found some."""
    t, rows, routes = s.tours, list(best_rows(s.tours)), []
    heads = t.best_routes[: t.counts.best_span]
    kinds = heads["kind"][heads["length"] > EMPTY]
    for row, legs, kind in zip(rows, legs_of(layout.ways, layout.table, rows), kinds, strict=True):
        if row[0].node == row[1].node:  # the delivery is at the start itself
            row, legs = row[1:], legs[1:]
        route = loaded_route(problem.network, row["node"], row["amount"], legs, kind)
        if problem.unit:
            units = np.ceil(np.array(route.sent) / problem.unit * (1 - 10 * SNAP))
            route = Route(route.nodes, tuple(units * problem.unit), legs, kind)
        routes.append(route)
    return Plan(tuple(routes))
