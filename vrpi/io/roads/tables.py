"""Roads from a table with a row for each. docs/roads.md lists its columns."""

import re
import warnings
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from vrpi.io.roads import gis
from vrpi.io.tables import links
from vrpi.io.tables.cells import NO_ROUTE
from vrpi.io.tables.headers import likeliest, with_ends
from vrpi.io.tables.reading import Reading
from vrpi.io.tables.roles import EXACT, ROADS, is_number, numbers
from vrpi.io.tables.sheets import Row, Sheet
from vrpi.io.tables.table import Table
from vrpi.io.tables.words import LENGTHS, key, text, unit_in
from vrpi.model.errors import InputError
from vrpi.model.roads import Roads, check_road_count
from vrpi.model.shapes import Shapes, fits_degrees
from vrpi.model.validation import Floats

SHAPE = (
    "A matrix is a table of arcs: give it as arcs=, or name its sheet arcs. Lines alone must be a "
    "layer, such as a GeoPackage."
)


def read_road_table(
    sheets: Sequence[Sheet],
    reading: Reading,
    crs: Any = None,
    places: Callable[[list[str]], Floats | None] = lambda _: None,
    geographic: bool | None = None,
) -> tuple[Roads, Sheet]:
    """Read the sheet that has the header. `places` gives the coordinates of named junctions."""
    table = _table(sheets, reading)
    rows, columns = table.rows, table.columns
    check_road_count(len(rows), table.sheet.name)
    if not rows:
        raise table.error("no roads follow this header. The file may be truncated.")
    labels, tail, head = _ends(table)
    risk = links.risks(table)
    two_way = np.array([not links.one_way(table, row) for row in rows])
    if columns.keys().isdisjoint(("one way", "two way")):
        _warn_of_opposites(table, tail, head, risk)
    guess, measures = table.guess(["cost"], links.measures(table)), _other_columns(table)
    _settle_times(table, measures, risk)
    own = {name: _amounts(table, name, risk) for name in ("cost", "time", "length")}
    unit = kilometers_in(table.title("length"))
    coords, shapes = places(labels), _shapes(table)
    if shapes is not None:
        coords, geographic = None, measured_in_degrees(shapes, own["length"], geographic)
    if crs is not None:
        if shapes is None:
            raise table.error("crs needs a column geometry.")
        crs, geographic = gis.system(None, crs, shapes.points, "the table"), True
        shapes = Shapes(gis.in_degrees(shapes.points, crs, "the table"), shapes.starts)
    lines = shapes or (None if coords is None else Shapes.straight(coords[tail], coords[head]))
    reading.measured(**{name: links.unit_of(name, table.title(name)) for name in ("cost", "time")})
    if own["cost"] is None and lines is None:
        fault = "the roads need a cost, unless every junction has a place."
        raise table.unsettled(f"{fault} {table.found()}", guess)
    if own["cost"] is None:
        reading.assumed.append("the roads' costs are their lengths on the map")
        reading.measured(cost="km" * bool(geographic))
    table.report("roads", partial(links.doubt, table))
    length = own["length"] if unit or not (lines and geographic) else None
    roads = Roads(
        tail,
        head,
        lines.lengths(bool(geographic)) if lines and own["cost"] is None else own["cost"],
        risk,
        two_way=two_way,
        time=own["time"],
        coords=coords,
        labels=labels,
        names=[text(table.cell(row, "name")) for row in rows] if "name" in columns else None,
        shapes=shapes,
        geographic=bool(lines and geographic),
        length=None if length is None else np.nan_to_num(length, posinf=0) * (unit or 1),
        crs=crs,
        columns=measures,
    )
    return roads, table.sheet


def require_few_lines(path: Path, spare: int = 1) -> None:
    """Refuse a text file with more lines than there may be roads, without holding it."""
    with path.open("rb") as file:
        chunks = iter(lambda: file.read(1 << 20).replace(b"\r", b""), b"")
        check_road_count(sum(c.count(b"\n") - c.count(b"\n\n") for c in chunks) - spare, path)


def kilometers_in(header: str) -> float | None:
    """Return the kilometers in the unit that a header names, if it names one."""
    return LENGTHS.get(unit_in(header, LENGTHS))


def measured_in_degrees(lines: Any, lengths: Any, otherwise: bool | None = None) -> bool:
    """Return whether coordinates are degrees: so read, they give the lengths in some usual unit."""
    if not fits_degrees(lines.points):
        return False
    measured = lines.lengths(True)
    if otherwise is not None or lengths is None or not measured.any():
        return bool(np.median(measured) < 50) if otherwise is None else otherwise
    ratio = np.median(lengths[measured > 0] / measured[measured > 0])
    return any(0.5 < ratio * unit < 2.5 for unit in LENGTHS.values())


