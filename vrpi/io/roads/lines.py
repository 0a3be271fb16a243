"""Roads from lines on a map, each with a row of attributes."""

import warnings
from typing import Any

import numpy as np

from vrpi.io.roads import columns, gis, junctions
from vrpi.io.roads.attributes import Attributes, assemble
from vrpi.io.roads.tagged import entries, read_tags, unfolded
from vrpi.io.roads.tags import Rules, Way, could_keep
from vrpi.io.tables.headers import Header
from vrpi.io.tables.reading import Reading, leaving_out
from vrpi.io.tables.roles import EXACT, LINES
from vrpi.io.tables.sheets import LayerSheet
from vrpi.io.tables.table import Table
from vrpi.io.tables.words import LENGTHS, heading, text
from vrpi.model.cutting import shares
from vrpi.model.messages import Argument, Message
from vrpi.model.roads import Roads, check_road_count
from vrpi.model.shapes import Integers, Shapes
from vrpi.model.validation import Floats

AGREEING = 1.5  # the most by which the lengths in a column and those on the map may differ


class Features:
    """The attributes of a layer's lines, or of a graph's edges, that a truck may drive."""

    def __init__(self, frame: Any, name: str, reading: Reading, rules: Rules) -> None:
        sheet = LayerSheet(name, unfolded(frame))
        self._numeric = {*map(str, frame.select_dtypes("number")), "maxweight"}
        self.table = table = Table(Header(sheet, 0, {}), LINES, reading)
        self.ways, self._tagged = read_tags(table, rules)
        self.kept = np.array([not way.reasons for way in self.ways])
        table.rows = [row for row, kept in zip(table.rows, self.kept, strict=True) if kept]
        table.refuse_misspelled("cost", "one way", "closed")
        columns.apply_conventions(table)

    def read(self, drawn: Floats | None, geographic: bool) -> Attributes:
        """Return the attributes of the kept lines, which are `drawn` with these lengths."""
        table, ways = self.table, [way for way in self.ways if not way.reasons]
        attributes = columns.read_attributes(table, ways, self._tagged)
        attributes.names = self._names()
        for name in attributes.columns.keys() - self._numeric:
            if np.isnan(attributes.columns[name]).all():  # it is for text, and has none
                del attributes.columns[name]
        if attributes.length is not None:
            self._settle_length(attributes, drawn, geographic)
        if attributes.cost is None:
            table.reading.assumed.append("the roads' costs are their lengths on the map")
            table.reading.measured(cost="km" if geographic else "")
        return attributes

    def report(self) -> None:
        """Enter the columns in the account."""
        columns.report(self.table, self._tagged.values())

    def _names(self) -> Any:
        """Return each road's name, or else its number. A merged edge has the first of its names."""
        table = self.table
        cells = zip(table.cells("name"), table.cells(table.headed("ref")), strict=True)
        names = [
            next(filter(None, entries(text(name)) + entries(text(ref))), "") for name, ref in cells
        ]
        return np.array(names, object) if any(names) else None

    def _settle_length(
        self, attributes: Attributes, drawn: Floats | None, geographic: bool
    ) -> None:
        """Let a length that has a unit be the cost, in kilometers. The map gives any other."""
        table, title = self.table, self.table.typed("length")
        assert attributes.length is not None
        unit = columns.kilometers_in(table.title("length"))
        given, attributes.length = attributes.length, None
        listed = np.nan_to_num(given, posinf=0)  # a closed road may have no finite length
        if unit and not geographic:
            attributes.length = unit * listed
        if attributes.cost is not None:
            return
        agrees = True
        if drawn is not None and drawn.any() and (geographic or not unit):
            scales = [unit] if unit else list(LENGTHS.values())
            ratios = np.array(scales) * listed.sum() / drawn.sum()
            agrees = bool(((ratios > 1 / AGREEING) & (ratios < AGREEING)).any())
        if unit:
            attributes.cost = unit * given
            table.reading.assumed.append(f"the roads' costs are {table.title('length')!r}, in km")
            table.reading.measured(cost="km")
            cure = Message("to measure the lines, pass ", leaving_out(title), ".")
        else:
            table.dismissed.add(table.columns.pop("length"))
            cure = Message("to use that column, pass ", Argument("columns", {"cost": title}), ".")
        if not agrees:
            used = f"The costs are {'the former' if unit else 'the latter'}"
            table.warn(f"{title!r} is far from the lengths of the lines. {used}; " + cure)


