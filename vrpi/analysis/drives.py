"""Drive a plan through many periods at once. A vehicle that meets a failure goes no farther."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from vrpi.model.network import Network
from vrpi.model.plan import Route
from vrpi.model.receipts import Step, steps
from vrpi.model.schedule import schedule
from vrpi.model.validation import Floats


class Closures(NamedTuple):
    """The roads or arcs that one scenario closes."""

    weight: float
    closed: frozenset[Any]


class Failures(NamedTuple):
    """What may fail: one of the `scenarios`, and if `independent` each place by its own risk."""

    scenarios: Sequence[Closures]
    independent: bool
    two_way: bool

    def draw(self, periods: int, generator: np.random.Generator) -> Any:
        """Return the index of each period's scenario."""
        if len(self.scenarios) == 1:
            return np.zeros(periods, int)
        weights = np.array([scenario.weight for scenario in self.scenarios])
        return generator.choice(len(weights), periods, p=weights / weights.sum())


class Drives:
    """`stopped` adds up, for each place, the vehicles that it stops and their loads."""

    def __init__(self, network: Network, routes: Sequence[Route], failures: Failures) -> None:
        self.network, self.routes, self.failures = network, routes, failures
        driven = {step.place for route in routes for leg in steps(network, route) for step in leg}
        self.closing: dict[Any, list[int]] = {}  # for a driven place, the scenarios that close it
        for k, scenario in enumerate(failures.scenarios):
            for place in scenario.closed & driven:
                self.closing.setdefault(place, []).append(k)
        self.steps = [list(self._steps(route)) for route in routes]
        self.schedules = [schedule(network, route) for route in routes]
        self.width = 0  # the draws for roads that one period holds in memory
        if network.roads:
            self.width = sum(len(leg) for legs in self.steps for leg in legs)
        self.stopped: dict[Any, Floats] = {}

    def _steps(self, route: Route) -> Iterator[list[Step]]:
        """Yield the steps of each leg but the way home. Roads that never fail are left out."""
        network, (_, independent, two_way) = self.network, self.failures
        for leg in steps(network, route, two_way):
            if not independent:
                leg = [step._replace(risk=0.0) for step in leg]
            if network.roads:
                leg = [step for step in leg if step.risk or step.place in self.closing]
            yield leg

    def run(self, periods: int, generator: np.random.Generator) -> tuple[Floats, dict[str, Floats]]:
        """Return the receipts, as (periods, nodes), and no other figures."""
        receipts = np.zeros((self.network.size, periods))
        scenario = self.failures.draw(periods, generator)  # of each period
        draws: dict[Any, Floats] = {}
        for route, stops, legs in zip(self.routes, self.schedules, self.steps, strict=True):
            moving, left = np.ones(periods, bool), periods
            receipts[route.nodes[0]] += stops.unloaded[0]
            for k, leg in enumerate(legs, start=1):
                vehicle_and_load = np.array([1, stops.load[k - 1]])
                for place, draw, risk in leg:
                    if draw not in draws:
                        draws[draw] = generator.random(periods)
                    moving &= draws[draw] >= risk
                    if place in self.closing:
                        is_open = np.ones(len(self.failures.scenarios), bool)
                        is_open[self.closing[place]] = False
                        moving &= is_open[scenario]
                    before, left = left, int(np.count_nonzero(moving))
                    stopped = (before - left) * vehicle_and_load
                    self.stopped[place] = self.stopped.get(place, 0) + stopped
                receipts[route.nodes[k]] += stops.unloaded[k] * moving
        return receipts.T, {}
