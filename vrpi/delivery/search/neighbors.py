"""Each node's neighbors: by cost and by risk, or by both at a price that a tight fleet raises."""

import numpy as np

from vrpi.delivery.problem import Shipping
from vrpi.delivery.search.tuning import Tuning
from vrpi.kernels.compiler import Array
from vrpi.kernels.neighbors import closest
from vrpi.model.network import Network
from vrpi.model.units import typical

NEIGHBORS = 40
# The price of risk in the nearest and in the safest list, in round trips for a sure loss.
NEAR_RISK, SAFE_RISK = 0.35, 1.1
FACTORS = 2 ** np.arange(0, 5.5, 0.5)  # by which a tight fleet may raise the price
LEEWAY = 1.4  # times the risk that a plan's arcs can afford on average: that of the listed ones
SAMPLE = 100  # customers


def plain_lists(network: Network, cost: Array, markup: Array) -> tuple[Array, Array]:
    """Return the cheapest and the safest neighbors of each node."""
    nearest = closest(cost, network.depots, NEIGHBORS)
    if not network.risk.any():
        return nearest, nearest
    tie_break = 1e-9 / (cost[~network.closed].max() or 1.0)  # of equally safe arcs, the cheapest
    return nearest, closest(markup + tie_break * cost, network.depots, NEIGHBORS)


def priced_lists(
    problem: Shipping, cost: Array, risk: Array, remoteness: Array, tuning: Tuning
) -> tuple[Array, Array, Tuning]:
    """Return a cheaper and a safer list for each node, and the settings that go with them."""
    network, trip = problem.network, 2 * typical(remoteness) or 1.0
    barred = np.where(network.closed | np.eye(network.size, dtype=bool), np.inf, cost)
    price = trip * (NEAR_RISK * SAFE_RISK) ** 0.5
    factor, spread = _tightened(problem, barred, risk, price)
    nearest, safest = (
        closest(barred + factor * share * trip * risk, network.depots, NEIGHBORS)
        for share in (NEAR_RISK, SAFE_RISK)
    )
    return nearest, safest, tuning._replace(hot=tuning.hot * spread, cold=tuning.cold * spread)


def _tightened(problem: Shipping, cost: Array, risk: Array, price: float) -> tuple[float, float]:
    """Return the factor on `price` at which the best arcs are safe enough for the fleet.

    The choices among those arcs then differ more in value. The second factor tells how much, and
    the temperatures follow it.
    """
    network, customers = problem.network, np.flatnonzero(problem.target)
    if np.isinf(network._total_capacity) or len(customers) < 6:
        return 1.0, 1.0
    stops = len(customers) / network._fleet_size
    affordable = 2 * (network._total_capacity / problem.target.sum() - 1) / (stops + 1)
    block, spreads = np.ix_(customers[:: 1 + len(customers) // SAMPLE], customers), []
    for factor in FACTORS:
        weight = cost[block] + factor * price * risk[block]
        best = np.argsort(weight, axis=1, kind="stable")[:, :5]
        ends = np.take_along_axis(weight, best[:, [0, -1]], axis=1)
        spreads.append(typical(np.diff(ends[np.isfinite(ends[:, 1])])))
        near_risk = np.take_along_axis(risk[block], best[:, :3], axis=1).mean(axis=1)
        if np.median(near_risk) <= LEEWAY * affordable:
            break
    return factor, float(np.clip(spreads[-1] / (spreads[0] or np.inf), 1, factor))
