"""Roads in the format of Transportation Networks for Research. Each link is one-way."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from vrpi.io.roads import gis
from vrpi.io.roads.columns import kilometers_in
from vrpi.io.roads.tables import measured_in_degrees, require_few_lines
from vrpi.io.tables.reading import Reading
from vrpi.io.tables.words import DURATIONS, unit_in
from vrpi.io.text import NUMBER, Line, read_lines
from vrpi.model.errors import InputError
from vrpi.model.roads import MAX_JUNCTIONS, Roads
from vrpi.model.validation import choice

USUAL = ("capacity", "length", "free_flow_time", "b", "power", "speed", "toll", "link_type")


def read_tntp(
    path: Path, reading: Reading, cost: str | None = None, nodes: Any = None, crs: Any = None
) -> Roads:
    """Read `NAME_net.tntp`, with the coordinates in `NAME_node.tntp` if that is beside it."""
    twin = path.with_name(re.sub(r"(?i)_nodes?(?=\.)", "_net", path.name))
    path, nodes = (twin, path) if twin != path and twin.exists() else (path, nodes)
    require_few_lines(path, spare=20)
    lines = read_lines(path)
    tagged = (re.fullmatch(r"<(.*?)>(.*)", line.text) for line in lines[:50])
    facts = {
        tag[1]: line._replace(text=tag[2].strip())
        for tag, line in zip(tagged, lines, strict=False)
        if tag
    }
    if "NUMBER OF LINKS" not in facts:
        raise lines[0].error("a TNTP network needs a line <NUMBER OF LINKS> among its first.")

    def fact(name: str, default: int) -> int:
        return facts[name].whole(facts[name].text, name) if name in facts else default

    rows = _numbers([line for line in lines if line.text[0] not in "<~;"], 5, path)
    if len(rows) != fact("NUMBER OF LINKS", 0):
        raise facts["NUMBER OF LINKS"].error(f"{len(rows):,} links follow. Is the file truncated?")
    header = next((line.text.strip("~; \t").split() for line in lines if line.text[0] == "~"), [])
    names = header[2:] if len(header) == rows.shape[1] else USUAL
    columns = dict(zip(names, rows.T[2:], strict=False))
    size = int(min(max(fact("NUMBER OF NODES", 1), rows[:, :2].max()), MAX_JUNCTIONS))
    top = "".join(line.text for line in lines[:50])
    said = dict(re.findall(r"(length|time)\s*(\(.*?\))", top.lower()))
    unit = kilometers_in(said.get("length", ""))
    reading.measured(time=unit_in(said.get("time", ""), DURATIONS))
    reading.unused += [f"the roads' column {name!r}" for name in columns if name != cost]
    arguments = {
        "cost": rows[:, 3] if cost is None else columns[choice("column", cost, columns)],
        "time": rows[:, 4],
        "length": rows[:, 3] * unit if unit else None,
        "labels": range(1, size + 1),
        "zones": range(min(fact("FIRST THRU NODE", 1) - 1, size)),
        "columns": columns,
    }
    try:
        roads = Roads(rows[:, 0] - 1, rows[:, 1] - 1, two_way=False, **arguments)
    except InputError as error:
        raise InputError(f"{path}: ", error) from None
    beside = path.with_name(re.sub(r"(?i)_net(?=\.)", "_node", path.name))
    if nodes is None and (beside == path or not beside.exists()) and crs is None:
        return roads
    return _placed(roads, rows[:, 3], Path(nodes or beside).expanduser(), crs)


def _placed(roads: Roads, lengths: Any, path: Path, crs: Any) -> Roads:
    lines = [line for line in read_lines(path) if NUMBER.match(line.text)]
    rows, coords = _numbers(lines, 3, path), np.full((roads.size, 2), np.nan)
    known = rows[(rows[:, 0] >= 1) & (rows[:, 0] <= roads.size)]
    coords[known[:, 0].astype(int) - 1] = known[:, 1:3]
    lacking = np.flatnonzero(np.isnan(coords[:, 0]))
    if len(needed := lacking[np.isin(lacking, [roads.tail, roads.head])]):
        raise InputError(f"{path} has no line for node {needed[0] + 1}.")
    coords[lacking] = coords[roads.tail[0]]
    if crs is not None:
        crs = gis.system(None, crs, coords, str(path))
        return roads.replace(
            coords=gis.in_degrees(coords, crs, str(path)), geographic=True, crs=crs
        )
    roads = roads.replace(coords=coords)
    return roads.replace(geographic=measured_in_degrees(roads._lines, lengths))


def _numbers(lines: list[Line], least: int, path: Path) -> Any:
    if not lines:
        raise InputError(f"{path} has no rows of numbers.")
    rows = [line.text.replace(";", " ").split() for line in lines]
    for line, row in zip(lines, rows, strict=True):
        if len(row) != max(least, len(rows[0])):
            raise line.error(f"expected {max(least, len(rows[0]))} numbers, but found {len(row)}.")
    try:
        return np.array(rows, float)
    except ValueError:
        return np.array(
            [
                [line.value(word, "a column") for word in row]
                for line, row in zip(lines, rows, strict=True)
            ]
        )
