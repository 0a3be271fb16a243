"""A fleet from a table with a row for each kind of vehicle. docs/fleets.md lists its columns."""

import warnings
from collections.abc import Mapping, Sequence
from os import PathLike
from typing import Any

from vrpi.io.cells import Table, heading, key, text
from vrpi.io.sheets import Row, Sheet
from vrpi.io.tables import TOTALS, headers, no_header, sheets_of
from vrpi.model.errors import InputError
from vrpi.model.fleet import Vehicle
from vrpi.model.validation import checked_names, some, suggestion

FLEET_SHEETS = ("fleet", "vehicles", "trucks")
FLEET_COLUMNS = {
    "capacity": ("capacity", "payload", "max load", "capacity kg", "capacity t"),
    "name": (
        "name",
        "vehicle",
        "truck",
        "vehicle type",
        "truck type",
        "type",
        "kind",
        "id",
        "node",
    ),
    "depot": ("depot", "warehouse", "base", "home"),
    "count": ("count", "number", "quantity", "vehicles", "trucks", "available"),
    "max duration": ("max duration", "max hours", "max minutes", "max time", "hours", "shift"),
    "fixed cost": ("fixed cost",),
    "loss cost": ("loss cost",),
    "start": ("start",),
    "underway": ("underway",),
}
MANY = 500  # vehicles of one kind
UNLIMITED = {"unlimited", "inf", "none"}
ALIKE = (("capacity", "demand"), ("max duration", "time"), ("max duration", "service"))


def with_fleet(arguments: dict[str, Any], decimal: Any = None, encoding: Any = None) -> dict:
    """Return the arguments of a `Network`, with `Vehicle`s in place of a table of them.

    Their key `units`, which is removed, has the units that the other tables' headers named.
    """
    arguments = dict(arguments)
    source, units = arguments.get("fleet"), arguments.pop("units", {})
    if not isinstance(source, str | PathLike | Sheet) and not hasattr(source, "columns"):
        return arguments
    sheets = [source] if isinstance(source, Sheet) else sheets_of(source, FLEET_SHEETS, encoding)
    table, depots = _table(sheets, decimal), arguments.get("depots", 1)
    _compare_units(table, units)
    labels = checked_names(arguments.get("labels"), len(arguments["demand"]), depots)
    if depots > 1 and "depot" not in table.columns:
        raise table.error(f"there are {depots} depots, so the fleet needs a column 'depot'.")
    kinds = [_vehicle(table, row, labels, depots) for row in table.rows]
    if not any(kinds):
        raise table.error("no row below this header has a vehicle, with a count above 0.")
    return arguments | {"fleet": [kind for kind in kinds if kind]}


def _table(sheets: list[Sheet], decimal: str | None) -> Table:
    for sheet, k, headings in headers(sheets):
        if not headings.isdisjoint(FLEET_COLUMNS["capacity"]):
            table = Table(sheet, k, FLEET_COLUMNS, decimal)
            table.warn_of_unused(f" A fleet has: {', '.join(FLEET_COLUMNS)}.")
            return table
    raise no_header(sheets, "A fleet needs a header such as: name, depot, count, capacity.")


def _compare_units(table: Table, others: Mapping[str, str]) -> None:
    own = table.units("capacity", "max duration")
    for column, other in ALIKE:
        if column in own and others.get(other, own[column]) != own[column]:
            cure = " Without a column of times, a duration counts the cost." * (other == "time")
            raise table.error(
                f"the {column} is in {own[column]}, but the {other} is in {others[other]}. "
                f"Give both in one unit.{cure * (others[other] in ('km', 'mi'))}"
            )


def _vehicle(table: Table, row: Row, labels: Sequence[str], depots: int) -> Vehicle | None:
    """Return a row's kind of vehicle, or `None` if its count is 0."""

    def amount(column: str, blank: Any) -> Any:
        cell = table.cell(row, column)
        if key(cell) in UNLIMITED and column in ("count", "max duration"):
            return None
        return blank if cell == "" else table.number(row, cell, f"the {column}")

    def node(column: str, among: Sequence[str], blank: int | None) -> int | None:
        name, keys = text(table.cell(row, column)), list(map(key, among))
        if name and key(name) not in keys:
            noun = "depots" if column == "depot" else "nodes"
            hint = suggestion(name, among) or f" They are named {some(list(among))}."
            raise table.error(f"{name!r} is not among the {noun}.{hint}", row)
        return keys.index(key(name)) if name else blank

    if heading(table.cell(row, "name")) in TOTALS or heading(row.cells[0]) in TOTALS:
        raise table.error("this looks like a row of totals. Remove it.", row)
    if (depot := node("depot", labels[:depots], 0 if depots == 1 else None)) is None:
        raise table.error("the depot is empty. Name one.", row)
    given = {
        "capacity": table.number(row, table.cell(row, "capacity"), "the capacity"),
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
        warnings.warn(str(table.error(message, row)), stacklevel=2)
    try:
        return Vehicle(**given, depot=depot, name=text(table.cell(row, "name")))
    except InputError as error:
        raise table.error(str(error), row) from None
