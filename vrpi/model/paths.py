"""The cheapest, the safest and the quickest paths between the stops of a network on roads.

Closing a road leaves every path that avoids it the best of its kind. So roads that come from
`Roads.close` take over those paths, and search again only for the others.
"""

from collections import defaultdict
from collections.abc import Iterable
from copy import copy
from typing import Any

import numpy as np

from vrpi.model.graph import Leg, RoadGraph
from vrpi.model.roads import Roads
from vrpi.model.shapes import Integers
from vrpi.model.validation import Floats

BATCH = 1 << 21  # vertices of the trees that are held at once
TIE = 1e-12  # the weight of the other measure, which only decides between equals
ROUNDING = 1 + 1e-11  # two sums along the same path differ by less than this factor
# It takes four searches to tell which paths drive a road. With fewer stops than this for each road
# that closes, that is over half the work of starting afresh.
STOPS_PER_CLOSURE = 8
TRACED_PER_STOP = 30  # legs whose roads are remembered, since the next plan shares most of them


class Paths:
    """The path of least `weight` between each pair of stops, with its `cost`, `hazard` and `time`.

    All are infinite where there is no path. The trees are not kept, so `legs` searches again. Of
    tied paths it must find the one that was measured, so each pair remembers its search: how many
    of the `closed` roads were closed by then, and whether it ran backward.
    """

    def __init__(self, graph: RoadGraph, arc_weight: Floats, stops: Integers) -> None:
        self.graph, self.arc_weight, self.stops = graph, arc_weight, stops
        self.closed: tuple[int, ...] = ()
        shape = len(stops), len(stops)
        self.weight, self.cost, self.hazard, self.time = np.zeros((4, *shape))
        self._closures, self._is_backward = np.zeros(shape, np.int32), np.zeros(shape, bool)
        self._traced: dict[tuple[tuple[int, int], float], Leg] = {}  # by pair and search limit
        self._search_from(np.arange(len(stops)), arc_weight)
        self._mark_trivial_pairs()

    def without(self, roads: list[int]) -> "Paths":
        """Return the paths that are best once these roads are closed too."""
        is_stale = self._may_drive(roads)
        paths = copy(self)
        for name in ("weight", "cost", "hazard", "time", "_closures", "_is_backward"):
            setattr(paths, name, getattr(self, name).copy())
        paths.closed, paths._traced = (*self.closed, *roads), {}
        weight = self.graph.without(self.arc_weight, paths.closed)
        # One search mends a whole row, or backward a whole column. Each pair takes the fuller one.
        prefers_row = is_stale.sum(axis=1)[:, None] >= is_stale.sum(axis=0)
        tails = np.flatnonzero((is_stale & prefers_row).any(axis=1))
        paths._search_from(tails, weight)
        is_stale[tails] = False
        paths._search_backward(is_stale, weight)
        paths._mark_trivial_pairs()
        return paths

    def legs(self, pairs: Iterable[tuple[int, int]]) -> dict[tuple[int, int], Leg]:
        """Return the roads between these pairs of stops, which must have a path."""
        graph, stops, traced = self.graph, self.stops, self._traced
        found: dict[tuple[int, int], Leg] = {}
        searches = defaultdict(set)
        for pair in pairs:
            if stops[pair[0]] == stops[pair[1]]:
                found[pair] = ()
            else:
                backward = bool(self._is_backward[pair])
                source = stops[pair[1]] if backward else graph.exits[stops[pair[0]]]
                searches[self._closures[pair], backward, source].add(pair)
        for (closures, backward, source), wanted in searches.items():
            limit = max(self.weight.item(pair) for pair in wanted)
            if all((pair, limit) in traced for pair in wanted):
                found |= {pair: traced[pair, limit] for pair in wanted}
                continue
            weight = graph.without(self.arc_weight, self.closed[:closures])
            _, tree = graph.search(weight, source, backward=backward, limit=limit)
            for tail, head in wanted:
                end = graph.exits[stops[tail]] if backward else stops[head]
                leg = graph.leg(weight, tree, end, backward)
                found[tail, head] = traced[(tail, head), limit] = leg
        if len(traced) > TRACED_PER_STOP * len(stops):
            self._traced = {}
        return found

    @property
    def risk(self) -> Floats:
        """The risk of each path. Rounding never closes one."""
        return np.where(np.isinf(self.cost), 0, np.minimum(-np.expm1(-self.hazard), 1 - 2**-53))

    def _may_drive(self, roads: list[int]) -> Any:
        """Return for each pair whether a path over one of these roads is as good as its own."""
        graph, stops = self.graph, self.stops
        weight = graph.without(self.arc_weight, self.closed)
        over_roads = np.full(self.weight.shape, np.inf)
        for arc in graph.arcs_of(roads):
            before = graph.search(weight, graph.tail[arc], backward=True)[0][graph.exits[stops]]
            after = graph.search(weight, graph.head[arc])[0][stops]
            np.minimum(over_roads, before[:, None] + weight[arc] + after, out=over_roads)
        has_roads = np.isfinite(self.weight) & (stops[:, None] != stops)
        return has_roads & (over_roads <= self.weight * ROUNDING)

    def _search_from(self, tails: Integers, weight: Floats) -> None:
        """Measure all the paths from these stops."""
        count = max(1, BATCH // self.graph.size)
        for first in range(0, len(tails), count):
            rows = tails[first : first + count]
            lengths, trees = self.graph.search(weight, self.graph.exits[self.stops[rows]])
            self.weight[rows] = lengths[:, self.stops]
            leaves = np.arange(len(rows))[:, None], self.stops
            totals = self._totals(weight, trees, leaves, backward=False)
            self.cost[rows], self.hazard[rows], self.time[rows] = totals
        self._closures[tails], self._is_backward[tails] = len(self.closed), False

    def _search_backward(self, is_wanted: Any, weight: Floats) -> None:
        """Measure the paths of these pairs, by a search from each head."""
        graph, stops = self.graph, self.stops
        heads = np.flatnonzero(is_wanted.any(axis=0))
        count = max(1, BATCH // graph.size)
        for first in range(0, len(heads), count):
            columns = heads[first : first + count]
            lengths, trees = graph.search(weight, stops[columns], backward=True)
            tails, tree = np.nonzero(is_wanted[:, columns])
            pairs, leaves = (tails, columns[tree]), (tree, graph.exits[stops[tails]])
            self.weight[pairs] = lengths[leaves]
            totals = self._totals(weight, trees, leaves, backward=True)
            self.cost[pairs], self.hazard[pairs], self.time[pairs] = totals
        self._closures[is_wanted], self._is_backward[is_wanted] = len(self.closed), True

    def _mark_trivial_pairs(self) -> None:
        """Fill in the pairs that have no path, and those that share a junction."""
        is_apart, is_together = np.isinf(self.weight), self.stops[:, None] == self.stops
        for matrix in (self.cost, self.hazard, self.time, self.weight):
            matrix[is_apart] = np.inf
            matrix[is_together] = 0.0

    def _totals(self, weight: Floats, trees: Any, leaves: Any, backward: bool) -> Floats:
        """Add up the cost, the hazard and the time between some leaves and their roots.

        `leaves` index `trees`: they are the numbers of the trees, and the vertices.
        """
        graph, size = self.graph, self.graph.size
        offsets = size * np.arange(len(trees))[:, None]
        forest = np.where(trees < 0, -1, trees + offsets).ravel()
        tree, vertex = leaves
        leaves_in_forest = tree * size + vertex
        used, parent = _pruned(forest, leaves_in_forest.ravel())
        children = np.flatnonzero(parent >= 0)
        inner, outer = forest[used[children]] % size, used[children] % size
        tails, heads = (outer, inner) if backward else (inner, outer)
        arcs = graph.arcs_between(weight, tails, heads)
        values = np.zeros((3, len(used)))
        values[:, children] = graph.cost[arcs], graph.hazard[arcs], graph.time[arcs]
        sums = _sums_to_roots(values, parent) if backward else _sums_from_roots(values, parent)
        return sums.take(np.searchsorted(used, leaves_in_forest), axis=1)


# Both sums add a path's arcs in pairs from its last arc back, then those sums in pairs, and so on.
# So a path has the same totals to the last bit, whichever search found it.


def _sums_from_roots(values: Floats, parent: Integers) -> Floats:
    """Add up each row of `values` along paths that begin at the roots of a forest."""
    totals = np.hstack([values, np.zeros((len(values), 1))])
    up = np.append(parent, -1)  # the last entry stands above every root, and adds nothing
    while (up >= 0).any():
        totals += totals.take(up, axis=1)
        up = up[up]
    return totals


def _sums_to_roots(values: Floats, parent: Integers) -> Floats:
    """Add up each row of `values` along paths that end at the roots of a forest."""
    depth = _sums_from_roots(np.array([parent >= 0], float), parent)[0, :-1].astype(np.int64)
    arcs_above = np.maximum(depth - 1, 0)  # between the root and the arc into each vertex
    totals, up = values.copy(), parent.copy()
    for bit in range(int(arcs_above.max()).bit_length()):
        # Counted from the root, a path falls into blocks of 2^bit arcs. Each vertex has the sum of
        # its block so far, and `up` is the end of the block before. Join the blocks in pairs.
        joining = np.flatnonzero(arcs_above >> bit & 1)
        above = up[joining]
        for row in totals:
            row[joining] += row[above]
        up[joining] = up[above]
    return totals


def _pruned(parent: Any, leaves: Integers) -> tuple[Integers, Integers]:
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
        self.graph, self.stops, self.closed = RoadGraph(roads), stops, roads.closed
        self.fronts: dict[int, Any] = {}  # what searches have listed from each stop: see `Front`
        self._paths: dict[str, Paths] = {}

    @property
    def cheapest(self) -> Paths:
        """The cheapest paths, and among equals the safest."""
        return self._least("cost", "hazard")

    @property
    def safest(self) -> Paths:
        """The safest paths, and among equals the cheapest."""
        return self._least("hazard", "cost") if self.graph.hazard.any() else self.cheapest

    @property
    def quickest(self) -> Paths:
        """The quickest paths, and among equals the cheapest."""
        return self._least("time", "cost")

    def _least(self, measure: str, among_equals: str) -> Paths:
        if measure not in self._paths:
            values, others = getattr(self.graph, measure), getattr(self.graph, among_equals)
            tie = TIE
            if measure != "hazard":  # costs and times may be in any unit
                tie = 100 * TIE * (values[values > 0].min() if values.any() else 1.0)
            weight = values + tie * (others / (others.max(initial=0.0) or 1.0))
            self._paths[measure] = Paths(self.graph, weight, self.stops)
        return self._paths[measure]

    def inherit(self, earlier: "Links", roads: Roads) -> None:
        """Take over what still holds from the same `roads` with fewer of them closed."""
        closed = np.flatnonzero(self.closed & ~earlier.closed)
        if STOPS_PER_CLOSURE * len(closed) <= len(self.stops):
            for measure, paths in list(earlier._paths.items()):
                self._paths[measure] = paths.without(closed.tolist())
        if fronts := dict(earlier.fronts):
            # A listing that never came as far as a closed road would take the same course again.
            graph, ends = self.graph, np.r_[roads.tail[closed], roads.head[closed]]
            ends = np.union1d(ends, graph.exits[ends])
            away = np.full(graph.size, np.inf)
            if len(ends):
                away = graph.search(graph.cost, ends, backward=True, nearest=True)[0]
            for stop, front in fronts.items():
                if away[graph.exits[self.stops[stop]]] > front.radius * ROUNDING:
                    self.fronts[stop] = front


def links(roads: Roads, stops: Integers) -> Links:
    """Return the links between these junctions. The roads remember the last."""
    last: Any = vars(roads).get("_links")  # after `Roads.close`, those of the roads before it
    has_same_stops = last is not None and np.array_equal(last.stops, stops)
    if has_same_stops and last.closed is roads.closed:
        return last
    joined = Links(roads, stops)
    if has_same_stops:
        joined.inherit(last, roads)
    vars(roads)["_links"] = joined
    return joined


def sparse(tail: Integers, head: Integers, weight: Any, size: int) -> Any:
    """Return a graph for scipy. It adds up the weights of parallel arcs."""
    from scipy.sparse import csr_array

    return csr_array((weight, (tail.astype(np.int32), head.astype(np.int32))), (size, size))
