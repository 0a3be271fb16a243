"""The tags of OpenStreetMap among the columns of a table or a layer, as programs export them."""

import re
from collections import Counter
from collections.abc import Callable
from functools import cache, partial
from typing import Any

from vrpi.io.roads import tags
from vrpi.io.roads.tags import Rules, Way
from vrpi.io.tables.roles import NO, YES, flags, word_set
from vrpi.io.tables.table import Table
from vrpi.io.tables.words import heading, key

# The key for each header. A shapefile cuts a header to ten letters.
SPELLINGS = {heading(tag[:length]): tag for length in (10, None) for tag in sorted(tags.KEYS)[::-1]}
SPELLINGS |= {"fclass": "highway", "max weight": "maxweight"}
# These mean the same in any table. The others are tags only beside a column of classes.
ANYWHERE = {"highway", "bridge", "tunnel", "junction", "area", *tags.LIMITS, *tags.ACCESS_KEYS}
OTHER_LINES = {"other tags", "railway", "waterway", "barrier"}
# What OSMnx, RA2CE, GDAL and pyrosm write beside the tags. None of it is a cost or a closure.
BOOKKEEPING = {
    *word_set("key reversed ref lanes maxspeed width layer avgspeed rfid bearing grade lit"),
    *("speed kph", "z order", "rfid c", "node a", "node b", "edge fid", "grade abs"),
    *("shape leng", "shape length", "from", "to", "u original", "v original"),
    *word_set("visible timestamp version changeset tags"),
}
FOLDED = re.compile(r'"([^"]*)"(?:=>|: ?)"((?:[^"\\]|\\.)*)"')
OPPOSITE_KEYS = {
    f"{name}:{way}": f"{name}:{other}"
    for name in tags.ACCESS
    for way, other in (("forward", "backward"), ("backward", "forward"))
}


def unfolded(frame: Any) -> Any:
    """Give a column to each tag that GDAL folds into `other_tags`, or pyrosm into `tags`."""
    for folded in frame.columns.intersection(["other_tags", "tags"]):
        rows = [dict(FOLDED.findall(str(cell))) for cell in frame[folded]]
        keys = sorted(set().union(*rows) & {*tags.KEYS, "ref"} - {*frame})
        frame = frame.assign(**{tag: [row.get(tag) for row in rows] for tag in keys})
    return frame


def entries(text: str) -> tuple[str, ...]:
    """Return a cell's value, or the values of a list that OSMnx made in merging ways."""
    if not (text.startswith("[") and text.endswith("]")):
        return (text,)
    found = re.findall(r"""'([^']*)'|"([^"]*)"|([^\s,\[\]]+)""", text)
    return tuple("" if bare in ("nan", "None") else a or b or bare for a, b, bare in found)


def read_tags(table: Table, rules: Rules) -> tuple[list[Way], dict[str, int]]:
    """Return what each row's tags mean, and the column of each key that was read."""
    headings, columns = list(map(heading, table.titles)), _tag_columns(table)
    # Where all the lines of OpenStreetMap are exported, one without a class is no road.
    needs_class = "highway" in columns and not OTHER_LINES.isdisjoint(headings)

    @cache
    def judge(turned: str, *cells: str) -> Way:
        said = {name: entries(cell) for name, cell in zip(columns, cells, strict=True) if cell}
        if needs_class:
            said.setdefault("highway", ())
        return rules.way(_along_the_edge(said, entries(turned)))

    cells = map(table.cells, [table.headed("reversed"), *columns.values()])
    ways = list(map(judge, *(map(_lowered, column) for column in cells)))
    rules.report(Counter(ways), "roads", table.sheet.name, table.reading)
    if not table.sheet.has_purposeful_columns or "highway" in columns:
        table.dismissed |= {i for i in table.spare if headings[i] in BOOKKEEPING}
    if "one way" in table.columns:
        _rewrite(table, table.columns["one way"], partial(_one_way, "oneway" in columns))
    if table.columns.get("status", -1) == columns.get("access"):
        _rewrite(table, columns["access"], _without_rights)  # what is left may say closed
    return ways, columns


def _tag_columns(table: Table) -> dict[str, int]:
    """Return the column of each key, but for those that serve in a role or are left out."""
    headings = map(heading, table.titles)
    taken = {i for name, i in table.columns.items() if name not in ("status", "one way")}
    found = {SPELLINGS[title]: i for i, title in enumerate(headings) if title in SPELLINGS}
    found = {name: i for name, i in found.items() if i not in taken | table.dismissed}
    found.pop("status", None)
    if "highway" in found and flags(table.sample(found["highway"])):  # a yes or no is no class
        del found["highway"]
    return {name: i for name, i in found.items() if name in ANYWHERE or "highway" in found}


def _along_the_edge(said: dict[str, tuple[str, ...]], turned: tuple[str, ...]) -> tags.Tags:
    """Swap forward and backward on an edge that OSMnx has `turned` against its way."""
    if not YES.intersection(turned):
        return said
    swapped = {OPPOSITE_KEYS.get(name, name): values for name, values in said.items()}
    if len(set(turned)) > 1:  # merged from ways of both directions, so a ban may be on either
        return said | {name: values + said.get(name, ()) for name, values in swapped.items()}
    return swapped


def _lowered(cell: Any) -> str:
    return cell.casefold() if isinstance(cell, str) else key(cell)


def _one_way(is_tag: bool, cell: str) -> str:
    """Return one plain word for a merged edge, and none for what the tags have dealt with."""
    said = entries(cell.casefold())
    if len(said) > 1:
        return "yes" if YES.intersection(said) else "no" if NO.issuperset(said) else cell
    return "" if is_tag and said == ("reversible",) else cell


def _without_rights(cell: str) -> str:
    values = {value.strip() for entry in entries(cell.casefold()) for value in entry.split(";")}
    return "" if values <= tags.ALLOWED | tags.BARRED | {"", "unknown"} else cell


def _rewrite(table: Table, i: int, plain: Callable[[str], str]) -> None:
    """Replace each text in a column."""
    known = cache(plain)
    for row, cell in zip(table.rows, table.cells(i), strict=True):
        if isinstance(cell, str) and cell:
            row.cells[i] = known(cell)
