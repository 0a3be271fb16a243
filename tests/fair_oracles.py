"""Tiny fair problems, and their answers from trying every combination of routes."""

from itertools import combinations, product

import numpy as np
from fleet_oracles import every_route
from scipy.optimize import linprog
from scipy.sparse import block_diag

from vrpi import Fulfillment, Network, Vehicle

SAME_RATE = 1e-9


def fair_case(seed):
    """Two or three customers. Most numbers are round, since ties are what misleads a solver."""
    rng = np.random.default_rng(seed)

    def maybe(chance, value, otherwise=None):
        return value if rng.random() < chance else otherwise

    depots, customers = int(rng.integers(1, 3)), int(rng.integers(2, 4))
    size = depots + customers
    shape = (size, size)
    cost = rng.choice([0.0, 1, 2, 3, 5, 8, 13], shape)
    cost[rng.random(shape) < rng.choice([0, 0.15, 0.35])] = np.inf
    np.fill_diagonal(cost, 0)
    risk = maybe(0.7, rng.choice([0, 0, 0.05, 0.2, 0.5], shape), rng.uniform(0, 0.4, shape))
    unit = maybe(0.5, rng.choice([1.0, 1.0, 2.0]))
    demand = rng.integers(1, 9, customers) + maybe(0.2, rng.random(customers), 0)
    fleet = []
    for count in [(1,), (1,), (2,), (1, 1)][rng.integers(4)]:
        start = maybe(0.15, int(rng.integers(size)))
        kind = Vehicle(
            capacity=int(rng.integers(2, 9)),
            count=count,
            depot=int(rng.integers(depots)),
            max_duration=maybe(0.3, int(rng.integers(8, 30))),
            fixed_cost=maybe(0.4, 3, 0),
            loss_cost=maybe(0.4, 20, 0),
            start=start,
            underway=start is not None and rng.random() < 0.5,
        )
        fleet.append(kind)
    at_depots = np.zeros(depots)
    network = Network(
        demand=np.r_[at_depots, demand],
        depots=depots,
        fleet=fleet,
        cost=cost,
        risk=maybe(0.8, risk),
        time=maybe(0.5, rng.choice([0, 1, 2, 3, 5, 8, 13], shape)),
        service=maybe(0.3, np.r_[at_depots, rng.integers(0, 5, customers)]),
    )
    delivered = maybe(0.15, np.r_[at_depots, rng.integers(0, 4, customers)], 0)
    return Fulfillment(network, rng.choice([0.001, 0.001, 0.05]), unit, True, delivered)


def trips(network, kind):
    """Return a vehicle's choices as (cost, survival at each node), with 0 where it gives none."""
    must_drive = kind.underway and kind.start != kind.depot
    cheapest = {} if must_drive else {(0.0,) * network.size: 0.0}
    limit = np.inf if kind.max_duration is None else kind.max_duration
    for phi, cost, loss, time in every_route(network, kind):
        needy = [i for i in phi if network.demand[i]]
        for served in (s for k in range(len(needy) + 1) for s in combinations(needy, k)):
            if time + network.service[list(served)].sum() <= limit:
                survival = tuple(phi[i] if i in served else 0.0 for i in range(network.size))
                total = cost + kind.loss_cost * loss
                cheapest[survival] = min(total, cheapest.get(survival, np.inf))
    return [(cost, np.array(survival)) for survival, cost in cheapest.items()]


def best_fair(problem):
    """Return the highest lowest fill rate and the best objective at it; or None without a plan."""
    network, unit = problem.network, problem.unit or 0
    vehicles = [kind for kind in network.fleet for _ in range(kind.count)]
    choices = [trips(network, kind) for kind in vehicles]
    if not all(choices):
        return None
    counted = np.zeros(network.size, bool)
    for kind, options in zip(vehicles, choices, strict=True):
        for _, survival in options:
            counted |= (survival > 0) & (network.demand >= unit) & (kind.capacity >= unit)
    had = np.broadcast_to(problem.delivered, network.size) * (network.demand > 0)
    best_of = _in_whole_units if unit else _in_any_amounts
    rate, objective, received = best_of(problem, vehicles, choices, counted, had)
    if not counted.any():  # with no one in reach, the rate that is reported is everyone's
        needy = network.demand > 0
        rate = ((had + received)[needy] / (had + network.demand)[needy]).min()
    return rate, objective


def _in_whole_units(problem, vehicles, choices, counted, had):
    """List every load of every trip, and add up those of the vehicles in every way."""
    demand, unit = problem.network.demand, problem.unit
    totals = np.zeros((1, len(demand) + 1))  # the receipts, and last the cost
    for kind, options in zip(vehicles, choices, strict=True):
        room, loads = int(kind.capacity // unit), []
        for cost, survival in options:
            ranges = (range(1, room + 1) if phi else [0] for phi in survival)
            fitting = (units for units in product(*ranges) if sum(units) <= room)
            loads += [[*(unit * survival * units), cost] for units in fitting]
        totals = (totals[:, None] + np.array(loads)).reshape(-1, len(demand) + 1)
        totals = totals[(totals[:, :-1] <= demand * (1 + 1e-9)).all(axis=1)]
    received, cost = totals[:, :-1], totals[:, -1]
    rates = ((had + received)[:, counted] / (had + demand)[counted]).min(axis=1, initial=1)
    objectives = received.sum(axis=1) - problem.cost_weight * cost
    best = np.where(rates >= rates.max() - SAME_RATE, objectives, -np.inf).argmax()
    return rates[best], objectives[best], received[best]


def _in_any_amounts(problem, vehicles, choices, counted, had):
    """Solve two LPs for every combination of trips. All combinations go in one call, as blocks.

    A block's variables are what each vehicle sends to each node, and last the lowest fill rate.
    """
    demand, size, count = problem.network.demand, problem.network.size, len(vehicles)
    loads = np.c_[np.kron(np.eye(count), np.ones(size)), np.zeros(count)]
    limits = np.r_[[kind.capacity for kind in vehicles], demand, had[counted], 1]
    rate_column = np.eye(count * size + 1)[-1]
    blocks, gains, costs = [], [], []
    for combination in product(*choices):
        receipts = np.column_stack([*(np.diag(phi) for _, phi in combination), np.zeros(size)])
        floors = np.outer(had + demand, rate_column) - receipts
        blocks.append(np.vstack([loads, receipts, floors[counted], rate_column]))
        gains.append(receipts.sum(axis=0))
        costs.append(sum(cost for cost, _ in combination))

    def maximize(which, worth, least):
        matrix = block_diag([blocks[k] for k in which])
        bounds = np.c_[np.outer(least, rate_column).ravel(), np.full(worth.size, np.inf)]
        found = linprog(-worth.ravel(), matrix, np.tile(limits, len(which)), bounds=bounds)
        return found.x.reshape(worth.shape)

    every = np.arange(len(blocks))
    rates = maximize(every, np.tile(rate_column, (len(every), 1)), 0 * every)[:, -1]
    fairest = every[rates >= rates.max() - SAME_RATE]
    gains, costs = np.array(gains)[fairest], np.array(costs)[fairest]
    goods = (maximize(fairest, gains, rates[fairest]) * gains).sum(axis=1)
    return rates.max(), (goods - problem.cost_weight * costs).max(), np.zeros(size)
