"""Roads from a graph of NetworkX or OSMnx, or from the GraphML that they save."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from vrpi.io.roads import gis, tags
from vrpi.io.roads.lines import assemble, on_earth
from vrpi.model.errors import InputError
from vrpi.model.roads import Roads, check_road_count
from vrpi.model.shapes import Shapes


def read_graphml(
    path: Path, crs: Any = None, cost: str | None = None, classes: Iterable[str] | None = None
) -> Roads:
    """Read a GraphML file."""
    networkx = gis.geo("networkx", f"Reading {path}")
    try:
        graph = networkx.read_graphml(path, force_multigraph=True)
    except Exception as error:  # NetworkX passes on whatever the XML parser raises
        raise InputError(f"{path} cannot be read as GraphML: {error}") from None
    return _roads(graph, crs, cost, classes, str(path))


def read_graph(
    graph: Any, crs: Any = None, cost: str | None = None, classes: Iterable[str] | None = None
) -> Roads:
    """Read a graph. Its nodes' names become the labels, and their x and y the coordinates."""
    if not hasattr(graph, "is_directed"):
        raise InputError(f"from_graph needs a NetworkX graph, not {type(graph).__name__}.")
    return _roads(graph, crs, cost, classes, "the graph")


def _roads(graph: Any, crs: Any, cost: str | None, classes: Any, name: str) -> Roads:
    import pandas as pd

    check_road_count(graph.number_of_edges(), name)
    index, edges = {node: k for k, node in enumerate(graph)}, list(graph.edges(data=True))
    frame = pd.DataFrame([data for _, _, data in edges], index=range(len(edges)))
    kept = tags.drivable(frame, classes, name)
    frame, ends = frame[kept], np.array([(index[u], index[v]) for u, v, _ in edges])[kept]
    declared, coords, shapes = graph.graph.get("crs"), _places(graph, name), None
    if {"from", "to"} <= set(frame) and not graph.is_directed():  # OSMnx's record of direction
        named = {str(node): k for node, k in index.items()}
        turned = [named.get(word) for word in tags.words(frame, "from")] == ends[:, 1]
        ends[turned] = ends[turned, ::-1]
    if coords is not None:
        drawn = zip(frame.get("geometry", [None] * len(frame)), coords[ends], strict=True)
        shapes = Shapes.of(_line(geometry, straight) for geometry, straight in drawn)
    if shapes is not None and (declared or crs):
        shapes, crs = on_earth(shapes, declared, crs, name)
        coords = gis.in_degrees(coords, crs, name) if crs else coords
    elif crs is not None:
        raise InputError(f"crs needs coordinates, and the nodes of {name} have no x and y.")
    if cost is None and not crs and tags.column(frame, "cost") is None:
        cost = next((own for own in ("weight", "length", "distance") if own in frame), None)
    elif cost is None and "length" in frame and tags.column(frame, "cost") is None:
        frame["cost"] = pd.to_numeric(frame["length"], errors="coerce") / 1000  # OSMnx's meters
    direction = _directions(graph, frame, ends, name)
    arguments = {"tail": ends[:, 0], "head": ends[:, 1], "labels": index, "coords": coords}
    arguments["shapes"] = shapes
    return assemble(frame, arguments, direction, crs, cost, name, twins=graph.is_directed())


def _places(graph: Any, name: str) -> Any:
    """Return the nodes' coordinates, or `None` if they have none."""
    places = [own.get("pos", (own.get("x"), own.get("y"))) for _, own in graph.nodes(data=True)]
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


def _directions(graph: Any, frame: Any, ends: Any, name: str) -> Any:
    """A directed edge is one-way, unless it says that it is not and the way back is like it."""
    direction = tags.directions(frame, name)
    if not graph.is_directed():
        return direction
    values = frame.filter(["length", "cost", "weight", "risk", "travel_time", "time"]).map(_rounded)
    rows = [(u, v, *own) for (u, v), own in zip(ends.tolist(), values.to_numpy(), strict=True)]
    said = np.array(tags.words(frame, "oneway", "one way")) != ""
    two_way = {row for row, both in zip(rows, said & (direction == 0), strict=True) if both}
    return np.array([not {row, (row[1], row[0], *row[2:])} <= two_way for row in rows], int)


def _rounded(value: Any) -> str:
    try:
        return f"{float(value):.7g}"
    except (TypeError, ValueError):
        return str(value)
