"""One unit for all the times of a network: of travel, of service, and the limits on a route."""

import warnings
from typing import Any

import numpy as np

from vrpi.io.tables.reading import Reading
from vrpi.io.tables.words import DURATIONS, LENGTHS, factor
from vrpi.model.errors import InputError
from vrpi.model.messages import Argument, Message, Name
from vrpi.model.network import Network
from vrpi.model.roads import Roads

TRAVEL, SERVICE, LIMITS = "travel times", "service times", "fleet's limits"
RELOADS = "reload times"
WORKING_DAY = (1, 24)  # hours: a limit without a unit that falls outside is probably in another


def timed_roads(roads: Roads, reading: Reading) -> Roads:
    """Return the roads with their times in the unit that the user has chosen."""
    scale = _travel_scale(roads.time is not None, reading)
    return roads if scale == 1 else roads.replace(time=scale * roads._times)


def share_unit(found: dict[str, Any], options: dict[str, Any], reading: Reading) -> None:
    """Note the unit in which durations count, and bring the times in `found` into it."""
    if found.get("roads") is not None:
        found["roads"] = timed_roads(found["roads"], reading)
    else:
        has_times = options.get("time", found.get("time")) is not None
        if (scale := _travel_scale(has_times, reading)) != 1:
            found["time"] = scale * np.asarray(found["time" if has_times else "cost"], float)
    service_unit, other = reading.times.get(SERVICE, ""), reading.units.get("time", "")
    if service_unit != other and (ratio := factor(service_unit, other)):
        found["service"] = ratio * np.array(found["service"])
        reading.assumed.append(f"the service times are converted from {service_unit} to {other}")


def _travel_scale(has_times: bool, reading: Reading) -> float:
    """Note the unit of the travel times. Return the factor that brings them into the chosen one."""
    stated, chosen = reading.units.get("time" if has_times else "cost", ""), reading.time_unit
    if has_times or stated in DURATIONS:
        reading.times[TRAVEL] = stated
    elif stated and chosen:
        raise InputError(
            Name("time_unit"), f" needs travel times, and there are only costs in {stated}."
        )
    reading.measured(time=chosen or stated)
    if not (stated and chosen) or stated == chosen:
        return 1.0
    reading.assumed.append(f"the travel times are converted from {stated} to {chosen}")
    return DURATIONS[stated] / DURATIONS[chosen]


def warn_of_bare_times(network: Network, reading: Reading) -> None:
    """Warn of times without a unit, beside others that have one."""
    times, units = dict(reading.times), reading.units
    if network._has_duration_limit and units.get("time") in LENGTHS and "service" in units:
        warnings.warn(
            f"The service times are in {units['service']}, but no table gives travel times, so "
            f"the duration limit adds them to {units['time']}.",
            stacklevel=2,
        )
    if reading.time_unit:
        return
    if network._has_duration_limit and TRAVEL not in times and "cost" not in units:
        times["costs that count as travel times"] = ""
    stated = times.get(TRAVEL) or next(filter(None, times.values()), "")
    bare = [name for name, unit in times.items() if not unit]
    if stated and LIMITS not in times:  # the limits were given as numbers
        limits = {kind.max_duration for kind in network.fleet if kind.max_duration is not None}
        for limit in sorted(limits):
            reading.assumed.append(f"the max duration of {limit:g} is in {stated}")
            if not WORKING_DAY[0] <= limit * DURATIONS[stated] <= WORKING_DAY[1]:
                bare.append(f"limit of {limit:g}")
    if stated and bare:
        source = next(name for name, unit in times.items() if unit == stated)
        warnings.warn(
            Message(
                f"No unit is given for the {' and the '.join(bare)}, so it is taken to be "
                f"{stated}, as for the {source}. Name it in the header, as in 'time (h)', or pass ",
                Argument("time_unit", "h"),
                ", ",
                Argument("time_unit", "min"),
                " or the like.",
            ),
            stacklevel=2,
        )
