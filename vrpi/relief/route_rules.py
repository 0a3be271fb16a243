"""What `Relief` allows on one route, and how a route fares in its scenarios."""

import numpy as np

from vrpi.model.plan import TOLERANCE, Route
from vrpi.model.scenarios import places_of
from vrpi.model.schedule import travel_time
from vrpi.model.shapes import Integers
from vrpi.model.validation import Floats
from vrpi.relief.outlook import Chances, chances_of, is_too_risky
from vrpi.relief.problem import Relief
from vrpi.routes.rules import Rules, best_loads


class ReliefRules(Rules):
    """A route may pass a site without delivering, so a visit needs no load and no time."""

    problem: Relief

    def __init__(self, problem: Relief) -> None:
        super().__init__(problem)
        network = self.network
        self.has_exact_gains = not (
            problem.fair
            or problem.unit
            or problem.caution
            or problem.so_far
            or network._has_several_trips
            or (problem._stock < np.inf).any()
            or (network._has_duration_limit and network.service.any())
        )
        self._chances: dict[Route, Chances] = {}
        self._is_allowed: dict[Route, bool] = {}

    def chances(self, route: Route) -> Chances:
        """Return how a route fares. On roads it must list its legs."""
        if route not in self._chances:
            self._chances[route] = chances_of(self.network, self.problem._scenarios, route)
        return self._chances[route]

    def cost(self, route: Route) -> float:
        return self.problem._route_cost(route, self.chances(route).loss)

    def makes_trips(self, kind: int) -> bool:
        """Return whether the vehicles of a kind may drive more than one route."""
        return self.network.fleet[kind].trips != 1

    def room(self, route: Route, leeway: float = 1.0) -> float:
        """Return what one vehicle can deliver on a route."""
        room = min(self.problem._room(route), self.network.fleet[route.vehicle].capacity)
        return float(self.problem._in_whole_units(room * leeway))

    def allows(self, route: Route, leeway: float = 1.0) -> bool:
        if route not in self._is_allowed:
            limit = self.problem._risk_limits[route.vehicle]
            is_safe = not is_too_risky(self.chances(route).loss, limit)
            is_in_time = self.time_left(route) >= 0
            self._is_allowed[route] = is_safe and is_in_time and not self._trespasses(route)
        return self._is_allowed[route]

    def _trespasses(self, route: Route) -> bool:
        kind = self.network.fleet[route.vehicle]
        if not kind.barred and kind.weight is None:
            return False
        barred = self.network._barred[route.vehicle]
        return any(barred[list(leg)].any() for leg in places_of(self.network, route))

    def time_left(self, route: Route) -> float:
        """Return how long a route may spend on its deliveries, with what the check forgives."""
        kind = self.network.fleet[route.vehicle]
        if kind.max_duration is None:
            return kind._duration_limit
        return kind.max_duration * (1 + TOLERANCE) - travel_time(self.network, route)

    def is_pressed(self, route: Route) -> bool:
        """Return whether a vehicle's only trip has too little time to deliver at all its stops."""
        if self.makes_trips(route.vehicle):
            return False
        return bool(0 <= self.time_left(route) < self.service[list(route.nodes)].sum())

    def earnings(self, prices: Floats, kind: int, nodes: Integers, survival: Floats) -> Floats:
        """A price is for a unit that is sent. The vehicle loads first what pays best."""
        problem, vehicle = self.problem, self.network.fleet[kind]
        supply = problem._stock[vehicle.depot]
        if problem.so_far and nodes[0, 0] >= self.network.depots:
            supply = problem.so_far.cargo[kind]
        room = problem._in_whole_units(min(vehicle.capacity, supply))
        pay = np.maximum(problem._worth[nodes] * survival - prices[nodes], 0.0)
        return best_loads(pay, problem._most_sent[nodes], float(room))
