"""A network from a table of nodes and a table of arcs. docs/formats.md describes them."""

import difflib
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from vrpi.io.cells import Table, heading, key, text
from vrpi.io.sheets import Row, Sheet, csv_readings, frame_sheet, is_workbook, workbook_sheets
from vrpi.model.errors import InputError
from vrpi.model.network import check_size, distances
from vrpi.model.validation import Floats, choice

HEADER_ROWS = 30  # how far down the header may be
TOTALS = {"total", "totals", "grand total", "subtotal", "sum", "summe"}
NODE_COLUMNS = {
    "name": ("name", "node", "label", "place", "site", "location", "id", "village"),
    "x": ("x", "easting"),
    "y": ("y", "northing"),
    "latitude": ("latitude", "lat"),
    "longitude": ("longitude", "lon", "lng", "long"),
    "demand": ("demand",),
    "depot": ("depot", "is depot", "type", "kind", "role"),
    "service": ("service", "service time"),
}
ARC_COLUMNS = {
    "from": ("from", "origin", "source"),
    "to": ("to", "destination", "target"),
    "risk": ("risk",),
    "cost": ("cost", "distance", "length", "km", "travel time", "time"),
    "one way": ("one way", "oneway", "directed"),
}
TIMES = ("time", "travel time", "hours", "minutes", "duration")


class Entry(NamedTuple):
    """What the arcs table says of one direction. A missing cost is the distance."""

    row: Row
    tail: int
    head: int
    risk: float
    cost: float | None
    one_way: bool
    time: float | None = None


def read_tables(
    path: Path,
    sheets: dict[str, Sheet] | None,
    arcs: Any = None,
    encoding: str | None = None,
    **options: Any,
) -> dict[str, Any]:
    """Return the arguments of a `Network`, from CSV files or from the `sheets` of a workbook."""
    roads: Iterable[Sheet] | None = None
    if sheets is not None:
        places: Iterable[Sheet] = named(sheets, "nodes")
        if arcs is None and (others := named(sheets, "arcs", besides=next(iter(places), None))):
            roads = others
    else:
        places = csv_readings(path, encoding)
    if arcs is not None:
        if not isinstance(arcs, str | Path):
            raise InputError("arcs must be a path. For DataFrames, use Network.from_frames.")
        roads = sheets_of(arcs, ["arcs"], encoding)
    return _network_arguments(places, roads, **options)


def read_frames(nodes: Any, arcs: Any, missing: str) -> dict[str, Any]:
    """Return the arguments of a `Network`, from DataFrames."""
    roads = None if arcs is None else [frame_sheet("arcs", arcs)]
    return _network_arguments([frame_sheet("nodes", nodes)], roads, None, missing)


def sheets_of(source: Any, titles: Sequence[str], encoding: str | None = None) -> list[Sheet]:
    """Return what might be the table in a DataFrame, a CSV file, or a workbook's sheets."""
    if not isinstance(source, str | PathLike):
        return [frame_sheet(titles[0], source)]
    if not is_workbook(path := Path(source).expanduser()):
        return list(csv_readings(path, encoding))
    book = workbook_sheets(path)
    return named(book, next((title for title in titles if title in book), ""))


def named(sheets: dict[str, Sheet], name: str, besides: Sheet | None = None) -> list[Sheet]:
    """Return the sheet of that name or, without one, all that might be it."""
    others = [sheet for sheet in sheets.values() if sheet.rows and sheet is not besides]
    return [sheets[name]] if name in sheets else others


def _network_arguments(
    places: Iterable[Sheet],
    roads: Iterable[Sheet] | None,
    decimal: str | None = None,
    missing: str = "closed",
) -> dict[str, Any]:
    """Return the arguments of a `Network`, from the first of each kind of sheet with a header."""
    choice("meaning of a missing arc", missing, ("closed", "open"))
    if decimal is not None:
        choice("decimal mark", decimal, (".", ","))
    arguments = read_nodes(node_table(list(places), decimal))
    coords = arguments["coords"]
    if roads is None:
        arguments["units"] |= {"time": "km"} if arguments["geographic"] else {}
        if coords is None:
            raise InputError(
                "The nodes have no x and y, or latitude and longitude, and there are no arcs."
            )
        return arguments
    index = {key(label): node for node, label in enumerate(arguments["labels"])}
    table, entries = _arc_table(list(roads), index, decimal)
    shape = len(index), len(index)
    cost = np.full(shape, np.inf) if coords is None else distances(coords, arguments["geographic"])
    risk, is_open, time = np.zeros(shape), np.full(shape, missing == "open"), np.full(shape, np.nan)
    given: dict[tuple[int, int], Entry] = {}
    for entry in entries:
        earlier = given.setdefault((entry.tail, entry.head), entry)
        if earlier[3:6] != entry[3:6]:
            raise table.error(f"this arc is listed differently at {earlier.row.number}.", entry.row)
        if entry.cost is None and coords is None and entry.risk < 1:
            raise table.error("the arc needs a cost, as the nodes have no coordinates.", entry.row)
    if not given:
        raise table.error("no arcs follow this header. The file may be truncated.")
    for (tail, head), entry in given.items():
        both_ways = (head, tail) not in given and not entry.one_way
        is_open[head, tail] = (head, tail) in given or both_ways
        for arc in [(tail, head)] + [(head, tail)] * both_ways:
            is_open[arc], risk[arc] = True, entry.risk
            cost[arc] = cost[arc] if entry.cost is None else entry.cost
            time[arc] = np.nan if entry.time is None else entry.time
    arguments |= {"cost": np.where(is_open, cost, np.inf), "risk": risk}
    arguments["units"] |= time_unit(table)
    return arguments | _times(table, time, np.isinf(arguments["cost"]) | (risk == 1))


