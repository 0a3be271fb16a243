"""A quick answer to closed roads: keep each route's order of stops, and find its paths again."""

from collections.abc import Callable, Collection, Iterator
from dataclasses import replace
from functools import cache
from itertools import pairwise

import numpy as np

from vrpi.delivery.problem import Shipping
from vrpi.games.routing import plan_of
from vrpi.model.graph import Leg
from vrpi.model.plan import PROOF_MARGIN, Plan, Route
from vrpi.model.problem import NetworkProblem
from vrpi.model.units import typical
from vrpi.model.validation import Floats
from vrpi.relief.problem import Relief

NEARBY = 3  # times a leg's weight; most ways around are within that, and a short search is quick
LEAST_COST_PRICE = 1e-6  # a typical road's cost weighs at least this share of a typical risk

FindLeg = Callable[[Route, int, int], Leg | None]  # for a route, between two of its nodes


class Mender:
    """Mends the plans of one problem. They must be valid, and list their legs."""

    def __init__(self, problem: NetworkProblem) -> None:
        self.problem, self.network = problem, problem.network
        self.graph = graph = self.network._links.graph
        self._weightings = [safe_and_cheap(problem)]
        if problem._has_risk and not isinstance(problem, Relief):
            self._weightings.append(graph.cost)  # a vehicle with room makes up for a risk
        has_quickest = any(np.array_equal(weight, graph.time) for weight in self._weightings)
        if self.network._has_duration_limit and not has_quickest:
            self._weightings.append(graph.time)

    def mended(self, plan: Plan, closed: Collection[int]) -> Plan:
        """Return a checked plan that drives none of the closed roads, if any stop may be left out.

        It leaves out the stops that are cut off, and then those for which a limit has no room.
        """
        problem = self.problem
        whole = list(self.rerouted(plan, closed))
        if len(whole) > 1:
            whole.sort(key=problem.evaluate, reverse=problem.maximize)
        for candidate in whole:
            if not problem.violations(candidate):
                return candidate
        closed = frozenset(closed)
        finders = [self._finder(weight, closed) for weight in self._weightings]
        routes: list[Route] = []
        for route in plan.routes:
            for version in self._versions(route, closed, finders):
                if not problem.violations(plan_of(problem, [*routes, version])):
                    routes.append(version)
                    break
        return plan_of(problem, routes)

    def rerouted(self, plan: Plan, closed: Collection[int]) -> Iterator[Plan]:
        """Yield unchecked plans with every stop in reach: by safe ways, by cheap, and by quick."""
        closed, earlier = frozenset(closed), []
        for weight in self._weightings:
            finders = [self._finder(weight, closed)]
            routes = [next(self._versions(route, closed, finders), None) for route in plan.routes]
            if routes not in earlier:
                earlier.append(routes)
                yield plan_of(self.problem, filter(None, routes))

    def _versions(
        self, route: Route, closed: frozenset[int], finders: list[FindLeg]
    ) -> Iterator[Route]:
        """Yield a route with all the stops that it can reach, and then with ever fewer."""
        if all(map(closed.isdisjoint, route.legs)):
            yield route
        stops, home = [0], len(route.nodes) - 1
        # A one-way road may lead to a stop with no way out, and no later stop is reached from it.
        gets_home = [home]
        for stop in range(home - 1, 0, -1):
            if any(finders[0](route, stop, goal) is not None for goal in (gets_home[-1], home)):
                gets_home.append(stop)
        for stop in reversed(gets_home[1:]):
            if finders[0](route, stops[-1], stop) is not None:
                stops.append(stop)
        # A vehicle that starts at a customer may deliver there alone.
        while len(stops) > 1 or (stops and any(route.sent[:1])):
            for find in finders:
                legs = [find(route, *pair) for pair in pairwise([*stops, home])]
                if None not in legs:
                    yield self._loaded(route, [*stops, home], legs)  # type: ignore[arg-type]
            stops.pop()

    def _finder(self, weight: Floats, closed: frozenset[int]) -> FindLeg:
        graph, network = self.graph, self.network
        assert network.junctions is not None
        junctions = network.junctions

        @cache
        def open_to(kind: int) -> Floats:
            without = graph.without(weight, closed)
            without[network._barred[kind][graph.road]] = np.inf
            return without

        @cache
        def tree(kind: int, start: int, limit: float) -> tuple[Floats, np.ndarray]:
            return graph.search(open_to(kind), graph.exits[start], limit=limit)

        @cache
        def leg(kind: int, start: int, goal: int, old: Leg) -> Leg | None:
            for limit in (NEARBY * weight[graph.arcs_of(old)].max(initial=0) * len(old), np.inf):
                lengths, parents = tree(kind, start, limit)
                if lengths[goal] < np.inf:
                    return graph.leg(open_to(kind), parents, goal)
            return None

        def find(route: Route, first: int, last: int) -> Leg | None:
            start, goal = junctions.item(route.nodes[first]), junctions.item(route.nodes[last])
            if last == first + 1 and closed.isdisjoint(route.legs[first]):
                return route.legs[first]
            kind = network._access[route._kind(network)]
            return () if start == goal else leg(kind, start, goal, route.legs[last - 1])

        return find

    def _loaded(self, old: Route, stops: list[int], legs: list[Leg]) -> Route:
        """Return the route through some of the old one's stops, with amounts that suit its legs."""
        problem, network = self.problem, self.network
        nodes = tuple(old.nodes[stop] for stop in stops)
        sent = tuple(old.sent[stop] for stop in stops) if old.sent else ()
        route = replace(old, nodes=nodes, sent=sent, legs=tuple(legs))
        if not (isinstance(problem, Shipping) and network._has_risk):
            return route
        # Each stop should expect what it did before, as far as the vehicle has room for that.
        survival = np.maximum(route.survival(network), np.finfo(float).tiny)
        wanted = np.array(sent) * old.survival(network)[stops] / survival
        if problem.unit and not problem.maximize:  # a demand that is required is rounded up
            wanted = problem.unit * np.ceil(wanted / problem.unit / PROOF_MARGIN)
        room = problem._capacities[route._kind(network)]
        amounts = np.diff(np.minimum(np.cumsum(np.minimum(wanted, room)), room), prepend=0.0)
        if problem.unit:
            amounts = problem.unit * np.floor(amounts / problem.unit * PROOF_MARGIN)
        return replace(route, sent=tuple(amounts))


def safe_and_cheap(problem: NetworkProblem) -> Floats:
    """Weigh each arc about as the objective does, with half a load at stake."""
    network = problem.network
    graph = network._links.graph
    if not problem._has_risk:
        return graph.cost
    # Scenarios may close a road for certain, which the network has open.
    hazard = -np.log1p(-np.minimum(problem._risk_map[graph.road], np.nextafter(1, 0)))
    at_stake = min(network.capacity, network.demand.sum()) / 2 * hazard
    least_price = LEAST_COST_PRICE * (typical(at_stake) or 1.0) / (typical(graph.cost) or 1.0)
    price = getattr(problem, "cost_weight", 0.0)
    if isinstance(problem, Relief):
        price = problem._cost_price / (typical(problem._worth) or 1.0)
    return at_stake + max(price, least_price) * graph.cost
