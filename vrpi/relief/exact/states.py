"""Make rosters of some routes: follow each kind of vehicle through the states that it can reach.

In a given state, a trip *beats* another if it costs no more, takes no longer, is as likely to reach
each stop that it serves, and is as likely to come home in each scenario. A day loses nothing if its
first trip gives way to one that beats it, then its second, and so on.
"""

import heapq
import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, combinations, count

import numpy as np

from vrpi.engine.run import Run
from vrpi.model.plan import LEEWAY, Plan, Route
from vrpi.relief.exact.legs import Effort, TooMany
from vrpi.relief.exact.lineup import FRESH, Lineup, Listing, Roster, State, trips_by_vehicle
from vrpi.relief.exact.listing import may_pass, unbeaten_rows
from vrpi.relief.route_rules import ReliefRules

POOL_COLUMNS = 6_000  # beyond these, a model over a pool gets no further states
POOL_ROSTERS = 10  # of each kind, unless the pool's plan has more vehicles
POOL_VARIANTS = 500  # the most ways to pass some stops that are listed for a pool's routes


def every_day(
    rules: ReliefRules, run: Run, routes: list[Route], most_columns: int, with_beaten: bool
) -> Lineup | None:
    """Return a lineup that has a best plan, given all routes; `None` if it would be too large."""
    lineup, passable = Lineup(rules), set(np.flatnonzero(may_pass(rules.network)).tolist())
    trips: list[Listing] = []
    for route in routes:
        if rules.makes_trips(route.vehicle):
            trips += _variants(route, lineup.slow_stops(route) & passable)
        else:
            lineup.add(Listing(route))
    kinds = sorted({trip.route.vehicle for trip in trips})
    vehicles = {kind: _most_vehicles(rules, kind) for kind in kinds}
    if sum(vehicles.values()) > most_columns:
        return None
    try:
        Explorer(lineup, trips, vehicles, Effort(run), with_beaten).explore(most_columns)
    except TooMany:
        return None
    return lineup if lineup.is_complete and lineup.columns <= most_columns else None


def some_days(rules: ReliefRules, routes: list[Route], start: Plan) -> Lineup:
    """Return a lineup that begins with a pool's routes, and has the days of a valid plan.

    The routes are also listed in later states: first in those of that plan, then in the safest.
    """
    lineup = Lineup(rules)
    for route in routes:
        lineup.add(Listing(route))
    routes = [route for route in routes if rules.makes_trips(route.vehicle)]
    trips = [Listing(route) for route in routes]
    if sum(2 ** len(lineup.slow_stops(route)) - 1 for route in routes) <= POOL_VARIANTS:
        trips = [trip for route in routes for trip in _variants(route, lineup.slow_stops(route))]
    else:
        lineup.is_complete = False
    days = [lineup.in_turn(day) for day in trips_by_vehicle(rules, start)]
    vehicles = {}
    for kind in sorted({route.vehicle for route in routes}):
        working = sum(day[0].route.vehicle == kind for day in days if day)
        needed = _most_vehicles(rules, kind)
        vehicles[kind] = max(min(needed, POOL_ROSTERS), working)
        if vehicles[kind] < needed:
            lineup.is_complete = False
            for trip in trips:
                if trip.route.vehicle == kind and lineup.allows(trip):
                    lineup.add_alone(trip)
    explorer = Explorer(lineup, trips, vehicles, None, with_beaten=True)
    for day in days:
        if day and day[0].route.vehicle in vehicles:
            explorer.prefer(day)
    explorer.explore(POOL_COLUMNS)
    return lineup


