"""What summaries, tables, maps and workbooks show of a `Relief`. The check needs none of it."""

from abc import abstractmethod
from collections.abc import Iterator
from functools import cached_property, partial
from typing import Any

import numpy as np

from vrpi.model.clock import clock_text, minute_of_day, minutes_per_unit
from vrpi.model.days import Day, days_of, departures, vehicle_names
from vrpi.model.facts import Facts, Figure, Timetable
from vrpi.model.fleet import WORKING_DAY
from vrpi.model.messages import Message, joined
from vrpi.model.plan import Plan, Route
from vrpi.model.problem import NetworkProblem
from vrpi.model.scenarios import Scenarios
from vrpi.model.schedule import Schedule, schedule
from vrpi.model.units import amount
from vrpi.model.validation import Floats
from vrpi.relief import summary
from vrpi.relief.luck import Luck
from vrpi.relief.openings import Opening
from vrpi.relief.outlook import Outlook, chances_in_turn, mean_risks
from vrpi.relief.reach import Reach
from vrpi.relief.shortage import Reason, Shortage
from vrpi.relief.so_far import SoFar


class ReliefOutputs(NetworkProblem):
    """The half of `Relief` that reports on a valid plan."""

    scenarios: Any
    max_risk: float | None
    fair: bool
    tail: float
    day_starts: str | None
    so_far: SoFar | None

    # What it asks of the other half.

    @property
    @abstractmethod
    def _scenarios(self) -> Scenarios: ...
    @property
    @abstractmethod
    def _reach(self) -> Reach: ...
    @property
    @abstractmethod
    def _worth(self) -> Floats: ...
    @property
    @abstractmethod
    def _delivered(self) -> Floats: ...
    @abstractmethod
    def _outlook(self, plan: Plan) -> Outlook: ...
    @abstractmethod
    def _objection(self, met: Floats, route: Route, opening: Opening) -> str: ...

    # Times and chances along the routes.

    @property
    def _is_working_day(self) -> bool:
        has_fields = not self.network._fleet_features.keys().isdisjoint(WORKING_DAY)
        return has_fields or self._has_a_timetable

    @property
    def _has_a_timetable(self) -> bool:
        """Whether outputs follow each vehicle through its day, and do not just list the routes."""
        return bool(self.network._has_several_trips or self.day_starts or self.so_far)

    @property
    def _risk_map(self) -> Floats:
        own = (self.network.roads or self.network).risk
        if self.scenarios is None:
            return own
        mean = mean_risks(self.scenarios, self.scenarios.chances, own.size)
        return np.where(own == 1, 1.0, mean.reshape(own.shape))

    @cached_property
    def _followed(self) -> list[tuple[Plan | None, dict[int, Schedule]]]:
        """One entry: the last plan that outputs asked about, with the schedules of its routes."""
        return [(None, {})]

    def _schedule(self, plan: Plan, k: int) -> Schedule:
        # Outputs ask for one trip after another, and each depends on all those before it.
        followed, schedules = self._followed[0]
        if followed is not plan:
            schedules = {}
            self._followed[0] = plan, schedules
        if k not in schedules:
            alone = Day(plan.routes[k]._kind(self.network), 0, (k,))
            days = days_of(self.network, plan.routes) if self.network._has_several_trips else ()
            day = next((day for day in days if k in day.trips), alone)
            schedules.update(zip(day.trips, self._schedules(plan, day), strict=True))
        return schedules[k]

    def _schedules(self, plan: Plan, day: Day) -> Iterator[Schedule]:
        """Yield the schedule of each trip of a day."""
        network, ready = self.network, self.so_far.ready[day.kind] if self.so_far else 0.0
        routes = Plan(tuple(plan.routes[k] for k in day.trips))._with_legs(network).routes
        chances = chances_in_turn(network, self._scenarios, routes)
        leaving = departures(network, routes, day._replace(trips=tuple(range(len(routes)))))
        for route, (_, arrival, loss), leaves in zip(routes, chances, leaving, strict=False):
            stops = schedule(network, route)
            yield stops._replace(
                arrival=ready + leaves + stops.arrival,
                departure=ready + leaves + stops.departure,
                survival=np.append(arrival[:-1], arrival[-2]),  # the way home leaves it unchanged
                loss=loss,
            )

    def _losses(self, plan: Plan) -> Floats:
        return self._outlook(plan).losses

    def _clock(self, time: float) -> str:
        if self.day_starts is None:
            return ""
        start = minute_of_day("day_starts", self.day_starts)
        return clock_text(start + time * minutes_per_unit(self.network))

    def _trip_number(self, day: Day, k: int) -> int:
        earlier = self.so_far.trips_made[day.kind] if self.so_far else 0
        return earlier + super()._trip_number(day, k)

    # The table of stops, and the timetable.

    @property
    def _columns(self) -> tuple[str, ...]:  # type: ignore[override]
        columns = list(super()._columns)
        if self._has_a_timetable:
            columns += ["arrival", "driver", "trip"]
        if self.day_starts:
            columns.append("clock")
        return tuple(dict.fromkeys(columns))

    def _stops(self, plan: Plan) -> Iterator[dict[str, Any]]:
        days = days_of(self.network, plan.routes)
        trips = {
            k + 1: {"driver": name, "trip": self._trip_number(day, k)}
            for day, name in zip(days, vehicle_names(self.network, days), strict=True)
            for k in day.trips
        }
        undriven = {"driver": "", "trip": 0}  # a route that never leaves its depot
        for row in super()._stops(plan):
            yield row | trips.get(row["route"], undriven) | {"clock": self._clock(row["arrival"])}

    def _timetable(self, plan: Plan) -> Timetable:
        if not self._has_a_timetable:
            return []
        plan = plan._with_legs(self.network)
        days, vehicles = days_of(self.network, plan.routes), []
        named = zip(days, vehicle_names(self.network, days), strict=True)
        for day, name in sorted(named, key=lambda pair: summary.by_name(pair[1])):
            schedules = [self._schedule(plan, k) for k in day.trips]
            vehicle: Facts = {
                "vehicle": name,
                "trips": summary.counted(len(day.trips), "trip"),
                "time": self._span(schedules[0].arrival[0], schedules[-1].arrival[-1]),
                "load": self._load(sum(sum(plan.routes[k].sent) for k in day.trips)),
            }
            if self._has_risk:
                vehicle["chance of loss"] = Figure(sum(each.loss for each in schedules), "share")
            rows = map(partial(self._trip_row, plan, day), day.trips, schedules)
            vehicles.append((vehicle, list(rows)))
        return vehicles

    def _trip_row(self, plan: Plan, day: Day, k: int, stops: Schedule) -> Facts:
        row = self._route_row(plan, k) | {"load": self._load(sum(plan.routes[k].sent))}
        when = self._span(stops.arrival[0], stops.arrival[-1])
        first: Facts = {"trip": Figure(self._trip_number(day, k), "count"), "time": when}
        left_out = {"duration", "vehicle"}
        if not stops.unloaded.any():
            left_out.add("lowest chance to arrive")
        return first | {key: row[key] for key in row if key not in left_out}

    def _load(self, goods: float) -> Figure | str:
        unit = self.network._unit("demand")
        return amount(goods, unit) if unit else Figure(goods, "demand")

    def _span(self, first: float, last: float) -> str:
        if self.day_starts:
            return f"{self._clock(first)}–{self._clock(last)}"
        return f"{amount(first, '')}–{amount(last, self.network._unit('time'))}"

    def _moment(self, time: float) -> str:
        if self.day_starts:
            return f"at {self._clock(time)}"
        return f"at time {amount(time, self.network._unit('time'))}"

    # What the sites get.

    def _expected_receipts(self, plan: Plan) -> Floats:
        return self._outlook(plan).met

    def _chance_of_nothing(self, plan: Plan) -> Floats:
        luck = Luck(self._outlook(plan))
        return np.array([luck.chance_of_nothing(node) for node in range(self.network.size)])

    def _shortfalls(self, plan: Plan) -> Floats:
        return self._outlook(plan).lack

    def _why_short(self, plan: Plan) -> dict[int, str]:
        return {site: why.in_words() for site, why in self._reasons(self._outlook(plan)).items()}

    def _reasons(self, outlook: Outlook) -> dict[int, Reason]:
        if not outlook.lack.any():
            return {}
        objection = partial(self._objection, outlook.by_scenario(self._worth))
        return Shortage(self._reach, outlook, objection, self.fair).reasons()

    # The summary.

    def _warnings(self, plan: Plan) -> list[str]:
        # The words are the same for every plan, so that a loop of solves warns once.
        if not self._risk_warning(self._outlook(plan)):
            return []
        if self.max_risk is not None:
            return [Message(summary.FORCED_RISK, " for a vehicle that is underway.")]
        return [summary.too_risky("A vehicle has" if self._has_a_timetable else "A trip has")]

    def _risk_warning(self, outlook: Outlook) -> str:
        names = vehicle_names(self.network, outlook.days)
        if self.max_risk is not None:
            return summary.forced_risk_warning(outlook, names, self.max_risk)
        return summary.risk_warning(outlook, names if self._has_a_timetable else None)

    def _facts(self, plan: Plan) -> Facts:
        network, outlook, details = self.network, self._outlook(plan), self._details(plan)
        reasons, delivered = self._reasons(outlook), self._delivered
        names = vehicle_names(network, outlook.days) if self._has_a_timetable else None
        facts: Facts = {
            "need met": Figure(details["need_met"], "share"),
            "on a bad day": summary.bad_day(outlook, delivered, details["need_met"], self.tail),
        }
        facts |= summary.risks_of_trips(outlook) if names is None else summary.risks(outlook, names)
        empty = "" if outlook.sent.any() else summary.why_empty(outlook, reasons, delivered)
        if warning := joined(" ", [empty, self._risk_warning(outlook)]):
            facts["warning"] = warning
        if self.so_far:
            facts |= summary.since_morning(outlook, self.so_far, self._moment(self.so_far.at))
        if self.fair:
            lowest = summary.lowest_share(outlook, details["min_fill"], self._reach.is_served)
            facts["lowest share of need met"] = lowest
        facts["reachable"] = (
            f"{details['reachable']:.1%}, a proven limit on the need met by any plan"
        )
        facts["cost"] = Figure(self._total_cost(plan), "cost")
        facts["vehicles"] = Figure(len(outlook.days), "count")
        if names:
            facts["trips"] = Figure(sum(len(day.trips) for day in outlook.days), "count")
            ends = [self._schedule(plan, day.trips[-1]).arrival[-1] for day in outlook.days]
            facts["last one home"] = f"{names[np.argmax(ends)]}, {self._moment(max(ends))}"
        if reasons and self._has_a_timetable and (idle := summary.who_stays(outlook, self._reach)):
            facts["idle"] = idle
        if reasons:
            facts["goes short"] = summary.who_goes_short(outlook, reasons, delivered)
        if words := summary.who_may_wait_in_vain(
            outlook, self._scenarios.chances @ self._reach.best_chances
        ):
            facts["may not arrive"] = words
        if self.scenarios is not None:
            facts["scenarios"] = Figure(len(self.scenarios), "count")
        if network.roads:
            facts["map"] = network._roads_summary
        return facts
