"""What may happen on the day: each scenario has a weight, and a risk for every road or arc.

A *place* is a road's index, or without roads the number tail × n + head of an arc. Only the places
with a risk are kept, so memory grows with the closures and not with scenarios × roads.
"""

import hashlib
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence, Sized
from functools import cached_property
from itertools import pairwise
from numbers import Real
from os import PathLike
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from vrpi.model.cutting import cut_alike, roads_between
from vrpi.model.errors import InputError
from vrpi.model.frozen import Frozen
from vrpi.model.messages import Cure, Message, Name
from vrpi.model.network import Network
from vrpi.model.plan import TOLERANCE, Route
from vrpi.model.roads import Roads
from vrpi.model.shapes import Integers, spread
from vrpi.model.validation import Floats, index_of, listed, number

MAP_SUFFIXES = (".tif", ".tiff", ".gpkg", ".geojson", ".shp")
EXAMPLE = "[(3, []), (1, ['Ghat bridge', 17])]"
IGNORED_VALUES = (
    "A scenario has a dict of what fails. Its keys count as closed for certain, and its values are "
    "ignored. For other risks give a Roads or a Network that has them."
)


class Scenario(NamedTuple):
    """The `places` that have a risk, in rising order, those `risks`, and the depots `lost`."""

    weight: float
    places: Integers
    risks: Floats
    lost: tuple[int, ...] = ()
    name: str = ""


class Scenarios(Frozen):
    """Checked scenarios. Those from `starts[k]` to `starts[k + 1]` of the `places` are the kth's.

    `lost` has a row for each scenario and a column for each depot. `layout` tells the roads, or the
    nodes, that the places refer to.
    """

    weights: Floats
    starts: Integers
    places: Integers
    risks: Floats
    lost: NDArray[np.bool_]
    names: tuple[str, ...]
    layout: str

    def __init__(
        self,
        weights: ArrayLike,
        starts: ArrayLike,
        places: ArrayLike,
        risks: ArrayLike,
        lost: ArrayLike,
        names: Iterable[str],
        layout: str,
    ) -> None:
        vars(self).update(
            weights=np.array(weights, float),
            starts=np.array(starts, np.int64),
            places=np.array(places, np.int64),
            risks=np.array(risks, float),
            lost=np.array(lost, bool, order="C"),
            names=tuple(names),
            layout=layout,
        )
        count = len(self.weights)
        is_whole = (
            len(self.starts) - 1 == len(self.lost) == len(self.names) == count
            and self.starts[-1] == len(self.places) == len(self.risks)
            and (np.diff(self.starts) >= 0).all()
            and ((self.risks >= 0) & (self.risks <= 1)).all()
            and (self.weights >= 0).all()
            and 0 < self.weights.sum() < np.inf
        )
        if not is_whole:
            raise InputError("the scenarios' weights, places and risks do not fit together.")
        self._freeze()

    @classmethod
    def of(cls, network: Network, rows: Sequence[Scenario]) -> "Scenarios":
        """Put scenarios of this network together."""
        lost = np.zeros((len(rows), network.depots), bool)
        for k, row in enumerate(rows):
            lost[k, list(row.lost)] = True
        weights, places, risks, _, names = zip(*rows, strict=True)
        starts = np.cumsum([0, *map(len, places)])
        places_and_risks = np.concatenate(places), np.concatenate(risks)
        return cls(weights, starts, *places_and_risks, lost, names, _layout(network))

    @cached_property
    def chances(self) -> Floats:
        """The weights, scaled to add up to 1."""
        return self.weights / self.weights.sum()

    def at(self, places: Any) -> tuple[Integers, Integers, Floats]:
        """Return each risk at these places: its place's index among them, scenario and size."""
        ordered, scenarios, risks = self._by_place
        first = np.searchsorted(ordered, places, "left")
        index, rank = spread(np.searchsorted(ordered, places, "right") - first)
        entries = first[index] + rank
        return index, scenarios[entries], risks[entries]

    def passage(self, places: Any) -> Floats:
        """Return for each scenario the chance of crossing all these places, each a fresh risk."""
        _, scenarios, risks = self.at(places)
        chances = np.ones(len(self))
        np.multiply.at(chances, scenarios, 1 - risks)
        return chances

    @cached_property
    def _by_place(self) -> tuple[Integers, Integers, Floats]:
        """The place, scenario and size of each risk, in the order of the places."""
        order = np.argsort(self.places, kind="stable")
        scenarios = np.repeat(np.arange(len(self)), np.diff(self.starts))
        return self.places[order], scenarios[order], self.risks[order]

    def _arguments(self) -> dict[str, Any]:
        names = ("weights", "starts", "places", "risks", "lost", "names", "layout")
        return {name: getattr(self, name) for name in names}

    def _contents(self) -> list[Any]:
        return list(self._arguments().values())

    def __len__(self) -> int:
        return len(self.weights)

    def __iter__(self) -> Iterator[Scenario]:
        for k, (first, last) in enumerate(pairwise(self.starts.tolist())):
            lost = tuple(np.flatnonzero(self.lost[k]).tolist())
            places, risks = self.places[first:last], self.risks[first:last]
            yield Scenario(float(self.weights[k]), places, risks, lost, self.names[k])

    def __repr__(self) -> str:
        return f"<{len(self):,} scenario{'' if len(self) == 1 else 's'}>"


