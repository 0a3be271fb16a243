"""Layers of points, lines or polygons, and their coordinate systems."""

import warnings
from importlib import import_module
from os import PathLike
from pathlib import Path
from typing import Any, NoReturn
from zipfile import ZipFile

import numpy as np

from vrpi.io.tables.reading import Reading
from vrpi.io.text import read_bytes
from vrpi.model.errors import InputError
from vrpi.model.messages import Argument, Message
from vrpi.model.shapes import fits_degrees, wrapped
from vrpi.model.validation import Floats, choice

DEGREES = "EPSG:4326"
EXAMPLE_CRS = Argument("crs", "EPSG:32736")
LAYER_SUFFIXES = (".geojson", ".gpkg", ".shp", ".zip", ".fgb", ".gml", ".kml", ".kmz", ".gpx")
USUAL_NAMES = {  # of the layer for each purpose
    "roads": ("roads", "edges", "tracks"),
    "nodes": ("nodes", "stops", "waypoints"),
    "stops": ("stops", "waypoints"),
    "depots": ("depots", "warehouses", "waypoints"),
    "hazard": ("hazard",),
}
KML_MARKUP = ["id", "tessellate", "extrude", "visibility", "drawOrder", "altitudeMode", "icon"]
NOUNS = {"LineString": "lines", "Point": "points", "Polygon": "polygons"}


def geo(module: str, purpose: Any = "This") -> Any:
    """Import a library of the `geo` extra, or say how to install it."""
    try:
        return import_module(module)
    except ImportError:
        raise InputError(
            f"{purpose} needs {module.partition('.')[0]}, from vrpi's `geo` extra. "
            'In vrpi\'s folder, run: pip install -c constraints.txt -e ".[geo]". '
            "For a wheel or a git address, install it again with [geo] after its name."
        ) from None


def is_layer(source: Any) -> bool:
    """Return whether this is a GeoDataFrame, or a file that holds a layer."""
    if not isinstance(source, str | PathLike):
        return hasattr(source, "geom_type")
    start = read_bytes(Path(source).expanduser(), 2000)
    is_geojson = start.lstrip(b"\xef\xbb\xbf \t\r\n")[:1] == b"{" and b'"Feature' in start
    return Path(source).suffix.lower() in LAYER_SUFFIXES or is_geojson or start[:6] == b"SQLite"


def title(source: Any, otherwise: str) -> str:
    """Return how a message names a file, or an object."""
    return str(source) if isinstance(source, str | PathLike) else otherwise


def read_layer(
    source: Any, kind: str, layer: str | None, reading: Reading, usual: str, limit: Any = None
) -> Any:
    """Return a GeoDataFrame whose index counts the features from 0.

    Among a file's layers it is the one of this `kind`, or else that with the `usual` name for
    their purpose. `limit` gets the number of features before they are read.
    """
    name = title(source, "the layer")
    geopandas = geo("geopandas", f"Reading {name}")
    if isinstance(source, str | PathLike):
        path = Path(source).expanduser()
        read_bytes(path, 1)  # so it is a file on this machine: GDAL would also take an address
        reading.files.append(path)
        try:
            source = _read_file(path, kind, layer, reading, usual, limit)
        except InputError:
            raise
        except Exception as error:  # GDAL, GEOS and PROJ each have their own
            raise InputError(f"{path} cannot be read as a layer of a map: {error}") from None
    elif layer is not None:
        raise InputError("layer is for a file that has several.")
    elif not isinstance(source, geopandas.GeoDataFrame):
        shapes = source if hasattr(source, "crs") else [source]
        source = geopandas.GeoDataFrame(geometry=shapes)
    frame = source.reset_index(drop=not any(source.index.names))
    if not isinstance(frame, geopandas.GeoDataFrame) or frame.active_geometry_name is None:
        raise InputError(f"{name} has no geometry, and {NOUNS[kind]} are needed here.")
    if not holds(frame, kind).any() and (usual != "hazard" or not len(frame)):
        found = ", ".join(frame.geom_type.dropna().unique()) or "nothing"
        raise InputError(f"{name} holds {found}, and {NOUNS[kind]} are needed here.")
    return frame


def holds(frame: Any, kind: str) -> Any:
    """Return whether each feature is of this kind, in one part or several."""
    return frame.geom_type.isin([kind, f"Multi{kind}"]) & ~frame.is_empty


