"""The VRPLIB format, which extends TSPLIB: keywords with values, then sections of numbers.

The `vrplib` package ignores node ids and reads only some matrix layouts, and its errors name no
line, so this reader is our own. The tests compare the two.
"""

import re
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from vrpi.io.text import NUMBER, Line
from vrpi.model.network import check_size, distances
from vrpi.model.validation import Floats

KEYWORD = re.compile(r"([A-Za-z][A-Za-z_0-9]*)\s*:?\s*(.*)")
SETTINGS = {
    *("NAME", "COMMENT", "TYPE", "DIMENSION", "CAPACITY", "VEHICLES", "DISTANCE", "SERVICE_TIME"),
    *("EDGE_WEIGHT_TYPE", "EDGE_WEIGHT_FORMAT", "NODE_COORD_TYPE", "DISPLAY_DATA_TYPE"),
}
SECTIONS = {"NODE_COORD", "DISPLAY_DATA", "DEMAND", "DEPOT", "SERVICE_TIME", "EDGE_WEIGHT", "RISK"}
LIMITS = {"CAPACITY": "capacity", "VEHICLES": "vehicles", "DISTANCE": "max_duration"}
CVRP_TYPES = {"CVRP", "ACVRP", "DCVRP"}
TYPES = {*CVRP_TYPES, "SDVRP", "MDVRP", "VRP", "VRPI"}
# A layout by columns lists its numbers in the order of the opposite triangle by rows.
TRIANGLES = {
    "UPPER_ROW": (np.triu_indices, 1),
    "LOWER_COL": (np.triu_indices, 1),
    "LOWER_ROW": (np.tril_indices, -1),
    "UPPER_COL": (np.tril_indices, -1),
    "UPPER_DIAG_ROW": (np.triu_indices, 0),
    "LOWER_DIAG_COL": (np.triu_indices, 0),
    "LOWER_DIAG_ROW": (np.tril_indices, 0),
    "UPPER_DIAG_COL": (np.tril_indices, 0),
}


@dataclass
class Entry:
    """A keyword's line, with its value or the lines of its section."""

    line: Line
    value: str
    body: list[Line] = field(default_factory=list)


def is_vrplib(lines: list[Line]) -> bool:
    """Return whether any line begins with one of the format's main keywords."""
    return any(re.match(r"(?i)(DIMENSION\s*:|\w+_SECTION\b)", line.text) for line in lines)


def read_vrplib(lines: list[Line]) -> dict[str, Any]:
    """Return the arguments of a `Network`, with the depots moved to the front, and the `type`."""
    entries = _entries(lines)
    for key in ("DIMENSION", "DEMAND_SECTION"):
        if key not in entries:
            raise lines[-1].error(f"the file ends without {key}. It may be truncated.")
    if "TYPE" in entries and entries["TYPE"].value.upper() not in TYPES:
        raise entries["TYPE"].line.error(f"TYPE must be one of {', '.join(sorted(TYPES))}.")
    dimension = entries["DIMENSION"]
    size = check_size(dimension.line.whole(dimension.value, "DIMENSION"))
    ids = sorted(_by_id(entries["DEMAND_SECTION"], 1, size))
    depots = _depots(entries.get("DEPOT_SECTION"), ids)
    order = depots + [node for node in ids if node not in depots]

    arguments: dict[str, Any] = {"depots": len(depots), "labels": order}
    for key, name, width in (
        ("DEMAND_SECTION", "demand", 1),
        ("SERVICE_TIME_SECTION", "service", 1),
        ("DISPLAY_DATA_SECTION", "coords", 2),
        ("NODE_COORD_SECTION", "coords", 2),
    ):
        if key in entries:
            rows = _by_id(entries[key], width, size)
            if missing := [node for node in order if node not in rows]:
                raise entries[key].line.error(f"{key} has no line for node {missing[0]}.")
            table = np.array([rows[node] for node in order])
            arguments[name] = table if width > 1 else table[:, 0]
    for key, name in LIMITS.items():
        if key in entries:
            arguments[name] = entries[key].line.value(entries[key].value, key)
    if "SERVICE_TIME" in entries:
        time = entries["SERVICE_TIME"].line.value(entries["SERVICE_TIME"].value, "SERVICE_TIME")
        arguments["service"] = time * (np.arange(size) >= len(depots))
    if "TYPE" in entries:
        arguments["type"] = entries["TYPE"].value.upper()
    if "NAME" in entries:
        arguments["name"] = entries["NAME"].value
    ranks = np.searchsorted(ids, order)
    if "RISK_SECTION" in entries:
        risk = _matrix(entries["RISK_SECTION"], "FULL_MATRIX", size)
        arguments["risk"] = risk[np.ix_(ranks, ranks)]
    return arguments | _costs(entries, arguments.get("coords"), ranks)


