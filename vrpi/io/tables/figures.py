"""Read the cells of a matrix: all at once where they are plain, and else one by one."""

import io
import re
from collections.abc import Callable
from typing import Any

import numpy as np

from vrpi.io.tables.cells import NO_ROUTE, NOT_GIVEN, Cells
from vrpi.io.tables.sheets import Row
from vrpi.io.tables.words import key
from vrpi.model.validation import Floats

BLANK, CLOSED, NO_ROAD = np.nan, np.inf, -np.inf  # what stands in a matrix for each
WORDS = dict.fromkeys(NOT_GIVEN, BLANK) | dict.fromkeys(NO_ROUTE, NO_ROAD)
WORDS |= dict.fromkeys(("closed", "blocked", "inf", "∞"), CLOSED)
LARGE = 100  # nodes; a smaller matrix is read in less time than pandas takes to import
SHORT = 15  # characters, up to which pandas' quick parser rounds as Python does


def figures(
    cells: Cells,
    columns: list[int],
    read: Callable[[Row, Any], float],
    most: float,
    suffix: str = "",
) -> Floats:
    """Return the numbers in these columns, with 0 on the diagonal.

    A plain number up to `most` is taken as it is, with a `suffix` such as e-2. A row with any
    other goes to `read` a cell at a time, so that an error names its line.
    """
    first, last, seen = min(columns), max(columns), dict[str, float]()
    order, block = np.array(columns) - first, []
    for row, diagonal in zip(cells.rows, order, strict=True):
        block.append(row.cells[first : last + 1])
        block[-1] += [""] * (last + 1 - first - len(block[-1]))
        block[-1][diagonal] = "0"
    found = _at_once(block, cells, suffix) if most and len(block) >= LARGE else None
    values = np.full((len(block),) * 2, -1.0) if found is None else found[:, order]

    def slowly(row: Row, cell: Any) -> float:
        if not isinstance(cell, str):
            return CLOSED if cell == np.inf else read(row, cell)
        if cell not in seen:
            seen[cell] = WORDS[key(cell)] if key(cell) in WORDS else read(row, cell)
        return seen[cell]

    for k in np.flatnonzero((np.isfinite(values) & ((values < 0) | (values > most))).any(axis=1)):
        values[k] = [slowly(cells.rows[k], block[k][i]) for i in order.tolist()]
    return values + 0.0


def _at_once(block: list[list[Any]], cells: Cells, suffix: str) -> Floats | None:
    """Return the cells as pandas reads them, unless one needs a closer look."""
    import pandas as pd

    try:
        text, typed = "\n".join(map("\n".join, block)), False
    except TypeError:
        text, typed = "\n".join("\n".join(map(str, row)) for row in block), True
    mark = "," if "," in text else "."
    usual = mark == "." and cells.sheet.delimiter == "," and cells.given_decimal is None
    if not usual and mark in (cells.all_text if typed else text) and cells.decimal != mark:
        return None  # it may mark thousands
    text = f"\n{text}\n"
    data = text.encode()
    letters = data.translate(None, b"0123456789.,\n")
    ends = np.flatnonzero(np.frombuffer(data, np.uint8) == ord("\n"))
    exact = b"e" in letters.lower() or np.diff(ends).max() > SHORT + 1
    if suffix and (letters or "\n\n" in text):
        text = re.sub(r"(?<=\d)\n", f"{suffix}\n", text)
    elif suffix:
        text = "\n" + text[1:].replace("\n", f"{suffix}\n")
    for word, value in WORDS.items() if letters else ():
        for form in {word, word.upper(), word.title()} - {""}:
            if form.encode() not in letters:
                continue
            for _ in range(2):  # neighbors share a line end, so one pass replaces every other
                text = text.replace(f"\n{form}\n", f"\n{value}\n")
    try:
        frame = pd.read_csv(
            io.StringIO(text[1:]),
            sep="\t",
            names=["value"],
            dtype=float,
            decimal=mark,
            skip_blank_lines=False,
            keep_default_na=False,
            na_values=["", "nan"],
            float_precision="round_trip" if exact else "high",
        )
        return frame.to_numpy().reshape(len(block), -1)
    except ValueError:
        return None