class Explorer:
    """Gives a lineup so many `vehicles` of each kind, which are offered these trips in each state.

    For each state it keeps the fewest trips and the least time that lead there. It lists a state's
    trips again whenever one of those falls.
    """

    def __init__(
        self,
        lineup: Lineup,
        trips: list[Listing],
        vehicles: dict[int, int],
        effort: Effort | None,
        with_beaten: bool,
    ) -> None:
        self.lineup, self.fleet = lineup, lineup.network.fleet
        self.vehicles, self.effort, self.with_beaten = vehicles, effort, with_beaten
        self.trips = {k: [trip for trip in trips if trip.route.vehicle == k] for k in vehicles}
        self.most_trips = {kind: _most_trips(lineup.rules, kind) for kind in vehicles}
        self.offered: dict[int, set[int]] = {kind: set() for kind in vehicles}
        for kind, number in vehicles.items():
            lineup.rosters += [Roster(kind, self.offered[kind])] * number
        self.earliest: dict[tuple[int, State], tuple[int, float]] = {}
        self.waiting: list[tuple[float, int, int, State]] = []
        self.is_waiting: set[tuple[int, State]] = set()
        self.ticket, self.columns = count(), lineup.columns
        for kind in vehicles:
            if self.fleet[kind]._first_node == self.fleet[kind].depot:
                self._reach(kind, FRESH, 0, 0.0, rank=-math.inf)
            else:
                self._offer([trip for trip in self.trips[kind] if trip.starts_away], 0, 0.0)

    def prefer(self, day: list[Listing]) -> None:
        """Put the states along a day before the others, the earlier ones first."""
        kind, leaves = day[0].route.vehicle, 0.0
        for made, listing in enumerate(day, start=1):
            leaves += self.lineup.duration(listing) + self.fleet[kind].reload_time
            self._reach(kind, self.lineup.after(listing), made, leaves, rank=-1 - 1 / made)

    def explore(self, most_columns: int) -> None:
        """List the trips of one state after another. A fresh vehicle always gets its own."""
        while self.waiting:
            _, _, kind, state = heapq.heappop(self.waiting)
            if (kind, state) not in self.is_waiting:
                continue
            if self.columns > most_columns and state != FRESH:
                self.lineup.is_complete = False
                continue
            self.is_waiting.remove((kind, state))
            trips = (trip for trip in self.trips[kind] if not trip.starts_away)
            self._offer([trip._replace(state=state) for trip in trips], *self.earliest[kind, state])

    def _reach(
        self, kind: int, state: State, made: int, leaves: float, rank: float | None = None
    ) -> None:
        """Note that a vehicle can be ready in this state, after so many trips and at this time."""
        if made >= self.most_trips[kind] or leaves > self.fleet[kind]._duration_limit * LEEWAY:
            return
        known = self.earliest.get((kind, state))
        earliest = (min(made, known[0]), min(leaves, known[1])) if known else (made, leaves)
        if earliest == known and rank is None:
            return
        if rank is None:  # a state is safer than those that follow it, and so is listed before them
            rank = -float(np.frombuffer(state).mean()) if state else -1.0
        self.earliest[kind, state] = earliest
        self.is_waiting.add((kind, state))
        heapq.heappush(self.waiting, (rank, next(self.ticket), kind, state))

    def _offer(self, trips: list[Listing], made: int, leaves: float) -> None:
        """List those of one kind's trips in one state that are allowed and of use."""
        lineup = self.lineup
        if self.effort:
            for trip in trips:
                self.effort.spend(compared=lineup.rules.chances(trip.route).arrivals.size)
        trips = [trip for trip in trips if lineup.allows(trip, leaves) and self._is_of_use(trip)]
        if not trips:
            return
        kind = trips[0].route.vehicle
        is_last = made + 1 >= self.most_trips[kind]
        for trip in trips if self.with_beaten else self._unbeaten(trips, is_last):
            if trip not in lineup.index:
                self.columns += len(trip.route.nodes) - 1
            if (r := lineup.add(trip)) not in self.offered[kind]:
                self.offered[kind].add(r)
                self.columns += self.vehicles[kind]
            ready = leaves + lineup.duration(trip) + self.fleet[kind].reload_time
            self._reach(kind, lineup.after(trip), made + 1, ready)

    def _is_of_use(self, trip: Listing) -> bool:
        return trip.starts_away or bool(self._arrivals(trip).any())

    def _arrivals(self, trip: Listing) -> np.ndarray:
        """Return the chance of a delivery at each node: its mean, or with caution by scenario."""
        lineup, nodes = self.lineup, trip.route.nodes
        chances = lineup.chances(trip)
        own = chances.arrivals if lineup.problem.caution else chances.arrival[:, None]
        arrivals = np.zeros((lineup.network.size, own.shape[1]))
        arrivals[list(nodes)] = own
        arrivals[list(trip.passed)] = arrivals[lineup.network.demand == 0] = 0.0
        return arrivals.ravel()

    def _unbeaten(self, trips: list[Listing], is_last: bool) -> list[Listing]:
        """After the last trip of a day, the chances of coming home count only by their price."""
        lineup, problem, rows = self.lineup, self.lineup.problem, []
        has_limit = self.fleet[trips[0].route.vehicle].max_duration is not None
        for trip in trips:
            chances = lineup.chances(trip)
            price = problem._route_price(trip.route, chances.loss if is_last else 0.0, False)
            time = lineup.duration(trip) if has_limit else 0.0
            home = () if is_last else chances.arrivals[-1]
            rows.append(np.concatenate([[-price, -time], self._arrivals(trip), home]))
        stops = [len(trip.route.nodes) for trip in trips]
        assert self.effort is not None
        return [trips[row] for row in sorted(unbeaten_rows(np.array(rows), [stops], self.effort))]


def _variants(route: Route, passable: Iterable[int]) -> Iterator[Listing]:
    """Yield a listing for each choice among the stops that a route might pass."""
    stops: Sequence[int] = sorted(passable)
    for passed in chain(*(combinations(stops, size) for size in range(len(stops) + 1))):
        yield Listing(route, FRESH, frozenset(passed))


def _most_trips(rules: ReliefRules, kind: int) -> float:
    """Return how many trips are enough for each vehicle of a kind in some best plan.

    A vehicle's earlier delivery to a site is the likelier one in every scenario. So goods can move
    forward, until no two trips with room left serve the same site.
    """
    vehicle, sites = rules.network.fleet[kind], len(rules.problem._nodes_in_need)
    way_home = 0 if vehicle._first_node == vehicle.depot else 1
    return min(vehicle._most_trips, way_home + _full_loads(rules, kind) + sites)


def _most_vehicles(rules: ReliefRules, kind: int) -> int:
    """Return how many vehicles of a kind are enough in some best plan: one for each of its trips.

    Of two trips with room left that serve one site, the likelier can take over the other's goods.
    With caution, that takes one more such trip for each scenario whose need met must not fall.
    """
    problem, vehicle = rules.problem, rules.network.fleet[kind]
    if vehicle._first_node != vehicle.depot and vehicle.count is not None:
        return vehicle.count
    per_site = 1 + len(problem._scenarios) if problem.caution else 1
    trips = _full_loads(rules, kind) + per_site * len(problem._nodes_in_need)
    if problem.unit:
        units = round(problem._most_sent.sum() / problem.unit)
        trips = units if problem.caution else min(trips, units)
    return int(min(vehicle._available, trips))


def _full_loads(rules: ReliefRules, kind: int) -> int:
    problem, vehicle = rules.problem, rules.network.fleet[kind]
    goods = min(problem._most_sent.sum(), problem._stock[vehicle.depot]) * LEEWAY**2
    room = problem._in_whole_units(vehicle.capacity)
    return math.floor(goods / room) if room else 0
