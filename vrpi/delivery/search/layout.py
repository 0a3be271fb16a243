"""Turn a problem's network into the arrays that all its chains share."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from vrpi.delivery.problem import Fulfillment, Shipping
from vrpi.delivery.search.kinds import kinds_of
from vrpi.delivery.search.neighbors import NEIGHBORS, plain_lists, priced_lists
from vrpi.delivery.search.state import MAX_MARKUP, Graph
from vrpi.delivery.search.tuning import Tuning, tuning_for
from vrpi.kernels.compiler import Array
from vrpi.kernels.legs import LegTable
from vrpi.kernels.neighbors import closest, transposed
from vrpi.kernels.ways import Layers, side_by_side
from vrpi.model.network import Network


class Layout(NamedTuple):
    """The graph, and on roads the table of its ways, with the prices of their layers."""

    graph: Graph
    ways: LegTable | None
    table: Array
    prices: Array
    tuning: Tuning


class Arcs(NamedTuple):
    """The measures of each arc: matrices, or on roads (tail, head, layer)."""

    cost: Array
    markup: Array  # 1 / survival
    time: Array | None  # only if a duration limit counts another time than the cost


def lay_out(problem: Shipping, layers: Layers) -> Layout:
    """Lay out the network for the kernel."""
    network, has_layers = problem.network, layers.legs is not None
    tuning = tuning_for(problem, has_layers)
    arcs, has_closed_arcs = _open_arcs(problem), network.closed.any()
    # The plain lists serve the ways around closed arcs, and any search that gets no better ones.
    prices_risk = network._has_risk and not has_layers and not isinstance(problem, Fulfillment)
    if has_closed_arcs or not (prices_risk or has_layers):
        nearest, safest = plain_lists(network, arcs.cost, arcs.markup)
    elif has_layers:  # the safest neighbors will come from the layers
        nearest = closest(arcs.cost, network.depots, NEIGHBORS)
    if has_closed_arcs:
        arcs = _with_ways_around(network, arcs, [nearest, safest])
    remoteness = arcs.cost[[kind._first_node for kind in network.fleet]].min(axis=0)

    if prices_risk:
        risk = arcs.markup - 1
        nearest, safest, tuning = priced_lists(problem, arcs.cost, risk, remoteness, tuning)
    if has_layers:
        arcs = _in_layers(problem, layers.table, arcs)
        safest = _safest_in_layers(network, layers)

    cost, cost_into = _out_and_into(arcs.cost)
    markup, markup_into = _out_and_into(arcs.markup)
    time, time_into = (cost, cost_into) if arcs.time is None else _out_and_into(arcs.time)
    is_customer = np.arange(network.size) >= network.depots
    must_deliver = (problem.target > 0) & (not problem.detours)
    graph = Graph(
        cost=cost,
        cost_into=cost_into,
        markup=markup,
        markup_into=markup_into,
        time=time,
        time_into=time_into,
        closed=np.array(network.closed),
        nearest=nearest,
        safest=safest,
        customers=np.flatnonzero(problem.target),
        target=np.array(problem.target),
        floor=np.zeros(network.size),
        passable=is_customer & (problem.split | ~must_deliver),
        must_deliver=must_deliver,
        remoteness=remoteness,
        kinds=kinds_of(problem),
        service=np.minimum(network.service, 2 * _longest_day(problem)),
    )
    return Layout(graph, layers.legs, layers.table, layers.prices, tuning)


def _open_arcs(problem: Shipping) -> Arcs:
    """Return the network's matrices, with an infinite cost and markup on each closed arc."""
    network = problem.network
    cost = np.where(network.closed, np.inf, network.cost)
    markup = 1 / np.maximum(1 - network.risk, 1 / MAX_MARKUP)
    markup[network.closed] = np.inf
    if not network._limits_travel_time:
        return Arcs(cost, markup, None)
    return Arcs(cost, markup, np.minimum(network.time, 2 * _longest_day(problem)))


def _with_ways_around(network: Network, arcs: Arcs, neighbor_lists: list[Array]) -> Arcs:
    """Give each closed arc the measures of a way around it, so that a move can price it."""
    # Those ways keep to the arcs of the depots and of near neighbors, which is much quicker.
    is_likely = np.zeros_like(network.closed)
    is_likely[: network.depots] = is_likely[:, : network.depots] = True
    for neighbors in neighbor_lists:
        np.put_along_axis(is_likely, neighbors, True, axis=1)
    around = partial(_around_closed, closed=network.closed, usable=is_likely | is_likely.T)
    hazard = np.minimum(around(np.log(arcs.markup)), math.log(MAX_MARKUP))
    markup = np.where(network.closed, np.exp(hazard), arcs.markup)
    return Arcs(around(arcs.cost), markup, None if arcs.time is None else around(arcs.time))


def _in_layers(problem: Shipping, table: Array, arcs: Arcs) -> Arcs:
    """Fill in the closed pairs of a table of ways from `arcs`, and return its measures."""
    closed = problem.network.closed
    for name, matrix in arcs._asdict().items():
        if matrix is not None:
            table[name][closed] = matrix[closed, None]
    np.minimum(table["markup"], MAX_MARKUP, out=table["markup"])
    np.minimum(table["time"], 2 * _longest_day(problem), out=table["time"])
    return Arcs(table["cost"], table["markup"], None if arcs.time is None else table["time"])


def _safest_in_layers(network: Network, layers: Layers) -> Array:
    """Return each node's best neighbors at the middle one of the prices of hazard."""
    middle = len(layers.prices) // 2
    price = layers.prices[middle] if len(layers.prices) > 2 else 0.0  # the last is infinite
    ways = layers.table[..., middle]
    weight = ways["cost"] + price * np.where(network.closed, 0.0, ways["hazard"])
    return closest(np.where(network.closed, np.inf, weight), network.depots, NEIGHBORS)


def _out_and_into(measure: Array) -> tuple[Array, Array]:
    """Return a measure by tail and by head, as `Graph` holds it."""
    return side_by_side(measure) if measure.ndim == 3 else (measure, transposed(measure))


def _longest_day(problem: Shipping) -> float:
    """Return a time that no vehicle with a limit has. More than that is simply too long."""
    return max(kind.max_duration or 0.0 for kind in problem.network.fleet) or 1.0


def _around_closed(weight: Array, closed: Array, usable: Array) -> Array:
    """Give each closed arc the weight of the best path between its ends, or a large one."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import dijkstra

    tails, heads = np.nonzero(usable & ~closed)
    lengths = np.maximum(weight[tails, heads], 1e-100)  # a sparse graph has no zero-length arcs
    graph = csr_array((lengths, (tails.astype(np.int32), heads.astype(np.int32))), closed.shape)
    sources = np.flatnonzero(closed.any(axis=1))
    paths = dijkstra(graph, indices=sources)
    paths[np.isinf(paths)] = 2 * max(lengths.max(), paths[np.isfinite(paths)].max())
    filled = weight.copy()
    filled[sources] = np.where(closed[sources], paths, weight[sources])
    return filled