def _times(table: Table, time: Floats, closed: Any) -> dict[str, Floats]:
    """Return the times of a list that has a column of them beside its costs, if none is lacking."""
    if table.columns.get("time", -1) in (-1, table.columns.get("cost")):
        return {}
    time[closed] = np.inf
    np.fill_diagonal(time, 0.0)
    if np.isnan(time).any():
        message = "the times are not used, since not every open arc has a number there."
        warnings.warn(str(table.error(message)), stacklevel=2)
    return {} if np.isnan(time).any() else {"time": time}


def time_unit(table: Table) -> dict[str, str]:
    """Return the unit in which a table of arcs or roads gives durations, if its header says."""
    column = "time" if "time" in table.columns else "cost"
    units = table.units(column)
    return {"time": units[column]} if units else {}


def find_times(table: Table) -> None:
    """Note the column of times, if there is one."""
    headings = list(map(heading, table.header.cells))
    if (found := next((name for name in TIMES if name in headings), None)) is not None:
        table.columns.setdefault("time", headings.index(found))


def headers(sheets: list[Sheet]) -> Iterator[tuple[Sheet, int, set[str]]]:
    """Yield each row that could be a header: its sheet, its index and its headings."""
    for sheet in sheets:
        for k, row in enumerate(sheet.rows[:HEADER_ROWS]):
            yield sheet, k, {heading(cell) for cell in row.cells}


def no_header(sheets: list[Sheet], wanted: str) -> InputError:
    """Return the error for sheets without the `wanted` header."""
    if not sheets or not sheets[0].rows:
        name = sheets[0].place.rpartition(",")[0] if sheets else "The workbook"
        return InputError(f"{name} is empty.")
    return sheets[0].error(f"the format is not recognized. {wanted}", sheets[0].rows[0])


def node_table(sheets: list[Sheet], decimal: str | None, columns: Any = NODE_COLUMNS) -> Table:
    """Return the table under the row that is most like a header of nodes."""

    def score(headings: set[str]) -> int:
        return sum(not headings.isdisjoint(names) for names in NODE_COLUMNS.values())

    best = max(headers(sheets), key=lambda found: score(found[2]), default=None)
    if best is None or score(best[2]) < 2:
        raise no_header(
            sheets,
            "A table of nodes has a header such as: name, x, y, demand, depot. A DIMACS file "
            "begins with two numbers, a Cordeau file with four, and a VRPLIB file with keywords.",
        )
    table = Table(best[0], best[1], columns, decimal)
    needed = ["name", "demand", "depot"]
    for pair in (("x", "y"), ("latitude", "longitude")):
        needed += pair if table.columns.keys() & pair else ()
    for name in needed:
        if name not in table.columns:
            raise table.error(f"the header has no column {name!r}. Add one.")
    if {"x", "latitude"} <= table.columns.keys():
        raise table.error("give x and y, or latitude and longitude, not both.")
    return table


def read_nodes(table: Table) -> dict[str, Any]:
    """Return the arguments of a `Network` that its nodes give, with the depots first."""
    seen: dict[str, str] = {}
    check_size(max(1, len(table.rows)))
    for row in table.rows:
        name = table.cell(row, "name")
        if name == "":
            raise table.error("the node has no name.", row)
        if heading(name) in TOTALS:
            raise table.error(
                "this looks like a row of totals. Remove it, or rename the node.", row
            )
        if key(name) in seen:
            raise table.error(f"the name {text(name)!r} is a duplicate of {seen[key(name)]}.", row)
        seen[key(name)] = f"{table.sheet.place.split()[-1]} {row.number}"
    depots = [row for row in table.rows if table.flag(row, "depot")]
    if not depots:
        raise table.error("no node is a depot. Write yes in the depot column for one.")
    for row in depots:
        if (cell := table.cell(row, "demand")) != "" and table.number(row, cell, "demand"):
            raise table.error("a depot cannot have a demand. Write 0, or add a separate node.", row)
    rows = depots + [row for row in table.rows if not table.flag(row, "depot")]

    def column(name: str, limit: float = 0, skip: int = 0) -> list[float]:
        bounds = {"low": -limit, "high": limit} if limit else {}
        values = [table.number(row, table.cell(row, name), name, **bounds) for row in rows[skip:]]
        return [0.0] * skip + values

    geographic, coords = "latitude" in table.columns, None
    if geographic:
        coords = np.column_stack([column("longitude", 180), column("latitude", 90)])
    elif "x" in table.columns:
        coords = np.column_stack([column("x", 1e15), column("y", 1e15)])
    return {
        "labels": [text(table.cell(row, "name")) for row in rows],
        "depots": len(depots),
        "demand": column("demand", skip=len(depots)),
        "service": column("service", skip=len(depots)) if "service" in table.columns else None,
        "coords": coords,
        "geographic": geographic,
        "units": table.units("demand", "service"),
    }


