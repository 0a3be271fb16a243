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
from vrpi.model.receipts import chance_of_nothing, unloaded
from vrpi.model.result import Result, Status
from vrpi.model.validation import Floats, some

FIGURE = re.compile(r"-?(0|[1-9]\d{0,2}(,?\d{3})*)(\.\d+)?(e[+-]\d+)?%?")
NAMES = {"stops", "vehicle", "protected", "attacked"}  # these stay text, though a name may be 7
MEASURES = {"sent": "demand", "expected": "demand", "demand": "demand", "load": "demand"}
MEASURES |= {"cost": "cost", "arrival": "time", "duration": "time"}
TOLD = ("cut off", "goes short", "in expectation")  # the facts that follow the first sentence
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
    summary, lines = book.create_sheet("summary"), []
    if network is not None:
        plan, receipts = plan._with_legs(network), _receipts(network, plan)
        lines = _plain_words(result, network, plan, receipts)
        _customers(book.create_sheet("customers"), network, plan, receipts)
        for k, rows in groupby((row for row in stops if row["route"]), lambda row: row["route"]):
            write_trip(book.create_sheet(f"route {k}"), network, plan.routes[k - 1], list(rows))
    _summary(summary, result, lines)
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


def _customers(sheet: Any, network: Network, plan: Plan, receipts: Receipts) -> None:
    nodes, unit = (
        np.flatnonzero((network.demand > 0) | (receipts.sent > 0)),
        network._unit("demand"),
    )
    visits: list[list[str]] = [[] for _ in network.labels]
    for k, route in enumerate(plan.routes, start=1):
        for node in np.array(route.nodes)[unloaded(network, route) > 0]:
            visits[node].append(f"route {k}")
    amounts = {"Demand": network.demand, "Sent": receipts.sent}
    amounts |= {"Expected receipt": receipts.expected, "Shortfall": receipts.short}
    shares = [
        receipts.expected[i] / network.demand[i] if network.demand[i] else None for i in nodes
    ]
    columns = [
        Column("Customer", [network.labels[node] for node in nodes]),
        *(Column(titled(name, unit), list(own[nodes])) for name, own in amounts.items()),
        Column("Share of demand", shares, PERCENT),
        Column("Chance of nothing", list(chance_of_nothing(network, plan)[nodes]), PERCENT),
        Column("Served by", [", ".join(visits[node]) or "no vehicle" for node in nodes]),
    ]
    table(sheet, columns)
    sheet.auto_filter.ref = sheet.dimensions


def _plain_words(
    result: Result, network: Network, plan: Plan, receipts: Receipts
) -> list[tuple[str, Any]]:
    """Return the summary's first rows."""
    unit, count, needy = network._unit("demand"), len(plan.routes), network.demand > 0
    demand, sent, expected, short = (float(own.sum()) for own in (network.demand, *receipts))
    story = f"{count} vehicle{'s carry' if count != 1 else ' carries'} {amount(sent, unit)}"
    story += f", of which {amount(expected, unit)} is expected to arrive" * (expected < sent)
    story += f". The {needy.sum():,} customers need {amount(demand, unit)}. "
    lacking, unserved = np.count_nonzero(receipts.short), needy & (receipts.sent == 0)
    story += (
        f"Of those, {lacking:,} go short, by a total of {amount(short, unit)}"
        if lacking
        else "None goes short"
    )
    story += f", and {unserved.sum():,} get no delivery." if unserved.any() else "."
    proven = result.status == Status.OPTIMAL
    quality = (
        "No better plan exists." if proven else "It is the best found, and a better one may exist."
    )
    lines: list[tuple[str, Any]] = [
        ("The plan", story),
        ("How good it is", f"It has been checked against every limit that was given. {quality}"),
        (
            "Where to look",
            "The sheet customers has what each one gets. Each sheet route 1, route 2, … is for one "
            "driver, and prints on its own. Its times count from the start of the day.",
        ),
    ]
    if network.roads and network.roads.closed.any():
        closed = np.flatnonzero(network.roads.closed)
        names = [
            re.sub(r"^road \d+ \((.*)\)$| \(road \d+\)$", r"\1", network.roads._describe(k))
            for k in closed
        ]
        lines.append(("Closed roads", some(list(dict.fromkeys(names))) + ". No route uses them."))
    figures = {"Demand": demand, "Sent": sent, "Expected to arrive": expected, "Shortfall": short}
    lines += [(titled(name, unit), value) for name, value in figures.items()]
    return [*lines, (cost_name(network), plan.cost(network))]


def _summary(sheet: Any, result: Result, lines: list[tuple[str, Any]]) -> None:
    network = getattr(result.problem, "network", None)
    facts = [(name, _figure(name, text)) for name, text in result._facts().items()]
    told = [row for row in facts if row[0] in TOLD]
    rows = [("result", result._headline()), *lines[:1], *told, *lines[1:], ("", "")]
    rows += [row for row in facts if row not in told]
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