def places_of(network: Network, route: Route) -> list[Sequence[int]]:
    """Return the places that each leg of a route crosses. On roads it must list its legs."""
    if network.roads:
        return list(route.legs)
    return [(tail * network.size + head,) for tail, head in pairwise(route.nodes)]


def own_risks(network: Network) -> Scenarios:
    """Return the network's own risks as the one scenario."""
    return Scenarios.of(network, [scenario(network, 1.0, network.roads or network)])


def checked_scenarios(network: Network, given: Any, most: float = np.inf) -> Scenarios:
    """Return the scenarios of a table, of a list of (weight, what fails), or of a dict of those."""
    if isinstance(given, Scenarios):
        _require_same_layout(network, given)
        _require_few(len(given), most)
        return given
    rows: Iterable[Scenario]
    is_frame = hasattr(given, "columns") and not isinstance(given, Roads)
    if isinstance(given, str | PathLike) or is_frame:
        from vrpi.io.tables.scenarios import read_scenarios

        rows = read_scenarios(given, network)
    else:
        _require_few(len(given) if isinstance(given, Sized) else 0, most)
        rows = _listed_scenarios(network, given)
    found = []
    for row in rows:  # one at a time, so that a generator's maps need not all be in memory
        found.append(row)
        _require_few(len(found), most)
    if not found:
        cure = Cure("Leave it out to use the network's own risks.")
        raise InputError(Name("scenarios"), " is empty, and needs one with a weight above 0.", cure)
    if not (total := sum(row.weight for row in found)):
        raise InputError(Name("scenarios"), " needs one with a weight above 0.")
    if total < 1 - TOLERANCE:
        warnings.warn(
            f"The scenarios' weights add up to {total:g}, and are scaled up to 1. If nothing is "
            "closed in the other periods, add such a scenario, or name the column probability.",
            stacklevel=4,
        )
    return Scenarios.of(network, found)


def _require_few(count: int, most: float) -> None:
    if count > most:
        cure = Cure("Draw a few hundred of them to plan on, and simulate the plan on them all.")
        raise InputError(f"There are more than {most:,} scenarios, which is the limit.", cure)


def _listed_scenarios(network: Network, given: Any) -> Iterator[Scenario]:
    if isinstance(given, Mapping):
        named: Iterable[tuple[Any, Any]] = given.items()
    else:
        rows = given if isinstance(given, Iterator) else listed("scenarios", given)
        named = (("", row) for row in rows)
    for k, (name, row) in enumerate(named, start=1):
        is_well_formed = _is_pair(row) and isinstance(row[0], Real)
        if not (is_well_formed and isinstance(row[1], Iterable | PathLike | Roads | Network)):
            raise InputError(
                "scenarios must be a table, or pairs of a weight and what is closed, such as "
                f"{EXAMPLE}. It has {row!r}."
            )
        try:
            yield scenario(network, number("A weight", row[0]), row[1], str(name))
        except InputError as error:
            raise InputError(Message(f"Scenario {name or k}: ", error)) from None


def scenario(network: Network, weight: float, failing: Any, name: str = "") -> Scenario:
    """Return a scenario from a map of risks, or from a list of closures, depots and such maps."""
    if isinstance(failing, str | PathLike | Roads | Network):
        failing = [failing]
    if isinstance(failing, Mapping):
        warnings.warn(IGNORED_VALUES, stacklevel=6)
    maps, lost, closed = [], [], failing
    is_mask_or_shape = hasattr(failing, "dtype") or hasattr(failing, "geom_type")
    if not is_mask_or_shape:
        closed = []
        for entry in failing:
            if isinstance(entry, Roads | Network):
                maps.append(_risks_of(network, entry))
            elif (depot := _depot_named(network, entry)) is not None:
                lost.append(depot)
            elif isinstance(entry, str | PathLike) and str(entry).lower().endswith(MAP_SUFFIXES):
                cure = Cure(f"Give roads.with_hazard({str(entry)!r}, curve) in its place.")
                raise InputError(f"{entry} is a file, and a map needs a curve of risks.", cure)
            else:
                closed.append(entry)
    places = as_places(network, closed_places(network, closed))
    return combined(weight, [(places, np.ones(len(places))), *maps], lost, name)