def _entries(lines: list[Line]) -> dict[str, Entry]:
    entries: dict[str, Entry] = {}
    section = None
    for line in lines:
        match = KEYWORD.fullmatch(line.text)
        if match is None or match[1].lower() == "inf":
            if section is None:
                raise line.error(f"expected a keyword, but found {line.text[:40]!r}.")
            section.body.append(line)
            continue
        key = match[1].upper()
        if key == "EOF":
            break
        is_section = key.endswith("_SECTION")
        if key.removesuffix("_SECTION") not in (SECTIONS if is_section else SETTINGS):
            raise line.error(f"vrpi does not model {match[1]}. Remove it if it may be ignored.")
        if key in entries and key != "COMMENT":
            raise line.error(f"{key} appears twice.")
        entries[key] = Entry(line, match[2].strip().strip('"'))
        section = entries[key] if is_section else None
        if section is not None and section.value:
            section.body.append(line._replace(text=section.value))
    return entries


def _by_id(section: Entry, width: int, size: int) -> dict[int, list[float]]:
    """Read a section that has a node id and `width` numbers on each line."""
    rows = {}
    for line in section.body:
        node, *words = line.text.split()
        if len(words) != width:
            raise line.error(f"expected a node id and {width} value(s), but found {len(words)}.")
        if (key := line.whole(node, "the node id")) in rows:
            raise line.error(f"node {key} appears twice in this section.")
        rows[key] = [line.value(word, f"node {key}") for word in words]
    if len(rows) != size:
        raise section.line.error(
            f"this section has {len(rows)} nodes, but DIMENSION is {size}. "
            "The file may be truncated."
        )
    return rows


def _depots(section: Entry | None, ids: list[int]) -> list[int]:
    if section is None:
        return ids[:1]
    depots: list[int] = []
    for line in section.body:
        for word in line.text.split():
            if line.value(word, "a depot") != -1:
                if (node := line.whole(word, "a depot")) not in ids or node in depots:
                    raise line.error(f"depot {word} is not a node, or is listed twice.")
                depots.append(node)
    if not depots:
        raise section.line.error("DEPOT_SECTION names no depot. The file may be truncated.")
    return depots


def _costs(entries: dict[str, Entry], coords: Floats | None, ranks: Any) -> dict[str, Any]:
    """Return the `cost`; or the `rounding`, and whether the coordinates have `decimals`."""
    explicit = "EDGE_WEIGHT_SECTION" in entries
    entry = entries.get("EDGE_WEIGHT_TYPE")
    line = (entry or entries["DIMENSION"]).line
    kind = entry.value.upper() if entry else "EXPLICIT" if explicit else "EUC_2D"
    if explicit != (kind == "EXPLICIT"):
        raise line.error("EDGE_WEIGHT_TYPE EXPLICIT and an EDGE_WEIGHT_SECTION go together.")
    if explicit:
        layout = entries.get("EDGE_WEIGHT_FORMAT", Entry(line, "FULL_MATRIX"))
        if layout.value.upper() not in (known := ["FULL_MATRIX", *TRIANGLES]):
            raise layout.line.error(f"EDGE_WEIGHT_FORMAT must be one of {', '.join(known)}.")
        matrix = _matrix(entries["EDGE_WEIGHT_SECTION"], layout.value.upper(), len(ranks))
        return {"cost": matrix[np.ix_(ranks, ranks)]}
    if coords is None:
        raise line.error(f"{kind} needs a NODE_COORD_SECTION, and the file has none.")
    if kind == "CEIL_2D":
        return {"cost": np.ceil(distances(coords))}
    if kind not in ("EUC_2D", "EXACT_2D"):
        raise line.error(f"vrpi reads EUC_2D, EXACT_2D, CEIL_2D and EXPLICIT weights, not {kind}.")
    points = entries.get("NODE_COORD_SECTION") or entries["DISPLAY_DATA_SECTION"]
    decimals = any("." in row.text for row in points.body)
    return {"rounding": "nearest" if kind == "EUC_2D" else "none", "decimals": decimals}


def _matrix(section: Entry, layout: str, size: int) -> Floats:
    """Read a matrix whose numbers may wrap across lines anywhere."""
    values = [
        float(word) if NUMBER.fullmatch(word) or word == "inf" else line.value(word, "the matrix")
        for line in section.body
        for word in line.text.split()
    ]
    triangle, offset = TRIANGLES.get(layout, (None, 0))
    expected = size * size if triangle is None else size * (size + 1) // 2 - abs(offset) * size
    if len(values) != expected:
        raise section.line.error(
            f"a {layout} matrix of {size} nodes has {expected} numbers, but this section has "
            f"{len(values)}. Check the format, or whether the file is truncated."
        )
    if triangle is None:
        return np.reshape(values, (size, size))
    matrix = np.zeros((size, size))
    rows, columns = triangle(size, offset)
    matrix[rows, columns] = matrix[columns, rows] = values
    return matrix
