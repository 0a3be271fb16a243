"""Drive a plan on roads with drivers who look for another way when they find a road closed.

A road is open or closed for the whole period. A driver learns which on reaching it, and tells no
one, but remembers it on later trips. They then take the cheapest way to their next stop that is
neither barred to their vehicle nor known to be closed, and give up a stop to which none is left. A
driver who finds no way home makes no later trip.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import cache, lru_cache, partial
from typing import Any, NamedTuple

import numpy as np

from vrpi.analysis.drives import Failures, Flags, trips_by_vehicle
from vrpi.model.graph import Leg, RoadGraph
from vrpi.model.legs import crossings
from vrpi.model.network import Network
from vrpi.model.plan import Route, exceeds
from vrpi.model.roads import Roads
from vrpi.model.scenarios import Scenario
from vrpi.model.shapes import Integers
from vrpi.model.validation import Floats

REMEMBERED = 100_000  # ways around, and days
NEAR = 3  # times the typical cost to the nearest stop: how far a first search looks
FIGURES = ("extra_cost", "late_vehicles", "stranded_vehicles")


class Miss(NamedTuple):
    """A delivery that was given up."""

    route: int
    stop: int  # its index among the route's nodes
    road: int  # the closure to blame


class DrivenDay(NamedTuple):
    """How one vehicle's trips went."""

    missed: tuple[Miss, ...]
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
        self.vehicles = trips_by_vehicle(network, routes)
        self.costs = [
            self._cost(routes[trips[0]], sum(routes[r].cost(network) for r in trips))
            for trips in self.vehicles
        ]
        self.driven = [
            {road for r in trips for leg in routes[r].legs for road in leg}
            for trips in self.vehicles
        ]
        risk = np.zeros(len(self.roads))
        if failures.independent:
            risk = np.where(self.roads.closed, 0.0, self.roads.risk)
        self.hazards = np.cumsum(-np.log1p(-risk))
        costs = network.cost + np.diag(np.full(network.size, np.inf))
        near = NEAR * float(np.median(costs.min(axis=1)))
        graph = network._links.graph
        weights = {
            kind: graph.without(graph.cost, np.flatnonzero(network._barred[kind]))
            for kind in set(network._access)
        }
        self.way = lru_cache(REMEMBERED)(partial(_way_around, graph, weights, near))
        # The same closures come again only if they are all those of a scenario.
        is_random = failures.independent or (failures.scenarios.risks < 1).any()
        self.day = lru_cache(0 if is_random else REMEMBERED)(self._day)
        self.stopped: dict[Any, Floats] = {}

    def run(self, drawn: Integers, totals: dict[str, Floats]) -> Iterator[tuple[int, Flags]]:
        """Yield each route's arrivals and add to the `totals`, as `Drives.run` does."""
        routes, vehicles = self.routes, self.vehicles
        leaves = [self.failures.leaves(self.network, routes[each[0]], drawn) for each in vehicles]
        arrives = {
            r: np.tile(leaves[vehicle], (len(routes[r].legs), 1))
            for vehicle, trips in enumerate(vehicles)
            for r in trips
        }
        figures = np.zeros((len(FIGURES), len(drawn)))
        for period, closed in enumerate(self._closures(drawn)):
            for vehicle, planned in enumerate(self.driven):
                if not leaves[vehicle][period]:
                    figures[0, period] -= self.costs[vehicle]
                elif not closed.isdisjoint(planned):
                    day = self.day(vehicle, closed)
                    figures[:, period] += day.extra_cost, day.late, day.stranded
                    for i, (r, stop, road) in enumerate(day.missed):
                        arrives[r][stop, period] = False
                        stopped = 1 if i == 0 else 0  # a vehicle counts where it first gives up
                        lost = np.array([stopped, routes[r].sent[stop]])
                        self.stopped[road] = self.stopped.get(road, 0) + lost
        for name, values in zip(FIGURES, figures, strict=True):
            if name in totals:
                totals[name] += values
        yield from arrives.items()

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

    def _day(self, vehicle: int, closed: frozenset[int]) -> DrivenDay:
        """Drive a vehicle's trips. The roads that it has found closed stay known all day."""
        network, trips = self.network, self.vehicles[vehicle]
        first = self.routes[trips[0]]
        index = first._kind(network)
        kind, home = network.fleet[index], self.stops[first.nodes[-1]]
        way_to = partial(self.way, network._access[index])
        driver = _Driver(self.roads, way_to, closed, self.stops[first.nodes[0]])
        missed = []
        standing = network.service[first.nodes[0]] if first.sent[0] else 0.0
        for r in trips:
            route = self.routes[r]
            leaves = r == trips[0] or driver.here == home
            driven_before, known_before = len(driver.driven), driver.known
            for k, planned in enumerate(route.legs, start=1):
                start, goal = self.stops[route.nodes[k - 1]], self.stops[route.nodes[k]]
                if leaves and (remembered := [road for road in planned if road in known_before]):
                    driver.last_closure = remembered[-1]  # to blame, unless it meets another
                arrives = leaves and driver.drive(start, goal, planned)
                if route.sent[k] and arrives:
                    standing += network.service[route.nodes[k]]
                elif route.sent[k]:
                    missed.append(Miss(r, k, driver.last_closure))
            # No one loads for a trip whose stops are all known to be out of reach.
            is_dropped = any(route.legs) and len(driver.driven) == driven_before
            if r != trips[0] and leaves and not is_dropped:
                standing += kind.reload_time
        late = exceeds(self.roads._times[driver.driven].sum() + standing, kind._duration_limit)
        extra = self._cost(first, float(self.roads.cost[driver.driven].sum())) - self.costs[vehicle]
        return DrivenDay(tuple(missed), extra, late, driver.here != home)

    def _cost(self, first: Route, travel: float) -> float:
        """Return what the vehicle of this route pays for a day's travel. It is never lost."""
        kind = self.network.fleet[first._kind(self.network)]
        return kind.cost_rate * travel + (kind.fixed_cost if first._drives else 0.0)


