"""The table of nodes: its header, its rows, and one message on all that it lacks."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from vrpi.io.tables.depots import likely_depots, marked_depots, named_depots
from vrpi.io.tables.headers import Header, headers, likeliest
from vrpi.io.tables.matching import ranks
from vrpi.io.tables.places import AXES, Place, has_degrees, identities, name_of
from vrpi.io.tables.reading import Reading
from vrpi.io.tables.roles import (
    DEPOT_ROWS,
    EXACT,
    LAST,
    LOOSE,
    OPTIONAL,
    Role,
    is_number,
    numbers,
)
from vrpi.io.tables.sheets import Row, Sheet
from vrpi.io.tables.table import TOTALS, Table
from vrpi.io.tables.words import VOLUMES, WEIGHTS, clock_hours, heading, key, unit_in
from vrpi.model.messages import Argument, Message, joined
from vrpi.model.validation import some

PAIRS = (("longitude", "latitude"), ("x", "y"))
FORMATS = (
    "A table of nodes has a header such as: name, x, y, demand, depot. A DIMACS file begins with "
    "two numbers, a Cordeau file with four, and a VRPLIB file with keywords."
)
SOME_DEPOT = "NAME"  # for the user to fill in
NO_DEPOT = "a depot: no column marks one, and the first row has a demand"


def node_header(sheets: Sequence[Sheet], roles: Mapping[str, Role], reading: Reading) -> Header:
    """Return the row that is most like a header of nodes."""

    def score(header: Header) -> tuple[int, ...]:
        rows = header.sheet.top(header.position + 4)[header.position :]
        filled = [cell for cell in rows[0].cells if cell != ""]
        is_data = 3 * sum(map(is_number, filled)) >= len(filled) or any(map(clock_hours, filled))
        firsts = [next(key(cell) for cell in row.cells if cell != "") for row in rows[1:]]
        is_matrix = len(firsts) > 1 and set(map(key, filled)).issuperset(firsts)
        demand = ("demand" in header.fits) + (header.fits.get("demand", LAST) < LAST)
        fits = header.fits.values()
        sure, exact = sum(fit % LAST < LOOSE for fit in fits), sum(fit <= EXACT for fit in fits)
        plausible = not (is_data or is_matrix) and len(rows[0].cells) > 1
        return exact > 2 or plausible, demand * (len(fits) > 1), sure, len(fits), exact, len(filled)

    best = max(headers(sheets, roles, reading), key=score, default=None)
    return best if best and score(best)[0] else likeliest(sheets, FORMATS)


def read_places(
    table: Table, depot: Any, depots: Any, reading: Reading, needs_coords: bool
) -> list[Place]:
    """Return the rows in their order. `depots` is the number of the first rows, or their sheets."""
    if not table.rows:
        raise table.error("no nodes follow this header. The file may be truncated.")
    if table.sheet.has_free_layout:
        _drop_total(table)
    _release_stock(table)
    _settle_columns(table)
    places = [Place(table, row) for row in table.rows]
    extra = _read_depot_table(depots, reading) if isinstance(depots, list) else []
    marked = marked_depots(places, listed_apart=bool(extra))
    if depot is not None or isinstance(depots, int):
        chosen = named_depots(places, depot) if depot is not None else places[:depots]
        if left := [name_of(place) for place in marked or () if place not in chosen]:
            table.warn(f"{some(left)} will be no depot, since others are named.")
        marked = chosen
    elif not marked and not extra and not _lacks_demand(table):
        marked = likely_depots(places)
    _require_columns(table, places, bool(marked or extra), needs_coords)
    rows, twins = {place.row.number for place in marked or ()}, {}
    for place in list(extra):  # a depot may be listed in both tables
        if twin := next((row for row in places if _is_same_depot(row, place)), None):
            reading.assumed.append(f"{name_of(twin)} is a depot, by {place.table.sheet.name}")
            rows.add(twin.row.number)
            twins[twin.row.number] = place
            extra.remove(place)
    places = [Place(table, row, row.number in rows, twins.get(row.number)) for row in table.rows]
    for place in (place for place in places if place.depot and place.amount("demand")):
        if depot is None:
            named = Argument("depot", name_of(place))
            cure = Message("Write 0, or pass ", named, " to leave it undelivered.")
            raise table.error("a depot cannot have a demand. " + cure, place.row)
        table.warn("this is a depot, so its demand is not delivered.", place.row)
    return extra + places


def _is_same_depot(node: Place, depot: Place) -> bool:
    """Return whether a row of the nodes has a depot's name, no demand, and no other place."""
    if key(name_of(node)) != key(name_of(depot)):
        return False
    points = [point for point in (node.point(), depot.point()) if point is not None]
    is_elsewhere = len(points) == 2 and not np.allclose(points[0], points[1], rtol=0, atol=1e-3)
    return not node.amount("demand") and not is_elsewhere


