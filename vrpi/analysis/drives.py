"""Drive a plan through many periods at once. A vehicle that meets a failure goes no farther.

A vehicle's trips are driven as one long course, so one that is stopped makes no later trip.
"""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from vrpi.model.days import days_of
from vrpi.model.network import Network
from vrpi.model.plan import Route
from vrpi.model.receipts import Step, steps
from vrpi.model.scenarios import Scenarios
from vrpi.model.shapes import Integers
from vrpi.model.validation import Floats

Flags = NDArray[np.bool_]
BLOCK = 250_000  # draws that are compared with their risks at once


class Failures(NamedTuple):
    """What may fail: one of the `scenarios`, and if `independent` each place by its own risk."""

    scenarios: Scenarios
    independent: bool
    two_way: bool
    stops_underway: bool = False  # whether a lost depot also stops its vehicles on the road

    def draw(self, periods: int, generator: np.random.Generator) -> Integers:
        """Return the index of each period's scenario."""
        if len(self.scenarios) == 1:
            return np.zeros(periods, int)
        return generator.choice(len(self.scenarios), periods, p=self.scenarios.chances)

    def leaves(self, network: Network, route: Route, drawn: Integers) -> Flags:
        """Return for each of these scenarios whether the vehicle sets out on its first route.

        One that waits at a lost depot does not. One that is on the road already drives on, unless
        the failures are those of a `Relief`, in which a lost depot's vehicles deliver nothing.
        """
        if self.stops_underway:
            return ~self.scenarios.lost[drawn, route.nodes[-1]]
        first = route.nodes[0]
        if first >= network.depots or network.fleet[route._kind(network)].underway:
            return np.ones(len(drawn), bool)
        return ~self.scenarios.lost[drawn, first]


def on_copies_too(network: Network, scenarios: Scenarios, copies: Sequence[int]) -> Scenarios:
    """Give the arcs out of the last nodes the risks of those that they are `copies` of.

    On a replanned day without roads, a vehicle on its way starts from a copy of its next node.
    A risk that a scenario gives to an arc of the copy itself stays.
    """
    first_copy, rows = network.size - len(copies), []
    for row in scenarios:
        tail, head = np.divmod(row.places, network.size)
        copy, entry = np.nonzero((tail == np.array(copies)[:, None]) & (head < first_copy))
        arcs = np.append(row.places, (first_copy + copy) * network.size + head[entry])
        places, firsts = np.unique(arcs, return_index=True)
        risks = np.append(row.risks, row.risks[entry])[firsts]
        rows.append(row._replace(places=places, risks=risks))
    return Scenarios.of(network, rows)


class Course(NamedTuple):
    """The steps of one vehicle's day that may fail, in the order in which they are driven."""

    trips: tuple[int, ...]  # the indices of its routes
    steps: Integers  # their indices among the different steps of the whole plan
    before: Integers  # how many come before each leg. The last leg is the last way home
    loads: Floats  # what it has yet to deliver at each step, up to the last way home


def trips_by_vehicle(network: Network, routes: Sequence[Route]) -> list[tuple[int, ...]]:
    """Return the indices of each vehicle's routes. A route that goes nowhere stands alone."""
    idle = [(k,) for k, route in enumerate(routes) if not route._drives]
    return sorted([*(day.trips for day in days_of(network, routes)), *idle])


def ahead_of_each_leg(amounts: Sequence[Floats]) -> Floats:
    """Return what lies ahead as each leg of a day begins, of these amounts at each trip's nodes."""
    at_the_ends = np.concatenate([each[1:] for each in amounts])
    return np.cumsum(at_the_ends[::-1])[::-1]


