"""The highways and the barriers in a file of OpenStreetMap, which pyosmium reads."""

import json
import re
from array import array
from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from vrpi.io.roads import gis, tags
from vrpi.io.text import read_bytes
from vrpi.model.errors import InputError
from vrpi.model.roads import check_road_count
from vrpi.model.shapes import Integers
from vrpi.model.validation import Floats

COMPRESSED = {b"BZ": "osm.bz2", b"\x1f\x8b": "osm.gz"}
NOWHERE = (np.nan, np.nan)
Place = tuple[float, float]
Ways = Iterable[tuple[int, dict[str, str], list[int]]]  # the id, the tags and the nodes of each


class Extract(NamedTuple):
    """The ways that have a highway tag. Their nodes stand in one array, way after way."""

    tag_sets: list[tuple[tuple[str, str], ...]]  # the different sets of the tags that matter
    tag_set: Integers  # of each way
    names: list[str]
    way: Integers  # of each node
    nodes: Integers
    points: Floats  # NaN where the file lacks the node
    barriers: dict[int, dict[str, str]]  # the tags of those nodes that are one


def is_overpass_json(start: bytes) -> bool:
    """Return whether a file that begins so is an answer of Overpass in JSON."""
    return start.lstrip()[:1] == b"{" and (b'"elements"' in start or b'"osm3s"' in start)


def read_extract(path: Path) -> Extract:
    """Read a file, whose nodes may come before its ways, after them, or inside them."""
    try:
        if is_overpass_json(read_bytes(path, 2000)):
            return _from_json(path)
        return _from_osmium(path)
    except InputError:
        raise
    except Exception as error:  # libosmium, its parsers and json each have their own
        raise InputError(f"{path} cannot be read as OpenStreetMap data: {error}") from None


def _gathered(ways: Ways, locate: Callable[[int], Place], barriers: Any, path: Path) -> Extract:
    tag_sets: dict[Any, int] = {}
    tag_set, counts, nodes, names, seen = array("q"), array("q"), array("q"), [], set()
    for number, said, members in ways:
        if number in seen:  # an answer of Overpass may list a way twice
            continue
        seen.add(number)
        tag_pairs = tuple(
            (key, value.casefold()) for key, value in said.items() if key in tags.KEYS
        )
        tag_set.append(tag_sets.setdefault(tag_pairs, len(tag_sets)))
        names.append(said.get("name") or said.get("ref", ""))
        counts.append(len(members))
        nodes.extend(members)
        check_road_count(len(names) // 2, path)  # up to half may be footpaths
    distinct, node = np.unique(np.array(nodes), return_inverse=True)
    points = np.fromiter(map(locate, distinct.tolist()), (float, 2), len(distinct))[node]
    way = np.repeat(np.arange(len(names)), counts)
    return Extract(list(tag_sets), np.array(tag_set), names, way, np.array(nodes), points, barriers)


def _from_osmium(path: Path) -> Extract:
    osmium = gis.geo("osmium", f"Reading {path}")
    start = read_bytes(path, 2000)
    kind = "pbf" if b"OSMHeader" in start[:20] else COMPRESSED.get(start[:2], "osm")
    file, deleted = osmium.io.File(str(path.resolve()), kind), set[tuple[str, int]]()
    if kind == "osm":
        deleted = _deleted(path)
        if re.search(rb"<osm\b(?![^>]*\bversion=)", start):  # libosmium insists on one
            data = read_bytes(path).replace(b"<osm", b'<osm version="0.6"', 1)
            file = osmium.io.FileBuffer(data, kind)

    def elements(entities: Any, *keys: str) -> Any:
        reader = osmium.FileProcessor(file, entities)
        return reader.with_filter(osmium.filter.KeyFilter(*keys)) if keys else reader

    def tags_of(element: Any) -> dict[str, str]:
        return dict(islice(element.tags, len(element.tags)))  # to run off their end is slow

    nodes = elements(osmium.osm.NODE, "barrier").with_locations()
    barriers = {node.id: tags_of(node) for node in nodes}
    stored, others = nodes.node_location_storage, dict[int, Place]()

    def ways() -> Iterator[tuple[int, dict[str, str], list[int]]]:
        for way in elements(osmium.osm.WAY, "highway"):
            members = list(way.nodes)
            if members and members[0].location.valid():  # as `out geom` of Overpass writes them
                others.update({n.ref: (n.lon, n.lat) for n in members if n.location.valid()})
            if way.visible and ("way", way.id) not in deleted:
                yield way.id, tags_of(way), [member.ref for member in members]

    def locate(node: int) -> Place:
        if node < 0 and not others:  # an editor's new nodes, which libosmium does not store
            others.update({n.id: (n.lon, n.lat) for n in elements(osmium.osm.NODE) if n.id < 0})
            others[0] = NOWHERE
        if deleted and ("node", node) in deleted:
            return NOWHERE
        if node in others or node < 0:
            return others.get(node, NOWHERE)
        try:
            location = stored.get(node)
        except KeyError:
            return NOWHERE
        return location.lon, location.lat

    return _gathered(ways(), locate, barriers, path)


def _deleted(path: Path) -> set[tuple[str, int]]:
    """Return the nodes and ways that JOSM has marked as deleted, which libosmium overlooks."""
    with path.open("rb") as file:
        chunks = iter(lambda: file.read(1 << 24) + file.readline(), b"")
        edited = (chunk for chunk in chunks if b"action=" in chunk)
        pattern = rb"<(node|way)\b(?=[^>]*\baction=.delete)[^>]*?\bid=.(-?\d+)"
        found = [pair for chunk in edited for pair in re.findall(pattern, chunk)]
    return {(kind.decode(), int(number)) for kind, number in found}


def _from_json(path: Path) -> Extract:
    places: dict[int, Place] = {}
    ways, barriers = [], {}
    for element in json.loads(read_bytes(path))["elements"]:
        said = element.get("tags", {})
        if element["type"] == "node":
            places[element["id"]] = element["lon"], element["lat"]
            if "barrier" in said:
                barriers[element["id"]] = said
        elif element["type"] == "way" and "highway" in said:
            ways.append((element["id"], said, element["nodes"]))
            drawn = zip(element["nodes"], element.get("geometry", ()), strict=False)
            places |= {node: (point["lon"], point["lat"]) for node, point in drawn if point}
    return _gathered(ways, lambda node: places.get(node, NOWHERE), barriers, path)
