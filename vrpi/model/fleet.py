"""The kinds of vehicle that a network has."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from numbers import Real
from typing import Any

import numpy as np

from vrpi.model.errors import InputError
from vrpi.model.validation import LARGEST_VALUE, flag, integer, listed, number, suggestion

WORKING_DAY = ("trips", "reload_time", "barred", "weight")  # the fields that only `Relief` reads


@dataclass(frozen=True, repr=False)
class Vehicle:
    """One kind of vehicle at one depot. Each vehicle drives up to `trips` routes.

    Parameters
    ----------
    capacity
        The most that one of them carries, in the unit of the demand. It may be 0 only for a vehicle
        with a `start`.
    count
        How many there are; `None` is unlimited.
    depot
        Where its route ends, by index or label.
    name
        What tables and messages call it.
    max_duration
        The limit on a route's travel time plus the service times of its deliveries, in the unit of
        the network's `time`; `None` is no limit. With several trips it covers the whole day.
    fixed_cost
        Paid once for each one that drives, in the unit of the network's `cost`.
    loss_cost
        Paid, times the chance of losing it anywhere on its route, the way home included.
    start
        The node at which its route begins, by index or label; `None` is its depot.
    underway
        Whether it has already left, so that it must drive home even with nothing to deliver.
    cost_rate
        What it pays for each unit of the network's `cost`, such as a price per kilometer. It does
        not change how long a route takes.
    trips
        For `Relief`: the most routes that each one drives in a day; `None` is unlimited. A vehicle
        that is lost makes no later trip.
    reload_time
        For `Relief`: the time at the depot between two trips.
    barred
        For `Relief`: the roads that it never drives, each by name, class or index or as a pair of
        junctions; or an array with True or False for each road. "bridge" and "tunnel" count as
        classes. Without roads, pairs of nodes.
    weight
        For `Relief`: its weight when loaded, in tonnes. It never drives a road whose `max_weight`
        is below that. With `None`, no such limit applies.

    Examples
    --------
    >>> fleet = [vrpi.Vehicle(100, name="truck"), vrpi.Vehicle(40, count=3, name="van")]
    >>> vrpi.load("xu-example").replace(fleet=fleet)
    <Network xu-example: 5 customers, 4 vehicles of capacity 40 to 100, risk up to 5.0%>
    """

    capacity: float
    count: int | None = 1
    depot: Any = 0
    name: str = ""
    max_duration: float | None = None
    fixed_cost: float = 0
    loss_cost: float = 0
    start: Any = None
    underway: bool = False
    cost_rate: float = 1
    trips: int | None = 1
    reload_time: float = 0
    barred: Any = ()
    weight: float | None = None

    def __post_init__(self) -> None:
        # The class is frozen, so the checked values are stored through `vars`.
        checked = vars(self)
        whose = f" of vehicle {self.name}" if self.name else ""

        def amount(name: str, above_zero: bool = False) -> float:
            return number(name + whose, checked[name], above=above_zero, high=LARGEST_VALUE)

        checked["name"] = str(self.name)
        checked["underway"] = flag(f"underway{whose}", self.underway)
        # A vehicle that is already on its way may have no cargo or no time left.
        leaves_its_depot = self.start is None
        checked["capacity"] = amount("capacity", above_zero=leaves_its_depot)
        if self.max_duration is not None:
            checked["max_duration"] = amount("max_duration", above_zero=leaves_its_depot)
        checked["fixed_cost"] = amount("fixed_cost")
        checked["loss_cost"] = amount("loss_cost")
        checked["cost_rate"] = amount("cost_rate")
        checked["reload_time"] = amount("reload_time")
        checked["barred"] = _checked_barred(f"barred{whose}", self.barred)
        if self.weight is not None:
            checked["weight"] = amount("weight", above_zero=True)
        if self.trips is not None:
            checked["trips"] = integer(f"trips{whose}", self.trips, low=1)
        if self.count is not None:
            checked["count"] = integer(f"count{whose}", self.count, low=1)
        if not isinstance(self.depot, str):
            checked["depot"] = integer(f"depot{whose}", self.depot)
        if self.start is not None and not isinstance(self.start, str):
            checked["start"] = integer(f"start{whose}", self.start)
        if self.underway and (self.start is None or self.count is None):
            raise InputError(f"underway{whose} needs a start, and a count that is not None.")

    @property
    def _first_node(self) -> int:
        """The node at which a route begins."""
        return self.depot if self.start is None else self.start

    @property
    def _available(self) -> float:
        """The count, infinite if it is unlimited."""
        return float("inf") if self.count is None else self.count

    @property
    def _most_trips(self) -> float:
        """The trips of each vehicle, infinite if they are unlimited."""
        return float("inf") if self.trips is None else self.trips

    @property
    def _duration_limit(self) -> float:
        """The duration limit, infinite without one."""
        return float("inf") if self.max_duration is None else self.max_duration

    def __repr__(self) -> str:
        shown = (f.name for f in fields(self) if getattr(self, f.name) != f.default)
        return f"Vehicle({', '.join(f'{key}={getattr(self, key)!r}' for key in shown)})"


def _checked_barred(name: str, given: Any) -> tuple[Any, ...]:
    """Return a tuple of bools, or else of names, indices and pairs. The network looks them up."""
    if given is None:
        return ()
    entries = [given] if isinstance(given, str | Real) else listed(name, given, " of roads")
    if all(isinstance(entry, bool | np.bool_) for entry in entries):
        return tuple(map(bool, entries))

    def checked(entry: Any, may_be_pair: bool = True) -> Any:
        if may_be_pair and isinstance(entry, tuple | list | np.ndarray) and len(entry) == 2:
            return checked(entry[0], False), checked(entry[1], False)
        return str(entry) if isinstance(entry, str) else integer(f"An index in {name}", entry)

    roads = tuple(map(checked, entries))
    if len(roads) > 2 and set(roads) <= {0, 1}:
        raise InputError(f"{name} has only 0 and 1, which are indices. A mask has True and False.")
    return roads


def checked_fleet(fleet: Any, labels: Sequence[str], depots: int) -> tuple[Vehicle, ...]:
    """Return the vehicles, with indices for their depots and starts."""
    kinds = [fleet] if isinstance(fleet, Vehicle) else listed("fleet", fleet, " of vrpi.Vehicle")
    if not kinds or not all(isinstance(kind, Vehicle) for kind in kinds):
        raise InputError("fleet must list one or more vrpi.Vehicle, such as Vehicle(10, count=2).")
    placed = []
    for k, kind in enumerate(kinds):
        title = f"vehicle {kind.name or k}"
        depot = _node(f"The depot of {title}", kind.depot, labels[:depots], "depot")
        start = kind.start
        if start is not None:
            start = _node(f"The start of {title}", start, labels, "node")
        placed.append(replace(kind, depot=depot, start=start))
    return tuple(placed)


def _node(subject: str, given: int | str, labels: Sequence[str], noun: str) -> int:
    if isinstance(given, str) and given not in labels:
        raise InputError(f"{subject} is {given!r}, which is no {noun}.{suggestion(given, labels)}")
    if isinstance(given, int) and given >= len(labels):
        raise InputError(f"{subject} is {given}, but the {noun}s are 0 to {len(labels) - 1}.")
    return labels.index(given) if isinstance(given, str) else given


def within(kind: Vehicle, limit: float | None) -> Vehicle:
    """Return the vehicle under one more duration limit."""
    return kind if limit is None else replace(kind, max_duration=min(limit, kind._duration_limit))
