"""The places, demands and fleet that every routing problem is posed on."""

import warnings
from collections.abc import Collection, Iterable
from dataclasses import replace
from functools import cached_property
from os import PathLike
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from vrpi.model.account import Account
from vrpi.model.barring import Mask, barred_places, without_mask
from vrpi.model.cutting import cut_alike
from vrpi.model.errors import InputError
from vrpi.model.features import Features, beyond, fleet_features
from vrpi.model.fleet import WORKING_DAY, Vehicle, checked_fleet, within
from vrpi.model.frozen import Frozen
from vrpi.model.messages import Advice, Argument, Cure, pose
from vrpi.model.paths import Links, links
from vrpi.model.roads import Roads
from vrpi.model.shapes import EARTH_RADIUS, Integers, apart, distance_text, fits_degrees
from vrpi.model.validation import (
    LARGEST_VALUE,
    Floats,
    as_floats,
    checked_amounts,
    checked_names,
    checked_points,
    checked_risks,
    choice,
    closed_by,
    flag,
    integer,
    number,
    probability,
)

MAX_NODES = 5_000
MAX_ROUTES = 10_000
FIELDS = (
    *("coords", "demand", "capacity", "vehicles", "depots", "cost", "risk"),
    *("service", "max_duration", "labels", "name", "geographic"),
)
ROAD_FIELDS = ("roads", "junctions")
FLEET_FIELDS = ("fleet", "time")
RELIEF_FIELDS = ("priority", "stock")
# Every method reads these arguments, or has no need of them. Any other is a feature if it is given.
BASIC_FIELDS = (
    *("coords", "demand", "capacity", "vehicles", "cost", "labels", "name", "geographic"),
    *("junctions", "fleet", "account"),
)