class Drives:
    """The routes of a plan, with a row of draws for each different step that may fail."""

    figures: tuple[str, ...] = ("vehicles_lost",)

    def __init__(
        self,
        network: Network,
        routes: Sequence[Route],
        failures: Failures,
        generator: np.random.Generator,
    ) -> None:
        from scipy.sparse import csr_array

        self.network, self.routes, self.failures = network, routes, failures
        # The ways home have their own random numbers, so that a seed's deliveries do not depend on
        # the roads that are driven after them.
        self.generator, [self.homeward_generator] = generator, generator.spawn(1)
        vehicles = trips_by_vehicle(network, routes)
        driven = [list(self._fallible_steps(trips)) for trips in vehicles]
        outward = [step for legs in driven for leg in legs[:-1] for step in leg]
        # The draws that a period holds, where they may far outnumber the nodes.
        self.width = len(outward) if network.roads or len(vehicles) < len(routes) else 0
        self.draws = _numbered(step.draw for step in outward)
        self.places = _numbered(step.place for step in outward)
        rows = _numbered([*outward, *(step for legs in driven for step in legs[-1])])
        # For each different step: its draw and its place, or -1 if only ways home have those.
        self.draw_of = np.array([self.draws.get(step.draw, -1) for step in rows], int)
        self.place_of = np.array([self.places.get(step.place, -1) for step in rows], int)
        self.own_risks = np.array([step.risk for step in rows], float)
        row, scenario, risk = failures.scenarios.at(self._place_numbers(rows))
        self.risks = csr_array((risk, (scenario, row)), (len(failures.scenarios), len(rows)))
        self.courses = []
        for trips, legs in zip(vehicles, driven, strict=True):
            lengths = [len(leg) for leg in legs[:-1]]
            indices = np.array([rows[step] for leg in legs for step in leg], int)
            ahead = ahead_of_each_leg([np.array(routes[k].sent) for k in trips])
            loads = np.repeat(ahead[:-1], lengths)
            self.courses.append(Course(trips, indices, np.cumsum([0, *lengths]), loads))
        self._stopped = np.zeros((2, len(self.places)))

    @property
    def stopped(self) -> dict[Any, Floats]:
        """For each place, the vehicles stopped before their last stop, and what did not arrive."""
        return dict(zip(self.places, self._stopped.T, strict=True))

    def _place_numbers(self, steps: Iterable[Step]) -> Integers:
        """Return the places of these steps as the scenarios number them."""
        places = np.array([step.place for step in steps], np.int64).ravel()
        return places if self.network.roads else places[::2] * self.network.size + places[1::2]

    def _fallible_steps(self, trips: Iterable[int]) -> Iterator[list[Step]]:
        """Yield each leg's steps with the risks that act. Roads that never fail are left out."""
        scenarios, independent, two_way, _ = self.failures
        for leg in steps(self.network, (self.routes[k] for k in trips), two_way):
            if not independent:
                leg = [step._replace(risk=0.0) for step in leg]
            if self.network.roads:
                threatened = set(scenarios.at(self._place_numbers(leg))[0].tolist())
                leg = [step for k, step in enumerate(leg) if step.risk or k in threatened]
            yield leg

    def run(self, drawn: Integers, totals: dict[str, Floats]) -> Iterator[tuple[int, Flags]]:
        """Drive the periods with these scenarios, and add to the `totals` of the `figures`.

        Yield each route's index and whether it arrives, with a row for each of its nodes but the
        last, and a column for each period.
        """
        passes = self._passes(drawn)
        vehicles, goods = self._stopped
        for trips, rows, before, loads in self.courses:
            leaves = self.failures.leaves(self.network, self.routes[trips[0]], drawn)
            moving = np.logical_and.accumulate(np.vstack([leaves, passes[rows]]))
            stopped = -np.diff(np.count_nonzero(moving[: len(loads) + 1], axis=1))
            places = self.place_of[rows[: len(loads)]]
            np.add.at(vehicles, places, stopped)
            np.add.at(goods, places, stopped * loads)
            totals["vehicles_lost"] += leaves & ~moving[-1]
            legs = np.cumsum([len(self.routes[k].nodes) - 1 for k in trips])
            yield from zip(trips, np.split(moving[before], legs[:-1]), strict=True)

    def _passes(self, drawn: Integers) -> Flags:
        """Return for each different step, and each period, whether a vehicle gets through."""
        periods, count = len(drawn), len(self.draw_of)
        outward = self.generator.random((len(self.draws), periods))
        passes, size = np.empty((count, periods), bool), max(1, BLOCK // periods)
        for block in (slice(first, first + size) for first in range(0, count, size)):
            draws, own = self.draw_of[block], self.own_risks[block, None]
            numbers = np.empty((len(draws), periods))
            numbers[draws >= 0] = outward[draws[draws >= 0]]
            numbers[draws < 0] = self.homeward_generator.random(((draws < 0).sum(), periods))
            risks = own
            if self.risks.nnz:  # a place's own risk and its scenario's are independent
                risks = own + (1 - own) * self.risks[:, block][drawn].toarray().T
            passes[block] = numbers >= risks
        return passes


def _numbered(keys: Iterable[Any]) -> dict[Any, int]:
    """Number the different keys in the order in which they first come."""
    return {key: k for k, key in enumerate(dict.fromkeys(keys))}
