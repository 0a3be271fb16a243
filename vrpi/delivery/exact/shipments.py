"""How a model of a delivery problem is solved, whether it is over routes or over arcs."""

from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.environ as pyo

from vrpi.delivery.amounts import NEGLIGIBLE, just_enough, within_capacity, without_passing
from vrpi.delivery.problem import Fulfillment, Shipping
from vrpi.engine.milp.scales import MAX_SPREAD, declare_size
from vrpi.engine.milp.stages import Staged
from vrpi.model.plan import Plan, Route


class Shipments(Staged):
    """The model has `received` for each customer and, if the problem is fair, a `floor`."""

    problem: Shipping

    @property
    def stake(self) -> float:
        return float(self.problem._attainable.sum())

    @abstractmethod
    def loaded_routes(self, model: Any) -> Iterator[Route]:
        """Yield a route for each vehicle that drives, with the amounts of the solution."""

    def read_plan(self, model: Any) -> Plan:
        problem, routes = self.problem, tuple(self.loaded_routes(model))
        if problem.detours or problem.unit or not problem.split:
            return Plan(routes)
        # No linear constraint can ask for more than 0, and any such amount meets `detours=False`.
        least = NEGLIGIBLE * np.minimum(problem.target, problem._capacities[:, None])

        def with_something_for_all(route: Route) -> Route:
            amounts = np.maximum(route.sent, least[route.vehicle, list(route.nodes)])
            return replace(route, sent=(route.sent[0], *amounts[1:]))

        return Plan(tuple(map(with_something_for_all, routes)))

    def tidy_plan(self, model: Any) -> Plan:
        problem, plan = self.problem, Plan(tuple(self.loaded_routes(model)))
        if not problem.maximize:
            plan = just_enough(problem, plan)
        fleet = problem.network.fleet
        kept = (route for route in plan.routes if any(route.sent) or fleet[route.vehicle].underway)
        return within_capacity(problem, without_passing(problem, Plan(tuple(kept))))


def add_floor(m: Any, problem: Fulfillment) -> None:
    """Add the variable `floor`, which stays below every share of demand that counts."""
    demands, delivered = problem._demands_and_receipts
    m.floor = pyo.Var(bounds=(0, 1), doc="The lowest expected share of demand")
    declare_size([m.floor], 1.0)

    @m.Constraint([i for i in m.customers if demands[i]])
    def fill_rate(m: Any, i: int) -> Any:
        return delivered[i] + m.received[i] >= demands[i] * m.floor


def why_units_prove_nothing(problem: Shipping, room: float) -> str:
    """Return why a model's optimum would be no proof for a problem with a unit, or ""."""
    network = problem.network
    if problem.maximize and problem.unit and network.roads and network._has_risk:
        return "Nothing is proven, since on a riskier path one more unit might fit under a demand."
    if problem.unit and room > MAX_SPREAD * problem.unit:
        return "The unit is too small beside a vehicle's load for a safe proof."
    return ""
