"""The workbook: the plan's tables for programs, and the sheets for people put together."""

import io
from collections.abc import Iterator
from functools import cache, partial
from itertools import groupby
from typing import Any

from openpyxl import Workbook
from openpyxl.styles import Alignment

from vrpi.io.itineraries import Trip, delivered_earlier, itineraries
from vrpi.io.workbook.avoid import Obstacles, Restrictions
from vrpi.io.workbook.days import write_day, write_vehicles
from vrpi.io.workbook.pages import (
    BOLD,
    PERCENT,
    TITLE,
    Column,
    printable,
    put,
    sheet_title,
    style_for,
    table,
)
from vrpi.io.workbook.places import (
    Receipts,
    words_for,
    write_depots,
    write_receipts,
)
from vrpi.io.workbook.scenarios import write_scenarios
from vrpi.io.workbook.summary import plain_words
from vrpi.io.workbook.trips import write_trip
from vrpi.model.facts import Facts, Figure
from vrpi.model.network import Network
from vrpi.model.plan import Plan
from vrpi.model.problem import NetworkProblem
from vrpi.model.result import Result
from vrpi.relief.problem import Relief

# The unit of each column of a plan's table, as a `Figure` names it.
UNITS = {"sent": "demand", "expected": "demand", "demand": "demand", "survival": "share"}
UNITS |= {"cost": "cost", "arrival": "time"}
LEFT = Alignment(horizontal="left", vertical="center", wrap_text=True, indent=1)


def workbook(result: Result, plan: Plan) -> bytes:
    """Return the file. It opens at the summary; programs find `stops` first."""
    problem, book = result.problem._after(plan), Workbook()
    network = problem.network if isinstance(problem, NetworkProblem) else None
    book.remove(book.worksheets[0])
    stops = list(problem._table(plan, result.details))
    routes = [problem._route_record(plan, k) for k in range(len(plan.routes))]
    _listing(book.create_sheet("stops"), problem._columns, stops, network)
    _listing(book.create_sheet("routes"), routes[0] if routes else (), routes, network)
    summary, facts = book.create_sheet("summary"), result._facts()
    opening: list[tuple[str, Any]] = []
    if isinstance(problem, NetworkProblem) and network is not None:
        plan = plan._with_legs(network)
        receipts, earlier = Receipts.of(problem, plan), delivered_earlier(problem, result.details)
        vehicles = itineraries(problem, plan, result.details)
        opening = plain_words(result, problem, plan, receipts, facts)
        places = book.create_sheet(f"{words_for(problem).place}s")
        write_receipts(places, problem, plan, vehicles, receipts, earlier)
        if problem._is_for_one_day:
            write_depots(book.create_sheet("depots"), problem, vehicles)
        if isinstance(problem, Relief) and problem._has_scenarios:
            write_scenarios(book.create_sheet("scenarios"), problem, plan)
        _drivers_sheets(book, problem, plan, vehicles)
    else:
        first = problem._columns[0]
        for k, (_, rows) in enumerate(groupby(stops, lambda row: row[first]), start=1):
            _listing(book.create_sheet(f"{first} {k}"), problem._columns, list(rows), None)
    _summary(summary, result, opening, facts)
    book.active = summary
    book.save(data := io.BytesIO())
    return data.getvalue()


def _drivers_sheets(
    book: Workbook, problem: NetworkProblem, plan: Plan, vehicles: list[list[Trip]]
) -> None:
    """Add a sheet for each vehicle: under its name in a working day, and else under its route's."""
    restrictions = cache(partial(Restrictions, problem))

    def avoid(trips: list[Trip]) -> list[Obstacles]:
        return restrictions(trips[0].route._kind(problem.network)).near(trips)

    if isinstance(problem, Relief) and problem._is_working_day:
        overview, days = book.create_sheet("vehicles"), {}
        for trips in sorted(vehicles, key=lambda trips: _in_counting_order(trips[0].vehicle)):
            sheet = book.create_sheet(sheet_title(trips[0].vehicle, book.sheetnames))
            write_day(sheet, problem, trips, avoid(trips))
            days[sheet.title] = trips
        write_vehicles(overview, problem, days)
        return
    driven = {trip.position: trip for (trip,) in vehicles}
    for k, route in enumerate(plan.routes):
        # A route that never leaves its depot has no vehicle, but its sheet is expected.
        trip = driven.get(k) or Trip("", 1, k, route, problem._schedule(plan, k), loads=True)
        write_trip(book.create_sheet(f"route {k + 1}"), problem, trip, avoid([trip]))


def _in_counting_order(name: str) -> tuple[str, int, str]:
    """Return a key by which "truck 10" follows "truck 9"."""
    stem = name.rstrip("0123456789")
    return stem.casefold(), len(name), name


def _column(name: str, cells: list[Any], network: Network | None) -> Column:
    """Return plain values or figures, in a format that shows their unit.

    The header cannot show it, since programs read that.
    """
    unit = next((cell.unit for cell in cells if isinstance(cell, Figure)), UNITS.get(name, ""))
    values = [cell.value if isinstance(cell, Figure) else cell for cell in cells]
    if unit == "share":
        return Column(name, values, PERCENT)
    symbol = network._unit(unit) if network else ""
    return Column(name, values, f'{style_for(values)} "{symbol}"' if symbol.isalnum() else "")


def _listing(sheet: Any, names: Any, rows: list[dict[str, Any]], network: Network | None) -> None:
    table(sheet, [_column(name, [row[name] for row in rows], network) for name in names])


def _summary(sheet: Any, result: Result, lines: list[tuple[str, Any]], facts: Facts) -> None:
    network = getattr(result.problem, "network", None)
    rows = [("result", result._headline()), *lines, ("", ""), ("The solver's figures", "")]
    rows += [(name, fact) for name, fact in facts.items() if name not in dict(lines)]
    if network is not None and network.account is not None:
        rows += [("", ""), ("How the files were read", "")]
        rows += network.account._entries(full=False)
        rows += [("warning", warning) for warning in network.account.warnings]
    for k, (name, value) in enumerate(_line_by_line(rows), start=1):
        put(sheet, k, 1, name or None).font = BOLD
        _, (cell,), style = _column(name, [value], network)
        put(sheet, k, 2, cell if cell != "" else None, style).alignment = LEFT
    sheet["A1"].font = sheet["B1"].font = TITLE
    sheet.column_dimensions["A"].width, sheet.column_dimensions["B"].width = 32, 100
    printable(sheet)


def _line_by_line(rows: list[tuple[str, Any]]) -> Iterator[tuple[str, Any]]:
    """Give each item of an indented list a row of its own, since a row's height is limited."""
    for name, value in rows:
        first, *items = value.split("\n    ") if isinstance(value, str) else [value]
        yield name, first
        yield from (("", item) for item in items)
