"""The workbook's sheets: the plan's tables, a summary in plain words, and the customers."""

import io
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
from openpyxl import Workbook
from openpyxl.styles import Alignment

from vrpi.io.workbook.pages import (
    BOLD,
    PERCENT,
    TITLE,
    Column,
    printable,
    put,
    style_for,
    table,
    titled,
)
from vrpi.io.workbook.trips import cost_name, write_trip
from vrpi.model.facts import Facts, Figure
from vrpi.model.network import Network
from vrpi.model.plan import TOLERANCE, Plan
from vrpi.model.problem import NetworkProblem
from vrpi.model.receipts import chance_of_nothing, single_trip
from vrpi.model.result import Result, Status
from vrpi.model.roads import Roads
from vrpi.model.schedule import schedule, unloaded
from vrpi.model.units import amount
from vrpi.model.validation import Floats, some

# The unit of each column of a plan's table, as a `Figure` names it.
UNITS = {"sent": "demand", "expected": "demand", "demand": "demand", "survival": "share"}
UNITS |= {"cost": "cost", "arrival": "time"}
LEFT = Alignment(horizontal="left", vertical="center", wrap_text=True, indent=1)


class Receipts(NamedTuple):
    """For each node: what is loaded for it, what it can expect, and what it then lacks."""

    sent: Floats
    expected: Floats
    short: Floats


def workbook(result: Result, plan: Plan) -> bytes:
    """Return the file. It opens at the summary; programs find `stops` first."""
    problem, book = result.problem, Workbook()
    network = problem.network if isinstance(problem, NetworkProblem) else None
    book.remove(book.worksheets[0])
    stops = list(problem._table(plan, result.details))
    routes = [problem._route_record(plan, k) for k in range(len(plan.routes))]
    _listing(book.create_sheet("stops"), problem._columns, stops, network)
    _listing(book.create_sheet("routes"), routes[0] if routes else (), routes, network)
    summary, facts = book.create_sheet("summary"), result._facts()
    opening: list[tuple[str, Any]] = []
    if isinstance(problem, NetworkProblem) and network is not None:
        plan, receipts = plan._with_legs(network), _receipts(network, plan)
        opening = _plain_words(result, problem, plan, receipts, facts)
        earlier = result.details.get("delivered", getattr(problem, "delivered", 0))
        _customers(book.create_sheet("customers"), network, plan, receipts, earlier)
        for number, route in enumerate(plan.routes, start=1):
            start = next(row["arrival"] for row in stops if row["route"] == number)
            write_trip(book.create_sheet(f"route {number}"), network, route, number, start)
    else:
        first = problem._columns[0]
        for k, (_, rows) in enumerate(groupby(stops, lambda row: row[first]), start=1):
            _listing(book.create_sheet(f"{first} {k}"), problem._columns, list(rows), None)
    _summary(summary, result, opening, facts)
    book.active = summary
    book.save(data := io.BytesIO())
    return data.getvalue()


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


def _receipts(network: Network, plan: Plan) -> Receipts:
    sent, expected = np.zeros((2, network.size))
    for route in plan.routes:
        stops = schedule(network, route)
        np.add.at(sent, list(route.nodes), stops.unloaded)
        np.add.at(expected, list(route.nodes), stops.expected)
    lack = network.demand - expected
    return Receipts(sent, expected, np.where(lack > TOLERANCE * network.demand, lack, 0.0))


def _customers(
    sheet: Any, network: Network, plan: Plan, receipts: Receipts, delivered: Any
) -> None:
    earlier = np.zeros(network.size) + delivered  # before a replan
    whole, unit = network.demand + earlier, network._unit("demand")
    nodes = np.flatnonzero((whole > 0) | (receipts.sent > 0))
    nothing = np.where(earlier > 0, 0.0, chance_of_nothing(network, plan))
    visits: list[list[str]] = [[] for _ in network.labels]
    for k, route in enumerate(plan.routes, start=1):
        for node in np.array(route.nodes)[unloaded(network, route) > 0]:
            visits[node].append(f"route {k}")
    amounts = {"Demand": whole}
    if earlier.any():
        amounts["Delivered earlier"] = earlier
    amounts |= {
        "Sent": receipts.sent,
        "Expected receipt": receipts.expected,
        "Shortfall": receipts.short,
    }
    shares = [(earlier[i] + receipts.expected[i]) / whole[i] if whole[i] else None for i in nodes]
    columns = [
        Column("Customer", [network.labels[node] for node in nodes]),
        *(Column(titled(name, unit), list(values[nodes])) for name, values in amounts.items()),
        Column("Share of demand", shares, PERCENT),
        Column("Chance of nothing", list(nothing[nodes]), PERCENT),
        Column("Served by", [", ".join(visits[node]) or "no vehicle" for node in nodes]),
    ]
    table(sheet, columns)
    sheet.auto_filter.ref = sheet.dimensions


