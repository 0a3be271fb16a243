"""The fleet's columns that only `Relief` reads: trips, reload time, barred roads and weight.

As in `optional.py`, they are looked for last, and a fault in one is only a warning until a `Relief`
is posed. So none changes how a file loads for another problem.
"""

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from vrpi.io.tables.cells import NOT_GIVEN
from vrpi.io.tables.fleet_units import unit_scale
from vrpi.io.tables.optional import note_fault
from vrpi.io.tables.roles import FLEET_DAY, NO
from vrpi.io.tables.sheets import Row
from vrpi.io.tables.stocks import NO_LIMIT
from vrpi.io.tables.table import Table
from vrpi.io.tables.times import RELOADS
from vrpi.io.tables.words import DURATIONS, HEAVIEST, WEIGHTS, factor, key, text
from vrpi.model.barring import barred_places
from vrpi.model.errors import InputError
from vrpi.model.fleet import Vehicle
from vrpi.model.messages import Message
from vrpi.model.roads import Roads

Rows = list[tuple[Row, Vehicle]]
NOTHING = NOT_GIVEN | {"none"}


def with_working_day(
    table: Table, rows: Rows, roads: Roads | None, labels: tuple[str, ...]
) -> list[Vehicle]:
    """Return the vehicles of these rows, with what the columns of a working day say of them."""
    readers = {
        "trips": _with_trips,
        "reload time": _with_reload_time,
        "barred": _Barred(roads, labels).read,
        "weight": _with_weight,
    }
    for role, read in readers.items():
        name = role.replace(" ", "_")
        table.reading.optional.pop(name, None)  # a saved network may have had another fleet
        if not table.claim(role, FLEET_DAY):
            continue
        try:
            rows = list(read(table, rows))
            table.reading.optional[name] = ""
        except InputError as error:
            note_fault(name, table, role, error)
            table.dismissed.add(table.columns.pop(role))
    return [kind for _, kind in rows]


def _with_trips(table: Table, rows: Rows) -> Iterator[tuple[Row, Vehicle]]:
    for row, kind in rows:
        cell = table.cell(row, "trips")
        if key(cell) in NO_LIMIT | {"any"}:
            kind = replace(kind, trips=None)
        elif key(cell) not in NOT_GIVEN:
            if not key(cell).isdecimal() or int(key(cell)) < 1:
                fault = f"the trips are {text(cell)!r}. Write a whole number from 1, or unlimited."
                raise table.error(fault, row)
            kind = replace(kind, trips=int(key(cell)))
        yield row, kind


def _with_reload_time(table: Table, rows: Rows) -> Iterator[tuple[Row, Vehicle]]:
    table.read_units("reload time", is_time=True)
    times = [_number(table, row, "reload time") or 0.0 for row, _ in rows]
    scale = unit_scale(table, "reload time", "time")
    if any(times):
        table.reading.times[RELOADS] = table.unit("reload time", DURATIONS)
    for (row, kind), time in zip(rows, times, strict=True):
        yield row, replace(kind, reload_time=scale * time)


def _with_weight(table: Table, rows: Rows) -> Iterator[tuple[Row, Vehicle]]:
    table.read_units("weight", is_time=False)
    unit = table.unit("weight", WEIGHTS)
    tonnes_of_load = factor(table.reading.units.get("demand", ""), "t") or 0.0
    for row, kind in rows:
        if (given := _number(table, row, "weight")) is None:
            yield row, kind
            continue
        weight = given * WEIGHTS[unit or "t"] / WEIGHTS["t"]
        if not 0 < weight <= HEAVIEST:
            cure = "Name its unit in the header, as in 'weight (kg)', or leave the cell blank."
            raise table.error(f"no vehicle weighs {weight:g} t. {cure}", row)
        if weight <= (load := kind.capacity * tonnes_of_load):
            fault = f"a vehicle that carries {load:g} t weighs more than {weight:g} t."
            table.warn(f"{fault} Give its weight when it is loaded.", row)
        yield row, replace(kind, weight=weight)
    if not unit:
        table.reading.assumed.append("the vehicles' weights are in t")


def _number(table: Table, row: Row, role: str) -> float | None:
    cell = table.cell(row, role)
    return None if key(cell) in NOTHING else table.number(row, cell, f"the {role}")


class _Barred:
    """Tells what each entry in a cell of barred roads stands for."""

    def __init__(self, roads: Roads | None, labels: tuple[str, ...]) -> None:
        self.roads, self.labels = roads, labels
        self.names = {*map(key, (*(roads.names or ()), *(roads.classes or ())))} if roads else set()
        self.places = {key(label): label for label in (roads.labels or () if roads else labels)}

    def read(self, table: Table, rows: Rows) -> Iterator[tuple[Row, Vehicle]]:
        """Return the vehicles with their barred roads, all of which must exist."""
        for row, kind in rows:
            cell = table.cell(row, "barred")
            is_list = not isinstance(cell, str) and hasattr(cell, "__iter__")  # in a DataFrame
            try:
                kind = replace(kind, barred=cell if is_list else list(self._entries(text(cell))))
                if not any(isinstance(entry, bool) for entry in kind.barred):
                    barred_places(kind, self.roads, self.labels, kind.name or "in this row")
            except InputError as error:
                raise table.error(Message(error), row) from None
            yield row, kind

    def _entries(self, cell: str) -> Iterator[Any]:
        """Split at commas and semicolons, but for those that are part of a name."""
        if key(cell) not in self.names and key(cell) in NOTHING | (NO - {"0"}):
            return
        parts = re.split(r"([,;])", cell)  # the separators are at the odd places
        while parts:
            joinings = ("".join(parts[:count]).strip() for count in range(len(parts), 0, -2))
            entry = next((name for name in joinings if key(name) in self.names), parts[0].strip())
            parts = parts[2 * (entry.count(",") + entry.count(";") + 1) :]
            if entry:
                yield self._meaning(entry)

    def _meaning(self, entry: str) -> Any:
        """Return a name, an index, or the two places in an entry such as Hub-Clinic."""
        if key(entry) in self.names:
            return entry
        if entry.isdecimal():
            return int(entry)
        for hyphen in re.finditer("[-–]", entry):
            ends = key(entry[: hyphen.start()].strip()), key(entry[hyphen.end() :].strip())
            if all(end in self.places for end in ends):
                return tuple(self.places[end] for end in ends)
        if self.roads is None:
            example = "-".join(self.labels[:2])
            raise InputError(
                f"{entry!r} is no arc. Without roads, name two nodes, as in {example}."
            )
        return entry
