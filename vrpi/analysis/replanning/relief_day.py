"""A day of relief that has begun: what is delivered, what is in stock, and where each vehicle is.

Goods leave the stock when their trip leaves, and those that come home go back into it. Kinds and
routes are changed with `replace`, so they keep every field that is not named here.
"""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from vrpi.analysis.replanning.events import Events, named_vehicles
from vrpi.analysis.replanning.following import (
    TIME_ROUNDING,
    Approach,
    Position,
    cargo_left,
    follow,
    rest_of,
)
from vrpi.analysis.replanning.nodes import Nodes, past_shelter, route_past_shelter
from vrpi.model.closures import landmark
from vrpi.model.days import Day, departures
from vrpi.model.fleet import Vehicle
from vrpi.model.plan import Plan, Route
from vrpi.model.schedule import schedule
from vrpi.relief.problem import Relief
from vrpi.relief.so_far import SoFar


@dataclass
class Standing:
    """One kind of the new fleet. Times count from the start of the day."""

    kind: Vehicle  # `trips_left` and `time_left` stand in for its `trips` and `max_duration`
    ready: float  # when it can go on
    time_left: float  # from then until its day must end; negative if it is late already
    trips_left: float
    trips_made: int
    cargo: float = 0.0
    approach: Approach | None = None
    routes: list[Route] = field(default_factory=list)  # what is left of its plan
    is_out: bool = False  # whether it takes no more part in the day

    def wait_until(self, time: float) -> None:
        """Move `ready` to this time, which leaves the end of the day where it is."""
        self.time_left -= time - self.ready
        self.ready = time

    def vehicle(self) -> Vehicle:
        """Return the kind with what it has left."""
        kind = self.kind
        if self.is_out:
            return Vehicle(0, depot=kind.depot, name=kind.name, start=kind.depot)
        return replace(
            kind,
            trips=None if self.trips_left == np.inf else int(self.trips_left),
            max_duration=None if self.time_left == np.inf else max(0.0, self.time_left),
            fixed_cost=0 if self.trips_made or kind.underway else kind.fixed_cost,
        )


