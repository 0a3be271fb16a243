"""Routes for the rest of a day of relief: each vehicle's way home, and its old trips mended."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from vrpi.model.graph import ENDLESS, Leg
from vrpi.model.network import Network
from vrpi.model.plan import PROOF_MARGIN, Plan, Route
from vrpi.model.scenarios import Scenarios, places_of
from vrpi.model.units import typical
from vrpi.model.validation import Floats
from vrpi.relief.outlook import chances_of
from vrpi.relief.problem import Relief
from vrpi.relief.trips import COST_PRICES, DIGITS, TIME_PRICES
from vrpi.relief.ways import TIE_BREAK, Tree, Way, Ways

SINGLE_SCENARIOS = 6  # the likeliest, each of which proposes a way home of its own
MINOR = 1e-3  # the weight that the other scenarios then have


class Router:
    """Finds paths on the places that a kind of vehicle may drive."""

    def __init__(self, network: Network, scenarios: Scenarios) -> None:
        self.network, self.scenarios, self.ways = network, scenarios, Ways(network, scenarios)
        self._trees: dict[tuple[int, int], list[Tree]] = {}

    @cached_property
    def _weights(self) -> list[Floats]:
        """Weightings of the arcs, from the safest to the quickest.

        Roads that fail together do not multiply, so no one weighting gives the safest path.
        """
        ways, graph, chances = self.ways, self.ways.graph, self.scenarios.chances
        hazard = ways.hazard(chances)
        size = typical(hazard) or 1.0
        tie_break = TIE_BREAK * size * ways.relative_cost
        weights = [hazard + price * size * ways.relative_cost for price in COST_PRICES]
        for scenario in np.argsort(-chances)[:SINGLE_SCENARIOS] if len(chances) > 1 else ():
            focus = np.where(np.arange(len(chances)) == scenario, 1.0, MINOR * chances)
            weights.append(ways.hazard(focus) + tie_break)
        relative_time = graph.time / (typical(graph.time[graph.time < ENDLESS]) or 1.0)
        weights += [hazard + price * size * relative_time for price in TIME_PRICES]
        if self.network.roads is None:  # a vehicle passes no site without a reason
            weights = [weight + TIE_BREAK * size for weight in weights]
        return [*weights, graph.time]

    def ways_home(self, kind: int, depot: int) -> list[Route]:
        """Return ways from a kind's start to a depot, if it has any. One is the quickest."""
        network, start = self.network, self.network.fleet[kind].start
        if (key := (network._access[kind], depot)) not in self._trees:
            ways = self.ways.open_to(kind)
            self._trees[key] = [ways.tree(each, [depot], homeward=True) for each in self._weights]
        found = dict.fromkeys(self.ways.way(tree, start) for tree in self._trees[key])
        return [
            Route(
                (start, *way.passed, depot),
                (0,) * (len(way.passed) + 2),
                way.legs if network.roads else (),
                kind,
                driver=0,
            )
            for way in found
            if way is not None
        ]

    def safest(self, routes: list[Route], time_left: float) -> Route:
        """Return the safest route that is in time, or else the quickest."""
        network = self.network
        durations = {route: route.duration(network) for route in routes}
        limit = max(time_left, min(durations.values()))

        def risk_and_cost(route: Route) -> tuple[float, ...]:
            loss = chances_of(network, self.scenarios, route).loss
            return round(loss, DIGITS), route.cost(network), len(route.nodes)

        return min((route for route in routes if durations[route] <= limit), key=risk_and_cost)

    def mended(self, route: Route) -> Iterator[Route]:
        """Yield a route that goes around what is closed, and then the same with ever fewer stops.

        A stop that it cannot reach is left out. It ends at the depot that its vehicle has now.
        """
        network, kind = self.network, route.vehicle
        is_closed = (network.roads or network).closed.ravel()
        planned = dict(zip(pairwise(route.nodes), places_of(network, route), strict=True))
        nodes, sent, legs = [route.nodes[0]], [0.0], list[Leg]()

        def way_to(goal: int, visited: set[int]) -> Way | None:
            leg = planned.get((nodes[-1], goal))
            if leg is not None and not is_closed[list(leg)].any():
                return Way((), (tuple(leg),))
            return self._detour(kind, nodes[-1], goal, visited)

        for site, amount in zip(route.nodes[1:-1], route.sent[1:-1], strict=True):
            if way := way_to(site, {*route.nodes, *nodes}):
                nodes += [*way.passed, site]
                sent += [0.0] * len(way.passed) + [amount]
                legs += way.legs
        depot = network.fleet[kind].depot
        while any(sent):
            if way := way_to(depot, set(nodes)):
                yield Route(
                    (*nodes, *way.passed, depot),
                    (*sent, *[0.0] * len(way.legs)),
                    (*legs, *way.legs) if network.roads else (),
                    kind,
                    driver=0,
                )
            del nodes[-1], sent[-1], legs[-1]

    def _detour(self, kind: int, origin: int, goal: int, visited: set[int]) -> Way | None:
        avoided = () if self.network.roads else visited - {origin}
        ways, safe_and_cheap = self.ways.open_to(kind), self._weights[len(COST_PRICES) - 1]
        return ways.way(ways.tree(safe_and_cheap, [origin], avoided=avoided), goal)


def carried_on(problem: Relief, router: Router, trips: list[Route]) -> Plan:
    """Return a valid plan with as much of these trips as each vehicle can still drive."""
    homes, trips = problem._out_and_back().routes, list(_within_supplies(problem, trips))
    if not problem.violations(Plan(tuple(trips))):
        return Plan(tuple(trips))
    routes: list[Route] = []
    for kind in range(len(problem.network.fleet)):
        others = [route for route in homes if route.vehicle != kind]
        way_home = [route for route in homes if route.vehicle == kind]
        day: list[Route] = []
        for trip in (route for route in trips if route.vehicle == kind):
            for route in router.mended(trip):
                if not problem.violations(Plan((*day, route, *others))):
                    day.append(route)
                    break
            day = day or list(way_home)
        routes += day or way_home
    return Plan(tuple(routes))


def _within_supplies(problem: Relief, trips: list[Route]) -> Iterator[Route]:
    """Yield the trips without what the needs, the stock and the cargo have no room for.

    The old plan kept to them within a tolerance, which is narrower now that less is left.
    """
    wanted, stock = problem._most_sent.copy(), problem._stock.copy()
    for route in trips:
        room, sent = problem._room(route), []
        if problem._loads_at_depot(route):
            room = min(room, stock[route.nodes[0]])
        for node, amount in zip(route.nodes, route.sent, strict=True):
            if amount > (most := max(0.0, min(wanted[node], room))) * PROOF_MARGIN:
                amount = float(problem._in_whole_units(most))
            sent.append(amount)
            wanted[node] -= amount
            room -= amount
        if problem._loads_at_depot(route):
            stock[route.nodes[0]] -= sum(sent)
        yield replace(route, sent=tuple(sent))
