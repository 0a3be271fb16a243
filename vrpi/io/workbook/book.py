"""The workbook's sheets: the plan's tables, a summary in plain words, and the customers."""

import io
import re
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
from vrpi.io.workbook.trips import amount, cost_name, write_trip
from vrpi.model.network import Network
from vrpi.model.plan import TOLERANCE, Plan
from vrpi.model.problem import NetworkProblem
from vrpi.model.receipts import chance_of_nothing, single_trip, unloaded
from vrpi.model.result import Result, Status
from vrpi.model.validation import Floats, some

FIGURE = re.compile(r"-?(0|[1-9]\d{0,2}(,?\d{3})*)(\.\d+)?(e[+-]\d+)?%?")
NAMES = {"stops", "vehicle", "protected", "attacked"}  # these stay text, though a name may be 7
MEASURES = {"sent": "demand", "expected": "demand", "demand": "demand", "load": "demand"}
MEASURES |= {"cost": "cost", "arrival": "time", "duration": "time"}
ROAD_NUMBER = r"^road \d+ \((.*)\)$| \(road \d+\)$"  # which means nothing to a dispatcher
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
    routes = [problem._route_row(plan, k) for k in range(len(plan.routes))]
    _listing(book.create_sheet("stops"), problem._columns, stops, network)
    routes = [{name: _figure(name, text) for name, text in row.items()} for row in routes]
    _listing(book.create_sheet("routes"), routes[0] if routes else (), routes, network)
    summary, lines, facts = book.create_sheet("summary"), [], result._facts()
    if isinstance(problem, NetworkProblem) and network is not None:
        plan, receipts = plan._with_legs(network), _receipts(network, plan)
        lines = _plain_words(result, problem, plan, receipts, facts)
        _customers(
            book.create_sheet("customers"),
            network,
            plan,
            receipts,
            result.details.get("delivered", getattr(problem, "delivered", 0)),
        )
        for k, rows in groupby((row for row in stops if row["route"]), lambda row: row["route"]):
            write_trip(book.create_sheet(f"route {k}"), network, plan.routes[k - 1], list(rows))
    else:
        first = problem._columns[0]
        for k, (_, rows) in enumerate(groupby(stops, lambda row: row[first]), start=1):
            _listing(book.create_sheet(f"{first} {k}"), problem._columns, list(rows), None)
    _summary(summary, result, lines, facts)
    book.active = summary
    book.save(data := io.BytesIO())
    return data.getvalue()


def _figure(name: str, text: str) -> Any:
    """Return the number that a summary's text shows, if it is just one."""
    if name in NAMES or not FIGURE.fullmatch(text):
        return text
    value = float(text.replace(",", "").rstrip("%"))
    return value / 100 if "%" in text else int(value) if text.isdecimal() else value


def _style(name: str, values: Any, network: Network | None) -> str:
    """Return a format that shows a unit where the header, which programs read, cannot."""
    if name in ("survival", "least success", "lowest fill rate"):
        return PERCENT
    unit = network._unit(MEASURES[name]) if network and name in MEASURES else ""
    return f'{style_for(values)} "{unit}"' if unit.isalnum() else ""


def _listing(sheet: Any, names: Any, rows: list[dict[str, Any]], network: Network | None) -> None:
    columns = {name: [row[name] for row in rows] for name in names}
    table(sheet, [Column(name, own, _style(name, own, network)) for name, own in columns.items()])


def _receipts(network: Network, plan: Plan) -> Receipts:
    sent, expected = np.zeros((2, network.size))
    for route in plan.routes:
        np.add.at(sent, list(route.nodes), unloaded(network, route))
        np.add.at(expected, list(route.nodes), unloaded(network, route) * route.survival(network))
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
    amounts = {"Demand": whole} | ({"Delivered earlier": earlier} if earlier.any() else {})
    amounts |= {"Sent": receipts.sent}
    amounts |= {"Expected receipt": receipts.expected, "Shortfall": receipts.short}
    shares = [(earlier[i] + receipts.expected[i]) / whole[i] if whole[i] else None for i in nodes]
    columns = [
        Column("Customer", [network.labels[node] for node in nodes]),
        *(Column(titled(name, unit), list(own[nodes])) for name, own in amounts.items()),
        Column("Share of demand", shares, PERCENT),
        Column("Chance of nothing", list(nothing[nodes]), PERCENT),
        Column("Served by", [", ".join(visits[node]) or "no vehicle" for node in nodes]),
    ]
    table(sheet, columns)
    sheet.auto_filter.ref = sheet.dimensions


def _story(network: Network, plan: Plan, receipts: Receipts) -> str:
    unit, needy = network._unit("demand"), network.demand > 0
    sent, expected, short = (amount(own.sum(), unit) for own in receipts)
    story = f"Vehicles that drive: {len(plan.routes)}. They carry {sent}"
    story += f", of which {expected} is expected to arrive" * (expected != sent)
    story += f", against a demand of {amount(network.demand.sum(), unit)}. "
    if not receipts.short.any():
        return story + "No customer goes short."
    story += f"Customers who go short: {np.count_nonzero(receipts.short):,} of {needy.sum():,}, "
    unserved = np.count_nonzero(needy & (receipts.sent == 0))
    return story + f"by {short} in all." + f" Without any delivery: {unserved:,}." * bool(unserved)


def _plain_words(
    result: Result, problem: NetworkProblem, plan: Plan, receipts: Receipts, facts: dict[str, str]
) -> list[tuple[str, Any]]:
    """Return the summary's first rows."""
    network, roads = problem.network, problem.network.roads
    closed = map(roads._describe, np.flatnonzero(roads.closed)) if roads else ()
    names = dict.fromkeys(re.sub(ROAD_NUMBER, r"\1", name) for name in closed)
    proven = result.status == Status.OPTIMAL
    words = {
        "The plan": _story(network, plan, receipts),
        "cut off": facts.get("cut off"),
        "goes short": facts.get("goes short") or problem._who_goes_short(receipts.short),
        "in expectation": facts.get("in expectation") or single_trip(network, plan),
        "Closed roads": names and f"{some(list(names))}. No route uses them.",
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
    lines += [(titled(name, network._unit("demand")), own.sum()) for name, own in totals]
    return lines + [(cost_name(network), plan.cost(network))] * bool(network._unit("cost"))


def _summary(
    sheet: Any, result: Result, lines: list[tuple[str, Any]], facts: dict[str, str]
) -> None:
    network = getattr(result.problem, "network", None)
    rows = [("result", result._headline()), *lines, ("", ""), ("The solver's figures", "")]
    rows += [(name, _figure(name, text)) for name, text in facts.items() if name not in dict(lines)]
    if network is not None and network.account is not None:
        rows += [("", ""), ("How the files were read", "")]
        rows += [line.partition(": ")[::2] for line in network.account._lines(full=False)]
        rows += [("warning", warning) for warning in network.account.warnings]
    for k, (name, value) in enumerate(rows, start=1):
        if name:
            put(sheet, k, 1, name).font = BOLD
            own = "" if name == result.problem.objective_name else _style(name, [value], network)
            put(sheet, k, 2, value if value != "" else None, own).alignment = LEFT
    sheet["A1"].font = sheet["B1"].font = TITLE
    sheet.column_dimensions["A"].width, sheet.column_dimensions["B"].width = 26, 100
    printable(sheet)
