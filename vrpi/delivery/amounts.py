"""The best amounts for given routes, by linear programming."""

from collections.abc import Sequence

import numpy as np

from vrpi.delivery.problem import Shipping, loaded_route
from vrpi.model.plan import Plan, Route

DUST = 1e-9  # of a share: the solver's rounding, and no delivery
LEAST_WORTH = 1e-8  # of a share, so that the solver sees the smallest demand beside the largest


def best_amounts(problem: Shipping, routes: Sequence[Route]) -> Plan | None:
    """Return the plan on these routes that delivers most, and no customer more than its target.

    Routes that would deliver nothing are left out. The result is `None` if the solver fails.
    """
    from scipy.optimize import linprog
    from scipy.sparse import coo_array

    network, target = problem.network, problem.target
    if not routes:
        return Plan()
    nodes = np.concatenate([route.nodes for route in routes])
    vehicle = np.repeat(np.arange(len(routes)), [len(route.nodes) for route in routes])
    survival = np.concatenate([route.survival(network) for route in routes])
    # A variable is what a stop delivers, as a share of the most that it could.
    most = np.minimum(target[nodes], network.capacity * survival)
    shares, loads = (
        np.divide(most, whole, out=np.zeros(len(nodes)), where=most > 0)
        for whole in (target[nodes], network.capacity * survival)
    )
    # Where every target can be met, a small customer must count as much as a large one.
    worth = most / (most.max() or 1.0) if problem.maximize else shares
    rows = np.concatenate([nodes, network.size + vehicle])
    matrix = coo_array((np.concatenate([shares, loads]), (rows, np.tile(np.arange(len(nodes)), 2))))
    found = linprog(
        -np.maximum(worth, LEAST_WORTH),
        A_ub=matrix,
        b_ub=np.ones(matrix.shape[0]),
        bounds=(0, 1),
        options={"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9},
    )
    if not found.success:
        return None
    expected = np.where(found.x > DUST, found.x, 0.0) * most
    amounts = [expected[vehicle == k] for k in range(len(routes))]
    pairs = (pair for pair in zip(routes, amounts, strict=True) if pair[1].any())
    return Plan(tuple(loaded_route(network, r.nodes, own, r.legs) for r, own in pairs))
