"""A network from a table or a layer of stops, and the roads that they are on."""

import warnings
from itertools import compress
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from vrpi.io.roads import gis
from vrpi.io.roads.loading import TABLE, format_of, read_roads, road_sheets
from vrpi.io.roads.snapping import snap, warn_of_islands
from vrpi.io.roads.tables import read_road_table
from vrpi.io.roads.tags import Rules
from vrpi.io.tables.book import Workbook
from vrpi.io.tables.networks import places_in
from vrpi.io.tables.nodes import Nodes
from vrpi.io.tables.places import Place, has_degrees, identities, name_of
from vrpi.io.tables.points import places_in_degrees
from vrpi.io.tables.roles import STOPS
from vrpi.io.tables.words import key, text
from vrpi.model.errors import InputError
from vrpi.model.messages import Advice, Argument
from vrpi.model.roads import Roads
from vrpi.model.shapes import fits_degrees
from vrpi.model.validation import Floats, some, suggestion


class Stops:
    """The rows of a table of stops, with their coordinates and the junctions that they name."""

    def __init__(self, places: list[Place], geographic: bool | None) -> None:
        self.places, declared = places, places[-1].table.sheet.crs
        self.points = [place.point() for place in places]
        self.names = [key(place.cell("junction")) or key(name_of(place)) for place in places]
        self.in_degrees = has_degrees(places[-1].table) or bool(geographic)
        if declared is not None and declared.is_geographic:
            self.in_degrees = all(point is None or fits_degrees(point) for point in self.points)
        self.keyed: set[str] = set()

    def match(self, labels: Any) -> None:
        """Go by the column of names or ids that has most of the junctions' labels."""
        table, known = self.places[-1].table, set(map(key, labels))
        if "junction" in table.columns:
            return
        for i in identities(table):
            names = [
                key(p.cell(i)) if p.table is table else n
                for p, n in zip(self.places, self.names, strict=True)
            ]
            if len(known.intersection(names)) > len(known.intersection(self.names)):
                self.names, self.keyed = names, {table.called(i)}

    def coords_of(self, labels: list[str]) -> Floats | None:
        """Return the places of these junctions, if the rows give them all."""
        self.match(labels)
        known = dict(zip(self.names, self.points, strict=True))
        found = [known.get(key(label)) for label in labels]
        return None if any(point is None for point in found) else np.array(found)


def read_stops(book: Workbook, options: dict[str, Any]) -> tuple[dict[str, Any], Nodes]:
    """Return the arguments of a `Network`, and take the options for stops out of `options`."""
    for name in ("arcs", "missing"):
        if options.pop(name, None) is not None:
            cure = " A sheet is read as arcs if it is named arcs." if book.several else ""
            raise InputError(Argument(name), " does not go with ", Argument("roads"), ".", cure)
    reading, source, crs = book.reading, options.pop("roads"), options.pop("crs", None)
    sheets = book.take(book.named("roads")) if book.several and book.is_file(source) else []
    if isinstance(source, str | PathLike) and book.named(str(source).strip().lower()):
        sheets = book.called(str(source))
    places = places_in(book, options, STOPS, titles=("stops", "nodes"))
    stops = Stops(places, options.get("geographic"))
    roads, by_name = _roads(source, sheets, book, stops)
    name = stops.places[-1].table.sheet.name
    index = {key(label): k for k, label in enumerate(roads.labels or range(roads.size))}
    by_place = [
        roads.coords is not None
        and point is not None
        and not by_name
        and place.cell("junction") == ""
        for place, point in zip(stops.places, stops.points, strict=True)
    ]
    if not all(by_place):
        stops.match(index)
    kept = _kept(stops, index, name)
    if any(by_place):
        _refuse_blank_points([stops.places[k] for k in kept if stops.points[k] is None], roads)
    nodes = Nodes([stops.places[k] for k in kept])
    kept = [kept[k] for k in nodes.order]
    nodes.keyed |= stops.keyed
    reading.assumed += [f"the roads name the stops by their {title!r}" for title in stops.keyed]
    found, placed = nodes.arguments(options), np.array(by_place)[kept]
    junctions = np.array([0 if by_place[k] else _find(stops, k, index, roads) for k in kept])
    coords = np.array([(np.nan,) * 2 if stops.points[k] is None else stops.points[k] for k in kept])
    if crs is not None and not (roads.geographic and placed.any()):
        raise InputError("crs is for stops with coordinates, on roads that are geographic.")
    if placed.any():
        assert roads.coords is not None
        with_coords = list(compress(nodes.places, placed))
        coords[placed] = _as_on_roads(coords[placed], with_coords, stops, roads, crs)
        coords[~placed] = roads.coords[junctions[~placed]]
        roads, junctions[placed] = snap(
            roads, coords[placed], np.array(nodes.labels)[placed].tolist()
        )
        found["coords"] = coords
    elif roads.coords is None and not np.isnan(coords).any():
        found |= {"coords": coords, "geographic": stops.in_degrees}
    elif by_name and "cost" not in reading.columns["roads"] and not roads.geographic:
        nodes.warn_of_degrees(np.asarray(roads.coords), "geographic" in options)
    warn_of_islands(roads, junctions, nodes.labels, nodes.depots)
    return found | {"roads": roads, "junctions": junctions}, nodes