class Network(Frozen):
    """Nodes, demands, a fleet, and the cost and risk of every arc. Immutable.

    Each argument is also an attribute. Arrays cover all n nodes, depots first. A matrix that is a
    DataFrame with the `labels` along both sides may have them in any order.

    Parameters
    ----------
    coords
        Shape (n, 2): the place (x, y) of each node. Optional if `cost` or `roads` is given.
    demand
        Shape (n,), zero at the depots. Any other node with zero demand is a waypoint. Required.
    capacity
        The most that one vehicle carries, in the unit of `demand`. Required without a `fleet`.
    vehicles
        The most vehicles that leave each depot; `None` is unlimited.
    depots
        The first `depots` nodes are depots.
    cost
        Shape (n, n), by default the exact Euclidean distances. `inf` closes an arc.
    risk
        Shape (n, n), or one number for every arc: the chance of losing a vehicle on the arc, by
        default zero. 1 closes an arc. The diagonals of `cost` and `risk` are set to zero.
    service
        Shape (n,): the time spent at each node, by default zero.
    max_duration
        The limit on every route's travel time plus the service times of its deliveries, in the unit
        of `time`; `None` is no limit.
    labels
        The names that tables, plots and messages show. By default they are numbers, with D1, D2 and
        so on for several depots, or on roads the labels of the junctions.
    name
        What summaries and plots call the network.
    geographic
        Whether `coords` are longitude and latitude in degrees. The default cost is then the
        great-circle distance in kilometers.
    roads, junctions
        The `Roads` that vehicles drive, and each node's junction, by index or label. `cost` and
        `risk` are then those of the cheapest paths, as is `time`, and cannot be given. `None` is a
        network of matrices alone.
    fleet
        A list of `Vehicle`, in place of `capacity` and `vehicles`. Those two then tell the
        largest capacity, and the most vehicles at one depot.
    time
        Shape (n, n): the travel time of each arc, by default its cost.
    account
        How `load` read the network's files, or `None`. It plays no part in a comparison of
        networks.
    priority
        Shape (n,), for `Relief`: what one unit of need met at each node is worth. `None` is 1 for
        all.
    stock
        Shape (depots,), for `Relief`: the most that each depot can send. `inf` is no limit at one
        depot, and `None` at all.

    Examples
    --------
    >>> network = vrpi.Network(coords=[(0, 0), (3, 0), (3, 4)], demand=[0, 4, 5], capacity=10)
    >>> network
    <Network: 2 customers, unlimited vehicles of capacity 10, no risk>
    >>> network.cost[0].tolist()
    [0.0, 3.0, 5.0]
    """

    coords: Floats | None
    demand: Floats
    capacity: float
    vehicles: int | None
    depots: int
    cost: Floats
    risk: Floats
    service: Floats
    max_duration: float | None
    labels: tuple[str, ...]
    name: str
    geographic: bool
    roads: Roads | None
    junctions: Integers | None
    fleet: tuple[Vehicle, ...]
    time: Floats
    account: Account | None
    priority: Floats | None
    stock: Floats | None
    _given_fleet: tuple[Vehicle, ...] | None  # the fleet as it was given
    _given_limit: float | None  # `max_duration` also tells a limit that all vehicles share
    _time_is_optional = False  # whether it is a table's column that only some problems read
    _links: Links
    _defaulted: frozenset[
        str
    ]  # the arguments that were left out, and that `replace` works out anew

    def __init__(
        self,
        coords: ArrayLike | None = None,
        demand: ArrayLike | None = None,
        capacity: float | None = None,
        vehicles: int | None = None,
        depots: int = 1,
        cost: ArrayLike | None = None,
        risk: ArrayLike | None = None,
        service: ArrayLike | None = None,
        max_duration: float | None = None,
        labels: Iterable[Any] | None = None,
        name: str = "",
        geographic: bool = False,
        roads: Roads | None = None,
        junctions: Iterable[int | str] | None = None,
        fleet: Iterable[Vehicle] | None = None,
        time: ArrayLike | None = None,
        account: Account | None = None,
        priority: ArrayLike | None = None,
        stock: ArrayLike | None = None,
    ) -> None:
        if not isinstance(account, Account | None):
            raise InputError(f"account must be a vrpi.Account, not {type(account).__name__}.")
        if demand is None or (capacity is None and fleet is None):
            raise InputError("A network needs demand (one number a node) and capacity, or a fleet.")
        if coords is None and cost is None and roads is None:
            raise InputError("A network needs coords or a cost matrix, or else roads.")
        size = check_size(as_floats("demand", demand).size)
        depots = integer("depots", depots, low=1, high=size)
        optional = {
            "cost": cost,
            "risk": risk,
            "time": time,
            "service": service,
            "labels": labels,
            "coords": coords,
        }
        defaulted = frozenset(key for key, value in optional.items() if value is None)
        has_matrix = any(matrix is not None for matrix in (cost, risk, time))
        stops = _checked_stops(roads, junctions, size, has_matrix)
        if roads is not None and stops is not None:
            # Labels must be unique, so the junctions' serve only if no two stops share one.
            if labels is None and roads.labels and len(set(stops)) == size:
                labels = [roads.labels[stop] for stop in stops]
            if roads.coords is not None:
                coords = roads.coords[stops] if coords is None else coords
                geographic = roads.geographic
            vars(self)["_links"] = links(roads, stops)
            cheapest = self._links.cheapest
            cost, risk = cheapest.cost, cheapest.risk
            if roads.time is not None:
                time = np.where(cheapest.time > LARGEST_VALUE, np.inf, cheapest.time)
        names = checked_names(labels, size, depots)
        demands = checked_amounts("demand", demand, (size,), names)
        if demands[:depots].any():
            depot = np.flatnonzero(demands)[0]
            raise InputError(
                f"demand of depot {names[depot]} must be 0, not {demands[depot]:g}. "
                "Arrays cover every node, depots first."
            )
        points = None if coords is None else checked_points(coords, names)
        geographic = flag("geographic", geographic)
        if geographic and (points is None or not fits_degrees(points)):
            raise InputError(
                "geographic needs coords of (longitude, latitude), within ±180 and ±90."
            )
        if points is not None and cost is None:
            costs = distances(points, geographic)
        else:
            costs = checked_amounts("cost", cost, (size, size), names, closable=True)
        if max_duration is not None:
            max_duration = number("max_duration", max_duration, above=True)
        if time is not None:
            time = checked_amounts("time", time, (size, size), names, closable=True)
        if priority is not None:
            priority = checked_amounts("priority", priority, (size,), names)
        vars(self).update(
            _vehicles(fleet, capacity, vehicles, max_duration, names, depots, roads),
            coords=points,
            demand=demands,
            time=costs if time is None else time,
            depots=depots,
            cost=costs,
            risk=checked_risks(risk, names),
            service=checked_amounts("service", 0.0 if service is None else service, (size,), names),
            max_duration=max_duration,
            labels=names,
            name=str(name),
            geographic=geographic,
            roads=roads,
            junctions=stops,
            account=account,
            priority=priority,
            stock=None if stock is None else _checked_stock(stock, names[:depots]),
            _defaulted=defaulted,
            _given_limit=max_duration,
        )
        if len({kind.max_duration for kind in self.fleet}) == 1:
            vars(self).update(max_duration=self.fleet[0].max_duration)
        if any(kind.barred for kind in self.fleet):
            _ = self._barred  # a wrong name is refused now, and not in the middle of a solve
        self._freeze()

    @classmethod
    def from_frames(
        cls, nodes: Any, arcs: Any = None, *, missing: str = "closed", **arguments: Any
    ) -> Self:
        """Build a network from DataFrames with the columns of docs/tables.md.

        Parameters
        ----------
        nodes
            A row for each node, with columns such as name, x, y and demand.
        arcs
            A list of arcs, or a square matrix. With `None`, straight lines join all nodes, unless
            `cost` is given.
        missing
            What an arc is that the list leaves out: "closed" is no road, and "open" is a road
            without risk, as long as the straight line.
        **arguments
            Those of `vrpi.load`, such as `capacity`, `columns`, `depot`, `carry`, or a `fleet` as a
            DataFrame.

        Examples
        --------
        >>> import pandas as pd
        >>> nodes = pd.DataFrame({"x": [0, 3, 3], "y": [0, 0, 4], "demand": [0, 4, 5]})
        >>> vrpi.Network.from_frames(nodes, capacity=10)
        <Network: 2 customers, unlimited vehicles of capacity 10, no risk>
        """
        from vrpi.io.loading import load_frames

        given = {"arcs": arcs, "missing": None if missing == "closed" else missing}
        return load_frames(cls, nodes, given | arguments)

    @property
    def size(self) -> int:
        """The number of nodes, depots and waypoints included."""
        return len(self.demand)

    @property
    def customers(self) -> int:
        """The number of nodes that are not depots, waypoints included."""
        return self.size - self.depots

    @property
    def tightness(self) -> float:
        """Total demand over the fleet's capacity; 0 for an unlimited fleet."""
        return float(self.demand.sum()) / self._total_capacity if self._total_capacity else np.inf

    @property
    def _total_capacity(self) -> float:
        """What all vehicles carry together."""
        return sum(kind.capacity * kind._available for kind in self.fleet if kind.capacity)

    @property
    def _fleet_size(self) -> float:
        """The number of all vehicles, infinite if some kind is unlimited."""
        return sum(kind._available for kind in self.fleet)

    @cached_property
    def _features(self) -> Features:
        """What the network has that not every method handles. See `features.py`."""
        # These arguments can be given and still change nothing, as a risk of 0 does.
        counts = {
            "depots": self.depots > 1,
            "risk": self._has_risk,
            "service": self.service.any(),
            "max_duration": False,  # the fleet has it
            "time": False,
        }
        words = {"depots": "several depots"}
        features = {
            name: words.get(name, name)
            for name, value in self._arguments().items()
            if name not in BASIC_FIELDS and counts.get(name, value is not None)
        }
        features |= self._fleet_features
        if self._limits_travel_time:  # without a limit, times only fill in a plan's table
            features["time"] = "travel times"
        return features

    @cached_property
    def _fleet_features(self) -> Features:
        return fleet_features(self.fleet, self.depots)

    @cached_property
    def _mixed_fleet_features(self) -> Features:
        """The fleet's features that `capacity`, `vehicles` and `max_duration` could not express."""
        return beyond(self._fleet_features, ["max_duration"])

    @cached_property
    def _has_mixed_fleet(self) -> bool:
        """Whether a route must say which kind of vehicle drives it, and pays that kind's costs."""
        return bool(self._mixed_fleet_features)

    @property
    def _has_duration_limit(self) -> bool:
        return "max_duration" in self._fleet_features

    @property
    def _has_several_trips(self) -> bool:
        return "trips" in self._fleet_features

    @cached_property
    def _barred(self) -> tuple[Mask, ...]:
        """For each kind of vehicle, whether it must avoid each road, or each arc row by row."""
        masks: dict[Any, Mask] = {}  # kinds with the same rules share one
        for index, kind in enumerate(self.fleet):
            if (rules := (kind.barred, kind.weight)) not in masks:
                name = self._vehicle_name(index)
                masks[rules] = barred_places(kind, self.roads, self.labels, name)
        return tuple(masks[kind.barred, kind.weight] for kind in self.fleet)

    @cached_property
    def _access(self) -> tuple[int, ...]:
        """For each kind of vehicle, the first kind that may drive just the same places."""
        first: dict[bytes, int] = {}
        return tuple(first.setdefault(mask.tobytes(), k) for k, mask in enumerate(self._barred))

    def _open_to(self, kind: int) -> "Network":
        """Return the network with a kind's barred places closed, for its cheapest paths."""
        if self._fleet_features.keys().isdisjoint(("barred", "weight")):
            return self
        kind = self._access[kind]
        if not (barred := self._barred[kind]).any():
            return self
        if kind not in self._copies:
            if self.roads:
                self._copies[kind] = self.replace(roads=self.roads.close(barred))
            else:
                risk = np.maximum(self.risk, barred.reshape(self.risk.shape))
                self._copies[kind] = self.replace(risk=risk)
        return self._copies[kind]

    @cached_property
    def _limits_travel_time(self) -> bool:
        """Whether a duration limit counts a time that is not the cost."""
        if not self._has_duration_limit:
            return False
        arcs = self.roads or self
        return arcs.time is not None and not np.array_equal(arcs.time, arcs.cost)

    def _vehicle_name(self, index: int) -> str:
        """Return what messages and tables call a kind of vehicle."""
        return self.fleet[index].name or str(index)

    @cached_property
    def closed(self) -> NDArray[np.bool_]:
        """Whether each arc is closed, by an infinite cost or a risk of 1, in shape (n, n)."""
        return closed_by(self.cost, self.risk)

    @cached_property
    def _has_risk(self) -> bool:
        """Whether a vehicle can be lost on some open arc."""
        return self.roads._has_risk if self.roads else bool(self.risk[~self.closed].any())

    @property
    def _chooses_paths(self) -> bool:
        """Whether a path other than the cheapest could be worth its cost."""
        return self.roads is not None and (self.roads._has_risk or self._limits_travel_time)

    @cached_property
    def _kept(self) -> dict[Any, dict[Any, Any]]:
        """What methods have worked out for problems on this network. See `keeping.py`."""
        return {}

    @cached_property
    def _relaxed(self) -> "Network":
        """The plain network with the least cost, risk and time that any path has.

        No choice of paths does better, so its bounds and its proofs of infeasibility hold here.
        """
        if not self._chooses_paths:
            return self
        time = (
            np.minimum(self._links.quickest.time, LARGEST_VALUE)
            if self._limits_travel_time
            else None
        )
        return self.replace(roads=None, risk=np.nextafter(self._links.safest.risk, 0), time=time)

    @property
    def moved(self) -> Floats:
        """How far each node is from its junction, in kilometers if the roads are geographic."""
        if self.roads is None or self.roads.coords is None or self.coords is None:
            return np.zeros(self.size)
        return apart(self.coords, self.roads.coords[self.junctions], self.geographic)

    @property
    def _roads_summary(self) -> str:
        """What a summary says about the roads."""
        assert self.roads is not None
        closed, moved = self.roads.closed.sum(), self.moved
        text = f"{len(self.roads):,} roads"
        if closed:
            text += f" ({closed:,} closed)"
        if moved.any():
            farthest = distance_text(moved.max(), self.geographic)
            text += f"; {self.labels[moved.argmax()]} moved farthest to reach them, {farthest}"
        return text

    def replace(self, **changes: Any) -> Self:
        """Return a copy with some arguments changed. Defaults, such as distances, follow.

        On roads, `risk=None` clears the risk of every open road, and `roads=None` leaves the
        matrices of the cheapest paths. The roads that the network was loaded on, changed or not,
        are cut for its stops again. A `fleet` takes the place of `capacity` and `vehicles`.

        Parameters
        ----------
        **changes
            Arguments of `Network`, with their new values.

        Examples
        --------
        >>> vrpi.load("xu-example").replace(capacity=80, risk=None)
        <Network xu-example: 5 customers, 4 vehicles of capacity 80, no risk>
        """
        check_arguments(changes)
        arguments = self._arguments()
        if changes.get("fleet") is not None:
            arguments |= {"capacity": None, "vehicles": None}
        if self.roads and "roads" in changes and changes["roads"] is None:
            # Keep what the roads gave, as matrices.
            arguments |= {key: getattr(self, key) for key in ("coords", "cost", "risk", "labels")}
            arguments["junctions"] = None
            if self.roads.time is not None:
                arguments["time"] = self.time
        elif self.roads and "risk" in changes and changes["risk"] is None:
            arguments["roads"] = self.roads.replace(risk=self.roads.risk == 1)
        elif self.roads and isinstance(new := changes.get("roads"), Roads):
            if arguments["coords"] is None:  # then the new roads decide whether they are degrees
                arguments["geographic"] = False
            lacks_the_stops = new.size < self.roads.size and "junctions" not in changes
            if lacks_the_stops:
                new = cut_alike(new, self.roads)
            changes["roads"] = new._timed_in(self._unit("time"))
        if "junctions" in changes and self.moved.any():
            arguments["coords"] = None  # those were the places of the old stops
        if self.account is not None:
            account = self.account._without_units(*self._remeasured(changes))
            arguments["account"] = account._without_optional(*changes)
        changed = type(self)(**arguments | changes)
        if changed.account is not None and "account" not in changes:
            account = changed.account._relabeled(self.labels, changed.labels)
            if "fleet" in changes:
                account = account._with_given(self._no_longer_from_columns(changed.fleet))
            vars(changed)["account"] = account
        if self._time_is_optional and "time" not in changes:
            vars(changed)["_time_is_optional"] = True
        return changed

    def _no_longer_from_columns(self, fleet: tuple[Vehicle, ...]) -> list[str]:
        """Return the fields of a working day in which a new fleet has more than the table gave."""
        optional = self.account.optional if self.account else {}
        return [
            name
            for name in WORKING_DAY
            if optional.get(name)
            or {getattr(kind, name) for kind in fleet} - {getattr(old, name) for old in self.fleet}
        ]

    def _remeasured(self, changes: dict[str, Any]) -> list[str]:
        """Return which of cost and time are replaced, and so may now be in another unit."""
        old, new = self.roads, changes.get("roads")
        if old and isinstance(new, Roads) and len(old) == len(new):
            pairs = {"cost": (old.cost, new.cost), "time": (old._times, new._times)}
            return [name for name, pair in pairs.items() if not np.array_equal(*pair)]
        remeasured: list[str] = [name for name in ("cost", "time") if name in changes]
        costs_are_the_times = "time" in self._defaulted and not old
        if "cost" in changes and costs_are_the_times:
            remeasured.append("time")
        return remeasured

    def _unit(self, quantity: str) -> str:
        """Return the unit of "demand", "cost" or "time" that the network's files named, or ""."""
        return self.account.units.get(quantity, "") if self.account else ""

    def _without_optional_times(self, problem: str) -> Self:
        """Return the network for a problem whose duration limit counts cost."""
        if not (self._time_is_optional and self._limits_travel_time):
            return self
        message = f"{problem} counts a duration in cost, so the table's times are not used."
        warnings.warn(message, stacklevel=5)
        if self.roads:
            return self.replace(roads=self.roads.replace(time=None))
        return self.replace(time=None)

    def _as_read_by(self, problem: str, understood: Collection[str] = ()) -> Self:
        """Return the network without its tables' optional columns, unless the problem reads them.

        What was given as an argument is meant, so it is refused and not passed over.
        """
        optional = self.account.optional if self.account else {}
        given = [*self._relief_arguments, *(n for n in WORKING_DAY if n in self._fleet_features)]
        for name, fault in optional.items():
            if name in understood and name not in given and fault:
                what = name if name in RELIEF_FIELDS else "fleet"
                raise InputError(f"{problem} cannot read the {what}. ", fault)
        for name in self._relief_arguments:
            if name not in understood and name not in optional:
                drop = Advice(f"drop it with network.replace({name}=None)", "leave it out")
                cure = Cure(pose("Relief"), ", which reads it, or ", drop, ".")
                raise InputError(f"{problem} would ignore this network's {name}.", cure)
        ignored = tuple(name for name in given if name in optional and name not in understood)
        if not ignored or self.account is None:
            return self
        warning, account = self.account._passed_over(problem, ignored)
        warnings.warn(warning, stacklevel=5)
        if problem not in self._copies:
            changes: dict[str, Any] = {name: None for name in ignored if name in RELIEF_FIELDS}
            if usual := {name: getattr(Vehicle, name) for name in ignored if name in WORKING_DAY}:
                changes["fleet"] = [replace(kind, **usual) for kind in self._given_fleet or ()]
            self._copies[problem] = self.replace(**changes, account=account)
        return self._copies[problem]

    @cached_property
    def _copies(self) -> dict[str | int, Self]:
        """The network as each problem or kind of vehicle sees it, with what has been worked out."""
        return {}

    def _with_uniform_fleet(self, purpose: str) -> Self:
        """Return the network with `capacity` and `vehicles`, which `purpose` is about to vary."""
        if self._has_mixed_fleet:
            refused = " or ".join(self._mixed_fleet_features.values())
            raise InputError(f"{purpose} varies one kind of vehicle, and refuses {refused}.")
        if not self._given_fleet:
            return self
        uniform = {key: getattr(self, key) for key in ("capacity", "vehicles", "max_duration")}
        return self.replace(fleet=None, **uniform)

    def first_customers(self, n: int) -> Self:
        """Return the network of the depots and the first `n` other nodes.

        Parameters
        ----------
        n
            How many customers to keep, waypoints included.

        Examples
        --------
        >>> vrpi.load("xu-example").first_customers(3).demand.tolist()
        [0.0, 24.0, 24.0, 42.0]
        """
        size = self.depots + integer("n", n, high=self.customers)
        changes = {}
        for key, value in self._arguments().items():
            if isinstance(value, np.ndarray | tuple) and key not in ("fleet", "stock"):
                changes[key] = value[:size]
                if key in ("cost", "risk", "time"):
                    changes[key] = np.asarray(changes[key])[:, :size]
        return self.replace(**changes, account=self.account)

    def with_uniform_risk(self, low: float, high: float, seed: int = 0) -> Self:
        """Return a copy whose risks are symmetric and drawn uniformly from [low, high).

        On roads, each open road gets such a risk.

        Parameters
        ----------
        low, high
            The ends of the range, as chances from 0 to 1.
        seed
            The same seed gives the same risks.

        Examples
        --------
        >>> risky = vrpi.load("xu-example").with_uniform_risk(0.1, 0.2, seed=1)
        >>> print(0.1 <= risky.risk[0, 1] == risky.risk[1, 0] < 0.2)
        True
        """
        if probability("low", low) > probability("high", high):
            raise InputError(f"low ({low}) must not exceed high ({high}).")
        generator = np.random.default_rng(integer("seed", seed))
        if self.roads:
            risk = np.maximum(generator.uniform(low, high, len(self.roads)), self.roads.risk == 1)
            return self.replace(roads=self.roads.replace(risk=risk))
        upper = np.triu(generator.uniform(low, high, (self.size, self.size)), 1)
        return self.replace(risk=upper + upper.T)

    def save(self, path: str | PathLike[str]) -> None:
        """Write the network as JSON that `vrpi.load` reads.

        Parameters
        ----------
        path
            The file to write. One that exists is replaced.

        Examples
        --------
        >>> vrpi.load("xu-example").replace(vehicles=5).save("network.json")
        >>> vrpi.load("network.json")
        <Network xu-example: 5 customers, 5 vehicles of capacity 50, risk up to 5.0%>
        """
        from vrpi.io.saved import encode, write_document

        write_document(path, "network", {"network": encode(self)})

    def _arguments(self) -> dict[str, Any]:
        keys = FIELDS + ROAD_FIELDS if self.roads else FIELDS
        arguments = {key: None if key in self._defaulted else getattr(self, key) for key in keys}
        if self._given_fleet:
            arguments |= {"capacity": None, "vehicles": None, "fleet": self._given_fleet}
            arguments["max_duration"] = self._given_limit
        if self.account:
            arguments["account"] = self.account
        if "time" not in self._defaulted:
            arguments["time"] = self.time
        return arguments | self._relief_arguments

    @property
    def _relief_arguments(self) -> dict[str, Floats]:
        """Those of `priority` and `stock` that were given."""
        return {key: getattr(self, key) for key in RELIEF_FIELDS if getattr(self, key) is not None}

    def _contents(self) -> list[Any]:
        # Stored runs know a network by its digest, so an optional part counts only if it is there.
        contents = [getattr(self, key) for key in FIELDS]
        if self.roads:
            contents += [self.roads._digest, self.junctions]
        if self._given_fleet:
            contents.append(self.fleet)
        if "time" not in self._defaulted:
            contents.append(self.time)
        for name, values in self._relief_arguments.items():
            contents += [name, values]
        return contents

    def __repr__(self) -> str:
        parts = [f"{self.customers} customers"]
        if self.depots > 1:
            parts.append(f"{self.depots} depots")
        count, sizes = self.vehicles, f"{self.capacity:g}"
        if self._has_mixed_fleet:
            count = None if self.vehicles is None else int(self._fleet_size)
            if (smallest := min(kind.capacity for kind in self.fleet)) < self.capacity:
                sizes = f"{smallest:g} to {sizes}"
        parts.append(f"{count or 'unlimited'} vehicles of capacity {sizes}")
        parts.append(f"risk up to {self.risk.max():.1%}" if self.risk.any() else "no risk")
        if self.roads:
            parts.append(f"on {self._roads_summary}")
        title = f"Network {self.name}" if self.name else "Network"
        return f"<{title}: {', '.join(parts)}>"


