"""The roads' attributes from columns: those of a table, of a layer, or of a graph's edges."""

import re
import warnings
from collections.abc import Collection, Iterable
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from vrpi.io.roads.access import road_classes, weight_limits
from vrpi.io.roads.attributes import Attributes
from vrpi.io.roads.closures import listed_as_closed
from vrpi.io.roads.tags import Way
from vrpi.io.tables import links
from vrpi.io.tables.cells import NO_ROUTE
from vrpi.io.tables.roles import EXACT, is_number
from vrpi.io.tables.sheets import Row
from vrpi.io.tables.table import Table
from vrpi.io.tables.words import DURATIONS, LENGTHS, heading, key, text, unit_in
from vrpi.model.account import OSM, Source
from vrpi.model.cutting import PIECE_OF
from vrpi.model.errors import InputError
from vrpi.model.messages import Message
from vrpi.model.validation import LARGEST_VALUE, Floats

# A map's numbers that measure nothing.
MAP_IDS = {"key", "fid", "id", "osmid", "osm id", "reversed", "ref"}
# An export of OpenStreetMap has its ids, or its key for the class of a road.
OSM_HEADER = re.compile(r"(?i:osm_?(way_)?id.*)|highway")
# The column of times that OSMnx or RA2CE writes, that of its speeds in km/h, and the times' unit.
CONVENTIONS = (("travel time", "speed kph", "s"), ("time", "avgspeed", "h"))
PLAUSIBLE = 7  # how far such times may be from the lengths over the speeds: less than a unit's step
FORBIDDEN = 1e6  # as a cost in one direction, and a thousand times the other, it means one-way


def read_attributes(table: Table, ways: list[Way], tagged: Collection[str]) -> Attributes:
    """Read the rows, whose tags mean these `ways`. The `tagged` keys have a column."""
    risk = np.maximum(links.risks(table), listed_as_closed(table))
    direction = links.directions(table)
    forward, backward = direction >= 0, direction <= 0
    forward &= np.array([way.direction >= 0 for way in ways]) & (direction != links.NEITHER_WAY)
    backward &= np.array([way.direction <= 0 for way in ways])
    there, back = _costs_both_ways(table)
    if back is not None:
        forward, backward = forward & ~np.isinf(there), backward & ~np.isinf(back)
    risk[~forward & ~backward] = 1
    limits = weight_limits(table, ways, tagged)
    found = Attributes(forward.astype(np.int64) - backward, risk, columns=_other_columns(table))
    _settle_times(table, found.columns, risk)
    if back is not None and table.columns.get("cost", -1) == _forward_column(table):
        found.cost, found.reverse_cost = np.where(np.isinf(there), back, there), back
    else:
        found.cost = _amounts(table, "cost", risk)
    found.time, found.length = _amounts(table, "time", risk), _amounts(table, "length", risk)
    if limits is not None:
        found.columns["maxweight"] = limits
    found.add_tags(ways, set(tagged) - found.columns.keys())
    if found.classes is None or "class" in table.columns:
        found.classes = road_classes(table)
    units = {name: links.unit_of(name, table.title(name)) for name in ("cost", "time")}
    table.reading.measured(**units)
    return found


def report(table: Table, used: Iterable[int]) -> None:
    """Enter the table in the account. The `used` columns serve in no role, but were read."""
    table.report("roads", partial(links.doubt, table), used)
    if any(OSM_HEADER.fullmatch(title) for title in table.titles):
        name, details = table.reading.sources["roads"]
        table.reading.sources["roads"] = Source(name, (*details, OSM))


def kilometers_in(header: str) -> float | None:
    """Return the kilometers in the unit that a header names, if it names one."""
    return LENGTHS.get(unit_in(header, LENGTHS))


def apply_conventions(table: Table) -> None:
    """Give a unit to times that OSMnx or RA2CE wrote, unless their user has since changed it."""
    for time, speed, unit in CONVENTIONS:
        i, j, length = map(table.headed, (time, speed, "length"))
        if i is None or j is None:
            continue
        ratios = [1.0]
        if length is not None:  # both programs give meters
            rows = zip(*map(table.sample, (i, j, length)), strict=False)
            with suppress(TypeError, ValueError):
                given, speeds, meters = np.array([row for row in rows if all(row)], float).T
                ratios = given * DURATIONS[unit] * speeds / (meters / 1000)
        is_plausible = 1 / PLAUSIBLE < np.median(ratios) < PLAUSIBLE
        if is_plausible and not unit_in(table.titles[i], DURATIONS):
            table.titles[i] += f" ({unit})"
            table.reading.assumed.append(
                f"{table.typed(i)!r} is in {unit}, as is usual beside {table.typed(j)!r}"
            )


