"""The ways between the stops (see `legs.py`), laid out for a search.

A search gets *layers*: whole matrices, each with the ways that are best at one price of hazard,
from the cheapest paths to the safest. They stand side by side, so that with `way` = layer × nodes,
a leg costs `cost[tail, head + way]`. A plain network is one layer. Where a duration limit counts
another time than the cost, more layers follow, with quick paths.
"""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from vrpi.engine.run import Run
from vrpi.kernels.compiler import Array, Record, inline, layout
from vrpi.kernels.legs import LegTable, likely_legs
from vrpi.model.graph import Leg
from vrpi.model.network import Network
from vrpi.model.paths import Paths
from vrpi.model.plan import Route
from vrpi.model.roads import Roads
from vrpi.model.shapes import spread
from vrpi.model.units import typical

LAYERS = 16  # the prices of hazard at which each pair keeps its best path
LAYER_ENTRIES = 6_000_000  # in all layers together; a large network gets fewer
FEW = 12  # ways of a pair, up to which each gets a layer
PRICED = (0.02, 0.8)  # the quantiles of the break-even prices that the layers span
SAMPLE = 30  # stops, about, from whose ways those prices are taken
SETUP_SHARE = 0.4  # of the time at most, since listing paths must leave most of it to the search
# The weights of cost and hazard, beside that of time, in the layers between the others:
BLENDS = ((1, 0), (0, 1), (1, 1), (0.3, 0), (3, 0), (0, 0.3), (0, 3), (0.3, 0.3), (3, 3))
BLEND_WORK = 4_000_000  # stops × arcs, in all those layers together
TOO_MANY = "The time or the memory ran out while listing the paths between the stops."
WAY = layout(
    cost=np.float64,
    hazard=np.float64,
    markup=np.float64,  # 1 / survival
    time=np.float64,
    leg=np.int32,  # its id
    cheaper=np.int16,  # the nearest layer below that has another way, or -1
    safer=np.int16,  # and above
)


class Layers(NamedTuple):
    """The ways of a search. A network that has no paths to choose has no `legs`, and no entries."""

    legs: LegTable | None
    table: Array  # (nodes, nodes, layers) of `WAY`
    prices: Array  # of hazard, in each layer but the quick ones

    @property
    def is_complete(self) -> bool:
        """Whether more time would have listed no more ways."""
        lists_ways = len(self.prices) > 2
        return self.legs is None or not lists_ways or len(self.legs.fronts) == self.legs.size


def no_layers() -> Layers:
    """Return the layers of a search that keeps to the network's matrices."""
    return Layers(None, np.zeros((0, 0, 1), WAY), np.zeros(1))


