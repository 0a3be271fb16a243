"""The *ways* between two stops: the paths that are each cheaper or safer than any other.

An exact method gets them all. A search gets *layers*: whole matrices, each with the ways that are
best at one price of hazard, from the cheapest paths to the safest. They stand side by side, so
that with `way` = layer × nodes, a leg costs `cost[tail, head + way]`. A plain network is one layer.
Where a duration limit counts another time than the cost, more layers follow, with quick paths.
"""

from collections.abc import Iterable, Sequence
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from vrpi.engine.run import Run
from vrpi.kernels.compiler import Array, Record, inline, layout
from vrpi.kernels.fronts import Labeling, label_paths, new_labeling
from vrpi.model.network import Network
from vrpi.model.paths import Leg, Paths, path_sums, pruned
from vrpi.model.plan import Route
from vrpi.model.reach import open_costs, passage
from vrpi.model.shapes import spread
from vrpi.model.units import typical

LAYERS = 16
LAYER_ENTRIES = 6_000_000  # in all layers together; a large network gets fewer
CHEAPEST, SAFEST = -1, -2  # in place of a label
EVERY_GAIN = 1e-13  # a path that is safer by less differs only in its rounding
NEAR, ROUNDABOUT = 15, 1.5  # a search looks this many times as far as a stop's 15th nearest
GAIN, DEPOT_GAIN = 0.03, 0.005  # the share of hazard by which its ways must differ
LARGE = 100_000  # arcs; with more, those shares grow, or the labels would outgrow the roads
FEW = 12  # ways of a pair, up to which each gets a layer
PRICED = (0.02, 0.8)  # the quantiles of the break-even prices that the layers span
SMALL = 20_000  # stops × arcs, up to which a search gets every way
SETUP_SHARE = 0.4  # of the time, at most
# The weights of cost and hazard, beside that of time, in the layers between the others:
BLENDS = ((1, 0), (0, 1), (1, 1), (0.3, 0), (3, 0), (0, 0.3), (0, 3), (0.3, 0.3), (3, 3))
BLEND_WORK = 4_000_000  # stops × arcs, in all those layers together
TOO_MANY = "The time or the memory ran out while listing the paths between the stops."
WAY = layout(
    cost=np.float64,
    hazard=np.float64,
    markup=np.float64,  # 1 / survival
    time=np.float64,
    cheaper=np.int32,  # the nearest layer below that has another way, or -1
    safer=np.int32,  # and above
)


class Tree(NamedTuple):
    """The labels that lead from one stop to the others."""

    parent: Array
    road: Array
    ends: Array  # (5, ways): the stop, cost, hazard, time and label of each


class Choices(NamedTuple):
    """The ways of each pair of nodes, cheapest first. The last one repeats to fill its row."""

    cost: Array  # (nodes, nodes, ways), infinite without any
    passage: Array
    counts: Array  # (nodes, nodes)


