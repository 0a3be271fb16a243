"""Roads from OpenStreetMap. Junctions are named by their node ids."""

import warnings
from collections import Counter
from pathlib import Path

import numpy as np

from vrpi.io.roads import gis, tags
from vrpi.io.roads.attributes import Attributes
from vrpi.io.roads.extracts import Extract, read_extract
from vrpi.io.roads.lines import note_left_out, split_at_junctions
from vrpi.io.roads.tags import Rules
from vrpi.io.tables.reading import Reading
from vrpi.io.tables.roles import DIRECTIONS
from vrpi.model.errors import InputError
from vrpi.model.messages import Message
from vrpi.model.roads import Roads
from vrpi.model.shapes import Integers, Shapes


def read_osm(path: Path, reading: Reading, rules: Rules) -> Roads:
    """Read an extract: PBF, XML that may be compressed, or the JSON of Overpass."""
    extract = read_extract(path)
    meanings = [rules.way({key: (value,) for key, value in pairs}) for pairs in extract.tag_sets]
    ways = [meanings[k] for k in extract.tag_set]
    is_driven = np.array([not way.reasons for way in ways], bool)
    barriers = _barriers(extract, is_driven, rules, reading)
    way, positions, starts = _runs(extract, barriers)
    if not len(way):
        raise InputError(f"{path} has no roads.")
    rules.report(Counter(ways), "ways", str(path), reading)
    _note_doubts(extract, is_driven, path, reading)
    if not is_driven[way].any():
        raise InputError(f"{path} lacks the nodes of the roads that a truck may drive.")
    every, kept = Shapes(extract.points[positions], starts), is_driven[way]
    nodes = extract.nodes[positions[np.repeat(kept, np.diff(starts))]]
    attributes = Attributes(np.array([each.direction for each in ways]), np.zeros(len(ways)))
    attributes.names = np.array(extract.names, object) if any(extract.names) else None
    attributes.add_tags(ways, ("bridge", "tunnel", "maxweight"))
    places, labels = _parted(nodes, barriers)
    roads = split_at_junctions(
        attributes,
        way[kept],
        every.take(kept),
        places,
        gis.DEGREES,
        str(path),
        lambda k: labels.get(k, k),
    )
    note_left_out(roads, every, [ways[k] for k in way])
    reading.measured(cost="km")
    return roads


def _barriers(extract: Extract, is_driven: Integers, rules: Rules, reading: Reading) -> list[int]:
    """Return the nodes that no truck can pass, and count them in the account."""
    driven = extract.nodes[is_driven[extract.way]]
    met = np.intersect1d(np.array(list(extract.barriers), np.int64), driven).tolist()
    said = {node: extract.barriers[node] for node in met}
    reasons = {
        n: rules.barrier({k: (v,) for k, v in node_tags.items()}) for n, node_tags in said.items()
    }
    if closed := Counter(filter(None, reasons.values())):
        barriers = f"the way through barriers: {tags.tally(closed)}."
        reading.unused.append(Message(barriers, " To pass them, ", tags.advise_keeping("barrier")))
    if passed := Counter(f"barrier={said[n]['barrier']}" for n in met if not reasons[n]):
        reading.assumed.append(f"a truck can pass these nodes: {tags.tally(passed)}")
    return [node for node in met if reasons[node]]


def _runs(extract: Extract, barriers: list[int]) -> tuple[Integers, Integers, Integers]:
    """Divide the ways at barriers, and where the extract lacks a node: no gap is bridged.

    Return each run's way, the positions of the runs' nodes in the extract, and where each starts.
    """
    known = ~np.isnan(extract.points[:, 0])
    first = np.flatnonzero((extract.way[1:] == extract.way[:-1]) & known[1:] & known[:-1])
    begins = np.flatnonzero(
        (np.diff(first, prepend=-2) > 1) | np.isin(extract.nodes[first], barriers)
    )
    positions = np.insert(first + 1, begins, first[begins])
    starts = np.append(begins + np.arange(len(begins)), len(positions))
    return extract.way[first[begins]], positions, starts


def _parted(nodes: Integers, barriers: list[int]) -> tuple[Integers, dict[int, str]]:
    """Give each road its own place at a barrier. Return all places, and the new ones' labels."""
    places, labels, sides = nodes.copy(), {}, Counter[int]()
    unused = int(nodes.max())
    for k in np.flatnonzero(np.isin(nodes, barriers)):
        sides[nodes[k]] += 1
        if sides[nodes[k]] > 1:
            places[k] = unused = unused + 1
            labels[unused] = f"{nodes[k]} ({sides[nodes[k]]})"
    return places, labels


def _note_doubts(extract: Extract, is_driven: Integers, path: Path, reading: Reading) -> None:
    broken = np.unique(extract.way[np.isnan(extract.points[:, 0])])
    if count := is_driven[broken].sum():
        reading.unused.append(f"the parts of {count:,} ways whose nodes the extract lacks")
    said = [dict(pairs).get("oneway", "") for pairs in extract.tag_sets]
    is_odd = np.array([word not in DIRECTIONS and word != "reversible" for word in said])
    if len(odd := np.flatnonzero(is_odd[extract.tag_set] & is_driven)):
        example = said[extract.tag_set[odd[0]]]
        message = f"{len(odd)} ways of {path} have a oneway such as {example!r}"
        warnings.warn(f"{message}, and count as one-way.", stacklevel=2)
