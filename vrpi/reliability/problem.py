"""The reliable routing problem, and the check of its plans."""

from dataclasses import dataclass
from typing import Any

from vrpi.errors import choice, number, probability
from vrpi.network import Network, require_plain
from vrpi.plan import Plan, Route, coverage_violations, exceeds, malformed_routes, road_violations
from vrpi.problem import Problem, columns
from vrpi.units import shown


@dataclass(frozen=True)
class ReliableRouting(Problem):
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

    _risky = True

    def __post_init__(self) -> None:
        require_plain(self.network, "ReliableRouting", risk=True)
        choice("objective", self.objective, ("cost", "success"))
        object.__setattr__(self, "min_success", probability("min_success", self.min_success))
        if self.budget is not None:
            object.__setattr__(self, "budget", number("budget", self.budget))

    @property
    def maximize(self) -> bool:
        return self.objective == "success"

    @property
    def objective_name(self) -> str:
        return "total success" if self.maximize else "cost"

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
                label = network.labels[node]
                faults.append(
                    f"Customer {label} has success {phi:.6g}, below {self.min_success:g}."
                )
        if self.budget is not None and exceeds(cost := plan.cost(network), self.budget):
            faults.append(f"The routes cost {cost:.8g}, above the budget of {self.budget:g}.")
        return faults

    def _stops(self, plan: Plan) -> dict[str, list[Any]]:
        network = self.network
        rows = [
            (k, i, network.labels[node], network.demand[node], phi, cost)
            for k, route in enumerate(plan.routes, start=1)
            for i, (node, phi, cost) in enumerate(
                zip(route.nodes, route.survival(network), route.leg_costs(network), strict=True)
            )
        ]
        return columns(("route", "stop", "node", "demand", "survival", "cost"), rows)

    def _route_facts(self, route: Route) -> dict[str, str]:
        least = min(self.successes(Plan((route,))).values(), default=1.0)
        return {"load": shown(route.load(self.network)), "least success": f"{least:.1%}"}

    def _facts(self, plan: Plan) -> dict[str, str]:
        cost, success = shown(plan.cost(self.network)), f"{self.success(plan):,.4f}"
        other = {"cost": cost} if self.maximize else {"total success": success}
        return other | super()._facts(plan)
