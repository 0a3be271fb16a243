"""The nodes of a network from its places, and the names by which other tables know them."""

import re
import warnings
from collections import Counter
from collections.abc import Collection
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from vrpi.io.tables.matching import role_words
from vrpi.io.tables.places import Place, has_degrees, identities, name_of
from vrpi.io.tables.points import FEATURE
from vrpi.io.tables.roles import EXACT, OPTIONAL, flags, is_number, numbers, says
from vrpi.io.tables.table import Table
from vrpi.io.tables.times import SERVICE
from vrpi.io.tables.words import (
    BRACKETS,
    COUNTED,
    DURATIONS,
    VOLUMES,
    WEIGHTS,
    clock_hours,
    key,
    text,
)
from vrpi.model.errors import InputError
from vrpi.model.messages import Argument, Message
from vrpi.model.network import check_size
from vrpi.model.shapes import fits_degrees
from vrpi.model.validation import Floats, some

WINDOWS = frozenset(
    {"window", "tw", "ready", "due", "earliest", "latest", "deadline", "open", "close", "opening"}
    | {"closing", "opens", "closes", "start", "end"}
)
LIMITS = frozenset(
    {"capacity", "stock", "supply", "priority", "pickup", "risk", "blocked", "closed", "active"}
    | {"accessible", "reachable", "vehicles", "trucks", "cost", "service", "depot", "warehouse"}
)
STATES = frozenset({"status", "active", "cancelled", "canceled"})
UNITS_OF_AMOUNTS = frozenset({"unit", "uom"})
WIDEST = 40  # degrees that a region spans


class Key(NamedTuple):
    """One way to name the nodes. A `title` of "" stands for the order of the rows."""

    title: str
    nodes: dict[str, int]


