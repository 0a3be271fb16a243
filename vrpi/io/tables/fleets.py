"""A fleet from a table with a row for each kind of vehicle. docs/fleets.md lists its columns."""

import warnings
from collections.abc import Sequence
from functools import partial
from typing import Any

from vrpi.io.tables.book import Workbook, is_table
from vrpi.io.tables.fleet_days import with_working_day
from vrpi.io.tables.fleet_units import unit_scale
from vrpi.io.tables.headers import Header, headers, likeliest
from vrpi.io.tables.reading import Reading
from vrpi.io.tables.roles import EXACT, FLEET, IDS, VEHICLES, distinct, flags, numbers, says
from vrpi.io.tables.sheets import Row, Sheet
from vrpi.io.tables.table import TOTALS, Table
from vrpi.io.tables.times import LIMITS
from vrpi.io.tables.words import DURATIONS, heading, key, text, words
from vrpi.model.errors import InputError
from vrpi.model.fleet import Vehicle
from vrpi.model.messages import Argument, Message, joined
from vrpi.model.roads import Roads
from vrpi.model.validation import some, suggestion

TITLES = ("fleet", "vehicles", "trucks")
OF_PLACES = frozenset({"demand", "from", "lat", "latitude", "x", "gps", "coordinates"})
STATES = frozenset({"status", "condition", "availability"})
CAPACITY = {"capacity": 100}  # an example, for a message
MANY = 500  # vehicles of one kind
UNLIMITED = {"unlimited", "inf", "none"}


def fleet_sheets(book: Workbook, options: dict[str, Any]) -> list[Sheet]:
    """Return the sheets that may hold the fleet, and take a table of it out of `options`."""
    reading, sheets = book.reading, []
    if is_table(options.get("fleet")):
        sheets = book.given(options.pop("fleet"), "fleet", *TITLES)
    listing = book.named(*TITLES)
    if book.several and len(book.sheets) > 1:
        others = [sheet for sheet in book.sheets if sheet not in listing]
        listing += [sheet for sheet in others if _lists_vehicles(sheet, reading)]
    if not sheets and "fleet" not in options and options.get("capacity") is None:
        sheets = listing[:1]
    for sheet in (sheet for sheet in book.take(listing) if sheet not in sheets):
        reading.unused.append(sheet.name)
        warnings.warn(f"{sheet.name} is not used: other vehicles are given.", stacklevel=2)
    return sheets


def lacking(book: Workbook) -> dict[str, Any]:
    """Return an option that would give a network its vehicles."""
    others = book.sheets * (book.several and len(book.sheets) > 1)
    found = [s for s in others if _header([s], book.reading) and not _lists_places(s)]
    return {"fleet": found[0].title} if found else CAPACITY


def _lists_places(sheet: Sheet) -> bool:
    return any(says(cell, OF_PLACES) for row in sheet.top(5) for cell in row.cells)


def _lists_vehicles(sheet: Sheet, reading: Reading) -> bool:
    """Return whether a sheet has capacities, and speaks of vehicles and not of places."""
    if (found := _header([sheet], reading)) is None:
        return False
    cells = sheet.top(found.position + 1)[-1].cells
    has_vehicle_header = len(found.fits) > 1 and any(says(cell, VEHICLES) for cell in cells)
    return says(sheet.title, VEHICLES) or (has_vehicle_header and not _lists_places(sheet))


def _header(sheets: Sequence[Sheet], reading: Reading) -> Header | None:
    found = (header for header in headers(sheets, FLEET, reading) if "capacity" in header.fits)
    return max(found, key=lambda header: (len(header.fits), -header.fits["capacity"]), default=None)


