"""What a matrix means: which quantity it holds, and what its blanks and zeros stand for."""

import warnings
from functools import partial
from typing import Any

import numpy as np

from vrpi.io.tables.arcs import Layer
from vrpi.io.tables.cells import Cells
from vrpi.io.tables.figures import CLOSED, NO_ROAD, figures
from vrpi.io.tables.grids import Grid
from vrpi.io.tables.links import unit_of
from vrpi.io.tables.matching import header_words, role_words
from vrpi.io.tables.nodes import Nodes
from vrpi.io.tables.reading import Reading
from vrpi.io.tables.roles import ARCS
from vrpi.io.tables.sheets import HEADER_ROWS, Percentage, Row
from vrpi.io.tables.words import DURATIONS, LENGTHS, clock_hours, in_percent, key, unit_in, words
from vrpi.model.validation import LARGEST_VALUE, Floats

SIGNS = {name: role_words(ARCS[name]) - {"travel"} for name in ("cost", "time", "risk")}
SIGNS["risk"] |= {"failure", "loss", "losing", "interdiction"}
SIGNS["time"] -= {"min", "sec"}


def quantity_in(caption: str) -> str:
    """Return the quantity that some words name, if they name just one."""
    caption_words = header_words(caption)
    found = [name for name, signs in SIGNS.items() if caption_words & signs]
    if found == ["cost", "time"]:
        return "time" if unit_of("cost", caption) == unit_of("time", caption) != "" else ""
    if not found and (unit := unit_of("cost", caption)) in ("m", "mi", "min", "h", "s"):
        if unit in ("m", "mi"):
            return "cost"
        return "time" if "(" in caption else ""
    return found[0] if len(found) == 1 else ""


def _hours(cells: Cells, row: Row, cell: Any) -> float:
    if (hours := 0.0 if cell in (0, "0") else clock_hours(cell)) is None:
        raise cells.sheet.error(f"the time is {cell}, among others such as 1:30.", row)
    return hours


def mirrored(values: Floats, name: str, quantity: str, reading: Reading) -> Floats | None:
    """Return the whole matrix, if one of its triangles has only blanks and zeros."""
    upper = np.triu(np.ones(values.shape, bool), 1)
    for half in (upper, upper.T):
        empty, other = values[half], values.T[half]
        if not (empty != 0).any(where=~np.isnan(empty)) and (other > 0).any():
            if quantity == "risk" and (empty == 0).any():
                if len(other) < 3 or 2 * (other > 0).sum() <= len(other):
                    return None  # a few arcs are risky, in one direction
                message = f"{name} has only zeros in one triangle, so each risk holds both ways."
                warnings.warn(message, stacklevel=2)
            reading.assumed.append(f"{name} is triangular, and holds both ways")
            return np.where(half, values.T, values)
    return None


