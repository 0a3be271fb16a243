"""What a model of `Relief` may choose among: trips, and the vehicles that could drive several.

What a trip is worth depends on its vehicle's *state*: its chance, in each scenario, of having come
home from all earlier trips. So a *listing* is a route in one state. A *roster* is one vehicle that
may work, with the listings that it may drive. A trip without risk leaves the state as it is, so
without risk each route is listed once.
"""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from vrpi.model.days import days_of
from vrpi.model.network import check_fleet
from vrpi.model.plan import TOLERANCE, Plan, Route, exceeds
from vrpi.model.schedule import travel_time
from vrpi.model.validation import Floats
from vrpi.relief.outlook import Chances, is_too_risky
from vrpi.relief.route_rules import ReliefRules
from vrpi.routes.pool import as_listed

State = bytes  # of an array with a chance for each scenario
FRESH: State = b""  # the state of a vehicle that has risked nothing
STATE_BITS = 40  # chances are rounded to these, so that trips lead to one state in any order


class Listing(NamedTuple):
    """A route without amounts, driven in a state. It saves the service of the `passed` stops."""

    route: Route
    state: State = FRESH
    passed: frozenset[int] = frozenset()

    @property
    def starts_away(self) -> bool:
        """Whether it is the first trip of a vehicle that is not at its depot."""
        return self.route.nodes[0] != self.route.nodes[-1]


class Roster(NamedTuple):
    """A vehicle that may work, and the indices of the listings that it may drive."""

    kind: int
    listings: set[int]
    driver: int | None = None  # with `None`, the vehicles that work are numbered through


