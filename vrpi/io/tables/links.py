"""What a list of arcs and a table of roads share: closures, directions, units, spare columns."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from vrpi.io.tables.cells import has_signs
from vrpi.io.tables.reading import leaving_out
from vrpi.io.tables.roles import (
    DIRECTIONS,
    LOOSE,
    NO,
    OPEN,
    SHUT,
    YES,
    affirms,
    flags,
    is_number,
    says,
    word_set,
)
from vrpi.io.tables.table import TOTALS, Table
from vrpi.io.tables.words import (
    DURATIONS,
    LENGTHS,
    MONEY,
    heading,
    in_percent,
    key,
    text,
    unit_in,
    words,
)
from vrpi.model.messages import Argument, Message
from vrpi.model.validation import Floats, some

COORDINATES = frozenset({"lat", "lon", "lng", "long", "latitude", "longitude", "x", "y"})
DIRECTION_TITLES = word_set("direction directions directionality dir trafdir oneway sens sentido")
# Any other word beside "open" may be a condition, as in "open to motorcycles".
PLAINLY_OPEN = OPEN | word_set("road is fully now to for all traffic vehicles trucks condition")
COMPASS = word_set("n s e w ne nw se sw") | {""}  # as in the name of a street
CLOSURE_TITLES = SHUT | word_set("closure closures blockage passable passability")
NOT_OPEN = ("not passable", "not open", "not accessible", "no access")
NEITHER_WAY = 2  # a direction, beside those of `DIRECTIONS`


def risks(table: Table) -> Floats:
    """Return each row's risk, which is 1 if any column says that it is closed."""
    risk = np.zeros(len(table.rows))
    for column in ("closed", "open", "status"):
        if column in table.columns:
            risk = np.maximum(risk, _closed(table, column))
    if "risk" not in table.columns:
        table.refuse_misspelled("risk")
        return risk
    cells = table.cells("risk")
    signs = in_percent(table.title("risk")), has_signs(cells)
    for k in np.flatnonzero(risk == 0):
        if (
            cells[k] != "" or not table.sheet.has_optional_cells
        ):  # a map leaves the safe roads blank
            risk[k] = table.risk(table.rows[k], cells[k], *signs)
    return risk


def _closed(table: Table, column: str) -> list[bool]:
    """Read yes and no, or words such as blocked. Other words leave a road open, with a warning."""
    cells = list(map(key, table.cells(column)))
    said = dict(zip(cells[::-1], table.rows[::-1], strict=True))  # the first row of each word
    shut: dict[str, bool] = {}
    may_mean_otherwise = not table.sheet.has_purposeful_columns  # as a map's "state" may
    for word, row in said.items():
        is_open = affirms(word, OPEN)
        if (affirms(word, SHUT) and not is_open) or heading(word) in NOT_OPEN:
            shut[word] = True
        elif is_open and PLAINLY_OPEN.issuperset(words(word)):
            shut[word] = False
        elif word in ("t", "f") and column != "status":  # as PostgreSQL writes true and false
            shut[word] = (word == "t") == (column == "closed")
        elif is_open or (may_mean_otherwise and word not in YES | NO):
            continue
        elif column == "closed" or (column == "open" and word):
            shut[word] = table.flag(row, column) == (column == "closed")
    unclear = [word for word in said if word not in shut and (word or said.keys() & YES)]
    is_a_province = may_mean_otherwise and heading(table.typed(column)) == "state" and not shut
    if unclear and not is_a_province:
        table.warn(
            f"where {table.typed(column)!r} is {some([repr(word) for word in unclear[::-1]])}, the "
            "road is taken to be open. To close it, write closed.",
            said[unclear[-1]],
        )
    return [shut.get(word, False) for word in cells]


def prefer_times(table: Table) -> None:
    """Give up a column that only some of its words make the cost, if there are times."""
    if "time" in table.columns and table.fits.get("cost", 0) == LOOSE:
        del table.columns["cost"]


