"""What a problem allows on one route, and what a route earns there."""

from abc import ABC, abstractmethod

import numpy as np

from vrpi.model.plan import TOLERANCE, Route
from vrpi.model.problem import NetworkProblem
from vrpi.model.schedule import travel_time
from vrpi.model.shapes import Integers
from vrpi.model.validation import Floats


class Rules(ABC):
    """The defaults are those of a problem in which each visit delivers the whole demand.

    Attributes
    ----------
    kinds
        The indices of the kinds of vehicle that may drive.
    load, service
        For each node: what a route must carry for a visit there, and how long it must stay.
    makes_up_losses
        Whether a load must arrive in expectation, so that a route carries more.
    min_survival
        The least chance of reaching a node with a demand.
    free_waypoints
        Whether a route may pass a node without demand any number of times.
    has_exact_gains
        Whether the prices of the nodes and of the fleet tell all that a route is worth to the
        relaxation. They do not where another constraint has a price too.
    cost_weight, trip_cost
        What the objective loses for each unit of a route's cost, and for each route.
    """

    makes_up_losses = False
    min_survival = 0.0
    free_waypoints = False
    has_exact_gains = True
    cost_weight = 1.0
    trip_cost = 0.0

    def __init__(self, problem: NetworkProblem) -> None:
        network = problem.network
        self.problem, self.network = problem, network
        self.kinds = list(range(len(network.fleet)))
        self.load = network.demand
        self.service = np.where(network.demand > 0, network.service, 0.0)

    @property
    def repeats_waypoints(self) -> bool:
        """Whether some routes pass a node twice, and so are missing from any listing."""
        return self.free_waypoints and not self.network.demand[self.network.depots :].all()

    @abstractmethod
    def earnings(self, prices: Floats, kind: int, nodes: Integers, survival: Floats) -> Floats:
        """Return what routes earn at these prices of the nodes, before their costs.

        `nodes` and `survival` have a row for each route, from its start to its last stop.
        """

    def cautious(self, price: float) -> NetworkProblem:
        """Return a like problem whose plans are safer, as if a lost vehicle cost this much more."""
        return self.problem

    def cost(self, route: Route) -> float:
        """Return what a route costs: its travel, its vehicle, and the chance of losing that."""
        return route.total_cost(self.network)

    def allows(self, route: Route, leeway: float = 1.0) -> bool:
        """Return whether a route keeps to the limits: as the check does, or wider by `leeway`."""
        network, wider = self.network, max(leeway, 1 + TOLERANCE)
        kind, stops = network.fleet[route.vehicle], list(route.nodes[1:-1])
        if route.vehicle not in self.kinds:
            return False
        survival = route.survival(network)[1:-1]
        is_safe = (survival * wider >= self.min_survival) | (network.demand[stops] == 0)
        load = self.load[stops].sum()
        if self.makes_up_losses:  # the check also forgives a receipt that falls a little short
            load = (self.load[stops] / np.maximum(survival, 1e-300)).sum() / wider
        is_in_time = kind.max_duration is None or (
            travel_time(network, route) + self.service[stops].sum() <= kind.max_duration * wider
        )
        return bool(is_safe.all() and load <= kind.capacity * wider and is_in_time)


def best_loads(pay: Floats, wanted: Floats, room: float) -> Floats:
    """Return for each row what a vehicle earns if it loads first the stops that pay best."""
    order = np.argsort(-pay, axis=1, kind="stable")
    pay, wanted = np.take_along_axis(pay, order, 1), np.take_along_axis(wanted, order, 1)
    loaded_so_far = np.minimum(wanted.cumsum(axis=1), room)
    return (pay * np.diff(loaded_so_far, axis=1, prepend=0.0)).sum(axis=1)