def _story(network: Network, plan: Plan, receipts: Receipts) -> str:
    unit, in_need = network._unit("demand"), network.demand > 0
    sent, expected, short = (amount(amounts.sum(), unit) for amounts in receipts)
    story = f"Vehicles that drive: {len(plan.routes)}. They carry {sent}"
    if expected != sent:
        story += f", of which {expected} is expected to arrive"
    story += f", against a demand of {amount(network.demand.sum(), unit)}. "
    if not receipts.short.any():
        return story + "No customer goes short."
    story += f"Customers who go short: {np.count_nonzero(receipts.short):,} of {in_need.sum():,}, "
    story += f"by {short} in all."
    if unserved := np.count_nonzero(in_need & (receipts.sent == 0)):
        story += f" Without any delivery: {unserved:,}."
    return story


def _closed_roads(roads: Roads | None) -> list[str]:
    """Name the closed roads without their indices, which mean nothing to a dispatcher."""
    if roads is None:
        return []
    names = (
        (roads.names and roads.names[road])
        or f"{roads._label(roads.tail[road])} – {roads._label(roads.head[road])}"
        for road in np.flatnonzero(roads.closed)
    )
    return list(dict.fromkeys(names))


def _plain_words(
    result: Result, problem: NetworkProblem, plan: Plan, receipts: Receipts, facts: Facts
) -> list[tuple[str, Any]]:
    """Return the summary's first rows."""
    network, closed = problem.network, _closed_roads(problem.network.roads)
    proven = result.status == Status.OPTIMAL
    words = {
        "The plan": _story(network, plan, receipts),
        "cut off": facts.get("cut off"),
        "goes short": facts.get("goes short") or problem._who_goes_short(receipts.short),
        "in expectation": facts.get("in expectation") or single_trip(network, plan),
        "Closed roads": closed and f"{some(closed)}. No route uses them.",
        "How good it is": "It has been checked against every limit that was given. "
        + ("No better plan exists." if proven else "A better plan may exist, but none was found."),
        "Where to look": "The sheet customers has what each one gets. Each sheet route 1, route 2, "
        "… is for one driver, and prints on its own.",
    }
    totals = zip(
        ("Demand", "Sent", "Expected to arrive", "Shortfall"),
        (network.demand, *receipts),
        strict=True,
    )
    lines: list[tuple[str, Any]] = [(name, text) for name, text in words.items() if text]
    lines += [(titled(name, network._unit("demand")), values.sum()) for name, values in totals]
    if network._unit("cost"):
        lines.append((cost_name(network), plan.cost(network)))
    return lines


def _summary(sheet: Any, result: Result, lines: list[tuple[str, Any]], facts: Facts) -> None:
    network = getattr(result.problem, "network", None)
    rows = [("result", result._headline()), *lines, ("", ""), ("The solver's figures", "")]
    rows += [(name, fact) for name, fact in facts.items() if name not in dict(lines)]
    if network is not None and network.account is not None:
        rows += [("", ""), ("How the files were read", "")]
        rows += network.account._entries(full=False)
        rows += [("warning", warning) for warning in network.account.warnings]
    for k, (name, value) in enumerate(rows, start=1):
        if name:
            put(sheet, k, 1, name).font = BOLD
            _, (cell,), style = _column(name, [value], network)
            put(sheet, k, 2, cell if cell != "" else None, style).alignment = LEFT
    sheet["A1"].font = sheet["B1"].font = TITLE
    sheet.column_dimensions["A"].width, sheet.column_dimensions["B"].width = 26, 100
    printable(sheet)
