"""The reliable routing problem, and the check of its plans."""

import math
from dataclasses import dataclass

from vrpi.model.facts import Facts, Figure
from vrpi.model.network import Network
from vrpi.model.plan import (
    Plan,
    Route,
    coverage_violations,
    exceeds,
    malformed_routes,
    road_violations,
)
from vrpi.model.problem import NetworkProblem
from vrpi.model.receipts import loss_facts, warning
from vrpi.model.validation import choice, number, probability


@dataclass(frozen=True)
class ReliableRouting(NetworkProblem):
    """Visit every customer once, trading travel cost against the chance of getting there.

    φ is a vehicle's chance to arrive at a customer, which the paper calls success. The total
    success Σ φ is the number of customers expected to be reached. Ties are broken on the other
    objective. Any route may pass a waypoint, whose own φ does not count.

    Parameters
    ----------
    network
        The places, demands and risks, with one depot, one kind of vehicle and no duration limit.
    objective
        "cost" minimizes travel cost; "success" maximizes Σ φ.
    min_success
        The least chance to arrive that any customer may have, from 0 to 1.
    budget
        The most that the routes may cost; `None` is no limit.

    Examples
    --------
    >>> network = vrpi.Network([(0, 0), (3, 0), (3, 4)], [0, 4, 5], capacity=10, risk=0.1)
    >>> vrpi.solve(vrpi.ReliableRouting(network)).objective
    12.0
    >>> vrpi.solve(vrpi.ReliableRouting(network, min_success=0.85)).objective
    16.0
    """

    network: Network
    objective: str = "cost"
    min_success: float = 0.0
    budget: float | None = None

    _loses_vehicles = True
    _arrival_column = "least success"

    def __post_init__(self) -> None:
        self._require_network("risk")
        choice("objective", self.objective, ("cost", "success"))
        vars(self).update(min_success=probability("min_success", self.min_success))
        if self.budget is not None:
            vars(self).update(budget=number("budget", self.budget))

    @property
    def maximize(self) -> bool:
        """Whether a larger objective is better, as it is for "success"."""
        return self.objective == "success"

    @property
    def objective_name(self) -> str:
        """What the objective is called in summaries and on axes."""
        return "total success" if self.maximize else "cost"

    @property
    def _size(self) -> float:
        return super()._size * (2 if self.network._chooses_paths else 1)  # every leg has a choice

    @property
    def _most_cost(self) -> float:
        """The budget, which is infinite if there is none."""
        return math.inf if self.budget is None else self.budget

    def successes(self, plan: Plan) -> dict[int, float]:
        """Return φ for each customer that the plan visits, by the customer's index.

        Parameters
        ----------
        plan
            A plan on this network.

        Examples
        --------
        >>> network = vrpi.Network([(0, 0), (3, 0), (3, 4)], [0, 4, 5], capacity=10, risk=0.1)
        >>> vrpi.ReliableRouting(network).successes(vrpi.Plan([vrpi.Route([0, 1, 2, 0])]))
        {1: 0.9, 2: 0.81}
        """
        demand = self.network.demand.item
        return {
            node: phi
            for route in plan.routes
            for node, phi in zip(route.nodes, route.survival(self.network).tolist(), strict=True)
            if demand(node) > 0
        }

    def success(self, plan: Plan) -> float:
        """Return Σ φ over the customers.

        Parameters
        ----------
        plan
            A plan on this network.

        Examples
        --------
        >>> network = vrpi.Network([(0, 0), (3, 0), (3, 4)], [0, 4, 5], capacity=10, risk=0.1)
        >>> round(vrpi.ReliableRouting(network).success(vrpi.Plan([vrpi.Route([0, 1, 2, 0])])), 2)
        1.71
        """
        return float(sum(self.successes(plan).values()))

    def evaluate(self, plan: Plan) -> float:
        """Return the objective: the travel cost, or Σ φ if `objective` is "success".

        Parameters
        ----------
        plan
            A valid plan. It is not checked.

        Examples
        --------
        >>> network = vrpi.Network([(0, 0), (3, 0), (3, 4)], [0, 4, 5], capacity=10, risk=0.1)
        >>> vrpi.ReliableRouting(network).evaluate(vrpi.Plan([vrpi.Route([0, 1, 2, 0])]))
        12.0
        """
        return self.success(plan) if self.maximize else plan.cost(self.network)

    def violations(self, plan: Plan) -> list[str]:
        """Return one sentence for each rule that a plan breaks.

        Parameters
        ----------
        plan
            The plan to check.

        Examples
        --------
        >>> network = vrpi.Network([(0, 0), (3, 0), (3, 4)], [0, 4, 5], capacity=10, risk=0.1)
        >>> problem = vrpi.ReliableRouting(network, min_success=0.85)
        >>> problem.violations(vrpi.Plan([vrpi.Route([0, 1, 2, 0])]))
        ['The chance to arrive at customer 2 is 0.81, below 0.85.']
        """
        network = self.network
        if faults := list(malformed_routes(network, plan)):
            return faults
        faults = [*road_violations(network, plan), *coverage_violations(network, Plan(plan.routes))]
        for node, phi in self.successes(plan).items():
            if exceeds(self.min_success, phi):
                label, least = network.labels[node], self.min_success
                faults.append(
                    f"The chance to arrive at customer {label} is {phi:.6g}, below {least:g}."
                )
        if exceeds(cost := plan.cost(network), self._most_cost):
            faults.append(f"The routes cost {cost:.8g}, above the budget of {self.budget:g}.")
        return faults

    def _serving(self, trip: Route) -> list[Route]:
        return [] if exceeds(self.min_success, trip.survival(self.network)[1]) else [trip]

    def _facts(self, plan: Plan) -> Facts:
        facts: Facts
        if self.maximize:  # the objective stands above, so this is the other of the two
            facts = {"cost": Figure(plan.cost(self.network), "cost")}
        else:
            facts = {"total success": Figure(self.success(plan), decimals=4)}
        if self._has_risk:
            losses = self._losses(plan)
            facts |= loss_facts(losses)
            if words := warning(self.network, losses):
                facts["warning"] = words
        return facts | super()._facts(plan)
