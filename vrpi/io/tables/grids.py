"""Find a square matrix in a sheet, with or without names."""

import warnings
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from vrpi.io.tables.figures import WORDS
from vrpi.io.tables.nodes import Key, Nodes
from vrpi.io.tables.roles import is_number
from vrpi.io.tables.sheets import HEADER_ROWS, Row, Sheet
from vrpi.io.tables.words import key, text
from vrpi.model.validation import some


class Grid(NamedTuple):
    """Where a matrix stands. Its rows and its columns are both in the order of `nodes`."""

    sheet: Sheet
    captions: list[str]  # the corner cell, then the lines above
    rows: list[Row]
    columns: list[int]
    nodes: list[int]


def headed(sheet: Sheet, nodes: Nodes, whole: bool, above: int = HEADER_ROWS) -> list[Grid]:
    """Return the matrices under a row that names every node or, unless `whole`, most of them.

    Several may stand side by side, or one below another under the same names.
    """
    size = len(nodes)
    for k, header in enumerate(sheet.top(above)):
        names = [key(cell) for cell in header.cells]
        if 2 * len(names) <= size:
            continue
        known = nodes.best_key([name for name in names[-size:] if name], by_order=True)
        count = len(known.nodes.keys() & names)
        if count < size if whole else 2 * count <= size:
            continue
        if not whole and any(is_number(name) for name in names[1:] if name not in known.nodes):
            continue  # a row of a list
        rows = sheet.top()
        if len(rows) <= k + size and all(is_number(cell) for cell in header.cells):
            return []  # the first row of a matrix without names
        starts = [k]
        for j in range(k + size + 1, len(rows) - size):
            if rows[j].cells[1:] == header.cells[1:] and j > starts[-1] + size:
                starts.append(j)
        grids, used = list[Grid](), -1
        for start, end in pairwise([*starts, len(rows)]):
            captions = [row for row in rows[max(0, start - 3) : start] if row.number > used]
            found = _side_by_side(sheet, rows[start], rows[start + 1 : end], captions, known, nodes)
            grids, used = grids + found, found[0].rows[-1].number if found else used
        return grids
    return []


def _side_by_side(
    sheet: Sheet, header: Row, rows: list[Row], above: list[Row], known: Key, nodes: Nodes
) -> list[Grid]:
    """Return a matrix for each run of the nodes' names in a header."""
    size, cells = len(nodes), header.cells
    found = [i for i, cell in enumerate(cells) if key(cell) in known.nodes]
    found = found[len(found) % size == 1 and found[0] == 0 :]  # a corner with a node's name
    runs = [found[k : k + size] for k in range(0, len(found), size)]
    runs = [found] if len(found) % size else runs
    rows, grids, left = [row for row in rows if _has_data(row, found[0], known)], [], 0
    for run in runs:
        side, tails = _side(sheet, rows, run, nodes)
        across = {known.nodes[key(cells[i])]: i for i in run}
        if side < 0 and (len(rows) != len(run) or any(tails)):
            return []
        placed = zip(tails if side >= 0 else across, rows, strict=False)
        down = [(tail, row) for tail, row in placed if tail is not None]
        if not size == len(run) == len(across) == len(down) == len(dict(down)):
            both = across.keys() & dict(down)
            lacking = [label for node, label in enumerate(nodes.labels) if node not in both]
            fault = f"It lacks {some(lacking)}" if lacking else "One is repeated"
            rule = f"a matrix needs one row and one column for each of the {size} nodes."
            raise sheet.error(
                f"{rule} {fault}: is a name misspelled, or the file truncated?", header
            )
        captions = _captions([*above, header._replace(cells=cells[: run[0]])], left, run[-1] + 1)
        order = [tail for tail, _ in down]
        grids.append(
            Grid(sheet, captions, [row for _, row in down], [across[t] for t in order], order)
        )
        left = run[-1] + 1
    nodes.use(known, [key(cells[i]) for i in found], sheet.name)
    others = (
        cells[i] for i in sorted({*range(min(side + 1, found[0]), len(cells))} - {*found, side})
    )
    extra = [text(cell) for cell in others if cell != ""]
    if extra and len(runs) == 1:
        message = f"the columns {some(extra)} name no node, and are not used."
        warnings.warn(str(sheet.error(message, header)), stacklevel=2)
    return grids


def _side(sheet: Sheet, rows: list[Row], run: list[int], nodes: Nodes) -> tuple[int, list[Any]]:
    """Return the column that names the rows, and their nodes; or -1, and what stands before."""
    first = run[0]
    near = sorted({*range(min(first, 4)), *range(max(0, first - 4), first)}, reverse=True)
    near = near or [run[-1] + 1]  # the names may be on the right
    sides = [[key(row.cells[i]) if i < len(row.cells) else "" for row in rows] for i in near]
    keys = [nodes.best_key(side, by_order=True) for side in sides]
    counts = [len(naming.nodes.keys() & side) for naming, side in zip(keys, sides, strict=True)]
    if not any(counts):
        return -1, [name for side in sides for name in side]
    best = int(np.argmax(counts))
    nodes.use(keys[best], keys[best].nodes.keys() & sides[best], sheet.name)
    return near[best], [keys[best].nodes.get(name) for name in sides[best]]


def _has_data(row: Row, first: int, known: Key) -> bool:
    """Return whether a row of a matrix is more than a caption or a note."""
    named = any(key(cell) in known.nodes for cell in row.cells[:first])
    return named or any(is_number(cell) or cell in ("closed", "null") for cell in row.cells[first:])


def bare(sheet: Sheet, nodes: Nodes) -> list[Grid]:
    """Return the matrix that has names down its side alone, or none at all."""
    size = len(nodes)
    top = sheet.top(size + HEADER_ROWS)
    above, rows = top[:-size], top[-size:]
    if len(rows) < size or any(sum(cell != "" for cell in row.cells) > 1 for row in above):
        return []
    width = max(max(i for i, c in enumerate(row.cells) if c != "") for row in (rows[0], rows[-1]))
    if (start := width + 1 - size) < 0 or any(is_number(c) for row in above for c in row.cells):
        return []
    corners = [cell for row in (rows[0], rows[-1]) for cell in row.cells[start : start + size]]
    if not all(is_number(cell) or key(cell) in WORDS for cell in corners):
        return []
    side = [key(row.cells[start - 1]) if start else "" for row in rows]
    known = nodes.best_key(side, by_order=True)
    if not any(side):
        order = np.argsort(nodes.order).tolist()
        how = "in the order of the nodes' rows"
        if len(nodes.tables) > 1:
            how += ", after the depots'"
        nodes.table.reading.assumed.append(f"{sheet.name} has no names, and is {how}")
    elif len(known.nodes.keys() & side) == size:
        order = [known.nodes[name] for name in side]
        nodes.use(known, side, sheet.name)
    else:
        return []
    return [Grid(sheet, _captions(above), rows, list(range(start, start + size)), order)]


def _captions(rows: list[Row], left: int = 0, right: int | None = None) -> list[str]:
    return [" ".join(map(text, row.cells[left:right])).strip()[:200] for row in reversed(rows)]
