"""A sheet of closures, or of the roads' status, beside the roads themselves."""

from functools import partial

import numpy as np
from numpy.typing import NDArray

from vrpi.io.tables import links
from vrpi.io.tables.arcs import CLOSURES, lists_closures
from vrpi.io.tables.headers import Header, headers, with_ends
from vrpi.io.tables.roles import IDS, ROADS, SHUT, affirms
from vrpi.io.tables.sheets import Sheet
from vrpi.io.tables.table import Table
from vrpi.io.tables.words import heading, key, text
from vrpi.model.validation import suggestion

TITLES = SHUT | {"closure", "closures", "status"}


def listed_as_closed(roads: Table) -> NDArray[np.bool_]:
    """Return for each row whether a workbook's sheet closes it, and mark those sheets read."""
    closed = np.zeros(len(roads.rows), bool)
    for book in roads.reading.books:
        for sheet in [unread for unread in book.sheets if affirms(unread.title, TITLES)]:
            if sheet is not roads.sheet and (found := _joined(sheet, roads)) is not None:
                closed[found] = True
                book.take([sheet])
    return closed


def _joined(sheet: Sheet, roads: Table) -> list[int] | None:
    """Return the roads that a sheet closes, or `None` if it does not say which, or what of them."""
    reading = roads.reading
    header = with_ends([sheet], ROADS, reading) or next(headers([sheet], ROADS, reading), None)
    table = Table(header or Header(sheet, 0, {}), ROADS, reading)
    keys = _keys(table, roads)
    if not keys or not (lists_closures(table) or table.columns.keys() & CLOSURES):
        return None
    index: dict[frozenset[str], list[int]] = {}
    for k, cells in enumerate(zip(*map(roads.cells, keys.values()), strict=True)):
        index.setdefault(frozenset(map(key, cells)), []).append(k)
    for name in table.columns.keys() - {*CLOSURES, "from", "to", "name"}:
        del table.columns[name]
    shut = np.ones(len(table.rows)) if lists_closures(table) else links.risks(table)
    found = []
    for row, is_shut in zip(table.rows, shut, strict=True):
        named = [text(table.cell(row, i)) for i in keys]
        if "" in named or (road_key := frozenset(map(key, named))) not in index:
            hint = suggestion(key(named[0]), (name for known in index for name in known))
            fault = f"no road is {' – '.join(map(repr, named))}.{hint if len(named) == 1 else ''}"
            raise table.error(f"{fault} Name each road as {roads.sheet.name} does.", row)
        found += index[road_key] if is_shut else []
    part = "other closures" if "closures" in reading.sources else "closures"
    table.report(part, partial(links.doubt, table), keys)
    roads.dismissed |= set(keys.values()) & set(roads.spare)
    return found


def _keys(table: Table, roads: Table) -> dict[int, int]:
    """Pair the columns by which both tables name a road: an id, or else its ends, or its name."""
    ids = {heading(roads.titles[i]): i for i in roads.spare if roads.counts_rows(i)}
    shared = [
        (i, ids[title]) for i in table.spare if (title := heading(table.titles[i])) in ids and title
    ]
    # A bare "no" or "id" may only count the rows of each table, so the ends come before it.
    for i, j in shared:
        if heading(table.titles[i]) not in IDS:
            return {i: j}
    for names in (("from", "to"), ("name",)):
        if all(name in table.columns and name in roads.columns for name in names):
            return {table.columns[name]: roads.columns[name] for name in names}
    return dict(shared[:1])
