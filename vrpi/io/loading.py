"""Load a network by name or from a file, whose format is told by its content."""

import difflib
import warnings
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from vrpi.io.catalog import catalog, data_folder
from vrpi.io.cells import heading
from vrpi.io.cordeau import read_cordeau
from vrpi.io.dimacs import read_dimacs
from vrpi.io.fleets import FLEET_SHEETS, with_fleet
from vrpi.io.roads.gis import is_layer
from vrpi.io.roads.stops import read_stops
from vrpi.io.saved import load_instance
from vrpi.io.sheets import Sheet, is_workbook, workbook_sheets
from vrpi.io.tables import TIMES, read_tables
from vrpi.io.text import NUMBER, read_lines
from vrpi.io.tsplib import is_vrplib, read_vrplib
from vrpi.model.errors import InputError
from vrpi.model.network import Network, check_arguments
from vrpi.model.validation import choice

TABLE_OPTIONS = ("arcs", "missing", "decimal", "encoding")
STOP_OPTIONS = ("roads", "layer", "crs", "decimal", "encoding")


def load(name_or_path: Any, *, rounding: str | None = None, **overrides: Any) -> Any:
    """Load a network from the catalog, or from a file: a table, a benchmark or saved JSON.

    Parameters
    ----------
    name_or_path
        A name from the catalog, which comes with the fleet that its paper used, or a path. With
        `roads`, it may also be a DataFrame or a GeoDataFrame of stops.
    rounding
        "none", or "nearest" to round costs to whole numbers, halves up. The default follows the
        format: nearest for DIMACS and for VRPLIB's EUC_2D, and otherwise none.
    overrides
        Arguments of `Network` that replace the file's, such as `vehicles=None`. A table
        of nodes also takes `arcs` (a path), `missing`, `decimal` and `encoding`; see
        docs/formats.md. Stops take `roads` (a `Roads`, or a path) in place of `arcs`, and their
        own `layer` and `crs`; see docs/roads.md. A saved mission loads as a `Mission`, and takes
        its arguments. `fleet` may be a table: a path, a DataFrame, or a sheet's name. A
        workbook's sheet named fleet, vehicles or trucks serves by default; see docs/fleets.md.
    """
    if rounding is not None:
        choice("rounding", rounding, ("none", "nearest"))
    overrides = {k: v for k, v in overrides.items() if k != "roads" or v is not None}
    reading = {key: overrides.get(key) for key in ("decimal", "encoding")}
    defaults: dict[str, Any]
    if "roads" in overrides and hasattr(name_or_path, "columns"):
        path, defaults, content = Path("stops"), {}, _stops(name_or_path, overrides)
    else:
        path, defaults = _locate(name_or_path)
        content = _read(path, overrides)
    if not isinstance(content, dict):
        if rounding is not None:
            raise InputError(f"{path} holds a mission, which has no costs to round.")
        return content.replace(**overrides)
    check_arguments(overrides)
    arguments = {"name": path.stem} | content | defaults
    if overrides.get("fleet") is not None:
        arguments |= {"capacity": None, "vehicles": None}
    arguments = with_fleet(arguments | overrides, **reading)
    usual = arguments.pop("rounding", "none")
    if rounding is None:
        rounding = "none" if "cost" in overrides else usual
    if arguments.get("capacity") is None and arguments.get("fleet") is None:
        raise InputError(
            f"{path} gives no vehicle capacity. Pass one, as in capacity=100 or --capacity 100, "
            "or a table of vehicles as fleet= or --fleet."
        )
    try:
        network = Network(**arguments)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    limit = overrides.get("max_duration")
    if limit is not None and all(kind._limit < limit for kind in network.fleet):
        message = f"A max duration of {limit:g} changes nothing: every vehicle's own is shorter."
        warnings.warn(message, stacklevel=2)
    if rounding == "nearest":
        network = network.replace(cost=np.floor(network.cost + 0.5))
    chosen = {"time", "fleet"} & overrides.keys() or "units" not in content
    if not chosen and (not network.roads or set(map(heading, network.roads.columns)) & set(TIMES)):
        vars(network)["_time_is_optional"] = True
    return network


