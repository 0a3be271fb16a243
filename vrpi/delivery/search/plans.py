"""Copy a plan into a chain, and read the best plan of a chain back."""

import math
from collections.abc import Sequence

import numpy as np

from vrpi.delivery.problem import Shipping
from vrpi.delivery.search.chain import set_kind
from vrpi.delivery.search.layout import Layout
from vrpi.delivery.search.state import SNAP, Search
from vrpi.kernels.compiler import Array, Record
from vrpi.kernels.tours import EMPTY, best_rows, fill, with_routes
from vrpi.kernels.ways import legs_of, passage_of, starting_ways
from vrpi.model.graph import Leg
from vrpi.model.network import Network
from vrpi.model.plan import Plan, Route

TINY = np.finfo(float).tiny
Visit = tuple[int, int, float]  # a node, its way and its expected amount


def load_plan(chains: Sequence[Search], network: Network, plan: Plan) -> None:
    """Copy into new chains whatever part of `plan` still makes sense on this network."""
    first = chains[0]
    routes = [route for route in plan.routes if route.nodes and (any(route.sent) or not route.sent)]
    kinds = _kinds_for(first.graph.kinds, routes[: len(first.tours.routes)])
    routes, owed = routes[: len(kinds)], first.owed.tolist()
    ways = starting_ways(network, first.ways, routes)
    visits = _visits_of(first, network, routes, kinds, ways, owed)
    for s in chains:
        set_kind(s.graph, s.tours, slice(len(routes)), kinds)
        if s.has.fleet:  # otherwise the way home risks nothing, and the cheapest is best
            s.tours.stops["way"][: len(routes), 1] = [of_route[-1] for of_route in ways]
        _fill(s, visits, owed)


def start_over(s: Search, routes: list[list[Visit]], priced_like: Record) -> None:
    """Give a chain without fleet features these routes, and the prices on load of another state.

    The earlier routes come first, and the later ones leave out whoever is served by then. The chain
    forgets its best plan, though not that there is one. Its next iteration delivers what is owed.
    """
    state, tours = s.state, s.tours
    state.best, state.built, state.objective, state.faulty_routes = math.inf, False, 0.0, 0
    state.load_price, state.overload_price = priced_like.load_price, priced_like.overload_price
    owed = s.graph.target.tolist()
    trimmed = [
        [
            (node, way, _take(owed, node, amount))
            for node, way, amount in route
            if owed[node] or not amount  # a detour stays
        ]
        for route in routes
    ]
    with_routes(tours, tours.routes[:0], tours.stops[:0], idle=len(tours.routes))
    _fill(s, trimmed, owed)


def _take(owed: list[float], node: int, amount: float) -> float:
    """Take up to `amount` from what a node is owed, leave no crumb, and return what was taken."""
    taken = owed[node] if amount > owed[node] * (1 - 1e-6) else amount
    owed[node] -= taken
    return taken


def _fill(s: Search, routes: list[list[Visit]], owed: list[float]) -> None:
    filled = fill(s.tours, [[node for node, _, _ in route] for route in routes])
    s.tours.stops["way"][filled] = [way for route in routes for _, way, _ in route]
    s.tours.stops["amount"][filled] = [amount for route in routes for _, _, amount in route]
    s.owed[:] = owed


def _kinds_for(kinds: Array, routes: list[Route]) -> list[int]:
    """Return the kind of vehicle for each route, until none is left."""
    idle, origins, depots = (kinds[name].tolist() for name in ("count", "origin", "depot"))
    chosen = []
    for route in routes:
        best, best_fit = -1, -1
        for index, count in enumerate(idle):
            # The same start and the same depot each count for more than the same kind.
            same_ends = (origins[index] == route.nodes[0]) + (depots[index] == route.nodes[-1])
            fit = 2 * same_ends + (index == route.vehicle)
            if count and fit > best_fit:
                best, best_fit = index, fit
        if best < 0:
            break
        idle[best] -= 1
        chosen.append(best)
    return chosen


def _visits_of(
    s: Search,
    network: Network,
    routes: list[Route],
    kinds: list[int],
    ways: list[list[int]],
    owed: list[float],
) -> list[list[Visit]]:
    """Return the visits that each route can have, and take their amounts from what is `owed`."""
    depots, size, markup = network.depots, network.size, s.graph.markup.item
    room, split = s.tours.stops.shape[1] - EMPTY, bool(s.state["split"])
    found = []
    for route, tail, its_ways in zip(
        routes, s.graph.kinds["origin"][kinds].tolist(), ways, strict=True
    ):
        # A route without amounts, as from another kind of problem, delivers all that is owed.
        sent = route.sent if len(route.sent) == len(route.nodes) else [np.inf] * len(route.nodes)
        survival = 1.0
        visits: dict[int, Visit] = {}
        for node, amount, way in zip(route.nodes, sent, its_ways, strict=False):
            is_wanted = depots <= node < size and (amount > 0 or node != tail)
            if is_wanted and node not in visits and len(visits) < room:
                survival /= markup(tail, node + way)
                expected = survival * amount if amount > 0 else 0.0
                if expected and not split:
                    expected = owed[node]
                visits[node] = node, way, _take(owed, node, expected)
                tail = node
        found.append(list(visits.values()))
    return found


def best_visits(s: Search) -> list[list[Visit]]:
    """Return the routes of a chain's best plan, as `start_over` takes them."""
    return [stops[["node", "way", "amount"]][1:-1].tolist() for stops in best_rows(s.tours)]


def best_plan(s: Search, problem: Shipping, layout: Layout) -> Plan:
    """Return the best routes of a chain that has found some."""
    heads = s.tours.best_routes[: s.tours.counts["best_span"]]
    used = np.flatnonzero(heads["length"] > EMPTY)
    lengths, kinds = heads["length"][used].tolist(), heads["kind"][used].tolist()
    stops = s.tours.best_stops[used, : max(lengths, default=0)]
    nodes = stops["node"].tolist()
    legs = legs_of(layout.ways, layout.table, list(best_rows(s.tours)))
    is_stop = np.arange(stops.shape[1]) < heads["length"][used, None]  # the rest is left over
    sent = np.where(is_stop, stops["amount"], 0.0) / np.maximum(
        _survivals(problem.network, stops["node"], legs), TINY
    )
    if problem.unit:
        sent = np.ceil(sent / problem.unit * (1 - 10 * SNAP)) * problem.unit
    routes = []
    for r, amounts in enumerate(sent.tolist()):
        first = 1 if nodes[r][0] == nodes[r][1] else 0  # then it delivers at the start itself
        driven = slice(first, lengths[r])
        routes.append(Route(nodes[r][driven], amounts[driven], legs[r][first:], kinds[r]))
    return Plan(tuple(routes))


def _survivals(network: Network, nodes: Array, legs: list[tuple[Leg, ...]]) -> Array:
    """Return the chance of reaching each of `nodes`, whose rows run on past their routes' ends."""
    passages = np.ones(nodes.shape)
    passages[:, 1:] = 1 - network.risk[nodes[:, :-1], nodes[:, 1:]]
    if roads := network.roads:
        for r, of_route in enumerate(legs):
            passages[r, 1 : len(of_route) + 1] = [passage_of(roads, leg) for leg in of_route]
    return passages.cumprod(axis=1)
