"""What every problem provides, so that solving, results and plots need not know which it is."""

import math
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import fields, replace
from itertools import pairwise
from typing import Any, ClassVar, Self

import numpy as np

from vrpi.model.choices import REPAIRED, ChosenRoads, repair_facts, routes_before
from vrpi.model.closures import cut_off, stretches
from vrpi.model.days import Day, days_of
from vrpi.model.errors import InputError
from vrpi.model.facts import Facts, Figure, Timetable
from vrpi.model.features import Features, beyond, problem_features
from vrpi.model.fleet import WORKING_DAY
from vrpi.model.messages import Advice, Cure, Message, joined, pose
from vrpi.model.network import Network, require_network
from vrpi.model.plan import TOLERANCE, Plan, Route
from vrpi.model.reach import off_road
from vrpi.model.receipts import chance_of_nothing
from vrpi.model.schedule import Schedule, schedule
from vrpi.model.validation import Floats

SAME_PRIORITY = TOLERANCE / 10  # lowest shares of demand this close are equally fair
SHOWN_SHORT = 30  # customers
FEW_ROADS = 300  # with more, listing every path worth driving is not quick


class Problem(ABC):
    """A question. Subclasses are frozen dataclasses, whose first field is what it is asked about.

    The methods here use plain NumPy and share no code with any solver: they are the
    independent check that every answer must pass.
    """

    _types: ClassVar[tuple[type, type]]  # of that first field, and of a plan
    _columns: ClassVar[tuple[str, ...]]  # of the plan's table
    _map: ClassVar[str]  # the function of `vrpi.plots` that draws a plan
    _loses_vehicles: ClassVar[bool] = False  # whether they can be lost on the way
    _adversarial: ClassVar[bool] = False  # whether a plan includes an opponent's move
    _leads_with_objective: ClassVar[bool] = True  # whether a summary has it before the plan's facts
    # The keys of a result's details that vrpi reads, and that a user's method must leave alone:
    _reserved_details: ClassVar[tuple[str, ...]] = ()

    @property
    def maximize(self) -> bool:
        """Whether a larger objective is better."""
        return False

    @property
    def objective_name(self) -> str:
        """What the objective is called in summaries and on axes."""
        return "cost"

    @property
    def _instance(self) -> Any:
        """The network or mission."""
        return getattr(self, fields(self)[0].name)  # type: ignore[arg-type]

    @property
    def _features(self) -> Features:
        """What the problem has that not every method handles. See `features.py`."""
        return problem_features(self)

    @property
    def _size(self) -> float:
        """A rough measure of the work that a proof takes."""
        return math.inf

    @abstractmethod
    def violations(self, plan: Plan) -> list[str]:
        """Return one sentence for each rule that `plan` breaks."""

    @abstractmethod
    def evaluate(self, plan: Plan) -> float:
        """Return the objective of a valid plan."""

    @abstractmethod
    def _stops(self, plan: Plan) -> Iterator[dict[str, Any]]:
        """Yield a row for each stop, with at least the `_columns`."""

    def _table(self, plan: Plan, details: Mapping[str, Any]) -> Iterable[dict[str, Any]]:
        """Return those rows for a result with these details."""
        return self._stops(plan)

    @abstractmethod
    def _route_row(self, plan: Plan, k: int) -> Facts:
        """Return a summary's line on route k: its number and `stops` first."""

    def _route_record(self, plan: Plan, k: int) -> Facts:
        """Return that line for programs, under names that never change."""
        return self._route_row(plan, k)

    def _timetable(self, plan: Plan) -> Timetable:
        """Return a line on each vehicle with lines on its trips, if a summary goes by vehicle.

        The first has `vehicle`, `trips` and `time`, and the others have `trip`, `time` and `stops`.
        """
        return []

    def _facts(self, plan: Plan) -> Facts:
        """Return what a summary says about the whole plan."""
        return {"vehicles": Figure(len(plan.routes), "count")}

    def _findings(self, details: Mapping[str, Any]) -> Facts:
        """Return what a summary says about a method's details."""
        return {}

    def _after(self, plan: Plan) -> "Problem":
        """Return the problem that a plan's routes answer: in a game on roads, after its attack."""
        return self

    def _chosen_roads(self, plan: Plan) -> list[ChosenRoads]:
        """Return the roads that a plan protects, attacks or reopens."""
        return []

    def _choice_facts(self, plan: Plan, objective: float, details: Mapping[str, Any]) -> Facts:
        """Return what every output says first about those roads."""
        return {}

    def _details(self, plan: Plan) -> dict[str, Any]:
        """Return the details that every method's result has."""
        return {}

    def _priority(self, plan: Plan) -> float:
        """Return what counts before the objective: a plan with more of it is better."""
        return 0.0

    def _best(self, *plans: Plan | None) -> Plan | None:
        """Return the best of the plans that are valid, and of equal ones the first."""
        valid = [plan for plan in plans if plan is not None and not self.violations(plan)]
        highest = max(map(self._priority, valid), default=0.0)
        foremost = [plan for plan in valid if self._priority(plan) >= highest - SAME_PRIORITY]
        if self.maximize:
            return max(foremost, key=self.evaluate, default=None)
        return min(foremost, key=self.evaluate, default=None)

    def _adopted(self, plan: Plan, source: "Problem") -> Plan:
        """Return a plan of another problem, as it reads in this one."""
        return plan

    def _completed(self, plan: Plan) -> Plan:
        """Return a valid plan with what a method may leave out, and a result should have."""
        return plan

    def _out_and_back(self) -> Plan | None:
        """Return a valid plan in which each vehicle serves one customer, if there is one."""
        return None

    def _warnings(self, plan: Plan) -> list[str]:
        """Return what `solve` must warn of, since its caller may never read the summary."""
        return []


