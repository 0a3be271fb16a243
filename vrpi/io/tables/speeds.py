"""Travel times from a speed, for a network whose files give only distances."""

from typing import Any

import numpy as np

from vrpi.io.tables.reading import Reading
from vrpi.io.tables.words import DURATIONS, LENGTHS
from vrpi.model.errors import InputError
from vrpi.model.messages import Argument, Cure, Name
from vrpi.model.network import distances
from vrpi.model.roads import Roads
from vrpi.model.validation import Floats, as_floats, number, suggestion


def apply_speed(found: dict[str, Any], options: dict[str, Any], reading: Reading) -> None:
    """Give a network's arguments the times of `reading.speed`, in place of any that they have."""
    if options.get("time") is not None:
        raise InputError("Give either ", Argument("speed"), " or ", Argument("time"), ".")
    roads, unit = found.get("roads"), reading.time_unit or "min"
    if isinstance(reading.speed, str):
        speed: Any = _column_of_speeds(roads, reading.speed)
        source = f"the speeds in {reading.speed!r}, in km/h"
    else:
        speed = number("speed", reading.speed, above=True)
        source = f"a speed of {speed:g} km/h"
    times = _kilometers(found, options, reading) / speed / DURATIONS[unit]
    had_times = (found.get("time") if roads is None else roads.time) is not None
    found.update({"time": times} if roads is None else {"roads": roads.replace(time=times)})
    reading.measured(time=unit)
    instead = ", in place of those in the files" if had_times else ""
    reading.assumed.append(f"the travel times are from {source}{instead}")


def _kilometers(found: dict[str, Any], options: dict[str, Any], reading: Reading) -> Floats:
    """Return the length of each road, or of each arc."""
    roads, unit = found.get("roads"), reading.units.get("cost", "")
    if roads is None:
        given = options.get("cost", found.get("cost"))
        cost = distances(found["coords"], found["geographic"]) if given is None else given
    elif unit not in LENGTHS and (roads.length is not None or roads.geographic):
        return roads._kilometers
    else:
        cost = roads.cost
    if not unit:
        reading.assumed.append("the costs are in km, for the speed")
    elif unit not in LENGTHS:
        raise InputError(Argument("speed"), f" needs distances, but the costs are in {unit}.")
    return LENGTHS[unit or "km"] * as_floats("cost", cost)


def _column_of_speeds(roads: Roads | None, header: str) -> Floats:
    if roads is None or header not in roads.columns:
        raise InputError(
            Name("speed"),
            f" must be a number of km/h, or a column of numbers of the roads, not {header!r}."
            f"{suggestion(header, roads.columns if roads else ())}",
        )
    speeds = roads.columns[header]
    if len(lacking := np.flatnonzero(~(speeds > 0) & ~roads.closed)):
        raise InputError(
            f"The column {header!r} has no speed above 0 for {len(lacking):,} of the open roads, "
            f"such as {roads._describe(lacking[0])}.",
            Cure("Fill it in, or give one number for all, as in ", Argument("speed", 30), "."),
        )
    return np.where(speeds > 0, speeds, 1.0)  # a closed road is never driven
