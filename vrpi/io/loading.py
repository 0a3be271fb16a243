"""Load a network by name or from a file, whose format is told by its content."""

import difflib
import re
import warnings
from collections.abc import Collection
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from vrpi.io.benchmark_set import benchmark_network, designs
from vrpi.io.catalog import catalog, data_folder
from vrpi.io.cordeau import read_cordeau
from vrpi.io.dimacs import read_dimacs
from vrpi.io.roads.gis import is_layer
from vrpi.io.saved import load_instance
from vrpi.io.tables.book import Workbook, is_table
from vrpi.io.tables.fleets import CAPACITY, fleet_sheets
from vrpi.io.tables.node_table import SOME_DEPOT
from vrpi.io.tables.reading import OF_NODES, READING, Reading
from vrpi.io.tables.sheets import is_workbook
from vrpi.io.tables.times import share_unit, warn_of_bare_times
from vrpi.io.tables.words import DURATIONS, heading
from vrpi.io.tabular import add_fleet, read_tables
from vrpi.io.text import NUMBER, Line, read_lines
from vrpi.io.tsplib import is_vrplib, read_vrplib
from vrpi.model.account import Source
from vrpi.model.errors import InputError, Unsettled
from vrpi.model.fleet import WORKING_DAY
from vrpi.model.messages import Argument, Message
from vrpi.model.network import Network, check_arguments
from vrpi.model.validation import choice

# What each option is for, if it is no argument of a `Network`.
BELONGS = dict.fromkeys(("arcs", "missing", "depot", "layer", *READING), "a table of nodes")
BELONGS |= {"crs": "a table or a layer of places", "fleet_depot": "a table of vehicles"}
OTHER_TIMES = ("hours", "minutes", "duration")
MAX_TRIALS = 4  # how often a load is tried again, to complete the options that an error suggests
FIRST_LINES = 200  # the lines by which a format is told
HINTS = ("rounding", "decimals")  # what a reader returns beside the arguments of a `Network`


def load(name_or_path: Any, *, rounding: str | None = None, **overrides: Any) -> Any:
    """Load a network from the catalog, or from a file: a table, a benchmark or saved JSON.

    The network's `account` tells how its files were read.

    Parameters
    ----------
    name_or_path
        A name from the catalog, which comes with the fleet that its paper used; a path; or a
        DataFrame of nodes. A layer of points is such a table, as a file or a GeoDataFrame.
    rounding
        "none", or "nearest" to round costs to whole numbers, halves up. The default follows the
        format: nearest for DIMACS and for VRPLIB's EUC_2D, and otherwise none.
    **overrides
        Arguments of `Network` that replace the file's, such as `vehicles=None`. A saved mission
        loads as a `Mission`, and takes its arguments.

        Beside a table of nodes, each of `arcs`, `cost`, `time`, `risk`, `depots` and `fleet` may
        be a table: a path, a sheet's name, or a DataFrame. `depot` names the depots among the
        nodes, `columns` maps a role such as "demand" to its header, and `layer` names the nodes'
        sheet. `fleet_depot`, `missing`, `time_unit`, `crs`, `decimal` and `encoding` settle other
        doubts; see docs/tables.md. Stops take `roads` (a `Roads`, or a path) in place of `arcs`;
        see docs/roads.md. A `priority` or a `stock` replaces the tables' own.

        `carry` names columns of the nodes, such as a contact, to keep as text for the drivers'
        sheets and the map. `speed`, in km/h or as a column of the roads, gives the travel times.

    Examples
    --------
    >>> vrpi.load("xu-example", vehicles=None)
    <Network xu-example: 5 customers, unlimited vehicles of capacity 50, risk up to 5.0%>
    """
    if rounding is not None:
        choice("rounding", rounding, ("none", "nearest"))
    shown = overrides | ({"rounding": rounding} if rounding else {})
    attempt = partial(_load, Network, name_or_path, rounding)
    write_call = partial(_call_text, "vrpi.load", name_or_path, shown)
    return _load_or_suggest(attempt, overrides, write_call, depth=1)