class NetworkProblem(Problem):
    """A problem on a `Network`. It gets a map, a table of stops and every export."""

    network: Network
    _types = (Network, Plan)
    _map = "route_map"
    _reserved_details: ClassVar[tuple[str, ...]] = ("delivered",)
    _has_amounts: ClassVar[bool] = False  # whether a route says what is `sent` to each stop
    _is_for_one_day: ClassVar[bool] = False  # whether outputs speak of sites and the need met
    _arrival_column: ClassVar[str] = "survival"  # a route's lowest chance to arrive, for programs

    @property
    def _columns(self) -> tuple[str, ...]:  # type: ignore[override]
        network = self.network
        if not self._has_amounts:
            return ("route", "stop", "node", "demand", "survival", "cost")
        columns = ["route", "stop", "node", "sent", "survival", "expected", "cost"]
        if network._given_fleet:
            columns.append("vehicle")
        if network.depots > 1:
            columns.append("depot")
        roads_have_times = network.roads is not None and network.roads.time is not None
        if network._has_duration_limit or roads_have_times or "time" not in network._defaulted:
            columns.append("arrival")
        return tuple(columns)

    @property
    def _features(self) -> Features:
        return {**self.network._features, **super()._features}

    def _require_network(self, *understood: str) -> None:
        """Refuse a network with other features than these, which the problem's check would ignore.

        Roads and service times are always understood, since the shared code deals with them.
        """
        network, name = self.network, type(self).__name__
        require_network(network, name)
        vars(self)["network"] = network = network._as_read_by(name, understood)
        self._refuse_a_working_day(understood)
        if ignored := beyond(network._features, (*understood, "roads", "service")):
            raise InputError(name, _why_refused(network, ignored))

    def _refuse_a_working_day(self, understood: Collection[str] = ()) -> None:
        """Refuse vehicles with several trips or barred roads, unless those are understood."""
        features = beyond(self.network._fleet_features, understood)
        if ignored := joined(" and ", (features.get(name) for name in WORKING_DAY)):
            cure = Cure(pose("Relief"), ", or take that out of the fleet.")
            raise InputError(f"{type(self).__name__} would ignore ", ignored, ".", cure)

    @property
    def _is_working_day(self) -> bool:
        """Whether the problem has a clock or a vehicle with one of the fields of `WORKING_DAY`."""
        return False

    @property
    def _always_feasible(self) -> bool:
        """Whether sending no vehicle at all is a plan."""
        return False

    @property
    def _size(self) -> float:
        many_paths = self.network._chooses_paths and len(self.network.roads or ()) > FEW_ROADS
        return math.inf if many_paths else self.network.customers

    def _with_network(self, network: Network) -> Self:
        """Return the same question about another network."""
        return self if network is self.network else replace(self, network=network)  # type: ignore[type-var]

    def _out_and_back(self) -> Plan | None:
        network, customers = self.network, self._nodes_in_need.tolist()
        # For each customer, its options: the routes that would serve it, all on one round trip.
        options: dict[int, list[list[Route]]] = {node: [] for node in customers}
        kinds = [k for k, kind in enumerate(network.fleet) if kind._available >= len(customers)]
        for trip in round_trips(network, customers, kinds):
            routes = self._serving(trip)
            # The choices are independent only if every customer could have this many vehicles.
            if routes and len(routes) * len(customers) <= network.fleet[trip.vehicle]._available:
                options[trip.nodes[-2]].append(routes)
        if not all(options.values()):
            return None
        routes = []
        for choices in options.values():
            cheapest = min(choices, key=lambda choice: len(choice) * choice[0].total_cost(network))
            routes += cheapest
        for index, kind in enumerate(network.fleet):
            if kind.underway and kind.start != kind.depot:
                idle = int(kind._available) - sum(route.vehicle == index for route in routes)
                way_home = Route((kind._first_node, kind.depot), (0, 0), vehicle=index)
                routes += [way_home] * idle
        plan = Plan(tuple(routes))
        return None if self.violations(plan) else plan

    @property
    def _nodes_in_need(self) -> np.ndarray:
        """The nodes that ask for something."""
        return np.flatnonzero(self.network.demand)

    def _serving(self, trip: Route) -> list[Route]:
        """Return the routes that serve a customer by this trip alone; none if it breaks a limit."""
        return [trip]

    # Every summary, table, map and workbook takes its risks from here, and not from the network.

    @property
    def _has_scenarios(self) -> bool:
        """Whether scenarios take the place of the network's own risks."""
        return getattr(self, "scenarios", None) is not None

    @property
    def _has_risk(self) -> bool:
        """Whether a delivery may fail to arrive."""
        return self._has_scenarios or self.network._has_risk

    @property
    def _risk_map(self) -> Floats:
        """The risk to draw for each road; without roads, a matrix with that of each arc."""
        return (self.network.roads or self.network).risk

    def _schedule(self, plan: Plan, k: int) -> Schedule:
        """Return what happens along route k, with its chances to arrive and its chance of loss.

        Times and chances count from the start of the day, so they include the earlier trips.
        """
        return schedule(self.network, plan.routes[k])

    def _clock(self, time: float) -> str:
        """Return the time of day at this time since the start, or "" without a clock."""
        return ""

    def _trip_number(self, day: Day, k: int) -> int:
        """Return which of its vehicle's trips route k is, from 1."""
        return day.trips.index(k) + 1

    def _day_losses(self, plan: Plan) -> Floats:
        """Return the chance of losing each vehicle of `days_of`, on any of its trips."""
        losses = self._losses(plan)
        return np.array([losses[list(d.trips)].sum() for d in days_of(self.network, plan.routes)])

    def _total_cost(self, plan: Plan) -> float:
        """Return a plan's cost, with that of the losses which the problem expects."""
        return plan.total_cost(self.network)

    def _expected_receipts(self, plan: Plan) -> Floats:
        """Return what each node can expect to receive under a valid plan."""
        receipts = np.zeros(self.network.size)
        for k, route in enumerate(plan.routes):
            np.add.at(receipts, list(route.nodes), self._schedule(plan, k).expected)
        return receipts

    def _chance_of_nothing(self, plan: Plan) -> Floats:
        """Return each node's chance that no delivery arrives, which is 1 if none is sent."""
        return chance_of_nothing(self.network, plan)

    def _why_short(self, plan: Plan) -> dict[int, str]:
        """Return the reason for each node that goes short, where the problem can tell."""
        return {}

    def _shortfalls(self, plan: Plan) -> Floats:
        """Return what each node lacks of its demand under a valid plan."""
        return np.zeros(self.network.size)

    def _facts(self, plan: Plan) -> Facts:
        facts, network = super()._facts(plan), self.network
        if network.roads:
            facts["map"] = network._roads_summary
            alive = np.setdiff1d(np.arange(network.depots), self._lost(plan))
            nodes = np.flatnonzero(cut_off(network, self._lost(plan)) & (network.demand > 0))
            if len(alive) and len(nodes):
                facts["cut off"] = off_road(network, nodes, alive)
        if (lack := self._shortfalls(plan)).any():
            facts["goes short"] = self._who_goes_short(lack)
        return facts

    def _chosen_roads(self, plan: Plan) -> list[ChosenRoads]:
        if not (plan.repaired_roads and self.network.roads):
            return []
        parts = stretches(self.network, plan.repaired_roads)
        return [ChosenRoads(REPAIRED, part.places, str(part)) for part in parts]

    def _choice_facts(self, plan: Plan, objective: float, details: Mapping[str, Any]) -> Facts:
        if not {"no_repair", "all_repaired"} <= details.keys():
            return {}
        facts = repair_facts(self._chosen_roads(plan), self.objective_name, objective, details)
        return facts | self._need_met_before(details, "no repair")

    def _need_met_before(self, details: Mapping[str, Any], case: str) -> Facts:
        """Return the need met before an attack or a repair, which says more than an objective."""
        if not (self._is_for_one_day and "routes_before" in details):
            return {}
        before = Plan(tuple(routes_before(details)))
        return {f"need met with {case}": Figure(self._details(before)["need_met"], "share")}

    def _who_goes_short(self, lack: Floats) -> str:
        """Name the customers, the worst served first, with the share that they get."""
        network, nodes = self.network, np.flatnonzero(lack)
        whole = network.demand + getattr(self, "delivered", 0)
        shares = np.clip(1 - lack[nodes] / whole[nodes], 0, 0.99)  # so that none rounds to 100%
        groups: dict[str, list[str]] = {}
        for k in np.argsort(shares.round(2), kind="stable")[:SHOWN_SHORT]:
            groups.setdefault(f"{shares[k].round(2):.0%}", []).append(network.labels[nodes[k]])
        parts = [f"{', '.join(names)} (expected to get {share})" for share, names in groups.items()]
        more = len(nodes) - SHOWN_SHORT
        if more > 0:
            parts.append(f"and {more} more")
        return "; ".join(parts)

    def _lost(self, plan: Plan) -> tuple[int, ...]:
        """Return the depots that this plan had to do without."""
        return plan.attacked

    def _stops(self, plan: Plan) -> Iterator[dict[str, Any]]:
        network, labels = self.network, self.network.labels
        for k, route in enumerate(plan.routes, start=1):
            stops = self._schedule(plan, k - 1)
            for i, node in enumerate(route.nodes):
                row = {
                    "route": k,
                    "stop": i,
                    "node": labels[node],
                    "depot": labels[route.nodes[-1]],
                    "vehicle": network._vehicle_name(route._kind(network)),
                    "arrival": stops.arrival[i],
                    "demand": network.demand[node],
                    "survival": stops.survival[i],
                    "cost": stops.cost[i],
                }
                if self._has_amounts:
                    row |= {"sent": route.sent[i], "expected": stops.expected[i]}
                yield row

    def _route_row(self, plan: Plan, k: int) -> Facts:
        route = plan.routes[k]
        row = self._route_basics(route, k) | self._route_facts(route)
        if self._has_risk:
            arrival, loss = self._route_chances(plan, k)
            row |= {"lowest chance to arrive": arrival, "chance of loss": loss}
        return row

    def _route_record(self, plan: Plan, k: int) -> Facts:
        if not self._loses_vehicles:
            return self._route_row(plan, k)
        route = plan.routes[k]
        arrival, loss = self._route_chances(plan, k)
        record = self._route_basics(route, k) | {self._arrival_column: arrival}
        return record | self._route_facts(route) | {"chance of loss": loss}

    def _route_basics(self, route: Route, k: int) -> Facts:
        network = self.network
        return {
            "route": Figure(k + 1, "count"),
            "stops": " → ".join(network.labels[node] for node in route.nodes),
            "cost": Figure(route.cost(network), "cost"),
            "load": Figure(route.load(network), "demand"),
        }

    def _route_facts(self, route: Route) -> Facts:
        """Return what a route's line says beside its stops, cost, load and chances."""
        network = self.network
        facts: Facts = {}
        if network._has_duration_limit:
            facts["duration"] = Figure(route.duration(network), "time")
        if network._given_fleet:
            facts["vehicle"] = network._vehicle_name(route._kind(network))
        return facts

    def _route_chances(self, plan: Plan, k: int) -> tuple[Figure, Figure]:
        """Return the chance to arrive at route k's last delivery, and its chance of loss."""
        stops = self._schedule(plan, k)
        arrival = stops.survival.min(where=stops.unloaded > 0, initial=1.0)
        return Figure(float(arrival), "share"), Figure(stops.loss, "share")

    def _losses(self, plan: Plan) -> Floats:
        """Return each route's chance of loss."""
        return np.array([self._schedule(plan, k).loss for k in range(len(plan.routes))])

    def _adopted(self, plan: Plan, source: Problem) -> Plan:
        plan = plan._without_chosen_roads()
        source = source._after(plan)
        if not isinstance(source, NetworkProblem):
            return plan
        if not same_roads(source.network, self.network):  # its legs would mean other roads here
            plan = plan._without_legs()
        plan = plan._matched(source.network.labels, self.network.labels)
        if not self.network._has_mixed_fleet:
            plan = replace(plan, routes=tuple(replace(r, vehicle=None) for r in plan.routes))
        return plan


