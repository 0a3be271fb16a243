"""What each vehicle has left for one more trip, once it has driven its part of a plan."""

from collections import Counter
from typing import NamedTuple

from vrpi.model.days import departures
from vrpi.model.plan import Route
from vrpi.model.validation import Floats
from vrpi.relief.outlook import Outlook


class Opening(NamedTuple):
    """The point in a vehicle's day at which one more trip would begin."""

    kind: int
    start: int
    time: float = 0.0  # from the start of its day, with the reloading
    trips: int = 0  # that come before
    loss: float = 0.0  # the chance that those lose it
    leaves: Floats | None = None  # in each scenario the chance that it is back from them
    instead_of: Route | None = None  # the empty drive home that this trip would replace


def openings(outlook: Outlook) -> list[Opening]:
    """Return the end of each vehicle's day, and the start for one of each kind that stays home."""
    network, found = outlook.network, []
    driving = Counter(day.kind for day in outlook.days)
    for index, kind in enumerate(network.fleet):
        if driving[index] < kind._available:
            found.append(Opening(index, kind._first_node))
    for day, loss in zip(outlook.days, outlook.day_losses, strict=True):
        kind, last = network.fleet[day.kind], outlook.routes[day.trips[-1]]
        if len(day.trips) == 1 and kind.underway and not any(last.sent):
            found.append(Opening(day.kind, kind._first_node, instead_of=last))
        *_, home = departures(network, outlook.routes, day)
        time, back = home + kind.reload_time, outlook.chances[day.trips[-1]].arrivals[-1]
        found.append(Opening(day.kind, kind.depot, time, len(day.trips), float(loss), back))
    return found
