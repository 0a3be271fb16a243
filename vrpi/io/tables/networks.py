"""The arguments of a network in the papers' model, from its nodes and its tables of arcs."""

import warnings
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from vrpi.io.tables.arcs import QUANTITIES
from vrpi.io.tables.book import Workbook, is_table
from vrpi.io.tables.depots import marked_depots
from vrpi.io.tables.headers import headers, with_ends
from vrpi.io.tables.matching import ranks
from vrpi.io.tables.matrices import mirrored
from vrpi.io.tables.node_table import node_header, read_places
from vrpi.io.tables.nodes import Nodes
from vrpi.io.tables.places import Place
from vrpi.io.tables.points import has_points, places_in_degrees, point_book, warn_of_strays
from vrpi.io.tables.reading import HAZARD, Reading
from vrpi.io.tables.roles import ARCS, DEPOT_ROWS, DEPOTS, NODES, OPTIONAL, Role, is_number, says
from vrpi.io.tables.sheets import HEADER_ROWS, Sheet
from vrpi.io.tables.table import Table
from vrpi.io.tables.travel import Travel, is_titled
from vrpi.io.tables.words import key
from vrpi.model.errors import InputError
from vrpi.model.messages import Argument, Message
from vrpi.model.network import MAX_NODES, distances
from vrpi.model.validation import as_floats, choice, counts_rows, flag

ABOUT = DEPOTS | {"windows", "closures", "closed", "blocked"}  # in the title of a sheet
SPARE_ROWS = 50  # of units, totals and notes, beside the nodes


def read_network(book: Workbook, options: dict[str, Any]) -> tuple[dict[str, Any], Nodes]:
    """Read the tables, and take the options that are about them out of `options`."""
    reading, listed = book.reading, options.pop("arcs", None)
    missing = choice(
        "meaning of a missing arc", options.pop("missing", "closed"), ("closed", "open")
    )
    if listed is not None and not is_table(listed):
        raise InputError(f"arcs must be a path or a DataFrame, not {type(listed).__name__}.")
    given = {
        name: book.given(options.pop(name), name, name)
        for name in QUANTITIES
        if is_table(options.get(name)) and not hasattr(options[name], "columns")
    }
    has_cost = options.get("cost") is not None
    alone = listed is None and not (given or has_cost or (book.several and len(book.sheets) > 1))
    nodes = Nodes(places_in(book, options, NODES, alone, MAX_NODES))
    given |= _overrides(book, nodes, options)
    has_cost = options.get("cost") is not None
    crs = options.pop("crs", None)
    degrees = flag("geographic", options.get("geographic", crs is not None or nodes.in_degrees))
    if crs is not None and (nodes.coords is None or not degrees):
        raise InputError(
            Argument("crs"), " is for places with coordinates, which it makes geographic."
        )
    if degrees and nodes.coords is not None:
        if crs is not None or any(table.sheet.crs is not None for table in nodes.tables):
            nodes.coords = places_in_degrees(nodes.places, nodes.coords, crs)
        warn_of_strays(nodes.coords, nodes.labels)
    found = nodes.arguments(options) | {"coords": nodes.coords, "geographic": degrees}
    travel = Travel(nodes, has_cost or nodes.coords is not None)
    for name, sheets in given.items():
        travel.read_one(sheets, name)
    if listed is None or (book.several and book.is_file(listed)):
        travel.read_all(book, required=listed is not None)
    elif (
        book.several
        and isinstance(listed, str | PathLike)
        and not Path(listed).expanduser().exists()
    ):
        travel.read_one(book.given(str(listed), "arcs"))
    elif (other := Workbook(listed, reading, "arcs")).several:
        travel.read_all(other, required=True)
    else:
        travel.read_one(other.sheets)
    if not travel.layers and not travel.has_default:
        raise nodes.table.error(
            "the nodes have no x and y, or latitude and longitude, and nothing gives their arcs. "
            + nodes.table.found()
        )
    if travel.layers:
        default = None if nodes.coords is None else distances(nodes.coords, degrees)
        found |= travel.merged(np.zeros((len(nodes),) * 2) if has_cost else default, missing)
        if "risk" in options:  # it replaces the risks, and must not open what is closed
            found["cost"][found["risk"] == 1] = np.inf
    if not has_cost and nodes.coords is not None and (missing == "open" or not travel.priced):
        _note_straight_lines(nodes, degrees, "geographic" in options, travel.priced)
    for name in options.keys() & {"cost", "time"}:
        reading.units.pop(name, None)
    return found, nodes


def places_in(
    book: Workbook,
    options: dict[str, Any],
    roles: Mapping[str, Role],
    needs_coords: bool = False,
    most: int | None = None,
    titles: tuple[str, ...] = ("nodes",),
) -> list[Place]:
    """Read the rows of the nodes' sheet, and those of the depots if they have their own."""
    reading, depot, depots = book.reading, options.pop("depot", None), options.get("depots")
    if has_points(depots):
        depots = point_book(options.pop("depots"), reading, "depots").sheets
    elif is_table(depots):
        depots = book.given(options.pop("depots"), "depots", "depots")
    if (layer := options.pop("layer", None)) is not None and not book.several:
        raise InputError(Argument("layer"), " is for a file that has several.")
    found = node_header(book.called(layer) if layer else book.likely(*titles), roles, reading)
    limit = most and most + HEADER_ROWS + SPARE_ROWS
    if limit and len(found.sheet.top(limit)) == limit:
        raise InputError(f"{found.sheet.name} has too many rows: the limit is {most:,} nodes.")
    book.take([found.sheet])
    table = Table(found, roles, reading)
    if (
        depot is None
        and depots is None
        and table.rows
        and not marked_depots([Place(table, row) for row in table.rows])
    ):
        listing = [sheet for sheet in book.sheets if _lists_depots(sheet, book)]
        depots = book.take(listing[:1]) or None
    return read_places(table, depot, depots, reading, needs_coords)


