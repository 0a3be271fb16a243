"""A network from tables: which of them are its fleet, and whether it is on arcs or on roads."""

import warnings
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from vrpi.io.roads.stops import read_stops
from vrpi.io.tables.book import Workbook
from vrpi.io.tables.carrying import read_carried
from vrpi.io.tables.fleets import fleet_sheets, lacking, read_fleet
from vrpi.io.tables.networks import read_network, report_sheets
from vrpi.io.tables.optional import read_optional
from vrpi.io.tables.points import has_points, point_book
from vrpi.io.tables.reading import Reading
from vrpi.io.tables.speeds import apply_speed
from vrpi.io.tables.times import share_unit
from vrpi.io.tables.words import key
from vrpi.model.cutting import PIECE_OF
from vrpi.model.fleet import Vehicle
from vrpi.model.roads import Roads
from vrpi.model.validation import checked_names


def read_tables(source: Any, options: dict[str, Any], reading: Reading) -> dict[str, Any]:
    """Return a network's arguments, and take the options that are tables out of `options`."""
    part = "stops" if "roads" in options else "nodes"
    if has_points(source):
        book = point_book(source, reading, part, options.pop("layer", None))
    else:
        book = Workbook(source, reading, part)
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
        found, nodes = read_stops(book, options)
    else:
        found, nodes = read_network(book, options)
    if reading.speed is not None:
        apply_speed(found, options, reading)
    share_unit(found, options, reading)
    ids = {
        k: node for naming in nodes.keys[::-1] if naming.title for k, node in naming.nodes.items()
    }
    add_fleet(found, vehicles, ids, reading, options)
    if options.get("fleet") is not None:
        options["fleet"] = _barred_in_full(options["fleet"], found.get("roads"))
    found |= read_optional(nodes, options)
    reading.carried = read_carried(nodes)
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
        home, roads = options.pop("fleet_depot", None), options.get("roads", found.get("roads"))
        fleet = read_fleet(sheets, labels, depots, ids, reading, home, roads)
        found["fleet"] = _barred_in_full(fleet, roads)


def _barred_in_full(fleet: Any, roads: Roads | None) -> Any:
    """Let a barred index bar all the pieces into which the stops have cut its road."""
    if roads is None or PIECE_OF not in roads.columns or not isinstance(fleet, Vehicle | Iterable):
        return fleet
    whole = roads.columns[PIECE_OF]

    def widened(kind: Any) -> Any:
        if not isinstance(kind, Vehicle):  # the network will refuse it
            return kind
        indices = [entry for entry in kind.barred if type(entry) is int and entry < len(roads)]
        pieces = np.setdiff1d(np.flatnonzero(np.isin(whole, whole[indices])), indices)
        return replace(kind, barred=(*kind.barred, *pieces.tolist()))

    return widened(fleet) if isinstance(fleet, Vehicle) else list(map(widened, fleet))