def _lacks_demand(table: Table) -> bool:
    """Return whether a table of nodes has no demand, and no argument gives it either."""
    if "demand" not in table.roles:
        return False
    return "demand" not in table.columns and "demand" not in table.reading.given


def _release_stock(table: Table) -> None:
    """Take the demand from a column such as "Available (kg)", which got it only by its unit."""

    def is_stock(i: int) -> bool:
        return "stock" in ranks(table.header.cells[i], OPTIONAL)

    if table.fits.get("demand", EXACT) < LAST or not is_stock(table.columns["demand"]):
        return
    others = [(fit, i) for fit, i in table.rivals.get("demand", ()) if not is_stock(i)]
    if others:
        table.fits["demand"], table.columns["demand"] = others[0]
        table.read_units("demand", is_time=False)
    elif 2 * table.cells("demand").count("") > len(table.rows):  # only the depots have a figure
        del table.columns["demand"], table.fits["demand"]


def _settle_columns(table: Table) -> None:
    """Keep one way of giving coordinates, and find a column of names without a known header."""
    columns, fits = table.columns, table.fits
    whole = [pair for pair in PAIRS if set(pair) <= columns.keys()]
    kept = min(whole, key=lambda pair: max(fits[axis] for axis in pair), default=())
    if kept:
        columns.pop("point", None)
    for name in AXES:
        if name not in kept and (kept or fits.get(name, EXACT) > EXACT):
            columns.pop(name, None)
    if "point" in columns and has_degrees(table) and "lat" not in table.typed("point").lower():
        table.warn(
            f"{table.typed('point')!r} is read as latitude, then longitude. If it is the "
            "reverse, call it 'lon lat'."
        )
    spare = identities(table)
    named = [i for i in spare if not numbers(table.sample(i))]
    if fits.get("name", LAST) >= LAST and (better := named or spare):
        if "name" in columns and columns["name"] != better[0]:
            table.rivals.setdefault("name", []).insert(0, (LAST, columns["name"]))
        columns["name"] = better[0]
    if "name" not in columns:
        table.reading.assumed.append(f"the rows of {table.sheet.name} are named 0, 1, 2, …")


def _drop_total(table: Table) -> None:
    """Leave out a last row of totals. A full row such as Total station is a node."""
    for row in list(table.rows):
        first = next(cell for cell in row.cells if cell != "")
        name = heading(table.cell(row, "name") or first)
        sparse = row is table.rows[-1] and _filled(row) < min(
            map(_filled, table.rows[1:-1]), default=0
        )
        if name not in TOTALS and not (name.startswith("total ") and sparse):
            continue
        *others, total = (Place(table, each).amount("demand") for each in table.rows)
        adds_up = row is table.rows[-1] and abs(sum(others) - total) <= 0.005 * total
        if adds_up or (name in TOTALS and row is table.rows[-1] and not total):
            table.rows.remove(row)
            table.note_total(row)
        elif name in TOTALS:
            doubt = "this looks like a row of totals, but is not the sum of the demands."
            raise table.error(f"{doubt} Remove it, or rename the node.", row)


def _filled(row: Row) -> int:
    return sum(cell != "" for cell in row.cells)