def _lists_depots(sheet: Sheet, book: Workbook) -> bool:
    """Return whether a sheet is a table of places, and its title or each row says depot."""
    found = next(headers([sheet], DEPOT_ROWS, book.reading), None)
    if found is None or is_titled(sheet):
        return False
    rows = sheet.top(HEADER_ROWS)[found.position + 1 :]
    called = bool(rows) and all(any(says(cell, DEPOTS) for cell in row.cells) for row in rows)
    return called or says(sheet.title, DEPOTS | {"hub", "hubs"})


def _overrides(book: Workbook, nodes: Nodes, options: dict[str, Any]) -> dict[str, list[Sheet]]:
    """Bring arrays and DataFrames into the nodes' order. Return those that are more like tables."""
    size, tables = len(nodes), {}
    moved = nodes.order != sorted(nodes.order)
    for name in (name for name in QUANTITIES if options.get(name) is not None):
        value, title = options[name], f"the {name} matrix"
        if (sides := _labeled(value, nodes, title)) is not None and not sides:
            tables[name] = book.given(options.pop(name), name)
        elif np.shape(np.array(value, object)) == (size, size):
            rows, columns = sides or [np.argsort(nodes.order)] * 2  # the node of each
            values = as_floats(name, value)[:, np.argsort(columns)[rows]]
            whole, back = mirrored(values, title, name, book.reading), np.argsort(rows)
            options[name] = (values if whole is None else whole)[np.ix_(back, back)]
            if moved and not sides:
                book.reading.assumed.append(f"{title} is in the rows' order")
    return tables


def _labeled(value: Any, nodes: Nodes, title: str) -> list[Any] | None:
    """Return the nodes along both sides of a DataFrame; or none, if it must be read as a table.

    `None` is for what has only an order.
    """
    if not hasattr(value, "columns") or all(map(counts_rows, value.axes)):
        return None
    names = [list(map(key, side)) for side in value.axes]
    index, size = nodes.best_key(names[1], by_order=True).nodes, len(nodes)
    sides = [[index.get(name, -1) for name in side] for side in names]
    if value.isna().any(axis=None) or any(kind.kind not in "iuf" for kind in value.dtypes):
        return []
    if sides[1] == [-1] * size and len(value) == size and names[0] == names[1]:
        warnings.warn(f"No label of {title} is a node's, so it is read in order.", stacklevel=2)
        return None
    return sides if all(sorted(side) == [*range(size)] for side in sides) else []


def _note_straight_lines(nodes: Nodes, degrees: bool, settled: bool, priced: bool) -> None:
    """Say that costs are measured on the map, and warn if they then mean nothing."""
    reading, table = nodes.table.reading, nodes.table
    which = "the costs of unlisted arcs" if priced else "the costs"
    where = " on the globe, in km" if degrees else ""
    reading.assumed.append(f"{which} are straight lines{where}")
    if degrees and priced and reading.units.get("cost", "km") != "km":
        table.warn(f"unlisted arcs are measured in km, but the others in {reading.units['cost']}.")
    if degrees and not priced:
        reading.measured(cost="km")
    nodes.warn_of_degrees(np.asarray(nodes.coords), degrees or settled)


def report_sheets(reading: Reading, names: set[str], size: int) -> None:
    """Enter every workbook's unread sheets in the account, and warn of those that seem to matter.

    `names` are all those of the `size` nodes, and of any junctions.
    """
    enough, unread = min(size, HEADER_ROWS) / 3, dict[str, Sheet]()
    for book in reading.books:  # one file may have been opened for several tables
        unread |= {sheet.name: sheet for sheet in book.sheets}
    used = {source.name for source in reading.sources.values()}
    for sheet in unread.values():
        if sheet.name in used:
            continue
        if (HAZARD, sheet.title.lower()) in ((role, name.lower()) for role, name in reading.chosen):
            continue
        reading.unused.append(sheet.name)
        cells = [cell for row in sheet.top(HEADER_ROWS) for cell in row.cells[:HEADER_ROWS]]
        named = {key(cell) for cell in cells} & names
        alike = len(named) >= max(2, enough) and any(map(is_number, cells))
        other = any(
            "demand" in header.fits and len(header.fits) > 1
            for header in headers([sheet], NODES, reading)
        )
        linked = named and with_ends([sheet], ARCS, reading) is not None
        stocked = named and any("stock" in ranks(cell, OPTIONAL) for cell in cells)
        if alike or other or linked or stocked or is_titled(sheet) or says(sheet.title, ABOUT):
            message = Message(f"{sheet.name} is not used, though it seems to be about the network.")
            if other:
                layer = Argument("layer", sheet.title)
                message += Message(" For its nodes instead, pass ", layer, ".")
            elif stocked:
                depots = Argument("depots", sheet.title)
                message += Message(" If it lists the depots with their stock, pass ", depots, ".")
            warnings.warn(message, stacklevel=2)