def load_frames(kind: Any, nodes: Any, arguments: dict[str, Any]) -> Any:
    """Do the work of `Network.from_frames`."""
    if not hasattr(nodes, "columns"):
        raise InputError(f"nodes must be a pandas DataFrame, not {type(nodes).__name__}.")
    if arguments.get("roads") is not None:
        raise InputError("For stops on roads, use vrpi.load(nodes, ", Argument("roads"), "...).")
    write_call = partial(_call_text, "vrpi.Network.from_frames", nodes, arguments)
    return _load_or_suggest(partial(_load, kind, nodes, None), arguments, write_call, depth=2)


def _load_or_suggest(attempt: Any, options: dict[str, Any], write_call: Any, depth: int) -> Any:
    """Load, `depth` calls below the user's. If more options would settle an error, show how."""
    with Reading(options).listening(depth) as reading:
        try:
            return attempt(options, reading)
        except Unsettled as error:
            if error.options:
                _complete_suggestion(error, attempt, options)
            error.call = write_call(error.options)
            raise


def _merged(options: dict[str, Any], more: dict[str, Any]) -> dict[str, Any]:
    columns = dict(options.get("columns") or {}) | more.get("columns", {})
    return options | more | ({"columns": columns} if columns else {})


def _complete_suggestion(error: Unsettled, attempt: Any, given: dict[str, Any]) -> None:
    """Try an error's options, and add to it whatever would go wrong next."""
    for _ in range(MAX_TRIALS):
        options = _merged(given, error.options)
        try:
            with warnings.catch_warnings(action="ignore"):
                attempt(options, Reading(options))
            return
        except Unsettled as later:
            next_cause, more = later.cause, later.options
        except InputError as later:
            next_cause, more = Message(later), {}
        if options.get("depot") != SOME_DEPOT:  # that placeholder is bound to fail
            error.cause += "\nAfter that: " + next_cause
        completed = _merged(error.options, more)
        if completed == error.options:
            return
        error.options = completed


def _call_text(function: str, source: Any, given: dict[str, Any], more: dict[str, Any]) -> str:
    """Return the user's own call with `more` options. A large value is shown by its name."""

    def shown(name: str, value: Any) -> str:
        if isinstance(value, PathLike):
            return repr(str(value))
        is_small = isinstance(value, str | int | float | dict | None) or name in ("depot", "carry")
        return repr(value) if is_small else name

    options = _merged(_without_unset(given, BELONGS), more)
    arguments = [f"{name}={shown(name, value)}" for name, value in options.items()]
    return f"{function}({', '.join([shown('nodes', source), *arguments])})"


def _without_unset(options: dict[str, Any], names: Collection[str]) -> dict[str, Any]:
    """Drop these options where they are `None`. For others, such as `vehicles`, that is a value."""
    return {
        name: value for name, value in options.items() if value is not None or name not in names
    }


def _load(kind: Any, source: Any, rounding: str | None, given: Any, reading: Reading) -> Any:
    options = _without_unset(given, (*BELONGS, "roads"))
    path, content, defaults = _open(source, reading)
    is_tabular = content is None
    if is_tabular or is_table(options.get("fleet")):
        taken = set(READING) if is_tabular else set(READING) - set(OF_NODES)
        options = {name: value for name, value in options.items() if name not in taken}
    if is_tabular:
        content = read_tables(path or source, options, reading)
    elif isinstance(content, dict):
        reading.units = {name: unit for name, unit in reading.units.items() if name not in options}
        _add_fleet_table(path, content, options, reading)
    elif rounding is not None:
        raise InputError(f"{path} holds a mission, which has no costs to round.")
    else:
        return content.replace(**options)

    network = _build(kind, path, content | defaults, options, reading)
    usual_rounding = "none" if "cost" in options else content.get("rounding", "none")
    if (rounding or usual_rounding) == "nearest":
        network = network.replace(cost=np.floor(network.cost + 0.5))
        reading.assumed.append("the costs are rounded to whole numbers")
    is_rounded_unasked = rounding is None and usual_rounding == "nearest"
    _warn_of_doubts(
        network, options, reading, is_rounded_unasked and content.get("decimals", False)
    )

    if reading.units.get("time") not in DURATIONS:  # a duration counts the cost
        reading.units.pop("time", None)
    reading.require_chosen()
    replaced = [*options, *(WORKING_DAY if "fleet" in options else ())]
    if (account := reading.account()._without_optional(*replaced)).sources:
        vars(network)["account"] = account._relabeled(content.get("labels") or (), network.labels)
    if is_tabular and not {"time", "fleet", "speed"} & (given.keys() | reading.sources.keys()):
        vars(network)["_time_is_optional"] = _has_optional_times(network, reading)
    return network


