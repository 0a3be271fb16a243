"""Look for safe trips from one base, each to one site.

Roads that fail together do not multiply, so no single weighting of the roads gives the safest path.
Several propose ways out and ways home, and every pair of those is judged by the scenarios.
"""

from collections.abc import Iterable, Iterator
from functools import cached_property
from itertools import count
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from vrpi.model.plan import LEEWAY, Route, exceeds
from vrpi.model.units import typical
from vrpi.model.validation import Floats
from vrpi.relief.ways import TIE_BREAK, Base, Tree, Way, Ways

COST_PRICES = (TIE_BREAK, 0.1)  # of a typical arc's cost, in typical hazards
TIME_PRICES = (0.01, 0.1, 1.0)  # the same for its time, under a duration limit
DIGITS = 14  # chances of loss that agree this far are equal


class Option(NamedTuple):
    """A way out and a way home, with the figures of the whole trip. Its time includes service."""

    out: Way
    home: Way
    arrival: float
    loss: float
    cost: float
    time: float


def by_arrival(option: Option) -> tuple[float, ...]:
    """Put the likeliest to arrive first."""
    return -option.arrival, option.loss, option.cost


def by_loss(option: Option) -> tuple[float, ...]:
    """Put the safest first."""
    return option.loss, -option.arrival, option.cost


def by_cost(option: Option) -> tuple[float, ...]:
    """Put the cheapest first."""
    return option.cost, option.loss, -option.arrival


def by_time(option: Option) -> tuple[float, ...]:
    """Put the quickest first."""
    return option.time, option.loss, option.cost


