"""Load a network by name or from a file, whose format is told by its content."""

import difflib
import re
import warnings
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from vrpi.io.catalog import catalog, data_folder
from vrpi.io.cordeau import read_cordeau
from vrpi.io.dimacs import read_dimacs
from vrpi.io.roads.gis import is_layer
from vrpi.io.roads.stops import layer_book, read_stops
from vrpi.io.saved import load_instance
from vrpi.io.tables.book import Book
from vrpi.io.tables.fleets import CAPACITY, fleet_sheets, lacking, read_fleet
from vrpi.io.tables.networks import read_network, report_sheets
from vrpi.io.tables.reading import Reading
from vrpi.io.tables.sheets import is_workbook
from vrpi.io.tables.words import DURATIONS, LENGTHS, factor, heading
from vrpi.io.text import NUMBER, Line, read_lines
from vrpi.io.tsplib import is_vrplib, read_vrplib
from vrpi.model.errors import InputError, Unsettled
from vrpi.model.network import Network, check_arguments
from vrpi.model.validation import checked_names, choice

READING = ("columns", "decimal", "encoding")
TABLE_OPTIONS = ("arcs", "missing", "depot", "fleet_depot", "layer", *READING)
STOP_OPTIONS = ("roads", "layer", "crs", "depot", *READING)
# Headers of a road's time that programs for `SelectiveRouting` rely on its passing over.
OPTIONAL_TIMES = ("hours", "minutes", "duration")
PLACES = dict.fromkeys(("arcs", "missing", "depot", "layer"), "a table of nodes")
PLACES |= {"crs": "stops on roads", "fleet_depot": "a table of vehicles"}
FIRST_LINES = 200  # by which a format is told


def load(name_or_path: Any, *, rounding: str | None = None, **overrides: Any) -> Any:
    """Load a network from the catalog, or from a file: a table, a benchmark or saved JSON.

    Parameters
    ----------
    name_or_path
        A name from the catalog, which comes with the fleet that its paper used; a path; or a
        DataFrame of nodes. With `roads`, it may also be a GeoDataFrame of stops.
    rounding
        "none", or "nearest" to round costs to whole numbers, halves up. The default follows the
        format: nearest for DIMACS and for VRPLIB's EUC_2D, and otherwise none.
    overrides
        Arguments of `Network` that replace the file's, such as `vehicles=None`. A saved mission
        loads as a `Mission`, and takes its arguments.

        Beside a table of nodes, each of `arcs`, `cost`, `time`, `risk`, `depots` and `fleet` may
        be a table: a path, a sheet's name, or a DataFrame. `depot` names the depots among the
        nodes, `columns` maps a role such as "demand" to its header, and `layer` names the nodes'
        sheet. `fleet_depot`, `missing`, `decimal` and `encoding` settle other doubts; see
        docs/tables.md. Stops take `roads` (a `Roads`, or a path) in place of `arcs`, and their
        own `crs`; see docs/roads.md.

    The network's `account` tells how its files were read.
    """
    if rounding is not None:
        choice("rounding", rounding, ("none", "nearest"))
    with Reading(*map(overrides.get, READING)).listening() as reading:
        try:
            return _load(Network, name_or_path, rounding, _given(overrides), reading)
        except Unsettled as error:
            _show_call(
                error,
                "vrpi.load",
                name_or_path,
                overrides | ({"rounding": rounding} if rounding else {}),
            )
            raise


def load_frames(kind: Any, nodes: Any, arguments: dict[str, Any]) -> Any:
    """Do the work of `Network.from_frames`."""
    if not hasattr(nodes, "columns"):
        raise InputError(f"nodes must be a pandas DataFrame, not {type(nodes).__name__}.")
    if arguments.get("roads") is not None:
        raise InputError("For stops on roads, use vrpi.load(nodes, roads=...).")
    with Reading(*map(arguments.get, READING)).listening(depth=1) as reading:
        try:
            return _load(kind, nodes, None, _given(arguments), reading)
        except Unsettled as error:
            shown = {k: v for k, v in arguments.items() if k != "missing" or v != "closed"}
            _show_call(error, "vrpi.Network.from_frames", nodes, shown)
            raise


