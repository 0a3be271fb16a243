"""Turn a problem's network into the arrays that all its chains share."""

import math
from typing import NamedTuple

import numpy as np

from vrpi.delivery.problem import Shipping
from vrpi.delivery.search.kinds import kinds_of
from vrpi.delivery.search.neighbors import NEIGHBORS, plain_lists, priced_lists
from vrpi.delivery.search.state import MAX_MARKUP, Graph
from vrpi.delivery.search.tuning import Tuning, tuning_for
from vrpi.kernels.compiler import Array
from vrpi.kernels.legs import LegTable
from vrpi.kernels.neighbors import closest, transposed
from vrpi.kernels.ways import Layers, side_by_side


class Layout(NamedTuple):
    """The graph, and on roads the table of its ways, with the prices of their layers."""

    graph: Graph
    ways: LegTable | None
    table: Array
    prices: Array
    tuning: Tuning


def lay_out(problem: Shipping, layers: Layers) -> Layout:
    """Lay out the network for the kernel."""
    network, depots = problem.network, problem.network.depots
    ways, table, prices = layers
    closed = np.array(network.closed)
    cost = np.where(closed, np.inf, network.cost)
    markup = 1 / np.maximum(1 - network.risk, 1 / MAX_MARKUP)
    markup[closed] = np.inf
    tuning = tuning_for(problem, ways is not None)
    if closed.any() or not (tuning.safe_risk or ways):
        nearest, safest = plain_lists(network, cost, markup)
    elif not tuning.safe_risk:  # the safest neighbors will come from the layers
        nearest = closest(cost, depots, NEIGHBORS)
    time = cost
    if network._limits_travel_time:
        time = np.minimum(network.time, 2 * _longest_day(problem))
    if closed.any():
        around = closed, depots, (nearest, safest)
        cost = _around_closed(cost, *around)
        time = _around_closed(time, *around) if network._limits_travel_time else cost
        logs = _around_closed(np.log(markup), *around)
        markup = np.where(closed, np.exp(np.minimum(logs, math.log(MAX_MARKUP))), markup)
    remoteness = cost[[kind._first_node for kind in network.fleet]].min(axis=0)
    if tuning.safe_risk:
        nearest, safest, tuning = priced_lists(problem, cost, markup - 1, remoteness, tuning)
    measures = {"cost": cost, "markup": markup}
    if network._limits_travel_time:
        measures["time"] = time
    if ways:
        for name, matrix in measures.items():
            table[name][closed] = matrix[closed, None]
        np.minimum(table["markup"], MAX_MARKUP, out=table["markup"])
        np.minimum(table["time"], 2 * _longest_day(problem), out=table["time"])
        middle = table[..., len(prices) // 2]
        price = prices[len(prices) // 2] if len(prices) > 2 else 0.0
        weight = middle["cost"] + price * np.where(closed, 0.0, middle["hazard"])
        safest = closest(np.where(closed, np.inf, weight), depots, NEIGHBORS)
    pairs = {
        name: side_by_side(table[name]) if ways else (matrix, transposed(matrix))
        for name, matrix in measures.items()
    }
    pairs.setdefault("time", pairs["cost"])
    customer = np.arange(network.size) >= depots
    obliged = (problem.target > 0) & (not problem.detours)
    graph = Graph(
        **{name: pair[0] for name, pair in pairs.items()},
        **{f"{name}_into": pair[1] for name, pair in pairs.items()},
        closed=closed,
        nearest=nearest,
        safest=safest,
        customers=np.flatnonzero(problem.target),
        target=np.array(problem.target),
        floor=np.zeros(network.size),
        passable=(customer & (problem.split | ~obliged)),
        must_deliver=obliged,
        remoteness=remoteness,
        kinds=kinds_of(problem),
        service=np.minimum(network.service, 2 * _longest_day(problem)),
    )
    return Layout(graph, ways, table, prices, tuning)


def _longest_day(problem: Shipping) -> float:
    """Return a time that no vehicle with a limit has. More than that is simply too long."""
    return max(kind.max_duration or 0.0 for kind in problem.network.fleet) or 1.0


def _around_closed(
    weight: Array, closed: Array, depots: int, neighbors: tuple[Array, ...]
) -> Array:
    """Give each closed arc the weight of the best path between its ends, or a large one."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import dijkstra

    kept = np.zeros_like(closed)
    kept[:depots] = kept[:, :depots] = True
    for lists in neighbors:
        np.put_along_axis(kept, lists, True, axis=1)
    tails, heads = np.nonzero((kept | kept.T) & ~closed)
    lengths = np.maximum(weight[tails, heads], 1e-100)  # a sparse graph has no zero-length arcs
    graph = csr_array((lengths, (tails.astype(np.int32), heads.astype(np.int32))), closed.shape)
    sources = np.flatnonzero(closed.any(axis=1))
    paths = dijkstra(graph, indices=sources)
    paths[np.isinf(paths)] = 2 * max(lengths.max(), paths[np.isfinite(paths)].max())
    filled = weight.copy()
    filled[sources] = np.where(closed[sources], paths, weight[sources])
    return filled
