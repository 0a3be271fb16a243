"""The cheapest, the safest and the quickest paths between the stops of a network on roads.

Risk adds up along a path as its *hazard*, −log(survival).
"""

from collections.abc import Iterable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from vrpi.model.roads import Roads
from vrpi.model.shapes import Integers
from vrpi.model.validation import Floats

BATCH = 1 << 21  # vertices of the trees that are held at once
TIE = 1e-12  # the weight of the other measure, which only decides between equals
ENDLESS = 1e18  # stands for an infinite time, and is above any duration limit

Leg = tuple[int, ...]


class Arcs(NamedTuple):
    """The directions in which roads can be driven, ordered by their tails.

    The vertices are the junctions. A zone has a second vertex, which has its arcs out, so that
    no path runs through it.
    """

    tail: Integers
    head: Integers
    road: Integers
    cost: Floats
    hazard: Floats
    time: Floats
    exits: Integers  # (junctions,): the vertex from which a path leaves each
    size: int


def open_arcs(roads: Roads) -> Arcs:
    """Return the arcs of the roads that are open."""
    exits = np.arange(roads.size)
    exits[roads.zones] = roads.size + np.arange(len(roads.zones))
    tail, head, road = directions(roads, ~roads.closed & (roads.tail != roads.head))
    order = np.argsort(exits[tail], kind="stable")
    tail, head, road = exits[tail[order]], head[order], road[order]
    hazard = -np.log1p(-roads.risk[road])
    measures = roads.cost[road], hazard, np.minimum(roads._times[road], ENDLESS)
    return Arcs(tail, head, road, *measures, exits, roads.size + len(roads.zones))


def directions(roads: Roads, chosen: Any) -> tuple[Integers, Integers, Integers]:
    """Return the tail, head and road of each direction in which the chosen roads may be driven."""
    out, back = np.flatnonzero(chosen), np.flatnonzero(chosen & roads.two_way)
    tail, head = roads.tail, roads.head
    return np.r_[tail[out], head[back]], np.r_[head[out], tail[back]], np.r_[out, back]


def sparse(tail: Integers, head: Integers, weight: Any, size: int) -> Any:
    """Return a graph for scipy. It adds up the weights of parallel arcs."""
    from scipy.sparse import csr_array

    return csr_array((weight, (tail.astype(np.int32), head.astype(np.int32))), (size, size))


