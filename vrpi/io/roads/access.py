"""The columns by which a vehicle may be barred from a road: its weight limit, and its class."""

import re
from collections.abc import Collection
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vrpi.io.roads.tagged import entries
from vrpi.io.roads.tags import LIMITS, TONNES, Way
from vrpi.io.tables.cells import NOT_GIVEN
from vrpi.io.tables.roles import EXACT, ROAD_ACCESS
from vrpi.io.tables.sheets import Row
from vrpi.io.tables.stocks import NO_LIMIT
from vrpi.io.tables.table import Table
from vrpi.io.tables.words import HEAVIEST, UNITS, WEIGHTS, key, text
from vrpi.model.errors import InputError
from vrpi.model.messages import Argument, Message
from vrpi.model.validation import Floats

NO_SIGN = NO_LIMIT | NOT_GIVEN | {"none", "no", "default", "unsigned", "unknown"}
IN_TONNES = TONNES | {word: WEIGHTS[unit] / 1000 for word, unit in UNITS.items() if unit in WEIGHTS}


def weight_limits(table: Table, ways: list[Way], tagged: Collection[str]) -> Floats | None:
    """Return each road's limit in tonnes or NaN, from its tags and its column; or `None`."""
    from_tags = np.array([way.maxweight for way in ways], float)
    if not table.claim("max weight", ROAD_ACCESS):
        return from_tags if any(tag in LIMITS for tag in tagged) else None
    header, unit = table.typed("max weight"), table.unit("max weight", WEIGHTS)

    @cache
    def tonnes(cell: str) -> float:
        """Read a cell. An edge that was merged from several ways has the least of their limits."""
        found = [_tonnes(table, entry, unit) for entry in entries(cell) if entry not in NO_SIGN]
        return min(found, default=np.inf)

    limits = np.array([tonnes(key(cell)) for cell in table.cells("max weight")])
    is_too_large = (limits > HEAVIEST) & (limits < np.inf)
    doubts = (
        (limits < 0, "is no weight, and is read as no limit"),
        ((limits == 0) & (from_tags != 0), "is read as no limit"),
        (is_too_large & (not unit), "is read as tonnes. If it is not, name the unit in the header"),
    )
    for is_doubtful, verdict in doubts:
        if count := is_doubtful.sum():
            row = table.rows[is_doubtful.argmax()]
            others = f", like {count - 1:,} more," if count > 1 else ""
            table.warn(
                f"{text(table.cell(row, 'max weight'))!r} under {header!r}{others} {verdict}.", row
            )
    return np.fmin(from_tags, np.where((limits > 0) & (limits < np.inf), limits, np.nan))


def _tonnes(table: Table, entry: str, unit: str) -> float:
    """Read text such as 12, 7.5 t or 3,500 kg. What is no weight is negative."""
    digits, suffix = re.fullmatch(r"(.*?) ?([a-z]*)", entry).groups()  # type: ignore[union-attr]
    try:
        return table.number(Row(0, []), digits, "the limit") * IN_TONNES[suffix or unit]
    except (InputError, KeyError):
        return -1.0


def road_classes(table: Table) -> NDArray[Any] | None:
    """Return the classes in a column that is not one of OpenStreetMap's tags, or `None`."""
    if not table.claim("class", ROAD_ACCESS):
        return None
    classes = list(map(text, table.cells("class")))
    # No stop is moved onto a motorway, so taking such a column unasked would move stops.
    if table.fits["class"] >= EXACT and any(each.startswith("motorway") for each in classes):
        chosen = Argument("columns", {"class": table.typed("class")})
        table.reading.assumed.append(Message("the roads have no classes; for those, pass ", chosen))
        del table.columns["class"]
        return None
    return np.array(classes, object)
