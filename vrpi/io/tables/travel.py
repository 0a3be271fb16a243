"""The costs, times and risks of a network's arcs, from its lists and matrices."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from vrpi.io.tables import arcs, grids
from vrpi.io.tables.arcs import CLOSURES, QUANTITIES, Layer
from vrpi.io.tables.book import Workbook
from vrpi.io.tables.headers import likeliest, with_ends
from vrpi.io.tables.matrices import Matrix, quantity_in
from vrpi.io.tables.nodes import Nodes
from vrpi.io.tables.roles import ARCS, EXACT, says
from vrpi.io.tables.sheets import HEADER_ROWS, Sheet
from vrpi.io.tables.table import Table
from vrpi.io.tables.words import key
from vrpi.model.account import Source
from vrpi.model.errors import InputError
from vrpi.model.messages import Argument, Message
from vrpi.model.validation import Floats

TITLES = frozenset({"arcs", "roads", "road", "links", "edges", "matrix", "od"})
SHAPES = "Arcs need a header such as: from, to, cost, risk; or a square with a row for each node."
LIKE_PERCENT = 100  # numbers up to this could be risks


class Travel:
    """Gathers the layers. The first table that gives a quantity is the one that counts."""

    def __init__(self, nodes: Nodes, has_default: bool) -> None:
        self.nodes, self.reading = nodes, nodes.table.reading
        self.has_default = has_default  # whether an arc has a cost that no table gives
        self.priced = False  # whether a table gives the costs
        self.layers: list[Layer] = []
        self.lists: list[Table] = []
        self.given: set[str] = set()  # the quantities that the user named a table for

    def find(self, sheet: Sheet, quantity: str = "") -> Sequence[Table | Matrix]:
        """Return the list or the matrices that a sheet holds."""
        nodes, reading = self.nodes, self.reading
        header, found = with_ends([sheet], ARCS, reading), []
        if header is None or max(header.fits["from"], header.fits["to"]) > EXACT:
            found = grids.headed(sheet, nodes, True, header.position + 1 if header else HEADER_ROWS)
        if not found and header is not None:
            return [arcs.arc_table(header, reading, quantity)]
        found = found or grids.bare(sheet, nodes) or grids.headed(sheet, nodes, False)
        return [Matrix(grid, reading, quantity * (len(found) == 1)) for grid in found]

    def read_one(self, sheets: Sequence[Sheet], quantity: str = "") -> None:
        """Read the first of these sheets that holds arcs. One must."""
        ranked = sorted(sheets, key=lambda sheet: quantity_in(sheet.title) != quantity != "")
        found = (held for sheet in ranked if (held := self.find(sheet, quantity)))
        self._add_all(next(found, ()) or self._refuse(sheets))
        self.given |= {quantity}

    def read_all(self, book: Workbook, required: bool) -> None:
        """Read each sheet that holds arcs."""
        if first := book.take(book.named("arcs")[:1]):
            self.read_one(first)
            for sheet in book.sheets:  # beside that one, a faulty sheet is only left unread
                with suppress(InputError):
                    self._add_all(
                        found := [table for table in self.find(sheet) if self._is_meant(table)]
                    )
                    book.take(table.sheet for table in found)
            return
        found = [
            table for sheet in book.sheets for table in self.find(sheet) if self._is_meant(table)
        ]
        meant = [] if found else [sheet for sheet in book.sheets if self._seems_meant(sheet)]
        if not found and (meant or required):
            self._refuse(meant or book.sheets)
        self._add_all(found)
        book.take(table.sheet for table in found)

    def _add_all(self, found: Sequence[Table | Matrix]) -> None:
        """Add those that name their quantity, and then the others, the largest numbers first."""
        unnamed = [table for table in found if isinstance(table, Matrix) and not table.quantity]
        named = [table for table in found if table not in unnamed]
        for table in [*named, *sorted(unnamed, key=lambda matrix: -matrix.largest)]:
            self._add(table)

    def _is_meant(self, found: Table | Matrix) -> bool:
        """Return whether a from and a to are those of arcs, and not of a log or of shipments."""
        if isinstance(found, Matrix) or is_titled(found.sheet):
            return True
        if any(says(title, frozenset({"date"})) for title in found.titles):
            return False
        named = found.columns.get("from") in arcs.node_columns(found, self.nodes)
        return named and (
            not found.spare
            or arcs.lists_closures(found)
            or not found.columns.keys().isdisjoint({*QUANTITIES, *CLOSURES})
        )

    def _seems_meant(self, sheet: Sheet) -> bool:
        """Return whether most of a sheet's rows name two nodes, or its title is the only hope."""
        names, rows = self.nodes.keys[0].nodes.keys(), sheet.top(HEADER_ROWS)
        named = [{key(cell) for cell in row.cells if isinstance(cell, str)} & names for row in rows]
        if is_titled(sheet):
            return any(named) or not (self.has_default or self.layers)
        pairs = sum(len(row_names) > 1 for row_names in named)
        return 2 * pairs > len(rows) and with_ends([sheet], ARCS, self.reading) is None

    def _refuse(self, sheets: Sequence[Sheet]) -> Any:
        table = Table(likeliest(sheets, SHAPES), ARCS, self.reading)
        if len(set(map(key, table.header.cells)) & self.nodes.keys[0].nodes.keys()) > 1:
            raise table.error(f"the format is not recognized. {SHAPES}")
        raise arcs.incomplete(
            table, self.nodes, not self.has_default and not self._has("cost", "time")
        )

    def _has(self, *quantities: str) -> bool:
        return any(name in layer.values for layer in self.layers for name in quantities)

    def _add(self, found: Table | Matrix) -> None:
        sheet = found.sheet
        if isinstance(found, Matrix):
            found.quantity = found.quantity or self._guess(found)
            quantities = [found.quantity]
        elif not {"from", "to"} <= found.columns.keys():
            raise arcs.incomplete(found, self.nodes, False)
        else:
            for name in self.given & found.columns.keys():
                del found.columns[name]
            quantities = [name for name in QUANTITIES if name in found.columns]
        if taken := [name for name in quantities if self._has(name)]:
            other = next(layer.sheet.name for layer in self.layers if taken[0] in layer.values)
            if other == sheet.name:
                name = f"a second matrix in {sheet.name}"
                cure = Message("Write cost, time or risk in its corner.")
            else:
                name, example = sheet.name, Argument(taken[0], _address(sheet))
                cure = Message("To use it, name it as what it holds, as in ", example, ".")
            self.reading.unused.append(name)
            cause = f"{name} is not used, since another gives the {taken[0]}. "
            warnings.warn(cause + cure, stacklevel=2)
        elif isinstance(found, Matrix):
            self.layers.append(found.layer(self.nodes))
            self.reading.sources[found.quantity] = Source(sheet.name, ("a matrix",))
        else:
            self.layers.append(arcs.read_list(found, self.nodes))
            self.lists.append(found)

    def _guess(self, matrix: Matrix) -> str:
        """Choose the quantity of a matrix that does not name it, and say so."""
        has_cost = self.has_default or self._has("cost", "time")
        guess, other = ("risk", "cost") if matrix.largest <= 1 and has_cost else ("cost", "risk")
        name = matrix.sheet.name
        if self._has(guess):
            return guess
        if matrix.largest > (LIKE_PERCENT if has_cost else 1):
            self.reading.assumed.append(f"{name} holds costs, though it does not say")
        else:
            warnings.warn(
                Message(
                    f"{name} does not say whether it holds {guess}s or {other}s, and is read as "
                    f"{guess}s. Write cost, time or risk in its corner cell, or give it as ",
                    Argument(guess, _address(matrix.sheet)),
                    ".",
                ),
                stacklevel=2,
            )
        return guess

    def merged(self, default: Floats | None, missing: str) -> dict[str, Floats]:
        """Return the matrices. The table of costs says which arcs there are."""
        holders = {name: layer for layer in self.layers for name in layer.values}
        time_alone = "time" in holders and ("time" not in self.given or default is None)
        priced = holders.get("cost") or (holders["time"] if time_alone else None)
        main = priced or next(self._others(), None)
        for layer in self.layers:
            if layer is not main and not (layer.values or layer.closed.any() or layer.barred.any()):
                warnings.warn(
                    f"{layer.sheet.name} closes no road, and changes nothing.", stacklevel=2
                )
        shape = (len(self.nodes),) * 2
        is_open = main.listed.copy() if main and missing != "open" else np.ones(shape, bool)
        closed = np.zeros(shape, bool)
        for layer in self.layers:
            is_open &= ~layer.barred
            closed |= layer.closed & is_open
        np.fill_diagonal(is_open, False)
        quantity = "cost" if "cost" in holders else "time"
        cost = priced.values[quantity] if priced else np.full(shape, np.nan)
        if (
            default is None
            and (np.isnan(cost) & is_open & ~closed & (missing != "open" or not priced)).any()
        ):
            if self.lists:
                raise arcs.incomplete(self.lists[0], self.nodes, True)
            name = self.layers[0].sheet.name
            raise InputError(
                f"{name} holds risks, but nothing gives a cost: the nodes have no coordinates."
            )
        cost = np.where(np.isnan(cost), np.inf if default is None else default, cost)
        cost[~is_open] = np.inf
        risk = np.where(closed, 1.0, self._risks(holders.get("risk"), main, is_open & ~closed))
        found = {"cost": cost, "risk": risk}
        if priced:
            self.reading.measured(cost=priced.units[quantity])
        if "time" in holders and not (priced and quantity == "time"):
            found |= self._times(holders["time"], np.isinf(cost) | closed)
        for k, table in enumerate(self.lists):
            arcs.report_list(table, "other arcs" if k else "arcs")
        self.priced = priced is not None
        if priced and quantity == "time":
            self.reading.assumed.append("the times are the costs")
        return found

    def _others(self) -> Iterator[Layer]:
        """Yield the layers that were not given for one quantity, nor list only closures."""
        usable = (
            layer for layer in self.layers if layer.values or (layer.listed & ~layer.closed).any()
        )
        return (layer for layer in usable if not layer.values or layer.values.keys() - self.given)

    def _risks(self, layer: Layer | None, main: Layer | None, is_open: Any) -> Floats:
        if layer is None:
            return np.zeros(is_open.shape)
        risk = layer.values["risk"]
        if layer is not main and (unsaid := np.isnan(risk) & is_open).any():
            message = f"{layer.sheet.name} leaves out {unsaid.sum():,} arcs that have a cost."
            warnings.warn(f"{message} They are open, and without risk.", stacklevel=2)
        return np.nan_to_num(risk)

    def _times(self, layer: Layer, closed: Any) -> dict[str, Floats]:
        time = np.where(closed, np.inf, layer.values["time"])
        np.fill_diagonal(time, 0.0)
        if np.isnan(time).any():
            why = "since not every open arc has a number there"
            warnings.warn(f"{layer.sheet.name}: the times are not used, {why}.", stacklevel=2)
            return {}
        self.reading.measured(time=layer.units["time"])
        return {"time": time}


def is_titled(sheet: Sheet) -> bool:
    """Return whether a sheet's title says that it is about travel."""
    return says(sheet.title, TITLES) or (
        bool(quantity_in(sheet.title)) and not says(sheet.title, frozenset({"window", "windows"}))
    )


def _address(sheet: Sheet) -> str:
    """Return what names a sheet in an option."""
    return sheet.name if sheet.delimiter else sheet.title
