"""Small random roads, and brute force over every path on them. It shares no code with vrpi's."""

from itertools import combinations_with_replacement, pairwise, permutations, product

import numpy as np
from scipy.optimize import linprog

import vrpi


def awkward_roads(seed, customers=3, fleet=2, risky=True):
    """A few junctions, with dead ends, loops, zones, and parallel, one-way and closed roads."""
    rng = np.random.default_rng(seed)
    size = rng.integers(3, 7)
    tree = [(rng.integers(j), j) for j in range(1, size)]
    ends = np.array([*tree, *rng.integers(0, size, (rng.integers(2, 7), 2))])
    count = len(ends)
    cost = rng.integers(0, 12, count) if rng.random() < 0.5 else rng.uniform(1, 12, count)
    risk = np.clip(rng.uniform(0, 0.45, count) - cost / 40, 0, 1) * risky
    roads = vrpi.Roads(
        *ends.T,
        cost,
        np.where(rng.random(count) < 0.05, 1, risk),
        two_way=rng.random(count) < 0.85,
        zones=np.flatnonzero(rng.random(size) < 0.08),
    )
    stops = rng.integers(1, customers + 1)
    junctions = np.resize(rng.permutation(size), stops + 1)
    if rng.random() < 0.1:
        junctions[-1] = junctions[0 if rng.random() < 0.5 else 1]
    vehicles = int(rng.integers(1, fleet + 1))
    demand = np.r_[0, 1, rng.uniform(0.3, 2, stops - 1) * (rng.random(stops - 1) > 0.1)]
    demand *= rng.uniform(0.55, 0.97) * 10 * vehicles / demand.sum()
    return roads.network(junctions, demand, capacity=10, vehicles=vehicles)


def all_legs(roads, here, goal, seen=()):
    """Yield the roads of every path. A walk with a cycle is no cheaper and no safer."""
    if here == goal:
        yield ()
    elif not (seen and here in roads.zones):
        for k, ends in enumerate(zip(roads.tail, roads.head, strict=True)):
            for tail, head in [ends, ends[::-1]][: 1 + roads.two_way[k]]:
                if tail == here and head not in (*seen, here) and roads.risk[k] < 1:
                    for onward in all_legs(roads, head, goal, (*seen, here)):
                        yield k, *onward


def all_paths(roads, here, goal):
    """Yield the cost and survival of every path."""
    for leg in map(list, all_legs(roads, here, goal)):
        yield roads.cost[leg].sum(), np.prod(1 - roads.risk[leg])


def unbeaten(items):
    """Keep the (cost, survivals) that no other is as good as in every respect."""
    kept = []
    for cost, survival in sorted(items, key=lambda item: (item[0], -np.sum(item[1]))):
        if not any(np.all(other >= survival) for _, other in kept):
            kept.append((cost, survival))
    return kept


def all_road_routes(network):
    """Return the cost of each route, and its survival at every node; 0 where it does not stop."""
    at, routes = network.junctions, []
    nodes = range(network.size)
    paths = {(i, j): unbeaten(all_paths(network.roads, at[i], at[j])) for i in nodes for j in nodes}
    for length in range(1, network.size):
        for stops in permutations(nodes[1:], length):
            for legs in product(*(paths[arc] for arc in pairwise((0, *stops, 0)))):
                survival = np.zeros(network.size)
                survival[list(stops)] = np.cumprod([chance for _, chance in legs[:-1]])
                routes.append((sum(cost for cost, _ in legs), survival))
    return routes


def best_road_delivery(problem):
    """Return the optimum of a Delivery or Fulfillment, or None, by trying every set of routes."""
    network, values = problem.network, [0.0] * problem.maximize
    routes = unbeaten(all_road_routes(network))
    for count in range(1, network.vehicles + 1):
        for chosen in combinations_with_replacement(routes, count):
            cost, survival = sum(c for c, _ in chosen), np.array([s for _, s in chosen])
            if problem.maximize:
                values.append(_most_delivered(network, survival) - problem.cost_weight * cost)
            elif cost < min(values, default=np.inf) and _meets(problem, survival):
                values.append(cost)
    return (max if problem.maximize else min)(values, default=None)


def _most_delivered(network, survival):
    count, size = survival.shape
    rows = np.vstack(
        [np.kron(np.eye(count), np.ones(size)), np.hstack(list(map(np.diag, survival)))]
    )
    return -linprog(-survival.ravel(), rows, [network.capacity] * count + [*network.demand]).fun


def _meets(problem, survival):
    network = problem.network
    loads = network.demand / np.maximum(survival, 1e-99)
    if loads.min(axis=0).sum() > network.capacity * len(survival):
        return False
    if problem.split:
        return _most_delivered(network, survival) > network.demand.sum() - 1e-8
    return any(
        np.bincount(owner, loads[owner, range(network.size)]).max() <= network.capacity
        for owner in product(range(len(survival)), repeat=network.size)
    )


def road_points(problem):
    """Return the (cost, success) of every plan of a ReliableRouting."""
    network, needy = problem.network, problem.network.demand > 0
    routes = [
        (cost, survival[needy])
        for cost, survival in all_road_routes(network)
        if network.demand @ (survival > 0) <= network.capacity
    ]
    points = []
    for count in range(1, network.vehicles + 1):
        for chosen in combinations_with_replacement(routes, count):
            cost, survival = sum(c for c, _ in chosen), np.array([s for _, s in chosen])
            once, phi = ((survival > 0).sum(axis=0) == 1).all(), survival.sum(axis=0)
            if once and phi.min() >= problem.min_success and cost <= (problem.budget or np.inf):
                points.append((cost, phi.sum()))
    return points
