"""Drive a plan on roads with drivers who look for another way when they find a road closed.

A road is open or closed for the whole period. A driver learns which on reaching it, and tells no
one. They then take the cheapest way to their next stop that they do not know to be closed, and give
up a stop to which none is left.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache, lru_cache, partial
from typing import Any, NamedTuple

import numpy as np

from vrpi.analysis.drives import Failures, Flags
from vrpi.analysis.losses import with_loss_cost
from vrpi.model.graph import Leg, RoadGraph
from vrpi.model.legs import crossings
from vrpi.model.network import Network
from vrpi.model.plan import Route, exceeds
from vrpi.model.scenarios import Scenario
from vrpi.model.shapes import Integers
from vrpi.model.validation import Floats

REMEMBERED = 100_000  # ways around, and trips
NEAR = 3  # times the typical cost to the nearest stop: how far a first search looks
FIGURES = ("extra_cost", "late_vehicles", "stranded_vehicles")


class Trip(NamedTuple):
    """How one route went."""

    missed: tuple[tuple[int, int], ...]  # the index of each stop given up, and the road to blame
    extra_cost: float
    late: bool
    stranded: bool


class Detours:
    """`stopped` adds up, for each road, the vehicles that gave up a stop for it and those loads."""

    width = 0

    def __init__(
        self,
        network: Network,
        routes: Sequence[Route],
        failures: Failures,
        generator: np.random.Generator,
    ) -> None:
        assert network.roads is not None
        self.network, self.roads = network, network.roads
        self.routes, self.failures, self.generator = routes, failures, generator
        self.figures: tuple[str, ...] = FIGURES
        if not network._has_duration_limit:
            self.figures = tuple(name for name in FIGURES if name != "late_vehicles")
        self.scenarios = list(failures.scenarios)
        self.surely_closed = cache(partial(_surely_closed, self.scenarios))
        self.stops = network._links.stops.tolist()
        self.without_losses = with_loss_cost(network, 0.0)  # with recourse, no vehicle is lost
        self.costs = [route.total_cost(self.without_losses) for route in routes]
        self.driven = [{road for leg in route.legs for road in leg} for route in routes]
        risk = np.zeros(len(self.roads))
        if failures.independent:
            risk = np.where(self.roads.closed, 0.0, self.roads.risk)
        self.hazards = np.cumsum(-np.log1p(-risk))
        costs = network.cost + np.diag(np.full(network.size, np.inf))
        near = NEAR * float(np.median(costs.min(axis=1)))
        self.way = lru_cache(REMEMBERED)(partial(_way_around, network._links.graph, near))
        # The same closures come again only if they are all those of a scenario.
        is_random = failures.independent or (failures.scenarios.risks < 1).any()
        self.trip = lru_cache(0 if is_random else REMEMBERED)(self._trip)
        self.stopped: dict[Any, Floats] = {}

    def run(self, drawn: Integers, totals: dict[str, Floats]) -> Iterator[Flags]:
        """Yield each route's arrivals and add to the `totals`, as `Drives.run` does."""
        routes = self.routes
        leaves = [self.failures.leaves(self.network, route, drawn) for route in routes]
        arrives = [np.tile(leaves[r], (len(route.legs), 1)) for r, route in enumerate(routes)]
        figures = np.zeros((len(FIGURES), len(drawn)))
        for day, closed in enumerate(self._closures(drawn)):
            for r, route in enumerate(routes):
                if not leaves[r][day]:
                    figures[0, day] -= self.costs[r]
                elif not closed.isdisjoint(self.driven[r]):
                    trip = self.trip(r, closed)
                    figures[:, day] += trip.extra_cost, trip.late, trip.stranded
                    for i, (k, road) in enumerate(trip.missed):
                        arrives[r][k, day] = False
                        vehicles = 1 if i == 0 else 0  # a vehicle counts where it first gives up
                        lost = np.array([vehicles, route.sent[k]])
                        self.stopped[road] = self.stopped.get(road, 0) + lost
        for name, values in zip(FIGURES, figures, strict=True):
            if name in totals:
                totals[name] += values
        yield from arrives

    def _closures(self, drawn: Integers) -> Iterator[frozenset[int]]:
        """Yield each period's closed roads.

        The failures by the roads' own risks are a Poisson process along all their hazard.
        """
        total, generator = self.hazards[-1], self.generator
        for k in drawn.tolist():
            scenario, closed = self.scenarios[k], self.surely_closed(k)
            if len(closed) < len(scenario.places):  # a risk is then the chance of being closed
                fails = generator.random(len(scenario.risks)) < scenario.risks
                closed = frozenset(scenario.places[fails].tolist())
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
        missed = []
        service = network.service[route.nodes[0]] if route.sent[0] else 0.0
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
                if route.sent[k]:
                    service += network.service[route.nodes[k]]
            elif route.sent[k]:
                missed.append((k, blame))
        limit = network.fleet[route._kind(network)]._duration_limit
        late = exceeds(roads._times[driven].sum() + service, limit)
        extra = self._cost(route, driven) - self.costs[r]
        return Trip(tuple(missed), extra, late, here != self.stops[route.nodes[-1]])

    def _cost(self, route: Route, driven: list[int]) -> float:
        """Return what the route's vehicle pays for driving these roads in place of its legs."""
        if not self.without_losses._has_mixed_fleet:
            return float(self.roads.cost[driven].sum())
        return replace(route, legs=(tuple(driven),)).total_cost(self.without_losses)


def _surely_closed(scenarios: list[Scenario], k: int) -> frozenset[int]:
    return frozenset(scenarios[k].places[scenarios[k].risks == 1].tolist())


def _way_around(
    graph: RoadGraph, near: float, here: int, goal: int, known: frozenset[int]
) -> Leg | None:
    """Return the cheapest roads between two junctions, without the `known` ones."""
    if here == goal:
        return ()
    weight = graph.without(graph.cost, known)
    for limit in (near, 4 * near, np.inf):
        lengths, tree = graph.search(weight, graph.exits[here], limit=limit)
        if lengths[goal] < np.inf:
            return graph.leg(weight, tree, goal)
    return None
