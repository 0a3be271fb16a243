"""What reliable routing allows on one route, and what it earns at given prices."""

from vrpi.model.shapes import Integers
from vrpi.model.validation import Floats
from vrpi.reliability.problem import ReliableRouting
from vrpi.routes.rules import Rules


class ReliableRules(Rules):
    """A route keeps to the capacity, and reaches each customer with `min_success`."""

    def __init__(self, problem: ReliableRouting) -> None:
        super().__init__(problem)
        self.maximize, self.min_survival = problem.maximize, problem.min_success
        self.cost_weight = 0.0 if problem.maximize else 1.0

    def earnings(self, prices: Floats, kind: int, nodes: Integers, survival: Floats) -> Floats:
        """A price is for a visit."""
        worth = survival - prices[nodes] if self.maximize else prices[nodes]
        return (worth * (self.network.demand[nodes] > 0)).sum(axis=1)
