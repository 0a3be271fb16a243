"""Why a site is sent less than it needs.

"Cut off", "barred" and "too far" rest on a proof. The other causes speak of the trips that were
found, and of what the plan leaves over.
"""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from decimal import ROUND_CEILING, Context
from functools import cached_property
from typing import NamedTuple

import numpy as np

from vrpi.model.closures import causes, cut_off
from vrpi.model.messages import Argument, Message, Name, joined
from vrpi.model.plan import PROOF_MARGIN, TOLERANCE, Route, exceeds
from vrpi.model.scenarios import places_of
from vrpi.model.units import amount
from vrpi.model.validation import Floats
from vrpi.relief.openings import Opening, openings
from vrpi.relief.outlook import Outlook, is_too_risky
from vrpi.relief.reach import Reach
from vrpi.relief.ways import Base


class Reason(NamedTuple):
    """A cause in a word or two, the clause that explains it, and a note on this site alone."""

    cause: str
    explanation: str
    note: str = ""

    def in_words(self) -> Message:
        """Return all of it, for a table's cell."""
        return Message(f"{self.cause}, since ", self.explanation, self.note and "; " + self.note)


NEARLY_SURE = 0.99  # only a `max_risk` of 1 allows a higher chance of loss, in two digits
NO_PRIORITY = Reason("priority 0", "what is sent there counts for nothing")
NO_TRIP = Reason("no trip", "none was found that may arrive and keeps to the rules of a route")
UNEXPLAINED = Reason("left out", "stock and room are left, so a better plan may exist")
# By the argument that makes a trip's price higher than its worth:
NOT_WORTH = {
    "loss_weight": "not worth the risk",
    "cost_weight": "not worth the cost",
    "caution": "of no help on a bad day",
}
# By what keeps a vehicle from one more trip to a site, the cause and what is said of that vehicle:
OBSTACLES = {
    "trips": ("out of trips", "has made all its trips"),
    "time": ("out of time", "lacks the time for a trip there"),
    "risk": (
        "at the limit on risk",
        Message("would go above ", Name("max_risk"), " on a trip there"),
    ),
}
Outset = tuple[int, int]  # a kind of vehicle, and the node at which it begins a trip
Objection = Callable[[Route, Opening], str]


