"""What reliable routing allows on one route, and what it earns at given prices."""

from dataclasses import replace

from vrpi.model.shapes import Integers
from vrpi.model.validation import Floats
from vrpi.reliability.problem import ReliableRouting
from vrpi.routes.rules import Rules


class ReliableRules(Rules):
    """A route keeps to the capacity, and reaches each customer with `min_success`."""

    problem: ReliableRouting

    def __init__(self, problem: ReliableRouting) -> None:
        super().__init__(problem)
        self.min_survival = problem.min_success
        self.has_exact_gains = problem.budget is None
        self.cost_weight = 0.0 if problem.maximize else 1.0

    def cautious(self, price: float) -> ReliableRouting:
        return replace(self.problem, objective="success")

    def earnings(self, prices: Floats, kind: int, nodes: Integers, survival: Floats) -> Floats:
        """A price is for a visit."""
        worth = survival - prices[nodes] if self.problem.maximize else prices[nodes]
        return (worth * (self.network.demand[nodes] > 0)).sum(axis=1)
