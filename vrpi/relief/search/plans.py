"""Turn plans into a chain's tours, and back."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import groupby
from typing import NamedTuple

import numpy as np

from vrpi.kernels.compiler import Array
from vrpi.kernels.tours import EMPTY, fill, touch
from vrpi.model.plan import Plan, Route
from vrpi.relief.search.paths import Paths
from vrpi.relief.search.state import Chain


class DrivenDay(NamedTuple):
    """One vehicle's routes, in the order of driving."""

    kind: int
    rows: list[int]  # their indices in the tours
    stops: list[Array]  # of each, after its first


def start_from(chain: Chain, paths: Paths, plan: Plan) -> None:
    """Give a new chain the routes of a valid plan, as far as its arrays hold them."""
    tours, outlook = chain.tours, paths.problem._outlook(plan)
    idle = defaultdict(list)
    for vehicle in chain.vehicles:
        idle[vehicle["kind"]].append(chain.turns[vehicle["first_turn"] : vehicle["end_turn"]])
    placed = {}  # for each row, the index of its route in the plan
    for day in outlook.days:
        rows = idle[day.kind].pop(0).tolist() if idle[day.kind] else []
        for r, index in zip(rows, day.trips, strict=False):
            if len(outlook.routes[index].nodes) > chain.legs.shape[1] + 1:
                break
            placed[r] = index
    visits = {r: outlook.routes[index].nodes[1:-1] for r, index in placed.items()}
    fill(tours, [visits.get(r, ()) for r in range(len(tours.routes))])
    for r, index in placed.items():
        route, counted = outlook.routes[index], outlook.counted[index]
        touch(tours, r)  # a way home has no stop, but may be a new one
        stops = tours.stops[r, : len(route.nodes)]
        stops["way"][1:] = paths.keep(route, list(range(len(route.nodes))))
        stops["sent"], stops["counted"] = route.sent, counted
        sites = chain.sites[stops["node"]]
        urgent = np.minimum(counted, sites["floor"])
        stops["stake"] = counted * sites["worth"] + urgent * sites["urgency"]


def present_days(chain: Chain) -> Iterator[DrivenDay]:
    """Yield the days of the tours that are being edited."""
    return _days(chain, chain.tours.routes, chain.tours.stops)


def best_days(chain: Chain) -> Iterator[DrivenDay]:
    """Yield the days of a chain's best plan."""
    tours = chain.tours
    return _days(chain, tours.best_routes[: tours.counts["best_span"]], tours.best_stops)


def _days(chain: Chain, routes: Array, stops: Array) -> Iterator[DrivenDay]:
    driven = np.flatnonzero((routes["length"] > EMPTY) | (routes["way_home"] > 0))
    in_turn = driven[np.argsort(routes["turn"][driven])].tolist()
    lengths, kinds = routes["length"], chain.vehicles["kind"]
    for vehicle, group in groupby(in_turn, key=routes["vehicle"].item):
        rows = list(group)
        yield DrivenDay(kinds.item(vehicle), rows, [stops[r, 1 : lengths[r]] for r in rows])


def loaded_trips(paths: Paths, kind: int, day: list[Array]) -> tuple[Route, ...]:
    """Return the routes of a day, without those that only go out and come back."""
    routes = (paths.route(kind, stops["way"], stops["sent"].tolist()) for stops in day)
    return tuple(route for route in routes if any(route.sent) or route.nodes[0] != route.nodes[-1])


def best_plan(chain: Chain, paths: Paths) -> Plan:
    """Return a chain's best plan. The vehicles of each kind that drive are its first ones."""
    routes: list[Route] = []
    drivers = [0] * len(chain.kinds)
    for kind, _, stops in best_days(chain):
        if trips := loaded_trips(paths, kind, stops):
            routes += [replace(route, driver=drivers[kind]) for route in trips]
            drivers[kind] += 1
    return Plan(tuple(routes))