def check_arguments(names: Iterable[str]) -> None:
    """Refuse a name that is no argument of `Network`."""
    known = (*FIELDS, *ROAD_FIELDS, *FLEET_FIELDS, "account", *RELIEF_FIELDS)
    for name in names:
        choice("network argument", name, known)


def _checked_stock(stock: Any, depots: tuple[str, ...]) -> Floats:
    """Return what each depot has. With one depot, a single number will do."""
    amounts = np.atleast_1d(as_floats("stock", stock))
    if amounts.shape != (len(depots),):
        raise InputError(
            f"stock must have one number for each of the {len(depots)} depots, and none for the "
            f"other nodes, but it has shape {amounts.shape}."
        )
    return checked_amounts("stock", amounts, amounts.shape, depots, closable=True)


def _vehicles(
    fleet: Any,
    capacity: Any,
    count: Any,
    limit: float | None,
    labels: tuple[str, ...],
    depots: int,
    roads: Roads | None,
) -> dict[str, Any]:
    """Return the fleet in both its forms, from either."""
    if fleet is None:
        count = None if count is None else integer("vehicles", count, low=1)
        given, kinds = None, tuple(Vehicle(capacity, count, depot) for depot in range(depots))
    elif capacity is None and count is None:
        placed = enumerate(checked_fleet(fleet, labels, depots))
        given = kinds = tuple(without_mask(kind, roads, kind.name or str(k)) for k, kind in placed)
    else:
        raise InputError(
            "A fleet gives each vehicle's capacity and count, so ",
            Advice("capacity and vehicles", "--capacity and --vehicles"),
            " cannot go with it.",
            Advice(" Change the fleet, or drop it with fleet=None.", ""),
        )
    at_each_depot = (
        sum(kind._available for kind in kinds if kind.depot == depot) for depot in range(depots)
    )
    most = max(at_each_depot)
    return {
        "fleet": tuple(within(kind, limit) for kind in kinds),
        "capacity": max(kind.capacity for kind in kinds),
        "vehicles": None if most == np.inf else int(most),
        "_given_fleet": given,
    }


