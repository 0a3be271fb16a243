"""Scenarios from a table with a row for each road, arc or depot that fails, or each map.

docs/scenarios.md has an example.
"""

import os
import warnings
from collections.abc import Iterator
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from vrpi.io.tables.book import Workbook
from vrpi.io.tables.cells import has_signs
from vrpi.io.tables.headers import headers, no_header
from vrpi.io.tables.matching import ranks
from vrpi.io.tables.reading import Reading
from vrpi.io.tables.roles import MAP_OPTIONS, SCENARIOS
from vrpi.io.tables.sheets import Percentage, Row
from vrpi.io.tables.table import Table
from vrpi.io.tables.words import in_percent, key, text
from vrpi.model.cutting import PIECE_OF, partial_risk, shares
from vrpi.model.errors import InputError
from vrpi.model.messages import Argument, Message
from vrpi.model.network import Network
from vrpi.model.plan import TOLERANCE
from vrpi.model.scenarios import Scenario, as_places, closed_places, combined, scenario
from vrpi.model.shapes import Integers
from vrpi.model.validation import Floats, suggestion

THE_REST = "nothing fails"  # the name of what the probabilities leave over


def read_scenarios(source: Any, network: Network) -> Iterator[Scenario]:
    """Read a file or a DataFrame. What probabilities leave over is a scenario without closures."""
    table = _table(source)
    table.report("scenarios", partial(_doubt, table))
    column = "weight" if "weight" in table.columns else "probability"
    groups: dict[Any, list[Row]] = {}
    name: Any = None
    for row in table.rows:  # a blank name continues the scenario above, as in merged cells
        unnamed = row.number if name is None or table.cell(row, column) != "" else name
        name = key(table.cell(row, "scenario")) or unnamed
        groups.setdefault(name, []).append(row)
    if not groups:
        raise table.error("no scenarios follow this header.")
    reader, rest = _Reader(table, network, _folder(source)), 1.0
    for rows in groups.values():
        weight = _weight(table, rows, column)
        rest -= weight
        yield reader.scenario(weight, rows)
    if column == "probability" and rest < -TOLERANCE:
        raise table.error(
            f"the probabilities add up to {1 - rest:g}. If they are percentages, write % in their "
            "header. If they are relative, call them weight."
        )
    if column == "probability" and rest > TOLERANCE:
        yield Scenario(rest, np.zeros(0, int), np.zeros(0), name=THE_REST)


def maps_in(source: Any) -> list[Any]:
    """Return the files and the columns of the roads that a table names, before there are roads."""
    with warnings.catch_warnings(action="ignore"):  # they come when the scenarios are read
        cells = _table(source).cells("map")
    return [_map(cell, _folder(source)) for cell in dict.fromkeys(cells) if cell != ""]


def curve_points(curve: str, subject: str) -> list[tuple[float, float]]:
    """Read a curve such as 0.1:0,0.5:0.3,1:1. `subject` is how an error names it."""
    try:
        pairs = [point.split(":") for point in curve.split(";" if ";" in curve else ",")]
        return [(float(value), float(risk)) for value, risk in pairs]
    except ValueError:
        example = "0.1:0,0.5:0.3,1:1"
        raise InputError(f"{subject} must be points such as {example}, not {curve!r}.") from None


def _folder(source: Any) -> Path:
    return Path(source).expanduser().parent if isinstance(source, str | PathLike) else Path()


def _map(cell: Any, folder: Path) -> Path | str:
    """Return the file that a cell names, beside the table or in the working folder; or its text."""
    name = os.path.expanduser(text(cell))  # noqa: PTH111 (any text is safe here)
    return next(filter(os.path.isfile, (folder / name, Path(name))), text(cell))


def _with_columns(message: Any) -> Message:
    """Reword a message of `with_hazard` for a table, in which its arguments are columns."""

    def worded(part: Any) -> Any:
        if not isinstance(part, Argument) or part.name.replace("_", " ") not in MAP_OPTIONS:
            return part
        column = f"the scenarios' column {part.name.replace('_', ' ')!r}"
        if isinstance(part.value, bool):
            return f"{'yes' if part.value else 'no'} in {column}"
        return column

    return Message(*map(worded, Message(message).parts))


