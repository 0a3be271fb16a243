"""The road network that every routing problem is posed on."""

import hashlib
from collections.abc import Iterable
from functools import cached_property, partial
from os import PathLike
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from vrpi.model.errors import InputError
from vrpi.model.validation import (
    LARGEST_VALUE,
    Floats,
    as_floats,
    checked_amounts,
    checked_names,
    checked_points,
    checked_risks,
    choice,
    flag,
    integer,
    number,
    probability,
)

MAX_NODES = 5_000
EARTH_RADIUS = 6371.0088  # the mean, in kilometers
MAX_ROUTES = 10_000
FIELDS = (
    *("coords", "demand", "capacity", "vehicles", "depots", "cost", "risk"),
    *("service", "max_duration", "labels", "name", "geographic"),
)


class Network:
    """Nodes, demands, a fleet, and the cost and risk of every arc. Immutable.

    Parameters
    ----------
    coords
        Shape (n, 2). Optional if `cost` is given.
    demand
        Shape (n,), zero at the depots. Any other node with zero demand is a waypoint.
    capacity
        The most that one vehicle carries.
    vehicles
        The most vehicles that leave each depot; `None` is unlimited.
    depots
        The first `depots` nodes are depots.
    cost
        Shape (n, n), by default the exact Euclidean distances. `inf` closes an arc.
    risk
        Shape (n, n), or one number for every arc: the chance of losing a vehicle on the arc.
        1 closes an arc. The diagonals of `cost` and `risk` are set to zero.
    service
        Shape (n,): the time spent at each node, by default zero.
    max_duration
        The limit on a route's cost plus its service times.
    labels
        The names that tables, plots and messages show.
    geographic
        Whether `coords` are longitude and latitude in degrees. The default cost is then the
        great-circle distance in kilometers.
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
    _defaulted: frozenset[str]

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
    ) -> None:
        if demand is None or capacity is None:
            raise InputError("A network needs demand (one number a node) and capacity.")
        if coords is None and cost is None:
            raise InputError("A network needs coords or a cost matrix.")
        size = check_size(as_floats("demand", demand).size)
        depots = integer("depots", depots, low=1, high=size)
        names = checked_names(labels, size, depots)
        demands = checked_amounts("demand", demand, (size,), names)
        for depot in np.flatnonzero(demands[:depots]):
            raise InputError(
                f"demand of depot {names[depot]} must be 0, not {demands[depot]:g}. "
                "Arrays cover every node, depots first."
            )
        points = None if coords is None else checked_points(coords, names)
        geographic = flag("geographic", geographic)
        if geographic and (points is None or (np.abs(points) > (180, 90)).any()):
            raise InputError(
                "geographic needs coords of (longitude, latitude), within ±180 and ±90."
            )
        if points is not None and cost is None:
            costs = distances(points, geographic)
        else:
            costs = checked_amounts("cost", cost, (size, size), names, closable=True)
        if max_duration is not None:
            max_duration = number("max_duration", max_duration, above=True)
        given = {"cost": cost, "risk": risk, "service": service, "labels": labels}
        vars(self).update(
            coords=points,
            demand=demands,
            capacity=number("capacity", capacity, above=True, high=LARGEST_VALUE),
            vehicles=None if vehicles is None else integer("vehicles", vehicles, low=1),
            depots=depots,
            cost=costs,
            risk=checked_risks(risk, names),
            service=checked_amounts("service", 0.0 if service is None else service, (size,), names),
            max_duration=max_duration,
            labels=names,
            name=str(name),
            geographic=geographic,
            _defaulted=frozenset(key for key, value in given.items() if value is None),
        )
        for value in vars(self).values():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False

    @classmethod
    def from_frames(
        cls, nodes: Any, arcs: Any = None, *, missing: str = "closed", **arguments: Any
    ) -> Self:
        """Build a network from DataFrames with the columns of docs/formats.md.

        `arcs` is a list of arcs, or a square matrix labeled with the names. `arguments` are the
        other arguments of `Network`, such as `capacity` and `vehicles`.
        """
        from vrpi.io.tables import read_frames

        check_arguments(arguments)
        return cls(**read_frames(nodes, arcs, missing) | arguments)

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
        if self.vehicles is None:
            return 0.0
        return float(self.demand.sum()) / (self.capacity * self.vehicles * self.depots)

    @cached_property
    def closed(self) -> NDArray[np.bool_]:
        """Shape (n, n): whether each arc is closed, by an infinite cost or a risk of 1."""
        closed = np.isinf(self.cost) | (self.risk == 1)
        closed.flags.writeable = False
        return closed

    @property
    def _risky(self) -> bool:
        """Whether a vehicle can be lost on some open arc."""
        return bool(self.risk[~self.closed].any())

    def replace(self, **changes: Any) -> Self:
        """Return a copy with some arguments changed. Defaults, such as distances, follow."""
        check_arguments(changes)
        return type(self)(**self._arguments() | changes)

    def first_customers(self, n: int) -> Self:
        """Return the network of the depots and the first `n` other nodes."""
        size = self.depots + integer("n", n, high=self.customers)
        changes = {}
        for key, value in self._arguments().items():
            if isinstance(value, np.ndarray | tuple):
                changes[key] = value[:size]
                if key in ("cost", "risk"):
                    changes[key] = np.asarray(changes[key])[:, :size]
        return self.replace(**changes)

    def with_uniform_risk(self, low: float, high: float, seed: int = 0) -> Self:
        """Return a copy whose risks are symmetric and drawn uniformly from [low, high)."""
        if probability("low", low) > probability("high", high):
            raise InputError(f"low ({low}) must not exceed high ({high}).")
        generator = np.random.default_rng(integer("seed", seed))
        upper = np.triu(generator.uniform(low, high, (self.size, self.size)), 1)
        return self.replace(risk=upper + upper.T)

    def save(self, path: str | PathLike[str]) -> None:
        """Write the network as JSON that `vrpi.load` reads."""
        from vrpi.io.saved import encode, write_document

        write_document(path, "network", {"network": encode(self)})

    def _arguments(self) -> dict[str, Any]:
        return {key: None if key in self._defaulted else getattr(self, key) for key in FIELDS}

    @cached_property
    def _digest(self) -> str:
        digest = hashlib.sha256()
        for key in FIELDS:
            value = getattr(self, key)
            digest.update(value.data if isinstance(value, np.ndarray) else repr(value).encode())
        return digest.hexdigest()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Network) and self._digest == other._digest

    def __hash__(self) -> int:
        return hash(self._digest)

    def __reduce__(self) -> tuple[Any, ...]:
        return partial(type(self), **self._arguments()), ()

    def __setattr__(self, key: str, value: Any) -> None:
        raise AttributeError(f"A network is immutable: use network.replace({key}=...).")

    def __delattr__(self, key: str) -> None:
        raise AttributeError("A network is immutable.")

    def __repr__(self) -> str:
        parts = [f"{self.customers} customers"]
        if self.depots > 1:
            parts.append(f"{self.depots} depots")
        parts.append(f"{self.vehicles or 'unlimited'} vehicles of capacity {self.capacity:g}")
        parts.append(f"risk up to {self.risk.max():.1%}" if self.risk.any() else "no risk")
        return f"<Network{' ' if self.name else ''}{self.name}: {', '.join(parts)}>"


def check_arguments(names: Iterable[str]) -> None:
    """Refuse a name that is no argument of `Network`."""
    for name in names:
        choice("network argument", name, FIELDS)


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
            f"{network.customers}. Use method='search'."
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


def require_plain(
    network: Any, problem: str, *, depots: bool = False, duration: bool = False, risk: bool = False
) -> None:
    """Refuse a network with parts that `problem` would ignore. The flags say what it handles."""
    if not isinstance(network, Network):
        raise InputError(
            f"{problem} needs a Network, not {type(network).__name__}. "
            "Build one with vrpi.load or vrpi.Network."
        )
    if network.depots > 1 and not depots:
        raise InputError(f"{problem} has one depot, but this network has {network.depots} depots.")
    if network.max_duration is not None and not duration:
        raise InputError(
            f"{problem} has no duration limit and would ignore this network's. "
            "Drop it with network.replace(max_duration=None)."
        )
    if not risk and network._risky:
        raise InputError(
            f"{problem} would ignore this network's risk. Drop it with network.replace(risk=None)."
        )