class Paths:
    """The path of least `weight` between each pair of stops, with its `cost`, `hazard` and `time`.

    All are infinite where there is no path. The trees are not kept, so `legs` searches again.
    """

    def __init__(self, arcs: Arcs, weight: Floats, stops: Integers) -> None:
        from scipy.sparse.csgraph import dijkstra

        order = np.lexsort((weight, arcs.tail, arcs.head))
        self.keys, best = np.unique((arcs.head * arcs.size + arcs.tail)[order], return_index=True)
        self.arcs, self.kept, self.stops = arcs, order[best], stops  # the best of parallel arcs
        self.graph = sparse(
            arcs.tail[self.kept], arcs.head[self.kept], weight[self.kept], arcs.size
        )
        self.weight, self.cost, self.hazard, self.time = np.zeros((4, len(stops), len(stops)))
        count = max(1, BATCH // arcs.size)
        for first in range(0, len(stops), count):
            rows = slice(first, first + count)
            sources = arcs.exits[stops[rows]]
            lengths, before = dijkstra(self.graph, indices=sources, return_predecessors=True)
            self.weight[rows] = lengths[:, stops]
            self.cost[rows], self.hazard[rows], self.time[rows] = self._totals(before)
        for matrix in (self.cost, self.hazard, self.time, self.weight):
            matrix[np.isinf(self.weight)] = np.inf
            matrix[stops[:, None] == stops] = 0.0

    def _arc(self, tail: Any, head: Any) -> Integers:
        return self.kept[np.searchsorted(self.keys, head * self.arcs.size + tail)]

    def _totals(self, before: Any) -> Floats:
        """Add up the three measures from each tree's root to the stops."""
        trees, size = before.shape
        offsets = size * np.arange(trees)[:, None]
        parent, leaves = (before + offsets * (before >= 0)).ravel(), offsets + self.stops
        used, up = pruned(parent, leaves.ravel())
        totals, inner = np.zeros((3, len(used))), np.flatnonzero(up >= 0)
        arc = self._arc(parent[used[inner]] % size, used[inner] % size)
        totals[:, inner] = self.arcs.cost[arc], self.arcs.hazard[arc], self.arcs.time[arc]
        return path_sums(totals, up)[:, np.searchsorted(used, leaves)]

    def legs(self, pairs: Iterable[tuple[int, int]]) -> dict[tuple[int, int], Leg]:
        """Return the roads between these pairs of stops, which must have a path."""
        from scipy.sparse.csgraph import dijkstra

        wanted: dict[int, set[int]] = {}
        for tail, head in pairs:
            wanted.setdefault(tail, set()).add(head)
        found = {}
        for tail, heads in wanted.items():
            source, limit = self.arcs.exits[self.stops[tail]], self.weight[tail, [*heads]].max()
            _, before = dijkstra(self.graph, indices=source, return_predecessors=True, limit=limit)
            for head in heads:
                trail = [self.stops[head]]
                while self.stops[head] != self.stops[tail] and trail[-1] != source:
                    trail.append(before[trail[-1]])
                vertices = np.array(trail[::-1], np.int64)
                roads = self.arcs.road[self._arc(vertices[:-1], vertices[1:])]
                found[tail, head] = tuple(roads.tolist())
        return found

    @property
    def risk(self) -> Floats:
        """The risk of each path. Rounding never closes one."""
        return np.where(np.isinf(self.cost), 0, np.minimum(-np.expm1(-self.hazard), 1 - 2**-53))


def path_sums(values: Floats, parent: Integers) -> Floats:
    """Add up each row of `values` from the roots of a forest down, by pointer doubling."""
    totals = np.pad(values, ((0, 0), (0, 1)))
    up = np.append(parent, -1)  # the last entry stands above every root, and adds nothing
    while (up >= 0).any():
        totals += totals.take(up, axis=1)
        up = up[up]
    return totals


def pruned(parent: Any, leaves: Integers) -> tuple[Integers, Integers]:
    """Return the vertices of a forest that lead to `leaves`, and each one's parent among those.

    A root's parent is negative.
    """
    marked = np.zeros(len(parent), bool)
    while len(leaves):
        marked[leaves] = True
        leaves = parent[leaves]
        leaves = leaves[leaves >= 0]
        leaves = leaves[~marked[leaves]]
    used = np.flatnonzero(marked)
    return used, np.where(parent[used] < 0, -1, np.searchsorted(used, parent[used]))


class Links:
    """What joins the stops on some roads. Networks that differ in other ways share one."""

    def __init__(self, roads: Roads, stops: Integers) -> None:
        self.arcs, self.stops = open_arcs(roads), stops
        self.ways: Any = None  # where a search leaves the other paths that it has listed

    @cached_property
    def cheapest(self) -> Paths:
        """The cheapest paths, and among equals the safest."""
        cost, hazard = self.arcs.cost, self.arcs.hazard
        short = cost[cost > 0].min() if cost.any() else 1.0
        return Paths(self.arcs, cost + 100 * TIE * short * _share(hazard), self.stops)

    @cached_property
    def safest(self) -> Paths:
        """The safest paths, and among equals the cheapest."""
        if not self.arcs.hazard.any():
            return self.cheapest
        return Paths(self.arcs, self.arcs.hazard + TIE * _share(self.arcs.cost), self.stops)

    @cached_property
    def quickest(self) -> Paths:
        """The quickest paths, and among equals the cheapest."""
        time = self.arcs.time
        short = time[time > 0].min() if time.any() else 1.0
        return Paths(self.arcs, time + 100 * TIE * short * _share(self.arcs.cost), self.stops)


def _share(values: Floats) -> Floats:
    return values / (values.max(initial=0.0) or 1.0)


def links(roads: Roads, stops: Integers) -> Links:
    """Return the links between these junctions. The roads remember the last."""
    last = vars(roads).get("_links")
    if last is None or not np.array_equal(last.stops, stops):
        last = vars(roads)["_links"] = Links(roads, stops)
    return last
