"""Why a site is sent less than it needs.

"Cut off" and "too far" rest on a proof. The other causes speak of the trips that were found, and of
what the plan leaves over.
"""

from collections import Counter, defaultdict
from collections.abc import Callable
from dataclasses import replace
from decimal import ROUND_CEILING, Context
from functools import cached_property
from typing import NamedTuple

import numpy as np

from vrpi.model.closures import causes, cut_off
from vrpi.model.messages import Argument, Message, Name
from vrpi.model.plan import PROOF_MARGIN, TOLERANCE, Route
from vrpi.model.units import amount
from vrpi.model.validation import Floats
from vrpi.relief.outlook import Outlook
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


class Shortage:
    """Finds the reasons for one plan.

    `objection` tells which argument, if any, keeps one more route from improving the plan.
    """

    def __init__(
        self, reach: Reach, outlook: Outlook, objection: Callable[[Route], str], fair: bool
    ) -> None:
        self.reach, self.objection, self.fair = reach, objection, fair
        self.network = network = reach.network
        self.lack = outlook.lack
        self.driving = Counter(route._kind(network) for route in outlook.routes if route._drives)
        self.trips: dict[int, list[Route]] = defaultdict(list)
        for trip in reach.trips:
            self.trips[trip.site].append(trip.route)
        self.visits: dict[int, list[Route]] = defaultdict(list)  # the plan's routes, by node
        self.stock_left = reach.stock.copy()
        for route, chances in zip(outlook.routes, outlook.chances, strict=True):
            if route.nodes[0] < network.depots:
                self.stock_left[route.nodes[0]] -= sum(route.sent)
            for node, chance in zip(route.nodes, chances.arrival, strict=True):
                if chance:
                    self.visits[node].append(route)
        self.with_room = {r._kind(network) for r in outlook.routes if self._has_room(r)}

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
        return self._why_not_more(site) if is_reached else self._why_no_trip(site)

    def _why_no_trip(self, site: int) -> Reason:
        reach, network = self.reach, self.network
        if not reach.is_open_from(reach.finders)[site]:
            with_vehicles = (base for kind, base in reach.outsets if reach.room(kind, base.start))
            if reach.is_open_from(with_vehicles)[site]:
                return self._no_stock
            vehicle = "vehicle that holds a whole unit" if reach.unit else "vehicle"
            return Reason("no capacity", f"no depot with a way there has a {vehicle}")
        source = (
            ""
            if len({base.depot for base in reach.finders}) == network.depots
            else " from a depot that can send goods"
        )
        if reach.is_too_far[site]:
            quickest = amount(reach.least_times[site], network._unit("time"))
            explanation = Message(f"every trip{source} takes longer than ", Name("max_duration"))
            return Reason("too far", explanation, f"a trip takes at least {quickest}")
        if site not in reach.safest:
            return NO_TRIP
        trip = reach.safest[site]
        note = Message(Argument("max_risk", _rounded_up(trip.loss)), " would reach it")
        if trip.loss > NEARLY_SURE:
            note += ", but the vehicle is all but sure to be lost"
        elif not self.fair and (name := self._objection(trip.route, site, reach.stock)):
            note += Message(f", but the trip is {NOT_WORTH[name]} at this ", Name(name))
        explanation = Message(f"every trip found{source} is above ", Name("max_risk"))
        return Reason("too risky", explanation, note)

    def _why_not_more(self, site: int) -> Reason:
        network = self.network
        trips, visits = (
            [route for route in routes[site] if self._has_stock(route.nodes[-1])]
            for routes in (self.trips, self.visits)
        )
        if not (trips or visits):
            return self._no_stock
        kinds = {route._kind(network) for route in trips + visits}
        idle = {kind for kind in kinds if self.driving[kind] < network.fleet[kind]._available}
        if not (idle or kinds & self.with_room):
            return Reason("no capacity", "every vehicle that could bring more is full")
        if network.priority is not None and not network.priority[site]:
            return NO_PRIORITY
        if any(map(self._has_room, visits)):
            return UNEXPLAINED
        if idle:
            trips = [trip for trip in trips if trip._kind(network) in idle]
        objections = [self._objection(trip, site, self.stock_left) for trip in trips]
        if objections and all(objections):
            name = objections[0]
            explanation = Message("a trip there would lose more than it gains at this ", Name(name))
            return Reason(NOT_WORTH[name], explanation)
        if idle:
            return UNEXPLAINED
        return Reason("no capacity", "every vehicle that could bring more is on another trip")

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

    def _objection(self, trip: Route, site: int, stock: Floats) -> str:
        """Return the objection to this trip, with as much of the site's lack as it can take."""
        room = min(self.network.fleet[trip.vehicle].capacity, stock[trip.nodes[-1]])
        load = min(self.lack[site], self.reach.usable(room))
        return self.objection(replace(trip, sent=tuple(load * (n == site) for n in trip.nodes)))

    def _has_stock(self, depot: int) -> bool:
        return self._is_some(self.stock_left[depot], self.reach.stock[depot])

    def _has_room(self, route: Route) -> bool:
        capacity = self.network.fleet[route._kind(self.network)].capacity
        return self._is_some(capacity - sum(route.sent), capacity)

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


def _rounded_up(loss: float) -> float:
    """Return a `max_risk` of two digits that allows this chance of loss."""
    return float(Context(prec=2, rounding=ROUND_CEILING).create_decimal(loss / PROOF_MARGIN))