def read_fleet(
    sheets: Sequence[Sheet],
    labels: Sequence[str],
    depots: int,
    ids: dict[str, int],
    reading: Reading,
    home: Any = None,
    roads: Roads | None = None,
) -> list[Vehicle]:
    """Return the vehicles, in the units of the other tables.

    `ids` are other names of the nodes, and `home` is the depot of a table that names none.
    """
    wanted = "A fleet needs a header such as: name, depot, count, capacity."
    table = Table(_header(sheets, reading) or likeliest(sheets, wanted), FLEET, reading)
    index = ids | {key(label): node for node, label in enumerate(labels)}
    if home is not None and (index.get(key(home), depots) >= depots or "depot" in table.columns):
        names = some(list(labels[:depots]))
        raise InputError(
            Argument("fleet_depot"),
            f" is for a fleet without a column depot, and is one of: {names}.",
        )
    homeless = depots > 1 and "depot" not in table.columns and home is None
    missing = [] if "capacity" in table.columns else ["capacity"]
    guess = table.guess(missing, table.spare_figures)
    if homeless:
        missing.append("depot, since there are several. Add it, or name one for all")
    if missing:
        options = {"fleet_depot": labels[0]} if homeless else {}
        message = f"the fleet is incomplete. {table.found()} Missing: {', '.join(missing)}."
        raise table.unsettled(message, guess, **options)
    usual = index[key(home)] if home is not None else 0 if depots == 1 else None
    scales = {
        "capacity": unit_scale(table, "capacity", "demand"),
        "max duration": unit_scale(table, "max duration", "time"),
    }
    kinds = [_vehicle(table, row, labels, depots, index, scales, usual) for row in table.rows]
    if not any(kinds):
        raise table.error("no row below this header has a vehicle, with a count above 0.")
    if _may_number_vehicles(table):
        title = table.typed("count")
        table.warn(
            Message(
                f"this is read as {text(table.cells('count')[0])} vehicles. If it is a plate or "
                "a name, pass ",
                Argument("columns", {"name": title}),
                "; and if not, ",
                Argument("columns", {"count": title}),
                ".",
            ),
            table.rows[0],
        )
    if any(kind and kind.max_duration is not None for kind in kinds):
        reading.times[LIMITS] = table.unit("max duration", DURATIONS)
    rows = [(row, kind) for row, kind in zip(table.rows, kinds, strict=True) if kind]
    fleet = with_working_day(table, rows, roads, tuple(labels))
    table.report("fleet", partial(_doubt, table))
    return fleet


def _may_number_vehicles(table: Table) -> bool:
    """Return whether the column of counts could hold ids, as under "Vehicle Number"."""
    title, cells = set(words(table.title("count"))), table.cells("count")
    if table.fits.get("count", -1) < EXACT or not title & IDS or not distinct(cells):
        return False
    names_one = bool(title & {"vehicle", "truck", "lorry", "van", "fleet"})
    return names_one or (title <= IDS and "name" not in table.columns and len(cells) > 1)


def _doubt(table: Table, i: int) -> str:
    """Say why a spare column of the fleet might matter."""
    figures = (numbers(table.sample(i)) or flags(table.sample(i))) and not table.counts_rows(i)
    if table.varies(i, STATES):
        return "Every vehicle is used, whatever it says there. A count of 0 leaves one out."
    if "weight" not in table.columns and figures and says(table.titles[i], frozenset({"weight"})):
        chosen = Argument("columns", {"weight": table.typed(i)})
        cure = Message("If it is the loaded weight, which weak roads bar, pass ", chosen, ".")
        return joined(" ", [table.rival_of(i), cure])
    return table.rival_of(i) or (f"A fleet has: {', '.join(FLEET)}." if figures else "")


def _vehicle(
    table: Table,
    row: Row,
    labels: Sequence[str],
    depots: int,
    index: dict[str, int],
    scales: dict[str, float],
    usual: int | None,
) -> Vehicle | None:
    """Return a row's kind of vehicle, or `None` if its count is 0. A blank depot is `usual`."""

    def amount(column: str, blank: Any) -> Any:
        cell = table.cell(row, column)
        if key(cell) in UNLIMITED and column in ("count", "max duration"):
            return None
        if column == "count" and key(cell) in ("yes", "no", "true", "false"):
            return int(table.flag(row, column))
        if cell == "" and column != "capacity":
            return blank
        return table.number(row, cell, f"the {column}") * scales.get(column, 1)

    def node(column: str, among: Sequence[str], blank: int | None) -> int | None:
        name = text(table.cell(row, column))
        if name and index.get(key(name), len(among)) >= len(among):
            noun = "depots" if column == "depot" else "nodes"
            hint = suggestion(name, among) or f" They are named {some(list(among))}."
            raise table.error(f"{name!r} is not among the {noun}.{hint}", row)
        return index[key(name)] if name else blank

    if heading(table.cell(row, "name")) in TOTALS or heading(row.cells[0]) in TOTALS:
        if row is not table.rows[-1]:
            raise table.error("this looks like a row of totals. Remove it.", row)
        table.note_total(row)
        return None
    if (depot := node("depot", labels[:depots], usual)) is None:
        raise table.error("the depot is empty. Name one.", row)
    given = {
        "capacity": amount("capacity", None),
        "count": amount("count", 1),
        "max_duration": amount("max duration", None),
        "fixed_cost": amount("fixed cost", 0),
        "loss_cost": amount("loss cost", 0),
        "start": node("start", labels, None),
        "underway": table.flag(row, "underway"),
    }
    if given["count"] == 0:
        return None
    if (given["count"] or 0) > MANY:
        message = f"this is read as {given['count']:,.0f} vehicles. If it is a plate, call it name."
        table.warn(message, row)
    try:
        return Vehicle(**given, depot=depot, name=text(table.cell(row, "name")))
    except InputError as error:
        raise table.error(Message(error), row) from None
