"""What the delivery problems allow on one route, and what it earns at given prices."""

from dataclasses import replace

import numpy as np

from vrpi.delivery.problem import Fulfillment, Shipping
from vrpi.model.shapes import Integers
from vrpi.model.validation import LARGEST_VALUE, Floats
from vrpi.routes.rules import Rules, best_loads


class DeliveryRules(Rules):
    """A visit needs no load and no time, unless `detours=False` makes it deliver."""

    problem: Shipping
    makes_up_losses = True

    def __init__(self, problem: Shipping) -> None:
        super().__init__(problem)
        self.capacities = problem._capacities
        must_deliver = (problem.target > 0) & (not problem.detours)
        self.service = np.where(must_deliver, self.network.service, 0.0)
        self.load = np.where(must_deliver & (not problem.split), problem.target, 0.0)
        network = self.network
        self.has_exact_gains = problem.split and not (
            problem.fair
            or problem.unit
            or (network._has_duration_limit and network.service.any())
            or any(kind.underway for kind in network.fleet)
        )
        if isinstance(problem, Fulfillment):
            self.cost_weight = problem.cost_weight

    def cautious(self, price: float) -> Shipping:
        fleet = [
            replace(kind, loss_cost=min(kind.loss_cost + price, LARGEST_VALUE))
            for kind in self.network.fleet
        ]
        return self.problem._with_network(self.network.replace(fleet=fleet))

    def earnings(self, prices: Floats, kind: int, nodes: Integers, survival: Floats) -> Floats:
        """A price is for a unit of expected receipt. The vehicle loads first what pays best."""
        worth = 1 - prices if self.problem.maximize else prices
        if self.load.any():  # each visit delivers all, and the route is known to have room
            return (worth * self.load)[nodes].sum(axis=1)
        pay = np.maximum(worth[nodes], 0) * survival  # for each unit that is loaded
        wanted = self.problem.target[nodes] / np.maximum(survival, 1e-300)
        return best_loads(pay, wanted, self.capacities[kind])
