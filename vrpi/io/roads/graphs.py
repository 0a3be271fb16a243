"""Roads from a graph of NetworkX or OSMnx, or from the GraphML that they save."""

from pathlib import Path
from typing import Any

import numpy as np

from vrpi.io.roads import gis
from vrpi.io.roads.attributes import Attributes, assemble
from vrpi.io.roads.lines import Features, note_left_out, on_earth, placed
from vrpi.io.roads.tags import Rules
from vrpi.io.tables.reading import Reading
from vrpi.io.tables.roles import NO, SYNONYM
from vrpi.io.tables.table import Table
from vrpi.io.tables.words import key, text
from vrpi.model.errors import InputError
from vrpi.model.messages import Argument
from vrpi.model.roads import Roads, check_road_count
from vrpi.model.shapes import Integers, Shapes


def read_graph(source: Any, reading: Reading, rules: Rules, crs: Any = None) -> Roads:
    """Read a graph, or GraphML. The nodes' names become the labels, and x and y the coordinates."""
    import pandas as pd

    name, graph = gis.title(source, "the graph"), _opened(source)
    check_road_count(graph.number_of_edges(), name)
    index, edges = {node: k for k, node in enumerate(graph)}, list(graph.edges(data=True))
    if not edges:
        raise InputError(f"{name} has no edges.")
    frame = pd.DataFrame([data for _, _, data in edges], index=range(len(edges)))
    ends = np.array([(index[u], index[v]) for u, v, _ in edges])
    if {"from", "to"} <= set(frame) and not graph.is_directed():  # OSMnx's record of direction
        named = {text(node): k for node, k in index.items()}
        turned = [named.get(text(node)) for node in frame["from"]] == ends[:, 1]
        ends[turned] = ends[turned, ::-1]
    declared, coords, lines = graph.graph.get("crs"), _places(graph, name), None
    if coords is not None:
        drawn = zip(frame.get("geometry", [None] * len(frame)), coords[ends], strict=True)
        lines = Shapes.of(_line(geometry, straight) for geometry, straight in drawn)
    if lines is not None and (declared or crs):
        lines, crs = on_earth(lines, declared, crs, name)
        coords = gis.in_degrees(coords, crs, name) if crs else coords
    elif crs is not None:
        raise InputError(f"crs needs coordinates, and the nodes of {name} have no x and y.")
    frame = frame.drop(columns=["geometry", "from", "to"], errors="ignore")
    features = Features(frame, name, reading, rules)
    _choose_cost(features.table, bool(crs))
    shapes, ends = lines and lines.take(features.kept), ends[features.kept]
    attributes = features.read(shapes.lengths(bool(crs)) if shapes else None, bool(crs))
    if attributes.cost is None and shapes is None:
        raise InputError(
            f"{name} has no costs, and no coordinates. Name a column with ", Argument("cost"), "."
        )
    if graph.is_directed():
        attributes.direction = _one_ways(features.table, attributes, ends)
    features.report()
    others = {"labels": index, "coords": coords, **placed(crs)}
    roads = assemble(
        attributes, ends[:, 0], ends[:, 1], shapes, name, graph.is_directed(), **others
    )
    if lines is not None:
        note_left_out(roads, lines, features.ways)
    return roads


def _opened(source: Any) -> Any:
    if not isinstance(source, Path):
        return source
    networkx = gis.geo("networkx", f"Reading {source}")
    try:
        return networkx.read_graphml(source, force_multigraph=True)
    except Exception as error:  # NetworkX passes on whatever the XML parser raises
        raise InputError(f"{source} cannot be read as GraphML: {error}") from None


def _choose_cost(table: Table, geographic: bool) -> None:
    """Follow convention: OSMnx's length is in meters, and NetworkX calls a cost a weight."""
    if geographic and "length" in table.titles:
        table.titles[table.titles.index("length")] += " (m)"
    elif not geographic and "cost" not in table.columns:
        for name in ("weight", "length", "distance"):
            if (column := table.headed(name)) is not None:
                table.columns["cost"], table.fits["cost"] = column, SYNONYM
                break


def _places(graph: Any, name: str) -> Any:
    """Return the nodes' coordinates, or `None` if they have none."""
    places = [data.get("pos", (data.get("x"), data.get("y"))) for _, data in graph.nodes(data=True)]
    try:
        coords = np.array(places, float).reshape(len(places), 2)
    except (TypeError, ValueError):
        raise InputError(f"The nodes of {name} have an x, y or pos that is no number.") from None
    if np.isnan(coords).any() and not np.isnan(coords).all():
        node = list(graph)[np.isnan(coords).any(axis=1).argmax()]
        raise InputError(f"Node {node!r} of {name} has no x and y, although others do.")
    return None if np.isnan(coords).all() else coords


def _line(geometry: Any, straight: Any) -> Any:
    if isinstance(geometry, str):
        geometry = gis.geo("shapely").from_wkt(geometry, on_invalid="ignore")
    return geometry if getattr(geometry, "geom_type", "") == "LineString" else straight


def _one_ways(table: Table, attributes: Attributes, ends: Integers) -> Integers:
    """A directed edge is one-way, unless it says that it is not and the way back is like it."""
    cells, direction = table.cells("one way"), attributes.direction
    given = (attributes.cost, attributes.time, attributes.risk)
    amounts = [values for values in given if values is not None]
    figures = (tuple(f"{value:.7g}" for value in row) for row in zip(*amounts, strict=True))
    rows = [(u, v, alike) for (u, v), alike in zip(ends.tolist(), figures, strict=True)]
    said = np.array([cell != "" for cell in cells]) & (direction == 0)
    two_way = {row for row, both in zip(rows, said, strict=True) if both}
    one_way = [not {(u, v, alike), (v, u, alike)} <= two_way for u, v, alike in rows]
    # A tag such as hgv:forward may leave only the way back of an edge that says it is two-way.
    is_barred = (direction < 0) & [key(cell) in NO - {""} for cell in cells]
    return np.where(is_barred, -1, one_way)