class Ways:
    """The ways of a network on risky roads. With `every`, they are all there if `complete`."""

    def __init__(self, network: Network, run: Run, every: bool) -> None:
        self.links, self.size, self.depots = network._links, network.size, network.depots
        self.depth = (
            int(np.clip(LAYER_ENTRIES // self.size**2, 2, LAYERS)) if network._has_risk else 2
        )
        self.every = every or self.size * len(self.links.arcs.head) <= SMALL
        self.trees: dict[int, Tree] = {}
        self.complete, self.finished = self.every, True
        self.paths = {CHEAPEST: self.links.cheapest, SAFEST: self.links.safest}
        labeling = new_labeling(self.links.arcs, self.links.stops)
        with run.part(1.0 if every else SETUP_SHARE, None) as part:
            for tail in range(self.size if self.depth > 2 else 0):
                if part.remaining <= 0:
                    self.complete = self.finished = False
                    break
                self.trees[tail] = self._grow(labeling, tail)
                part.report()

    def _grow(self, labeling: Labeling, tail: int) -> Tree:
        arcs, stops = self.links.arcs, self.links.stops
        cheapest, safest = (self.paths[kind].cost[tail] for kind in (CHEAPEST, SAFEST))
        radius, gain = safest.max(where=safest < np.inf, initial=0.0) * (1 + 1e-9), EVERY_GAIN
        if not self.every:
            excess = max(1.0, len(arcs.head) / LARGE)
            gain = DEPOT_GAIN * excess**0.5 if tail < self.depots else GAIN * excess**0.25
            if tail >= self.depots and self.size > NEAR:
                radius = min(radius, ROUNDABOUT * np.partition(cheapest, NEAR)[NEAR])
        count, found, complete = label_paths(labeling, arcs.exits[stops[tail]], radius, gain)
        self.complete &= complete
        labels, ends = labeling.labels[:count], labeling.ends[:found]
        used, parent = pruned(labels["parent"], ends["label"])
        order, at = np.argsort(stops), labels["vertex"][ends["label"]]
        low, high = (np.searchsorted(stops[order], at, side) for side in ("left", "right"))
        end, rank = spread(high - low)  # several stops may share a junction
        label = ends["label"][end]
        rows = [order[low[end] + rank], ends["cost"][end], labels["hazard"][label]]
        road = arcs.road[labels["arc"][used]].astype(np.int32)
        times = path_sums(np.where(parent < 0, 0.0, arcs.time[labels["arc"][used]])[None], parent)
        own = np.searchsorted(used, label)
        return Tree(parent.astype(np.int32), road, np.array([*rows, times[0, own], own]))

    def out_of(self, tail: int) -> tuple[Array, Array]:
        """Return the ways to each stop as (cost, hazard, time, label), by cost, and how many."""
        heads = np.arange(self.size)
        parts = [
            [
                heads,
                paths.cost[tail],
                paths.hazard[tail],
                paths.time[tail],
                np.full(self.size, kind),
            ]
            for kind, paths in self.paths.items()
        ]
        ways = np.hstack([*([self.trees[tail].ends] if tail in self.trees else []), *parts])
        cost, hazard = (ways[1:3].view(np.int64) + 2048) >> 12  # equal if they differ by rounding
        order = np.lexsort((hazard, cost, ways[0]))
        head = ways[0, order].astype(int)
        rank = np.unique(hazard[order], return_inverse=True)[1] - len(order) * head
        kept = np.append(True, rank[1:] < np.minimum.accumulate(rank)[:-1])
        count = np.bincount(head[kept])
        places = np.minimum(np.arange(count.max()), count[:, None] - 1)
        return ways[1:, order[kept][places + (np.cumsum(count) - count)[:, None]]], count

    @cached_property
    def quick(self) -> list[Paths]:
        """The quickest paths, after as many blends of time with cost and hazard as is cheap."""
        arcs = self.links.arcs
        cost, hazard, time = (m / (typical(m) or 1.0) for m in (arcs.cost, arcs.hazard, arcs.time))
        blends = [blend for blend in BLENDS if hazard.any() or not blend[1]]
        blends = blends[: BLEND_WORK // (self.size * len(arcs.head) + 100 * self.size**2)]
        paths = [Paths(arcs, time + a * cost + b * hazard, self.links.stops) for a, b in blends]
        return [*paths, self.links.quickest]

    def layers(self, hurried: bool = False) -> tuple[Array, Array]:
        """Return the ways of a search, as (nodes, nodes, layers), and the layers' prices of hazard.

        If `hurried`, the `quick` layers follow those that have a price.
        """
        prices, rungs, quick = self._prices(), np.arange(self.depth), self.quick if hurried else []
        table = np.zeros((self.size, self.size, self.depth + len(quick)), WAY)
        for layer, paths in enumerate(quick, start=self.depth):
            for measure in ("cost", "hazard", "time"):
                table[measure][..., layer] = getattr(paths, measure)
        for tail, row in enumerate(table[..., : self.depth]):
            (cost, hazard, time, _), count = self.out_of(tail)
            best = np.zeros((self.size, self.depth), int)
            best[:, 1:-1] = (cost[:, None] + prices[1:-1, None] * hazard[:, None]).argmin(axis=2)
            best[:, -1] = count - 1
            # A way that is best at no price may be the only one to fit. Of a few, keep them all.
            every = np.minimum.accumulate(best - rungs, axis=1) + rungs
            every = np.maximum(every, count[:, None] - self.depth + rungs)
            best = np.where(count[:, None] <= min(FEW, self.depth), every, best)
            row["cost"], row["hazard"] = (np.take_along_axis(m, best, 1) for m in (cost, hazard))
            row["time"] = np.take_along_axis(time, best, 1)
            row["cheaper"] = (best[:, None] < best[:, :, None]).sum(axis=2) - 1
            row["safer"] = (best[:, None] <= best[:, :, None]).sum(axis=2)
        table["safer"][table["safer"] == self.depth] = -1
        table["markup"] = np.exp(np.minimum(table["hazard"], 700))
        return table, prices

    def _prices(self) -> Array:
        """Spread the prices over those at which one way takes over from another."""
        slopes = [np.zeros(0)]
        for tail in list(self.trees)[:: 1 + len(self.trees) // 30]:
            (cost, hazard, *_), count = self.out_of(tail)
            cost, hazard = np.diff(cost[count > 1]), np.diff(hazard[count > 1])
            slopes.append(cost[hazard < 0] / -hazard[hazard < 0])
        every = np.concatenate(slopes)
        low, high = np.quantile(every, PRICED) if len(every) else (1.0, 1.0)
        return np.array([0, *np.geomspace(low / 2, 2 * high, self.depth - 2), np.inf])

    def legs(
        self, routes: Iterable[tuple[Sequence[int], Sequence[float]]]
    ) -> list[tuple[Leg, ...]]:
        """Return the roads of routes that are given by their nodes and the costs of their legs."""
        steps = [
            [
                (*arc, self._label(*arc, cost))
                for arc, cost in zip(pairwise(nodes), costs, strict=True)
            ]
            for nodes, costs in routes
        ]
        known = {
            kind: paths.legs((i, j) for route in steps for i, j, label in route if label == kind)
            for kind, paths in self.paths.items()
        }
        return [
            tuple(
                known[label][i, j] if label < 0 else self._roads(i, label) for i, j, label in route
            )
            for route in steps
        ]

    def _label(self, tail: int, head: int, cost: float) -> int:
        costs, *_, labels = self.out_of(tail)[0][:, head]
        return int(labels[np.abs(costs - cost).argmin()])

    def _roads(self, tail: int, label: int) -> Leg:
        tree, roads = self.trees[tail], []
        while tree.parent[label] >= 0:
            roads.append(int(tree.road[label]))
            label = tree.parent[label]
        return tuple(roads[::-1])


def ways_of(network: Network, run: Run, every: bool = False) -> Ways | None:
    """Return a network's ways, or `None` if it has no paths to choose."""
    if not network._chooses_paths:
        return None
    if every:
        return Ways(network, run, every)
    if network._links.ways is None or not network._links.ways.finished:
        network._links.ways = Ways(network, run, every)
    return network._links.ways


def legs_of(ways: Ways | None, cost: Array, rows: Sequence[Array]) -> list[tuple[Leg, ...]]:
    """Return the legs of a search's routes, whose stops have a `node` and a `way`."""
    if ways is None:
        return [()] * len(rows)
    costs = (cost[row["node"][:-1], (row["node"] + row["way"])[1:]] for row in rows)
    routes = [row["node"].tolist() for row in rows]
    legs = ways.legs(zip(routes, costs, strict=True))
    for r, (nodes, row) in enumerate(zip(routes, rows, strict=True)):
        own, layers = list(legs[r]), row["way"][1:].astype(int) // ways.size - ways.depth
        for k in np.flatnonzero(layers >= 0):
            (own[k],) = ways.quick[layers[k]].legs([(nodes[k], nodes[k + 1])]).values()
        legs[r] = tuple(own)
    return legs


def choices(network: Network, ways: Ways | None) -> Choices:
    """Lay out the ways for an exact method. A plain network's are its arcs."""
    if ways is None:
        single = np.ones((network.size, network.size), np.int64)
        return Choices(open_costs(network)[..., None], passage(network)[..., None], single)
    rows, counts = zip(*map(ways.out_of, range(network.size)), strict=True)
    widths = [((0, 0), (0, 0), (0, np.max(counts) - row.shape[2])) for row in rows]
    padded = [np.pad(row, width, "edge") for row, width in zip(rows, widths, strict=True)]
    cost, hazard, *_ = np.stack(padded, 1)
    chances = np.where(cost < np.inf, np.maximum(np.exp(-hazard), 1e-300), 0.0)
    chances[range(network.size), range(network.size)] = 0.0
    return Choices(cost, chances, np.array(counts))


@inline
def way_between(first_way: int, tail: Record, head: Record) -> int:
    """Return the way to a new stop: its neighbors' safer one, or in an empty route `first_way`."""
    return max(tail.way, head.way) if tail.node != head.node else first_way


def side_by_side(values: Array) -> tuple[Array, Array]:
    """Turn (tail, head, layer) into the matrices `[tail, head + way]` and `[head, tail + way]`."""
    size = len(values)
    return tuple(
        np.ascontiguousarray(values.transpose(axes)).reshape(size, -1)
        for axes in ((0, 2, 1), (1, 2, 0))
    )  # type: ignore[return-value]


def starting_ways(network: Network, table: Array, route: Route) -> list[int]:
    """Return for each stop of an earlier route the cheapest `way` that is as good as its leg."""
    roads, depth, ways = network.roads, table.shape[2], [0]
    for k, (tail, head) in enumerate(pairwise(route.nodes)):
        layer = depth // 2
        known = roads and k < len(route.legs) and all(0 <= i < len(table) for i in (tail, head))
        if roads and known and all(0 <= road < len(roads) for road in route.legs[k]):
            survival = np.prod(1 - roads.risk[list(route.legs[k])])
            own = table[tail, head]
            good = own["markup"] * survival <= 1 + 1e-9
            if network._limits_travel_time:
                good &= own["time"] <= roads._times[list(route.legs[k])].sum() * (1 + 1e-9)
            if survival:
                cheapest = np.where(good, own["cost"], np.inf).argmin()
                layer = int(cheapest) if good.any() else depth - 1
        ways.append(layer * len(table))
    return ways
