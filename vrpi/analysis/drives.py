"""Drive a plan through many periods at once. A vehicle that meets a failure goes no farther."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from vrpi.model.network import Network
from vrpi.model.plan import Route
from vrpi.model.receipts import Step, steps
from vrpi.model.scenarios import Scenario
from vrpi.model.validation import Floats


class Failures(NamedTuple):
    """What may fail: one of the `scenarios`, and if `independent` each place by its own risk."""

    scenarios: Sequence[Scenario]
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
        self.width = sum(len(leg) for own in self.steps for leg in own) * bool(network.roads)
        self.stopped: dict[Any, Floats] = {}

    def _steps(self, route: Route) -> Iterator[list[Step]]:
        """Yield the steps of each leg but the way home. Roads that never fail are left out."""
        network, (_, independent, two_way) = self.network, self.failures
        for leg in steps(network, route, two_way):
            own = (step._replace(risk=step.risk * independent) for step in leg)
            yield [s for s in own if s.risk or s.place in self.closing or not network.roads]

    def run(self, periods: int, generator: np.random.Generator) -> tuple[Floats, dict[str, Floats]]:
        """Return the receipts, as (periods, nodes), and no other figures."""
        receipts, day = (
            np.zeros((self.network.size, periods)),
            self.failures.draw(periods, generator),
        )
        draws: dict[Any, Floats] = {}
        for route, legs in zip(self.routes, self.steps, strict=True):
            moving, left = np.ones(periods, bool), periods
            receipts[route.nodes[0]] += route.sent[0]
            for k, leg in enumerate(legs, start=1):
                cargo = np.array([1, sum(route.sent[k:])])
                for place, draw, risk in leg:
                    if draw not in draws:
                        draws[draw] = generator.random(periods)
                    moving &= draws[draw] >= risk
                    if place in self.closing:
                        is_open = np.ones(len(self.failures.scenarios), bool)
                        is_open[self.closing[place]] = False
                        moving &= is_open[day]
                    before, left = left, int(np.count_nonzero(moving))
                    self.stopped[place] = self.stopped.get(place, 0) + (before - left) * cargo
                receipts[route.nodes[k]] += route.sent[k] * moving
        return receipts.T, {}
