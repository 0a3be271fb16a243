"""The reliable routing problem, and the check of its plans."""

import math
from dataclasses import dataclass

from vrpi.model.network import Network, require_plain
from vrpi.model.plan import (
    Plan,
    Route,
    coverage_violations,
    exceeds,
    malformed_routes,
    road_violations,
)
from vrpi.model.problem import NetworkProblem
from vrpi.model.units import shown
from vrpi.model.validation import choice, number, probability


@dataclass(frozen=True)
class ReliableRouting(NetworkProblem):
    """Visit every customer once, trading travel cost against the chance of getting there.

    A customer's success φ is the chance that its vehicle reaches it. Ties are broken on the
    other objective. Any route may pass a waypoint, whose own φ does not count.

    Parameters
    ----------
    objective
        "cost" minimizes travel cost; "success" maximizes Σ φ.
    min_success
        The least φ that any customer may have.
    budget
        The most that the routes may cost.
    """

    network: Network
    objective: str = "cost"
    min_success: float = 0.0
    budget: float | None = None

    _loses_vehicles = True

    def __post_init__(self) -> None:
        require_plain(self.network, "ReliableRouting", risk=True)
        choice("objective", self.objective, ("cost", "success"))
        vars(self).update(min_success=probability("min_success", self.min_success))
        if self.budget is not None:
            vars(self).update(budget=number("budget", self.budget))

    @property
    def maximize(self) -> bool:
        return self.objective == "success"

    @property
    def objective_name(self) -> str:
        return "total success" if self.maximize else "cost"

    @property
    def _size(self) -> float:
        return super()._size * (2 if self.network._chooses_paths else 1)  # every leg has a choice

    @property
    def _most_cost(self) -> float:
        """The budget, which is infinite if there is none."""
        return math.inf if self.budget is None else self.budget

    def successes(self, plan: Plan) -> dict[int, float]:
        """Return φ for each customer that the plan visits."""
        return {
            node: float(phi)
            for route in plan.routes
            for node, phi in zip(route.nodes, route.survival(self.network), strict=True)
            if self.network.demand[node] > 0
        }

    def success(self, plan: Plan) -> float:
        """Return Σ φ over the customers."""
        return float(sum(self.successes(plan).values()))

    def evaluate(self, plan: Plan) -> float:
        return self.success(plan) if self.maximize else plan.cost(self.network)

    def violations(self, plan: Plan) -> list[str]:
        network = self.network
        if faults := list(malformed_routes(network, plan)):
            return faults
        faults = [*road_violations(network, plan), *coverage_violations(network, Plan(plan.routes))]
        for node, phi in self.successes(plan).items():
            if exceeds(self.min_success, phi):
                label, least = network.labels[node], self.min_success
                faults.append(f"Customer {label} has success {phi:.6g}, below {least:g}.")
        if exceeds(cost := plan.cost(network), self._most_cost):
            faults.append(f"The routes cost {cost:.8g}, above the budget of {self.budget:g}.")
        return faults

    def _route_facts(self, route: Route) -> dict[str, str]:
        least = min(self.successes(Plan((route,))).values(), default=1.0)
        return {"least success": f"{least:.1%}"}

    def _facts(self, plan: Plan) -> dict[str, str]:
        cost, success = shown(plan.cost(self.network)), f"{self.success(plan):,.4f}"
        other = {"cost": cost} if self.maximize else {"total success": success}
        return other | super()._facts(plan)
