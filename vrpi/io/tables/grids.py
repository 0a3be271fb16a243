"""Find a square matrix in a sheet, with or without names, and read its numbers quickly."""

import warnings
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from vrpi.io.tables.cells import NO_ROUTE, NOT_GIVEN, Cells
from vrpi.io.tables.nodes import Key, Nodes
from vrpi.io.tables.roles import is_number
from vrpi.io.tables.sheets import HEADER_ROWS, Row, Sheet
from vrpi.io.tables.words import key, text
from vrpi.model.validation import LARGEST_VALUE, Floats, some

BLANK, CLOSED, NO_ROAD = np.nan, np.inf, -np.inf  # what stands in a matrix for each
WORDS = dict.fromkeys(NOT_GIVEN, BLANK) | dict.fromkeys(NO_ROUTE, NO_ROAD)
WORDS |= dict.fromkeys(("closed", "blocked", "inf", "∞"), CLOSED)
TYPED: dict[Any, Any] = {
    form(word): value for word, value in WORDS.items() for form in (str, str.upper, str.title)
}


class Grid(NamedTuple):
    """Where a matrix stands. Its rows and its columns are both in the order of `nodes`."""

    sheet: Sheet
    captions: list[str]  # the corner cell, then the lines above
    rows: list[Row]
    columns: list[int]
    nodes: list[int]


def headed(sheet: Sheet, nodes: Nodes, whole: bool, above: int = HEADER_ROWS) -> Grid | None:
    """Return the matrix under a row that names every node or, unless `whole`, most of them."""
    size = len(nodes)
    for k, header in enumerate(sheet.top(above)):
        names = [key(cell) for cell in header.cells]
        if 2 * len(names) <= size:
            continue
        known = nodes.best_key([name for name in names[-size:] if name], by_order=True)
        count = len(known.nodes.keys() & names)
        if count < size if whole else 2 * count <= size:
            continue
        rows = sheet.top()[k + 1 :]
        if len(rows) < size and all(is_number(cell) for cell in header.cells):
            return None  # the first row of a matrix without names
        return _under(sheet, header, rows, known, nodes, _captions(sheet.top(k)))
    return None


def _under(
    sheet: Sheet, header: Row, rows: list[Row], known: Key, nodes: Nodes, captions: list[str]
) -> Grid | None:
    cells, size = [key(cell) for cell in header.cells], len(nodes)
    found = [i for i, name in enumerate(cells) if name in known.nodes]
    found = found[len(found) > size and found[0] == 0 :]  # a corner that is also a node's name
    across = {known.nodes[cells[i]]: i for i in found}
    rows = [row for row in rows if _has_data(row, found, known)]
    sides = [
        [key(row.cells[i]) if i < len(row.cells) else "" for row in rows] for i in range(found[0])
    ]
    keys = [nodes.best_key(side, by_order=True) for side in sides]
    counts = [len(own.nodes.keys() & side) for own, side in zip(keys, sides, strict=True)]
    if any(counts):
        side, down = sides[best := int(np.argmax(counts))], keys[best]
        tails = [down.nodes.get(name) for name in side]
        nodes.use(down, down.nodes.keys() & side, sheet.name)
    elif len(rows) == len(found) and not any(map(any, sides)):
        tails = [*across]
    else:
        return None
    placed = [(tail, row) for tail, row in zip(tails, rows, strict=True) if tail is not None]
    if not size == len(found) == len(across) == len(placed) == len(dict(placed)):
        lacking = [
            label
            for node, label in enumerate(nodes.labels)
            if node not in across or node not in tails
        ]
        fault = f"It lacks {some(lacking)}" if lacking else "One is repeated"
        rule = f"a matrix needs one row and one column for each of the {size} nodes."
        raise sheet.error(f"{rule} {fault}: is a name misspelled, or the file truncated?", header)
    nodes.use(known, [cells[i] for i in found], sheet.name)
    first = max([found[0] - 1, 0]) if not any(counts) else best
    if extra := [
        text(c) for i, c in enumerate(header.cells) if i > first and i not in found and c != ""
    ]:
        message = f"the columns {some(extra)} name no node, and are not used."
        warnings.warn(str(sheet.error(message, header)), stacklevel=2)
    corner = " ".join(text(cell) for cell in header.cells[: found[0]])
    order = [tail for tail, _ in placed]
    return Grid(
        sheet, [corner, *captions], [row for _, row in placed], [across[t] for t in order], order
    )