def _checked_stops(roads: Any, junctions: Any, size: int, has_matrix: bool) -> Integers | None:
    """Return each node's junction, or `None` for a plain network."""
    if roads is None and junctions is None:
        return None
    if not isinstance(roads, Roads) or junctions is None:
        subject = Advice(
            "roads must be a vrpi.Roads, with junctions beside it. In vrpi.load, roads", "--roads"
        )
        raise InputError(subject, " goes with a table or a layer of stops.")
    if has_matrix:
        cure = Advice(
            "Change those, as in network.replace(roads=network.roads.replace(risk=...)).",
            "Change them in the roads' file.",
        )
        raise InputError("On roads, cost and risk come from the roads, as does time.", Cure(cure))
    if len(stops := roads._find(junctions)) != size:
        raise InputError(f"junctions has {len(stops)} entries, but demand has {size}.")
    return stops


def check_size(nodes: int) -> int:
    """Refuse a network that is empty or too large, before its matrices are allocated."""
    if not 1 <= nodes <= MAX_NODES:
        raise InputError(f"A network has from 1 to {MAX_NODES:,} nodes; this one has {nodes:,}.")
    return nodes


def check_provable(network: Network, most: int) -> None:
    """Refuse a network whose subsets of customers are too many for an exact method."""
    if network.customers > most:
        raise InputError(
            f"exact handles up to {most} customers and waypoints, and this network has "
            f"{network.customers}.",
            Cure("Use ", Argument("method", "search"), "."),
        )


