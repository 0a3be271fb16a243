"""The papers' model as a relaxation of any `Delivery`, so that its bounds serve a fleet too."""

import numpy as np

from vrpi.delivery.problem import Delivery, Shipping
from vrpi.model.network import Network
from vrpi.model.reach import open_costs, passage
from vrpi.model.validation import LARGEST_VALUE


def pooled(problem: Shipping) -> Shipping:
    """Return a problem on matrices with one depot, in which each plan of this one has a copy.

    The copy costs no more and loads no more. All vehicles are of the largest size, and leave a node
    that has the cheapest and the safest arc of any depot, with the fixed cost added. From there a
    vehicle's own start is reached without risk. The bounds ignore times and units.
    """
    network = problem.network._relaxed
    if network.depots == 1 and not network._has_mixed_fleet:
        return problem._with_network(network)
    costs, chances = open_costs(network), passage(network)
    # The arcs out of the one depot: the best with which any kind of vehicle can begin.
    first_costs, first_chances = np.full(network.size, np.inf), np.zeros(network.size)
    for kind in network.fleet:
        if kind._first_node < network.depots:
            kind_costs, kind_chances = costs[kind._first_node], chances[kind._first_node]
        else:  # it starts at a customer, which it reaches for free and for sure
            is_start = np.arange(network.size) == kind._first_node
            kind_costs, kind_chances = np.where(is_start, 0.0, np.inf), is_start
        first_costs = np.minimum(first_costs, kind_costs + kind.fixed_cost)
        first_chances = np.maximum(first_chances, kind_chances)
    homes = [kind.depot for kind in network.fleet]
    costs[:, 0], chances[:, 0] = costs[:, homes].min(axis=1), chances[:, homes].max(axis=1)
    costs[0] = np.where(np.isinf(first_costs), np.inf, np.minimum(first_costs, LARGEST_VALUE))
    chances[0] = first_chances
    # Rounding a risk down keeps this a relaxation, and keeps an arc with a tiny chance open.
    risks = np.where(chances > 0, np.nextafter(1 - chances, 0), 1)
    nodes = np.r_[0, network.depots : network.size]
    count, kept = network._fleet_size, np.ix_(nodes, nodes)
    plain = Network(
        demand=problem.target[nodes],
        capacity=network.capacity or 1.0,
        vehicles=None if count == np.inf else int(count),
        cost=costs[kept],
        risk=risks[kept],
    )
    return Delivery(plain)
