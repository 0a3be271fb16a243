"""The plan for one day, and its check.

With x(r, i) the need that route r can meet at site i, and φ(r, i, s) its chance of getting there in
scenario s, the need met is V(s) = Σ priority(i) · x(r, i) · φ(r, i, s). The objective is

    (1 − caution) · mean V  +  caution · the mean of the worst `tail` of V
        −  loss_weight · Σ capacity(r) · loss(r)  −  cost_weight · cost.
"""

import math
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from vrpi.model.barring import warn_of_unused_weights
from vrpi.model.clock import clock_text, minute_of_day, minutes_per_unit
from vrpi.model.days import days_of
from vrpi.model.errors import InputError
from vrpi.model.fleet import WORKING_DAY
from vrpi.model.loads import load_faults, malformed_amounts
from vrpi.model.messages import Cure, Message, Name
from vrpi.model.network import Network
from vrpi.model.plan import (
    LOAD_LEEWAY,
    PROOF_MARGIN,
    Plan,
    Route,
    day_violations,
    exceeds,
    malformed_routes,
    road_violations,
)
from vrpi.model.scenarios import Scenarios, checked_scenarios, own_risks
from vrpi.model.shut_in import with_depots_freed
from vrpi.model.units import typical
from vrpi.model.validation import LARGEST_VALUE, Floats, flag, number, probability
from vrpi.relief.openings import Opening
from vrpi.relief.outlook import (
    Outlook,
    chances_in_turn,
    chances_of,
    is_too_risky,
    worst_shares,
)
from vrpi.relief.outputs import ReliefOutputs
from vrpi.relief.reach import Reach
from vrpi.relief.so_far import SoFar

MAX_SCENARIOS = 10_000
# By default a typical round trip costs this share of a typical site's need, but at most the second
# share of the least one, so that no site is left out to save the drive. A saved result is checked
# against its objective when it is opened, so a change to either needs a migration.
TRIP_PRICE, DEAREST_TRIP = 1e-4, 0.1
FEW_ROADS = 60  # with more, listing every path worth driving is not quick
FEW_VEHICLES = 8  # with more to share out, neither is the proof

# The features of a network that the check understands. `model/features.py` says how they are named.
NETWORK_FEATURES = (
    *("risk", "roads", "service", "depots", "time", "priority", "stock"),
    *("mixed_capacity", "mixed_count", "mixed_max_duration", "max_duration"),
    *("fixed_cost", "loss_cost", "cost_rate"),
    *WORKING_DAY,
)
BEGUN_DAY_FEATURES = ("start", "underway")  # which it understands along with `so_far`


