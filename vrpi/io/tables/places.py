"""One row of the nodes or of the depots: its name, its amounts and its coordinates."""

import re
from bisect import bisect_left
from typing import Any, NamedTuple

import numpy as np

from vrpi.io.tables.cells import NOT_GIVEN, PLAIN
from vrpi.io.tables.roles import (
    DEGREES,
    POINT,
    distinct,
    is_number,
    numbers,
)
from vrpi.io.tables.sheets import Row
from vrpi.io.tables.table import Table
from vrpi.io.tables.words import degrees_in, key, text
from vrpi.model.validation import Floats

AXES = {"longitude": 180, "latitude": 90, "x": 1e15, "y": 1e15}
HEMISPHERES = {"longitude": ("E", "W", ""), "latitude": ("N", "S", "")}


class Place(NamedTuple):
    """A row of the nodes, or of a table of depots."""

    table: Table
    row: Row
    depot: bool = False
    twin: "Place | None" = None  # the same depot's row in the table of depots

    def cell(self, column: str | int) -> Any:
        """Return a cell, which is "" if the table lacks it."""
        return self.table.cell(self.row, column)

    def amount(self, column: str) -> float:
        """Return a number, with 0 for a blank."""
        cell = self.cell(column)
        return 0.0 if key(cell) in NOT_GIVEN else self.table.number(self.row, cell, column)

    def point(self) -> Floats | None:
        """Return the coordinates, unless they are blank."""
        table, axes = self.table, [name for name in AXES if name in self.table.columns]
        if (cell := text(self.cell("point"))) != "":
            found = POINT.fullmatch(cell) or DEGREES.fullmatch(cell)
            if not found or not all(map(is_number, found.groups())):
                raise table.error("a point must be like POINT (3 4), or 27.8, 85.2.", self.row)
            turned = found.re is DEGREES and not re.search(
                r"(?i)l(on|ng).*lat", table.typed("point")
            )
            return np.array(found.groups(), float)[:: -1 if turned else 1]
        if all(self.cell(name) == "" for name in axes):
            return None
        return np.array([self._coordinate(axis) for axis in axes])

    def _coordinate(self, axis: str) -> float:
        cell = self.cell(axis)
        is_angle = axis in HEMISPHERES and not PLAIN.fullmatch(text(cell))
        if is_angle and (found := degrees_in(cell)):
            if found[1] not in HEMISPHERES[axis]:
                fault = f"{cell!r} is no {axis}. Are latitude and longitude swapped?"
                raise self.table.error(fault, self.row)
            cell = found[0]
        return self.table.number(self.row, cell, axis, -AXES[axis], AXES[axis])


def has_degrees(table: Table) -> bool:
    """Return whether a table says that its coordinates are latitude and longitude."""
    return "latitude" in table.columns or any(
        DEGREES.fullmatch(text(c)) for c in table.sample("point")
    )


def identities(table: Table) -> list[int]:
    """Return the columns that could name the rows, the likeliest first."""
    named = [table.columns["name"]] if "name" in table.columns else []
    named += [i for _, i in table.rivals.get("name", ()) if i in table.spare]
    texts = (
        i
        for i in table.spare
        if not numbers(table.sample(i)) or DEGREES.fullmatch(text(table.sample(i)[0]))
    )
    others = sorted({*texts, *filter(table.counts_rows, table.spare)})
    return list(dict.fromkeys([*named, *(i for i in others if distinct(table.sample(i)))]))


def name_of(place: Place) -> str:
    """Return the first name or id that a row has. Without any, the rows count from 0."""
    if (name := text(place.cell("name"))) != "":
        return name
    if "name" not in place.table.columns:
        return str(bisect_left(place.table.rows, place.row))
    spare = (place.cell(i) for _, i in place.table.rivals.get("name", ()))
    return next((text(cell) for cell in spare if cell != ""), "")
