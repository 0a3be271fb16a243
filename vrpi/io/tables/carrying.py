"""The columns of the nodes that the user carries along as text, such as a contact."""

import datetime
from typing import Any

from vrpi.io.tables.nodes import Nodes
from vrpi.io.tables.places import Place
from vrpi.io.tables.sheets import Percentage, Zeroed
from vrpi.io.tables.table import Table
from vrpi.io.tables.words import text
from vrpi.model.errors import InputError
from vrpi.model.messages import Argument
from vrpi.model.validation import suggestion


def read_carried(nodes: Nodes) -> dict[str, dict[str, str]]:
    """Return the text of each column in `carry`, for each node's label."""
    carried = {}
    for header in nodes.table.reading.to_carry:
        columns = _columns(nodes.every_table, header)
        first, i = next(iter(columns.items()))
        carried[first.typed(i)] = {
            label: _text_of(place, columns)
            for label, place in zip(nodes.labels, nodes.places, strict=True)
        }
    return carried


def _columns(tables: list[Table], header: str) -> dict[Table, int]:
    """Return the column with this header, for each table that has one."""
    columns = {}
    for table in tables:
        found = table.named(header)
        if len(found) > 1:
            raise table.error(f"several columns are named {header!r}. To carry one, rename it.")
        if found:
            columns[table] = found[0]
    if not columns:
        known = [text(cell) for table in tables for cell in table.header.cells if cell != ""]
        hint = suggestion(header, known) or f" The headers are: {', '.join(dict.fromkeys(known))}."
        raise InputError(Argument("carry"), f": the nodes have no column {header!r}.{hint}")
    return columns


def _text_of(place: Place, columns: dict[Table, int]) -> str:
    """Return a node's cell. A depot may have a row in two tables, and its own table comes first."""
    rows = [each for each in (place.twin, place) if each and each.table in columns]
    cells = (each.table.carried_cell(each.row, columns[each.table]) for each in rows)
    return next((_shown(cell) for cell in cells if cell != ""), "")


def _shown(cell: Any) -> str:
    """Return a cell as a spreadsheet shows it."""
    if isinstance(cell, Zeroed):
        return cell.shown
    if isinstance(cell, Percentage):
        return f"{100 * cell:g}%"
    if isinstance(cell, datetime.datetime):
        return str(cell).removesuffix(" 00:00:00")
    if isinstance(cell, datetime.time):
        return str(cell).removesuffix(":00")
    return text(cell)
