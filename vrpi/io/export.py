"""A plan in formats for other programs: CSV, Excel, VRPLIB solutions, and maps."""

import json
import re
import tempfile
import warnings
from collections.abc import Callable, Sequence
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from vrpi.engine.folders import write_file
from vrpi.io.features import chosen_features, feature, route_features, stop_features
from vrpi.io.gpx import gpx_file
from vrpi.io.roads.gis import DEGREES, geo
from vrpi.io.solutions import solution_text
from vrpi.io.text import NUMBER
from vrpi.io.tiles import Tiles, checked_tiles
from vrpi.model.errors import InputError
from vrpi.model.messages import Argument, Cure
from vrpi.model.network import Network
from vrpi.model.plan import Plan
from vrpi.model.problem import Problem, on_network
from vrpi.model.result import Result, require_plan, routing_of
from vrpi.model.validation import choice


def export(
    result: Result, path: str | PathLike[str], tiles: Any = None, attribution: str | None = None
) -> None:
    """Write a result's plan in the format that the file's suffix names."""
    writer = writer_for(result.problem, path)
    if background := tiles_for(result.problem, [path], tiles, attribution):
        writer = partial(_web_page, tiles=background)
    write_file(path, writer(result, require_plan(result, "export")))


def tiles_for(
    problem: Problem, paths: Sequence[str | PathLike[str]], tiles: Any, attribution: str | None
) -> Tiles | None:
    """Return the tiles that were asked for, once one of these files is known to show them."""
    if tiles is None:
        if attribution is not None:
            cure = Cure("Give ", Argument("tiles"), " too.")
            raise InputError("An attribution is the credit for tiles, but there are none.", cure)
        return None
    if not any(map(is_web_page, paths)):
        cure = Cure("Write such a file, or leave out ", Argument("tiles"), ".")
        raise InputError("Only a web map (.html) has tiles.", cure)
    if not on_network(problem._after(Plan()), "A web map").network.geographic:
        raise InputError("Tiles need a network whose nodes have latitude and longitude.")
    return tiles if isinstance(tiles, Tiles) else checked_tiles(tiles, attribution)


def is_web_page(path: str | PathLike[str]) -> bool:
    """Return whether a file's suffix asks for the web map."""
    return Path(path).suffix.lower() == ".html"


def writer_for(
    problem: Problem, path: str | PathLike[str]
) -> Callable[[Result, Plan], str | bytes]:
    """Return the writer for a file, once it is known to suit the problem."""
    suffix = choice("export format", Path(path).suffix.lower(), WRITERS)
    network = problem._instance if isinstance(problem._instance, Network) else None
    if suffix == ".sol" and network is None:
        raise InputError("A mission's plan has no VRPLIB form. Export it as .csv or .xlsx.")
    if suffix == ".geojson" and not (network and network.geographic):
        raise InputError("GeoJSON needs a network whose nodes have latitude and longitude.")
    if suffix == ".gpx" and not (network and network.geographic):
        raise InputError("GPX needs a network whose nodes have latitude and longitude.")
    if suffix in (".gpkg", ".html") and (network is None or network.coords is None):
        raise InputError(f"A map ({suffix}) needs a network whose nodes have coordinates.")
    if suffix == ".gpkg":
        geo("geopandas", f"Writing {path}")
    return WRITERS[suffix]


def csv_text(frame: Any, **options: Any) -> str:
    """Return a table as CSV. An apostrophe keeps a spreadsheet from running text as a formula."""

    def guard(cell: Any) -> Any:
        formula = isinstance(cell, str) and cell.lstrip()[:1] in tuple("=+-@")
        return f"'{cell}" if formula and not NUMBER.fullmatch(cell) else cell

    guarded = frame.map(guard).rename(columns=guard)
    # Python quotes a line break only if it is part of the line ending. So end the rows with both
    # kinds, and then shorten the endings, which are those outside of quotes.
    text = guarded.to_csv(index=False, lineterminator="\r\n", **options)
    return re.sub(r'("[^"]*")|\r\n', lambda match: match[1] or "\n", text)


def _csv(result: Result, _: Plan) -> str:
    return "\ufeff" + csv_text(result.to_frame())  # Excel needs the mark to recognize UTF-8


def _excel(result: Result, plan: Plan) -> bytes:
    from vrpi.io.workbook.book import workbook

    return workbook(result, plan)


def _geojson(result: Result, plan: Plan) -> str:
    problem = routing_of(result, "export")
    features = stop_features(problem, plan) + route_features(problem, plan)
    features += [each for layer in chosen_features(result, plan).values() for each in layer]
    return json.dumps({"type": "FeatureCollection", "features": features}) + "\n"


def _geopackage(result: Result, plan: Plan) -> bytes:
    problem = routing_of(result, "export")
    network, roads = problem.network, problem.network.roads
    layers = {"routes": route_features(problem, plan), "stops": stop_features(problem, plan)}
    layers |= chosen_features(result, plan)
    for properties in (each["properties"] for layer in layers.values() for each in layer):
        for name, separator in (("stops", " → "), ("roads", ", ")):  # a column holds no list
            if isinstance(properties.get(name), list):
                properties[name] = separator.join(map(str, properties[name]))
    if roads and roads._lines:
        layers["closed roads"] = [
            feature(
                "LineString", roads._lines[k], road=k, name=roads.names[k] if roads.names else ""
            )
            for k in np.flatnonzero(roads.closed).tolist()
        ]
    crs, frames = DEGREES if network.geographic else None, geo("geopandas").GeoDataFrame
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "'crs' was not provided")  # a plane has none
        for name, features in layers.items():
            if features:
                frames.from_features(features, crs).to_file(Path(folder, "plan.gpkg"), layer=name)
        return Path(folder, "plan.gpkg").read_bytes()


def _web_page(result: Result, _: Plan, tiles: Tiles | None = None) -> str:
    return result._web_page(tiles)


WRITERS: dict[str, Callable[[Result, Plan], str | bytes]] = {
    ".csv": _csv,
    ".xlsx": _excel,
    ".sol": solution_text,
    ".geojson": _geojson,
    ".gpkg": _geopackage,
    ".gpx": gpx_file,
    ".html": _web_page,
}