def _arc_table(
    sheets: list[Sheet], index: dict[str, int], decimal: str | None
) -> tuple[Table, Iterator[Entry]]:
    for sheet, k, headings in headers(sheets):
        if all(not headings.isdisjoint(ARC_COLUMNS[end]) for end in ("from", "to")):
            table = Table(sheet, k, ARC_COLUMNS, decimal)
            find_times(table)
            return table, _arc_list(table, index)
    for sheet, k, _ in headers(sheets):
        if 2 * sum(key(cell) in index for cell in sheet.rows[k].cells) > len(index):
            table = Table(sheet, k, {}, decimal)
            return table, _arc_matrix(table, index)
    raise no_header(
        sheets, "Arcs need a header such as: from, to, risk, cost; or the node names, for a matrix."
    )


def _node(table: Table, row: Row, cell: Any, index: dict[str, int]) -> int:
    if key(cell) not in index:
        close = difflib.get_close_matches(key(cell), index, 1)
        hint = f" Did you mean {close[0]!r}?" if close else ""
        raise table.error(f"{text(cell)!r} is not among the nodes.{hint}", row)
    return index[key(cell)]


def has_signs(cells: Iterable[Any]) -> bool:
    """Return whether any cell has a percent sign."""
    return any(isinstance(cell, str) and "%" in cell for cell in cells)


def _arc_list(table: Table, index: dict[str, int]) -> Iterator[Entry]:
    if "risk" not in table.columns:
        raise table.error("the header has no column 'risk'. Add one; 0 is safe.")
    in_percent = has_signs([table.cell(table.header, "risk")])
    signs = has_signs(table.cell(row, "risk") for row in table.rows)
    for row in table.rows:
        tail, head = (_node(table, row, table.cell(row, end), index) for end in ("from", "to"))
        risk, cost = table.risk(row, table.cell(row, "risk"), in_percent, signs), None
        if "cost" in table.columns and risk < 1:
            cell = table.cell(row, "cost")
            cost = np.inf if key(cell) == "inf" else table.number(row, cell, "the cost")
        time = None
        if "time" in table.columns:
            with suppress(InputError):  # `_times` warns of it
                time = table.number(row, table.cell(row, "time"), "the time")
        if tail != head:
            yield Entry(row, tail, head, risk, cost, table.flag(row, "one way"), time)


def _arc_matrix(table: Table, index: dict[str, int]) -> Iterator[Entry]:
    """Read a matrix of risks, or of costs if its corner says so. A blank cell lists nothing."""
    cells = table.header.cells
    first = next(i for i, cell in enumerate(cells) if key(cell) in index)
    if first == 0:
        raise table.error("a matrix needs the node names down its first column too.")
    named = (i for i in range(first, len(cells)) if cells[i] != "")
    columns = {i: _node(table, table.header, cells[i], index) for i in named}
    tails = [_node(table, row, table.cell(row, first - 1), index) for row in table.rows]
    if not sorted(columns.values()) == sorted(tails) == sorted(index.values()):
        raise table.error(
            f"a matrix needs one row and one column for each of the {len(index)} nodes. This "
            f"has {len(tails)} and {len(columns)}: is one repeated, or the file truncated?"
        )
    corner = cells[first - 1]
    costs, in_percent = heading(corner) in ARC_COLUMNS["cost"], has_signs([corner])
    signs = has_signs(cell for row in table.rows for cell in row.cells[first:])
    for row, tail in zip(table.rows, tails, strict=True):
        for i, head in columns.items():
            if head != tail and (cell := table.cell(row, i)) != "":
                if costs and key(cell) not in ("closed", "inf"):
                    yield Entry(row, tail, head, 0.0, table.number(row, cell, "the cost"), False)
                else:
                    risk = 1.0 if costs else table.risk(row, cell, in_percent, signs)
                    yield Entry(row, tail, head, risk, None, False)
