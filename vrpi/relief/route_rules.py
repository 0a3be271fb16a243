"""What `Relief` allows on one route, and how a route fares in its scenarios."""

import numpy as np

from vrpi.model.plan import TOLERANCE, Route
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
            or (problem._stock < np.inf).any()
            or (network._has_duration_limit and network.service.any())
        )
        self._chances: dict[Route, Chances] = {}

    def chances(self, route: Route) -> Chances:
        """Return how a route fares. On roads it must list its legs."""
        if route not in self._chances:
            self._chances[route] = chances_of(self.network, self.problem._scenarios, route)
        return self._chances[route]

    def cost(self, route: Route) -> float:
        return self.problem._route_cost(route, self.chances(route).loss)

    def allows(self, route: Route, leeway: float = 1.0) -> bool:
        is_safe = not is_too_risky(self.chances(route).loss, self.problem.max_risk)
        return is_safe and self.time_left(route) >= 0

    def time_left(self, route: Route) -> float:
        """Return how long a route may spend on its deliveries, with what the check forgives."""
        kind = self.network.fleet[route.vehicle]
        if kind.max_duration is None:
            return kind._duration_limit
        return kind.max_duration * (1 + TOLERANCE) - travel_time(self.network, route)

    def is_pressed(self, route: Route) -> bool:
        """Return whether a route has too little time to deliver at all its stops."""
        return bool(0 <= self.time_left(route) < self.service[list(route.nodes)].sum())

    def earnings(self, prices: Floats, kind: int, nodes: Integers, survival: Floats) -> Floats:
        """A price is for a unit that is sent. The vehicle loads first what pays best."""
        problem, vehicle = self.problem, self.network.fleet[kind]
        room = problem._in_whole_units(min(vehicle.capacity, problem._stock[vehicle.depot]))
        pay = np.maximum(problem._worth[nodes] * survival - prices[nodes], 0.0)
        return best_loads(pay, problem._most_sent[nodes], float(room))
