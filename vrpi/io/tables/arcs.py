"""Arcs from a list with a row for each."""

from contextlib import suppress
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from vrpi.io.tables import links
from vrpi.io.tables.cells import NO_ROUTE, NOT_GIVEN
from vrpi.io.tables.headers import Header
from vrpi.io.tables.nodes import Nodes
from vrpi.io.tables.reading import Reading
from vrpi.io.tables.roles import ARCS, SHUT, affirms
from vrpi.io.tables.sheets import Row, Sheet
from vrpi.io.tables.table import Table
from vrpi.io.tables.words import key, text
from vrpi.model.errors import InputError, Unsettled
from vrpi.model.messages import Argument, Message
from vrpi.model.validation import Floats, suggestion

QUANTITIES = ("cost", "time", "risk")
CLOSURES = ("closed", "open", "status")


class Layer(NamedTuple):
    """What one table says of the arcs, in matrices over the nodes."""

    sheet: Sheet
    values: dict[str, Floats]  # of each quantity that it gives; NaN where it does not
    units: dict[str, str]
    listed: NDArray[np.bool_]
    barred: NDArray[np.bool_]  # no road, even where an unlisted arc is open
    closed: NDArray[np.bool_]  # a road with a risk of 1


def arc_table(found: Header, reading: Reading, quantity: str = "") -> Table:
    """Return the table. If it was given for one `quantity`, that is its only column of numbers."""
    table = Table(found, ARCS, reading)
    links.prefer_times(table)
    columns = table.columns
    if quantity:
        usable = [columns[name] for name in QUANTITIES if name in columns] + links.measures(table)
        if quantity not in columns and len(set(usable)) != 1:
            raise table.error(f"there is no column of {quantity}s. {table.found()}")
        chosen = columns[quantity] if quantity in columns else usable[0]
        table.columns = {k: i for k, i in columns.items() if k not in QUANTITIES} | {
            quantity: chosen
        }
    elif "time" in columns and columns.get("cost") == columns["time"] and table.fits["cost"] > 0:
        del columns["cost"]
    return table


def lists_closures(table: Table) -> bool:
    """Return whether a title says that the rows are closed roads, where no column tells."""
    titles = [table.sheet.title, *(cell for row in table.above for cell in row.cells)]
    said = any(affirms(title, SHUT | {"closure", "closures"}) for title in titles)
    return said and table.columns.keys().isdisjoint(CLOSURES)


