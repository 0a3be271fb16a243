"""A network from a table or a layer of stops, and the roads that they are on."""

import warnings
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from vrpi.io.roads import gis
from vrpi.io.roads.loading import load_roads, read_table, reader_for, road_sheets
from vrpi.io.roads.snapping import snap, warn_of_islands
from vrpi.io.roads.tables import read_road_table
from vrpi.io.tables.book import Book
from vrpi.io.tables.networks import places_in
from vrpi.io.tables.nodes import Nodes
from vrpi.io.tables.places import AXES, Place, has_degrees, identities, name_of
from vrpi.io.tables.reading import Reading
from vrpi.io.tables.roles import NODES, STOPS
from vrpi.io.tables.words import heading, key, text
from vrpi.model.errors import InputError
from vrpi.model.roads import Roads
from vrpi.model.shapes import fits_degrees
from vrpi.model.validation import Floats, some, suggestion


class Stops:
    """The rows of a table of stops, with their coordinates and the junctions that they name."""

    def __init__(self, places: list[Place], declared: Any, geographic: bool | None) -> None:
        self.places, self.declared = places, declared  # a layer's coordinate system
        self.points = [place.point() for place in places]
        self.names = [key(place.cell("junction")) or key(name_of(place)) for place in places]
        self.in_degrees = has_degrees(places[-1].table) or bool(geographic)
        if declared is not None and declared.is_geographic:
            self.in_degrees = fits_degrees(np.array(self.points))
        self.keyed: set[str] = set()

    def match(self, labels: Any) -> None:
        """Go by the column of names or ids that has most of the junctions' labels."""
        table, known = self.places[-1].table, set(map(key, labels))
        for i in () if "junction" in table.columns else identities(table):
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


def layer_book(source: Any, layer: str | None, reading: Reading) -> tuple[Book, Any]:
    """Return a layer of points as a table with x and y, and its coordinate system."""
    frame = gis.read_layer(source, "Point", layer)
    own = frame.drop(columns=frame.active_geometry_name).reset_index(drop=True)
    axes = {name for axis in AXES for name in NODES[axis].names.split(", ")}
    own = own.drop(columns=[column for column in own if heading(column) in axes])
    if not set(map(heading, own)) & {*NODES["name"].names.split(", ")}:
        own["id"] = np.arange(1, len(own) + 1)
    own = own.assign(x=frame.geometry.x.to_numpy(), y=frame.geometry.y.to_numpy())
    reading.files += [Path(source)] if isinstance(source, str | PathLike) else []
    return Book(own, reading, gis.title(source, "the stops")), frame.crs


def read_stops(book: Book, declared: Any, options: dict[str, Any]) -> tuple[dict[str, Any], Nodes]:
    """Return the arguments of a `Network`, and take the options for stops out of `options`."""
    for name in ("arcs", "missing"):
        if options.pop(name, None) is not None:
            cure = " A sheet is read as arcs if it is named arcs." * book.several
            raise InputError(f"{name}= does not go with roads=.{cure}")
    reading, source, crs = book.reading, options.pop("roads"), options.pop("crs", None)
    own = book.take(book.named("roads")) if book.several and book.is_file(source) else []
    if isinstance(source, str | PathLike) and book.named(str(source).strip().lower()):
        own = book.called(str(source))
    stops = Stops(
        places_in(book, options, STOPS, titles=("stops", "nodes")),
        declared,
        options.get("geographic"),
    )
    roads, by_name = _roads(source, own, book, stops)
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
    nodes = Nodes([stops.places[k] for k in kept])
    kept = [kept[k] for k in nodes.order]
    nodes.keyed |= stops.keyed
    reading.assumed += [f"the roads name the stops by their {title!r}" for title in stops.keyed]
    found, placed = nodes.arguments(), np.array(by_place)[kept]
    junctions = np.array([0 if by_place[k] else _find(stops, k, index, roads) for k in kept])
    coords = np.array([(np.nan,) * 2 if stops.points[k] is None else stops.points[k] for k in kept])
    if crs is not None and not (roads.geographic and placed.any()):
        raise InputError("crs is for stops with coordinates, on roads that are geographic.")
    if placed.any():
        assert roads.coords is not None
        coords[placed] = _as_on_roads(coords[placed], stops, roads, crs, name)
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


def _roads(source: Any, sheets: Any, book: Book, stops: Stops) -> tuple[Roads, bool]:
    """Return the roads, and whether they are a table without shapes, whose stops go by name."""
    reading = book.reading
    source = Path(source).expanduser() if isinstance(source, str | PathLike) else source
    if not sheets and (isinstance(source, Roads) or reader_for(source)[0] is not read_table):
        roads = source if isinstance(source, Roads) else load_roads(source)
        if roads._account is not None:
            reading.adopt(roads._account)
        return roads, False
    if not sheets:
        sheets = (
            book.sheets if book.several and book.is_file(source) else road_sheets(source, reading)
        )
    roads, sheet = read_road_table(sheets, reading, None, stops.coords_of, stops.in_degrees or None)
    book.take([sheet])
    return roads, roads.shapes is None


def _kept(stops: Stops, index: dict[str, int], name: str) -> list[int]:
    """Return the rows that are more than junctions."""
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


def _as_on_roads(points: Floats, places: Stops, roads: Roads, crs: Any, name: str) -> Floats:
    """Return the stops' coordinates in the system of the roads."""
    in_degrees = places.in_degrees and places.declared is None
    if roads.geographic:
        system = gis.system(places.declared, crs, points, name)
        return gis.in_degrees(points, system or roads.crs, name)
    if in_degrees:
        raise InputError(
            f"{name} has latitude and longitude, but the roads are on a plane, where they span "
            f"{gis.extent(np.asarray(roads.coords))}. Give them a crs=, or geographic=True."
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