class Nodes:
    """`places` has the depots first, and `order` the position of each among the rows."""

    def __init__(self, places: list[Place]) -> None:
        check_size(len(places))
        self.order = sorted(range(len(places)), key=lambda k: not places[k].depot)
        self.places = [places[k] for k in self.order]
        self.table = places[-1].table
        self.tables = list(dict.fromkeys(place.table for place in reversed(places)))
        twins = (place.twin.table for place in places if place.twin)
        self.every_table = list(dict.fromkeys([*self.tables, *twins]))
        self.depots = sum(place.depot for place in places)
        self.labels = self._labels()
        self.keyed: set[str] = set()  # the headers of the ids that other tables use

    def __len__(self) -> int:
        return len(self.places)

    def _labels(self) -> list[str]:
        """Return the names. One that several rows share gets their ids."""
        names = list(map(name_of, self.places))
        counts, seen = Counter(map(key, names)), dict[str, Place]()
        labels = []
        for place, name in zip(self.places, names, strict=True):
            table = place.table
            if name == "":
                raise table.error("the node has no name.", place.row)
            if counts[key(name)] > 1 and table is not self.table:
                name = f"depot {name}"
            elif counts[key(name)] > 1 and (ids := table.rivals.get("name")):
                name = f"{name} ({text(place.cell(ids[0][1]))})"
            if (first := seen.setdefault(key(name), place)) is not place:
                fault = f"the name {name!r} is a duplicate of {table.sheet.place(first.row)}."
                raise table.error(fault, place.row)
            labels.append(name)
        if changed := [new for old, new in zip(names, labels, strict=True) if old != new]:
            self.table.warn(f"some rows share a name, and are read as {some(changed)}.")
        return labels

    def arguments(self, options: dict[str, Any]) -> dict[str, Any]:
        """Return the arguments of a `Network` that the rows give, but for their coordinates."""
        table = self.table

        def column(name: str) -> list[float]:
            customers = self.places[self.depots :]
            return [0.0] * self.depots + [
                table.number(p.row, p.cell(name), name) for p in customers
            ]

        reading, found = table.reading, {"labels": self.labels, "depots": self.depots}
        reading.measured(
            demand=table.unit("demand", WEIGHTS, VOLUMES, other=COUNTED),
            service=table.unit("service", DURATIONS),
        )
        demand = column("demand") if "demand" in table.columns else [0.0] * len(self)
        service = column("service") if "service" in table.columns else None
        if service and any(service) and "service" not in reading.given:
            reading.times[SERVICE] = table.unit("service", DURATIONS)
        for name in ("demand", "service", "coords", "labels", "priority"):
            is_array = np.ndim(np.array(options.get(name), object)) > 0
            if is_array and self.order != sorted(self.order):
                message = f"{name} is read with the depots first, which is not the table's order."
                warnings.warn(message, stacklevel=2)
        return found | {"demand": demand, "service": service}

    @cached_property
    def in_degrees(self) -> bool:
        """Whether the headers, or a layer's system, say that the places are on the globe."""
        if any(table.sheet.crs is not None for table in self.tables):
            return True
        said = {has_degrees(t) for t in self.tables if {"latitude", "x", "point"} & {*t.columns}}
        if len(said) > 1:
            raise InputError("Of the depots and the nodes, one has x and y, and the other degrees.")
        return True in said

    @cached_property
    def coords(self) -> Floats | None:
        """The coordinates, if every node has them."""
        points = [place.point() for place in self.places]
        blank = [place for place, point in zip(self.places, points, strict=True) if point is None]
        if not blank or len(blank) == len(points):
            return None if blank else np.array(points)
        table, row = blank[0].table, blank[0].row
        if min(table.fits.get(axis, EXACT + 1) for axis in ("x", "latitude")) <= EXACT:
            raise table.error("the coordinates are empty.", row)
        table.warn("the coordinates are empty here, so none are used.", row)
        return None

    @cached_property
    def keys(self) -> list[Key]:
        """The ways to name the nodes: the labels, each column of ids, and the rows' order."""
        found = [Key("name", {key(label): node for node, label in enumerate(self.labels)})]
        listed = [
            (node, place) for node, place in enumerate(self.places) if place.table is self.table
        ]
        depots = {
            key(place.cell(i)): node
            for node, place in enumerate(self.places)
            if place.table is not self.table
            for i in identities(place.table)
        }
        for i in identities(self.table):
            index = {key(place.cell(i)): node for node, place in listed}
            if len(index) == len(listed):
                found.append(Key(self.table.called(i), depots | index))
            plain = {str(int(name)): node for name, node in index.items() if name.isdecimal()}
            if len(plain) == len(listed) and plain != index:  # Excel and pandas drop leading zeros
                found.append(Key(self.table.typed(i), depots | plain))
        spellings = {
            "name, less its brackets": [BRACKETS.sub("", label).strip() for label in self.labels],
            "coordinates": [f"{p.cell('longitude')},{p.cell('latitude')}" for p in self.places],
        }
        for title, names in spellings.items():
            index = {key(name): node for node, name in enumerate(names)}
            if len(index) == len(self) > 1 and index != found[0].nodes:
                found.append(Key(title, index))
        return found + [
            Key("", {str(row + first): node for node, row in enumerate(self.order)})
            for first in (0, 1)
        ]

    @cached_property
    def _numbered(self) -> bool:
        """Whether some names or ids are numbers, which the rows' order could be mistaken for."""
        return any(naming.title and all(map(is_number, naming.nodes)) for naming in self.keys)

    def best_key(self, names: Collection[str], by_order: bool = False) -> Key:
        """Return the key that knows most of these names. The rows' order must know them all."""
        ordered = by_order or not self._numbered
        return max(
            (
                naming
                for naming in self.keys
                if naming.title or (ordered and naming.nodes.keys() >= {*names})
            ),
            key=lambda naming: sum(name in naming.nodes for name in names),
        )

    def use(self, chosen: Key, names: Collection[str], source: str) -> None:
        """Note how a table names the nodes, and warn if it could mean others."""
        reading = self.table.reading
        if all(self.keys[0].nodes.get(name) == chosen.nodes.get(name) for name in names):
            return
        if not chosen.title:
            first = min(map(int, chosen.nodes))
            reading.assumed.append(f"{source} counts the nodes from {first}, in their rows' order")
            return
        self.keyed.add(chosen.title)
        reading.assumed.append(f"{source} names the nodes by their {chosen.title!r}")
        for naming in self.keys:
            knows = naming.title and naming.nodes.keys() >= {*names}
            if knows and any(naming.nodes[name] != chosen.nodes[name] for name in names):
                warnings.warn(
                    Message(
                        f"{source} is read as naming the nodes by {chosen.title!r}, but "
                        f"{naming.title!r} fits too. If that is meant, pass ",
                        Argument("columns", {"name": naming.title}),
                        ".",
                    ),
                    stacklevel=2,
                )

    def warn_of_degrees(self, points: Floats, settled: bool) -> None:
        """Warn if costs are measured between points on a plane that lie as degrees would."""
        if not settled and _look_like_degrees(points):
            self.table.warn(
                Message(
                    "the coordinates look like degrees, but are read as x and y on a plane. "
                    "If they are longitude and latitude, pass ",
                    Argument("geographic", True),
                    "; and if not, ",
                    Argument("geographic", False),
                    ".",
                )
            )

    def report(self) -> None:
        """Enter the tables in the account."""
        for part, table in zip(("nodes", "depots"), self.every_table, strict=False):
            ids = [i for i in table.spare if table.called(i) in self.keyed]
            if table.sheet.has_features:
                ids += [i for i in table.spare if table.typed(i) == FEATURE]
            carried = [i for header in table.reading.to_carry for i in table.named(header)]
            table.report(part, partial(_doubt, table), [*ids, *carried])


def _doubt(table: Table, i: int) -> str:
    """Say why a spare column of the nodes might matter."""
    title, cells = table.titles[i], table.sample(i)
    timed = any(clock_hours(cell) is not None for cell in cells)
    if (rival := table.rival_of(i)) and numbers(cells):
        return rival
    spaced = re.sub(r"(?i)(time|date|hours?)", r" \1 ", title)  # as in READYTIME
    for role in ("priority", "stock"):
        is_lacking = role in table.roles and role not in table.reading.optional
        if is_lacking and numbers(cells) and says(title, role_words(OPTIONAL[role]) & LIMITS):
            chosen = Argument("columns", {role: table.typed(i)})
            return Message(f"If it is the {role} that Relief reads, pass ", chosen, ".")
    if timed or (says(spaced, WINDOWS) and not flags(cells)):
        return "vrpi has no time windows."
    if (
        says(title, LIMITS | WINDOWS)
        and (numbers(cells) or flags(cells))
        and not table.counts_rows(i)
    ):
        return "The plan takes no account of it."
    if table.varies(i, UNITS_OF_AMOUNTS):
        return "The demands are taken to be in one unit, whatever it says there."
    if table.varies(i, STATES):
        return "Every row is used, whatever it says there."
    return ""


def _look_like_degrees(points: Floats) -> bool:
    """Return whether points on a plane lie as a region does: close together, and far from 0."""
    span, center = np.ptp(points, axis=0).max(), np.abs(points.mean(axis=0)).max()
    whole = (points == points.round()).all()
    return bool(
        fits_degrees(points) and 0 < span <= WIDEST and center > (5 if whole else 0.75) * span
    )
