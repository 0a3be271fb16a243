"""The best amounts for given routes, by linear programming."""

from collections.abc import Sequence

import numpy as np

from vrpi.delivery.problem import Shipping, loaded_route
from vrpi.plan import Plan, Route

DUST = 1e-9  # of a demand: the solver's rounding, and no delivery


def best_amounts(problem: Shipping, routes: Sequence[Sequence[int]]) -> Plan | None:
    """Return the plan on these routes that delivers most, and no customer more than its target.

    Routes that would deliver nothing are left out. The result is `None` if the solver fails.
    """
    from scipy.optimize import linprog
    from scipy.sparse import coo_array

    network, target = problem.network, problem.target
    if not routes:
        return Plan()
    nodes = np.concatenate(routes)
    vehicle = np.repeat(np.arange(len(routes)), [len(route) for route in routes])
    survival = np.concatenate([Route(tuple(route)).survival(network) for route in routes])
    # A variable is the share of a customer's target that a stop delivers.
    loads = target[nodes] / np.maximum(survival, 1e-12) / network.capacity
    rows = np.concatenate([nodes, network.size + vehicle])
    columns = np.tile(np.arange(len(nodes)), 2)
    matrix = coo_array((np.concatenate([np.ones(len(nodes)), loads]), (rows, columns)))
    found = linprog(
        -target[nodes] / target.max(),
        A_ub=matrix,
        b_ub=np.ones(matrix.shape[0]),
        options={"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9},
    )
    if not found.success:
        return None
    expected = np.where(found.x > DUST, found.x, 0.0) * target[nodes]
    amounts = [expected[vehicle == k] for k in range(len(routes))]
    pairs = zip(routes, amounts, strict=True)
    return Plan(tuple(loaded_route(network, *pair) for pair in pairs if pair[1].any()))