class Lineup:
    """The `listings` and the `rosters` of a model.

    Attributes
    ----------
    alone
        The listings that any number of vehicles outside the rosters may drive, as their only trip.
        A kind with one trip has no rosters, and drives all its listings in that way.
    is_complete
        Whether no day that could be made of the routes is better than those that are offered.
    """

    def __init__(self, rules: ReliefRules) -> None:
        self.rules, self.problem, self.network = rules, rules.problem, rules.network
        self.listings: list[Listing] = []
        self.rosters: list[Roster] = []
        self.alone: set[int] = set()
        self.is_complete = True
        self.index: dict[Listing, int] = {}
        self._after: dict[tuple[Route, State], State] = {}
        self._travel_times: dict[Route, float] = {}

    def add(self, listing: Listing) -> int:
        """List a trip if it is new, and return its index."""
        if listing not in self.index:
            self.index[listing] = len(self.listings)
            self.listings.append(listing)
        return self.index[listing]

    def add_alone(self, listing: Listing) -> None:
        """List a trip as a whole day."""
        self.alone.add(self.add(listing))

    def add_day(self, trips: Sequence[Route]) -> None:
        """Offer one vehicle what can be driven of these trips, in this order."""
        if not (listings := self.in_turn(trips)):
            return
        kind = listings[0].route.vehicle
        if self.rules.makes_trips(kind):
            self.rosters.append(Roster(kind, set(map(self.add, listings))))
        else:
            self.add(listings[0])

    def add_plan(self, plan: Plan) -> None:
        """Offer the days of a valid plan to all the rosters of their kinds."""
        for trips in trips_by_vehicle(self.rules, plan):
            for listing in self.in_turn(trips):
                kind, r = listing.route.vehicle, self.add(listing)
                for roster in self.rosters:
                    if roster.kind == kind:
                        roster.listings.add(r)

    def add_copy(self, listing: Listing) -> int:
        """List a route for one more vehicle that chooses its stops, and return its index."""
        self.listings.append(listing)
        return len(self.listings) - 1

    def add_copies(self) -> None:
        """List each route as often as the model needs it. Do so last, so that indices hold."""
        for listing in self.index:
            for _ in range(self.copies(listing.route) - 1):
                self.add_copy(listing)

    def copies(self, route: Route) -> int:
        """Return 1, or for a route whose vehicles choose their stops the most that are of use."""
        if not self.rules.is_pressed(route):
            return 1
        wanted, room = self.problem._most_sent[list(route.nodes)], self.rules.room(route)
        full = math.floor(wanted.sum() / room) if room else 0
        # In a basic solution, no more vehicles have room left than there are stops.
        available = self.network.fleet[route.vehicle]._available
        return check_fleet(min(available, full + (wanted > 0).sum()))

    @property
    def columns(self) -> int:
        """Each listing has one `use`, one `sent` for each stop, and a `drives` in each roster."""
        routes = (listing.route for listing in self.index)
        of_loads = sum((len(route.nodes) - 1) * self.copies(route) for route in routes)
        return of_loads + sum(len(roster.listings) for roster in self.rosters)

    def in_turn(self, trips: Sequence[Route]) -> list[Listing]:
        """Return the listings of one vehicle's trips, less those that would break a limit.

        If the day has no time to deliver at every stop, it passes those that are sent nothing.
        """
        routes = list(as_listed(self.network, Plan(tuple(trips))))
        if not routes:
            return []
        kind = self.network.fleet[routes[0].vehicle]
        if not self.rules.makes_trips(routes[0].vehicle):
            return [Listing(routes[0])] if self.rules.allows(routes[0]) else []
        in_full = sum(self.duration(Listing(route)) + kind.reload_time for route in routes)
        is_pressed = exceeds(in_full - kind.reload_time, kind._duration_limit)
        listings: list[Listing] = []
        state, leaves = FRESH, 0.0
        for trip, route in zip(trips, routes, strict=True):
            passed = self.slow_stops(route) & set(trip.detours if is_pressed else ())
            listing = Listing(route, state, passed)
            start = kind.depot if listings else kind._first_node
            is_next = route.nodes[0] == start and len(listings) < kind._most_trips
            if is_next and self.allows(listing, leaves):
                listings.append(listing)
                state = self.after(listing)
                leaves += self.duration(listing) + kind.reload_time
        return listings

    def allows(self, listing: Listing, leaves: float = 0.0) -> bool:
        """Return whether a day keeps to its limits, if it ends with a trip that leaves then."""
        route = listing.route
        limit = self.network.fleet[route.vehicle]._duration_limit * (1 + TOLERANCE)
        if leaves + self.duration(listing) > limit or not self.rules.allows(route):
            return False
        fresh, later = self.rules.chances(route), self.chances(listing)
        loss = (fresh.arrivals[0] - later.arrivals[-1]) @ self.problem._scenarios.chances
        return not is_too_risky(loss, self.problem._risk_limits[route.vehicle])

    def chances(self, listing: Listing) -> Chances:
        """Return how a trip fares, where its vehicle may have been lost before."""
        fresh, weights = self.rules.chances(listing.route), self.problem._scenarios.chances
        if listing.state == FRESH:
            return fresh
        arrivals = fresh.arrivals * np.frombuffer(listing.state)
        loss = float((arrivals[0] - arrivals[-1]) @ weights)
        return Chances(arrivals, np.minimum(arrivals @ weights, 1.0), loss)

    def after(self, listing: Listing) -> State:
        """Return the state in which a trip leaves its vehicle.

        No chance rises, rounding included, so no series of trips leads back to an earlier state.
        """
        if (key := (listing.route, listing.state)) not in self._after:
            home = _rounded(self.chances(listing).arrivals[-1])
            is_fresh = np.array_equal(home, self.rules.chances(listing.route).arrivals[0])
            self._after[key] = FRESH if is_fresh else home.tobytes()
        return self._after[key]

    def repeats(self, listing: Listing) -> bool:
        """Return whether a trip leaves its vehicle as it was, so that it can be driven again."""
        return not listing.starts_away and self.after(listing) == listing.state

    def duration(self, listing: Listing) -> float:
        """Return how long a trip takes, with the service at the stops that it does not pass."""
        if (route := listing.route) not in self._travel_times:
            self._travel_times[route] = travel_time(self.network, route)
        served = [i for i in route.nodes if i not in listing.passed]
        return self._travel_times[route] + float(self.rules.service[served].sum())

    def slow_stops(self, route: Route) -> frozenset[int]:
        """Return the stops at which a delivery would use up some of a limited day."""
        if self.network.fleet[route.vehicle].max_duration is None:
            return frozenset()
        return frozenset(i for i in route.nodes if self.rules.service[i])


def trips_by_vehicle(rules: ReliefRules, plan: Plan) -> Iterable[list[Route]]:
    """Yield the routes of each vehicle that drives, in their order."""
    for day in days_of(rules.network, plan.routes):
        yield [plan.routes[index] for index in day.trips]


def _rounded(chances: Floats) -> Floats:
    fractions, exponents = np.frexp(chances)
    return np.ldexp(np.round(np.ldexp(fractions, STATE_BITS)), exponents - STATE_BITS)
