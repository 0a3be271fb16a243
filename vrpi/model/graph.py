"""The roads as a directed graph, which answers every question about shortest paths on them.

Risk adds up along a path as its *hazard*, −log(survival). A question comes with a weight for each
arc, and `without` gives the weights under which some roads cannot be driven.
"""

from collections.abc import Iterable
from copy import copy
from functools import cached_property
from typing import Any

import numpy as np

from vrpi.model.roads import Roads
from vrpi.model.shapes import Integers, spread
from vrpi.model.validation import Floats

ENDLESS = 1e18  # stands for an infinite time, and is above any duration limit

Leg = tuple[int, ...]


class RoadGraph:
    """An arc for each direction of the `chosen` roads, ordered by their tails and then their heads.

    By default those are the open roads. The vertices are the junctions. A zone has a second vertex,
    which has its arcs out, so that no path runs through it, unless `through_zones` allows that.
    `exits` has the vertex from which a path leaves each junction, and `first` tells where the arcs
    of each vertex begin.
    """

    def __init__(self, roads: Roads, chosen: Any = None, through_zones: bool = False) -> None:
        chosen = ~roads.closed if chosen is None else chosen
        zones = roads.zones[:0] if through_zones else roads.zones
        self.size = roads.size + len(zones)
        self.exits = np.arange(roads.size)
        self.exits[zones] = roads.size + np.arange(len(zones))
        tail, head, road = directions(roads, chosen & (roads.tail != roads.head))
        keys = self.exits[tail] * self.size + head
        order = np.argsort(keys, kind="stable")
        self._keys = keys[order]
        self.listed = order  # each arc's place among the `directions` of the roads
        self.tail, self.head, self.road = self.exits[tail[order]], head[order], road[order]
        self.first = self._beginnings(self.tail)
        self.cost = roads.cost[self.road]
        self.time = np.minimum(roads._times[self.road], ENDLESS)
        with np.errstate(divide="ignore"):  # a closed road may be among the chosen
            self.hazard = -np.log1p(-roads.risk[self.road])

    def arcs_of(self, roads: Iterable[int]) -> Integers:
        """Return the arcs of these roads."""
        order, ordered_roads = self._by_road
        wanted = np.fromiter(roads, np.int64)
        low = np.searchsorted(ordered_roads, wanted, "left")
        road, direction = spread(np.searchsorted(ordered_roads, wanted, "right") - low)
        return order[low[road] + direction]

    def without(self, weight: Floats, roads: Iterable[int]) -> Floats:
        """Return a copy of the weights that is infinite on these roads."""
        barred = weight.copy()
        if roads := list(roads):
            barred[self.arcs_of(roads)] = np.inf
        return barred

    def search(
        self,
        weight: Floats,
        sources: Any,
        *,
        backward: bool = False,
        limit: float = np.inf,
        nearest: bool = False,
    ) -> tuple[Floats, Any]:
        """Return the least weight from each source to each vertex, and the trees of those paths.

        A tree has each vertex's neighbor toward the source, or a negative number. The paths lead
        to the sources if `backward`. With `nearest`, all sources share one row.
        """
        from scipy.sparse.csgraph import dijkstra

        matrix = copy(self._backward if backward else self._forward)
        matrix.data = weight[self._by_head] if backward else weight
        lengths, trees, *_ = dijkstra(
            matrix, indices=sources, return_predecessors=True, limit=limit, min_only=nearest
        )
        return lengths, trees

    def arcs_between(self, weight: Floats, tails: Any, heads: Any) -> Integers:
        """Return the arc of least weight from each tail to its head. There must be one."""
        keys = np.asarray(tails, np.int64) * self.size + heads
        best = np.searchsorted(self._keys, keys)
        pairs = np.flatnonzero(self._has_parallel[best])
        rivals = best[pairs] + 1
        while len(pairs):
            is_better = weight[rivals] < weight[best[pairs]]
            best[pairs[is_better]] = rivals[is_better]
            has_more = self._has_parallel[rivals]
            pairs, rivals = pairs[has_more], rivals[has_more] + 1
        return best

    def leg(self, weight: Floats, tree: Any, vertex: int, backward: bool = False) -> Leg:
        """Return the roads between a vertex and the source of a tree, in the order of driving."""
        trail = [vertex]
        while (vertex := tree.item(vertex)) >= 0:
            trail.append(vertex)
        vertices = np.array(trail if backward else trail[::-1])
        return tuple(self.road[self.arcs_between(weight, vertices[:-1], vertices[1:])].tolist())

    @cached_property
    def _has_parallel(self) -> Any:
        """Whether the next arc joins the same vertices."""
        return np.append(np.diff(self._keys) == 0, False)

    @cached_property
    def _by_road(self) -> tuple[Integers, Integers]:
        order = np.argsort(self.road, kind="stable")
        return order, self.road[order]

    @cached_property
    def _by_head(self) -> Integers:
        return np.argsort(self.head, kind="stable")

    @cached_property
    def _forward(self) -> Any:
        return self._matrix(self.head, self.first)

    @cached_property
    def _backward(self) -> Any:
        return self._matrix(self.tail[self._by_head], self._beginnings(self.head))

    def _beginnings(self, ends: Integers) -> Any:
        return np.append(0, np.cumsum(np.bincount(ends, minlength=self.size))).astype(np.int32)

    def _matrix(self, neighbors: Integers, first: Any) -> Any:
        """Return a graph for scipy. Built from its rows, it keeps parallel arcs apart."""
        from scipy.sparse import csr_array

        return csr_array((self.cost, neighbors.astype(np.int32), first), (self.size, self.size))


def directions(roads: Roads, chosen: Any) -> tuple[Integers, Integers, Integers]:
    """Return the tail, head and road of each direction in which the chosen roads may be driven."""
    out, back = np.flatnonzero(chosen), np.flatnonzero(chosen & roads.two_way)
    tail, head = roads.tail, roads.head
    return np.r_[tail[out], head[back]], np.r_[head[out], tail[back]], np.r_[out, back]