def _refuse_blank_points(unplaced: list[Place], roads: Roads) -> None:
    """Refuse a stop that lacks the coordinates that others have, unless it names a junction."""
    for place in unplaced:
        # Its number must not be taken for that of a junction, which vrpi may have made up.
        if place.cell("junction") == "" and (place.table.sheet.has_features or not roads.labels):
            raise place.table.error("the coordinates are empty.", place.row)


def _roads(source: Any, sheets: Any, book: Workbook, stops: Stops) -> tuple[Roads, bool]:
    """Return the roads, and whether they are a table without shapes, whose stops go by name."""
    reading = book.reading
    source = Path(source).expanduser() if isinstance(source, str | PathLike) else source
    if isinstance(source, Roads):
        if source.account is not None:
            reading.adopt(source.account)
        return source, False
    if not sheets and format_of(source) != TABLE:
        return read_roads(source, reading, {}), False
    if not sheets:
        sheets = (
            book.sheets if book.several and book.is_file(source) else road_sheets(source, reading)
        )
    geographic = stops.in_degrees or None
    roads, sheet = read_road_table(sheets, reading, Rules(), None, stops.coords_of, geographic)
    book.take([sheet])
    return roads, roads.shapes is None


def _kept(stops: Stops, index: dict[str, int], name: str) -> list[int]:
    """Return the rows that are more than junctions."""
    if "demand" not in stops.places[-1].table.columns:  # an argument gives it
        return list(range(len(stops.places)))
    kept, stray = [], []
    for k, place in enumerate(stops.places):
        cell = place.cell("demand")
        if place.depot or (cell not in ("", "-") and place.table.number(place.row, cell, "demand")):
            kept.append(k)
        elif stops.names[k] not in index:
            stray.append(name_of(place))
    if stray:
        message = f"Rows of {name} that have no demand and name no junction are left out"
        warnings.warn(f"{message}: {some(stray)}.", stacklevel=2)
    if others := len(stops.places) - len(kept) - len(stray):
        reading = stops.places[0].table.reading
        reading.assumed.append(f"rows without demand are only junctions: {others:,} of them")
    return kept


def _as_on_roads(
    points: Floats, places: list[Place], stops: Stops, roads: Roads, crs: Any
) -> Floats:
    """Return the coordinates of these places in the system of the roads."""
    if roads.geographic:
        return places_in_degrees(places, points, crs, roads.crs)
    sheet = places[-1].table.sheet
    if stops.in_degrees and sheet.crs is None:  # GeoJSON claims degrees, whatever it holds
        raise InputError(
            f"{sheet.name} has latitude and longitude, but the roads are on a plane, where they "
            f"span {gis.extent(np.asarray(roads.coords))}. Give them ",
            Advice("a crs=", "--roads-option crs="),
            ", or ",
            Argument("geographic", True),
            ".",
        )
    return points


def _find(stops: Stops, k: int, index: dict[str, int], roads: Roads) -> int:
    if stops.names[k] not in index:
        place = stops.places[k]
        typed = text(place.cell("junction")) or name_of(place)
        raise place.table.error(
            f"{typed!r} is not on the map: no road begins or ends at a junction of that name."
            f"{suggestion(typed, roads.labels or ())} A stop needs a junction's name, or "
            "coordinates on roads that have some.",
            place.row,
        )
    return index[stops.names[k]]