def _open(source: Any, reading: Reading) -> tuple[Path | None, Any, dict[str, Any]]:
    """Return the source's file, its content as `_read_file` does, and the catalog's arguments."""
    if hasattr(source, "columns"):
        return None, None, {}
    if isinstance(source, str) and source.lower() in designs() and not Path(source).is_file():
        return None, benchmark_network(source.lower())._arguments(), {}
    path, defaults = _locate(source)
    return path, _read_file(path, reading), defaults


def _add_fleet_table(path: Path | None, content: Any, options: Any, reading: Reading) -> None:
    """Add the table of vehicles that the options name, if any, to a file that is no table."""
    if sheets := fleet_sheets(Workbook(None, reading), options):
        if reading.time_unit and reading.units.get("time") not in (None, reading.time_unit):
            raise InputError(f"{path} counts time in {reading.units['time']}, and keeps that.")
        share_unit(content, options, reading)
        add_fleet(content, sheets, {}, reading, options)


def _has_optional_times(network: Network, reading: Reading) -> bool:
    """`SelectiveRouting` passes over a table's times, unless a road's are named exactly so."""
    if network.roads is None:
        return True
    # The roads keep a column of numbers unless its header is exactly that of a role.
    time_headers = {heading(reading.columns.get("roads", {}).get("time", "")), *OTHER_TIMES}
    return not time_headers.isdisjoint(map(heading, network.roads.columns))


def _build(kind: Any, path: Path | None, content: Any, options: Any, reading: Reading) -> Network:
    """Return the network of a file's arguments, and of the options that no reader has taken."""
    if stray := next((name for name in BELONGS if name in options), None):
        raise InputError(Argument(stray), f" is for {BELONGS[stray]}, and does not apply here.")
    check_arguments(options)
    arguments = {name: value for name, value in content.items() if name not in HINTS}
    if path:
        arguments.setdefault("name", path.stem)
    else:
        arguments.setdefault("name", "stops" if "roads" in content else "")
    has_fleet = options.get("fleet", content.get("fleet")) is not None
    if has_fleet:
        arguments |= {"capacity": None, "vehicles": None}
    arguments |= options
    if arguments.get("capacity") is None and not has_fleet:
        fault = f"{path or 'The table'} gives no vehicle capacity."
        cure = Message(" Give one, or a table of vehicles as ", Argument("fleet"), ".")
        raise Unsettled(fault + cure, reading.lacking or CAPACITY)
    try:
        return kind(**arguments)
    except InputError as error:
        raise InputError(f"{path}: " if path else "", error) from None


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
        names = {key: entry.name for key, entry in (entries | designs()).items()}
        close = difflib.get_close_matches(str(name_or_path).lower(), names, n=3)
        hint = f" Did you mean {' or '.join(names[key] for key in close)}?" if close else ""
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
    details = (title, found.pop("type")) if "type" in found else (title,)
    reading.sources["network"] = Source(str(path), details)
    return found


def _is_solomon(line: Line) -> bool:
    return bool(re.match(r"(?i)NUMBER\s+CAPACITY$|CUST NO\.\s+XCOORD\.  ", line.text))


def _warn_of_doubts(network: Network, options: Any, reading: Reading, rounded: bool) -> None:
    """Warn of what is valid, but probably not meant."""
    limit = options.get("max_duration")
    if limit is not None and all(kind._duration_limit < limit for kind in network.fleet):
        message = f"A max duration of {limit} changes nothing: every vehicle's own is shorter."
        warnings.warn(message, stacklevel=2)
    if reading.sources and not network.demand.any():
        warnings.warn(
            "No node has a demand, so the best plan is to stay at home. For a tour of all the "
            "nodes, give each a demand of 1.",
            stacklevel=2,
        )
    if rounded:
        message = Message(
            "The coordinates have decimals, but EUC_2D rounds each cost to a whole number. For "
            "sets that are solved unrounded, such as CMT, Golden and Li, pass ",
            Argument("rounding", "none"),
            ".",
        )
        warnings.warn(message, stacklevel=2)
    warn_of_bare_times(network, reading)
