"""The units of a fleet's table, beside those of the other tables."""

from vrpi.io.tables.table import Table
from vrpi.io.tables.words import COUNTED, DURATIONS, LENGTHS, VOLUMES, WEIGHTS, factor, unit_in


def unit_scale(table: Table, column: str, quantity: str) -> float:
    """Return the factor that brings a column into the unit of the other tables."""
    scales = (WEIGHTS, VOLUMES) if quantity == "demand" else (DURATIONS,)
    counted = COUNTED if quantity == "demand" else ()
    units = table.reading.units
    other = units.get(quantity, "")
    if not other and quantity == "time":
        other = units.get("service", "")
    for _, i in table.rivals.get(column, ()):  # such as a payload beside a volume
        first, table.columns[column] = table.columns[column], i
        if not factor(table.unit(column, *scales), other) or factor(
            unit_in(table.titles[first], *scales), other
        ):
            table.columns[column] = first
    unit = table.unit(column, *scales, other=counted)
    if not unit or not other or unit == other:
        if unit and not other:
            units[quantity] = unit
            table.reading.assumed.append(f"the {quantity} is in {unit}, as the fleet's {column} is")
        return 1.0
    if scale := factor(unit, other):
        table.reading.assumed.append(f"the {column} is converted: 1 {unit} is {scale:g} {other}")
        return scale
    fault = f"the {column} is in {unit}, but the {quantity} is in {other}."
    if other in LENGTHS:
        raise table.error(f"{fault} Without a column of times, a duration counts the cost.")
    table.warn(f"{fault} They are taken to be the same.")
    return 1.0
