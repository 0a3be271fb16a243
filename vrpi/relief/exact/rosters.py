"""The rows of a working day, which tie the trips of a model to the vehicles that drive them.

A vehicle that `works` begins in its first state. It may repeat any trip that leaves it in its
state, and then go on to another state by one trip. The order of its trips follows from that.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.environ as pyo

from vrpi.engine.milp.formulation import whole
from vrpi.engine.milp.matrix import linear_sum
from vrpi.model.plan import Route
from vrpi.relief.exact.lineup import FRESH, Lineup, Listing, State

Place = tuple[int, int]  # the index of a roster, and the number of a state
AWAY, AT_DEPOT = 0, 1  # the numbers of the first states: away from the depot, or fresh at it


def add_rosters(m: Any, lineup: Lineup, leeway: float) -> None:
    """Add `works` and `drives` with their rows, and count the fleet's `vehicles` by them."""
    fleet, rosters = lineup.network.fleet, lineup.rosters
    offered = [(v, r) for v, roster in enumerate(rosters) for r in sorted(roster.listings)]
    m.rosters = pyo.Set(initialize=range(len(rosters)), doc="The vehicles that may work")
    m.kinds = tuple(roster.kind for roster in rosters)
    m.works = pyo.Var(m.rosters, domain=pyo.Binary, doc="Whether a vehicle drives at all")
    most = {r: _most_repeats(lineup, lineup.listings[r]) for r in {r for _, r in offered}}
    m.drives = pyo.Var(
        offered,
        domain=lambda _, v, r: pyo.Binary if most[r] == 1 else pyo.NonNegativeIntegers,
        bounds=lambda _, v, r: (0, most[r]),
        doc="How often a vehicle drives a route",
    )
    _add_vehicles(m, lineup)
    _add_states(m, lineup, most)

    @m.Constraint([v for v in m.rosters if fleet[m.kinds[v]].trips is not None])
    def trips(m: Any, v: int) -> Any:
        listed = sorted(rosters[v].listings)
        limit = min(fleet[m.kinds[v]].trips, sum(most[r] for r in listed))
        return sum(m.drives[v, r] for r in listed) <= limit * m.works[v]

    # Each trip is charged its reloading, and so the day is longer by the one that it does not need.
    @m.Constraint([v for v in m.rosters if fleet[m.kinds[v]].max_duration is not None])
    def day(m: Any, v: int) -> Any:
        kind, listed = fleet[m.kinds[v]], sorted(rosters[v].listings)
        times = [lineup.duration(lineup.listings[r]) + kind.reload_time for r in listed]
        limit = kind._duration_limit * leeway + kind.reload_time
        return linear_sum(times, [m.drives[v, r] for r in listed]) <= limit * m.works[v]

    alike = [v for v in m.rosters if v and rosters[v].listings is rosters[v - 1].listings]

    @m.Constraint(alike, doc="Of vehicles that are offered the same trips, the first ones work")
    def in_order(m: Any, v: int) -> Any:
        return m.works[v] <= m.works[v - 1]


def _most_repeats(lineup: Lineup, listing: Listing) -> int:
    """Return how often one vehicle could have a use for a trip."""
    route = listing.route
    if not lineup.repeats(listing) or not (room := lineup.rules.room(route)):
        return 1
    kind = lineup.network.fleet[route.vehicle]
    wanted = lineup.problem._most_sent[list(set(route.nodes) - listing.passed)].sum()
    return int(min(max(math.ceil(wanted / room), 1), kind._most_trips))


def _add_vehicles(m: Any, lineup: Lineup) -> None:
    drivers = defaultdict(list)
    for (_, r), x in m.drives.items():
        drivers[r].append(x)
    kinds = [k for k in m.vehicles if lineup.rules.makes_trips(k)]
    listed = [r for r in m.R if m.routes[r].vehicle in kinds]

    @m.Constraint(listed, doc="Each trip has a vehicle")
    def staffed(m: Any, r: int) -> Any:
        if r in lineup.alone:  # the trips that are left over have a vehicle each
            return m.use[r] >= sum(drivers[r])
        return m.use[r] == sum(drivers[r])

    for k in kinds:
        alone = [r for r in sorted(lineup.alone) if m.routes[r].vehicle == k]
        working = sum(m.works[v] for v in m.rosters if m.kinds[v] == k)
        m.vehicles[k] = working + sum(m.use[r] - sum(drivers[r]) for r in alone)