def same_roads(network: Network, other: Network) -> bool:
    """Return whether both networks are on roads, and an index means the same road in both."""
    old, new = network.roads, other.roads
    return bool(old and new and np.array_equal([old.tail, old.head], [new.tail, new.head]))


def _why_refused(network: Network, ignored: Features) -> Message:
    """Return the rest of a sentence on a problem that would ignore these features, and the cure."""
    if "depots" in ignored:
        return Message(f" has one depot, but this network has {network.depots} depots.")
    if of_the_fleet := [ignored[name] for name in ignored if name in network._mixed_fleet_features]:
        arguments = Advice("capacity and vehicles", "--capacity and --vehicles")
        return Message(
            " would ignore ",
            joined(" and ", of_the_fleet),
            ".",
            Cure(
                pose("Delivery", "Fulfillment"), ", or give ", arguments, " in place of the fleet."
            ),
        )
    if "max_duration" in ignored:
        cure = Advice(
            "Drop it with network.replace(max_duration=None).",
            "Pass --problem delivery, or leave it out.",
        )
        return Message(
            " has no duration limit and would ignore this network's.",
            Cure("Drop it in the fleet." if network._given_fleet else cure),
        )
    if "time" in ignored:
        whose, holder = (
            ("these roads'", "roads") if network.roads else ("this network's", "network")
        )
        cure = Advice(
            f"use {holder}.replace(cost={holder}.time), or {holder}.replace(time=None).",
            "leave the times out.",
        )
        return Message(
            f" counts a duration in cost, and would ignore {whose} time.",
            Cure(pose("Delivery"), ", or ", cure),
        )
    name = next(iter(ignored))
    cure = Advice(
        f"Drop it with network.replace({name}=None).",
        f"Pass --problem delivery, or leave the {name} out.",
    )
    return Message(f" would ignore this network's {name}.", Cure(cure))