class Shortage:
    """Finds the reasons for one plan.

    `objection` tells which argument, if any, keeps one more route from improving the plan.
    """

    def __init__(self, reach: Reach, outlook: Outlook, objection: Objection, fair: bool) -> None:
        self.reach, self.objection, self.fair = reach, objection, fair
        self.network = network = reach.network
        self.lack, self.openings = outlook.lack, openings(outlook)
        self.trips: dict[int, list[Route]] = defaultdict(list)
        for trip in reach.trips:
            self.trips[trip.site].append(trip.route)
        self.visits: dict[int, list[Route]] = defaultdict(list)  # the plan's routes, by node
        # By the node at which a trip begins. A vehicle that is underway is limited by its room.
        self.stock = np.append(reach.stock, np.full(network.size - network.depots, np.inf))
        self.stock_left = self.stock.copy()
        for route, chances in zip(outlook.routes, outlook.chances, strict=True):
            self.stock_left[route.nodes[0]] -= sum(route.sent)
            for node, chance in zip(route.nodes, chances.arrival, strict=True):
                if chance:
                    self.visits[node].append(route)
        self.with_room = {self._outset(route) for route in outlook.routes if self._has_room(route)}
        self.bases = {(kind, base.start): base for kind, base in reach.outsets}
        self._figures: dict[Route, tuple[float, Floats]] = {}

    def reasons(self) -> dict[int, Reason]:
        """Return the reason for each site that goes short."""
        return {site: self._reason(site) for site in np.flatnonzero(self.lack).tolist()}

    def _reason(self, site: int) -> Reason:
        is_reached, priority = self.trips[site] or self.visits[site], self.network.priority
        if not is_reached and not self.reach.is_open_from(self._everywhere)[site]:
            explanation = "no way there and back is ever open"
            if self.reach.scenarios.lost.any():
                explanation += " from a depot that is not lost"
            return Reason("cut off", explanation, self._closures.get(site, ""))
        if priority is not None and not priority[site] and not self.fair:
            return NO_PRIORITY
        if is_reached:
            return self._why_not_more(site)
        if self.reach.is_open_from(self.reach.finders)[site]:
            return self._why_no_trip(site)
        return self._why_no_vehicle(site)

    def _why_no_vehicle(self, site: int) -> Reason:
        """Explain a site with an open way, which no vehicle that has goods can take."""
        reach = self.reach
        with_room = [base for kind, base in reach.outsets if reach.room(kind, base.start)]
        if reach.is_open_from(with_room)[site]:
            return self._no_stock
        if reach.is_open_from(base._replace(access=None) for base in with_room)[site]:
            return Reason("barred", "no vehicle that has room may drive the ways there and back")
        if reach.so_far:
            return Reason("no capacity", "no vehicle with a way there can still take goods")
        vehicle = "vehicle that holds a whole unit" if reach.unit else "vehicle"
        return Reason("no capacity", f"no depot with a way there has a {vehicle}")

    def _why_no_trip(self, site: int) -> Reason:
        """Explain a site that such a vehicle can get to, but not within its limits."""
        reach, network = self.reach, self.network
        which = ""
        if any(base.access is not None for base in reach.finders):
            which += " without barred roads"
        if len({base.depot for base in reach.finders}) < network.depots:
            which += " from a depot that can send goods"
        if reach.is_too_far[site]:
            quickest = amount(reach.least_times[site], network._unit("time"))
            limit = "the time that is left" if reach.so_far else Name("max_duration")
            explanation = Message(f"every trip{which} takes longer than ", limit)
            return Reason("too far", explanation, f"a trip takes at least {quickest}")
        if site not in reach.safest:
            return NO_TRIP
        _, route, _, loss = reach.safest[site]
        note = Message(Argument("max_risk", _rounded_up(loss)), " would reach it")
        # The price of a trip from the road would count a way home that must be driven anyway.
        is_priced = not (self.fair or network.fleet[route.vehicle].underway)
        first = Opening(*self._outset(route))
        if loss > NEARLY_SURE:
            note += ", but the vehicle is all but sure to be lost"
        elif is_priced and (name := self._objection(route, site, self.stock, first)):
            note += Message(f", but the trip is {NOT_WORTH[name]} at this ", Name(name))
        explanation = Message(f"every trip found{which} is above ", Name("max_risk"))
        return Reason("too risky", explanation, note)

    def _why_not_more(self, site: int) -> Reason:
        """Explain a site that has a trip within the limits, or lies on one of the plan's."""
        network = self.network
        trips, visits = (
            [route for route in routes[site] if self._has_goods(*self._outset(route))]
            for routes in (self.trips, self.visits)
        )
        outsets = {self._outset(route) for route in trips + visits}
        if not outsets:
            return self._why_no_goods(site)
        obstacles, possible = self._further_trips(site, outsets, trips)
        is_blocked, has_room = "" not in obstacles, bool(outsets & self.with_room)
        if is_blocked and not has_room:
            return self._busy(site, obstacles)
        if network.priority is not None and not network.priority[site]:
            return NO_PRIORITY
        if any(map(self._has_room, visits)):
            return UNEXPLAINED
        if is_blocked and not (network._has_several_trips or self.reach.so_far):
            # One more vehicle would not help, if even its trip were not worth driving.
            possible = [(route, Opening(*self._outset(route))) for route in trips]
        names = (self._objection(route, site, self.stock_left, at) for route, at in possible)
        if (name := next(names, "")) and all(names):
            explanation = Message("a trip there would lose more than it gains at this ", Name(name))
            return Reason(NOT_WORTH[name], explanation)
        return self._busy(site, obstacles, has_room) if is_blocked else UNEXPLAINED

    def _why_no_goods(self, site: int) -> Reason:
        depots = range(self.network.depots)
        has_depot = any(route.nodes[0] in depots for route in self.trips[site] + self.visits[site])
        if has_depot or not any(map(self._has_stock, depots)):
            return self._no_stock
        words = "only vehicles on the road have a trip there, and they have nothing to spare"
        return Reason("no cargo", words)

    def _further_trips(
        self, site: int, outsets: set[Outset], trips: list[Route]
    ) -> tuple[set[str], list[tuple[Route, Opening]]]:
        """Try the trips on each vehicle. Return the obstacles, "" for none, and those that fit."""
        obstacles, possible = set(), []
        for opening in self.openings:
            if (outset := (opening.kind, opening.start)) in outsets:
                its_trips = [route for route in trips if self._outset(route) == outset]
                obstacle, fitting = self._obstacle(site, opening, its_trips)
                obstacles.add(obstacle)
                possible += [(route, opening) for route in fitting]
        return obstacles, possible

    def _obstacle(self, site: int, opening: Opening, trips: list[Route]) -> tuple[str, list[Route]]:
        """Return what keeps a vehicle from all of these trips, or else those that it can drive."""
        kind = self.network.fleet[opening.kind]
        if opening.trips >= kind._most_trips:
            return "trips", []
        if not trips:
            least = self.reach.times_from(self.bases[opening.kind, opening.start])[site]
            return "time" if exceeds(opening.time + least, kind._duration_limit) else "", []
        limit, chances = self.reach.risk_limits[opening.kind], self.reach.scenarios.chances
        obstacle, fitting = "time", []
        for route in trips:
            time, passage = self._time_and_passage(site, route)
            if not exceeds(opening.time + time, kind._duration_limit):
                obstacle = "risk"
                # A trip that was found keeps to the limit on risk, if it is the day's first.
                added = (
                    0.0 if opening.leaves is None else chances @ (opening.leaves * (1 - passage))
                )
                if not is_too_risky(opening.loss + float(added), limit):
                    fitting.append(route)
        return "" if fitting else obstacle, fitting

    def _time_and_passage(self, site: int, route: Route) -> tuple[float, Floats]:
        """Return how long a trip takes, and in each scenario its chance of getting home."""
        if (loaded := _loaded(route, site, 1.0)) not in self._figures:
            places = [place for leg in places_of(self.network, route) for place in leg]
            passage = self.reach.scenarios.passage(places)
            self._figures[loaded] = loaded.duration(self.network), passage
        return self._figures[loaded]

    def _busy(self, site: int, obstacles: set[str], has_room: bool = False) -> Reason:
        """Say what keeps the vehicles that could get to a site from bringing more."""
        if self.network._has_several_trips and obstacles:
            causes, states = zip(*(OBSTACLES[o] for o in OBSTACLES if o in obstacles), strict=True)
            cause = " or ".join(causes).replace(" or out of ", " or ")
            state = joined(", or ", states)
        else:
            cause, state = "no capacity", Message("is on another trip" if has_room else "is full")
        explanation = Message("every vehicle that could bring more ", state)
        if any(self._is_only_barred(site, opening) for opening in self.openings):
            explanation += ", and one that has room is barred from every way there"
        return Reason(cause, explanation)

    def _is_only_barred(self, site: int, opening: Opening) -> bool:
        """Return whether a vehicle has goods and time for a site, but may drive no way there."""
        kind, outset = self.network.fleet[opening.kind], (opening.kind, opening.start)
        base = self.bases.get(outset)
        if base is None or base.access is None or opening.trips >= kind._most_trips:
            return False
        if not self._has_goods(*outset) or self.reach.times_from(base)[site] < np.inf:
            return False
        unbarred = self.reach.times_from(base._replace(access=None))[site]
        return unbarred < np.inf and not exceeds(opening.time + unbarred, kind._duration_limit)

    @cached_property
    def _everywhere(self) -> set[Base]:
        """Each depot and each vehicle on the road, with no place barred."""
        depots = {Base(depot, depot, None) for depot in range(self.network.depots)}
        return depots | {base._replace(access=None) for _, base in self.reach.outsets}

    @property
    def _no_stock(self) -> Reason:
        goods = "no whole unit" if self.reach.unit else "nothing"
        where = "the depot" if self.network.depots == 1 else "the depots that could send it"
        return Reason("no stock", f"{goods} is left at {where}")

    def _objection(self, trip: Route, site: int, stock: Floats, opening: Opening) -> str:
        """Return the objection to this trip, with as much of the site's lack as it can take."""
        room = min(self.reach.room(*self._outset(trip)), self.reach.usable(stock[trip.nodes[0]]))
        return self.objection(_loaded(trip, site, min(self.lack[site], room)), opening)

    def _outset(self, route: Route) -> Outset:
        return route._kind(self.network), route.nodes[0]

    def _has_goods(self, kind: int, start: int) -> bool:
        """Return whether the plan leaves goods, in stock or aboard, for a trip from here."""
        if start >= self.network.depots:
            return (kind, start) in self.with_room
        return self._has_stock(start) and self.reach.room(kind, start) > 0

    def _has_stock(self, depot: int) -> bool:
        return self._is_some(self.stock_left[depot], self.stock[depot])

    def _has_room(self, route: Route) -> bool:
        room = self.reach.room(*self._outset(route))
        return self._is_some(room - sum(route.sent), room)

    def _is_some(self, left: float, whole: float) -> bool:
        """Return whether what is left of a limit could be sent, and is no rounding error."""
        if self.reach.unit:
            return bool(self.reach.usable(left) > 0)
        return bool(left == np.inf or left > TOLERANCE * whole)

    @cached_property
    def _closures(self) -> dict[int, str]:
        """For the sites that the roads cut off without any scenario, the roads to blame."""
        network = self.network
        sites = np.flatnonzero(cut_off(network) & (self.lack > 0)) if network.roads else ()
        groups = causes(network, sites, np.arange(network.depots)) if len(sites) else ()
        return {site: f"because {cause}" for group, cause in groups for site in group.tolist()}


def _loaded(trip: Route, site: int, load: float) -> Route:
    return replace(trip, sent=tuple(load if node == site else 0.0 for node in trip.nodes))


def _rounded_up(loss: float) -> float:
    """Return a `max_risk` of two digits that allows this chance of loss."""
    return float(Context(prec=2, rounding=ROUND_CEILING).create_decimal(loss / PROOF_MARGIN))
