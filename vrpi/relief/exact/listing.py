"""List the routes of a small `Relief`, by making all tours one stop longer at a time.

A tour *beats* another with the same stops and the same end if it costs no more, takes no longer,
is as likely to have reached each stop, and is as likely to be still on its way in each scenario.
A best plan needs no route that is beaten, whatever the amounts and the prices of the needs.

For a vehicle that makes several trips, the chance of reaching a stop must be as high in each
scenario, and time and passage still count once it is home.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from vrpi.engine.run import Run
from vrpi.model.graph import Leg
from vrpi.model.network import Network
from vrpi.model.plan import LEEWAY, Route
from vrpi.model.validation import Floats
from vrpi.relief.exact.legs import Effort, Legs, Path, TooMany
from vrpi.relief.route_rules import ReliefRules

MAX_CUSTOMERS = 10  # with more, even trying would be wasted


class Tours(NamedTuple):
    """Ways from one start through the same stops to the same end, a row each."""

    steps: list[tuple[tuple[int, Leg], ...]]  # each node after the start, with the roads to it
    cost: Floats
    time: Floats  # with the service at the stops that must get something
    passage: Floats  # (tours, scenarios): the chance of having got this far
    arrivals: Floats  # (tours, nodes, scenarios), or only the scenarios' mean where that will do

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
    network, effort = rules.network, Effort(run)
    routes: list[Route] = []
    legs: dict[int, Legs] = {}
    try:
        for kind, vehicle in enumerate(network.fleet):
            if (access := network._access[kind]) not in legs:
                legs[access] = Legs(rules.problem, effort, kind)
            lister = Lister(rules, legs[access], kind, with_beaten)
            starts = [vehicle._first_node]
            if rules.makes_trips(kind) and vehicle._first_node != vehicle.depot:
                starts.append(vehicle.depot)
            for route in chain.from_iterable(map(lister.routes, starts)):
                routes.append(route)
                if len(routes) > most:
                    return None
    except TooMany:
        return None
    return list(filter(rules.allows, routes))


def may_pass(network: Network) -> np.ndarray:
    """Return whether a route could have a reason to list each node without delivering there.

    On roads a leg may pass a node, so a route stops only to deliver, or to cross a zone.
    """
    if network.roads and network.junctions is not None:
        return np.isin(network.junctions, network.roads.zones)
    return np.ones(network.size, bool)


def unbeaten_rows(table: Floats, ties: Sequence[Any], effort: Effort) -> list[int]:
    """Return the rows that no other matches in every column. Of equal ones, `ties` picks the least.

    The last of the `ties` decides first.
    """
    waiting, kept = np.lexsort((*ties, -table.sum(axis=1), -table[:, 0])), []
    while len(waiting):
        effort.spend(compared=len(waiting) * table.shape[1])
        kept.append(waiting[0])
        waiting = waiting[(table[waiting] > table[waiting[0]]).any(axis=1)]
    return kept


class Lister:
    """The tours of one kind of vehicle."""

    def __init__(self, rules: ReliefRules, legs: Legs, kind: int, with_beaten: bool) -> None:
        self.problem, self.network, self.legs = rules.problem, rules.network, legs
        self.kind, self.vehicle, self.with_beaten = kind, rules.network.fleet[kind], with_beaten
        self.leaves = legs.leaves[self.vehicle.depot]
        self.makes_trips = rules.makes_trips(kind)
        self.by_scenario = self.makes_trips or bool(self.problem.caution)
        network = self.network
        self.may_pass = may_pass(network)
        is_stop = (self.may_pass | (network.demand > 0))[network.depots :]
        self.stops = (network.depots + np.flatnonzero(is_stop)).tolist()
        service = rules.service if network._has_duration_limit else np.zeros(network.size)
        self.service = np.where(self.may_pass, 0.0, service)
        self.optional_service = service - self.service

    def routes(self, start: int) -> Iterator[Route]:
        """Yield the routes from `start` that visit some node in need, or bring a vehicle home."""
        depot, width = self.vehicle.depot, len(self.leaves) if self.by_scenario else 1
        zero, nowhere = np.zeros(1), np.zeros((1, self.network.size, width))
        level = {(frozenset[int](), start): Tours([()], zero, zero, self.leaves[None], nowhere)}
        while level:
            longer: dict[tuple[frozenset[int], int], list[Tours]] = defaultdict(list)
            whole: dict[frozenset[int], list[Tours]] = defaultdict(list)
            for (visited, last), tours in level.items():
                if start != depot or self.network.demand[list(visited)].any():
                    whole[visited] += self._driven(tours, last, depot)
                for stop in self.stops:
                    if stop not in visited and stop != start:
                        longer[visited | {stop}, stop] += self._driven(tours, last, stop)
            for visited, parts in whole.items():
                if parts:
                    yield from self._completed(Tours.joined(parts), start, visited)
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
        is_allowed = (self.leaves - passage) @ chances <= self.legs.most_loss[self.kind]
        is_allowed &= time <= self.vehicle._duration_limit * LEEWAY
        arrivals = tours.arrivals.copy()
        if head != self.vehicle.depot and not self.may_pass[head]:
            is_allowed &= passage.any(axis=1)
        if self.network.demand[head]:
            arrivals[:, head] = passage if self.by_scenario else (passage @ chances)[:, None]
        steps = [(*before, (head, path.roads)) for before in tours.steps]
        longer = Tours(steps, tours.cost + path.cost, time, passage, arrivals)
        return longer.take(np.flatnonzero(is_allowed))

    def _worth_going_on(self, tours: Tours) -> Tours:
        return self._unbeaten(tours, -tours.cost, -tours.time, tours.passage)

    def _completed(self, tours: Tours, start: int, visited: frozenset[int]) -> Iterator[Route]:
        best = self._worth_going_on(tours) if self.makes_trips else self._worth_it(tours, visited)
        for steps in best.steps:
            nodes, roads = zip(*steps, strict=True)
            yield Route((start, *nodes), (), roads if self.network.roads else (), self.kind)

    def _worth_it(self, tours: Tours, visited: frozenset[int]) -> Tours:
        """After a vehicle's only trip, just the price counts, and the time left for deliveries."""
        problem, vehicle = self.problem, self.vehicle
        loss = (self.leaves - tours.passage) @ self.legs.chances
        cost = vehicle.cost_rate * tours.cost + vehicle.loss_cost * loss
        price = problem._cost_price * cost + problem.loss_weight * vehicle.capacity * loss
        wanted = self.optional_service[list(visited)].sum()
        lacking = np.maximum(tours.time + wanted - vehicle._duration_limit, 0.0)
        return self._unbeaten(tours, -price, -lacking)

    def _unbeaten(self, tours: Tours, *merits: Floats) -> Tours:
        """Return the tours that no other matches in all these merits and in their arrivals."""
        if self.with_beaten:
            return tours
        table = np.column_stack([*merits, tours.arrivals.reshape(len(tours.cost), -1)])
        # Of equal ones the cheapest and then the safest stays, even where those have no price.
        ties = -tours.passage @ self.legs.chances, tours.cost
        return tours.take(np.array(unbeaten_rows(table, ties, self.legs.effort)))