def round_trips(network: Network, nodes: list[int], kinds: list[int]) -> Iterator[Route]:
    """Yield the open trips to one node and home, by each of these kinds of vehicle."""
    for index in kinds:
        kind = network.fleet[index]
        start, home = kind._first_node, kind.depot
        trips = [(start, home) if node == start else (start, node, home) for node in nodes]
        trips = [trip for trip in trips if not network.closed[trip[:-1], trip[1:]].any()]
        yield from (Route(trip, vehicle=index) for trip in trips)
        if network._chooses_paths:
            for paths in (network._links.safest, network._links.quickest):
                legs = paths.legs(arc for trip in trips for arc in pairwise(trip))
                for trip in trips:
                    yield Route(trip, (), tuple(legs[arc] for arc in pairwise(trip)), index)


def require_problem(problem: Any) -> Problem:
    """Return `problem` if it is one."""
    if not isinstance(problem, Problem):
        raise InputError(
            f"Expected a problem, such as vrpi.Delivery(network), not {type(problem).__name__}."
        )
    return problem


def on_network(problem: Any, purpose: str) -> NetworkProblem:
    """Return `problem`, or explain that `purpose` needs one on a network."""
    if not isinstance(require_problem(problem), NetworkProblem):
        words = f"{purpose} needs a problem on a Network, not {type(problem).__name__}."
        if isinstance(problem._instance, Network):
            raise InputError(words, Cure("Use the routing problem that the game is played on."))
        raise InputError(words)
    return problem
