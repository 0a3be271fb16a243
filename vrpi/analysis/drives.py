"""Drive a plan through many periods at once. A vehicle that meets a failure goes no farther."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from vrpi.model.network import Network
from vrpi.model.plan import Route
from vrpi.model.receipts import Step, steps
from vrpi.model.scenarios import Scenarios
from vrpi.model.schedule import schedule
from vrpi.model.shapes import Integers
from vrpi.model.validation import Floats

Flags = NDArray[np.bool_]
BLOCK = 250_000  # draws that are compared with their risks at once


class Failures(NamedTuple):
    """What may fail: one of the `scenarios`, and if `independent` each place by its own risk."""

    scenarios: Scenarios
    independent: bool
    two_way: bool

    def draw(self, periods: int, generator: np.random.Generator) -> Integers:
        """Return the index of each period's scenario."""
        if len(self.scenarios) == 1:
            return np.zeros(periods, int)
        return generator.choice(len(self.scenarios), periods, p=self.scenarios.chances)

    def leaves(self, network: Network, route: Route, drawn: Integers) -> Flags:
        """Return for each of these scenarios whether the vehicle sets out.

        One that waits at a lost depot does not. One that is on the road already drives on.
        """
        first = route.nodes[0]
        if first >= network.depots or network.fleet[route._kind(network)].underway:
            return np.ones(len(drawn), bool)
        return ~self.scenarios.lost[drawn, first]


class Course(NamedTuple):
    """The steps of one route that may fail, in the order in which they are driven."""

    steps: Integers  # their indices among the different steps of the whole plan
    before: Integers  # how many come before each node but the last. The rest is the way home
    loads: Floats  # what is aboard at each step, up to the way home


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
        driven = [list(self._fallible_steps(route)) for route in routes]
        outward = [step for legs in driven for leg in legs[:-1] for step in leg]
        self.width = len(outward) if network.roads else 0  # the draws that a period holds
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
        for route, legs in zip(routes, driven, strict=True):
            lengths = [len(leg) for leg in legs[:-1]]
            indices = np.array([rows[step] for leg in legs for step in leg], int)
            loads = np.repeat(schedule(network, route).load[:-2], lengths)
            self.courses.append(Course(indices, np.cumsum([0, *lengths]), loads))
        self._stopped = np.zeros((2, len(self.places)))

    @property
    def stopped(self) -> dict[Any, Floats]:
        """For each place, the vehicles that it has stopped on their way out, and their loads."""
        return dict(zip(self.places, self._stopped.T, strict=True))

    def _place_numbers(self, steps: Iterable[Step]) -> Integers:
        """Return the places of these steps as the scenarios number them."""
        places = np.array([step.place for step in steps], np.int64).ravel()
        return places if self.network.roads else places[::2] * self.network.size + places[1::2]

    def _fallible_steps(self, route: Route) -> Iterator[list[Step]]:
        """Yield each leg's steps with the risks that act. Roads that never fail are left out."""
        scenarios, independent, two_way = self.failures
        for leg in steps(self.network, route, two_way):
            if not independent:
                leg = [step._replace(risk=0.0) for step in leg]
            if self.network.roads:
                threatened = set(scenarios.at(self._place_numbers(leg))[0].tolist())
                leg = [step for k, step in enumerate(leg) if step.risk or k in threatened]
            yield leg

    def run(self, drawn: Integers, totals: dict[str, Floats]) -> Iterator[Flags]:
        """Drive the periods with these scenarios, and add to the `totals` of the `figures`.

        Yield for each route whether it arrives, with a row for each of its nodes but the last, and
        a column for each period.
        """
        passes = self._passes(drawn)
        vehicles, goods = self._stopped
        for route, (rows, before, loads) in zip(self.routes, self.courses, strict=True):
            leaves = self.failures.leaves(self.network, route, drawn)
            moving = np.logical_and.accumulate(np.vstack([leaves, passes[rows]]))
            stopped = -np.diff(np.count_nonzero(moving[: len(loads) + 1], axis=1))
            places = self.place_of[rows[: len(loads)]]
            np.add.at(vehicles, places, stopped)
            np.add.at(goods, places, stopped * loads)
            totals["vehicles_lost"] += leaves & ~moving[-1]
            yield moving[before]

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
