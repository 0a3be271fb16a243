"""Small random networks, and slow but plain solvers that share no code with vrpi's."""

from functools import cache
from itertools import combinations, pairwise, permutations, product

import numpy as np
import pytest
from hypothesis import strategies as st
from scipy.optimize import LinearConstraint, milp
from scipy.sparse.csgraph import NegativeCycleError, bellman_ford, csgraph_from_dense, dijkstra

import vrpi
from vrpi import Mission, ReliableRouting, SelectiveRouting
from vrpi.generators import random_network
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


def awkward_reliable(seed):
    rng = np.random.default_rng(seed)
    network = awkward_network(seed, most=5, tightness=(0.3, 0.8))
    network = network.replace(vehicles=None) if rng.random() < 0.2 else network
    objective = ["cost", "success"][rng.integers(2)]
    budget = [None, rng.uniform(100, 500)][rng.integers(2)]
    return ReliableRouting(network, objective, rng.choice([0, 0.6, 0.85]), budget)


def all_points(problem):
    """Return (cost, success) of every plan."""
    network = problem.network
    routes = []
    for stops, cost, survival in all_routes(network):
        phi = survival[network.demand[list(stops)] > 0]
        if (
            len(phi)
            and network.demand[list(stops)].sum() <= network.capacity
            and phi.min() >= problem.min_success
        ):
            routes.append(({i for i in stops if network.demand[i]}, cost, phi.sum()))

    def plans(left, vehicles):
        if not left:
            yield 0, 0
        for served, cost, success in routes if left and vehicles else ():
            if min(left) in served and served <= left:
                yield from ((cost + c, success + s) for c, s in plans(left - served, vehicles - 1))

    every = plans(set(np.flatnonzero(network.demand)), network.vehicles or 9)
    return [(float(f"{c:.13g}"), round(s, 9)) for c, s in every if c <= (problem.budget or np.inf)]


def awkward_selective(seed):
    """Up to five customers, with any mix of the options, asymmetry and closed arcs."""
    rng = np.random.default_rng(seed)
    depots, customers = rng.integers(1, 4), rng.integers(1, 6)
    n = depots + customers
    network = random_network(customers, depots=depots, capacity=45, seed=seed)
    cost = network.cost * (rng.uniform(0.6, 1.6, (n, n)) if rng.random() < 0.5 else 1)
    network = network.replace(
        cost=np.where(rng.random((n, n)) < rng.choice([0, 0.15]), np.inf, cost),
        vehicles=[None, 1, 2][rng.integers(3)],
        service=rng.uniform(0, 15, n) * (network.demand > 0),
        max_duration=[None, 130, 200][rng.integers(3)],
    )
    lost = np.flatnonzero(rng.random(depots) < 0.2)
    return SelectiveRouting(network, [None, 1.5, 4][rng.integers(3)], rng.choice([0, 20]), lost)


def best_selective(problem):
    """Return the optimum, or None, by trying every route for the first unserved customer."""
    network = problem.network
    routes = [
        (depot, frozenset(stops), cost + problem.vehicle_cost)
        for depot in set(range(network.depots)) - set(problem.lost)
        for stops, cost, _ in all_routes(network, depot)
        if network.demand[list(stops)].sum() <= network.capacity
        and cost + network.service[list(stops)].sum() <= (network.max_duration or np.inf)
    ]

    @cache
    def best(left, used):
        if not left:
            return 0
        first, price = min(left), problem.outsourcing_cost
        options = [
            np.inf if price is None else price * network.demand[first] + best(left - {first}, used)
        ]
        for depot, stops, cost in routes:
            if first in stops and stops <= left and used.count(depot) < (network.vehicles or 9):
                options.append(cost + best(left - stops, tuple(sorted((*used, depot)))))
        return min(options)

    optimum = best(frozenset(range(network.depots, network.size)), ())
    return None if optimum == np.inf else optimum


def values_by_enumeration(game, cost):
    """Return the cost of the worst attack on every affordable protection."""
    depots = set(range(game.network.depots))
    every = (p for size in range(len(depots) + 1) for p in combinations(depots, size))
    return {
        frozenset(p): max(
            cost(frozenset(lost))
            for lost in combinations(depots - set(p), min(game.attack, len(depots) - len(p)))
        )
        for p in every
        if game.affordable(p)
    }


def awkward_mission(seed):
    """Five nodes with one-way arcs, and windows from none to wide."""
    rng = np.random.default_rng(seed)
    pairs = [arc for arc in permutations(range(5), 2) if rng.random() < 0.5 or arc == (0, 4)]
    types, gap = rng.integers(1, 4), rng.choice([0, 0.5])
    return Mission(
        arcs=[(u, v, rng.integers(1, 6)) for u, v in pairs],
        starts=[rng.integers(0, 5, rng.integers(1, 3)) for _ in range(types)],
        speeds=rng.choice([0.5, 1, 2], types),
        demands=rng.permutation(5)[: 2 if types == 3 else 3],
        window=gap * (types - 1) + rng.choice([0, 1, 20]),
        gap=gap,
        sites=[[arc for arc in pairs if rng.random() < 0.3] for _ in range(5)],
        slowdown=rng.choice([0.5, 3]),
    )


def best_mission(mission, delayed):
    """Try all sequences. A schedule is a longest path, and a positive cycle is a deadlock."""
    lengths = np.full((mission.size, mission.size), np.inf)
    for u, v, length in mission.arcs:
        lengths[u, v] = length * (
            1 + mission.slowdown * sum((u, v) in mission.sites[k] for k in delayed)
        )
    distance, D, T = (
        dijkstra(csgraph_from_dense(lengths, np.inf)),
        len(mission.demands),
        len(mission.starts),
    )

    def sequences(starts):
        for order in permutations(range(D)):
            for cut in range(D + 1) if len(starts) == 2 else [D]:
                yield list(zip(starts, (order[:cut], order[cut:]), strict=False))

    best = np.inf
    for choice in product(*map(sequences, mission.starts)):
        need = np.full((D * T + 1, D * T + 1), -np.inf)  # the last node is time zero
        for t, assets in enumerate(choice):
            for start, order in assets:
                stops = [(-1, start), *((d * T + t, mission.demands[d]) for d in order)]
                for (i, u), (j, v) in pairwise(stops):
                    need[i, j] = distance[u, v] / mission.speeds[t]
        for d, t in product(range(D), range(1, T)):
            need[d * T + t - 1, d * T + t], need[d * T + T - 1, d * T] = (
                mission.gap,
                -mission.window,
            )
        if need.max() < np.inf:
            try:
                times = -bellman_ford(csgraph_from_dense(-need, np.inf), indices=D * T)
            except NegativeCycleError:
                continue
            best = min(best, times[T - 1 : D * T : T].sum())
    return None if best == np.inf else best
