"""Drive a plan on roads with drivers who look for another way when they find a road closed.

A road is open or closed for the whole period. A driver learns which on reaching it, and tells no
one. They then take the cheapest way to their next stop that they do not know to be closed, and give
up a stop to which none is left.
"""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from vrpi.analysis.drives import Failures
from vrpi.model.legs import crossings
from vrpi.model.network import Network
from vrpi.model.paths import Leg
from vrpi.model.plan import Route, exceeds
from vrpi.model.validation import Floats

REMEMBERED = 100_000  # ways around, and trips
NEAR = 3  # times the typical cost to the nearest stop: how far a first search looks


class Trip(NamedTuple):
    """How one route went."""

    missed: tuple[tuple[int, int], ...]  # the index of each stop given up, and the road to blame
    extra_cost: float
    late: bool
    stranded: bool


class Detours:
    """`stopped` adds up, for each road, the vehicles that gave up a stop for it and those loads."""

    width = 0

    def __init__(self, network: Network, routes: Sequence[Route], failures: Failures) -> None:
        assert network.roads is not None
        self.network, self.roads, self.routes, self.failures = (
            network,
            network.roads,
            routes,
            failures,
        )
        self.stops, self.costs = network._links.stops.tolist(), [r.cost(network) for r in routes]
        self.driven = [{road for leg in route.legs for road in leg} for route in routes]
        risk = np.where(self.roads.closed, 0.0, self.roads.risk) * failures.independent
        self.hazards = np.cumsum(-np.log1p(-risk))
        self.way = lru_cache(REMEMBERED)(_Graph(network).way)
        self.trip = lru_cache(REMEMBERED * (not failures.independent))(self._trip)
        self.stopped: dict[Any, Floats] = {}

    def run(self, periods: int, generator: np.random.Generator) -> tuple[Floats, dict[str, Floats]]:
        """Return the receipts, as (periods, nodes), and each period's other figures."""
        receipts, figures = np.zeros((periods, self.network.size)), np.zeros((3, periods))
        arrives = [np.ones((periods, len(route.nodes)), bool) for route in self.routes]
        for day, closed in enumerate(self._closures(periods, generator)):
            for r, route in enumerate(self.routes):
                if not closed.isdisjoint(self.driven[r]):
                    missed, *own = self.trip(r, closed)
                    figures[:, day] += own
                    for i, (k, road) in enumerate(missed):
                        arrives[r][day, k] = False
                        self.stopped[road] = self.stopped.get(road, 0) + np.array(
                            [not i, route.sent[k]]
                        )
        for route, reached in zip(self.routes, arrives, strict=True):
            receipts[:, route.nodes[:-1]] += (reached * np.array(route.sent))[:, :-1]
        names = ["extra_cost", "late_vehicles", "stranded_vehicles"]
        found = dict(zip(names, figures, strict=True))
        return receipts, {
            k: v for k, v in found.items() if self.network._has_duration_limit or k != names[1]
        }

    def _closures(self, periods: int, generator: np.random.Generator) -> Iterator[frozenset[int]]:
        """Yield each period's closed roads. Failures are a Poisson process along all the hazard."""
        total = self.hazards[-1]
        for k in self.failures.draw(periods, generator):
            closed = self.failures.scenarios[k].closed
            if total:
                hits = np.searchsorted(
                    self.hazards, generator.uniform(0, total, generator.poisson(total)), "right"
                )
                closed = closed.union(hits.tolist())
            yield closed

    def _trip(self, r: int, closed: frozenset[int]) -> Trip:
        route, network, roads = self.routes[r], self.network, self.roads
        here, known, blame = self.stops[route.nodes[0]], frozenset[int](), -1
        driven: list[int] = []
        missed, service = [], network.service[route.nodes[0]] * bool(route.sent[0])
        for k, planned in enumerate(route.legs, start=1):
            goal = self.stops[route.nodes[k]]
            as_planned = here == self.stops[route.nodes[k - 1]] and known.isdisjoint(planned)
            way = planned if as_planned else self.way(here, goal, known)
            while way is not None and not closed.isdisjoint(way):
                for road, junction, _ in crossings(roads, here, way):
                    if road in closed:
                        here, known, blame = junction, known | {road}, road
                        break
                    driven.append(road)
                way = self.way(here, goal, known)
            if way is not None:
                here, driven = goal, driven + list(way)
                service += network.service[route.nodes[k]] * bool(route.sent[k])
            elif route.sent[k]:
                missed.append((k, blame))
        limit = network.fleet[route._kind(network)]._duration_limit
        late = exceeds(roads._times[driven].sum() + service, limit)
        extra = float(roads.cost[driven].sum()) - self.costs[r]
        return Trip(tuple(missed), extra, late, here != self.stops[route.nodes[-1]])


class _Graph:
    """The open roads, for the cheapest way around some of them."""

    def __init__(self, network: Network) -> None:
        from scipy.sparse import csr_array

        arcs = self.arcs = network._links.arcs
        self.first = np.searchsorted(arcs.tail, np.arange(arcs.size + 1)).astype(np.int32)
        parts = arcs.cost.copy(), arcs.head.astype(np.int32), self.first
        self.matrix = csr_array(parts, (arcs.size, arcs.size))  # it keeps parallel arcs apart
        self.order = np.argsort(arcs.road)
        self.roads = arcs.road[self.order]
        costs = network.cost + np.diag(np.full(network.size, np.inf))
        self.near = NEAR * float(np.median(costs.min(axis=1)))

    def way(self, here: int, goal: int, known: frozenset[int]) -> Leg | None:
        """Return the cheapest roads between two junctions, without the `known` ones."""
        from scipy.sparse.csgraph import dijkstra

        if here == goal:
            return ()
        arcs, weight, source = self.arcs, self.matrix.data, self.arcs.exits[here]
        low, high = (np.searchsorted(self.roads, list(known), side) for side in ("left", "right"))
        barred = self.order[[a for ends in zip(low, high, strict=True) for a in range(*ends)]]
        weight[barred] = np.inf
        for limit in (self.near, 4 * self.near, np.inf):
            lengths, before = dijkstra(
                self.matrix, indices=source, return_predecessors=True, limit=limit
            )
            if lengths[goal] < np.inf:
                break
        way, vertex = [], goal
        while lengths[goal] < np.inf and vertex != source:
            own = slice(*self.first[before[vertex] : before[vertex] + 2])
            way.append(
                int(
                    arcs.road[own][np.where(arcs.head[own] == vertex, weight[own], np.inf).argmin()]
                )
            )
            vertex = before[vertex]
        weight[barred] = arcs.cost[barred]
        return tuple(way[::-1]) if way else None