def read_list(table: Table, nodes: Nodes) -> Layer:
    """Read the rows. One that has no opposite holds both ways, unless it is one-way."""
    table.refuse_misspelled("cost", "one way")
    links.drop_total(table)
    directions = links.directions(table)
    ends = [
        pair[::-1] if direction < 0 else pair
        for pair, direction in zip(links.ends(table), directions, strict=True)
    ]
    names = {key(cell) for pair in ends for cell in pair}
    known = nodes.best_key(names)

    def node(row: Row, cell: object) -> int:
        if key(cell) not in known.nodes:
            hint = suggestion(key(cell), known.nodes)
            cure = Message("If it is a junction, give the table as ", Argument("roads"), ".")
            error = table.error(f"{text(cell)!r} is not among the nodes.{hint} " + cure, row)
            alone = table.sheet.delimiter or hint or table.reading.given & {"arcs", *QUANTITIES}
            raise error if alone else Unsettled(Message(error), {"roads": table.sheet.title})
        return known.nodes[key(cell)]

    arcs = [(node(row, a), node(row, b)) for row, (a, b) in zip(table.rows, ends, strict=True)]
    nodes.use(known, names, table.sheet.name)
    size, risk = len(nodes), links.risks(table)
    if lists_closures(table) and table.columns.keys().isdisjoint(QUANTITIES):
        risk[:] = 1
        table.reading.assumed.append(f"every road in {table.sheet.name} is closed")
    elif lists_closures(table):
        table.warn("the title speaks of closed roads, but no column marks any. All are open.")
    risk[directions == links.NEITHER_WAY] = 1
    complete = len({arc for arc in arcs if arc[0] != arc[1]}) == size * (size - 1) and size > 2
    given: dict[tuple[int, int], tuple[Row, float, float, bool, float]] = {}
    for row, arc, arc_risk, way in zip(table.rows, arcs, risk, directions, strict=True):
        if arc[0] != arc[1]:
            cost, time = (
                np.nan if arc_risk == 1 else _amount(table, row, name, complete)
                for name in ("cost", "time")
            )
            entry = row, arc_risk, -1.0 if np.isnan(cost) else cost, abs(way) == 1, time
            if (earlier := given.setdefault(arc, entry))[1:4] != entry[1:4]:
                place = table.sheet.place(earlier[0])
                cure = Message("For parallel roads, give it as ", Argument("roads"), ".")
                raise table.error(f"this arc is listed differently at {place}. " + cure, row)
    if not given:
        raise table.error("no arcs follow this header. The file may be truncated.")
    values = {name: np.full((size, size), np.nan) for name in QUANTITIES}
    listed, barred = np.zeros((2, size, size), bool)
    for (tail, head), (_, arc_risk, cost, one_way, time) in given.items():
        alone = (head, tail) not in given
        barred[head, tail] = alone and one_way
        holds_both_ways = alone and not one_way
        for arc in [(tail, head), (head, tail)] if holds_both_ways else [(tail, head)]:
            listed[arc], values["risk"][arc], values["time"][arc] = True, arc_risk, time
            values["cost"][arc] = np.nan if cost < 0 else cost
    stated = {name: values[name] for name in QUANTITIES if name in table.columns}
    units = {name: links.unit_of(name, table.title(name)) for name in stated}
    return Layer(table.sheet, stated, units, listed, barred, values["risk"] == 1)


def _amount(table: Table, row: Row, name: str, complete: bool) -> float:
    """Read a cost or a time. In a `complete` list, as a router writes it, a blank is no route."""
    if name not in table.columns:
        return np.nan
    cell = table.cell(row, name)
    if key(cell) in NO_ROUTE or key(cell) in ("inf", "closed"):
        return np.inf
    if name == "time" and "cost" in table.columns:
        with suppress(InputError):  # times that are lacking get one warning
            return table.number(row, cell, "the time")
        return np.nan
    if complete and key(cell) in NOT_GIVEN and table.sheet.delimiter:
        table.reading.assumed.append(f"an empty {name} in {table.sheet.name} is no route")
        return np.inf
    return table.number(row, cell, f"the {name}")


def report_list(table: Table, part: str) -> None:
    """Enter a list in the account."""
    table.report(part, partial(links.doubt, table))


def node_columns(table: Table, nodes: Nodes) -> list[int]:
    """Return the columns in which most cells name a node."""

    def names_nodes(i: int) -> bool:
        names = set(map(key, table.sample(i)))
        return 2 * len(names & nodes.best_key(names).nodes.keys()) > len(names)

    return [i for i in range(len(table.titles)) if table.rows and names_nodes(i)]


def incomplete(table: Table, nodes: Nodes, needs_cost: bool) -> Unsettled:
    """Return one message on all that a list lacks, with a guess at the columns that give it."""
    missing = [end for end in ("from", "to") if end not in table.columns]
    named = [i for i in node_columns(table, nodes) if i in table.spare]
    keys = [nodes.best_key(set(map(key, table.sample(i)))) for i in named]
    ends = [i for i, naming in zip(named, keys, strict=True) if naming is keys[0]][: len(missing)]
    guesses = table.guess(missing, ends)
    if table.columns.keys().isdisjoint(("cost", "time")):
        spare = [i for i in links.measures(table) if i not in named]
        guesses |= table.guess(["cost"], spare)
        if needs_cost:
            missing.append("cost, since the nodes have no coordinates")
    matrix = " A matrix needs a row and a column for each node." if "from" in missing else ""
    message = f"the arcs are incomplete. {table.found()} Missing: {', '.join(missing)}.{matrix}"
    return table.unsettled(message, guesses)
