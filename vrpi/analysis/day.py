"""A day that has begun: what is delivered, and the network and fleet that are left."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from vrpi.analysis.following import Position, follow
from vrpi.model.fleet import Vehicle
from vrpi.model.network import Network
from vrpi.model.plan import PROOF_MARGIN, TOLERANCE, Plan, Route
from vrpi.model.reach import least_durations
from vrpi.model.units import shown
from vrpi.model.validation import Floats

NO_VEHICLE = Vehicle(0, name="none left", start=0)  # since a fleet cannot be empty


class Day:
    """The state at time `at`. `fleet` and the lists after it have an entry for each new kind.

    `earlier` has the details of the result that is followed, which may itself come from `replan`.
    """

    def __init__(
        self, network: Network, at: float, closed: frozenset[Any], earlier: Mapping[str, Any]
    ) -> None:
        self.old, self.at, self.closed = network, at, closed
        self.old_waits = earlier.get("waits") or [0.0] * len(network.fleet)
        self.old_approaches = earlier.get("approaches") or [None] * len(network.fleet)
        self.delivered = np.zeros(network.size)
        self.depots, self.sources = network.depots, list(range(network.size))  # -1: a new node
        self.junctions = [] if network.junctions is None else network.junctions.tolist()
        self.fleet: list[Vehicle] = []
        self.continues: list[int | None] = []
        self.waits: list[float] = []
        self.approaches: list[Any] = []
        self.routes: dict[int, Route] = {}  # what is left of the plan, by the new kind
        self.notes: list[str] = []

    def lifted(self, values: Any) -> Floats:
        """Return values of the old nodes for the new ones."""
        return np.append(np.broadcast_to(values, self.old.size), 0.0)[self.sources]

    def follow(self, k: int, route: Route, end: float | None) -> None:
        """Note route k's deliveries, and its vehicle unless that was lost at `end` or is home."""
        kind = self.old.fleet[index := route._kind(self.old)]
        at = (self.at if end is None else end) - self.old_waits[index]
        done, place, time, _, approach = position = follow(self.old, route, at, self.closed)
        np.add.at(self.delivered, list(route.nodes[:done]), route.sent[:done])
        if end is not None or done == len(route.nodes):
            return
        name = kind.name if kind.underway and kind.name else f"{kind.name or 'route'}-{k + 1}"
        if not done:
            self._approach(
                replace(kind, count=1, name=name), k, -at, route, self.old_approaches[index]
            )
            return
        cargo = kind.capacity - sum(route.sent[:done]) if kind.underway else sum(route.sent[done:])
        cargo = cargo if cargo > 1e-3 * TOLERANCE * sum(route.sent) else 0.0
        start = self._node(place, [route.nodes[done], route.nodes[done - 1], kind.depot])
        if cargo or start != kind.depot:
            left = None if kind.max_duration is None else max(0.0, kind.max_duration - time)
            # It keeps every other field. Its fixed cost is already paid.
            underway = replace(
                kind,
                capacity=cargo,
                count=1,
                name=name,
                max_duration=left,
                fixed_cost=0,
                start=start,
                underway=True,
            )
            self._add(underway, k, max(0.0, time - at), _rest(route, start, position), approach)

    def _approach(self, kind: Vehicle, k: int, wait: float, route: Route, approach: Any) -> None:
        """Note a vehicle that has not yet left its start, and may still be on its way there."""
        if not (approach and wait):
            self._add(kind, k, wait, route)
            return
        step, last, since = approach[0], approach[1], approach[2] + self.at
        if (step if self.old.roads else tuple(step)) not in self.closed:
            self._add(kind, k, wait, route, (step, last, since))
            return
        left = None if kind.max_duration is None else max(0.0, kind.max_duration + wait - since)
        self._add(replace(kind, start=self._node(last, []), max_duration=left), k, since, None)

    def add_idle(self, plan: Plan, spare: bool) -> None:
        """Note the vehicles that have no route. Their day began with the others'."""
        used, waits = Counter(route._kind(self.old) for route in plan.routes), self.old_waits
        for index, kind in enumerate(self.old.fleet):
            waited = max(0.0, self.at - waits[index])
            if (
                kind._available > used[index]
                and kind._duration_limit > waited
                and (spare or kind.underway)
            ):
                count = kind.count and kind.count - used[index]
                left = None if kind.max_duration is None else kind.max_duration - waited
                own = replace(kind, count=count, max_duration=left, name=kind.name or "spare")
                self._add(own, None, max(0.0, waits[index] - self.at), None)
        if not self.fleet:
            self._add(NO_VEHICLE, None, 0.0, None)

    def _add(
        self, kind: Vehicle, k: int | None, wait: float, rest: Route | None, approach: Any = None
    ) -> None:
        if rest is not None:
            self.routes[len(self.fleet)] = replace(rest, vehicle=len(self.fleet))
        self.fleet.append(kind)
        self.continues.append(k)
        self.waits.append(wait + 0.0)
        if approach and not self.old.roads:
            approach = (list(approach[0]), *approach[1:])  # as JSON gives it back
        self.approaches.append(approach and list(approach))

    def _node(self, place: int, likely: list[int]) -> int:
        """Return the node at a place. A junction without one gets a waypoint."""
        if not self.junctions:
            return place
        if place not in self.junctions:
            self.junctions.append(place)
            self.sources.append(-1)
        return next((i for i in likely if self.junctions[i] == place), self.junctions.index(place))

    def remaining_network(self, shelter: bool) -> Network:
        """Return the network with the closures, in which every vehicle can end its route."""
        network = self._network(self.old.roads and self.old.roads.close(self.closed))
        before = list(self.fleet)
        stranded = [k for k in range(len(self.fleet)) if not self._send_home(network, k)]
        for k in stranded:
            kind = self.fleet[k]
            where = f"Vehicle {kind.name}, at {network.labels[before[k].start]}, cannot get home"
            if shelter and kind.capacity:
                self._add_shelter(k)
                self.notes.append(f"{where}. It ends its route where it is now.")
            else:
                self.fleet[k] = replace(kind, capacity=0, underway=False)
                cure = " With shelter=True it delivers where it can." * bool(
                    network.roads and kind.capacity
                )
                self.notes.append(f"{where}, and is left out.{cure}")
        return network if self.fleet == before else self._network(network.roads)

    def _network(self, roads: Any) -> Network:
        old = self.old
        changes: dict[str, Any] = {"fleet": self.fleet, "max_duration": None}
        if roads is None:
            risk = old.risk.copy()
            risk[tuple(np.array([*self.closed], int).reshape(-1, 2).T)] = 1
            return old.replace(**changes, risk=risk)
        labels, new = [old.labels[i] for i in self.sources], np.less(self.sources, 0)
        for i in np.flatnonzero(new).tolist():
            junction = self.junctions[i]
            label = roads._label(junction) if roads.labels else f"junction {junction}"
            label = f"shelter at {label}" if i < self.depots else label
            while label in labels:
                label += "'"
            labels[i] = label
        if old.coords is not None:
            coords = changes["coords"] = old.coords[self.sources]
            places = (
                old.coords.mean(axis=0)
                if roads.coords is None
                else roads.coords[self.junctions][new]
            )
            coords[new] = places
        changes |= {"demand": self.lifted(old.demand), "service": self.lifted(old.service)}
        return old.replace(
            **changes, depots=self.depots, roads=roads, junctions=self.junctions, labels=labels
        )

    def _send_home(self, network: Network, k: int) -> bool:
        """Give kind k another depot or overtime, if it needs that. Return whether it has a way."""
        kind = self.fleet[k]
        if not kind.underway or kind.start == kind.depot:
            return True
        subject = f"Vehicle {kind.name}, at {network.labels[kind.start]},"
        if np.isinf(needed := least_durations(network)[k, kind.depot]):
            others = [replace(kind, depot=depot) for depot in range(network.depots)]
            ways = least_durations(network.replace(fleet=others)).diagonal()
            self.routes.pop(k, None)
            if np.isinf(needed := ways.min()):
                return False
            kind = others[ways.argmin()]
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
        new, junction = self.depots, self.junctions[self.fleet[k].start]
        if junction in self.junctions[:new]:
            self.fleet[k] = replace(self.fleet[k], depot=self.junctions.index(junction))
            return
        self.junctions.insert(new, junction)
        self.sources.insert(new, -1)
        self.depots += 1
        self.fleet[k] = replace(self.fleet[k], depot=new)
        self.fleet = [
            replace(kind, start=kind.start + 1) if kind._first_node >= new and kind.start else kind
            for kind in self.fleet
        ]
        for index, route in self.routes.items():
            self.routes[index] = replace(route, nodes=tuple(i + (i >= new) for i in route.nodes))


def _rest(route: Route, start: int, position: Position) -> Route:
    """Return what is left of a route, from the node `start`."""
    done = position.done
    if start == route.nodes[done] and done < len(route.nodes) - 1:
        return Route(route.nodes[done:], route.sent[done:], route.legs[done:])
    legs = (position.leg, *route.legs[done:]) if route.legs else ()
    return Route((start, *route.nodes[done:]), (0, *route.sent[done:]), legs)
