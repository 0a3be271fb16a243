"""Roads from a table with a row for each. docs/roads.md lists its columns."""

import re
import warnings
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from vrpi.io.cells import NO, PLAIN, YES, Table, heading, key, text
from vrpi.io.roads import gis
from vrpi.io.sheets import Row, Sheet
from vrpi.io.tables import ARC_COLUMNS, find_times, has_signs, headers, no_header, time_unit
from vrpi.model.errors import InputError
from vrpi.model.roads import Roads, check_road_count
from vrpi.model.shapes import Shapes, fits_degrees
from vrpi.model.validation import Floats

LENGTHS = ("km", "length", "distance", "length km", "distance km", "length m", "distance m")
ROAD_COLUMNS = ARC_COLUMNS | {
    "cost": (*ARC_COLUMNS["cost"][:4], *LENGTHS[3:], *ARC_COLUMNS["cost"][4:]),
    "two way": ("two way", "twoway"),
    "closed": ("closed", "blocked"),
    "name": ("name", "road", "road name", "street"),
    "time": ("time", "travel time"),
    "length": LENGTHS,
    "geometry": ("geometry", "wkt"),
}
KILOMETERS = {"km": 1.0, "m": 0.001, "meters": 0.001, "mi": 1.609344, "miles": 1.609344}
KILOMETERS |= {"ft": 0.0003048, "feet": 0.0003048}