def _read_depot_table(sheets: list[Sheet], reading: Reading) -> list[Place]:
    """Read a table in which every row is a depot."""
    found = max(
        headers(sheets, DEPOT_ROWS, reading), key=lambda header: len(header.fits), default=None
    )
    table = Table(found or likeliest(sheets, FORMATS), DEPOT_ROWS, reading)
    _settle_columns(table)
    if not table.rows:
        raise table.error("no depots follow this header.")
    _require_columns(table, [], True, False)
    return [Place(table, row, True) for row in table.rows]


def _require_columns(
    table: Table, places: list[Place], has_depot: bool, needs_coords: bool
) -> None:
    """Stop with one message on all that is missing, and a guess at the options that give it."""
    columns = table.columns
    missing = ["demand"] if _lacks_demand(table) else []
    begun_pair = next((pair for pair in PAIRS if columns.keys() & pair), ())
    missing += [axis for axis in begun_pair if axis not in columns]
    near = table.misspelled(role for role in (*AXES, "demand", "depot") if role in table.roles)
    if needs_coords and not begun_pair and "point" not in columns:
        geographic, planar = PAIRS
        missing += planar if near.keys().isdisjoint(geographic) else geographic
    wanted = missing if has_depot else [*missing, "depot"]
    near = {role: header for role, header in near.items() if role in wanted}
    axes = [role for role in missing if role != "demand" and role not in near]
    guesses = _guess_columns(table, near, axes, "demand" in missing)
    options = {}
    if not has_depot and not _lacks_demand(table) and "depot" not in guesses:
        idle = [place for place in places if not place.amount("demand")]
        options["depot"] = name_of(idle[0]) if idle else SOME_DEPOT
        depot = "a depot: no row is marked as one" if "depot" in columns else NO_DEPOT
        cure = Message("If the depots are in another table, give it as ", Argument("depots"))
        missing.append(Message(depot, ". ", cure))
    if missing:
        if axes and not begun_pair:
            missing[missing.index(axes[-1])] += " (or latitude and longitude, or a table of arcs)"
        lacking = joined(", ", [*table.reading.lacking, *missing])
        message = Message(f"the table is incomplete. {table.found()} Missing: ", lacking, ".")
        raise table.unsettled(message, guesses, **options)
    if "demand" in columns:
        _require_one_demand(table)
    if "service" in table.roles:
        table.refuse_misspelled("service")


def _guess_columns(
    table: Table, near: dict[str, str], axes: list[str], lacks_demand: bool
) -> dict[str, str]:
    """Add to the `near` misses a spare column of numbers for each of the `axes` and the demand."""
    figures = [i for i in table.spare_figures if not ranks(table.header.cells[i], OPTIONAL)]
    figures += [i for i in table.spare_figures if i not in figures]
    spare = [table.typed(i) for i in figures if table.typed(i) not in near.values()]
    demand = ["demand"] if lacks_demand and "demand" not in near else []
    guesses = dict(near)
    if len(spare) >= len(axes) + len(demand):
        guesses = dict(zip(axes, spare, strict=False)) | near
        spare = spare[len(axes) :]
    return guesses | dict(zip(demand, spare, strict=False))


def _require_one_demand(table: Table) -> None:
    fit, rivals = table.fits["demand"], table.rivals.get("demand", ())
    equal = [i for rival_fit, i in rivals if i in table.spare and (rival_fit == fit or fit >= LAST)]
    if fit >= LAST:  # no header says demand, so any other weight or volume may be it
        equal += [
            i
            for i in table.spare
            if i not in equal
            and unit_in(table.titles[i], WEIGHTS, VOLUMES)
            and numbers(table.sample(i))
        ]
    equal = [i for i in equal if not ranks(table.header.cells[i], OPTIONAL)]
    if equal and fit > EXACT:
        names = some([repr(table.typed(i)) for i in (table.columns["demand"], *equal)])
        message = f"any of {names} could be the demand, and a network has one."
        raise table.unsettled(message, {"demand": table.typed("demand")})
