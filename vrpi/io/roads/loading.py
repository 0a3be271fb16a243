"""Load roads from a file, a table or a graph, whichever it is."""

import inspect
from collections.abc import Callable, Iterable, Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from vrpi.io.roads import gis
from vrpi.io.roads.graphs import read_graph, read_graphml
from vrpi.io.roads.lines import read_lines
from vrpi.io.roads.osm import read_osm
from vrpi.io.roads.tables import read_road_table, require_few_lines
from vrpi.io.roads.tntp import read_tntp
from vrpi.io.saved import load_saved_roads
from vrpi.io.tables.book import Book
from vrpi.io.tables.networks import report_sheets
from vrpi.io.tables.reading import READING, Reading
from vrpi.io.tables.sheets import Sheet, is_workbook
from vrpi.io.tables.words import key
from vrpi.io.text import read_bytes
from vrpi.model.errors import InputError
from vrpi.model.roads import Roads, check_road_count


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
) -> Roads:
    """Load roads. docs/roads.md describes each format.

    Parameters
    ----------
    source
        A table (CSV, Excel, a DataFrame); TNTP; OpenStreetMap (.osm.pbf, .osm, .osm.bz2);
        GraphML or a NetworkX graph; lines (GeoJSON, GeoPackage, a shapefile, a GeoDataFrame); or
        a saved network or result.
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
        Of a table, as in `load`: its text encoding, its decimal mark, and a mapping from a role
        such as "cost" to its header. With `None`, each is told from the table.

    Examples
    --------
    >>> import pandas as pd
    >>> table = pd.DataFrame({"from": ["Hub", "Fork"], "to": ["Fork", "Birch"], "cost": [10, 4]})
    >>> vrpi.load_roads(table)
    <Roads: 2 roads, 3 junctions, no risk>
    """
    options = {"cost": cost, "classes": classes, "layer": layer, "crs": crs, "nodes": nodes}
    options |= {"encoding": encoding, "decimal": decimal, "columns": columns}
    given = {name: value for name, value in options.items() if value is not None}
    source = Path(source).expanduser() if isinstance(source, str | PathLike) else source
    reader, kind = reader_for(source)
    own = {*inspect.signature(reader).parameters, *READING * (reader is read_table)}
    for name in given.keys() - own:
        raise InputError(f"{name} does not apply to {gis.title(source, 'this')}, which is {kind}.")
    given = {name: value for name, value in given.items() if name not in READING}
    with Reading(options).listening() as reading:
        if reader is read_table:
            roads = read_table(source, reading, **given)
            report_sheets(reading, set(map(key, roads.labels or ())), roads.size)
        else:
            roads = reader(source, **given)
            reading.files += [source] if isinstance(source, Path) else []
            reading.sources["roads"] = f"{gis.title(source, 'an object')} ({kind})"
            measured = roads.geographic and np.allclose(roads.cost, roads._kilometers, rtol=0.01)
            reading.measured(cost="km" * bool(measured))
            reading.unused += [
                f"the roads' column {name!r}" for name in roads.columns if name != cost
            ]
        vars(roads)["_account"] = reading.account()
    return roads


def reader_for(source: Any) -> tuple[Callable[..., Roads], str]:
    """Return the function that reads these roads, and a name for their format."""
    if gis.is_layer(source):
        return read_lines, "a layer of a map"
    if hasattr(source, "is_directed"):
        return read_graph, "a graph"
    if not isinstance(source, Path):
        return read_table, "a table"
    start, suffixes = read_bytes(source, 2000), [suffix.lower() for suffix in source.suffixes]
    if {".osm", ".pbf"} & set(suffixes[-2:]) or b"<osm" in start:
        return read_osm, "OpenStreetMap data"
    if ".graphml" in suffixes[-2:] or b"<graphml" in start:
        return read_graphml, "GraphML"
    if ".tntp" in suffixes[-1:] or b"<NUMBER OF" in start:
        return read_tntp, "TNTP"
    if start.lstrip()[:1] == b"{":
        return load_saved_roads, "a saved file"
    if start[:4] in (b"II*\0", b"MM\0*"):
        raise InputError(f"{source} is a raster. That can be a hazard, and roads must be lines.")
    return read_table, "a table"


def read_table(
    source: Any,
    reading: Reading,
    cost: str | None = None,
    layer: str | None = None,
    crs: Any = None,
) -> Roads:
    """Read a CSV file, a workbook or a DataFrame."""
    reading.chosen += [] if cost is None else [("cost", cost)]
    return read_road_table(road_sheets(source, reading, layer), reading, crs)[0]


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
    book = Book(source, reading, "roads")
    if layer is not None and not book.several:
        raise InputError("layer is for a file that has several.")
    return book.called(layer) if layer else book.likely("roads")