def _table(sheets: Sequence[Sheet], reading: Reading) -> Table:
    found = with_ends(sheets, ROADS, reading) or likeliest(
        sheets, f"Roads need a header such as: from, to, cost, risk. {SHAPE}"
    )
    table = Table(found, ROADS, reading)
    if missing := [end for end in ("from", "to") if end not in table.columns]:
        named = (i for i in table.spare if not numbers(table.sample(i)) or table.counts_rows(i))
        guess = table.guess(missing, named)
        message = (
            f"the roads are incomplete. {table.found()} Missing: {', '.join(missing)}. {SHAPE}"
        )
        raise table.unsettled(message, guess)
    links.prefer_times(table)
    table.refuse_misspelled("cost", "one way", "closed")
    return table


def _ends(table: Table) -> tuple[list[str], Any, Any]:
    """Return the junctions' names as they were first written, and each road's tail and head."""
    index: dict[str, int] = {}
    labels: list[str] = []
    ends = []
    for name in (text(cell) for pair in links.ends(table) for cell in pair):
        ends.append(index.setdefault(key(name), len(index)))
        if len(labels) < len(index):
            labels.append(name)
    return labels, np.array(ends[::2]), np.array(ends[1::2])


def _amounts(table: Table, name: str, risk: Floats) -> Any:
    """Read a column that a closed road may leave blank."""

    def amount(row: Row, closed: bool) -> float:
        cell = table.cell(row, name)
        endless = key(cell) in ("inf", "closed", *NO_ROUTE) or (closed and not is_number(cell))
        return np.inf if endless else table.number(row, cell, f"the {name}")

    return np.array(list(map(amount, table.rows, risk == 1))) if name in table.columns else None


def _settle_times(table: Table, measures: dict[str, Floats], risk: Floats) -> None:
    """Let times stand in for costs. Beside costs, leave out times or lengths that have gaps."""
    columns = table.columns
    if "time" in columns and "cost" not in columns:
        columns["cost"] = columns["time"]
        table.reading.assumed.append("the times are the costs")
    for name in ("time", "length"):
        if table.fits.get(name, EXACT) > EXACT and columns[name] != columns.get("cost"):
            values = measures.get(table.typed(name))
            if values is None or not (values[risk < 1] >= 0).all():
                table.warn(
                    f"the {name}s are not used, since not every open road has a number there."
                )
                table.dismissed.add(columns.pop(name))


def _shapes(table: Table) -> Shapes | None:
    def line(row: Row) -> Any:
        cell = text(table.cell(row, "geometry"))
        inner = re.fullmatch(r"(?i)(?:multi)?linestring ?z? ?\(+([^()]*,[^()]*)\)+", cell)
        try:
            points = [point.split()[:2] for point in (inner[1] if inner else "").split(",")]
            return np.array(points, np.float64).reshape(len(points), 2)
        except ValueError:
            raise table.error("a geometry must be like LINESTRING (0 0, 3 4).", row) from None

    return Shapes.of(map(line, table.rows)) if "geometry" in table.columns else None


def _other_columns(table: Table) -> dict[str, Floats]:
    """Return the columns of numbers for `with_hazard`: all but those named exactly for a role."""
    found = {}
    exact = {i for name, i in table.columns.items() if table.fits[name] <= EXACT}
    for i, name in enumerate(map(text, table.header.cells)):
        if not name or i in exact:
            continue
        cells = [table.cell(row, i) for row in table.rows]
        try:
            pairs = zip(table.rows, cells, strict=True)
            found[name] = [np.nan if c == "" else table.number(r, c, name, -1e15) for r, c in pairs]
        except InputError as error:
            if i in links.measures(table):
                warnings.warn(f"{error} That column is not used.", stacklevel=2)
                table.dismissed.add(i)
    return {name: np.array(values) for name, values in found.items()}


def _warn_of_opposites(table: Table, tail: Any, head: Any, risk: Floats) -> None:
    """Warn if the rows look like the directions of roads, and those differ."""
    first: dict[tuple[int, int], int] = {}
    for k, ends in enumerate(zip(tail, head, strict=True)):
        back = first.get(ends[::-1], k)
        row, other = table.rows[k], table.rows[back]
        differ = risk[k] != risk[back] or table.cell(row, "cost") != table.cell(other, "cost")
        if differ and ends[0] != ends[1]:
            table.warn(
                f"this road and the one at {table.sheet.place(other)} join the same junctions, and "
                "are read as two roads that each go both ways. If they are directions, add a "
                "column one way.",
                row,
            )
            return
        first.setdefault(ends, k)