def _read_file(
    path: Path, kind: str, layer: str | None, reading: Reading, usual: str, limit: Any
) -> Any:
    import pandas as pd

    pyogrio = geo("pyogrio", f"Reading {path}")
    address = str(path)
    if path.suffix.lower() == ".kmz":  # given the archive, GDAL loses attributes that have a schema
        with ZipFile(path) as archive:
            inside = [name for name in archive.namelist() if name.lower().endswith(".kml")]
        address = f"/vsizip/{path.resolve()}/{inside[0]}" if len(inside) == 1 else address
    layers = dict(pyogrio.list_layers(address).tolist())
    fitting = [name for name, held in layers.items() if kind in (held or "") or held == "Unknown"]
    named = [name for name in layers if name.lower() in USUAL_NAMES[usual]]
    is_kml = path.suffix.lower() in (".kml", ".kmz")
    if layer:
        chosen = [choice("layer", layer, layers)]
    elif is_kml:  # GDAL calls each folder a layer, but people sort one list into folders
        chosen = named if named and usual == "depots" else list(layers)
    else:
        chosen = [_only_layer(path, layers, kind, fitting, [n for n in fitting if n in named])]
    frames = {}
    for name in chosen:
        if limit:
            limit(pyogrio.read_info(address, layer=name)["features"], path)
        frames[name] = pyogrio.read_dataframe(address, layer=name)
    if usual != "hazard":
        frames = {
            name: features for name, features in frames.items() if holds(features, kind).any()
        } or frames
    reading.layers |= {f"{path}, layer {name}" for name in frames}
    for name in fitting:
        if name not in frames and pyogrio.read_info(address, layer=name)["features"]:
            reading.unused.append(f"{path}, layer {name}")
    frame = pd.concat(frames.values(), ignore_index=True)
    if is_kml or path.suffix.lower() == ".gpx":  # GDAL adds a column for all that they could say
        frame = frame.drop(columns=KML_MARKUP, errors="ignore").dropna(axis=1, how="all")
    return frame


def _only_layer(path: Path, layers: dict[str, str | None], kind: str, *choices: list[str]) -> str:
    for names in (*choices, list(layers)):
        if len(names) == 1:
            return names[0]
    listing = ", ".join(f"{name} ({held})" for name, held in layers.items())
    raise InputError(
        f"{path} has the layers {listing}. Choose one of {NOUNS[kind]} with ",
        Argument("layer"),
        ".",
    )


def system(declared: Any, given: Any, points: Floats, name: str) -> Any:
    """Return the coordinate system that the points are really in, or `None` if that is unknown."""
    if declared is None and given is None:
        return DEGREES if fits_degrees(points) else None
    try:
        crs = geo("pyproj").CRS.from_user_input(declared if given is None else given)
    except geo("pyproj").exceptions.CRSError:
        raise InputError(f"Unknown coordinate system {given!r}. One is 'EPSG:32736'.") from None
    if crs.is_geographic and not (np.abs(points) <= (360, 90)).all():  # some count from 0 to 360
        swapped = " Are latitude and longitude swapped?" if fits_degrees(points[:, ::-1]) else ""
        raise InputError(
            f"{name} is said to be in degrees ({crs.name}), but it spans {extent(points)}."
            f"{swapped} Name its real coordinate system, as in ",
            EXAMPLE_CRS,
            ".",
        )
    if not (crs.is_geographic or crs.is_projected):
        return None
    if given is None and crs.is_projected and fits_degrees(points) and np.ptp(points, 0).max() < 20:
        warnings.warn(
            Message(
                f"{name} declares {crs.name}, but holds what look like degrees: "
                f"{extent(points)}. They are read as longitude and latitude. Pass ",
                Argument("crs"),
                " to settle it.",
            ),
            stacklevel=2,
        )
        return DEGREES
    return crs.to_string()


def converted(points: Floats, source: Any, target: Any = DEGREES) -> Floats:
    """Return points in another coordinate system. Those that it cannot hold become infinite."""
    if source == target:
        return points
    transformer = geo("pyproj").Transformer.from_crs(source, target, always_xy=True)
    return np.column_stack(transformer.transform(*points.T))


def unknown(points: Floats, name: str) -> NoReturn:
    """Refuse points that are not in degrees, and do not say what they are in."""
    raise InputError(
        f"The roads are in degrees, but {name} has no coordinate system, and spans "
        f"{extent(points)}. Name it, as in ",
        EXAMPLE_CRS,
        ".",
    )


def in_degrees(points: Floats, crs: Any, name: str) -> Floats:
    """Return points as longitude and latitude."""
    crs = crs or unknown(points, name)
    if not fits_degrees(degrees := wrapped(converted(points, crs))):
        raise InputError(
            f"{name} spans {extent(points)}, which is outside {crs}. Pass ", Argument("crs"), "."
        )
    return degrees


def extent(points: Floats) -> str:
    """Describe the box around some points."""
    (left, bottom), (right, top) = points.min(axis=0), points.max(axis=0)
    return f"x {left:.7g} to {right:.7g} and y {bottom:.7g} to {top:.7g}"
