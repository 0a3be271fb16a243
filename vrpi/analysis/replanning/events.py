"""What the user reports of the day: what time it is, what has closed, and who was lost."""

import datetime
import re
from collections.abc import Mapping
from numbers import Real
from typing import Any, NamedTuple

from vrpi.model.clock import MINUTES_IN_A_DAY, minute_of_day, minutes_per_unit
from vrpi.model.days import Day, days_of, vehicle_names
from vrpi.model.errors import InputError
from vrpi.model.messages import Argument, Cure, Name
from vrpi.model.network import Network
from vrpi.model.plan import Plan
from vrpi.model.problem import NetworkProblem
from vrpi.model.result import Result
from vrpi.model.validation import index_of, integer, listed, number
from vrpi.relief.problem import Relief

SEARCH_SHARE = 0.85  # of the time; the rest is for reading the plan back and checking it
MANY_VEHICLES = 100  # in one kind. Like an unlimited kind's, those without a route are not named
LATER_DAY = re.compile(r"(.*?) ?\+ ?(\d{1,3}) ?days?")  # as the clock shows it: "01:10 +1 day"


class Events(NamedTuple):
    """Times count from the beginning of the plan that is followed."""

    at: float
    closed: frozenset[Any]  # roads, or arcs as pairs of nodes
    lost: dict[Day, float]  # when each of these vehicles was lost


class Replanned(NamedTuple):
    """A result for the rest of the day, what to warn of, and why it falls short, if it does."""

    result: Result
    notes: list[str]
    shortage: str = ""


def time_since_plan(problem: NetworkProblem, name: str, given: Any) -> float:
    """Return the time since the problem's plan began, from that number or from a time of day."""
    if not isinstance(given, str | datetime.time):
        return number(name, given)
    later = LATER_DAY.fullmatch(given.strip()) if isinstance(given, str) else None
    minute = minute_of_day(name, later[1] if later else given)
    if not isinstance(problem, Relief) or problem.day_starts is None:
        raise InputError(
            Name(name),
            f" is {given}, a time of day, but this plan has no clock.",
            Cure(
                "Give the time since the plan began as a number, or plan a Relief with ",
                Argument("day_starts", "06:00"),
                ".",
            ),
        )
    minute += MINUTES_IN_A_DAY * int(later[2]) if later else 0
    time = (minute - minute_of_day("day_starts", problem.day_starts)) / minutes_per_unit(
        problem.network
    )
    began = problem.so_far.at if problem.so_far else 0.0
    # The last replan may have been at a fraction of the minute that its clock shows.
    if time >= began or problem._clock(time) == problem._clock(began):
        return max(0.0, time - began)
    if time < 0:
        cure = Cure(f"For a time after midnight, write '{given} +1 day'.")
        raise InputError(
            Name(name), f" is {given}, before the day starts at {problem.day_starts}.", cure
        )
    raise InputError(
        Name(name),
        f" is {given}, but this result was replanned at {problem._clock(began)}.",
        Cure("To go back, replan the earlier result."),
    )


def named_vehicles(network: Network, plan: Plan) -> dict[Day, str]:
    """Return the name of each vehicle in the fleet's order, with those that have no route."""
    days = days_of(network, plan.routes)
    driving = {(day.kind, day.driver) for day in days}
    for index, kind in enumerate(network.fleet):
        if kind._available <= MANY_VEHICLES:
            drivers = range(int(kind._available))
            days += [Day(index, each, ()) for each in drivers if (index, each) not in driving]
    days.sort()
    return dict(zip(days, vehicle_names(network, days), strict=True))


def loss_times(problem: NetworkProblem, plan: Plan, lost: Any, at: float) -> dict[Day, float]:
    """Return the time at which each lost vehicle's day ended."""
    if lost is None:
        return {}
    if isinstance(lost, Real | str):
        lost = [lost]
    if isinstance(lost, Mapping):
        reported = list(lost.items())
    else:
        reported = [(each, at) for each in listed("lost", lost, " of names or indices of routes")]
    names, times = named_vehicles(problem.network, plan), dict[Day, float]()
    for vehicle, given in reported:
        day = _lost_vehicle(problem, plan, names, vehicle)
        time = time_since_plan(problem, "The time of a loss", given)
        if time > at and not isinstance(given, Real):
            raise InputError(f"The time of a loss is {given}, which is after that of the replan.")
        times[day] = min(number("The time of a loss", time, high=at), times.get(day, at))
    return times


def _lost_vehicle(problem: NetworkProblem, plan: Plan, names: dict[Day, str], given: Any) -> Day:
    if isinstance(given, str):
        so_far = problem.so_far if isinstance(problem, Relief) else None
        if so_far and given.casefold() in map(str.casefold, so_far.lost):
            raise InputError(f"Vehicle {given} was lost earlier, and need not be reported again.")
        day = list(names)[index_of(given, tuple(names.values()), "vehicle")]
        if not (day.trips or isinstance(problem, Relief)):
            raise InputError(f"Vehicle {names[day]} has no route, so it cannot have been lost.")
        return day
    name = "Each of lost, an index into result.plan.routes,"
    k = integer(name, given, high=len(plan.routes) - 1)
    stays = Day(plan.routes[k]._kind(problem.network), -1, (k,))  # a route that drives nowhere
    return next((day for day in names if k in day.trips), stays)
