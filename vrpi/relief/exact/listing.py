"""List the routes of a small `Relief`, by making all tours one stop longer at a time.

A tour *beats* another with the same stops and the same end if it costs no more, takes no longer,
is as likely to have reached each stop, and is as likely to be still on its way in each scenario.
A best plan needs no route that is beaten, whatever the amounts and the prices of the needs.
"""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from vrpi.engine.run import Run
from vrpi.model.graph import Leg
from vrpi.model.plan import LEEWAY, Route
from vrpi.model.validation import Floats
from vrpi.relief.exact.legs import Effort, Legs, Path, TooMany
from vrpi.relief.route_rules import ReliefRules

MAX_CUSTOMERS = 10  # with more, even trying would be wasted


class Tours(NamedTuple):
    """Ways from a depot through the same stops to the same end, a row each."""

    steps: list[tuple[tuple[int, Leg], ...]]  # each node after the depot, with the roads to it
    cost: Floats
    time: Floats  # with the service at the stops that must get something
    passage: Floats  # (tours, scenarios): the chance of having got this far
    arrivals: Floats  # (tours, nodes, scenarios), or without caution only the scenarios' mean

    def take(self, rows: np.ndarray) -> "Tours":
        """Return these rows."""
        return Tours([self.steps[row] for row in rows], *(column[rows] for column in self[1:]))

    @staticmethod
    def joined(parts: list["Tours"]) -> "Tours":
        """Return the rows of all these."""
        steps, *columns = zip(*parts, strict=True)
        return Tours([row for part in steps for row in part], *map(np.concatenate, columns))


def every_route(
    rules: ReliefRules, run: Run, most: float, with_beaten: bool = False
) -> list[Route] | None:
    """Return the routes, the shortest first; `None` if they exceed `most`, or take too much work.

    `with_beaten` keeps every order of stops, for a model that the user may change.
    """
    if rules.network.customers > MAX_CUSTOMERS:
        return None
    routes = []
    try:
        legs = Legs(rules.problem, Effort(run))
        for kind in rules.kinds:
            for route in Lister(rules, legs, kind, with_beaten).routes():
                routes.append(route)
                if len(routes) > most:
                    return None
    except TooMany:
        return None
    return list(filter(rules.allows, routes))


class Lister:
    """The tours of one kind of vehicle."""

    def __init__(self, rules: ReliefRules, legs: Legs, kind: int, with_beaten: bool) -> None:
        self.problem, self.network, self.legs = rules.problem, rules.network, legs
        self.kind, self.vehicle, self.with_beaten = kind, rules.network.fleet[kind], with_beaten
        self.leaves = legs.leaves[self.vehicle.depot]
        network = self.network
        # On roads a leg may pass a node, so a route stops only to deliver, or to cross a zone.
        self.may_pass = np.ones(network.size, bool)
        if network.roads and network.junctions is not None:
            self.may_pass = np.isin(network.junctions, network.roads.zones)
        is_stop = (self.may_pass | (network.demand > 0))[network.depots :]
        self.stops = (network.depots + np.flatnonzero(is_stop)).tolist()
        service = rules.service if network._has_duration_limit else np.zeros(network.size)
        self.service = np.where(self.may_pass, 0.0, service)
        self.optional_service = service - self.service

    def routes(self) -> Iterator[Route]:
        """Yield the routes that visit some node in need."""
        depot, width = self.vehicle.depot, len(self.leaves) if self.problem.caution else 1
        zero, nowhere = np.zeros(1), np.zeros((1, self.network.size, width))
        level = {(frozenset[int](), depot): Tours([()], zero, zero, self.leaves[None], nowhere)}
        while level:
            longer: dict[tuple[frozenset[int], int], list[Tours]] = defaultdict(list)
            whole: dict[frozenset[int], list[Tours]] = defaultdict(list)
            for (visited, last), tours in level.items():
                if self.network.demand[list(visited)].any():
                    whole[visited] += self._driven(tours, last, depot)
                for stop in self.stops:
                    if stop not in visited:
                        longer[visited | {stop}, stop] += self._driven(tours, last, stop)
            for visited, parts in whole.items():
                if parts:
                    yield from self._completed(Tours.joined(parts), visited)
            level = {
                key: self._worth_going_on(Tours.joined(parts))
                for key, parts in longer.items()
                if parts
            }

    def _driven(self, tours: Tours, tail: int, head: int) -> list[Tours]:
        """Return the tours that go on to `head` within the limits, in a part for each path."""
        parts = (self._along(tours, path, head) for path in self.legs.between[tail, head])
        return [part for part in parts if part.steps]

    def _along(self, tours: Tours, path: Path, head: int) -> Tours:
        chances = self.legs.chances
        self.legs.effort.spend(kept=tours.arrivals.size + tours.passage.size)
        passage, time = tours.passage * path.passage, tours.time + path.time + self.service[head]
        is_allowed = (self.leaves - passage) @ chances <= self.legs.most_loss
        is_allowed &= time <= self.vehicle._duration_limit * LEEWAY
        arrivals = tours.arrivals.copy()
        if head != self.vehicle.depot:
            is_allowed &= passage.any(axis=1)
        if self.network.demand[head]:
            arrivals[:, head] = passage if self.problem.caution else (passage @ chances)[:, None]
        steps = [(*before, (head, path.roads)) for before in tours.steps]
        longer = Tours(steps, tours.cost + path.cost, time, passage, arrivals)
        return longer.take(np.flatnonzero(is_allowed))

    def _worth_going_on(self, tours: Tours) -> Tours:
        return self._unbeaten(tours, -tours.cost, -tours.time, tours.passage)

    def _completed(self, tours: Tours, visited: frozenset[int]) -> Iterator[Route]:
        """Once home, only the price counts, and the time that is left for the deliveries."""
        problem, vehicle = self.problem, self.vehicle
        loss = (self.leaves - tours.passage) @ self.legs.chances
        cost = vehicle.cost_rate * tours.cost + vehicle.loss_cost * loss
        price = problem._cost_price * cost + problem.loss_weight * vehicle.capacity * loss
        wanted = self.optional_service[list(visited)].sum()
        lacking = np.maximum(tours.time + wanted - vehicle._duration_limit, 0.0)
        for steps in self._unbeaten(tours, -price, -lacking).steps:
            nodes, roads = zip(*steps, strict=True)
            yield Route((vehicle.depot, *nodes), (), roads if self.network.roads else (), self.kind)

    def _unbeaten(self, tours: Tours, *merits: Floats) -> Tours:
        """Return the tours that no other matches in all these merits and in their arrivals."""
        if self.with_beaten:
            return tours
        table = np.column_stack([*merits, tours.arrivals.reshape(len(tours.cost), -1)])
        # Of equal ones the cheapest and then the safest stays, even where those have no price.
        ties = -tours.passage @ self.legs.chances, tours.cost
        waiting, kept = np.lexsort((*ties, -table.sum(axis=1), -table[:, 0])), []
        while len(waiting):
            self.legs.effort.spend(compared=len(waiting) * table.shape[1])
            kept.append(waiting[0])
            waiting = waiting[(table[waiting] > table[waiting[0]]).any(axis=1)]
        return tours.take(np.array(kept))
