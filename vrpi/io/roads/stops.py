"""A network from a table or a layer of stops, and the roads that they are on."""

import warnings
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from vrpi.io.cells import Table, heading, key, text
from vrpi.io.fleets import FLEET_SHEETS
from vrpi.io.roads import gis
from vrpi.io.roads.loading import load_roads, read_table, reader_for
from vrpi.io.roads.snapping import snap, warn_of_islands
from vrpi.io.sheets import Row, Sheet, csv_readings, frame_sheet, is_workbook, workbook_sheets
from vrpi.io.tables import NODE_COLUMNS, named, node_table, read_nodes
from vrpi.model.errors import InputError
from vrpi.model.roads import Roads
from vrpi.model.shapes import fits_degrees
from vrpi.model.validation import Floats, choice, some, suggestion

STOP_COLUMNS = NODE_COLUMNS | {"junction": ("junction", "junction name", "junction id")}
AXES = ("x", "y", "longitude", "latitude")


class _Places(NamedTuple):
    """The coordinates in a table of stops."""

    points: dict[int, Floats]  # by the number of the row
    in_degrees: bool
    declared: Any  # a layer's coordinate system


def read_stops(
    source: Any,
    roads: Any,
    layer: str | None = None,
    crs: Any = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> dict[str, Any]:
    """Return the arguments of a `Network`. `roads` is a `Roads`, or what `load_roads` reads."""
    if decimal is not None:
        choice("decimal mark", decimal, (".", ","))
    name = gis.title(source, "the stops")
    sheets, declared = _sheets(source, layer, encoding, roads)
    table = node_table(sheets, decimal, STOP_COLUMNS)
    places = _take_places(table, declared)
    units: dict[str, str] = {}
    if not isinstance(roads, Roads):
        roads = _load_roads(roads, table, places, encoding=encoding, decimal=decimal, units=units)
    index = {key(label): k for k, label in enumerate(roads.labels or range(roads.size))}
    rows = _keep_stops(table, index, name)
    arguments = read_nodes(table)
    by_place = np.array([_goes_by_place(table, row, roads, places) for row in rows])
    named_rows = (row for row, own in zip(rows, by_place, strict=True) if not own)
    junctions = np.zeros(len(rows), int)
    junctions[~by_place] = [_find(table, row, index, roads) for row in named_rows]
    coords = np.array([places.points.get(row.number, (np.nan, np.nan)) for row in rows])
    if crs is not None and not (roads.geographic and by_place.any()):
        raise InputError("crs is for stops with coordinates, on roads that are geographic.")
    if by_place.any():
        coords[by_place] = _as_on_roads(coords[by_place], places, roads, crs, name)
        coords[~by_place] = roads.coords[junctions[~by_place]]
        labels = np.array(arguments["labels"])[by_place].tolist()
        roads, junctions[by_place] = snap(roads, coords[by_place], labels)
        arguments["coords"] = coords
    elif roads.coords is None and not np.isnan(coords).any():
        arguments |= {"coords": coords, "geographic": places.in_degrees}
    warn_of_islands(roads, junctions, arguments["labels"], arguments["depots"])
    return arguments | {"roads": roads, "junctions": junctions, "units": arguments["units"] | units}


def _take_places(table: Table, declared: Any) -> _Places:
    """Take the columns of coordinates out of a table. A row may leave them blank."""
    in_degrees = "latitude" in table.columns
    limits = {"longitude": 180, "latitude": 90} if in_degrees else dict.fromkeys("xy", 1e15)
    points = {
        row.number: np.array(
            [table.number(row, table.cell(row, a), a, -v, v) for a, v in limits.items()]
        )
        for row in table.rows
        if any(table.cell(row, axis) != "" for axis in limits)
    }
    for axis in limits:
        table.columns.pop(axis, None)
    if declared is not None and declared.is_geographic:
        in_degrees = fits_degrees(np.array([*points.values()]))
    return _Places(points, in_degrees, declared)


def _load_roads(source: Any, table: Table, places: _Places, **options: Any) -> Roads:
    """Load the roads. A table of them without shapes takes its junctions' places from the stops."""
    source = Path(source).expanduser() if isinstance(source, str | PathLike) else source
    if reader_for(source)[0] is not read_table:
        return load_roads(source)
    rows = (row for row in table.rows if row.number in places.points)
    known = {_junction(table, row): places.points[row.number] for row in rows}
    roads = read_table(source, places=known, geographic=places.in_degrees or None, **options)
    if roads.shapes is None:
        table.columns.setdefault("junction", table.columns["name"])
    return roads


def _keep_stops(table: Table, index: dict[str, int], name: str) -> list[Row]:
    """Drop the rows that are only junctions. Return the others, with the depots first."""
    stops, stray = [], []
    for row in table.rows:
        demand = table.cell(row, "demand")
        if table.flag(row, "depot") or (demand != "" and table.number(row, demand, "demand")):
            stops.append(row)
        elif _junction(table, row) not in index:
            stray.append(text(table.cell(row, "name")))
    if stray:
        message = f"Rows of {name} that have no demand and name no junction are left out"
        warnings.warn(f"{message}: {some(stray)}.", stacklevel=2)
    table.rows = stops
    return sorted(stops, key=lambda row: not table.flag(row, "depot"))


def _as_on_roads(points: Floats, places: _Places, roads: Roads, crs: Any, name: str) -> Floats:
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


def _sheets(source: Any, layer: Any, encoding: Any, roads: Any) -> tuple[list[Sheet], Any]:
    """Return the sheets that may hold the stops, and a layer's coordinate system."""
    if gis.is_layer(source):
        frame, name = gis.read_layer(source, "Point", layer), gis.title(source, "the stops")
        own = frame.drop(columns=frame.active_geometry_name).reset_index(drop=True)
        own = own.drop(columns=[c for c in own if any(heading(c) in NODE_COLUMNS[a] for a in AXES)])
        for wanted in ("demand", "depot"):
            if not set(map(heading, own)) & set(NODE_COLUMNS[wanted]):
                raise InputError(
                    f"{name} has no column {wanted!r}, among {', '.join(map(str, own))}. Add it, "
                    "in the file or in a GeoDataFrame that you pass in its place."
                )
        if not set(map(heading, own)) & set(NODE_COLUMNS["name"]):
            own["name"] = np.arange(1, len(own) + 1)
        own = own.assign(x=frame.geometry.x.to_numpy(), y=frame.geometry.y.to_numpy())
        return [frame_sheet(name, own)], frame.crs
    if isinstance(source, Path) and is_workbook(source):
        book = workbook_sheets(source)
        for unused in sorted(book.keys() & {"roads", "arcs"} - {"roads" * (roads is source)}):
            warnings.warn(f"The sheet {unused} of {source} is not used.", stacklevel=2)
        book = {title: book[title] for title in book if title not in FLEET_SHEETS or title == layer}
        title = choice("sheet", layer.lower(), book) if layer else "stops" * ("stops" in book)
        return named(book, title or "nodes", besides=book.get("roads")), None
    if layer is not None:
        raise InputError("layer is for a file that has several.")
    is_file = isinstance(source, Path)
    return list(csv_readings(source, encoding)) if is_file else [frame_sheet("stops", source)], None


def _junction(table: Table, row: Row) -> str:
    return key(table.cell(row, "junction")) or key(table.cell(row, "name"))


def _goes_by_place(table: Table, row: Row, roads: Roads, places: _Places) -> bool:
    has_place = roads.coords is not None and row.number in places.points
    return has_place and table.cell(row, "junction") == ""


def _find(table: Table, row: Row, index: dict[str, int], roads: Roads) -> int:
    if (name := _junction(table, row)) not in index:
        typed = text(table.cell(row, "junction")) or text(table.cell(row, "name"))
        raise table.error(
            f"{typed!r} is not on the map: no road begins or ends at a junction of that name."
            f"{suggestion(typed, roads.labels or ())} A stop needs a junction's name, or "
            "coordinates on roads that have some.",
            row,
        )
    return index[name]