def combined(
    weight: float, hazards: Sequence[tuple[Integers, Floats]], lost: Iterable[int], name: str
) -> Scenario:
    """Return the scenario with these places and risks. Two risks at one place are independent."""
    every_place, every_risk = map(np.concatenate, zip(*hazards, strict=True))
    places, index = np.unique(every_place, return_inverse=True)
    hazard = np.zeros(len(places))
    with np.errstate(divide="ignore"):
        np.add.at(hazard, index, -np.log1p(-every_risk))
    risks = -np.expm1(-hazard)
    is_single = np.bincount(index)[index] == 1  # those keep their risk to the last digit
    risks[index[is_single]] = every_risk[is_single]
    return Scenario(weight, places[risks > 0], risks[risks > 0], tuple(sorted(set(lost))), name)


def as_places(network: Network, closed: Iterable[Any]) -> Integers:
    """Return the places of roads, or of arcs that are given as pairs of nodes."""
    if network.roads:
        return np.array(sorted(closed), np.int64)
    return np.array(sorted(tail * network.size + head for tail, head in closed), np.int64)


def _depot_named(network: Network, entry: Any) -> int | None:
    """Return the depot that has this name, unless a road has it too."""
    if not isinstance(entry, str):
        return None
    key = " ".join(entry.split()).casefold()
    depots = [label.casefold() for label in network.labels[: network.depots]]
    if key not in depots or (network.roads and key in network.roads._named):
        return None
    return network.labels.index(entry) if entry in network.labels else depots.index(key)


def _risks_of(network: Network, hazard: Roads | Network) -> tuple[Integers, Floats]:
    """Return the places that have a risk on another map of the same roads or arcs, and those."""
    source: Roads | Network = (hazard.roads or hazard) if isinstance(hazard, Network) else hazard
    if network.roads and isinstance(source, Roads):
        source = _as_the_networks(source, network.roads)
    elif network.roads or isinstance(source, Roads) or source.labels != network.labels:
        wanted = "a Roads with its roads" if network.roads else "a Network with its nodes"
        raise InputError(f"a map of risks for this network must be {wanted}, not {hazard!r}.")
    risk = np.where(source.closed, 1.0, source.risk).ravel()
    # What the network itself has closed is never driven, and needs no entry.
    places = np.flatnonzero((risk > 0) & ~(network.roads or network).closed.ravel())
    return places, risk[places]


def _as_the_networks(roads: Roads, own: Roads) -> Roads:
    """Return the same roads as the network's, cut for its stops if they were not."""
    if np.array_equal([roads.tail, roads.head], [own.tail, own.head]):
        return roads
    try:
        return cut_alike(roads, own)
    except InputError:
        raise InputError(
            f"its map has other roads than the network: {len(roads):,} between {roads.size:,} "
            f"junctions, where the network has {len(own):,} between {own.size:,}. They must join "
            "the same junctions, in the same order.",
            Cure("Make it from the network's own, as in network.roads.with_hazard(...)."),
        ) from None


def _layout(network: Network) -> str:
    roads = network.roads
    ends = np.concatenate([roads.tail, roads.head]).astype("<i8").tobytes() if roads else b""
    nodes = repr(network.labels[: network.depots] if roads else network.labels).encode()
    return hashlib.sha256(ends + nodes).hexdigest()[:16]


def _require_same_layout(network: Network, scenarios: Scenarios) -> None:
    if scenarios.layout != _layout(network):
        what = "roads or depots" if network.roads else "nodes"
        cure = Cure("Give them again for this network.")
        raise InputError(f"The scenarios were made for a network with other {what}.", cure)


def closed_places(network: Network, given: Any, both_ways: bool = True) -> frozenset[Any]:
    """Return the roads given by name or index, or the arcs given as pairs of nodes."""
    if network.roads:
        return frozenset(np.flatnonzero(network.roads._chosen(_between(network, given))).tolist())
    arcs = set()
    for pair in listed("closed", given, " of pairs of nodes, such as [(0, 3)]"):
        if not _is_pair(pair):
            raise InputError(f"Without roads, an arc is a pair of nodes like (0, 3), not {pair!r}.")
        tail, head = (index_of(end, network.labels, "node") for end in pair)
        arcs |= {(tail, head), (head, tail)} if both_ways else {(tail, head)}
    return frozenset(arcs)


def _between(network: Network, given: Any) -> Any:
    """Replace each pair of junctions by the roads that join them."""
    roads = network.roads
    if roads is None or not isinstance(given, list | tuple | set | frozenset):
        return given
    found = [each for each in given if not _is_pair(each)]
    for pair in filter(_is_pair, given):
        found += np.flatnonzero(roads_between(roads, *pair)).tolist()
    return found


def _is_pair(value: Any) -> bool:
    return isinstance(value, tuple | list | np.ndarray) and len(value) == 2
