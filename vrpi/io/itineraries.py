"""A plan as its drivers see it. The workbook, the GPX file and a map's features all read this."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from vrpi.model.days import days_of, vehicle_names
from vrpi.model.network import Network
from vrpi.model.plan import Plan, Route, exceeds
from vrpi.model.problem import NetworkProblem
from vrpi.model.schedule import Schedule
from vrpi.model.validation import Floats
from vrpi.relief.problem import Relief
from vrpi.relief.so_far import SoFar


class Trip(NamedTuple):
    """One route, as a part of its vehicle's day."""

    vehicle: str  # such as "truck 2"
    number: int  # among that vehicle's trips, from 1, counting those before a replan
    position: int  # in the plan's routes, from 0
    route: Route
    stops: Schedule  # its times count from the start of the day, and its loads are all aboard
    loads: bool  # whether it begins by loading; one that is underway has its cargo already

    @property
    def name(self) -> str:
        """Such as "truck 2, trip 3"."""
        return f"{self.vehicle}, trip {self.number}"

    @property
    def cargo(self) -> float:
        """What is aboard when it begins."""
        return float(self.stops.load[0] + self.stops.unloaded[0])

    @property
    def tasks(self) -> list[str]:
        """What the driver does at each stop."""
        tasks = ["deliver" if drop else "pass" for drop in self.stops.unloaded]
        if self.loads:
            tasks[0] = "load" if self.number == 1 else "reload"
        elif not self.stops.unloaded[0]:
            tasks[0] = "go on"
        tasks[-1] = "return"
        return tasks


def itineraries(
    problem: NetworkProblem, plan: Plan, details: Mapping[str, Any] | None = None
) -> list[list[Trip]]:
    """Return the trips of each vehicle that drives, in order, with the roads of their legs.

    A replanned delivery has its time of day in its result's `details`.
    """
    network, so_far = problem.network, so_far_of(problem)
    plan = plan._with_legs(network)
    rows = problem._table(plan, details or {})
    starts = {row["route"] - 1: row["arrival"] for row in rows if row["route"] and not row["stop"]}
    days = days_of(network, plan.routes)
    found: list[list[Trip]] = [[] for _ in days]
    for day, name, trips in zip(days, vehicle_names(network, days), found, strict=True):
        for k in day.trips:
            route, stops = plan.routes[k], problem._schedule(plan, k)
            is_underway = network.fleet[day.kind].underway and k == day.trips[0]
            wait = starts[k] - stops.arrival[0]
            stops = stops._replace(arrival=wait + stops.arrival, departure=wait + stops.departure)
            if so_far and is_underway and exceeds(so_far.cargo[day.kind], route.load(network)):
                spare = so_far.cargo[day.kind] - route.load(network)
                stops = stops._replace(load=spare + stops.load)
            loads = route.nodes[0] < network.depots and not is_underway
            trips.append(Trip(name, problem._trip_number(day, k), k, route, stops, loads))
    return found


def deliveries(network: Network, vehicles: list[list[Trip]]) -> list[list[tuple[Trip, int]]]:
    """Return for each node the trips that unload there, each with its stop, the earliest first."""
    found: list[list[tuple[Trip, int]]] = [[] for _ in network.labels]
    for trips in vehicles:
        for trip in trips:
            for stop in np.flatnonzero(trip.stops.unloaded).tolist():
                found[trip.route.nodes[stop]].append((trip, stop))
    return [sorted(visits, key=lambda visit: visit[0].stops.arrival[visit[1]]) for visits in found]


def stop_names(network: Network, trip: Trip) -> list[str]:
    """Return what a driver calls each stop.

    A replan labels a vehicle's start like "truck 2 at Birch" or "truck 2 on Hill road". Its own
    driver needs only the place.
    """
    start, *others = (network.labels[node] for node in trip.route.nodes)
    if not trip.loads:
        start = re.sub(rf"^{re.escape(trip.vehicle)} (at|on) ", "", start)
    return [start, *others]


def goods(network: Network, value: float) -> str:
    """Return an amount with its unit. A small one keeps its decimals, since 1.25 t is not 1.2 t."""
    figure = f"{value:.4g}" if value < 100 else f"{value:,.1f}".removesuffix(".0")
    return f"{figure} {network._unit('demand')}".strip()


def so_far_of(problem: NetworkProblem) -> SoFar | None:
    """Return what a replanned `Relief` knows of the hours before."""
    return problem.so_far if isinstance(problem, Relief) else None


def delivered_earlier(problem: NetworkProblem, details: Mapping[str, Any] | None = None) -> Floats:
    """Return what each node got before a replan."""
    if isinstance(problem, Relief):
        return problem._delivered
    delivered = (details or {}).get("delivered", getattr(problem, "delivered", 0))
    return np.zeros(problem.network.size) + delivered


def carried_columns(network: Network, taken: Any = ()) -> dict[str, list[str]]:
    """Return each column that was carried along at loading, with a text for every node.

    One whose name is `taken`, in any case, is renamed, so that it hides none of ours.
    """
    columns, names = {}, {name.casefold() for name in taken}
    for name, texts in (network.account.carried if network.account else {}).items():
        while name.casefold() in names:
            name += " (carried)"
        names.add(name.casefold())
        columns[name] = [texts.get(label, "") for label in network.labels]
    return columns
