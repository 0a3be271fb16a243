"""A network from tables: which of them are its fleet, and whether it is on arcs or on roads."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np

from vrpi.io.roads.gis import is_layer
from vrpi.io.roads.stops import layer_book, read_stops
from vrpi.io.tables.book import Book
from vrpi.io.tables.fleets import fleet_sheets, lacking, read_fleet
from vrpi.io.tables.networks import read_network, report_sheets
from vrpi.io.tables.reading import Reading
from vrpi.io.tables.words import DURATIONS, factor, key
from vrpi.model.errors import InputError
from vrpi.model.validation import checked_names


def read_tables(source: Any, options: dict[str, Any], reading: Reading) -> dict[str, Any]:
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
    _share_time_unit(found, options, reading)
    ids = {k: node for own in nodes.keys[::-1] if own.title for k, node in own.nodes.items()}
    add_fleet(found, vehicles, ids, reading, options)
    nodes.report()
    junctions = getattr(found.get("roads"), "labels", None) or ()
    report_sheets(reading, {*ids, *map(key, junctions)}, len(nodes))
    return found


def add_fleet(
    found: dict[str, Any], sheets: Any, ids: dict[str, int], reading: Reading, options: Any
) -> None:
    """Add the vehicles in these sheets, if there are any, to a network's arguments."""
    if sheets:
        depots = found.get("depots", 1)
        labels = checked_names(found.get("labels"), len(found["demand"]), depots)
        found["fleet"] = read_fleet(
            sheets, labels, depots, ids, reading, options.pop("fleet_depot", None)
        )


def _share_time_unit(found: dict[str, Any], options: dict[str, Any], reading: Reading) -> None:
    """Note the unit in which durations count, and bring the service times into it."""
    units = reading.units
    if found.get("time") is None and getattr(found.get("roads"), "time", None) is None:
        reading.measured(time=units.get("cost", "") * ("time" not in options))
    own, other = units.get("service", ""), units.get("time", "")
    if own != other and (scale := factor(own, other)) and "service" not in options:
        found["service"] = scale * np.array(found["service"])
        reading.assumed.append(f"the service times are converted from {own} to {other}")
    elif found.get("service") is not None and not own and other in DURATIONS:
        reading.assumed.append(f"the service times are in {other}, as the travel times are")
