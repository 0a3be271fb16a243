"""The sparse graph of roads that lies under a network in the real world."""

from collections.abc import Iterable, Mapping, Sized
from functools import cached_property
from numbers import Real
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from vrpi.model.account import DURATIONS, Account
from vrpi.model.errors import InputError
from vrpi.model.frozen import Frozen
from vrpi.model.messages import Name
from vrpi.model.shapes import Integers, Shapes, apart, fits_degrees
from vrpi.model.validation import (
    LARGEST_VALUE,
    Floats,
    as_floats,
    choice,
    closed_by,
    flag,
    integer,
    listed,
    probability,
    suggestion,
    unique_names,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from pandas import DataFrame

    from vrpi.model.network import Network

MAX_ROADS = 2_000_000
MAX_JUNCTIONS = 2 * MAX_ROADS
FIELDS = (
    *("tail", "head", "cost", "risk", "two_way", "time", "coords", "labels", "names"),
    *("shapes", "geographic", "length", "zones", "crs", "columns", "classes"),
)
WEIGHT_COLUMNS = ("maxweight", "max_weight")  # the first is OpenStreetMap's name, and ours


class Roads(Frozen):
    """Junctions, and the roads between them, which a vehicle may drive freely. Immutable.

    Parallel roads, loops and zero costs are ordinary. `cost`, `risk`, `two_way`, `time`, `names`,
    `length` and `classes` have one entry a road, or one for all. Each argument is also an
    attribute. `len(roads)` counts the roads, and `roads.size` the junctions. `roads.account` tells
    how `load_roads` read them, or is `None`.

    Parameters
    ----------
    tail, head
        The junction, counted from 0, at which each road begins and ends.
    cost, risk
        Of driving a road once. The risk is the chance of losing the vehicle, and `None` is zero. A
        risk of 1 or a cost of `inf` closes the road.
    two_way
        Whether a road may also be driven from its head to its tail.
    time
        Of driving a road once, for duration limits. By default it is the cost.
    coords, labels
        The place (x, y) and the unique name of each junction. Without `coords` the places come from
        `shapes`, if there are any. Without `labels` a junction is known by its index.
    names
        The roads' names, or `None`. Several may share one.
    shapes
        Each road's line, as a list of points. By default, and for `None`, it is straight.
    geographic
        Whether `coords` and `shapes` are longitude and latitude in degrees.
    length
        In kilometers, for hazards. By default it is measured along geographic roads, and else
        taken to be the cost.
    zones
        Junctions at which a leg may begin or end, but which it may not pass.
    crs
        The coordinate system that geographic roads were converted from, or `None`. Stops that come
        with x and y are read in it.
    columns
        Further numbers for each road, by name, such as a flood depth for `with_hazard`. Above 0,
        those named "bridge" and "tunnel" mark the roads that are one.
    classes
        The roads' classes, such as "primary", or `None`. No stop is moved onto a "motorway".
    max_weight
        The heaviest vehicle that each road bears, in tonnes; NaN and `inf` are no limit. It is kept
        in `columns` as "maxweight", which is read if this is `None`.

    Examples
    --------
    >>> vrpi.Roads(tail=[0, 0, 1], head=[1, 1, 2], cost=[10, 15, 4], risk=[0.2, 0, 0.1])
    <Roads: 3 roads, 3 junctions, risk up to 20.0%>
    """

    tail: Integers
    head: Integers
    cost: Floats
    risk: Floats
    two_way: NDArray[np.bool_]
    time: Floats | None
    coords: Floats | None
    labels: tuple[str, ...] | None
    names: tuple[str, ...] | None
    shapes: Shapes | None
    geographic: bool
    length: Floats | None
    zones: Integers
    crs: str | None
    columns: Mapping[str, Floats]
    classes: tuple[str, ...] | None
    size: int  # the number of junctions
    account: Account | None = None
    # The lines of their map that a truck may not drive, and for each the tags that bar it.
    _left_out: tuple[Shapes, list[tuple[str, ...]]] | None = None

    def __init__(
        self,
        tail: ArrayLike,
        head: ArrayLike,
        cost: ArrayLike,
        risk: ArrayLike | None = 0,
        *,
        two_way: ArrayLike = True,
        time: ArrayLike | None = None,
        coords: ArrayLike | None = None,
        labels: Iterable[Any] | None = None,
        names: Iterable[Any] | None = None,
        shapes: Iterable[Any] | None = None,
        geographic: bool = False,
        length: ArrayLike | None = None,
        zones: ArrayLike = (),
        crs: str | None = None,
        columns: Mapping[str, ArrayLike] | None = None,
        classes: Iterable[Any] | None = None,
        max_weight: ArrayLike | None = None,
    ) -> None:
        fields, columns = vars(self), dict(columns or {})
        for ends in (tail, head):
            check_road_count(len(ends) if isinstance(ends, Sized) else 0)
        fields.update(tail=_indices("tail", tail), head=_indices("head", head))
        if len(self.tail) != len(self.head) or not len(self.tail):
            raise InputError(
                "tail and head must give both ends of one or more roads, but they have "
                f"{len(self.tail)} and {len(self.head)} entries."
            )
        fields.update(labels=None if labels is None else unique_names(labels, "a junction"))
        fields.update(coords=None if coords is None else as_floats("coords", coords))
        fields.update(size=self._count_junctions(), names=self._texts("names", names))
        fields.update(classes=self._texts("classes", classes))
        if max_weight is not None:
            limits = self._each("max_weight", max_weight)
            limits = self._amounts("max_weight", np.where(np.isnan(limits), np.inf, limits))
            columns[WEIGHT_COLUMNS[0]] = np.where(limits < np.inf, limits, np.nan)
        fields.update(
            cost=self._amounts("cost", cost),
            risk=self._amounts("risk", 0 if risk is None else risk),
            two_way=self._checked_directions(two_way),
            time=None if time is None else self._amounts("time", time),
            length=None if length is None else self._amounts("length", length),
            zones=np.unique(_indices("zones", zones, self.size)),
            geographic=flag("geographic", geographic),
            crs=None if crs is None else str(crs),
            columns=MappingProxyType({str(key): self._each(key, v) for key, v in columns.items()}),
        )
        probability(f"risk of {self._describe(self.risk.argmax())}", self.risk.max())
        fields.update(shapes=None if shapes is None else self._checked_shapes(shapes))
        if self.geographic and not (self._lines and fits_degrees(self._lines.points)):
            raise InputError(
                "geographic needs coords of (longitude, latitude), within ±180 and ±90."
            )
        self._freeze(*self.columns.values())

    @classmethod
    def from_graph(cls, graph: Any, *, cost: str | None = None, **options: Any) -> "Roads":
        """Build roads from a graph of NetworkX or OSMnx.

        Parameters
        ----------
        graph
            Its nodes become the junctions, with their names as labels and their x and y as
            coordinates. A directed edge is one-way, unless its `oneway` says no.
        cost
            The attribute of the edges that holds the cost. By default it is `cost`. Failing that,
            it is the length in kilometers if the graph has a coordinate system, and else `weight`
            or `length`.
        **options
            `crs`, `classes`, `keep`, `columns` and `time_unit`, as in `load_roads`.

        Examples
        --------
        >>> import networkx
        >>> graph = networkx.Graph([("Hub", "Fork", {"cost": 10}), ("Fork", "Birch", {"cost": 4})])
        >>> vrpi.Roads.from_graph(graph).labels
        ('Hub', 'Fork', 'Birch')
        """
        from vrpi.io.roads.loading import load_roads

        for name in options:
            choice("option of from_graph", name, ("crs", "classes", "keep", "columns", "time_unit"))
        if not hasattr(graph, "is_directed"):
            raise InputError(f"from_graph needs a NetworkX graph, not {type(graph).__name__}.")
        return load_roads(graph, cost=cost, **options)

    def network(
        self, junctions: Iterable[int | str], demand: ArrayLike, *others: Any, **arguments: Any
    ) -> "Network":
        """Return the network whose nodes are at some of the junctions.

        Parameters
        ----------
        junctions
            Each node's junction, by index or label, depots first.
        demand
            One number a node, zero at the depots.
        *others, **arguments
            The other arguments of `Network`, from `capacity` on.

        Examples
        --------
        >>> roads = vrpi.Roads(tail=[0, 0, 1], head=[1, 1, 2], cost=[10, 15, 4])
        >>> network = roads.network([0, 2], demand=[0, 8], capacity=10)
        >>> network.cost.tolist()
        [[0.0, 14.0], [14.0, 0.0]]
        """
        from vrpi.model.network import Network, check_arguments

        check_arguments(arguments)
        coords = arguments.pop("coords", None)
        arguments.setdefault("account", self.account)
        return Network(coords, demand, *others, roads=self, junctions=junctions, **arguments)  # type: ignore[misc]

    def with_hazard(
        self,
        hazard: Any,
        curve: Iterable[tuple[float, float]] | None = None,
        *,
        column: str | None = None,
        risk: float | None = None,
        layer: str | None = None,
        band: int | None = None,
        crs: Any = None,
        spare_bridges: bool | None = None,
    ) -> "Roads":
        """Return a copy with one more hazard: a risk per kilometer, independent of the others.

        A risk of 1 closes every road that it touches.

        Parameters
        ----------
        hazard
            A raster, as a file or opened by rasterio; polygons, as a file, a GeoDataFrame or a
            shapely geometry; the name of one of `columns`; or one number a road. Where a value is
            missing there is no hazard. Points and lines close roads.
        curve
            Points (value, risk per kilometer), joined by straight lines and level beyond the
            ends. Without it the values are themselves risks per kilometer.
        column, risk
            The polygons' column of values, or one risk for them all. By default the column is
            `risk`, which needs no curve; with a curve, `depth` comes first.
        layer
            The layer of polygons to read, if the file has several.
        band
            The band of a raster to read, counted from 1, if it has several.
        crs
            A coordinate system in place of the one that the file declares; `None` keeps that one.
        spare_bridges
            Whether bridges escape the hazard. With `None` they escape depths, with a warning: a
            map of depths shows the river under a bridge.

        Examples
        --------
        >>> roads = vrpi.Roads([0, 1], [1, 2], cost=2, columns={"depth": [0.0, 0.5]})
        >>> flooded = roads.with_hazard("depth", curve=[(0, 0), (1, 0.2)])
        >>> flooded.risk.round(2).tolist()  # the second has 2 km at a risk of 0.1
        [0.0, 0.19]
        """
        from vrpi.io.roads.hazards import passages

        options = {"column": column, "risk": risk, "layer": layer, "band": band, "crs": crs}
        passed = passages(self, hazard, curve, spare_bridges, **options)
        return self.replace(risk=self.risk + (1 - self.risk) * (1 - passed))

    def close(self, roads: int | str | Iterable[int | str]) -> Self:
        """Return a copy in which these roads have a risk of 1.

        Parameters
        ----------
        roads
            One road or several, by index or name. A name closes all that bear it. It may also be an
            array with True or False for each road; or points, lines or polygons, as a shapely
            geometry or a GeoDataFrame.

        Examples
        --------
        >>> vrpi.load("region").roads.close("Karife bridge")
        <Roads: 375 roads, 260 junctions, 1 closed, risk up to 18.3%; columns depth>
        """
        # Nothing needs checking again. The links between the stops are handed on, so that a
        # network on the copy can keep the paths that avoid these roads.
        kept = (*FIELDS, "size", "account", "_left_out", "_links")
        closed = object.__new__(type(self))
        vars(closed).update({name: vars(self)[name] for name in kept if name in vars(self)})
        vars(closed).update(risk=np.maximum(self.risk, self._chosen(roads)))
        closed._freeze()
        return closed

    def _chosen(self, roads: Any) -> NDArray[np.bool_]:
        """Return for each road whether it is among those that `close` is given."""
        if hasattr(roads, "geom_type"):
            return self.replace(risk=0).with_hazard(roads, risk=1).risk == 1
        if getattr(roads, "dtype", None) == np.dtype(bool):
            return self._each("roads", roads) > 0
        chosen = np.zeros(len(self), bool)
        for road in [roads] if isinstance(roads, str | Real) else listed("roads", roads):
            if not isinstance(road, str):
                chosen[integer("A road's index", road, high=len(self) - 1)] = True
            elif road and (named := self._named.get(" ".join(road.split()).casefold())):
                chosen[named] = True
            else:
                hint = suggestion(road, self.names) if self.names else " These have no names."
                raise InputError(f"No road is named {road!r}.{hint}")
        return chosen

    @cached_property
    def _named(self) -> dict[str, list[int]]:
        """The roads that bear each name, whatever its case."""
        named: dict[str, list[int]] = {}
        for road, name in enumerate(self.names or ()):
            named.setdefault(name.casefold(), []).append(road)
        return named

    def replace(self, **changes: Any) -> Self:
        """Return a copy with some arguments changed.

        Parameters
        ----------
        **changes
            Arguments of `Roads`, with their new values.

        Examples
        --------
        >>> roads = vrpi.Roads(tail=[0, 0, 1], head=[1, 1, 2], cost=[10, 15, 4])
        >>> roads.replace(time=roads.cost / 40).time.tolist()  # hours, at 40 km/h
        [0.25, 0.375, 0.1]
        """
        for name in changes:
            choice("argument of Roads", name, (*FIELDS, "max_weight"))
        if "max_weight" in changes and changes["max_weight"] is None:
            changes["max_weight"] = np.inf
        changed = type(self)(**self._arguments() | changes)
        vars(changed)["_left_out"] = self._left_out
        if self.account is not None:
            stale = changes.keys() & {"cost", "time"}
            if "cost" in stale and self.time is None:  # the costs were the times
                stale.add("time")
            vars(changed)["account"] = self.account._without_units(*stale)
        return changed

    def to_frame(self) -> "DataFrame":
        """Return a row for each road, under the index that `close` and `Route.legs` use.

        Examples
        --------
        >>> roads = vrpi.Roads(tail=[0, 0, 1], head=[1, 1, 2], cost=[10, 15, 4])
        >>> roads.to_frame().loc[2].to_dict()
        {'name': '', 'from': '1', 'to': '2', 'cost': 4.0, 'risk': 0.0, 'one way': False}
        """
        import pandas as pd

        columns = self._identities(range(len(self)))
        columns |= {"cost": self.cost, "risk": self.risk, "one way": ~self.two_way}
        columns |= {"time": self.time, "length": self.length, "class": self.classes}
        kept = {key: values for key, values in columns.items() if values is not None}
        return pd.DataFrame(kept | dict(self.columns) | kept).set_index("road")

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the roads, with their hazard and those that are closed. They need coordinates.

        Parameters
        ----------
        ax
            The Matplotlib axes to draw on, which are returned; `None` makes a new figure.

        Examples
        --------
        >>> ax = vrpi.load("region").roads.close("Karife bridge").plot()
        >>> ax.get_xlabel(), ax.get_ylabel()
        ('longitude (°)', 'latitude (°)')
        """
        from vrpi.plots.maps import road_map

        return road_map(self, ax)

    @cached_property
    def closed(self) -> NDArray[np.bool_]:
        """Whether each road is closed, by an infinite cost or a risk of 1."""
        return closed_by(self.cost, self.risk)

    @cached_property
    def max_weight(self) -> Floats:
        """The heaviest vehicle that each road bears, in tonnes, or `inf`."""
        given = (self.columns[name] for name in WEIGHT_COLUMNS if name in self.columns)
        limits = next(given, np.full(len(self), np.nan))
        limits = np.where(np.isnan(limits), np.inf, limits)
        limits.flags.writeable = False
        return limits

    @cached_property
    def _has_risk(self) -> bool:
        return bool(self.risk[~self.closed & (self.tail != self.head)].any())  # no path has a loop

    @cached_property
    def _zone_set(self) -> frozenset[int]:
        return frozenset(self.zones.tolist())

    def _timed_in(self, unit: str) -> Self:
        """Return the roads with their times in this unit, if their own is known."""
        units = self.account.units if self.account else {}
        present = units.get("cost" if self.time is None else "time", "")
        if present == unit or present not in DURATIONS or unit not in DURATIONS:
            return self
        return self.replace(time=DURATIONS[present] / DURATIONS[unit] * self._times)

    def _marked(self, column: str) -> NDArray[np.bool_]:
        """Return whether each road is a "bridge", or a "tunnel"."""
        return self.columns.get(column, np.zeros(len(self))) > 0

    @property
    def _times(self) -> Floats:
        return self.cost if self.time is None else self.time

    @cached_property
    def _lines(self) -> Shapes | None:
        """Each road's line from its tail to its head, if the roads are on a map."""
        if self.shapes is not None or self.coords is None:
            return self.shapes
        return Shapes.straight(self.coords[self.tail], self.coords[self.head])

    @cached_property
    def _kilometers(self) -> Floats:
        if self.length is not None:
            return self.length
        return self._lines.lengths(True) if self._lines and self.geographic else self.cost

    def _label(self, junction: Any) -> str:
        return self.labels[junction] if self.labels else str(junction)

    def _describe(self, road: Any) -> str:
        """Return how a message names a road."""
        if self.names and self.names[road]:
            return f"{self.names[road]} (road {road})"
        return f"road {road} ({self._label(self.tail[road])} – {self._label(self.head[road])})"

    def _identities(self, roads: Any) -> dict[str, Any]:
        """Return the columns by which a table names these roads."""
        return {
            "road": list(roads),
            "name": [self.names[road] if self.names else "" for road in roads],
            "from": [self._label(self.tail[road]) for road in roads],
            "to": [self._label(self.head[road]) for road in roads],
        }

    def _find(self, junctions: Any) -> Integers:
        """Return the indices of junctions that are given by index or by label."""
        given = listed("junctions", junctions, " of indices or labels, one a node")
        if any(isinstance(junction, str) for junction in given):
            index = {label: k for k, label in enumerate(self.labels or ())}
            for label in given:
                if isinstance(label, str) and label not in index:
                    raise InputError(f"No junction is named {label!r}.{suggestion(label, index)}")
            given = [index[each] if isinstance(each, str) else each for each in given]
        return _indices("junctions", given, self.size)

    def _count_junctions(self) -> int:
        if (coords := self.coords) is not None and not (
            coords.shape[1:] == (2,) and (np.abs(coords) <= LARGEST_VALUE).all()
        ):
            raise InputError("coords must be two finite numbers (x, y) for each junction.")
        sizes = {len(each) for each in (coords, self.labels) if each is not None}
        if len(sizes) > 1:
            raise InputError("coords and labels must both have one entry a junction.")
        highest = int(max(self.tail.max(), self.head.max()))
        if highest >= (size := max(sizes, default=highest + 1)):
            raise InputError(f"A road ends at junction {highest}, but there are only {size}.")
        return size

    def _each(self, field: str, values: Any) -> Floats:
        array = as_floats(field, values)
        if array.ndim and array.shape != self.tail.shape:
            raise InputError(
                f"{field} must have one entry for each of the {len(self):,} roads, or one for "
                f"all, but it has shape {array.shape}."
            )
        return array if array.ndim else np.full(len(self), array)

    def _amounts(self, field: str, values: Any) -> Floats:
        array = self._each(field, values) + 0.0
        good = (array >= 0) & (array <= LARGEST_VALUE)
        if field != "length":
            good |= array == np.inf
        if not good.all():
            raise InputError(
                f"{field} of {self._describe(good.argmin())} is {array[good.argmin()]:g}: "
                f"it must be a non-negative number up to {LARGEST_VALUE:g}, and not NaN."
            )
        return array

    def _checked_directions(self, two_way: Any) -> NDArray[np.bool_]:
        if not np.isin(np.array(two_way, object), (True, False)).all():
            raise InputError(Name("two_way"), " must be True or False, for each road or for all.")
        return self._each("two_way", two_way) > 0

    def _texts(self, field: str, given: Any) -> tuple[str, ...] | None:
        if given is None:
            return None
        if isinstance(given, str):
            return (given,) * len(self)
        texts = tuple("" if n is None or n != n else str(n) for n in listed(field, given))
        if len(texts) != len(self):
            raise InputError(f"{field} has {len(texts):,} entries, for {len(self):,} roads.")
        return texts

    def _checked_shapes(self, shapes: Any) -> Shapes:
        """Return the lines, each from its tail to its head. Without coords, they give those."""
        lines = shapes if isinstance(shapes, Shapes) else listed("shapes", shapes)
        if len(lines) != len(self):
            raise InputError(f"shapes has {len(lines):,} entries, for {len(self):,} roads.")
        if not isinstance(lines, Shapes):
            if self.coords is not None:
                straight = self.coords[np.c_[self.tail, self.head]]
                lines = [straight[k] if line is None else line for k, line in enumerate(lines)]
            lines = Shapes.of(lines)
        first, last = lines.ends
        if self.coords is None:
            coords = vars(self)["coords"] = np.tile(first[0], (self.size, 1))
            coords[self.tail], coords[self.head] = first, last
            return lines
        tails, heads = self.coords[self.tail], self.coords[self.head]
        forward = apart(first, tails, False) + apart(last, heads, False)
        turned = apart(last, tails, False) + apart(first, heads, False) < forward
        return lines.take(slice(None), turned) if turned.any() else lines

    def _arguments(self) -> dict[str, Any]:
        return {key: getattr(self, key) for key in FIELDS} | {"columns": dict(self.columns)}

    def _contents(self) -> list[Any]:
        shapes = (self.shapes.points, self.shapes.starts) if self.shapes else ()
        plain = (
            getattr(self, key) for key in FIELDS if key not in ("shapes", "columns", "classes")
        )
        classes = [self.classes] if self.classes else []  # stored runs know others by their digest
        return [*plain, *shapes, list(self.columns), *self.columns.values(), *classes]

    def __len__(self) -> int:
        return len(self.tail)

    def __repr__(self) -> str:
        parts = [f"{len(self):,} roads", f"{self.size:,} junctions"]
        for count, what in ((~self.two_way, "one-way"), (self.closed, "closed")):
            if count.any():
                parts.append(f"{count.sum():,} {what}")
        most = self.risk.max(where=~self.closed, initial=0)
        parts.append(f"risk up to {most:.1%}" if most else "no risk")
        columns = f"; columns {', '.join(self.columns)}" if self.columns else ""
        return f"<Roads: {', '.join(parts)}{columns}>"


def check_road_count(count: int, source: Any = "this") -> None:
    """Refuse too many roads, before anything is allocated for them."""
    if count > MAX_ROADS:
        raise InputError(
            f"vrpi handles {MAX_ROADS:,} roads, and {source} has {count:,} or more. "
            "Cut the map to your region, or leave out the smallest roads."
        )


def _indices(field: str, values: Any, size: int = MAX_JUNCTIONS) -> Integers:
    array = as_floats(f"{field}, which counts junctions from 0,", values)
    if array.ndim != 1:
        raise InputError(f"{field} must be a list of junction indices.")
    wrong = array[~((array >= 0) & (array < size) & (array == array.round()))]
    if len(wrong):
        raise InputError(
            f"{field} has {wrong[0]:.15g}, but a junction's index is a whole number from 0 to "
            f"{size - 1:,}. Other ids belong in labels."
        )
    return array.astype(np.int64)
