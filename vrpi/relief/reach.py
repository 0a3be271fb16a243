"""What any plan could do for each site: the trips that reach it, and a limit on the need met."""

from collections.abc import Callable, Iterable
from functools import cached_property
from itertools import islice
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from vrpi.model.network import Network
from vrpi.model.plan import LEEWAY, PROOF_MARGIN, Route, exceeds
from vrpi.model.scenarios import Scenarios
from vrpi.model.validation import Floats
from vrpi.relief.outlook import is_too_risky
from vrpi.relief.trips import Option, TripFinder, by_arrival, by_cost, by_loss
from vrpi.relief.ways import Ways

ATTEMPTS = 40  # for a site that the shared weightings do not serve
# All attempts together look at this many arcs, which takes a second or two. An attempt counts as
# some more arcs than the graph has, and several risks of the scenarios count as one arc.
WORK, ATTEMPT_WORK, RISKS_PER_ARC = 1e7, 4000, 10

Options = dict[tuple[int, int], list[Option]]  # by depot and site


class Trip(NamedTuple):
    """A round trip to one site, with its legs and without amounts. It may pass other nodes."""

    site: int
    route: Route
    arrival: float
    loss: float


class Reach:
    """Each figure is worked out when it is first asked for, and depends on no plan or seed."""

    def __init__(
        self, network: Network, scenarios: Scenarios, max_risk: float | None, unit: float | None
    ) -> None:
        self.network, self.scenarios, self.max_risk, self.unit = network, scenarios, max_risk, unit
        self.stock = np.full(network.depots, np.inf) if network.stock is None else network.stock
        self._open_from: dict[tuple[int, ...], NDArray[np.bool_]] = {}

    @cached_property
    def trips(self) -> list[Trip]:
        """The best trips found that keep to every limit, for each site and kind of vehicle.

        Those are the likeliest to arrive, the safest and the cheapest, in that order.
        """

        def is_allowed(option: Option) -> bool:
            return not is_too_risky(option.loss, self.max_risk)

        trips = []
        for (depot, site), options in self._search(useful=self.max_risk).items():
            for index in self.kinds[depot]:
                limit = self.network.fleet[index]._duration_limit
                if fit := [o for o in options if is_allowed(o) and not exceeds(o.time, limit)]:
                    best = (min(fit, key=order) for order in (by_arrival, by_loss, by_cost))
                    trips += [self._trip(depot, site, each, index) for each in dict.fromkeys(best)]
        return trips

    @cached_property
    def is_served(self) -> NDArray[np.bool_]:
        """Whether each node has such a trip."""
        return np.isin(np.arange(self.network.size), [trip.site for trip in self.trips])

    @cached_property
    def safest(self) -> dict[int, Trip]:
        """For the sites without one, the safest trip found that keeps to every other limit.

        With its chance of loss as the `max_risk`, the site is served: that search makes the same
        attempts for the site, and spends no more of its work on the others.
        """
        safest: dict[int, Trip] = {}
        for (depot, site), options in self._search(useful=None).items():
            if self.is_served[site]:
                continue
            option = min(options, key=by_loss, default=None)
            if option and (site not in safest or option.loss < safest[site].loss):
                index = max(self.kinds[depot], key=lambda k: self.network.fleet[k]._duration_limit)
                safest[site] = self._trip(depot, site, option, index)
        return safest

    @cached_property
    def share(self) -> float:
        """A proven limit on the share of need met.

        Each site gets its best chance to arrive in each scenario, and the goods that the fleet can
        take from the stock go to the sites whose chances are best. A site gets nothing if every
        trip to it must be too long or too risky.
        """
        need = self.network.demand
        if not need.any():
            return 1.0
        is_possible = np.zeros(self.network.size, bool)
        for finder in self.finders.values():
            is_possible |= finder.is_near & self._may_be_allowed(finder)
        chances = np.where(is_possible, self.scenarios.chances @ self.best_chances, 0)
        order = np.argsort(-chances, kind="stable")
        sent = np.diff(np.minimum(np.cumsum(need[order]), self._supply), prepend=0.0)
        return min(float(sent @ chances[order] / need.sum()), 1.0)

    @cached_property
    def best_chances(self) -> Floats:
        """As (scenarios, nodes), a limit on the chance to arrive."""
        return self.ways.best_chances(list(self.kinds))

    @cached_property
    def best_returns(self) -> Floats:
        """As (scenarios, nodes), a limit on the chance to arrive and then get home."""
        roads, home = self.network.roads, self.best_chances
        if roads is None or not roads.two_way.all():
            home = self.ways.best_chances(list(self.kinds), homeward=True)
        return self.best_chances * home

    @cached_property
    def least_times(self) -> Floats:
        """For each node, a time that any trip takes at least. It is infinite without a trip."""
        times = [finder.least_times for finder in self.finders.values()]
        return np.min([np.full(self.network.size, np.inf), *times], axis=0)

    @cached_property
    def is_too_far(self) -> NDArray[np.bool_]:
        """Whether it is proven that no trip to each node keeps to a duration limit."""
        is_near = [finder.is_near for finder in self.finders.values()]
        return ~np.any([np.zeros(self.network.size, bool), *is_near], axis=0)

    def is_open_from(self, depots: Iterable[int]) -> NDArray[np.bool_]:
        """Return whether a trip from these depots may arrive at each node. A no is proven."""
        key = tuple(sorted(set(depots)))
        if key not in self._open_from:
            is_known = set(key) == set(self.kinds)
            best = self.best_chances if is_known else self.ways.best_chances(list(key))
            has_trip = np.any([TripFinder(self.ways, d, np.inf).is_near for d in key], axis=0)
            self._open_from[key] = has_trip & (self.scenarios.chances @ best > 0)
        return self._open_from[key]

    @cached_property
    def kinds(self) -> dict[int, list[int]]:
        """By depot, the kinds of vehicle that can load something. Other depots are left out."""
        kinds: dict[int, list[int]] = {}
        for index, kind in enumerate(self.network.fleet):
            if self.usable(kind.capacity) and self.usable(self.stock[kind.depot]):
                kinds.setdefault(kind.depot, []).append(index)
        return kinds

    @cached_property
    def ways(self) -> Ways:
        """The graph of the roads or arcs."""
        return Ways(self.network, self.scenarios)

    @cached_property
    def finders(self) -> dict[int, TripFinder]:
        """By depot, the finder for its longest duration limit."""
        fleet = self.network.fleet
        return {
            depot: TripFinder(self.ways, depot, max(fleet[k]._duration_limit for k in kinds))
            for depot, kinds in self.kinds.items()
        }

    @property
    def _supply(self) -> float:
        """What all depots can send together."""
        fleet, supply = self.network.fleet, 0.0
        for depot, kinds in self.kinds.items():
            room = sum(self.usable(fleet[k].capacity) * fleet[k]._available for k in kinds)
            supply += min(room, self.usable(self.stock[depot]))
        return supply

    def _may_be_allowed(self, finder: TripFinder) -> NDArray[np.bool_]:
        """Return whether a trip to each node may keep to `max_risk`. A no is proven."""
        if self.max_risk is None:
            return np.ones(self.network.size, bool)
        losses = finder.chances @ (1 - self.best_returns) / PROOF_MARGIN
        return np.array([not is_too_risky(loss, self.max_risk) for loss in losses])

    def usable(self, amount: float) -> float:
        """Return the most that the check accepts under this limit, but for its rounding."""
        return self.unit * np.floor(amount * LEEWAY / self.unit) if self.unit else amount

    def _trip(self, depot: int, site: int, option: Option, vehicle: int) -> Trip:
        route = self.finders[depot].route(site, option, vehicle)
        return Trip(site, route, option.arrival, option.loss)

    def _search(self, useful: float | None) -> Options:
        """Return the first options, and more where none keeps to `max_risk`.

        No work goes to a site whose chance of loss is proven to be above what is `useful`.
        """
        options = {
            (depot, site): list(found)
            for depot, finder in self.finders.items()
            for site, found in finder.first_options.items()
        }

        def least_loss(pair: tuple[int, int]) -> float:
            return min((option.loss for option in options[pair]), default=np.inf)

        def is_wanting(pair: tuple[int, int]) -> bool:
            if options[pair] and not is_too_risky(least_loss(pair), self.max_risk):
                return False
            chances, best = self.finders[pair[0]].chances, self.best_chances[:, pair[1]]
            unavoidable = float(chances @ (1 - self.best_returns[:, pair[1]]))
            if is_too_risky(unavoidable, useful):
                return False
            return bool(chances @ best) and is_too_risky(least_loss(pair), unavoidable)

        self._attempt(options, sorted(filter(is_wanting, options), key=least_loss), is_wanting)
        return options

    def _attempt(
        self,
        options: Options,
        pairs: list[tuple[int, int]],
        is_wanting: Callable[[tuple[int, int]], bool],
    ) -> None:
        """Add to the options of these pairs of a depot and a site, in turns, while work is left."""
        if not pairs:
            return
        attempts = {
            (depot, site): self.finders[depot].further_options(site, self.best_chances[:, site])
            for depot, site in pairs
        }
        work = len(self.ways.graph.road) + len(self.scenarios.risks) / RISKS_PER_ARC + ATTEMPT_WORK
        turns = (pair for _ in range(ATTEMPTS) for pair in pairs if is_wanting(pair))
        for pair in islice(turns, int(WORK / work)):
            options[pair] += next(attempts[pair])