class _Reader:
    """Tells what fails in each row."""

    def __init__(self, table: Table, network: Network, folder: Path) -> None:
        self.table, self.network, self.folder = table, network, folder
        self.signs = in_percent(table.title("risk")), has_signs(table.cells("risk"))
        self.known: dict[Any, list[int]] = {}  # the places, by the cells that name them
        self.pieces = None
        roads = network.roads
        if "risk" in table.columns and roads and roads._lines and PIECE_OF in roads.columns:
            self.pieces = roads.columns[PIECE_OF], roads._lines.lengths(roads.geographic)

    def scenario(self, weight: float, rows: list[Row]) -> Scenario:
        """Return the scenario that these rows describe."""
        risks: dict[int, float] = {}
        for row in rows:
            for place, risk in self._risks(row):
                if risks.setdefault(place, risk) != risk:
                    message = "an earlier row of this scenario gives that road or arc another risk."
                    raise self.table.error(message, row)
        hazard = np.array(list(risks), np.int64), np.array(list(risks.values()), float)
        lost = [depot for row in rows for depot in self._depots(row)]
        maps = [self._map_risks(row) for row in rows if self._has_map(row)]
        return combined(weight, [hazard, *maps], lost, text(self.table.cell(rows[0], "scenario")))

    def _has_map(self, row: Row) -> bool:
        table = self.table
        given = [name for name in ("curve", *MAP_OPTIONS) if table.cell(row, name) != ""]
        if given and table.cell(row, "map") == "":
            raise table.error(f"the column {table.typed(given[0])!r} is for a row with a map.", row)
        return table.cell(row, "map") != ""

    def _map_risks(self, row: Row) -> tuple[Integers, Floats]:
        """Return the roads to which a row's map gives a risk, and those risks."""
        table, roads = self.table, self.network.roads
        hazard, curve = _map(table.cell(row, "map"), self.folder), text(table.cell(row, "curve"))
        if roads is None:
            raise table.error("a map needs a network on roads.", row)
        if isinstance(hazard, str) and hazard not in roads.columns:
            fault = f"{hazard!r} is neither a file nor a column of numbers of the roads."
            raise table.error(fault + suggestion(hazard, roads.columns), row)
        options: dict[str, Any] = {
            name: text(table.cell(row, name)) or None for name in ("layer", "column")
        }
        if (band := table.cell(row, "band")) != "":
            options["band"] = table.number(row, band, "the band")
        if table.cell(row, "spare bridges") != "":
            options["spare_bridges"] = table.flag(row, "spare bridges")
        try:
            points = curve_points(curve, "the curve") if curve else None
            with warnings.catch_warnings(record=True, action="always") as caught:
                flooded = roads.replace(risk=roads.risk == 1).with_hazard(hazard, points, **options)
        except InputError as error:
            raise table.error(_with_columns(error), row) from None
        for warning in caught:
            warnings.warn(_with_columns(warning.message), warning.category, stacklevel=2)
        found = scenario(self.network, 1.0, flooded)
        return found.places, found.risks

    def _risks(self, row: Row) -> Iterator[tuple[int, float]]:
        """Return the places of a row, with their risks. A row without a risk closes them."""
        table, places = self.table, self._places(row)
        cell = table.cell(row, "risk")
        risk = 1.0 if cell == "" else table.risk(row, cell, *self.signs)
        if cell != "" and risk and not places and (risk < 1 or not self._depots(row)):
            raise table.error("a risk needs a road or an arc. A depot is lost for certain.", row)
        risks = [risk] * len(places)
        if self.pieces is not None and risk < 1 and len(places) > 1:
            # The pieces of a road that was cut for a stop share its risk by their lengths.
            source, lengths = (each[places] for each in self.pieces)
            whole = np.unique(source, return_inverse=True)[1]
            risks = partial_risk(risk, shares(lengths, whole)).tolist()
        return zip(places, risks, strict=True)

    def _places(self, row: Row) -> list[int]:
        """Return the places of a row. Many storms name the same road, which is looked up once."""
        table = self.table
        cells = tuple(table.cell(row, name) for name in ("road", "from", "to", "one way"))
        if _is_list(cells[0]):
            return as_places(self.network, _closed(table, row, self.network)).tolist()
        if (words := tuple(map(text, cells))) not in self.known:
            self.known[words] = as_places(self.network, _closed(table, row, self.network)).tolist()
        return self.known[words]

    def _depots(self, row: Row) -> list[int]:
        cell = self.table.cell(row, "lost depot")
        if not _is_list(cell) and cell == "":
            return []
        labels, lost = self.network.labels[: self.network.depots], []
        for name in map(text, cell if _is_list(cell) else [cell]):
            alike = [label for label in labels if label.casefold() == name.casefold()]
            if not alike:
                raise self.table.error(
                    f"no depot is named {name!r}.{suggestion(name, labels)}", row
                )
            lost.append(labels.index(name if name in labels else alike[0]))
        return lost


def _is_list(cell: Any) -> bool:
    """Return whether a cell holds several entries, as that of a DataFrame may."""
    return not isinstance(cell, str) and hasattr(cell, "__iter__")


def _table(source: Any) -> Table:
    reading = Reading()
    sheets = Workbook(source, reading, "scenarios").likely("scenarios")
    found = (
        h for h in headers(sheets, SCENARIOS, reading) if {"weight", "probability"} & {*h.fits}
    )
    if (header := max(found, key=lambda candidate: len(candidate.fits), default=None)) is None:
        raise no_header(
            sheets,
            "Scenarios need a header such as: scenario, probability, road. A return period is no "
            "probability: the manual's page on scenarios turns one into the other.",
        )
    table = Table(header, SCENARIOS, reading)
    if {"weight", "probability"} <= table.columns.keys():
        raise table.error("give a weight or a probability, not both.")
    columns = table.columns.keys()
    names_places = bool(columns & {"road", "lost depot"}) or {"from", "to"} <= columns
    if not names_places and "map" not in columns:
        raise table.error("the header needs a column road, map or lost depot, or both from and to.")
    # Beside closed roads, a column such as "hazard" may be only a note.
    if "map" not in columns or (names_places and "curve" not in columns):
        for name in ("map", "curve", *MAP_OPTIONS):
            table.columns.pop(name, None)
    return table


def _doubt(table: Table, i: int) -> str:
    if "map" not in table.columns and "map" in ranks(table.header.cells[i], SCENARIOS):
        return "To have its maps read beside the other columns, add a column curve, even if blank."
    return f"Scenarios have: {', '.join(SCENARIOS)}."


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
        if _is_list(cell):
            return closed_places(network, list(cell), not one_way)
        if cell != "" and network.roads:
            name = text(cell)
            by_index = name.isdecimal() and name not in network.roads._named
            named = closed_places(network, [int(name) if by_index else name])
            if any(ends) and not (named := named & closed_places(network, [ends])):
                raise InputError(f"road {name} does not join {' and '.join(ends)}.")
            return named
        if cell != "":
            raise InputError("this network has no roads. Name each arc in from and to.")
        return closed_places(network, [ends] if any(ends) else [], not one_way)
    except InputError as error:
        raise table.error(Message(error), row) from None
