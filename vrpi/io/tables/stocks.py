"""What each depot can send, in the unit of the demands."""

import math
from collections.abc import Sequence

from vrpi.io.tables.cells import NOT_GIVEN
from vrpi.io.tables.places import Place, name_of
from vrpi.io.tables.roles import NUMERIC, is_number
from vrpi.io.tables.table import Table
from vrpi.io.tables.words import COUNTED, UNITS, VOLUMES, WEIGHTS, factor, key
from vrpi.model.validation import some

NO_LIMIT = {"unlimited", "no limit", "inf", "infinite", "∞"}


def read_stocks(table: Table, places: Sequence[Place]) -> list[float] | None:
    """Return the depots' stocks, or `None` if no depot has one. `table` is that of the sites."""
    depots = [place for place in places if place.depot]
    stocks = [_stock(depot) for depot in depots]
    depot_rows = {depot.row.number for depot in depots if depot.table is table}
    others = (Place(table, row) for row in table.rows if row.number not in depot_rows)
    if stocked := [name_of(place) for place in others if _has_some(place)]:
        table.warn(
            f"only a depot has a stock, so {table.typed('stock')!r} is not used for "
            f"{some(stocked)}. Take what a site has off its demand, or mark it as a depot."
        )
    blank = [depot for depot, stock in zip(depots, stocks, strict=True) if stock is None]
    if len(blank) == len(depots):
        return None
    if blank:
        blank[0].table.warn(
            f"no stock is given for {some(list(map(name_of, blank)))}, which is read as no limit. "
            "Write 0 or unlimited.",
            blank[0].row,
        )
    return [math.inf if stock is None else stock for stock in stocks]


def _has_some(place: Place) -> bool:
    cell = key(place.cell("stock"))
    return cell not in NOT_GIVEN and bool(cell.strip("0.,"))


def _stock(depot: Place) -> float | None:
    """Return the stock in a depot's row, or in its row of the table of depots."""
    rows = [row for row in (depot, depot.twin) if row and key(row.cell("stock")) not in NOT_GIVEN]
    amounts = [_amount(row) for row in rows]
    if len(amounts) > 1 and not math.isclose(*amounts):
        fault = f"the stock of {name_of(depot)} differs from that in {rows[1].table.sheet.name}."
        raise depot.table.error(f"{fault} Give it once.", depot.row)
    return amounts[0] if amounts else None


def _amount(depot: Place) -> float:
    """Read a stock. Its unit is in its cell, or else in its header, or else in its row."""
    table, cell = depot.table, depot.cell("stock")
    if key(cell) in NO_LIMIT:
        return math.inf
    unit = table.unit("stock", WEIGHTS, VOLUMES, other=COUNTED) or key(depot.cell("unit"))
    if isinstance(cell, str) and is_number(cell) and (suffix := NUMERIC.fullmatch(cell)[2]):  # type: ignore[index]
        unit, cell = suffix, cell.removesuffix(suffix).strip()
    amount = table.number(depot.row, cell, "the stock")
    return amount * _scale(depot, UNITS.get(key(unit), key(unit)))


def _scale(depot: Place, unit: str) -> float:
    """Return the factor that brings a stock in this unit into that of the demands."""
    reading = depot.table.reading
    wanted = reading.units.get("demand", "")
    if key(unit) == key(wanted):
        return 1.0
    if not unit:
        reading.assumed.append(f"the stock is in {wanted}, as the demand is")
        return 1.0
    if not wanted:
        depot.table.warn(f"the demand names no unit, so it is taken to be in {unit}, as the stock.")
        return 1.0
    if (scale := factor(unit, wanted)) is None:
        fault = f"the stock is in {unit}, but the demand is in {wanted}."
        raise depot.table.error(f"{fault} Use one unit.", depot.row)
    reading.assumed.append(f"the stock is converted: 1 {unit} is {scale:g} {wanted}")
    return scale