def _locate(name_or_path: Any) -> tuple[Path, dict[str, Any]]:
    """Return the file, and what the catalog knows that the file does not say."""
    if not isinstance(name_or_path, str | PathLike):
        raise InputError(f"load needs a name or a path, not {type(name_or_path).__name__}.")
    path = Path(name_or_path).expanduser()
    entries = {key.lower(): entry for key, entry in catalog().items() if not key.endswith(".sol")}
    entry = entries.get(name_or_path.lower()) if isinstance(name_or_path, str) else None
    if entry is not None and (entry.path.is_file() or not path.is_file()):
        if not entry.path.is_file():
            raise InputError(
                f"{entry.name} is a third-party instance, and {entry.file} is not in "
                f"{data_folder()}. Run `vrpi fetch`, or set VRPI_DATA to a folder that holds it."
            )
        fleet = {"vehicles": entry.vehicles} if entry.vehicles else {}
        return entry.path, {"name": entry.name, **fleet}
    if not path.exists():
        close = difflib.get_close_matches(str(name_or_path).lower(), entries, n=3)
        hint = f" Did you mean {' or '.join(entries[key].name for key in close)}?" if close else ""
        raise InputError(
            f"{str(name_or_path)!r} is neither a file nor a name in the catalog.{hint} "
            "`vrpi instances` lists the names."
        )
    return path, {}


def _read(path: Path, overrides: dict[str, Any]) -> Any:
    """Return a network's arguments, or a mission. A table takes its options out of `overrides`."""
    if is_layer(path):
        if "roads" not in overrides:
            raise InputError(
                f"{path} is a map. Give stops with roads=, and read roads by load_roads."
            )
        return _stops(path, overrides)
    sheets = _take_fleet(path, workbook_sheets(path), overrides) if is_workbook(path) else None
    if sheets is None:
        lines = read_lines(path)
        words = lines[0].text.split()
        if lines[0].text.startswith("{"):
            saved = load_instance(path)
            return saved._arguments() if isinstance(saved, Network) else saved
        if all(map(NUMBER.fullmatch, words)) and len(words) in (2, 4):
            return read_dimacs(lines) if len(words) == 2 else read_cordeau(lines)
        if is_vrplib(lines):
            return read_vrplib(lines)
    elif "roads" in sheets and "roads" not in overrides:
        if "arcs" in sheets or overrides.get("arcs") is not None:
            warnings.warn(
                f"The sheet roads of {path} is not used, since there are arcs.", stacklevel=3
            )
        else:
            overrides["roads"] = path
    if "roads" in overrides:
        return _stops(path, overrides)
    return read_tables(
        path, sheets, **{key: overrides.pop(key) for key in TABLE_OPTIONS if key in overrides}
    )


def _take_fleet(
    path: Path, sheets: dict[str, Sheet], overrides: dict[str, Any]
) -> dict[str, Sheet]:
    """Move the sheet that is the fleet to `overrides`, and return the others."""
    given, titles = overrides.get("fleet"), [title for title in FLEET_SHEETS if title in sheets]
    chosen = None
    if isinstance(given, str) and not Path(given).expanduser().is_file():
        chosen = choice("file or sheet for the fleet", given.strip().lower(), sheets)
    elif titles and "fleet" not in overrides and overrides.get("capacity") is None:
        chosen = titles[0]
    if chosen is not None:
        overrides["fleet"] = sheets[chosen]
    elif isinstance(given, str | PathLike) and Path(given).resolve() == path.resolve():
        chosen = next(iter(titles), None)
    for title in (title for title in titles if title != chosen):
        message = f"The sheet {title} of {path} is not used: other vehicles are given."
        warnings.warn(message, stacklevel=4)
    return {title: sheets[title] for title in sheets if title not in (*titles, chosen)}


def _stops(source: Any, overrides: dict[str, Any]) -> dict[str, Any]:
    for name in ("arcs", "missing"):
        if overrides.pop(name, None) is not None:
            raise InputError(
                f"{name} does not go with roads. A sheet is read as arcs if it is named arcs."
            )
    return read_stops(source, **{k: overrides.pop(k) for k in STOP_OPTIONS if k in overrides})