def _forward_column(table: Table) -> int | None:
    """Return the column that goes with a reverse cost, whether or not it is the chosen cost."""
    column = table.headed("cost")
    return table.columns.get("cost") if column is None else column


def _costs_both_ways(table: Table) -> tuple[Any, Any]:
    """Read pgRouting's cost and reverse cost, with infinity for a direction that is barred."""
    if "reverse cost" not in table.columns:
        return None, None

    def read(column: int | None) -> Floats:
        if column is None:
            return np.zeros(len(table.rows))
        pairs = zip(table.rows, table.cells(column), strict=True)
        return np.array(
            [table.number(row, cell, table.typed(column), -np.inf, np.inf) for row, cell in pairs]
        )

    there, back = read(_forward_column(table)), read(table.columns["reverse cost"])
    return tuple(  # type: ignore[return-value]
        np.where((cost < 0) | (cost >= np.maximum(FORBIDDEN, 1000 * other)), np.inf, cost)
        for cost, other in ((there, back), (back, there))
    )


def _amounts(table: Table, name: str, risk: Floats) -> Any:
    """Read a column that a closed road may leave blank."""

    def amount(row: Row, cell: Any, closed: bool) -> float:
        if type(cell) is float and 0 <= cell <= LARGEST_VALUE:  # the usual case, in a layer
            return cell
        endless = key(cell) in ("inf", "closed", *NO_ROUTE) or (closed and not is_number(cell))
        return np.inf if endless else table.number(row, cell, f"the {name}")

    if name not in table.columns:
        return None
    return np.array(list(map(amount, table.rows, table.cells(name), risk == 1)))


def _settle_times(table: Table, measures: dict[str, Floats], risk: Floats) -> None:
    """Let times stand in for costs, except on a map, where the lengths do.

    Leave out other times or lengths that have gaps.
    """
    columns, is_on_map = table.columns, table.sheet.has_features
    if "time" in columns and "cost" not in columns and not is_on_map:
        columns["cost"] = columns["time"]
        table.reading.assumed.append("the times are the costs")
    for name in ("time", "length"):
        if name in columns and table.fits[name] > EXACT and columns[name] != columns.get("cost"):
            values = measures.get(table.typed(name))
            if values is None or not (values[risk < 1] >= 0).all():
                table.warn(
                    f"the {name}s are not used, since not every open road has a number there."
                )
                table.dismissed.add(columns.pop(name))
    # A map's plainly named times are not kept a second time, among the columns for hazards.
    if is_on_map and heading(table.typed("time")) in ("time", "travel time"):
        measures.pop(table.typed("time"), None)


def _other_columns(table: Table) -> dict[str, Floats]:
    """Return the columns of numbers for `with_hazard`: all but those named exactly for a role."""

    def number(row: Row, cell: Any, name: str) -> float:
        if type(cell) in (float, int):
            return cell
        return np.nan if cell == "" else table.number(row, cell, name, -LARGEST_VALUE)

    found, is_published = {}, not table.sheet.has_purposeful_columns
    exact = {i for name, i in table.columns.items() if table.fits[name] <= EXACT}
    for i, name in enumerate(map(text, table.header.cells)):
        # A map's column that the user has made the cost still measures what it did before.
        is_chosen_cost = is_published and table.columns.get("cost") == i and heading(name) != "cost"
        is_id = name == PIECE_OF or (is_published and heading(name) in MAP_IDS)
        if not name or is_id or (i in exact and not is_chosen_cost):
            continue
        try:
            pairs = zip(table.rows, table.cells(i), strict=True)
            found[name] = np.array([number(row, cell, name) for row, cell in pairs], float)
        except InputError as error:
            if i in table.spare and i in links.measures(table):
                warnings.warn(Message(error, " That column is not used."), stacklevel=2)
                table.dismissed.add(i)
    return found