class _Driver:
    """Where a vehicle is, the roads that it has `driven`, and those that are `known` closed."""

    def __init__(
        self, roads: Roads, way_to: Callable[..., Leg | None], closed: frozenset[int], here: int
    ) -> None:
        self.roads, self.way_to, self.closed, self.here = roads, way_to, closed, here
        self.driven: list[int] = []
        self.known, self.last_closure = frozenset[int](), -1

    def drive(self, start: int, goal: int, planned: Leg) -> bool:
        """Go to a junction, if possible by the roads `planned` from `start`. Tell if it arrives."""
        as_planned = self.here == start and self.known.isdisjoint(planned)
        way = planned if as_planned else self.way_to(self.here, goal, self.known)
        while way is not None and not self.closed.isdisjoint(way):
            for road, junction, _ in crossings(self.roads, self.here, way):
                if road in self.closed:
                    self.here, self.known, self.last_closure = junction, self.known | {road}, road
                    break
                self.driven.append(road)
            way = self.way_to(self.here, goal, self.known)
        if way is None:
            return False
        self.here = goal
        self.driven += way
        return True


def _surely_closed(scenarios: list[Scenario], k: int) -> frozenset[int]:
    return frozenset(scenarios[k].places[scenarios[k].risks == 1].tolist())


def _way_around(
    graph: RoadGraph,
    weights: dict[int, Floats],
    near: float,
    kind: int,
    here: int,
    goal: int,
    known: frozenset[int],
) -> Leg | None:
    """Return a kind of vehicle's cheapest roads between two junctions, without the `known` ones."""
    if here == goal:
        return ()
    weight = graph.without(weights[kind], known)
    for limit in (near, 4 * near, np.inf):
        lengths, tree = graph.search(weight, graph.exits[here], limit=limit)
        if lengths[goal] < np.inf:
            return graph.leg(weight, tree, goal)
    return None