def directions(table: Table) -> NDArray[np.int64]:
    """Return for each row 0 if it holds both ways, 1 or -1 if only one way, or `NEITHER_WAY`."""
    found = np.zeros(len(table.rows), np.int64)
    for column in ("one way", "direction"):
        if column in table.columns:
            found = np.where(found == 0, _coded_directions(table, column), found)
    if "two way" in table.columns:
        for k, row in enumerate(table.rows):
            unsaid = table.sheet.has_optional_cells and table.cell(row, "two way") == ""
            if found[k] == 0 and not (unsaid or table.flag(row, "two way")):
                found[k] = 1
    return found


def _coded_directions(table: Table, column: str) -> list[int]:
    cells, name = list(map(key, table.cells(column))), table.typed(column)
    said, meanings = set(cells), dict(DIRECTIONS)
    is_coded = bool(said & {"ft", "tf", "b"})
    if is_coded and "n" in said and "y" not in said:  # it stands for neither, and not for no
        meanings["n"] = NEITHER_WAY
        table.reading.assumed.append(f"N under {name!r} closes a road in both directions")
    if not is_coded and said & {"f", "t"}:
        table.warn(
            f"under {name!r}, F is read as one-way forward, and T as one-way backward. If they "
            "mean false and true, write no and yes."
        )
    for row, word in zip(table.rows, cells, strict=True):
        if word not in meanings:
            fault = f"{name} must be yes or no, or a code such as -1, FT or TF, not {word!r}."
            cure = Message(" To leave that column out, pass ", leaving_out(name), ".")
            raise table.error(fault + cure, row)
    return [meanings[word] for word in cells]


def drop_total(table: Table) -> None:
    """Leave out a last row of totals, if it lacks an end and its cost adds up."""
    if len(table.rows) < 2 or "" not in (table.cell(table.rows[-1], end) for end in ("from", "to")):
        return
    *others, last = table.rows
    if heading(next(cell for cell in last.cells if cell != "")) not in TOTALS:
        return
    if is_number(cell := table.cell(last, "cost")):
        costs = ((row, table.cell(row, "cost")) for row in others)
        added = sum(table.number(row, cost, "the cost") for row, cost in costs if is_number(cost))
        if abs(table.number(last, cell, "the total") - added) > 0.005 * added:
            doubt = "this looks like a row of totals, but is not the sum of the costs."
            raise table.error(f"{doubt} Is a row missing? If not, remove it.", last)
    table.note_total(table.rows.pop())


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
    return found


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
        closed, opened = (Argument("columns", {role: name}) for role in ("closed", "open"))
        return Message(
            "If a yes there closes a road, pass ", closed, "; if a no does, ", opened, "."
        )
    is_direction = says(name, DIRECTION_TITLES) and not COMPASS.issuperset(map(key, cells))
    if is_direction or any(heading(cell) in ("one way", "oneway") for cell in cells):
        return "For a road that goes one way, write yes in a column named one way."
    if rival := table.rival_of(i):
        return rival
    if "depth" in words(name) and "risk" in table.columns:
        return ""  # the risks are given, and the account lists the depths that they came from
    if i in measures(table):
        role = "risk" if "risk" in name.lower() else "cost"
        columns = Argument("columns")
        if role == "cost" and not table.sheet.has_purposeful_columns:
            return Message(
                "If it is the cost, time or risk, or a hazard, say so with ", columns, "."
            )
        if role == "cost" and not table.columns.keys().isdisjoint(("cost", "time")):
            return Message("If it is the cost, time or risk, say so with ", columns, ".")
        return Message(f"If it is the {role}, pass ", Argument("columns", {role: name}), ".")
    said = set(map(text, table.cells(i)))
    if says(name, CLOSURE_TITLES) or any(
        says(cell, SHUT) or heading(cell) in NOT_OPEN for cell in said
    ):
        return "It speaks of closed roads. To close one, write yes in a column named closed."
    return ""
