"""What a list of arcs and a table of roads share: closures, directions, units, spare columns."""

from typing import Any

import numpy as np

from vrpi.io.tables.cells import has_signs
from vrpi.io.tables.roles import LOOSE, OPEN, SHUT, YES, affirms, flags, says
from vrpi.io.tables.sheets import Row
from vrpi.io.tables.table import Table
from vrpi.io.tables.words import DURATIONS, LENGTHS, MONEY, heading, in_percent, key, text, unit_in
from vrpi.model.validation import Floats, some

COORDINATES = frozenset({"lat", "lon", "lng", "long", "latitude", "longitude", "x", "y"})
DIRECTIONS = frozenset({"direction", "directions", "dir", "oneway", "sens", "sentido"})


def risks(table: Table) -> Floats:
    """Return each row's risk, which is 1 if any column says that it is closed."""
    risk = np.zeros(len(table.rows))
    for column in ("closed", "open", "status"):
        if column in table.columns:
            risk = np.maximum(risk, _closed(table, column))
    if "risk" not in table.columns:
        table.refuse_misspelled("risk")
        return risk
    cells = [table.cell(row, "risk") for row in table.rows]
    signs = in_percent(table.title("risk")), has_signs(cells)
    for k in np.flatnonzero(risk == 0):
        risk[k] = table.risk(table.rows[k], cells[k], *signs)
    return risk


def _closed(table: Table, column: str) -> list[bool]:
    """Read yes and no, or words such as blocked. Other words leave a road open, with a warning."""
    said = {key(table.cell(row, column)): row for row in reversed(table.rows)}
    shut: dict[str, bool] = {}
    for word, row in said.items():
        if affirms(word, SHUT) != affirms(word, OPEN):
            shut[word] = says(word, SHUT)
        elif word in ("not passable", "not open", "not accessible", "no access"):
            shut[word] = True
        elif column == "closed" or (column == "open" and word):
            shut[word] = table.flag(row, column) == (column == "closed")
    unclear = [word for word in said if word not in shut and (word or said.keys() & YES)]
    if unclear:
        table.warn(
            f"where {table.typed(column)!r} is {some([repr(word) for word in unclear[::-1]])}, the "
            "road is taken to be open. To close it, write closed.",
            said[unclear[-1]],
        )
    return [shut.get(key(table.cell(row, column)), False) for row in table.rows]


def prefer_times(table: Table) -> None:
    """Give up a column that only some of its words make the cost, if there are times."""
    if "time" in table.columns and table.fits.get("cost", 0) == LOOSE:
        del table.columns["cost"]


def _direction(table: Table, row: Row) -> int:
    """Return 1 for one way, -1 for the opposite way, and 0 for both."""
    word = key(table.cell(row, "one way"))
    if word in ("-1", "b", "both") or (word in ("f", "t") and table.has("one way", "b")):
        return {"-1": -1, "t": -1, "f": 1}.get(word, 0)  # as OpenStreetMap and Geofabrik write it
    return int(table.flag(row, "one way"))


def one_way(table: Table, row: Row) -> bool:
    """Return whether a row holds in one direction only."""
    barred = "two way" in table.columns and not table.flag(row, "two way")
    return barred or _direction(table, row) != 0


def ends(table: Table) -> list[tuple[Any, Any]]:
    """Return each row's from and to. In Excel, a merged cell gives its from to the rows below."""
    found: list[tuple[Any, Any]] = []
    for row in table.rows:
        tail, head = table.cell(row, "from"), table.cell(row, "to")
        if tail == "" and found and not table.sheet.delimiter:
            tail = found[-1][0]
            table.reading.assumed.append(f"a blank from in {table.sheet.name} is the one above it")
        if "" in (tail, head):
            raise table.error(f"{'to' if tail != '' else 'from'} is empty. Name a place.", row)
        found.append((tail, head))
    pairs = zip(table.rows, found, strict=True)
    return [(b, a) if _direction(table, row) < 0 else (a, b) for row, (a, b) in pairs]


def unit_of(quantity: str, header: Any) -> str:
    """Return the unit of a cost or a time."""
    if quantity == "time":
        return unit_in(header, DURATIONS)
    return unit_in(header, LENGTHS, DURATIONS, other=MONEY) if quantity == "cost" else ""


def measures(table: Table) -> list[int]:
    """Return the spare columns of numbers but ids and coordinates, the likeliest costs first."""
    titles = table.titles
    found = [
        i
        for i in table.spare_figures
        if unit_in(titles[i], LENGTHS) or not says(titles[i], COORDINATES)
    ]
    return sorted(found, key=lambda i: (not unit_in(titles[i], LENGTHS), "speed" in key(titles[i])))


def doubt(table: Table, i: int) -> str:
    """Say why a spare column of arcs or roads might matter."""
    cells, name = table.sample(i), table.typed(i)
    if flags(cells) and not table.counts_rows(i):
        closed, opened = ({role: name} for role in ("closed", "open"))
        return (
            f"If a yes there closes a road, pass columns={closed}; if a no does, columns={opened}."
        )
    if says(name, DIRECTIONS) or any(heading(cell) in ("one way", "oneway") for cell in cells):
        return "For a road that goes one way, write yes in a column named one way."
    if rival := table.rival_of(i):
        return rival
    if i in measures(table):
        role = "risk" if "risk" in name.lower() else "cost"
        if role == "cost" and not table.columns.keys().isdisjoint(("cost", "time")):
            return "If it is the cost, time or risk, say so with columns=."
        return f"If it is the {role}, pass columns={ {role: name} }."
    if any(says(text(cell), SHUT) for cell in cells):
        return "It speaks of closed roads. To close one, write yes in a column named closed."
    return ""