@dataclass(frozen=True)
class Relief(ReliefOutputs):
    """Meet as much need as possible on one day, with routes and loads that are fixed beforehand.

    No site is sent more than it needs, and no depot sends more than the network's `stock`. The
    objective is the need met, weighted by the network's `priority`, less the prices of lost
    vehicles and of cost. A result's `details` have `need_met`, a share without priorities;
    `vehicles_lost`; and `reachable`, a proven limit on `need_met`. After `replan`, both shares are
    those of the whole day.

    Parameters
    ----------
    network
        The sites, their needs and priorities, the depots with their stock, and the fleet.
    scenarios
        What may happen, in place of the network's own risks: a table, or up to 10,000 pairs of a
        weight and what fails. That is a `Roads` with the same roads under another hazard, or a list
        of closed roads or arcs and the names of lost depots. With `None`, the network's own risks
        are the one scenario.
    max_risk
        The limit on each vehicle's chance of being lost that day, the way home included; `None` is
        no limit.
    fair
        First raise the lowest share of need met at any site, and only then the objective. That
        share is `details["min_fill"]`. It leaves out the sites to which no trip was found.
    unit
        Every amount sent is a whole multiple of it; `None` allows any amount. The last unit may
        round a need up, and only the need counts as met.
    loss_weight
        The price of a lost vehicle, as a share of its full load.
    cost_weight
        How much need met one unit of cost is worth. With `None`, cost only decides between plans
        that are about as good.
    caution
        The share of the weight that moves from the mean to the mean of the worst scenarios.
    tail
        The share of the scenarios, by weight, that count as the worst.
    day_starts
        The time of day at which the vehicles first leave, such as "06:00"; `None` is no clock. If
        the network's times have no unit, they are taken as minutes.
    so_far
        What `replan` has found of the day up to now; `None` is a day that has not begun.

    Examples
    --------
    >>> roads = vrpi.Roads([0, 0], [1, 1], cost=[10, 12], names=["ford", "hill road"])
    >>> network = roads.network([0, 1], demand=[0, 1000], capacity=5000, vehicles=1)
    >>> floods = [(0.6, []), (0.3, ["ford"]), (0.1, ["ford", "hill road"])]
    >>> result = vrpi.solve(vrpi.Relief(network, scenarios=floods))
    >>> result.plan.routes[0].sent, result.plan.routes[0].legs
    ((0.0, 1000.0, 0.0), ((1,), (1,)))
    >>> round(result.details["need_met"], 2), round(result.details["vehicles_lost"], 2)
    (0.9, 0.1)
    """

    network: Network
    scenarios: Any = None
    max_risk: float | None = None
    fair: bool = False
    unit: float | None = None
    loss_weight: float = 0.01
    cost_weight: float | None = None
    caution: float = 0
    tail: float = 0.1
    day_starts: str | None = None
    so_far: SoFar | None = None

    maximize = _always_feasible = _loses_vehicles = _has_amounts = _is_for_one_day = True
    objective_name = "relief"
    _leads_with_objective = False
    _reserved_details = ("delivered", "need_met", "vehicles_lost", "reachable", "min_fill")

    def __post_init__(self) -> None:
        self._require_network(*NETWORK_FEATURES, *(BEGUN_DAY_FEATURES if self.so_far else ()))
        checked = vars(self)  # the class is frozen
        if self.so_far is None:
            self._warn_of_unused_fields()
        elif isinstance(self.so_far, SoFar):
            self.so_far.require_fit(self.network)
        else:
            raise InputError("so_far comes from replan, and cannot be given by hand.")
        if self.day_starts is not None:
            minutes_per_unit(self.network)  # it refuses a network that has only distances
            checked["day_starts"] = clock_text(minute_of_day("day_starts", self.day_starts))
        checked["fair"] = flag("fair", self.fair)
        checked["loss_weight"] = number("loss_weight", self.loss_weight, high=LARGEST_VALUE)
        checked["caution"] = number("caution", self.caution, high=1)
        checked["tail"] = number("tail", self.tail, above=True, high=1)
        if self.max_risk is not None:
            checked["max_risk"] = probability("max_risk", self.max_risk)
        if self.unit is not None:
            checked["unit"] = number("unit", self.unit, above=True, high=LARGEST_VALUE)
        if self.cost_weight is not None:
            checked["cost_weight"] = number("cost_weight", self.cost_weight, high=LARGEST_VALUE)
        if self.scenarios is not None:
            # A problem that is copied or opened again has checked scenarios, and keeps its depots.
            is_new = not isinstance(self.scenarios, Scenarios) and self.so_far is None
            checked["scenarios"] = checked_scenarios(self.network, self.scenarios, MAX_SCENARIOS)
            if is_new:
                self._free_depots()
        if self.caution and (self.scenarios is None or len(self.scenarios) == 1):
            words = " weighs the worst scenarios, so with only one it changes nothing."
            warnings.warn(Message(Name("caution"), words), stacklevel=3)

    def _free_depots(self) -> None:
        """Move the depots that the scenarios shut in, while the problem is being posed.

        Only a working day does that. Any other `Relief` must accept the plans of other problems on
        the same network, whose legs begin where its depots are.
        """
        if self._is_working_day and self.scenarios is not None:
            vars(self)["network"] = with_depots_freed(self.network, self.scenarios)

    def _warn_of_unused_fields(self) -> None:
        fleet = self.network.fleet
        warn_of_unused_weights(fleet, self.network.roads)
        if not self.network._has_several_trips and any(kind.reload_time for kind in fleet):
            words = "Every vehicle makes one trip, so a reload_time changes nothing."
            warnings.warn(Message(words, Cure("Give the vehicles more trips.")), stacklevel=4)

    def __getstate__(self) -> dict[str, Any]:
        """Leave out of a pickle what can be worked out again, which may be large."""
        derived = ("_scenarios", "_reach", "_followed")
        return {k: v for k, v in vars(self).items() if k not in derived}

    @cached_property
    def _scenarios(self) -> Scenarios:
        """Those that were given, or else the network's own risks."""
        return own_risks(self.network) if self.scenarios is None else self.scenarios

    @property
    def _worth(self) -> Floats:
        """What one unit of need met is worth at each node."""
        priority = self.network.priority
        return np.ones(self.network.size) if priority is None else priority

    @property
    def _stock(self) -> Floats:
        """What each depot can send, infinite without a limit."""
        stock = self.network.stock
        return np.full(self.network.depots, np.inf) if stock is None else stock

    @property
    def _most_sent(self) -> Floats:
        """What each node may be sent: its need, rounded up to whole units."""
        need = self.network.demand
        return self.unit * np.ceil(need / self.unit / PROOF_MARGIN) if self.unit else need

    @property
    def _delivered(self) -> Floats:
        """The need that each node had met before this plan. Shares are of that and the `demand`."""
        return np.array(self.so_far.delivered) if self.so_far else np.zeros(self.network.size)

    def _room(self, route: Route) -> float:
        """Return the most that a route carries: its vehicle's capacity, or the cargo aboard."""
        kind = route._kind(self.network)
        if self.so_far and not self._loads_at_depot(route):
            return self.so_far.cargo[kind]
        return self.network.fleet[kind].capacity

    def _loads_at_depot(self, route: Route) -> bool:
        """Return whether a route draws on the stock, as all do but those that are underway."""
        return route.nodes[0] < self.network.depots

    @cached_property
    def _risk_limits(self) -> list[float | None]:
        """For each kind of vehicle, `max_risk`, or more if it must get home by a riskier way."""
        limits = [self.max_risk] * len(self.network.fleet)
        if self.max_risk is not None:
            for route in self._out_and_back().routes:
                loss = chances_of(self.network, self._scenarios, route).loss
                limits[route.vehicle] = max(self.max_risk, loss)
        return limits

    def _in_whole_units(self, amounts: Any) -> Floats:
        """Return how much of a capacity or a stock can be used."""
        amounts = np.asarray(amounts, float)
        return self.unit * np.floor(amounts / self.unit * PROOF_MARGIN) if self.unit else amounts

    @cached_property
    def _cost_price(self) -> float:
        """`cost_weight`, or its default, which is the same in any units."""
        if self.cost_weight is not None:
            return self.cost_weight
        network = self.network
        values = self._worth * np.minimum(network.demand, network.capacity)
        sites = np.flatnonzero(values)
        if not len(sites):
            return TRIP_PRICE
        depots = slice(network.depots)
        round_trip = typical(network.cost[depots, sites] + network.cost[sites, depots].T)
        trip = max(
            kind.cost_rate * round_trip + kind.fixed_cost + kind.loss_cost for kind in network.fleet
        )
        price = min(TRIP_PRICE * typical(values), DEAREST_TRIP * float(values[sites].min()))
        return price / (trip or typical(network.cost) or 1.0)

    @cached_property
    def _reach(self) -> Reach:
        """What any plan could do for each site."""
        return Reach(self.network, self._scenarios, self._risk_limits, self.unit, self.so_far)

    @property
    def _size(self) -> float:
        network = self.network
        loads = network.demand.sum() / min(kind.capacity or math.inf for kind in network.fleet)
        if len(network.roads or ()) > FEW_ROADS or min(loads, network._fleet_size) > FEW_VEHICLES:
            return math.inf
        if not self._has_risk:
            return network.customers
        # Under risk a route is listed again for each series of trips that may come before it.
        trips = max(kind._most_trips for kind in network.fleet)
        return network.customers + min(trips - 1, math.ceil(loads))

    def _outlook(self, plan: Plan) -> Outlook:
        """Return the figures of a plan that is well formed."""
        return Outlook(self.network, self._scenarios, plan._with_legs(self.network).routes)

    def _route_cost(self, route: Route, loss: float, is_first: bool = True) -> float:
        """Return what a route costs, where its vehicle has this chance of being lost on it."""
        kind = self.network.fleet[route._kind(self.network)]
        fixed = kind.fixed_cost if is_first and route._drives else 0.0
        return kind.cost_rate * route.cost(self.network) + fixed + kind.loss_cost * loss

    def _route_price(self, route: Route, loss: float, is_first: bool = True) -> float:
        """Return what the objective loses by such a route."""
        full_load = self.network.fleet[route._kind(self.network)].capacity
        cost = self._route_cost(route, loss, is_first)
        return self.loss_weight * full_load * loss + self._cost_price * cost

    def _total_cost(self, plan: Plan) -> float:
        outlook = self._outlook(plan)
        return float(sum(map(self._route_cost, outlook.routes, outlook.losses, outlook.is_first)))

    def evaluate(self, plan: Plan) -> float:
        """Return the objective: the need met, less the prices of lost vehicles and of cost.

        Parameters
        ----------
        plan
            A valid plan. It is not checked.

        Examples
        --------
        >>> network = vrpi.Network([(0, 0), (3, 4)], [0, 5], capacity=10, risk=0.1)
        >>> plan = vrpi.Plan([vrpi.Route([0, 1, 0], sent=[0, 5, 0])])
        >>> round(vrpi.Relief(network, cost_weight=0).evaluate(plan), 3)  # 4.5 − 0.01 × 10 × 0.19
        4.481
        """
        outlook = self._outlook(plan)
        prices = sum(map(self._route_price, outlook.routes, outlook.losses, outlook.is_first))
        return float(self._value(outlook.by_scenario(self._worth)) - prices)

    def _value(self, met: Floats) -> float:
        """Return what the objective gains from this need met in each scenario."""
        chances = self._scenarios.chances
        worst = worst_shares(met, chances, self.tail)
        return float(((1 - self.caution) * chances + self.caution * worst) @ met)

    def violations(self, plan: Plan) -> list[str]:
        r"""Return one sentence for each rule that a plan breaks.

        Parameters
        ----------
        plan
            The plan to check.

        Examples
        --------
        >>> network = vrpi.Network([(0, 0), (3, 4)], [0, 5], capacity=10, risk=0.1)
        >>> plan = vrpi.Plan([vrpi.Route([0, 1, 0], sent=[0, 6, 0])])
        >>> print(*vrpi.Relief(network, max_risk=0.1).violations(plan), sep="\n")
        Route 1 has a 19% chance of losing its vehicle, above the max_risk of 10%.
        Site 1 is sent 6, above its need of 5.
        """
        network = self.network
        faults = list(malformed_routes(network, plan)) or list(malformed_amounts(network, plan))
        if faults:
            return faults
        faults = list(road_violations(network, plan))
        if not faults:  # otherwise a route may have no path whose risk could be told
            plan = plan._with_legs(network)
        for k, route in enumerate(plan.routes, start=1):
            for fault in (*load_faults(network, route, self.unit), *self._cargo_faults(route)):
                faults.append(Message(f"Route {k} ", fault, "."))
        faults += day_violations(network, plan)
        return [*faults, *self._risk_faults(plan), *self._supply_faults(plan)]

    def _cargo_faults(self, route: Route) -> Iterator[str]:
        if not self._loads_at_depot(route) and exceeds(sum(route.sent), cargo := self._room(route)):
            yield f"delivers {sum(route.sent):.8g}, but its vehicle has {cargo:g} aboard"

    def _risk_faults(self, plan: Plan) -> Iterator[str]:
        if self.max_risk is None:
            return
        network = self.network
        for day in days_of(network, plan.routes):
            trips = [plan.routes[index] for index in day.trips]
            if network.roads and not all(route.legs for route in trips):
                continue
            loss = sum(trip.loss for trip in chances_in_turn(network, self._scenarios, trips))
            if is_too_risky(loss, self._risk_limits[day.kind]):
                numbers = ", ".join(str(index + 1) for index in day.trips)
                words = "Route {} has a {:.6g}% chance of losing its vehicle, above the "
                if len(trips) > 1:
                    words = "Routes {} have a {:.6g}% chance of losing their vehicle, above the "
                limit = f" of {100 * self.max_risk:g}%."
                yield Message(words.format(numbers, 100 * loss), Name("max_risk"), limit)

    def _supply_faults(self, plan: Plan) -> Iterator[str]:
        network, labels = self.network, self.network.labels
        sent, drawn = np.zeros(network.size), np.zeros(network.depots)
        for route in plan.routes:
            np.add.at(sent, list(route.nodes), route.sent)
            if self._loads_at_depot(route):
                drawn[route.nodes[0]] += sum(route.sent)
        for label, amount, need, most in zip(
            labels, sent, network.demand, self._most_sent, strict=True
        ):
            if exceeds(amount, most):
                rounded = f", which is {most:g} in whole units" if most != need else ""
                yield f"Site {label} is sent {amount:.8g}, above its need of {need:g}{rounded}."
        for label, amount, stock in zip(labels, drawn, self._stock, strict=False):
            if exceeds(amount, stock):
                yield f"Depot {label} sends {amount:.8g}, above its stock of {stock:g}."

    def _priority(self, plan: Plan) -> float:
        if not self.fair or not (counts := self._reach.is_served).any():
            return 0.0
        met, need = self._delivered + self._outlook(plan).met, self._delivered + self.network.demand
        return float((met[counts] / need[counts]).min())

    def _details(self, plan: Plan) -> dict[str, Any]:
        outlook, need = self._outlook(plan), self.network.demand.sum()
        before, limit = self._delivered.sum(), self._reach.share
        met = min(float((before + outlook.met.sum()) / (before + need)), 1.0) if need else 1.0
        if met <= limit * LOAD_LEEWAY:  # the check forgives a load this much, and so must the limit
            limit = max(met, limit)
        details = {
            "need_met": met,
            "vehicles_lost": float(outlook.losses.sum()),
            "reachable": limit,
        }
        if self.fair:
            details["min_fill"] = self._priority(plan) if need else 1.0
        return details

    def _out_and_back(self) -> Plan:
        """Return the plan that delivers nothing. Only the vehicles that are underway drive."""
        return Plan(self.so_far.ways_home if self.so_far else ())

    def _completed(self, plan: Plan) -> Plan:
        return plan._with_drivers(self.network)

    def _objection(self, met: Floats, route: Route, opening: Opening) -> str:
        """Name the argument that keeps one more route from improving on this need met, if any."""
        network, scenarios = self.network, self._scenarios
        arrivals, _, loss = chances_of(network, scenarios, route, opening.leaves)
        more = (self._worth[list(route.nodes)] * route.sent) @ arrivals
        price = self._route_price(route, loss, is_first=not opening.trips)
        cost = self._route_cost(route, loss, is_first=not opening.trips)
        if way_home := opening.instead_of:
            loss = chances_of(network, scenarios, way_home).loss
            price -= self._route_price(way_home, loss)
            cost -= self._route_cost(way_home, loss)
        if self._value(met + more) - self._value(met) > price:
            return ""
        if scenarios.chances @ more > price:
            return "caution"
        return "cost_weight" if self._cost_price * cost > price / 2 else "loss_weight"
