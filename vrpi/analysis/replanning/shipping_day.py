"""A day of deliveries that has begun: what is delivered, and the network and fleet that are left.

Each vehicle on the road becomes a kind of its own in the new fleet. Kinds and routes are changed
with `replace`, so they keep every field that is not named here.
"""

from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from vrpi.analysis.replanning.following import Approach, cargo_left, follow, rest_of
from vrpi.analysis.replanning.nodes import Nodes, junction_name, past_shelter, route_past_shelter
from vrpi.model.fleet import Vehicle
from vrpi.model.messages import Argument, Cure, Message
from vrpi.model.network import Network
from vrpi.model.plan import PROOF_MARGIN, Plan, Route
from vrpi.model.reach import least_durations
from vrpi.model.roads import Roads
from vrpi.model.schedule import schedule
from vrpi.model.units import shown

NO_VEHICLE = Vehicle(0, name="none left", start=0)  # since a fleet cannot be empty


class ShippingDay:
    """The state at time `at`.

    `earlier` has the details of the result that is followed, which may itself come from `replan`.
    """

    def __init__(
        self, network: Network, at: float, closed: frozenset[Any], earlier: Mapping[str, Any]
    ) -> None:
        self.old, self.at, self.closed = network, at, closed
        self.old_waits = earlier.get("waits") or [0.0] * len(network.fleet)
        self.old_approaches = earlier.get("approaches") or [None] * len(network.fleet)
        self.delivered = np.zeros(network.size)  # to each old node
        self.notes: list[str] = []
        self.nodes = Nodes(network)
        # For each new kind of vehicle:
        self.fleet: list[Vehicle] = []
        self.continues: list[int | None] = []  # the index of its old route
        self.waits: list[float] = []  # the time from `at` until it can leave its start
        self.approaches: list[list[Any] | None] = []
        self.routes: dict[int, Route] = {}  # what is left of its route, where that may still serve

    def follow(self, k: int, route: Route, lost_at: float | None) -> None:
        """Note route k's deliveries, and its vehicle unless that was lost or is home."""
        index = route._kind(self.old)
        kind, stops = self.old.fleet[index], schedule(self.old, route)
        elapsed = (self.at if lost_at is None else lost_at) - self.old_waits[index]
        position = follow(self.old, route, stops, elapsed, self.closed)
        done = position.done
        np.add.at(self.delivered, list(route.nodes[:done]), stops.unloaded[:done])
        if lost_at is not None or done == len(route.nodes):
            return
        name = kind.name if kind.underway and kind.name else f"{kind.name or 'route'}-{k + 1}"
        vehicle = replace(kind, count=1, name=name)
        if done == 0:
            self._add_waiting(vehicle, k, route, -elapsed, self.old_approaches[index])
            return
        # One that was underway had its whole capacity aboard, even if its route needed less.
        cargo = cargo_left(stops, done, kind.capacity if kind.underway else None)
        start = self._node(position.place, [route.nodes[done], route.nodes[done - 1], kind.depot])
        if not cargo and start == kind.depot:
            return
        underway = replace(
            vehicle,
            capacity=cargo,
            max_duration=_time_left(kind, position.time),
            fixed_cost=0,  # it is already paid
            start=start,
            underway=True,
        )
        wait = max(0.0, position.time - elapsed)
        self._add(underway, k, wait, rest_of(route, start, position), position.approach)

    def _add_waiting(
        self, vehicle: Vehicle, k: int, route: Route, wait: float, old_approach: list[Any] | None
    ) -> None:
        """Note a vehicle that has not yet left its start, and may still be on its way there."""
        if not old_approach or not wait:
            self._add(vehicle, k, wait, route)
            return
        link, last_place, time_driven = old_approach
        time_driven += self.at
        if (link if self.old.roads else tuple(link)) not in self.closed:
            self._add(vehicle, k, wait, route, Approach(link, last_place, time_driven))
            return
        # It turns back, which takes `time_driven`, where its limit had allowed for `wait`.
        turned = replace(
            vehicle,
            start=self._node(last_place, []),
            max_duration=_time_left(vehicle, time_driven - wait),
        )
        self._add(turned, k, time_driven)

    def add_idle(self, plan: Plan, spare: bool) -> None:
        """Note the vehicles that have no route. Their day began with the others'."""
        used = Counter(route._kind(self.old) for route in plan.routes)
        for index, kind in enumerate(self.old.fleet):
            elapsed = max(0.0, self.at - self.old_waits[index])
            is_available = kind._available > used[index] and kind._duration_limit > elapsed
            if is_available and (spare or kind.underway):
                idle = replace(
                    kind,
                    count=None if kind.count is None else kind.count - used[index],
                    max_duration=_time_left(kind, elapsed),
                    name=kind.name or "spare",
                )
                self._add(idle, None, max(0.0, self.old_waits[index] - self.at))
        if not self.fleet:
            self._add(NO_VEHICLE, None, 0.0)

    def _add(
        self,
        kind: Vehicle,
        continues: int | None,
        wait: float,
        rest: Route | None = None,
        approach: Approach | None = None,
    ) -> None:
        if rest is not None:
            self.routes[len(self.fleet)] = replace(rest, vehicle=len(self.fleet))
        self.fleet.append(kind)
        self.continues.append(continues)
        self.waits.append(wait + 0.0)  # adding 0 turns -0.0 into 0.0
        if approach is None:
            self.approaches.append(None)
        else:  # as lists, so that the details are the same after they are saved as JSON
            link = approach.link if self.old.roads else list(approach.link)
            self.approaches.append([link, approach.last_place, approach.time_driven])

    def _node(self, place: int, preferred: list[int]) -> int:
        """Return a node at a place, where several may be. A junction with none gets a waypoint."""
        if self.old.roads is None:
            return place
        junctions = self.nodes.places
        if place not in junctions:
            self.nodes.add(place)
        for node in preferred:
            if junctions[node] == place:
                return node
        return junctions.index(place)

    def remaining_network(self, shelter: bool) -> Network:
        """Return the network with the closures, in which every vehicle can end its route."""
        network = self._network(self.old.roads.close(self.closed) if self.old.roads else None)
        before = list(self.fleet)
        stranded = [k for k in range(len(self.fleet)) if not self._send_home(network, k)]
        for k in stranded:
            kind = self.fleet[k]
            trouble = f"Vehicle {kind.name}, at {network.labels[before[k].start]}, cannot get home"
            if shelter and kind.capacity:
                self._add_shelter(k)
                self.notes.append(f"{trouble}. It ends its route where it is now.")
                continue
            self.fleet[k] = replace(kind, capacity=0, underway=False)
            note = Message(f"{trouble}, and is left out.")
            if network.roads and kind.capacity:
                note += Cure("With ", Argument("shelter", True), " it delivers where it can.")
            self.notes.append(note)
        return network if self.fleet == before else self._network(network.roads)

    def _network(self, roads: Roads | None) -> Network:
        """Return the network of the nodes and the fleet so far. Each kind has its own limit."""
        old = self.old
        if roads is None:
            risk = old.risk.copy()
            for arc in self.closed:
                risk[arc] = 1
            return old.replace(fleet=self.fleet, max_duration=None, risk=risk)
        nodes, labels = self.nodes, {}
        for node in nodes.added:
            place = junction_name(roads, nodes.places[node])
            labels[node] = f"shelter at {place}" if node < nodes.depots else place
        return old.replace(
            fleet=self.fleet,
            max_duration=None,
            demand=nodes.values(old.demand),
            service=nodes.values(old.service),
            labels=nodes.labels(labels),
            **nodes.on_roads(roads),
        )

    def _send_home(self, network: Network, k: int) -> bool:
        """Give kind k another depot or overtime, if it needs that. Return whether it has a way."""
        kind = self.fleet[k]
        if not kind.underway or kind.start == kind.depot:
            return True
        subject = f"Vehicle {kind.name}, at {network.labels[kind.start]},"
        needed = least_durations(network)[k, kind.depot]
        if np.isinf(needed):
            self.routes.pop(k, None)
            to_each_depot = [replace(kind, depot=depot) for depot in range(network.depots)]
            durations = least_durations(network.replace(fleet=to_each_depot)).diagonal()
            needed = durations.min()
            if np.isinf(needed):
                return False
            kind = to_each_depot[durations.argmin()]
            home = network.labels[kind.depot]
            self.notes.append(f"{subject} is cut off from its depot, and goes to {home}.")
        if needed > kind._duration_limit * PROOF_MARGIN:
            overtime = shown(needed - kind._duration_limit)
            self.notes.append(f"{subject} needs {overtime} of overtime to get home.")
            kind = replace(kind, max_duration=needed)
        self.fleet[k] = kind
        return True

    def _add_shelter(self, k: int) -> None:
        """Add a depot at the start of kind k, which moves all customers up by one."""
        junctions = self.nodes.places
        junction = junctions[self.fleet[k].start]
        if junction in junctions[: self.nodes.depots]:
            self.fleet[k] = replace(self.fleet[k], depot=junctions.index(junction))
            return
        shelter = self.nodes.add_shelter(junction)
        self.fleet[k] = replace(self.fleet[k], depot=shelter)
        for index, kind in enumerate(self.fleet):
            if kind.start is not None:
                self.fleet[index] = replace(kind, start=past_shelter(kind.start, shelter))
        for index, route in self.routes.items():
            self.routes[index] = route_past_shelter(route, shelter)


def _time_left(kind: Vehicle, used: float) -> float | None:
    return None if kind.max_duration is None else max(0.0, kind.max_duration - used)
