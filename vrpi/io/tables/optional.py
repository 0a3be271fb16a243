"""The columns that only `Relief` reads: the sites' priority, and the depots' stock.

They are looked for last, among the columns that serve as nothing else, and a fault in one is only a
warning until a `Relief` is posed. So neither changes how a file loads for another problem.
"""

import warnings
from collections.abc import Collection
from typing import Any

from vrpi.io.tables.matching import ranks
from vrpi.io.tables.nodes import Nodes
from vrpi.io.tables.priorities import read_priorities
from vrpi.io.tables.reading import leaving_out
from vrpi.io.tables.roles import OPTIONAL, flags
from vrpi.io.tables.stocks import read_stocks
from vrpi.io.tables.table import Table
from vrpi.io.tables.words import key
from vrpi.model.errors import InputError
from vrpi.model.messages import Cure, Message


def read_optional(nodes: Nodes, given: Collection[str]) -> dict[str, Any]:
    """Return the `priority` and the `stock` of a network, but for those that are `given`."""
    found = {}
    for name, tables in (("priority", [nodes.table]), ("stock", nodes.every_table)):
        roles = {table: role for table in tables if (role := _find(table, name, nodes.keyed))}
        if not roles:
            continue
        values = None if name in given else _read(name, nodes, roles)
        if values is None:
            for table, role in roles.items():
                table.dismissed.add(table.columns.pop(role))
        else:
            found[name] = values
    return found


def _find(table: Table, name: str, ids: Collection[str]) -> str:
    """Return the role of the column that gives this argument, or "" if the table has none."""
    if name == "priority" and "rank" in table.columns:
        if "priority" in table.columns:
            raise table.error("choose a column for the priority or for the rank, not both.")
        return "rank"
    if name not in table.columns:
        fitting = [
            (rank, i)
            for i in table.spare
            if (rank := ranks(table.header.cells[i], OPTIONAL).get(name))
            and table.called(i) not in ids
            and not (name == "stock" and _says_yes_or_no(table, i))
        ]
        if fitting:
            table.columns[name] = min(fitting)[1]
    return name if name in table.columns else ""


def _says_yes_or_no(table: Table, i: int) -> bool:
    """Return whether a column holds no amounts. Under a bare "available", 1 and 0 are none."""
    cells, is_state = table.sample(i), key(table.typed(i)) == "available"
    return flags(cells) and (is_state or any(str(cell).isalpha() for cell in cells))


def _read(name: str, nodes: Nodes, roles: dict[Table, str]) -> list[float] | None:
    """Return a column's values. If it cannot be read, note why for whoever needs it."""
    reading, (table, role) = nodes.table.reading, next(iter(roles.items()))
    try:
        if name == "stock":
            values = read_stocks(nodes.table, nodes.places)
        else:
            values = read_priorities(table, role, nodes.places)
    except InputError as error:
        note_fault(name, table, role, error)
        return None
    if values is not None:
        reading.optional[name] = ""
    return values


def note_fault(name: str, table: Table, role: str, error: InputError) -> None:
    """Warn that the column of this argument cannot be read, and keep the reason for `Relief`."""
    header = table.typed(role)
    cure = Cure("To plan without that column, pass ", leaving_out(header), ".")
    table.reading.optional[name] = Message(error, cure)
    message = Message(f"The column {header!r} is not used, and Relief would need it. ", error)
    warnings.warn(message, stacklevel=2)
