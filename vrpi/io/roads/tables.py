"""Roads from a table with a row for each. docs/roads.md lists its columns."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from vrpi.io.roads import columns, gis
from vrpi.io.roads.attributes import Attributes, assemble
from vrpi.io.roads.junctions import drawn_backward, warn_of_unjoined_names
from vrpi.io.roads.tagged import read_tags
from vrpi.io.roads.tags import Rules, advise_keeping, keeping, tally
from vrpi.io.tables import links
from vrpi.io.tables.headers import likeliest, with_ends
from vrpi.io.tables.reading import Reading
from vrpi.io.tables.roles import ROADS, numbers
from vrpi.io.tables.sheets import Row, Sheet
from vrpi.io.tables.table import Table
from vrpi.io.tables.words import LENGTHS, key, text
from vrpi.model.messages import Argument, Message
from vrpi.model.roads import Roads, check_road_count
from vrpi.model.shapes import Integers, Shapes, fits_degrees
from vrpi.model.validation import Floats

SHAPE = Message(
    "A matrix is a table of arcs: give it as ",
    Argument("arcs"),
    ", or name its sheet arcs. Lines alone must be a layer, such as a GeoPackage.",
)


def read_road_table(
    sheets: Sequence[Sheet],
    reading: Reading,
    rules: Rules,
    crs: Any = None,
    places: Callable[[list[str]], Floats | None] = lambda _: None,
    geographic: bool | None = None,
) -> tuple[Roads, Sheet]:
    """Read the sheet that has the header. `places` gives the coordinates of named junctions."""
    table = _table(sheets, reading)
    guess = table.guess(["cost"], links.measures(table))
    ends = links.ends(table)
    attributes, used = _attributes(table, rules)
    labels, tail, head = _junctions(ends, attributes.direction)
    if table.columns.keys().isdisjoint(("one way", "two way", "direction", "reverse cost")):
        _warn_of_opposites(table, tail, head, attributes.risk)
    coords, shapes = places(labels), _shapes(table)
    if shapes is not None:
        coords, geographic = None, measured_in_degrees(shapes, attributes.length, geographic)
        shapes = shapes.take(slice(None), drawn_backward(shapes, tail, head))
    if crs is not None:
        if shapes is None:
            raise table.error("crs needs a column geometry.")
        crs, geographic = gis.system(None, crs, shapes.points, "the table"), True
        shapes = Shapes(gis.in_degrees(shapes.points, crs, "the table"), shapes.starts)
    lines = shapes or (None if coords is None else Shapes.straight(coords[tail], coords[head]))
    geographic = bool(lines and geographic)
    if attributes.cost is None:
        if lines is None:
            fault = "the roads need a cost, unless every junction has a place."
            raise table.unsettled(f"{fault} {table.found()}", guess)
        attributes.cost = lines.lengths(geographic)
        reading.assumed.append("the roads' costs are their lengths on the map")
        reading.measured(cost="km" if geographic else "")
    unit = columns.kilometers_in(table.title("length"))
    if geographic and not unit:  # a length without a unit is better measured on the globe
        attributes.length = None
    elif attributes.length is not None:
        attributes.length = np.nan_to_num(attributes.length, posinf=0) * (unit or 1)
    columns.report(table, used)
    arguments = {"coords": coords, "labels": labels, "geographic": geographic, "crs": crs}
    roads = assemble(attributes, tail, head, shapes, table.sheet.name, **arguments)
    if shapes is not None:
        warn_of_unjoined_names(roads, table.sheet.name)
    return roads, table.sheet


def require_few_lines(path: Path, spare: int = 1) -> None:
    """Refuse a text file with more lines than there may be roads, without holding it."""
    with path.open("rb") as file:
        chunks = iter(lambda: file.read(1 << 20).replace(b"\r", b""), b"")
        check_road_count(sum(c.count(b"\n") - c.count(b"\n\n") for c in chunks) - spare, path)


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
        sheets, "Roads need a header such as: from, to, cost, risk. " + SHAPE
    )
    table = Table(found, ROADS, reading)
    if missing := [end for end in ("from", "to") if end not in table.columns]:
        named = (i for i in table.spare if not numbers(table.sample(i)) or table.counts_rows(i))
        guess = table.guess(missing, named)
        message = (
            f"the roads are incomplete. {table.found()} Missing: {', '.join(missing)}. " + SHAPE
        )
        raise table.unsettled(message, guess)
    links.prefer_times(table)
    table.refuse_misspelled("cost", "one way", "closed")
    links.drop_total(table)
    check_road_count(len(table.rows), table.sheet.name)
    if not table.rows:
        raise table.error("no roads follow this header. The file may be truncated.")
    columns.apply_conventions(table)
    return table


def _attributes(table: Table, rules: Rules) -> tuple[Attributes, list[int]]:
    """Return the attributes, and the columns of tags. A barred row stays, as a closed road."""
    ways, tagged = read_tags(table, rules)
    attributes = columns.read_attributes(table, ways, tagged)
    if "name" in table.columns:
        attributes.names = np.array(list(map(text, table.cells("name"))), object)
    if barred := [k for k, way in enumerate(ways) if way.reasons]:
        attributes.risk[barred] = 1
        table.warn(
            Message(
                "roads that a truck may not drive are closed: "
                f"{tally(Counter(ways[k].reasons[0] for k in barred))}. To open such as this one, ",
                advise_keeping(keeping(ways[barred[0]].reasons)),
                ".",
            ),
            table.rows[barred[0]],
        )
    return attributes, list(tagged.values())


def _junctions(ends: list[tuple[Any, Any]], direction: Integers) -> tuple[list[str], Any, Any]:
    """Return the junctions' names as they were first written, and each row's from and to."""
    labels: dict[str, str] = {}
    for pair, way in zip(ends, direction, strict=True):
        for cell in pair[::-1] if way < 0 else pair:
            labels.setdefault(key(cell), text(cell))
    index = {name: k for k, name in enumerate(labels)}
    tail, head = np.array([[index[key(cell)] for cell in pair] for pair in ends]).T
    return list(labels.values()), tail, head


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
