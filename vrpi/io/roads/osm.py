"""Roads from OpenStreetMap. Junctions are named by their node ids."""

import bz2
import gzip
import warnings
from array import array
from collections.abc import Iterable
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import ParseError, iterparse

import numpy as np

from vrpi.engine.progress import bars_wanted
from vrpi.io.roads import gis, tags
from vrpi.io.roads.lines import split_at_junctions
from vrpi.io.text import read_bytes
from vrpi.model.errors import InputError
from vrpi.model.roads import Roads, check_road_count
from vrpi.model.shapes import Shapes


def read_osm(path: Path, cost: str | None = None, classes: Iterable[str] | None = None) -> Roads:
    """Read a .osm.pbf file, or XML that may be compressed."""
    reader = _read_pbf if path.suffix.lower() == ".pbf" else _read_xml
    ways, way, first, second, ids, points = reader(path)
    order = np.argsort(ids)
    # An extract may lack some nodes of a way. The way then ends there, and no gap is bridged.
    kept = np.isin(first, ids) & np.isin(second, ids)
    if not kept.any():
        raise InputError(f"{path} has no roads.")
    kept &= tags.drivable(ways, classes, str(path))[way]
    way, first, second = way[kept], first[kept], second[kept]
    begins = np.flatnonzero(np.append(True, (way[1:] != way[:-1]) | (first[1:] != second[:-1])))
    nodes = np.insert(second, begins, first[begins])
    starts = np.append(begins + np.arange(len(begins)), len(nodes))
    shapes = Shapes(points[order[np.searchsorted(ids[order], nodes)]], starts)
    frame = ways.iloc[way[begins]]
    direction = tags.directions(_forgiving(frame, path), str(path))
    return split_at_junctions(frame, shapes, nodes, direction, gis.DEGREES, cost, str(path), True)


def _forgiving(frame: Any, path: Path) -> Any:
    """Take a mistyped `oneway`, which few extracts are without, for yes."""
    odd = [word.casefold() not in tags.DIRECTIONS for word in tags.words(frame, "oneway")]
    if not any(odd):
        return frame
    example = frame["oneway"][odd].iloc[0]
    message = f"{sum(odd)} ways of {path} have a oneway such as {example!r}, and count as one-way."
    warnings.warn(message, stacklevel=2)
    return frame.assign(oneway=frame["oneway"].where(~np.array(odd), "yes"))


def _read_pbf(path: Path) -> tuple[Any, ...]:
    """Return the ways' tags; each segment's way and its two nodes; the nodes' ids and places."""
    pyrosm = gis.geo("pyrosm", f"Reading {path}")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about a file without roads, which is an error here
            nodes, edges = pyrosm.OSM(str(path), progress=bars_wanted(None)).get_network(
                "all",
                list(tags.KEPT),
                nodes=True,
                custom_filter={"highway": True},
                filter_type="keep",
            ) or (None, None)
    except Exception as error:  # protobuf, zlib and pyrosm each have their own
        raise InputError(f"{path} cannot be read as OpenStreetMap data: {error}") from None
    if edges is None or nodes is None:
        raise InputError(f"{path} has no roads.")
    _, firsts, way = np.unique(edges["id"], return_index=True, return_inverse=True)
    ways = edges.iloc[firsts].filter(tags.KEPT).reset_index(drop=True)
    ends = (edges[end].to_numpy(np.int64) for end in "uv")
    return ways, way, *ends, nodes["id"].to_numpy(np.int64), nodes[["lon", "lat"]].to_numpy()


def _read_xml(path: Path) -> tuple[Any, ...]:
    """Return the same as `_read_pbf`. OSMnx would refuse an extract that lacks a node."""
    import pandas as pd

    opener: Any = {b"BZ": bz2.open, b"\x1f\x8b": gzip.open}.get(read_bytes(path, 2), open)
    ways: list[dict[str, str]] = []
    ids, points, members, owners = array("q"), array("d"), array("q"), array("q")
    try:
        with opener(path, "rb") as file:
            events = iterparse(file, ("start", "end"))
            root = next(events)[1]
            for event, element in events:
                if event == "start" or element.tag not in ("node", "way", "relation"):
                    continue
                own, live = element.attrib, element.get("action") != "delete"
                if element.tag == "node" and live:
                    ids.append(int(own["id"]))
                    points.extend((float(own["lon"]), float(own["lat"])))
                elif element.tag == "way" and live:
                    said = {tag.attrib["k"]: tag.attrib["v"] for tag in element.iter("tag")}
                    if "highway" in said:
                        members.extend(int(node.attrib["ref"]) for node in element.iter("nd"))
                        owners.extend([len(ways)] * (len(members) - len(owners)))
                        ways.append({key: said[key] for key in tags.KEPT if key in said})
                        check_road_count(len(ways) // 2, path)  # up to half may be footpaths
                root.clear()
    except InputError:
        raise
    except (ParseError, OSError, EOFError, KeyError, ValueError, OverflowError) as error:
        raise InputError(f"{path} cannot be read as OpenStreetMap data: {error}") from None
    nodes, way = np.array(members), np.array(owners)
    inner = np.flatnonzero(way[1:] == way[:-1])
    places = np.array(points).reshape(-1, 2)
    return pd.DataFrame(ways), way[inner], nodes[inner], nodes[inner + 1], np.array(ids), places