def layers_of(network: Network, run: Run, with_quick_paths: bool = False) -> Layers:
    """List a network's ways in a share of the run, and sort them into layers."""
    if not network._chooses_paths:
        return no_layers()
    depth = int(np.clip(LAYER_ENTRIES // network.size**2, 2, LAYERS)) if network._has_risk else 2
    if depth > 2:
        with run.part(SETUP_SHARE, None) as part:
            legs = likely_legs(network, part)
    else:  # there are only the cheapest and the safest paths
        legs = LegTable(network, {})
    prices = _prices(legs, depth)
    ranks = _best_ranks(legs, prices)
    quick = [legs.add(paths).ravel() for paths in _quick_paths(network)] if with_quick_paths else []
    ids = np.vstack([legs.first.ravel() + ranks, *quick])

    ways = np.zeros(len(legs.legs.cost), WAY)
    ways["cost"], ways["hazard"], ways["time"] = legs.legs.cost, legs.legs.hazard, legs.legs.time
    ways["markup"] = np.exp(np.minimum(legs.legs.hazard, 700))
    ways["leg"] = np.arange(len(ways))
    table = ways.take(ids.T)
    table["cheaper"][:, :depth], table["safer"][:, :depth] = _other_layers(ranks)
    return Layers(legs, table.reshape(network.size, network.size, -1), prices)


def _prices(table: LegTable, depth: int) -> Array:
    """Spread the prices over those at which one way takes over from another."""
    tails = list(table.fronts)[:: 1 + len(table.fronts) // SAMPLE]
    pair, rank = spread(table.count[tails].ravel() - 1)
    ids, legs = table.first[tails].ravel()[pair] + rank, table.legs
    break_even = (legs.cost[ids + 1] - legs.cost[ids]) / (legs.hazard[ids] - legs.hazard[ids + 1])
    low, high = np.quantile(break_even, PRICED) if len(ids) else (1.0, 1.0)
    return np.array([0, *np.geomspace(low / 2, 2 * high, depth - 2), np.inf])


def _best_ranks(table: LegTable, prices: Array) -> Array:
    """Return, as (layers, pairs), which of its ways each pair has in each layer."""
    count, legs, depth = table.count.ravel().astype(np.int32), table.legs, len(prices)
    # With the pairs in falling order of their counts, those that have a way of some rank are first.
    order = np.argsort(-count)
    first, having = table.first.ravel()[order], len(count) - np.bincount(count).cumsum()
    inner = prices[1:-1, None]
    least = legs.cost[first[: having[1]]] + inner * legs.hazard[first[: having[1]]]
    priced = np.zeros(least.shape, np.int32)
    for rank in range(1, count.max()):
        pairs = slice(having[rank])
        ids = first[pairs] + rank
        value = legs.cost[ids] + inner * legs.hazard[ids]
        np.copyto(priced[:, pairs], rank, where=value < least[:, pairs])
        np.minimum(least[:, pairs], value, out=least[:, pairs])
    best = np.zeros((depth, len(count)), np.int32)
    best[1:-1, order[: having[1]]] = priced
    best[-1] = count - 1
    # A way that is best at no price may be the only one to fit. Of a few, keep them all.
    has_few, rank = count <= min(FEW, depth), best[0].copy()
    for layer in range(1, depth):
        rank = np.minimum(best[layer], rank + 1)
        np.copyto(best[layer], np.maximum(rank, count - depth + layer), where=has_few)
    return best


def _other_layers(ranks: Array) -> tuple[Array, Array]:
    """Return, as (pairs, layers), the nearest layers below and above that have another way."""
    cheaper, safer = np.full((2, *ranks.shape), -1, np.int16)
    differs = ranks[1:] != ranks[:-1]
    for layer in range(len(differs)):
        cheaper[layer + 1] = np.where(differs[layer], layer, cheaper[layer])
    for layer in reversed(range(len(differs))):
        safer[layer] = np.where(differs[layer], layer + 1, safer[layer + 1])
    return cheaper.T, safer.T


def _quick_paths(network: Network) -> list[Paths]:
    """Return the quickest paths, after as many blends of time with cost and hazard as is cheap."""
    links, graph = network._links, network._links.graph
    cost, hazard, time = (m / (typical(m) or 1.0) for m in (graph.cost, graph.hazard, graph.time))
    blends = [blend for blend in BLENDS if hazard.any() or not blend[1]]
    blends = blends[: BLEND_WORK // (network.size * len(graph.head) + 100 * network.size**2)]
    paths = [Paths(graph, time + a * cost + b * hazard, links.stops) for a, b in blends]
    return [*paths, links.quickest]


def legs_of(legs: LegTable | None, table: Array, rows: Sequence[Array]) -> list[tuple[Leg, ...]]:
    """Return the legs of a search's routes, whose stops have a `node` and a `way`."""
    if legs is None:
        return [()] * len(rows)
    ids = table["leg"]
    return legs.roads(
        [ids[row["node"][:-1], row["node"][1:], row["way"][1:] // legs.size] for row in rows]
    )


@inline
def way_between(first_way: int, tail: Record, head: Record) -> int:
    """Return the way to a new stop: its neighbors' safer one, or in an empty route `first_way`."""
    return max(tail.way, head.way) if tail.node != head.node else first_way


def side_by_side(values: Array) -> tuple[Array, Array]:
    """Turn (tail, head, layer) into the matrices `[tail, head + way]` and `[head, tail + way]`."""
    size = len(values)
    out_of = np.ascontiguousarray(values.transpose(0, 2, 1))
    into = np.ascontiguousarray(out_of.transpose(2, 1, 0))
    return out_of.reshape(size, -1), into.reshape(size, -1)


def passage_of(roads: Roads, leg: Leg) -> float:
    """Return the chance of getting through a leg."""
    return math.prod([1 - risk for risk in map(roads.risk.item, leg)])


def starting_ways(network: Network, table: Array, routes: Sequence[Route]) -> list[list[int]]:
    """Return for each stop of some earlier routes the cheapest `way` that is as good as its leg."""
    roads, size, depth = network.roads, len(table), table.shape[2]
    middle = depth // 2 * size  # for the legs that tell nothing
    found = [[0] + [middle] * (len(route.nodes) - 1) for route in routes]
    if roads is None or not size:
        return found
    known, counts_time = [], network._limits_travel_time
    for r, route in enumerate(routes):
        for k, ((tail, head), leg) in enumerate(
            zip(pairwise(route.nodes), route.legs, strict=False)
        ):
            has_stops = 0 <= tail < size and 0 <= head < size
            has_roads = not leg or (min(leg) >= 0 and max(leg) < len(roads))
            if not (has_stops and has_roads):
                continue
            if survival := passage_of(roads, leg):
                time = roads._times.take(leg).sum() if counts_time else np.inf
                known.append((r, k + 1, tail, head, survival, time))
    if not known:
        return found
    of_route, stops, tails, heads, survivals, times = zip(*known, strict=True)
    ways = table[tails, heads]
    is_good = ways["markup"] * np.array(survivals)[:, None] <= 1 + 1e-9
    is_good &= ways["time"] <= np.array(times)[:, None] * (1 + 1e-9)
    cheapest = np.where(is_good, ways["cost"], np.inf).argmin(axis=1)
    layers = np.where(is_good.any(axis=1), cheapest, depth - 1)
    for r, k, layer in zip(of_route, stops, layers.tolist(), strict=True):
        found[r][k] = layer * size
    return found