def _given(options: dict[str, Any]) -> dict[str, Any]:
    """Return the options that are set, without those that a `Reading` holds."""
    unset = {name for name in ("roads", "arcs", "depot") if options.get(name) is None}
    return {name: value for name, value in options.items() if name not in (*READING, *unset)}


def _show_call(error: Unsettled, function: str, source: Any, options: dict[str, Any]) -> None:
    """Give an error the user's own call, with the options that would settle it."""

    def shown(name: str, value: Any) -> str:
        text = repr(str(value) if isinstance(value, PathLike) else value)
        return (
            text
            if isinstance(value, str | PathLike | int | float | dict | None) or name == "depot"
            else name
        )

    given = {name: value for name, value in options.items() if value is not None or name != "arcs"}
    merged = given | error.options
    if "columns" in error.options:
        merged["columns"] = dict(given.get("columns") or {}) | error.options["columns"]
    parts = [shown("nodes", source), *(f"{k}={shown(k, v)}" for k, v in merged.items())]
    error.call = f"{function}({', '.join(parts)})"


def _load(
    kind: Any, source: Any, rounding: str | None, options: dict[str, Any], reading: Reading
) -> Any:
    path, defaults = (None, {}) if hasattr(source, "columns") else _locate(source)
    own = {"time", "fleet"} & options.keys()
    content = None if path is None else _read_file(path, reading)
    is_tabular = content is None
    if content is None:
        content = _read_tables(path or source, options, reading)
    elif not isinstance(content, dict):
        if rounding is not None:
            raise InputError(f"{path} holds a mission, which has no costs to round.")
        return content.replace(**options)
    else:
        reading.units = {name: unit for name, unit in reading.units.items() if name not in options}
        _add_fleet(content, fleet_sheets(Book(None, reading), options), {}, reading, options)
    for name in (name for name in PLACES if name in options):
        raise InputError(f"{name}= is for {PLACES[name]}, and does not apply here.")
    check_arguments(options)
    arguments = {"name": path.stem if path else "stops" * ("roads" in content)} | content | defaults
    if "fleet" in reading.sources or options.get("fleet") is not None:
        arguments |= {"capacity": None, "vehicles": None}
    arguments |= options
    usual, decimals = arguments.pop("rounding", "none"), arguments.pop("decimals", False)
    if arguments.get("capacity") is None and arguments.get("fleet") is None:
        cure = "Give one, or a table of vehicles as fleet=."
        raise Unsettled(
            f"{path or 'The table'} gives no vehicle capacity. {cure}", reading.lacking or CAPACITY
        )
    try:
        network = kind(**arguments)
    except InputError as error:
        raise InputError(f"{path}: {error}" if path else str(error)) from None
    if (rounding or ("none" if "cost" in options else usual)) == "nearest":
        network = network.replace(cost=np.floor(network.cost + 0.5))
        reading.assumed.append("the costs are rounded to whole numbers")
        if decimals and rounding is None:
            warnings.warn(
                "The coordinates have decimals, but EUC_2D rounds each cost to a whole number. For "
                "sets that are solved unrounded, such as CMT, Golden and Li, pass rounding='none'.",
                stacklevel=2,
            )
    _warn_of_doubts(network, options, reading)
    if reading.units.get("time") not in DURATIONS:  # a duration counts the cost
        reading.units.pop("time", None)
    if (account := reading.account()).sources:
        vars(network)["account"] = account
    if is_tabular and not own and "fleet" not in content:
        time = heading(reading.columns.get("roads", {}).get("time", ""))
        beside = network.roads and set(map(heading, network.roads.columns)) & {
            time,
            *OPTIONAL_TIMES,
        }
        vars(network)["_time_is_optional"] = bool(beside or not network.roads)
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


