"""Paths between a depot and a site, on roads and on matrices alike.

On matrices a path may pass other sites, and on roads a zone that has a site. Its route must then
list that node, which it may do only once. No path passes another depot that it would have to list.
"""

from collections.abc import Collection, Iterable
from copy import copy
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from vrpi.model.graph import ENDLESS, Leg, RoadGraph
from vrpi.model.network import Network
from vrpi.model.scenarios import Scenarios
from vrpi.model.units import typical
from vrpi.model.validation import Floats
from vrpi.relief.outlook import mean_risks

TIE_BREAK = 1e-9  # the hazard of an arc of typical cost, so that of safe paths the cheapest wins
OUTLIER = 1e3  # a cost counts as at most this many typical ones, where it is mixed with hazard


class Way(NamedTuple):
    """The nodes that a path passes, and the places that it crosses before, between and after."""

    passed: tuple[int, ...]
    legs: tuple[Leg, ...]

    @property
    def places(self) -> list[int]:
        """All the roads or arcs, in the order of driving."""
        return [place for leg in self.legs for place in leg]


class Base(NamedTuple):
    """What decides the ways that a trip may take."""

    start: int  # its depot, or the node at which its vehicle is underway
    depot: int
    access: int | None  # the kind whose barred places it avoids, or `None` to avoid none

    @property
    def sort(self) -> tuple[int | None, bool]:
        """Bases of one sort share a search for their best chances, since each takes long."""
        return self.access, self.start == self.depot


class Tree(NamedTuple):
    """The paths of least weight from a node, or else `homeward` to it."""

    weight: Floats
    lengths: Floats  # for each node of the network
    neighbors: Any
    homeward: bool


class MatrixGraph(RoadGraph):
    """The open arcs of a network without roads. An arc's `road` is its place."""

    def __init__(self, network: Network) -> None:
        self.size = network.size
        self._keys = self.road = np.flatnonzero(~network.closed & ~np.eye(self.size, dtype=bool))
        self.tail, self.head = np.divmod(self.road.astype(np.int32), self.size)
        self.first = self._beginnings(self.tail)
        self.cost = network.cost.ravel()[self.road]
        self.time = np.minimum(network.time.ravel()[self.road], ENDLESS)


class Ways:
    """Answers questions about paths. A weight has an entry for each arc of `graph`."""

    def __init__(self, network: Network, scenarios: Scenarios) -> None:
        self.network, self.scenarios, roads = network, scenarios, network.roads
        self.graph = RoadGraph(roads, through_zones=True) if roads else MatrixGraph(network)
        self.vertices = np.arange(network.size) if network.junctions is None else network.junctions
        self.costs = (roads or network).cost.ravel()  # of each place
        self.times = roads._times if roads else network.time.ravel()
        is_listed = np.full(self.graph.size, roads is None)
        if roads:
            is_listed[roads.zones] = True
        self._leaves_listed = is_listed[self.graph.tail]
        # The node that a route lists to pass each vertex, or -1 if it needs none or there is none.
        self._node_at = np.full(self.graph.size, -1)
        self._node_at[self.vertices[network.depots :]] = np.arange(network.depots, network.size)
        self._node_at[~is_listed] = -1
        self._impassable = np.flatnonzero((is_listed & (self._node_at < 0))[self.graph.tail])
        self.relative_cost = np.minimum(self.graph.cost / (typical(self.graph.cost) or 1), OUTLIER)
        self._barred_arcs = np.zeros(0, np.int64)

    def open_to(self, kind: int | None) -> "Ways":
        """Return the same graph, on which no path takes a place that is barred to this kind."""
        if kind is None:
            return self
        ways = copy(self)
        ways._barred_arcs = np.flatnonzero(self.network._barred[kind][self.graph.road])
        return ways

    def is_listed(self, node: int) -> bool:
        """Return whether a path that passes this node has to list it."""
        return bool(self._node_at[self.vertices[node]] == node)

    def hazard(self, chances: Floats) -> Floats:
        """Return the hazard of each arc's mean risk, over scenarios with these weights."""
        risk = mean_risks(self.scenarios, chances / chances.sum(), len(self.costs))
        # It stays finite, since a road that is closed in these scenarios may be open in others.
        return -np.log1p(-np.minimum(risk[self.graph.road], 1 - TIE_BREAK))

    def direct(self, weight: Floats) -> Floats:
        """Return weights under which a path passes as few nodes as it can."""
        return weight + self._leaves_listed * (weight[weight < ENDLESS].sum() or 1.0)

    def tree(
        self, weight: Floats, nodes: Any, homeward: bool = False, avoided: Iterable[int] = ()
    ) -> Tree:
        """Return the best paths from the nearest of these nodes, or to it, around some others."""
        graph, sources = self.graph, np.unique(self.vertices[nodes])
        weight = weight.copy()
        weight[self._barred_arcs] = np.inf
        weight[self._impassable[~np.isin(graph.tail[self._impassable], sources)]] = np.inf
        for vertex in self.vertices[list(avoided)]:
            weight[graph.first[vertex] : graph.first[vertex + 1]] = np.inf
        lengths, neighbors = graph.search(weight, sources, backward=homeward, nearest=True)
        return Tree(weight, lengths[self.vertices], neighbors, homeward)

    def way(self, tree: Tree, site: int) -> Way | None:
        """Return a tree's path to or from a site, if it has one."""
        if tree.lengths[site] == np.inf:
            return None
        trail = [self.vertices.item(site)]
        while (vertex := tree.neighbors.item(trail[-1])) >= 0:
            trail.append(vertex)
        vertices = np.array(trail if tree.homeward else trail[::-1])
        arcs = self.graph.arcs_between(tree.weight, vertices[:-1], vertices[1:])
        places, nodes = self.graph.road[arcs].tolist(), self._node_at[vertices[1:-1]]
        cuts = [0, *(np.flatnonzero(nodes >= 0) + 1).tolist(), len(places)]
        legs = tuple(tuple(places[first:last]) for first, last in pairwise(cuts))
        return Way(tuple(nodes[nodes >= 0].tolist()), legs)

    def turned(self, way: Way) -> Way | None:
        """Return the same roads in the other direction, if one trip may drive them both ways."""
        roads = self.network.roads
        if roads is None or way.passed or not roads.two_way[way.places].all():
            return None
        return Way((), (way.legs[0][::-1],))

    def best_chances(self, bases: Collection[Base], homeward: bool = False) -> Floats:
        """Return, as (scenarios, nodes), the best chance to arrive from these starts, or at one."""
        best = np.zeros((len(self.scenarios), self.network.size))
        for k, (_, places, risks, lost, _) in enumerate(self.scenarios):
            if sources := [base.start for base in bases if base.depot not in lost]:
                hazard = np.zeros(len(self.costs))
                with np.errstate(divide="ignore"):
                    hazard[places] = -np.log1p(-risks)
                best[k] = np.exp(-self.tree(hazard[self.graph.road], sources, homeward).lengths)
        return best
