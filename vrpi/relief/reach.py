"""What any plan could do for each site: the trips that reach it, and a limit on the need met."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from functools import cached_property, reduce
from itertools import islice
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from vrpi.model.network import Network
from vrpi.model.plan import LEEWAY, PROOF_MARGIN, Route, exceeds
from vrpi.model.scenarios import Scenarios
from vrpi.model.validation import Floats
from vrpi.relief.outlook import chances_in_turn, is_too_risky
from vrpi.relief.so_far import SoFar
from vrpi.relief.supply import Source, most_met, total_supply
from vrpi.relief.trips import Option, TripFinder, by_arrival, by_cost, by_loss, by_time
from vrpi.relief.ways import Base, Ways

ATTEMPTS = 40  # for a site that the shared weightings do not serve
# All attempts together look at this many arcs, which takes a second or two. An attempt counts as
# some more arcs than the graph has, and several risks of the scenarios count as one arc.
WORK, ATTEMPT_WORK, RISKS_PER_ARC = 1e7, 4000, 10

Options = dict[tuple[Base, int], list[Option]]  # by base and site


class Trip(NamedTuple):
    """A trip to one site, with its legs and without amounts. It may pass other nodes.

    A vehicle that is underway may drive it after its way home. The chances then include that way.
    """

    site: int
    route: Route
    arrival: float
    loss: float


class Reach:
    """Each figure is worked out when it is first asked for, and depends on no plan or seed.

    `risk_limits` has the limit on the chance of loss for each kind of vehicle.
    """

    def __init__(
        self,
        network: Network,
        scenarios: Scenarios,
        risk_limits: list[float | None],
        unit: float | None,
        so_far: SoFar | None,
    ) -> None:
        self.network, self.scenarios, self.unit, self.so_far = network, scenarios, unit, so_far
        self.risk_limits = risk_limits
        self.stock = np.full(network.depots, np.inf) if network.stock is None else network.stock
        self._best: dict[tuple[frozenset[Base], bool], Floats] = {}
        self._times: dict[Base, Floats] = {}
        self._open_from: dict[frozenset[Base], NDArray[np.bool_]] = {}

    # The trips that were found.

    @cached_property
    def trips(self) -> list[Trip]:
        """The best trips found that keep to every limit, for each site and source.

        Those are the likeliest to arrive, the safest and the cheapest, in that order. Where a
        trip may have to fit in after others, the quickest follows.
        """
        trips: list[Trip] = []
        orders = [by_arrival, by_loss, by_cost]
        if self.network._has_several_trips:
            orders.append(by_time)
        for (base, site), options in self._search(within_limits=True).items():
            for source in self.sources_at[base]:
                limit = self.risk_limits[source.kind]
                # A way home that comes first only adds to the risk.
                hopeful = [option for option in options if not is_too_risky(option.loss, limit)]
                best: list[Trip] = []
                for order in orders:
                    in_time = self._in_time(source, site, sorted(hopeful, key=order))
                    best += islice((t for t in in_time if not is_too_risky(t.loss, limit)), 1)
                trips += dict.fromkeys(best)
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
        found: dict[int, list[Trip]] = defaultdict(list)
        for (base, site), options in self._search(within_limits=False).items():
            if not self.is_served[site]:
                for source in self.sources_at[base]:
                    found[site] += islice(
                        self._in_time(source, site, sorted(options, key=by_loss)), 1
                    )
        return {site: min(each, key=lambda t: t.loss) for site, each in found.items() if each}

    def _in_time(self, source: Source, site: int, options: list[Option]) -> Iterator[Trip]:
        """Yield the trips of those options that fit into the day, and may arrive."""
        network, kind = self.network, self.network.fleet[source.kind]
        way_home, leaves = self.ways_home.get(source.kind), 0.0
        if source.is_later:
            if way_home is None:
                return
            leaves = way_home.duration(network) + kind.reload_time
        for option in options:
            if exceeds(leaves + option.time, kind._duration_limit):
                continue
            route = self.finders[source.base].route(site, option, source.kind)
            arrival, loss = option.arrival, option.loss
            if way_home and source.is_later:
                first, second = chances_in_turn(network, self.scenarios, [way_home, route])
                arrival, loss = second.arrival[route.nodes.index(site)], first.loss + second.loss
            if arrival > 0:
                yield Trip(site, route, float(arrival), loss)

    # What is proven.

    @cached_property
    def share(self) -> float:
        """A proven limit on the share of the whole day's need that is met.

        Each site gets its best chance to arrive in each scenario, and the goods that the fleet can
        carry go where those chances are best. A site gets nothing from a source whose every trip to
        it must be too long or too risky.
        """
        need, delivered = self.network.demand, sum(self.so_far.delivered) if self.so_far else 0.0
        if not need.any():
            return 1.0
        chances = np.zeros((len(self.sources), self.network.size))
        for row, source in zip(chances, self.sources, strict=True):
            best = self.scenarios.chances @ self._best_near(source.base)
            row += np.where(source.is_near & self._may_be_allowed(source), best, 0.0)
        met = most_met(self.network, self.sources, self._usable_stock, chances)
        return min(float((delivered + met) / (delivered + need.sum())), 1.0)

    @cached_property
    def best_chances(self) -> Floats:
        """As (scenarios, nodes), a limit on the chance to arrive."""
        return self._best_from(self.finders)

    @cached_property
    def least_times(self) -> Floats:
        """For each node, a time that any trip takes at least. It is infinite without a trip."""
        times = [source.times for source in self.sources]
        return np.min([np.full(self.network.size, np.inf), *times], axis=0)

    @cached_property
    def is_too_far(self) -> NDArray[np.bool_]:
        """Whether it is proven that no trip to each node keeps to a duration limit."""
        is_near = [source.is_near for source in self.sources]
        return ~np.any([np.zeros(self.network.size, bool), *is_near], axis=0)

    def is_open_from(self, bases: Iterable[Base]) -> NDArray[np.bool_]:
        """Return whether a trip from these bases may arrive at each node. A no is proven."""
        key = frozenset(bases)
        if key not in self._open_from:
            has_trip = np.any([self.times_from(base) < np.inf for base in key], axis=0)
            self._open_from[key] = has_trip & (self.scenarios.chances @ self._best_from(key) > 0)
        return self._open_from[key]

    def times_from(self, base: Base) -> Floats:
        """Return for each node a time that any trip from a base takes at least, or infinity."""
        if base not in self._times:
            finder = self.finders.get(base) or TripFinder(self.ways, base, np.inf)
            self._times[base] = finder.least_times
        return self._times[base]

    def _may_be_allowed(self, source: Source) -> NDArray[np.bool_]:
        """Return whether a trip to each node may keep to the limit on risk. A no is proven."""
        if (limit := self.risk_limits[source.kind]) is None:
            return np.ones(self.network.size, bool)
        losses = self._unavoidable_losses[source.base] / PROOF_MARGIN
        return np.array([not is_too_risky(loss, limit) for loss in losses])

    @cached_property
    def _unavoidable_losses(self) -> dict[Base, Floats]:
        """By base, a chance of loss that any trip to each node has at least."""
        roads, losses = self.network.roads, {}
        is_symmetric = roads is not None and roads.two_way.all()
        for base, finder in self.finders.items():
            homes = (each._replace(start=each.depot) for each in self._alike(base))
            home = self._best_from(homes, homeward=not is_symmetric)
            losses[base] = finder.chances @ (1 - self._best_near(base) * home)
        return losses

    def _best_near(self, base: Base) -> Floats:
        """Return a limit on the chances to arrive from a base. Those that are alike share one."""
        return self._best_from(self._alike(base))

    def _alike(self, base: Base) -> list[Base]:
        return [each for each in self.finders if each.sort == base.sort]

    def _best_from(self, bases: Iterable[Base], homeward: bool = False) -> Floats:
        """Return, as (scenarios, nodes), the best chance to arrive from any of these bases."""
        sorts: dict[object, set[Base]] = defaultdict(set)
        for base in bases:
            sorts[base.sort].add(base)
        found = []
        for alike in sorts.values():
            if (key := (frozenset(alike), homeward)) not in self._best:
                ways = self.ways.open_to(next(iter(alike)).access)
                self._best[key] = ways.best_chances(alike, homeward)
            found.append(self._best[key])
        return (
            reduce(np.maximum, found)
            if found
            else np.zeros((len(self.scenarios), self.network.size))
        )

    # Who can set out from where.

    @cached_property
    def ways(self) -> Ways:
        """The graph of the open roads or arcs, with those that some vehicles must avoid."""
        return Ways(self.network, self.scenarios)

    @cached_property
    def ways_home(self) -> dict[int, Route]:
        """By kind, how a vehicle that is underway gets home if it delivers nothing."""
        return {route.vehicle: route for route in self.so_far.ways_home} if self.so_far else {}

    @cached_property
    def outsets(self) -> list[tuple[int, Base]]:
        """Each kind of vehicle with each base from which it may begin a trip, loaded or not."""
        network, outsets = self.network, []
        for index, kind in enumerate(network.fleet):
            access = network._access[index] if network._barred[index].any() else None
            starts = [kind._first_node] if kind.trips == 1 else [kind._first_node, kind.depot]
            outsets += [(index, Base(start, kind.depot, access)) for start in dict.fromkeys(starts)]
        return outsets

    def room(self, kind: int, start: int) -> float:
        """Return the most that a kind takes on a trip from here, whatever the stock."""
        room = self.network.fleet[kind].capacity
        if self.so_far and start >= self.network.depots:
            room = min(room, self.so_far.cargo[kind])
        return self.usable(room)

    @cached_property
    def _loaded_outsets(self) -> list[tuple[int, Base]]:
        return [
            (kind, base)
            for kind, base in self.outsets
            if self.room(kind, base.start)
            and (base.start >= self.network.depots or self._usable_stock[base.start])
        ]

    @cached_property
    def finders(self) -> dict[Base, TripFinder]:
        """For each base that has goods to send, the finder for its longest duration limit."""
        limits: dict[Base, float] = defaultdict(float)
        for kind, base in self._loaded_outsets:
            limits[base] = max(limits[base], self.network.fleet[kind]._duration_limit)
        return {base: TripFinder(self.ways, base, limit) for base, limit in limits.items()}

    @cached_property
    def sources(self) -> list[Source]:
        """The kinds of vehicle that can set out with goods, and from where."""
        sources = []
        for index, base in self._loaded_outsets:
            kind, finder = self.network.fleet[index], self.finders[base]
            earliest = 0.0
            if base.start != kind._first_node:
                earliest = finder.least_times_home[kind._first_node] + kind.reload_time
            room = self.room(index, base.start)
            sources.append(Source(index, kind, base, room, earliest, finder.least_times))
        return sources

    @cached_property
    def sources_at(self) -> dict[Base, list[Source]]:
        """The same, by base."""
        return {base: [each for each in self.sources if each.base == base] for base in self.finders}

    @property
    def _supply(self) -> float:
        """What all vehicles together can still send."""
        return total_supply(self.network, self.sources, self._usable_stock)

    @cached_property
    def _usable_stock(self) -> Floats:
        return np.array([self.usable(stock) for stock in self.stock])

    def usable(self, amount: float) -> float:
        """Return the most that the check accepts under this limit, but for its rounding."""
        return self.unit * np.floor(amount * LEEWAY / self.unit) if self.unit else amount

    # The search for trips.

    def _search(self, within_limits: bool) -> Options:
        """Return the first options, and more where none keeps to the limit on risk.

        With `within_limits`, no work goes to a site whose every trip is proven to be above it.
        """
        options = {
            (base, site): list(found)
            for base, finder in self.finders.items()
            for site, found in finder.first_options.items()
        }
        limits = {
            base: max(self.risk_limits[each.kind] or 0.0 for each in sources)
            for base, sources in self.sources_at.items()
            if None not in self.risk_limits
        }

        def least_loss(pair: tuple[Base, int]) -> float:
            return min((option.loss for option in options[pair]), default=np.inf)

        def is_wanting(pair: tuple[Base, int]) -> bool:
            base, site = pair
            if options[pair] and not is_too_risky(least_loss(pair), limits.get(base)):
                return False
            unavoidable = float(self._unavoidable_losses[base][site])
            if within_limits and is_too_risky(unavoidable, limits.get(base)):
                return False
            may_arrive = self.finders[base].chances @ self._best_near(base)[:, site]
            return bool(may_arrive) and is_too_risky(least_loss(pair), unavoidable)

        self._attempt(options, sorted(filter(is_wanting, options), key=least_loss), is_wanting)
        return options

    def _attempt(
        self,
        options: Options,
        pairs: list[tuple[Base, int]],
        is_wanting: Callable[[tuple[Base, int]], bool],
    ) -> None:
        """Add to the options of these pairs of a base and a site, in turns, while work is left."""
        if not pairs:
            return
        attempts = {
            (base, site): self.finders[base].further_options(site, self._best_near(base)[:, site])
            for base, site in pairs
        }
        work = len(self.ways.graph.road) + len(self.scenarios.risks) / RISKS_PER_ARC + ATTEMPT_WORK
        turns = (pair for _ in range(ATTEMPTS) for pair in pairs if is_wanting(pair))
        for pair in islice(turns, int(WORK / work)):
            options[pair] += next(attempts[pair])
