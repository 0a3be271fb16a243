"""Best costs and survivals over every subset of the customers, by dynamic programming.

Customers are numbered from 0 and are the bits of a subset. The depot is number n. On roads the
tables give each leg the cost of its cheapest way and the survival of its safest, and so are bounds.
"""

from typing import NamedTuple

import numpy as np

from vrpi.delivery.problem import Shipping
from vrpi.kernels.compiler import Array
from vrpi.kernels.legs import Choices
from vrpi.model.network import Network


class Tables(NamedTuple):
    """A problem in units of one vehicle's capacity, with its tables."""

    cost: Array  # (n + 1, n + 1), infinite where closed
    passage: Array  # (n + 1, n + 1)
    way_cost: Array  # (n + 1, n + 1, ways): see `Choices`
    way_passage: Array
    way_count: Array
    unit: float  # the capacity, or the most that a vehicle could ever need if that is less
    demand: Array  # (n,)
    through: Array  # [S, a]: the cheapest way from a through all of S to the depot
    within: Array  # [S, a]: the same through any part of S
    reach: Array  # [S, a, i]: the best survival from a to i, over nodes of S


def build_tables(problem: Shipping, choices: Choices, leeway: float) -> Tables:
    """Fill the tables, subsets of one size at a time. Limits are wider by the factor `leeway`."""
    network = problem.network
    n = network.customers
    order = np.ix_([*range(1, n + 1), 0], [*range(1, n + 1), 0])
    way_cost, way_passage, way_count = (
        np.ascontiguousarray(each[order])
        for each in (choices.cost, choices.passage, choices.counts)
    )
    cost, chances = way_cost[..., 0].copy(), way_passage[..., -1].copy()
    through = np.full((1 << n, n + 1), np.inf)
    through[0] = cost[:, n]
    within, reach = through.copy(), np.zeros((1 << n, n + 1, n))
    subsets = np.arange(1 << n)
    for size in range(1, n + 1):
        layer = subsets[np.bitwise_count(subsets) == size]
        for j in range(n):
            sets = layer[layer >> j & 1 == 1]
            rest = sets ^ (1 << j)
            through[sets] = np.minimum(through[sets], cost[:, j] + through[rest, j, None])
            within[sets] = np.minimum(within[sets], np.minimum(within[rest], through[sets]))
            onward = reach[rest, j]
            onward[:, j] = 1.0
            reach[sets] = np.maximum(reach[sets], chances[:, j, None] * onward[:, None, :])
    unit = min(problem._wider_capacities(leeway)[0], problem.target.sum() / worst_survival(network))
    demand = problem.target[1:] / unit
    return Tables(
        cost, chances, way_cost, way_passage, way_count, float(unit), demand, through, within, reach
    )


def worst_survival(network: Network) -> float:
    """Return a lower bound on the survival of any route. On roads, of any worth driving."""
    return float(np.where(network.closed, 1, 1 - network.risk).min(axis=0)[1:].prod())


def cheapest_finish(tables: Tables, last: int, remaining: int, visit_all: bool) -> list[int]:
    """Return the customers on the cheapest way home from `last`."""
    finish, path = tables.through if visit_all else tables.within, []
    while remaining and (visit_all or finish[remaining, last] < finish[0, last]):
        _, last = min(
            (tables.cost[last, j] + finish[remaining ^ (1 << j), j], j)
            for j in range(len(tables.demand))
            if remaining >> j & 1
        )
        remaining ^= 1 << last
        path.append(last)
    return path