def read_lines(
    source: Any, reading: Reading, rules: Rules, layer: str | None = None, crs: Any = None
) -> Roads:
    """Read a layer. Lines meet where its columns of ends say, or else where they share a point."""
    name = gis.title(source, "the layer")
    frame = gis.read_layer(source, "LineString", layer, reading, "roads", check_road_count)
    if not (is_line := gis.holds(frame, "LineString")).all():
        message = f"{(~is_line).sum():,} features of {name} are not lines, and are left out."
        warnings.warn(message, stacklevel=2)
    frame = frame[is_line]
    features = Features(frame.drop(columns=frame.active_geometry_name), name, reading, rules)
    parts, feature = gis.geo("shapely").get_parts(frame.geometry.to_numpy(), return_index=True)
    every, crs = on_earth(junctions.shapes_of(parts), frame.crs, crs, name)
    shapes = every.take(features.kept[feature])
    row = (np.cumsum(features.kept) - 1)[feature[features.kept[feature]]]
    attributes = features.read(np.bincount(row, shapes.lengths(bool(crs))).astype(float), bool(crs))
    table = features.table
    if heading(table.typed("from")) == "init node" and "one way" not in table.columns:
        attributes.direction[:] = 1  # the links of a traffic model
    named = _named_ends(table, shapes, bool(crs))
    features.report()
    if named is None:
        off_ground = attributes.off_ground()[row]
        shapes, places = junctions.shared_points(shapes, off_ground, bool(crs))
        roads = split_at_junctions(attributes, row, shapes, places, crs, name)
        is_from_openstreetmap = any(way.kind for way in features.ways)
        if not is_from_openstreetmap and not attributes.columns.keys() & {"bridge", "tunnel"}:
            junctions.warn_of_crossings(roads, name)
    else:
        labels, tail, head = named
        roads = assemble(
            attributes, tail, head, shapes, name, twins=True, labels=labels, **placed(crs)
        )
        junctions.warn_of_unjoined_names(roads, name)
    junctions.warn_of_pieces(roads, name, [table.typed(end) for end in ("from", "to") if named])
    note_left_out(roads, every, [features.ways[k] for k in feature])
    return roads


def _named_ends(table: Table, shapes: Shapes, geographic: bool) -> tuple[Any, ...] | None:
    """Return the junctions' labels and each line's ends, if two columns really name junctions."""
    ends = [list(map(text, table.cells(end))) for end in ("from", "to")]
    titles = " and ".join(repr(table.typed(end)) for end in ("from", "to"))
    if len(shapes) == len(table.rows) and all(map(all, ends)):
        labels, places = np.unique(ends, return_inverse=True)
        first, second = places.reshape(2, -1)
        turned = junctions.drawn_backward(shapes, first, second)
        tail, head = np.where(turned, second, first), np.where(turned, first, second)
        astray, meet = junctions.disagreement(shapes, tail, head, geographic)
        is_chosen = table.fits["from"] < EXACT
        if meet or is_chosen:
            if astray.any():
                fault = f"this line ends far from the other lines at its {titles}, but joins them."
                table.warn(f"{fault} So do {astray.sum() - 1:,} more.", table.rows[astray.argmax()])
            return labels, tail, head
        chosen = {end: table.typed(end) for end in ("from", "to")}
        table.warn(
            Message(
                f"{titles} do not name the points where the lines meet, so the lines are "
                "joined by their shapes. To go by those columns after all, pass ",
                Argument("columns", chosen),
                ".",
            )
        )
    table.dismissed |= {table.columns.pop(end) for end in ("from", "to") if end in table.columns}
    return None


def on_earth(shapes: Shapes, declared: Any, given: Any, name: str) -> tuple[Shapes, Any]:
    """Return the lines in degrees, and the system that they were in; or as they are, and `None`."""
    crs = gis.system(declared, given, shapes.points, name)
    if crs is None or (declared is None and given is None):
        guess = "degrees" if crs else "points on a plane, and a cost is a length in their unit"
        message = f"{name} names no coordinate system. Its coordinates are read as {guess}."
        warnings.warn(Message(message, " Pass ", Argument("crs"), " to settle it."), stacklevel=2)
    return Shapes(gis.in_degrees(shapes.points, crs, name), shapes.starts) if crs else shapes, crs


def placed(crs: Any) -> dict[str, Any]:
    """Return the arguments of `Roads` for lines that were in this system, or on a plane."""
    return {"geographic": bool(crs), "crs": None if crs == gis.DEGREES else crs}


def note_left_out(roads: Roads, lines: Shapes, ways: list[Way]) -> None:
    """Let the roads remember the lines that a truck might use after all, for a stop near one."""
    worthwhile = {way for way in set(ways) if could_keep(way)}
    if rows := [k for k, way in enumerate(ways) if way in worthwhile]:
        vars(roads)["_left_out"] = lines.take(rows), [ways[k].reasons for k in rows]


def split_at_junctions(
    attributes: Attributes,
    row: Integers,
    shapes: Shapes,
    places: Integers,
    crs: Any,
    name: str,
    label: Any = None,
) -> Roads:
    """Cut lines where they share one of their points' `places`. To cross without is a bridge.

    Each line is a part of some `row` of the attributes. `label` names a junction by its place.
    """
    line, point = shapes.segments
    repeats = np.zeros(len(places), bool)
    repeats[point + 1] = places[point] == places[point + 1]
    _, place, counts = np.unique(places[~repeats], return_inverse=True, return_counts=True)
    cut = np.zeros(len(places), bool)
    cut[~repeats] = counts[place] > 1
    cut[shapes.starts[:-1]] = cut[shapes.starts[1:] - 1] = True
    line, first = line[cut[point]], point[cut[point]]
    last = point[cut[point + 1]] + 1
    pieces = shapes.slices(first, last)
    ids, ends = np.unique(places[np.r_[first, last]], return_inverse=True)
    tail, head = ends.reshape(2, -1)
    attributes = attributes.take(row[line], shares(pieces.lengths(bool(crs)), row[line]))
    labels = label and list(map(label, ids.tolist()))
    return assemble(attributes, tail, head, pieces, name, twins=True, labels=labels, **placed(crs))