def check_fleet(routes: float) -> int:
    """Refuse a plan with more routes than the kernels can hold."""
    if routes > MAX_ROUTES:
        raise InputError(
            f"This network may need {routes:,.0f} vehicles, and vrpi handles {MAX_ROUTES:,}. "
            "Check that demand and capacity are in the same unit."
        )
    return int(routes)


def distances(coords: Floats, geographic: bool = False) -> Floats:
    """Return the exact Euclidean distances between points, or the great-circle kilometers."""
    if geographic:
        longitude, latitude = np.radians(coords).T
        haversine = np.sin((longitude[:, None] - longitude) / 2) ** 2
        haversine *= np.outer(np.cos(latitude), np.cos(latitude))
        haversine += np.sin((latitude[:, None] - latitude) / 2) ** 2
        return 2 * EARTH_RADIUS * np.arcsin(np.sqrt(np.minimum(haversine, 1)))
    x, y = coords.T
    across = x[:, None] - x
    return np.hypot(across, y[:, None] - y, out=across)


def require_network(network: Any, problem: str) -> None:
    """Refuse what is no network."""
    if not isinstance(network, Network):
        cure = Advice("Build one with vrpi.load or vrpi.Network.", "Choose another --problem.")
        raise InputError(f"{problem} needs a Network, not {type(network).__name__}.", Cure(cure))
