"""A vehicle's working day: which routes of a plan are its trips, and what it is called."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import count
from typing import NamedTuple, Protocol

from vrpi.model.network import Network
from vrpi.model.schedule import Trip, arrivals


class DrivenTrip(Trip, Protocol):
    """What else a day needs to know of a `Route`."""

    @property
    def driver(self) -> int | None: ...
    @property
    def _drives(self) -> bool: ...
    def _kind(self, network: Network) -> int: ...


class Day(NamedTuple):
    """What one vehicle drives."""

    kind: int  # its index in the fleet
    driver: int  # its number within that kind, from 0
    trips: tuple[int, ...]  # indices of routes, in the order of driving


def days_of(network: Network, routes: Sequence[DrivenTrip]) -> list[Day]:
    """Return the day of each vehicle that drives, in the order of their first routes.

    A route without a `driver` gets the first free vehicle of its kind. Where no vehicle makes a
    second trip, so does a route whose driver is taken. Plans of such fleets can thus be joined.
    """
    makes_trips = network._has_several_trips
    trips: dict[tuple[int, int], list[int]] = defaultdict(list)
    unnamed: dict[int, list[int]] = defaultdict(list)
    for index, route in enumerate(routes):
        if not route._drives:
            continue
        kind = route._kind(network)
        if route.driver is not None and (makes_trips or (kind, route.driver) not in trips):
            trips[kind, route.driver].append(index)
        else:
            unnamed[kind].append(index)
    for kind, indices in unnamed.items():
        free = (driver for driver in count() if (kind, driver) not in trips)
        for index, driver in zip(indices, free, strict=False):
            trips[kind, driver].append(index)
    days = [Day(kind, driver, tuple(indices)) for (kind, driver), indices in trips.items()]
    return sorted(days, key=lambda day: day.trips)


def vehicle_names(network: Network, days: Sequence[Day]) -> list[str]:
    """Return a name for the vehicle of each day, such as "truck 2". No two are the same.

    The only vehicle with its name has no number. Kinds that share a name are numbered through, so
    in a limited fleet a vehicle has the same name in every plan.
    """
    fleet = network.fleet
    by_name: dict[str, list[int]] = defaultdict(list)
    for index in sorted(range(len(fleet)), key=lambda index: fleet[index].count is None):
        by_name[fleet[index].name or "vehicle"].append(index)
    alone = {
        name for name, (first, *rest) in by_name.items() if fleet[first].count == 1 and not rest
    }
    names = {}
    for name, kinds in by_name.items():
        before = 0
        for kind in kinds:
            drivers = [day.driver for day in days if day.kind == kind]
            for driver in drivers:
                names[kind, driver] = name if name in alone else _nth(name, before + driver, alone)
            before += fleet[kind].count or max(drivers, default=-1) + 1
    return [names[day.kind, day.driver] for day in days]


def _nth(name: str, index: int, taken: set[str]) -> str:
    """Return the name with this index among those that are numbered from 1 and not `taken`."""
    suffixes = (each.removeprefix(f"{name} ") for each in taken if each.startswith(f"{name} "))
    number = index + 1
    for skipped in sorted(int(suffix) for suffix in suffixes if suffix.isdecimal()):
        if 0 < skipped <= number:
            number += 1
    return f"{name} {number}"


def departures(network: Network, routes: Sequence[DrivenTrip], day: Day) -> Iterator[float]:
    """Yield when each trip leaves, counted from the first, and then when the last one is home."""
    time, reload_time = 0.0, network.fleet[day.kind].reload_time
    for index in day.trips:
        if index != day.trips[0]:
            time += reload_time
        yield time
        time += float(arrivals(network, routes[index])[-1])
    yield time