class TripFinder:
    """Finds the trips from a base that take at most `limit`, and have a chance to arrive."""

    def __init__(self, ways: Ways, base: Base, limit: float) -> None:
        self.ways, self.network, self.limit = ways.open_to(base.access), ways.network, limit
        self.start, self.depot = base.start, base.depot
        # The chance of each scenario in which the vehicles leave.
        self.chances = np.where(ways.scenarios.lost[:, self.depot], 0.0, ways.scenarios.chances)

    @cached_property
    def least_times_home(self) -> Floats:
        """For each node, a time that any way from there to the depot takes at least."""
        return self.ways.tree(self.ways.graph.time, [self.depot], homeward=True).lengths

    @cached_property
    def least_times(self) -> Floats:
        """For each node, a time that any trip takes at least. It is infinite without a trip."""
        out = self.ways.tree(self.ways.graph.time, [self.start])
        return out.lengths + self.least_times_home + self.network.service

    @cached_property
    def is_near(self) -> NDArray[np.bool_]:
        """Whether each node may have a trip within the limit. A no is proven."""
        return (self.least_times < np.inf) & (self.least_times <= self.limit * LEEWAY)

    def _tree(self, weight: Floats, homeward: bool, avoided: Iterable[int] = ()) -> Tree:
        if not homeward:
            return self.ways.tree(weight, [self.start], avoided=avoided)
        if self.start != self.depot and self.ways.is_listed(self.start):
            avoided = (*avoided, self.start)  # the route has listed it already
        return self.ways.tree(weight, [self.depot], homeward, avoided)

    @cached_property
    def first_options(self) -> dict[int, list[Option]]:
        """For each site that is not too far, the trips from weightings that all sites share."""
        if not self.chances.any():
            return {}
        ways, options = self.ways, {}
        weights = list(self._shared_weights())
        outward = [self._tree(weight, homeward=False) for weight in weights]
        homeward = [self._tree(weight, homeward=True) for weight in weights]
        for site in np.flatnonzero(self.network.demand * self.is_near).tolist():
            outs, homes = ([ways.way(t, site) for t in trees] for trees in (outward, homeward))
            options[site] = self._paired(site, outs, homes)
        return options

    def _shared_weights(self) -> Iterator[Floats]:
        ways, graph = self.ways, self.ways.graph
        hazard = ways.hazard(self.chances)
        size = typical(hazard) or 1.0
        weights = [hazard + price * size * ways.relative_cost for price in COST_PRICES]
        weights.append(graph.cost)
        if self.limit < np.inf:
            relative_time = graph.time / (typical(graph.time) or 1.0)
            weights += [hazard + price * size * relative_time for price in TIME_PRICES]
            weights.append(graph.time)
        if self.network.roads:
            yield from map(ways.direct, weights)
        else:  # the best ways out and home often pass the same node
            yield from (*weights, ways.direct(weights[0]))

    def further_options(self, site: int, best_chances: Floats) -> Iterator[list[Option]]:
        """Yield the trips of one attempt after another, with weightings made for this site.

        `best_chances` limits its chance to arrive in each scenario. Where it is cut off anyway,
        no road is worth avoiding. Later attempts also give up some other scenarios, at random.
        """
        ways, random = self.ways, np.random.default_rng(site)
        hopes = self.chances * best_chances
        safest = min(self.first_options[site], key=by_loss, default=None)
        time_price = 0.1 / (self.limit or 1.0)
        for attempt in count():
            weights = hopes
            if attempt:
                is_kept = random.random(len(hopes)) < random.random()
                if safest and attempt % 2:  # keep to the scenarios that it survives, and win more
                    is_kept = np.maximum(is_kept, self._passage(safest.out, safest.home))
                weights = hopes * is_kept
            base = TIE_BREAK * ways.relative_cost + time_price * ways.graph.time
            if attempt > 1:  # another path may leave room for the second way
                base *= random.exponential(size=len(base)) ** (attempt % 3)
            out, home = self._both_ways(site, weights, base, home_first=attempt % 4 in (1, 2))
            if out and home:
                time = ways.times[out.places + home.places].sum() + self.network.service[site]
                time_price *= 3 if exceeds(time, self.limit) else 0.5
            outs, homes = [out, safest and safest.out], [home, safest and safest.home]
            options = self._paired(site, outs, homes)
            safest = min(filter(None, [safest, *options]), key=by_loss, default=None)
            yield options

    def _both_ways(
        self, site: int, weights: Floats, base: Floats, home_first: bool
    ) -> tuple[Way | None, Way | None]:
        """Choose one way, and then the other for the scenarios that the first survives."""
        ways = self.ways

        def best(weights: Floats, homeward: bool, avoided: Iterable[int]) -> Way | None:
            weight = base + ways.hazard(weights) if weights.any() else base
            return ways.way(self._tree(weight, homeward, avoided), site)

        first = best(weights, home_first, ())
        second = first and best(weights * self._passage(first), not home_first, first.passed)
        return (second, first) if home_first else (first, second)

    def _passage(self, *ways: Way) -> Floats:
        return self.ways.scenarios.passage([place for way in ways for place in way.places])

    def _paired(
        self, site: int, found_out: list[Way | None], found_home: list[Way | None]
    ) -> list[Option]:
        """Return the trips that these ways make. A round trip may turn any of them around."""
        outs, homes = (list(dict.fromkeys(filter(None, ways))) for ways in (found_out, found_home))
        if self.start == self.depot:
            outs, homes = self._with_turned(outs, homes), self._with_turned(homes, outs)
        if not (outs and homes) or site == self.start:
            return []
        (there, cost_out, time_out), (back, cost_home, time_home) = map(self._sums, (outs, homes))
        arrivals = there @ self.chances
        losses = (1 - there) @ self.chances, (there * self.chances) @ (1 - back).T
        loss = (losses[0][:, None] + losses[1]).round(DIGITS)
        cost = np.add.outer(cost_out, cost_home)
        time = np.add.outer(time_out, time_home) + self.network.service[site]
        return [
            Option(out, home, arrivals.item(i), loss.item(i, j), cost.item(i, j), time.item(i, j))
            for i, out in enumerate(outs)
            for j, home in enumerate(homes)
            if arrivals[i] > 0
            and not exceeds(time.item(i, j), self.limit)
            and set(out.passed).isdisjoint(home.passed)
        ]

    def _with_turned(self, ways: list[Way], opposite: list[Way]) -> list[Way]:
        return list(dict.fromkeys([*ways, *filter(None, map(self.ways.turned, opposite))]))

    def _sums(self, ways: list[Way]) -> tuple[Floats, Floats, Floats]:
        """Return for each way its chance of passage in each scenario, its cost and its time."""
        places = [np.array(way.places, np.int64) for way in ways]
        return (
            np.array([self.ways.scenarios.passage(each) for each in places]),
            np.array([self.ways.costs[each].sum() for each in places]),
            np.array([self.ways.times[each].sum() for each in places]),
        )

    def route(self, site: int, option: Option, vehicle: int) -> Route:
        """Return the route of an option, without amounts."""
        nodes = (self.start, *option.out.passed, site, *option.home.passed, self.depot)
        legs = option.out.legs + option.home.legs if self.network.roads else ()
        return Route(nodes, (), legs, vehicle)
