"""The tags of OpenStreetMap among the columns of a table or a layer, as programs export them."""

import re
from collections import Counter
from functools import cache
from typing import Any

from vrpi.io.roads import tags
from vrpi.io.roads.tags import Rules, Way
from vrpi.io.tables.roles import NO, YES, word_set
from vrpi.io.tables.table import Table
from vrpi.io.tables.words import heading, key

# The key for each header. A shapefile cuts a header to ten letters.
SPELLINGS = {heading(own[:length]): own for length in (10, None) for own in sorted(tags.KEYS)[::-1]}
SPELLINGS |= {"fclass": "highway", "max weight": "maxweight"}
# These mean the same in any table. The others are tags only beside a column of classes.
ANYWHERE = {"highway", "bridge", "tunnel", "junction", "area", *tags.LIMITS, *tags.ACCESS_KEYS}
OTHER_LINES = {"other tags", "railway", "waterway", "barrier"}
# What OSMnx, RA2CE, GDAL and Geofabrik write beside the tags. None of it is a cost or a closure.
BOOKKEEPING = {
    *word_set("key reversed ref lanes maxspeed width layer avgspeed rfid bearing grade lit"),
    *("speed kph", "z order", "rfid c", "node a", "node b", "edge fid", "grade abs"),
    *("shape leng", "shape length"),
}


def unfolded(frame: Any) -> Any:
    """Give a column to each tag that GDAL and QGIS fold into `other_tags`."""
    if "other_tags" not in frame:
        return frame
    pairs = (re.findall(r'"([^"]*)"=>"((?:[^"\\]|\\.)*)"', str(own)) for own in frame["other_tags"])
    rows = list(map(dict, pairs))
    keys = sorted(set().union(*rows) & {*tags.KEYS, "ref"} - {*frame, "status"})
    return frame.assign(**{own: [row.get(own) for row in rows] for own in keys})


def entries(cell: Any) -> tuple[str, ...]:
    """Return a cell's value, or the values of a list that OSMnx made in merging ways."""
    text = str(cell) if isinstance(cell, str) else key(cell)
    if not (text.startswith("[") and text.endswith("]")):
        return (text,)
    found = re.findall(r"""'([^']*)'|"([^"]*)"|([^\s,\[\]]+)""", text)
    return tuple("" if bare in ("nan", "None") else a or b or bare for a, b, bare in found)


def read_tags(table: Table, rules: Rules, noun: str) -> tuple[list[Way], dict[str, int]]:
    """Return what each row's tags mean, and the column of each key that was read."""
    headings = list(map(heading, table.titles))
    columns = {SPELLINGS[own]: i for i, own in enumerate(headings) if own in SPELLINGS}
    in_roles = {i for name, i in table.columns.items() if name not in ("status", "one way")}
    columns = {
        name: i
        for name, i in columns.items()
        if (name in ANYWHERE or "highway" in columns)
        and name != "status"
        and i not in in_roles | table.dismissed
    }
    # Where all the lines of OpenStreetMap are exported, one without a class is no road.
    needs_class = "highway" in columns and not OTHER_LINES.isdisjoint(headings)

    @cache
    def judge(*cells: str) -> Way:
        said = zip(columns, cells, strict=True)
        return rules.way(
            {
                name: entries(cell)
                for name, cell in said
                if cell or (needs_class and name == "highway")
            }
        )

    cells = [[_lowered(cell) for cell in table.cells(i)] for i in columns.values()]
    ways = list(map(judge, *cells)) if cells else [judge()] * len(table.rows)
    rules.report(Counter(ways), noun, table.sheet.name, table.reading)
    _settle_roles(table, columns)
    if table.sheet.is_layer or "highway" in columns:
        table.dismissed |= {i for i in table.spare if headings[i] in BOOKKEEPING}
    known = tags.ALLOWED | tags.BARRED | {"", "unknown"}
    for name in ("access", "vehicle"):  # in a table of one's own, these may mean something else
        if (
            name in columns
            and "highway" not in columns
            and not _words(table, columns[name]) <= known
        ):
            del columns[name]
    if table.columns.get("status", -1) == columns.get("access"):
        del table.columns["status"]
    return ways, columns


def _lowered(cell: Any) -> str:
    return cell.casefold() if isinstance(cell, str) else key(cell)


def _words(table: Table, i: int) -> set[str]:
    cells = {_lowered(cell) for cell in table.cells(i)}
    return {word for cell in cells for entry in entries(cell) for word in entry.split(";")}


def _settle_roles(table: Table, columns: dict[str, int]) -> None:
    """Leave to the role "one way" a plain word in each cell, or nothing if the tags say it all."""
    if (i := table.columns.get("one way")) is None:
        return
    plain = {}
    for cell in {cell for cell in table.cells(i) if isinstance(cell, str)}:
        said = entries(cell.casefold())
        if len(said) > 1:
            plain[cell] = "yes" if set(said) & YES else "no" if set(said) <= NO else cell
        elif said == ("reversible",) and "oneway" in columns:
            plain[cell] = ""
    for row, cell in zip(table.rows, table.cells(i), strict=True):
        if isinstance(cell, str) and cell in plain:
            row.cells[i] = plain[cell]
