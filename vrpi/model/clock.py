"""Times of day, such as "06:30", and the network's times that they stand for."""

import datetime
import re
from typing import Any

from vrpi.model.account import DURATIONS
from vrpi.model.errors import InputError
from vrpi.model.messages import Argument, Cure, Name
from vrpi.model.network import Network

MINUTES_IN_A_DAY = 24 * 60
TIME_OF_DAY = re.compile(r"(\d{1,2})(?::(\d\d)(?::00)?)? ?(am|pm)?")


def minute_of_day(name: str, given: Any) -> int:
    """Return the minutes since midnight of "06:30", "6:30 am" or a `datetime.time`."""
    if isinstance(given, datetime.time) and not (given.second or given.microsecond):
        return 60 * given.hour + given.minute
    match = TIME_OF_DAY.fullmatch(given.strip().lower()) if isinstance(given, str) else None
    if match and (match[2] or match[3]):
        hour, minute, half = int(match[1]), int(match[2] or 0), match[3]
        if minute < 60 and half and 1 <= hour <= 12:
            return 60 * (hour % 12 + (12 if half == "pm" else 0)) + minute
        if minute < 60 and not half and hour < 24:
            return 60 * hour + minute
    raise InputError(Name(name), f" must be a time of day, such as '06:30', not {given!r}.")


def minutes_per_unit(network: Network) -> float:
    """Return how many minutes one unit of the network's `time` is. Without a unit, it is one."""
    roads = network.roads
    has_times = roads.time is not None if roads else "time" not in network._defaulted
    unit = network._unit("time") or ("" if has_times else network._unit("cost"))
    if unit and unit not in DURATIONS:
        raise InputError(
            f"A clock needs travel times, but this network has only costs in {unit}.",
            Cure(
                "Give it times, or load it with a speed in km/h, as in ", Argument("speed", 30), "."
            ),
        )
    return 60 * DURATIONS[unit] if unit else 1.0


def clock_text(minutes: float) -> str:
    """Return minutes since the first midnight as "07:35", or later on as "01:10 +1 day"."""
    days, minute = divmod(round(minutes), MINUTES_IN_A_DAY)
    text = f"{minute // 60:02}:{minute % 60:02}"
    return f"{text} +{days} day{'' if days == 1 else 's'}" if days else text