class ReliefDay:
    """The state at the time of the events.

    Attributes
    ----------
    at
        That time, counted from the start of the day.
    closed
        The roads or arcs that have just closed.
    sent, stock
        For each old node what the plan has brought there, and for each old depot what it has.
    standings
        One for each vehicle, or for all those of a large kind that have no route.
    lost
        The names of the vehicles that have been lost since the day began.
    labels
        For each node that was added.
    """

    def __init__(self, problem: Relief, plan: Plan, events: Events, spare: bool) -> None:
        self.old = network = problem.network
        zeros = (0,) * len(network.fleet)
        self.before = problem.so_far or SoFar(0, (0,) * network.size, zeros, zeros, zeros)
        self.at = self.before.at + events.at
        self.closed = self._with_copied_arcs(events.closed)
        self.sent, self.stock = np.zeros(network.size), problem._stock.copy()
        self.nodes, self.labels = Nodes(network), dict[int, str]()
        self.standings: list[Standing] = []
        self.lost = list(self.before.lost)
        self._whole_need = network.demand + problem._delivered
        self._routes = plan._with_legs(network).routes
        names = named_vehicles(network, plan)
        for index, kind in enumerate(network.fleet):
            days = [day for day in names if day.kind == index]
            for day in days:
                standing = self._follow(day, replace(kind, count=1, name=names[day]), events)
                standing.is_out |= not (spare or day.trips or standing.trips_made)
                self.standings.append(standing)
            if kind._available > len(days):
                others = replace(kind, count=kind.count and kind.count - len(days))
                standing = self._follow(Day(index, len(days), ()), others, events)
                standing.is_out |= not spare
                self.standings.append(standing)

    @property
    def originals(self) -> list[int]:
        """Without roads: for each node, the site or depot at which it is."""
        copies = self.before.copies
        of_old_nodes = [*range(self.old.size - len(copies)), *copies]
        return [of_old_nodes[place] for place in self.nodes.places]

    def _with_copied_arcs(self, closed: frozenset[Any]) -> frozenset[Any]:
        """Close an arc for the vehicles that start from a copy of its tail, too."""
        copies = enumerate(self.before.copies, start=self.old.size - len(self.before.copies))
        return closed | {
            (copy, head) for copy, node in copies for tail, head in closed if tail == node != head
        }

    def _follow(self, day: Day, kind: Vehicle, events: Events) -> Standing:
        """Note what a vehicle has loaded and delivered, and return how it stands."""
        before, routes = self.before, [self._routes[index] for index in day.trips]
        began, lost_at = before.ready[day.kind], events.lost.get(day)
        until = self.at if lost_at is None else before.at + lost_at
        standing = Standing(
            kind,
            ready=began,
            time_left=kind._duration_limit,
            trips_left=kind._most_trips,
            trips_made=before.trips_made[day.kind],
            is_out=lost_at is not None or not kind.capacity,
        )
        if lost_at is not None:
            self.lost.append(kind.name)
        aboard = before.cargo[day.kind] if kind.underway else None
        for route, leaves in zip(routes, departures(self.old, self._routes, day), strict=False):
            leaves += began
            has_left = until > leaves * TIME_ROUNDING
            if not has_left and aboard is None:
                break
            stops = schedule(self.old, route)
            if has_left:
                position = follow(self.old, route, stops, until - leaves, self.closed)
            else:
                position = self._before_its_start(day.kind, route)
            np.add.at(self.sent, list(route.nodes[: position.done]), route.sent[: position.done])
            if aboard is None:
                self.stock[route.nodes[0]] -= sum(route.sent)
            cargo = cargo_left(stops, position.done, aboard)
            standing.wait_until(leaves + position.time)
            if position.done < len(route.nodes):
                standing.wait_until(max(standing.ready, self.at))
                if not standing.is_out:
                    standing.routes = routes
                    self._put_on_the_road(standing, position, cargo)
                return standing
            self.stock[kind.depot] += cargo
            standing.wait_until(standing.ready + kind.reload_time)
            standing.trips_left -= 1
            standing.trips_made += 1
            routes, aboard = routes[1:], None
        if kind.underway:  # its limit may be 0, which only a vehicle with a start can have
            standing.kind = replace(kind, start=None, underway=False, max_duration=None)
        standing.routes = routes
        standing.wait_until(max(standing.ready, self.at))
        standing.is_out |= standing.trips_left < 1 or standing.time_left <= 0
        return standing

    def _before_its_start(self, kind: int, route: Route) -> Position:
        """Return the position of a vehicle that is underway, and has not begun its new route."""
        before, leg = self.before, route.legs[0] if route.legs else ()
        place, wait = self.nodes.places[route.nodes[0]], before.ready[kind] - self.at
        approach = before.approaches[kind] if before.approaches else None
        if approach is None or before.ready[kind] <= self.at * TIME_ROUNDING:
            return Position(1, place, 0.0, leg)
        link, last_place, time_driven = approach
        time_driven += self.at - before.at
        if link in self.closed:  # the way back takes as long as it has driven
            return Position(1, last_place, time_driven - wait, (link, *leg))
        return Position(1, place, 0.0, leg, Approach(link, last_place, time_driven))

    def _put_on_the_road(self, standing: Standing, position: Position, cargo: float) -> None:
        """Give a vehicle a start at its position, and cut its first route down to what is left."""
        kind = standing.kind
        start = kind.start
        if start is None or self.nodes.places[start] != position.place:
            start = self.nodes.add(position.place)
            self.labels[start] = f"{kind.name} {self._whereabouts(start, position)}"
        standing.kind = replace(kind, start=start, underway=True)
        standing.cargo, standing.approach = cargo, position.approach
        standing.routes[0] = rest_of(standing.routes[0], start, position)

    def _whereabouts(self, node: int, position: Position) -> str:
        """Name a place as a driver would: after a stop, a junction's name, or else its street."""
        roads, labels, junction = self.old.roads, self.old.labels, position.place
        if roads is None:
            return f"at {labels[self.originals[node]]}"
        for stop in (*range(self.old.depots), *np.flatnonzero(self._whole_need)):
            if self.nodes.places[stop] == junction:
                return f"at {labels[stop]}"
        if not roads._label(junction).lstrip("-").isdecimal():
            return f"at {roads._label(junction)}"
        meeting = np.flatnonzero((roads.tail == junction) | (roads.head == junction)).tolist()
        for road in (*position.leg[:1], *meeting):
            if roads.names and roads.names[road]:
                return f"on {roads.names[road]}"
        return f"at {landmark(self.old, junction, '')}"

    def add_shelter(self, standing: Standing) -> None:
        """Let a vehicle's day end where it is, at a new depot without any stock."""
        start = standing.kind.start
        label = self.labels.get(start) or self.old.labels[self.nodes.old_nodes[start]]
        shelter = self.nodes.add_shelter(self.nodes.places[start])
        self.labels = {past_shelter(node, shelter): text for node, text in self.labels.items()}
        self.labels[shelter] = f"shelter of {label}"
        self.stock = np.append(self.stock, 0.0)
        for each in self.standings:
            if each.kind.underway:
                each.kind = replace(each.kind, start=past_shelter(each.kind.start, shelter))
            each.routes = [route_past_shelter(route, shelter) for route in each.routes]
        standing.kind, standing.trips_left = replace(standing.kind, depot=shelter), 1

    def fleet(self) -> list[Standing]:
        """Return the standings of the new fleet, which cannot be empty.

        A vehicle that is out stays, without any capacity, if a spare one would else get its name.
        """
        active = [each.kind for each in self.standings if not each.is_out]
        numbered = {kind.name or "vehicle" for kind in active if kind.count != 1}
        kept = [
            each
            for each in self.standings
            if not each.is_out or each.kind.name.rpartition(" ")[0] in numbered
        ]
        return kept or self.standings[:1]