def _has_data(row: Row, columns: list[int], known: Key) -> bool:
    """Return whether a row of a matrix is more than a caption or a note."""
    named = any(key(cell) in known.nodes for cell in row.cells[: columns[0]])
    return (
        named
        or any(cell != "" for cell in row.cells[max(1, columns[0]) :])
        or is_number(row.cells[0])
    )


def bare(sheet: Sheet, nodes: Nodes) -> Grid | None:
    """Return the matrix that has names down its side alone, or none at all."""
    size = len(nodes)
    top = sheet.top(size + HEADER_ROWS)
    above, rows = top[:-size], top[-size:]
    if len(rows) < size or any(sum(cell != "" for cell in row.cells) > 1 for row in above):
        return None
    width = max(max(i for i, c in enumerate(row.cells) if c != "") for row in (rows[0], rows[-1]))
    if (start := width + 1 - size) < 0 or any(is_number(c) for row in above for c in row.cells):
        return None
    corners = [cell for row in (rows[0], rows[-1]) for cell in row.cells[start : start + size]]
    if not all(is_number(cell) or key(cell) in WORDS for cell in corners):
        return None
    side = [key(row.cells[start - 1]) if start else "" for row in rows]
    known = nodes.best_key(side, by_order=True)
    if not any(side):
        order = np.argsort(nodes.order).tolist()
        how = "in the order of the nodes' rows" + ", after the depots'" * (len(nodes.tables) > 1)
        nodes.table.reading.assumed.append(f"{sheet.name} has no names, and is {how}")
    elif len(known.nodes.keys() & side) == size:
        order = [known.nodes[name] for name in side]
        nodes.use(known, side, sheet.name)
    else:
        return None
    return Grid(sheet, _captions(above), rows, list(range(start, start + size)), order)


def _captions(rows: list[Row]) -> list[str]:
    return [" ".join(map(text, row.cells[:10])) for row in reversed(rows)]


def grid_values(
    grid: Grid, cells: Cells, read: Callable[[Row, Any], float], most: float | None = LARGEST_VALUE
) -> Floats:
    """Return the numbers, with 0 on the diagonal.

    NumPy converts a row of plain numbers up to `most` at once. Other rows go to `read`, a cell at
    a time, as do all if `most` is `None`.
    """
    comma = "," in cells.all_text and cells.decimal == "," and not _has_points(grid, cells)
    point = cells.decimal == "." or (cells.decimal is None and grid.sheet.delimiter == ",")
    quick = most is not None and (comma or point or not _has_points(grid, cells))
    width, seen = max(grid.columns) + 1, dict[Any, float]()
    values = np.empty((len(grid.rows),) * 2)

    def slowly(row: Row, cell: Any) -> float:
        if not isinstance(cell, str):
            return CLOSED if cell == np.inf else read(row, cell)
        if cell not in seen:
            seen[cell] = WORDS[key(cell)] if key(cell) in WORDS else read(row, cell)
        return seen[cell]

    for k, row in enumerate(grid.rows):
        padded = row.cells + [""] * (width - len(row.cells))
        own = [padded[i] for i in grid.columns]
        own[k] = "0"
        if quick:
            with suppress(ValueError, TypeError, AttributeError):
                plain = [cell.replace(",", ".") for cell in own] if comma else own
                values[k] = [float(TYPED.get(cell, cell)) for cell in plain]
                finite = values[k][np.isfinite(values[k])]
                if finite.min() >= 0 and finite.max() <= most:
                    continue
        values[k] = [seen[cell] if cell in seen else slowly(row, cell) for cell in own]
    return values + 0.0


def _has_points(grid: Grid, cells: Cells) -> bool:
    """Return whether any cell has a point, the names aside."""
    first = min(grid.columns)
    names = sum(text(cell).count(".") for row in grid.rows for cell in row.cells[:first])
    return cells.all_text.count(".") > names
