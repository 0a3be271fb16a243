"""Load roads from a file, a table or a graph, whichever it is."""

from collections.abc import Iterable, Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from vrpi.io.roads import gis
from vrpi.io.roads.extracts import is_overpass_json
from vrpi.io.roads.graphs import read_graph
from vrpi.io.roads.lines import read_lines
from vrpi.io.roads.osm import read_osm
from vrpi.io.roads.tables import read_road_table, require_few_lines
from vrpi.io.roads.tags import Rules
from vrpi.io.roads.tntp import read_tntp
from vrpi.io.saved import load_saved_roads
from vrpi.io.tables.book import Workbook
from vrpi.io.tables.networks import report_sheets
from vrpi.io.tables.reading import Reading, chosen_columns
from vrpi.io.tables.roles import FLEET, STOPS
from vrpi.io.tables.sheets import Sheet, is_workbook
from vrpi.io.tables.times import timed_roads
from vrpi.io.tables.words import key
from vrpi.io.text import read_bytes
from vrpi.model.account import OSM, Source
from vrpi.model.errors import InputError
from vrpi.model.roads import Roads, check_road_count

TABLE, LAYER, GRAPH = "a table", "a layer of a map", "a graph"
TNTP, SAVED = "TNTP", "a saved file"
OPTIONS = {  # that apply to each format
    TABLE: ("cost", "columns", "classes", "keep", "crs", "layer", "decimal", "encoding"),
    LAYER: ("cost", "columns", "classes", "keep", "crs", "layer", "decimal"),
    GRAPH: ("cost", "columns", "classes", "keep", "crs"),
    OSM: ("classes", "keep"),
    TNTP: ("cost", "nodes", "crs"),
    SAVED: (),
}


def load_roads(
    source: Any,
    *,
    cost: str | None = None,
    classes: Iterable[str] | None = None,
    layer: str | None = None,
    crs: Any = None,
    nodes: str | PathLike[str] | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    columns: Mapping[str, Any] | None = None,
    keep: Iterable[str] | None = None,
    time_unit: str | None = None,
) -> Roads:
    """Load roads. docs/roads.md describes each format, and `roads.account` tells what was read.

    Parameters
    ----------
    source
        A table (CSV, Excel, a DataFrame); TNTP; OpenStreetMap (.osm.pbf, .osm, .osm.bz2, or the
        JSON of Overpass); GraphML or a NetworkX graph; lines (GeoJSON, GeoPackage, a shapefile,
        KML, a GeoDataFrame); or a saved network or result.
    cost
        The column of costs. On a map the default is a column `cost`, or else kilometers.
    classes
        The values of `highway` to keep. By default, all that a truck may drive.
    layer
        The layer, or the sheet, if the file has several that could be meant.
    crs
        The coordinate system, such as "EPSG:32736", if the file names none or a wrong one.
    nodes
        A TNTP file of coordinates. By default it is NAME_node.tntp, beside NAME_net.tntp.
    encoding, decimal, columns
        As in `load`: a table's text encoding and its decimal mark, and for a table or a layer a
        mapping from a role such as "closed" to its header. With `None`, each is told from the file.
    keep
        What a truck may drive although its tags bar it, by their value, their key or both: as in
        ["private", "track", "barrier", "hgv=no"].
    time_unit
        "h", "min", "s" or "days". Times that name no unit are in it, and others are converted.

    Examples
    --------
    >>> import pandas as pd
    >>> table = pd.DataFrame({"from": ["Hub", "Fork"], "to": ["Fork", "Birch"], "cost": [10, 4]})
    >>> vrpi.load_roads(table)
    <Roads: 2 roads, 3 junctions, no risk>
    """
    options = {"cost": cost, "classes": classes, "layer": layer, "crs": crs, "nodes": nodes}
    options |= {"encoding": encoding, "decimal": decimal, "columns": columns}
    options |= {"keep": keep, "time_unit": time_unit}
    with Reading(options).listening() as reading:
        roads = _read_with_account(source, reading, options)
        reading.require_chosen()
    return roads