def _add_states(m: Any, lineup: Lineup, most: dict[int, int]) -> None:
    numbers: dict[State, int] = {FRESH: AT_DEPOT}
    entering: dict[Place, list[Any]] = defaultdict(list)
    leaving: dict[Place, list[Any]] = defaultdict(list)
    staying: dict[tuple[int, int], Place] = {}
    for v, k in enumerate(m.kinds):
        kind = lineup.network.fleet[k]
        entering[v, AT_DEPOT if kind._first_node == kind.depot else AWAY].append(m.works[v])
    for (v, r), x in m.drives.items():
        listing = lineup.listings[r]
        before = numbers.setdefault(listing.state, len(numbers) + 1)
        after = numbers.setdefault(lineup.after(listing), len(numbers) + 1)
        if lineup.repeats(listing):
            staying[v, r] = v, before
        else:
            leaving[v, AWAY if listing.starts_away else before].append(x)
            entering[v, after].append(x)

    @m.Constraint(list(leaving), doc="A vehicle leaves a state only if it has come to it")
    def onward(m: Any, v: int, state: int) -> Any:
        if state == AWAY:
            return sum(leaving[v, state]) == m.works[v]
        return sum(leaving[v, state]) <= sum(entering[v, state])

    @m.Constraint(list(staying), doc="And it drives a trip without risk only in such a state")
    def again(m: Any, v: int, r: int) -> Any:
        return m.drives[v, r] <= most[r] * sum(entering[staying[v, r]])


def start_days(m: Any, lineup: Lineup, days: list[list[Route]]) -> list[tuple[int, Route]] | None:
    """Add these days to `use`, and return each trip with its index. `None` if one is missing."""
    m.works.set_values(dict.fromkeys(m.works, 0))
    m.drives.set_values(dict.fromkeys(m.drives, 0))
    placed: list[tuple[int, Route]] = []
    for trips in days:
        listed = [lineup.index.get(listing, -1) for listing in lineup.in_turn(trips)]
        if len(listed) < len(trips):
            return None
        free = (v for v in m.rosters if not m.works[v].value)
        v = next((v for v in free if lineup.rosters[v].listings.issuperset(listed)), None)
        if v is not None:
            m.works[v].value = 1
        elif len(listed) > 1 or listed[0] not in lineup.alone:
            return None
        for r, times in Counter(listed).items():
            m.use[r].set_value(m.use[r].value + times, skip_validation=True)
            if v is not None:
                m.drives[v, r].set_value(times, skip_validation=True)
        placed += zip(listed, trips, strict=True)
    return placed


def driven_days(m: Any, lineup: Lineup, loaded: dict[int, list[Route]]) -> Iterator[Route]:
    """Yield each vehicle's trips in order. They are taken off `loaded`, which has them by index."""

    def turn(r: int) -> tuple[Any, ...]:
        listing = lineup.listings[r]
        falling = (-np.frombuffer(listing.state)).tolist()  # for a fresh vehicle, an empty list
        return not listing.starts_away, falling, not lineup.repeats(listing), r

    working: Counter[int] = Counter()
    for v, roster in enumerate(lineup.rosters):
        listed = [r for r in roster.listings for _ in range(whole(m.drives[v, r]))]
        trips = [loaded[r].pop(0) for r in sorted(listed, key=turn) if loaded.get(r)]
        driver = working[roster.kind] if roster.driver is None else roster.driver
        yield from (replace(trip, driver=driver) for trip in trips)
        if trips:
            working[roster.kind] += 1