def _read_file(path: Path, reading: Reading) -> Any:
    """Return a mission, or the arguments of a saved or benchmark network; `None` for a table."""
    if is_layer(path) or is_workbook(path):
        return None
    reading.files.append(path)
    lines = read_lines(path, FIRST_LINES)
    words = lines[0].text.split()
    if lines[0].text.startswith("{"):
        saved = load_instance(path)
        if isinstance(saved, Network) and saved.account is not None:
            reading.adopt(saved.account)
        return saved._arguments() if isinstance(saved, Network) else saved
    if all(map(NUMBER.fullmatch, words)) and len(words) in (2, 4):
        title, read = ("DIMACS", read_dimacs) if len(words) == 2 else ("Cordeau", read_cordeau)
    elif is_vrplib(lines):
        title, read = "VRPLIB", read_vrplib
    elif solomon := next(filter(_is_solomon, lines[:10]), None):
        raise solomon.error(
            "this is a Solomon file. Its customers have time windows, which vrpi does not model."
        )
    else:
        return None
    found = read(read_lines(path))
    reading.sources["network"] = f"{path} ({found.pop('type', title)})"
    return found


def _is_solomon(line: Line) -> bool:
    return bool(re.match(r"(?i)NUMBER\s+CAPACITY$|CUST NO\.\s+XCOORD\.  ", line.text))


def _read_tables(source: Any, options: dict[str, Any], reading: Reading) -> dict[str, Any]:
    """Return a network's arguments, and take the options that are tables out of `options`."""
    declared = None
    if is_layer(source) and (isinstance(source, Path) or "roads" in options):
        if "roads" not in options:
            raise InputError(f"{source} is a map. If it holds stops, give their roads as roads=.")
        book, declared = layer_book(source, options.pop("layer", None), reading)
    else:
        book = Book(source, reading, "stops" if "roads" in options else "nodes")
    vehicles = fleet_sheets(book, options)
    if not vehicles and options.get("capacity") is None and options.get("fleet") is None:
        reading.lacking = lacking(book)
    if (sheets := book.named("roads")) and "roads" not in options:
        if book.named("arcs") or "arcs" in options:
            reading.unused.append(book.take(sheets)[0].name)
            warnings.warn(f"{sheets[0].name} is not used, since there are arcs.", stacklevel=2)
        else:
            options["roads"] = source
    if "roads" in options:
        found, nodes = read_stops(book, declared, options)
    else:
        found, nodes = read_network(book, options)
    units = reading.units
    if found.get("time") is None and getattr(found.get("roads"), "time", None) is None:
        reading.measured(time=units.get("cost", "") * ("time" not in options))
    own, other = units.get("service", ""), units.get("time", "")
    if own != other and (scale := factor(own, other)) and "service" not in options:
        found["service"] = scale * np.array(found["service"])
        reading.assumed.append(f"the service times are converted from {own} to {other}")
    elif found.get("service") is not None and not own and other in DURATIONS:
        reading.assumed.append(f"the service times are in {other}, as the travel times are")
    ids = {k: node for own in nodes.keys[::-1] if own.title for k, node in own.nodes.items()}
    _add_fleet(found, vehicles, ids, reading, options)
    nodes.report()
    report_sheets(book, nodes)
    return found


def _add_fleet(
    found: dict[str, Any], sheets: Any, ids: dict[str, int], reading: Reading, options: Any
) -> None:
    if sheets:
        depots = found.get("depots", 1)
        labels = checked_names(found.get("labels"), len(found["demand"]), depots)
        found["fleet"] = read_fleet(
            sheets, labels, depots, ids, reading, options.pop("fleet_depot", None)
        )


def _warn_of_doubts(network: Network, options: Any, reading: Reading) -> None:
    """Warn of what is valid, but probably not meant."""
    limit, units = options.get("max_duration"), reading.units
    doubts = {
        f"A max duration of {limit} changes nothing: every vehicle's own is shorter.": (
            limit is not None and all(kind._limit < limit for kind in network.fleet)
        ),
        "No node has a demand, so the best plan is to stay at home. For a tour of all the nodes, "
        "give each a demand of 1.": bool(reading.sources) and not network.demand.any(),
        f"The service times are in {units.get('service')}, but no table gives travel times, so "
        f"the duration limit adds them to {units.get('time')}.": (
            network._limited and "service" in units and units.get("time") in LENGTHS
        ),
    }
    for message in filter(doubts.get, doubts):
        warnings.warn(message, stacklevel=2)
