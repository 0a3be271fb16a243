"""Scenarios from a table with a row for each closed road or arc. docs/fleets.md has an example."""

from typing import Any

import numpy as np

from vrpi.io.tables.book import Workbook
from vrpi.io.tables.cells import has_signs
from vrpi.io.tables.headers import headers, no_header
from vrpi.io.tables.reading import Reading
from vrpi.io.tables.roles import SCENARIOS
from vrpi.io.tables.sheets import Percentage, Row
from vrpi.io.tables.table import Table
from vrpi.io.tables.words import in_percent, key, text
from vrpi.model.errors import InputError
from vrpi.model.messages import Message
from vrpi.model.network import Network
from vrpi.model.plan import TOLERANCE
from vrpi.model.scenarios import Scenario, as_places, closed_places, combined


def read_scenarios(source: Any, network: Network) -> list[Scenario]:
    """Read a file or a DataFrame. What probabilities leave over is a scenario without closures."""
    table = _table(source)
    column = "weight" if "weight" in table.columns else "probability"
    groups: dict[Any, list[Row]] = {}
    name: Any = None
    for row in table.rows:  # a blank name continues the scenario above, as in merged cells
        unnamed = row.number if name is None or table.cell(row, column) != "" else name
        name = key(table.cell(row, "scenario")) or unnamed
        groups.setdefault(name, []).append(row)
    if not groups:
        raise table.error("no scenarios follow this header.")
    found = []
    for rows in groups.values():
        weight = _weight(table, rows, column)
        closed = frozenset().union(*(_closed(table, row, network) for row in rows))
        places = as_places(network, closed)
        found.append(combined(weight, [(places, np.ones(len(places)))], (), ""))
    rest = 1 - sum(scenario.weight for scenario in found)
    if column == "probability" and rest < -TOLERANCE:
        raise table.error(
            f"the probabilities add up to {1 - rest:g}. If they are relative, call them weight."
        )
    if column == "probability" and rest > TOLERANCE:
        found.append(Scenario(rest, np.zeros(0, int), np.zeros(0)))  # in these, nothing fails
    return found


def _table(source: Any) -> Table:
    reading = Reading()
    sheets = Workbook(source, reading, "scenarios").likely("scenarios")
    found = (
        h for h in headers(sheets, SCENARIOS, reading) if {"weight", "probability"} & {*h.fits}
    )
    if (header := max(found, key=lambda candidate: len(candidate.fits), default=None)) is None:
        raise no_header(sheets, "Scenarios need a header such as: scenario, probability, road.")
    table = Table(header, SCENARIOS, reading)
    if {"weight", "probability"} <= table.columns.keys():
        raise table.error("give a weight or a probability, not both.")
    if "road" not in table.columns and not {"from", "to"} <= table.columns.keys():
        raise table.error("the header needs a column road, or the columns from and to.")
    table.report("scenarios", lambda _: f"Scenarios have: {', '.join(SCENARIOS)}.")
    return table


def _weight(table: Table, rows: list[Row], column: str) -> float:
    percent, weights = in_percent(table.title(column)), set()
    for row in rows:
        cell = table.cell(row, column)
        if cell != "" or row is rows[0]:
            signed = has_signs([cell])
            value = table.number(row, cell.strip("% ") if signed else cell, f"the {column}")
            scaled = signed or (percent and not isinstance(cell, Percentage))
            weights.add(value / 100 if scaled else value)
        if len(weights) > 1:
            raise table.error(f"this scenario's first row has another {column}.", row)
    return weights.pop()


def _closed(table: Table, row: Row, network: Network) -> frozenset[Any]:
    cell, ends = table.cell(row, "road"), [text(table.cell(row, end)) for end in ("from", "to")]
    one_way = table.flag(row, "one way")
    try:
        if one_way and network.roads:
            raise InputError("a road is closed as a whole, so one way is only for arcs.")
        if not isinstance(cell, str) and hasattr(cell, "__iter__"):  # a list in a DataFrame
            return closed_places(network, list(cell), not one_way)
        if cell != "" and network.roads:
            name = text(cell)
            by_index = name.isdecimal() and name not in (network.roads.names or ())
            named = closed_places(network, [int(name) if by_index else name])
            if any(ends) and not (named := named & closed_places(network, [ends])):
                raise InputError(f"road {name} does not join {' and '.join(ends)}.")
            return named
        if cell != "":
            raise InputError("this network has no roads. Name each arc in from and to.")
        return closed_places(network, [ends] if any(ends) else [], not one_way)
    except InputError as error:
        raise table.error(Message(error), row) from None
