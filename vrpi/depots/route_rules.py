"""What selective routing allows on one route, and what it earns at given prices."""

from vrpi.depots.problem import SelectiveRouting
from vrpi.model.shapes import Integers
from vrpi.model.validation import Floats
from vrpi.routes.rules import Rules


class SelectiveRules(Rules):
    """A route keeps to the capacity and the duration limit, from a depot that is not lost."""

    free_waypoints = True

    def __init__(self, problem: SelectiveRouting) -> None:
        super().__init__(problem)
        self.kinds = [depot for depot in self.kinds if depot not in problem.lost]
        self.trip_cost = problem.vehicle_cost

    def earnings(self, prices: Floats, kind: int, nodes: Integers, survival: Floats) -> Floats:
        """A price is for a visit."""
        return (prices[nodes] * (self.network.demand[nodes] > 0)).sum(axis=1)