class Matrix:
    """A grid's numbers. Its `quantity` is "" if nothing in the file says which they are."""

    def __init__(self, grid: Grid, reading: Reading, quantity: str = "") -> None:
        self.grid, self.reading, self.sheet = grid, reading, grid.sheet
        cells, self.captions = (
            Cells(grid.sheet, grid.rows, reading.decimal),
            [*grid.captions, grid.sheet.title],
        )
        signs = "%" in cells.all_text
        shown = not grid.sheet.delimiter and any(
            Percentage in set(map(type, r.cells)) for r in grid.rows
        )
        said = [
            quantity_in(caption) or ("risk" if in_percent(caption) else "")
            for caption in self.captions
        ]
        self.quantity = quantity or ("risk" if signs or shown else next(filter(None, said), ""))
        self.captions = [
            c
            for c, named in zip(self.captions, said, strict=True)
            if named in ("", self.quantity) or quantity
        ]
        last = grid.rows[-1].cells[min(grid.columns) :]
        if self.quantity != "risk" and any(clock_hours(cell) is not None for cell in last[:2]):
            self.quantity, self.captions = quantity or "time", ["(h)"]
            reading.assumed.append(f"{self.sheet.name} has times in hours and minutes")
            self.values = figures(cells, grid.columns, partial(_hours, cells), 0)
        elif self.quantity == "risk":
            percent = any(map(in_percent, self.captions))
            read = partial(cells.risk, in_percent=percent, signs_nearby=signs)
            self.values = figures(
                cells, grid.columns, read, 0 if signs or shown else 1, "e-2" if percent else ""
            )
        else:
            read = partial(cells.number, what=f"the {self.quantity or 'value'}")
            self.values = figures(cells, grid.columns, read, LARGEST_VALUE)
        self.largest = self.values.max(where=np.isfinite(self.values), initial=0)

    def layer(self, nodes: Nodes) -> Layer:
        """Return the matrix in the order of the nodes, once its quantity is known."""
        back = np.argsort(self.grid.nodes)
        values = self._completed(self.values)[np.ix_(back, back)]
        closed = (values == CLOSED) | ((values == 1) & (self.quantity == "risk"))
        barred, listed = values == NO_ROAD, np.isfinite(values) | closed
        values = np.where(np.isfinite(values), values, np.nan)
        if self.quantity != "risk":
            self._warn_of_zeros(values, nodes)
        unit = next(
            filter(None, (unit_of(self.quantity, caption) for caption in self.captions if caption)),
            "",
        )
        return Layer(
            self.sheet, {self.quantity: values}, {self.quantity: unit}, listed, barred, closed
        )

    def _completed(self, values: Floats) -> Floats:
        """Fill in the directions that are left out, unless a blank stands for no route."""
        upper = np.triu(np.ones(values.shape, bool), 1)
        name, blank = self.sheet.name, np.isnan(values)
        if (whole := mirrored(values, name, self.quantity, self.reading)) is not None:
            return whole
        if not np.array_equal(values, values.T, equal_nan=True):
            self._warn_of_corner()
        one_sided, both = blank & ~blank.T, upper & ~blank & ~blank.T
        if not one_sided.any():
            return values
        asymmetric, full = (values != values.T)[both].any(), both.sum() > one_sided.sum()
        if asymmetric and full and self.quantity != "risk":
            self.reading.assumed.append(f"a blank in {name} is no route in that direction")
            return np.where(one_sided, NO_ROAD, values)
        if asymmetric and full:
            return values
        if asymmetric or full:
            self._warn(
                "has blanks that take the opposite direction's value. For no route, write null."
            )
        else:
            self.reading.assumed.append(f"a blank in {name} takes the opposite direction's value")
        return np.where(one_sided, values.T, values)

    def _warn_of_corner(self) -> None:
        """Warn if the corner says that the two triangles are not what they are read as."""
        corner = next(iter(self.grid.captions), "")
        ends = [word for word in words(corner) if word in ("to", "destination", "from", "origin")]
        pivoted = any(key(row.cells[0]) == "origin" for row in self.sheet.top(HEADER_ROWS))
        if ends[:1] in (["to"], ["destination"]) and not pivoted:
            self._warn(f"has {corner!r} in its corner, but each row is read as an origin.")
        elif unit_in(corner, LENGTHS) and unit_in(corner, DURATIONS):
            self._warn(f"has {corner!r} in its corner, but is all read as {self.quantity}s.")

    def _warn_of_zeros(self, values: Floats, nodes: Nodes) -> None:
        """Warn of free arcs between nodes that are not in one place."""
        free = np.argwhere((values == 0) & ~np.eye(len(values), dtype=bool))
        for tail, head in free[:: 1 + len(free) // 200]:
            if not np.allclose(values[tail], values[head], rtol=0.05, equal_nan=True):
                self._warn(
                    f"has 0 from {nodes.labels[tail]} to {nodes.labels[head]}, and {len(free):,} "
                    "such zeros in all. They are free to drive. For no road, leave a cell blank."
                )
                return

    def _warn(self, message: str) -> None:
        warnings.warn(f"{self.sheet.name} {message}", stacklevel=2)
