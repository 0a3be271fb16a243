"""Small random networks, and slow but plain solvers that share no code with vrpi's."""

from itertools import pairwise, permutations

import numpy as np
import pytest
from hypothesis import strategies as st
from scipy.optimize import LinearConstraint, milp

import vrpi
from vrpi.io.catalog import available

seeds = st.integers(0, 10**6)
needs_data = pytest.mark.skipif(
    not (available("eil22") and available("p01") and available("X-n101-k25")),
    reason="the third-party instances are not on this machine",
)


def awkward_network(seed, most=4, tightness=(0.4, 1.0)):
    """A tiny network that may be asymmetric, non-metric, or have waypoints and closed arcs."""
    rng = np.random.default_rng(seed)
    n = rng.integers(1, most + 1) + 1
    fleet = int(rng.integers(1, 4))
    demand = np.r_[0, 1, rng.uniform(0.2, 2, n - 2) * (rng.random(n - 2) > 0.15)]
    demand *= rng.uniform(*tightness) * 10 * fleet / demand.sum()
    network = vrpi.Network(rng.uniform(0, 100, (n, 2)), demand, 10, fleet)
    cost = network.cost * (rng.uniform(0.3, 2, (n, n)) if rng.random() < 0.5 else 1)
    risk = rng.uniform(0, rng.choice([0, 0.1, 0.4]), (n, n))
    if rng.random() < 0.3:
        cost = np.where(rng.random((n, n)) < 0.2, np.inf, cost)
        risk = np.where(rng.random((n, n)) < 0.1, 1, risk)
    return network.replace(cost=cost, risk=risk)


def all_routes(network, depot=0):
    """Yield (stops, cost, survival at each stop) for every open elementary route."""
    others = range(network.depots, network.size)
    for length in range(1, len(others) + 1):
        for stops in permutations(others, length):
            arcs = list(pairwise((depot, *stops, depot)))
            if all(network.cost[a] < np.inf and network.risk[a] < 1 for a in arcs):
                survival = np.cumprod([1 - network.risk[a] for a in arcs[:-1]])
                yield stops, sum(network.cost[a] for a in arcs), survival


def best_delivery(problem):
    """Return the optimum of a Delivery or Fulfillment, or None: each vehicle picks one route."""
    network = problem.network
    routes, n, fleet = list(all_routes(network)), network.size, network.vehicles
    maximize = problem.maximize
    if not routes:
        return 0.0 if maximize else None
    # For each vehicle: a binary for each route, a binary "serves i", and y[route, i].
    width = len(routes) * (1 + n) + n
    objective, integral = np.zeros((fleet, width)), np.zeros((fleet, width))
    rows, receipts, servers = [], np.zeros((n, fleet, width)), np.zeros((n, fleet, width))

    def at_most(bound, k, columns, values):
        row = np.zeros((fleet, width))
        row[k, columns] = values
        rows.append(LinearConstraint(row.ravel(), ub=bound))

    for k in range(fleet):
        integral[k, : len(routes) + n] = 1
        at_most(1, k, range(len(routes)), 1)
        for r, (stops, cost, survival) in enumerate(routes):
            y = [len(routes) + n + r * n + i for i in stops]
            objective[k, r] = cost * (problem.cost_weight if maximize else 1)
            objective[k, y] = -survival * maximize
            at_most(0, k, [r, *y], [-network.capacity] + [1] * len(y))
            receipts[stops, k, y] = survival
        for i in range(n):
            servers[i, k, len(routes) + i] = 1
            y = [len(routes) + n + r * n + i for r in range(len(routes))]
            at_most(0, k, [len(routes) + i, *y], [-network.capacity] + [1] * len(y))
    limit = {"ub" if maximize else "lb": problem.target}
    rows.append(LinearConstraint(receipts.reshape(n, -1), **limit))
    if not getattr(problem, "split", True):
        rows.append(LinearConstraint(servers.reshape(n, -1), ub=1))
    # SciPy's copy of HiGHS now and then calls a worse plan optimal, with presolve or without.
    model = {"c": objective.ravel(), "constraints": rows, "integrality": integral.ravel()}
    runs = [milp(**model, options={"mip_rel_gap": 0, "presolve": on}) for on in (False, True)]
    assert any(run.status in (0, 2) for run in runs)
    values = [run.fun for run in runs if run.status == 0]
    return min(values) * (-1 if maximize else 1) if values else None