def load_roads_before_stops(
    source: Any, columns: Any, options: dict[str, Any], speed: Any = None
) -> tuple[Roads, dict[str, list[str]]]:
    """Load roads, with `columns` that may be meant for them, for the stops or for the fleet.

    Return the roads, and the columns that are left for the other tables. A column that is the
    `speed` is read along with the stops.
    """
    chosen = chosen_columns(columns)
    offered = [(role, header) for role, header in chosen if role not in STOPS | FLEET]
    with Reading(options | {"speed": speed}).listening() as reading:
        reading.chosen += offered
        roads = _read_with_account(source, reading, options)
        # Another table may have an offered column, so the roads need not.
        reading.chosen = [pair for pair in reading.chosen if pair not in offered]
        reading.require_chosen()
    remaining: dict[str, list[str]] = {}
    for role, header in chosen:
        if not reading.has_applied(role, header):
            remaining.setdefault(role, []).append(header)
    return roads, remaining


def _read_with_account(source: Any, reading: Reading, options: dict[str, Any]) -> Roads:
    """Read roads without any stops, and give them their account."""
    roads = read_roads(source, reading, options)
    if reading.time_unit:
        roads = timed_roads(roads, reading)
    if reading.books:
        report_sheets(reading, set(map(key, roads.labels or ())), roads.size)
    vars(roads)["account"] = reading.account()
    return roads


def read_roads(source: Any, reading: Reading, options: dict[str, Any]) -> Roads:
    """Read roads of any format, with the options of `load_roads`."""
    source = Path(source).expanduser() if isinstance(source, str | PathLike) else source
    form, name = format_of(source), gis.title(source, "an object")
    given = {option: value for option, value in options.items() if value is not None}
    if stray := [option for option in given if option not in (*OPTIONS[form], "time_unit")]:
        raise InputError(
            f"{stray[0]} does not apply to {gis.title(source, 'this')}, which is {form}."
        )
    cost, layer, crs = map(given.get, ("cost", "layer", "crs"))
    rules = Rules(given.get("classes"), given.get("keep"))
    if isinstance(source, Path):
        reading.files.append(source)
    if cost is not None and form != TNTP:
        reading.chosen.append(("cost", cost))
    if form == TABLE:
        return read_road_table(road_sheets(source, reading, layer), reading, rules, crs)[0]
    if form == LAYER:
        return read_lines(source, reading, rules, layer, crs)
    if form == GRAPH:
        return read_graph(source, reading, rules, crs)
    reading.sources["roads"] = Source(name, (form,))
    if form == OSM:
        return read_osm(source, reading, rules)
    if form == TNTP:
        roads = read_tntp(source, reading, cost, given.get("nodes"), crs)
    else:
        roads, account = load_saved_roads(source)
        reading.measured(**account._without_units("demand").units)
        if account._roads_are_from_osm:
            reading.sources["roads"] = Source(name, (form, OSM))
    if roads.geographic and np.allclose(roads.cost, roads._kilometers, rtol=0.01):
        reading.measured(cost="km")
    return roads


def format_of(source: Any) -> str:
    """Return which of the `OPTIONS`' formats these roads are in."""
    if gis.is_layer(source):
        return LAYER
    if hasattr(source, "is_directed"):
        return GRAPH
    if not isinstance(source, Path):
        return TABLE
    start, suffixes = read_bytes(source, 2000), [suffix.lower() for suffix in source.suffixes]
    if {".osm", ".pbf"} & set(suffixes[-2:]) or b"<osm" in start or is_overpass_json(start):
        return OSM
    if ".graphml" in suffixes[-2:] or b"<graphml" in start:
        return GRAPH
    if ".tntp" in suffixes[-1:] or b"<NUMBER OF" in start:
        return TNTP
    if start.lstrip()[:1] == b"{":
        return SAVED
    if start[:4] in (b"II*\0", b"MM\0*"):
        raise InputError(f"{source} is a raster. That can be a hazard, and roads must be lines.")
    return TABLE


def road_sheets(source: Any, reading: Reading, layer: str | None = None) -> list[Sheet]:
    """Return the sheets that may hold the roads. Too many rows are refused unread."""
    if isinstance(source, Path):
        if not is_workbook(source):
            require_few_lines(source)
    elif hasattr(source, "columns") and not isinstance(source, Roads):
        check_road_count(len(source))
    else:
        kind = type(source).__name__
        raise InputError(f"Roads come from a path, a table or a graph, not {kind}.")
    book = Workbook(source, reading, "roads")
    if layer is not None and not book.several:
        raise InputError("layer is for a file that has several.")
    return book.called(layer) if layer else book.likely("roads")