def read_road_table(
    sheets: Iterable[Sheet],
    cost: str | None = None,
    crs: Any = None,
    decimal: str | None = None,
    places: Mapping[str, Floats] | None = None,
    geographic: bool | None = None,
    units: dict[str, str] | None = None,
) -> Roads:
    """Read the first sheet with a header. `places` are the junctions' coordinates, by `key`.

    `units` gets the unit of the times.
    """
    table = _table(sheets, cost, decimal)
    rows, columns = table.rows, table.columns
    check_road_count(len(rows), table.sheet.place.rpartition(",")[0])
    if not rows:
        raise table.error("no roads follow this header. The file may be truncated.")
    labels, tail, head = _ends(table)
    risk = _risks(table)
    two_way = np.array([not table.flag(row, "one way") for row in rows])
    if "two way" in columns:
        two_way &= [table.flag(row, "two way") for row in rows]
    elif "one way" not in columns:
        _warn_of_opposites(table, tail, head)
    own = {name: _amounts(table, name, risk) for name in ("cost", "time", "length")}
    unit = kilometers_in(text(table.cell(table.header, "length")))
    known = [(places or {}).get(key(label)) for label in labels]
    coords = None if any(place is None for place in known) else np.array(known)
    shapes = _shapes(table)
    if shapes is not None:
        coords, geographic = None, measured_in_degrees(shapes, own["length"], geographic)
    if crs is not None:
        if shapes is None:
            raise table.error("crs needs a column geometry.")
        crs, geographic = gis.system(None, crs, shapes.points, "the table"), True
        shapes = Shapes(gis.in_degrees(shapes.points, crs, "the table"), shapes.starts)
    lines = shapes or (None if coords is None else Shapes.straight(coords[tail], coords[head]))
    measures = _other_columns(table)
    if own["time"] is None and own["cost"] is not None:
        own["time"] = _other_times(table, measures, risk)
    if units is not None:
        units |= time_unit(table)
    if own["cost"] is None:
        hint = f" If one of {', '.join(measures)} is the cost, call it cost." * bool(measures)
        if lines is None:
            raise table.error(f"the roads need a cost, unless every junction has a place.{hint}")
        if hint:
            warnings.warn(f"The roads' costs are their lengths on the map.{hint}", stacklevel=2)
    length = own["length"] if unit or not (lines and geographic) else None
    return Roads(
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


def require_few_lines(path: Path, spare: int = 1) -> None:
    """Refuse a text file with more lines than there may be roads, without holding it."""
    with path.open("rb") as file:
        chunks = iter(lambda: file.read(1 << 20).replace(b"\r", b""), b"")
        check_road_count(sum(c.count(b"\n") - c.count(b"\n\n") for c in chunks) - spare, path)


def kilometers_in(header: str) -> float | None:
    """Return the kilometers in the unit that a header names, if it names one."""
    return next(
        (KILOMETERS[w] for w in re.findall(r"[a-z]+", header.lower()) if w in KILOMETERS), None
    )


def measured_in_degrees(lines: Any, lengths: Any, otherwise: bool | None = None) -> bool:
    """Return whether coordinates are degrees: so read, they give the lengths in some usual unit."""
    if not fits_degrees(lines.points):
        return False
    measured = lines.lengths(True)
    if otherwise is not None or lengths is None or not measured.any():
        return bool(np.median(measured) < 50) if otherwise is None else otherwise
    ratio = np.median(lengths[measured > 0] / measured[measured > 0])
    return any(0.5 < ratio * unit < 2.5 for unit in KILOMETERS.values())


def _table(sheets: Iterable[Sheet], cost: str | None, decimal: str | None) -> Table:
    seen = []
    for sheet in sheets:
        seen.append(sheet)
        for _, k, headings in headers([sheet]):
            if all(not headings.isdisjoint(ROAD_COLUMNS[end]) for end in ("from", "to")):
                if cost is not None and heading(cost) not in headings:
                    raise sheet.error(f"there is no column {cost!r}.", sheet.rows[k])
                chosen: dict[str, Any] = {} if cost is None else {"cost": (heading(cost),)}
                return Table(sheet, k, ROAD_COLUMNS | chosen, decimal)
    raise no_header(
        seen,
        "Roads need a header such as: from, to, cost, risk. A matrix is a table of arcs: give it "
        "as arcs=, or name its sheet arcs. Lines alone must be a layer, such as a GeoPackage.",
    )


def _ends(table: Table) -> tuple[list[str], Any, Any]:
    """Return the junctions' names as they were first written, and each road's tail and head."""
    index: dict[str, int] = {}
    labels: list[str] = []
    ends = []
    for row in table.rows:
        for end in ("from", "to"):
            if (name := text(table.cell(row, end))) == "":
                raise table.error(f"{end} is empty. Name a junction.", row)
            ends.append(index.setdefault(key(name), len(index)))
            if len(labels) < len(index):
                labels.append(name)
    return labels, np.array(ends[::2]), np.array(ends[1::2])


def _risks(table: Table) -> Floats:
    risk = np.array([table.flag(row, "closed") for row in table.rows], float)
    if "risk" in table.columns:
        cells = [table.cell(row, "risk") for row in table.rows]
        signs = has_signs([table.cell(table.header, "risk")]), has_signs(cells)
        for k in np.flatnonzero(risk == 0):
            risk[k] = table.risk(table.rows[k], cells[k], *signs)
    return risk


def _amounts(table: Table, name: str, risk: Floats) -> Any:
    """Read a column that a closed road may leave blank."""

    def amount(row: Row, closed: bool) -> float:
        cell = table.cell(row, name)
        endless = key(cell) in ("inf", "closed") or (closed and cell == "")
        return np.inf if endless else table.number(row, cell, f"the {name}")

    return np.array(list(map(amount, table.rows, risk == 1))) if name in table.columns else None


def _other_times(table: Table, measures: dict[str, Floats], risk: Floats) -> Any:
    """Return the times under a header such as hours, which also stay among the `measures`."""
    find_times(table)
    time = measures.get(text(table.cell(table.header, "time")))
    if time is not None and (time[risk < 1] >= 0).all():
        return np.where(time >= 0, time, np.inf)
    if table.columns.pop("time", None) is not None:
        message = "the times are not used, since not every open road has a number there."
        warnings.warn(str(table.error(message)), stacklevel=2)
    return None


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
    """Return the columns of numbers that have no meaning of their own, and warn of yes and no."""
    found = {}
    for i, name in enumerate(map(text, table.header.cells)):
        if not name or i in table.columns.values():
            continue
        cells = [table.cell(row, i) for row in table.rows]
        try:
            pairs = zip(table.rows, cells, strict=True)
            found[name] = [np.nan if c == "" else table.number(r, c, name, -1e15) for r, c in pairs]
        except InputError as error:
            if 2 * sum(map(bool, map(PLAIN.fullmatch, map(text, cells)))) >= len(cells):
                warnings.warn(f"{error} That column is not used.", stacklevel=2)
            elif set(map(key, cells)) <= YES | NO | {"open", "closed", "blocked"}:
                message = f"The roads' column {name!r} is not used. To close a road, write yes "
                warnings.warn(f"{message}in a column named closed.", stacklevel=2)
    return {name: np.array(values) for name, values in found.items()}


def _warn_of_opposites(table: Table, tail: Any, head: Any) -> None:
    """Warn if the rows look like the directions of roads, and those differ."""
    first: dict[tuple[int, int], Row] = {}
    for row, ends in zip(table.rows, zip(tail, head, strict=True), strict=True):
        back = first.get(ends[::-1]) if ends[0] != ends[1] else None
        if back and any(
            table.cell(row, c) != table.cell(back, c) for c in ("cost", "risk", "closed")
        ):
            message = (
                f"this road and the one at {back.number} join the same junctions, and are read as "
                "two roads that each go both ways. If they are directions, add a column one way."
            )
            warnings.warn(str(table.error(message, row)), stacklevel=2)
            return
        first.setdefault(ends, row)
