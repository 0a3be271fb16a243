"""The header of a table: a named index, and labels of several levels."""

from itertools import groupby
from typing import Any, NamedTuple

import pandas as pd


class Heading(NamedTuple):
    """A cell of the header, which spans `width` columns from the one numbered `first`."""

    text: str
    first: int
    width: int


def with_named_index(frame: pd.DataFrame) -> pd.DataFrame:
    """Return the frame with its index as the first columns, if that has a name."""
    index = frame.index
    if all(name is None for name in index.names):
        return frame
    shown = frame.reset_index(drop=True)
    for level, name in reversed(list(enumerate(index.names))):
        values = index.get_level_values(level)
        column: Any = "" if name is None else name
        if frame.columns.nlevels > 1 and not isinstance(column, tuple):
            column = (column, *[""] * (frame.columns.nlevels - 1))
        # After `set_index(name, drop=False)`, the column is there already.
        if column in list(frame.columns) and pd.Series(values).equals(shown[column]):
            continue
        shown.insert(0, column, values, allow_duplicates=True)
    return shown


def labels_of(frame: pd.DataFrame) -> list[list[Any]]:
    """Return the labels over each column, from the top down and without the blank ones."""
    if frame.columns.nlevels == 1:
        return [[name] for name in frame.columns]
    return [[label for label in name if label != ""] or [""] for name in frame.columns]


def is_among(frame: pd.DataFrame, names: Any) -> list[bool]:
    """Return for each column whether `names` has its whole name, or one of its labels."""
    return [
        any(key in names for key in (name, *labels))
        for name, labels in zip(frame.columns, labels_of(frame), strict=True)
    ]


def header_rows(frame: pd.DataFrame) -> list[list[Heading]]:
    """Return the rows of the header. The last has a cell for each column, and the others span."""
    levels = frame.columns.nlevels
    # A column with fewer labels has them at the bottom, next to its values.
    stacks = [[""] * (levels - len(labels)) + list(map(str, labels)) for labels in labels_of(frame)]
    rows = []
    for level in range(levels - 1):
        row, first = [], 0
        for above, group in groupby(stack[: level + 1] for stack in stacks):
            row.append(Heading(above[-1], first, len(list(group))))
            first += row[-1].width
        rows.append(row)
    return [*rows, [Heading(stack[-1], first, 1) for first, stack in enumerate(stacks)]]
