"""Xu's formulations over routes in Pyomo: (VRPI-1) is (3.1)-(3.7), and (VRPI-2) is (3.8)-(3.14).

The thesis's x is `use`, and its y is `sent`. There x is binary, and a repeated route is listed
twice. Here it counts the vehicles on a route and y is what they load together, which is equivalent.
A route is listed once for each vehicle only where those must decide which stops they serve.

The thesis has no fleets, whole units, fairness or unsplit deliveries. Each adds a few constraints.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.environ as pyo

from vrpi.delivery.amounts import NEGLIGIBLE
from vrpi.delivery.exact.shipments import Shipments, add_floor
from vrpi.delivery.problem import Fulfillment, Shipping
from vrpi.delivery.route_rules import DeliveryRules
from vrpi.engine.milp.formulation import among_ties, polish, whole, whole_variables
from vrpi.engine.milp.rescaling import SPREAD
from vrpi.engine.milp.scales import declare_size
from vrpi.engine.milp.verdicts import SLACK
from vrpi.engine.run import Run
from vrpi.model.network import check_fleet
from vrpi.model.plan import PROOF_MARGIN, Plan, Route
from vrpi.model.schedule import travel_time
from vrpi.routes.master import route_master, start_from

# A Q in a constraint is at most this many times the load that is needed. With a larger one, a
# solver delivers on routes whose x it rounds to 0.
MAX_BIG_M = 1e3

Stop = tuple[int, int]  # the index of a route, and a node


class RouteModel(Shipments):
    """The numbers of the model over these routes, and how to build and to read it.

    `binary` allows one vehicle for each entry of `routes`. With `literal`, (3.3) and (3.4) are as
    printed. The limits are wider by the factor `leeway`, for a proof.
    """

    def __init__(
        self,
        problem: Shipping,
        routes: Sequence[Route],
        binary: bool = False,
        literal: bool = False,
        leeway: float = 1.0,
    ) -> None:
        super().__init__(problem)
        network, unit = problem.network, problem.unit
        self.routes, self.literal, self.leeway = routes, literal, leeway
        self.chooses = [chooses_stops(problem, route) for route in routes]
        self.counted = [not (binary or chooses) for chooses in self.chooses]
        self.target = problem.target
        if unit:  # what the check forgives may then be worth a whole unit
            self.target = self.target * leeway ** (2 if problem.maximize else -2)
        capacities = problem._wider_capacities(leeway)
        self.capacity = [float(capacities[route.vehicle]) for route in routes]
        self.stops = [[i for i in route.nodes if i >= network.depots] for route in routes]
        self.phi: dict[Stop, float] = {}
        self.needed: dict[Stop, float] = {}  # to load for a stop's whole target
        self.useful: dict[Stop, float] = {}  # the part of that which fits in one vehicle
        for r, route in enumerate(routes):
            for i, phi in zip(route.nodes, route.survival(network).tolist(), strict=True):
                if i >= network.depots:
                    needed = float(self.target[i]) / max(phi, 1e-100)
                    if unit and not problem.maximize:
                        needed = unit * math.ceil(needed / unit / PROOF_MARGIN)
                    self.phi[r, i], self.needed[r, i] = phi, needed
                    self.useful[r, i] = min(needed, self.capacity[r])
        gains = [self.phi[stop] * load for stop, load in self.useful.items() if load]
        self.trust_zero = min(gains, default=0) * SPREAD >= max(gains, default=0)

    def build(self) -> Any:
        """Return the Pyomo model."""
        problem = self.problem
        name, rules = type(problem).__name__, DeliveryRules(problem)
        m = route_master(name, rules, self.routes, self.leeway, self.counted)
        m.formulation = self
        m.fleet.doc = "(3.9)" if problem.maximize else "(3.2)"
        self._add_loads(m)
        self._add_choices(m)
        if problem.unit:
            self._add_units(m, problem.unit)
        if isinstance(problem, Fulfillment):
            self._add_fulfillment(m, problem)
        else:
            self._add_delivery(m)
        return m

    def _add_loads(self, m: Any) -> None:
        m.stops = pyo.Set(
            initialize=list(self.phi), dimen=2, doc="Each route with each of its nodes"
        )
        m.customers = pyo.Set(initialize=np.flatnonzero(self.target).tolist())
        m.sent = pyo.Var(
            m.stops,
            bounds=lambda _, r, i: (0, None if self.useful[r, i] else 0),
            doc="What the vehicles on a route load for a node",
        )
        # (3.4) is much stronger with the useful load in place of Q. What a stop gets beyond that is
        # `spare`, and meets no demand. So a user's constraint can still ask for more.
        has_spare = self.problem.split and not self.problem.maximize and not self.literal
        m.spare = pyo.Var(m.stops if has_spare else [], domain=pyo.NonNegativeReals)
        for stop, load in self.useful.items():
            declare_size([m.sent[stop], m.spare[stop]] if has_spare else [m.sent[stop]], load)
            if has_spare and not load:
                m.spare[stop].setub(0)

        @m.Expression(m.R, doc="What the vehicles on a route load in all")
        def carried(m: Any, r: int) -> Any:
            return sum(m.sent[r, i] for i in self.stops[r])

        @m.Expression(m.customers, doc="What a customer expects to receive")
        def received(m: Any, i: int) -> Any:
            return sum(self.phi[r, i] * m.sent[r, i] for r in self._through(i))

        @m.Constraint(m.R, doc="(3.10)" if self.problem.maximize else "(3.3)")
        def capacity(m: Any, r: int) -> Any:
            if self.literal:
                return m.carried[r] <= self.capacity[r]
            useful = sum(self.useful[r, i] for i in self.stops[r])
            most = useful if self.problem.maximize else MAX_BIG_M * useful
            return m.carried[r] <= min(self.capacity[r], most) * m.use[r]

        needy_stops = [stop for stop, load in self.useful.items() if load]

        @m.Constraint(needy_stops, doc="(3.11)" if self.problem.maximize else "(3.4)")
        def driven(m: Any, r: int, i: int) -> Any:
            if has_spare:
                return m.sent[r, i] - m.spare[r, i] <= self.useful[r, i] * m.use[r]
            if self.problem.maximize and not self.literal:
                return m.sent[r, i] <= self.useful[r, i] * m.use[r]
            return m.sent[r, i] <= self._big_m(r, i) * m.use[r]

    def _add_choices(self, m: Any) -> None:
        """Let a vehicle choose its stops, where it may not serve them all or not in part."""
        problem, network = self.problem, self.problem.network
        choices = [(r, i) for r, i in self.phi if self.chooses[r] and self.target[i]]
        m.serves = pyo.Var(choices, domain=pyo.Binary, doc="Whether the vehicle delivers there")

        @m.Constraint(choices)
        def visited(m: Any, r: int, i: int) -> Any:
            if self._must_deliver(r, i):
                return m.serves[r, i] == m.use[r]
            return m.serves[r, i] <= m.use[r]

        @m.Constraint(choices)
        def served(m: Any, r: int, i: int) -> Any:
            return m.sent[r, i] <= self._big_m(r, i) * m.serves[r, i]

        @m.Constraint([] if problem.split else choices)
        def unsplit(m: Any, r: int, i: int) -> Any:
            too_much = 2 * self.capacity[r] or self.needed[r, i]  # any more would hide the others
            return m.sent[r, i] >= min(self.needed[r, i], too_much) * m.serves[r, i]

        @m.Constraint([r for r in m.R if self.chooses[r] and is_pressed(problem, self.routes[r])])
        def duration(m: Any, r: int) -> Any:
            route = self.routes[r]
            limit = network.fleet[route.vehicle]._duration_limit * self.leeway * PROOF_MARGIN
            service = sum(
                network.service[i] * m.serves[r, i] for i in self.stops[r] if self.target[i]
            )
            return service <= max(limit - travel_time(network, route), 0)

    def _add_units(self, m: Any, unit: float) -> None:
        m.units = pyo.Var(m.stops, domain=pyo.NonNegativeIntegers, doc="`sent`, in whole units")
        m.whole = pyo.Constraint(m.stops, rule=lambda m, r, i: m.sent[r, i] == unit * m.units[r, i])

        @m.Constraint([stop for stop in self.phi if self._must_deliver(*stop)])
        def no_detours(m: Any, r: int, i: int) -> Any:
            return m.units[r, i] >= m.use[r]

    def _add_delivery(self, m: Any) -> None:
        m.objective = pyo.Objective(expr=m.cost, doc="(3.1)")

        @m.Expression(m.customers, doc="The part of `received` that meets the demand")
        def covered(m: Any, i: int) -> Any:
            if not self.problem.split:
                return sum(self.target[i] * m.serves[r, i] for r in self._through(i))
            spare = (self.phi[r, i] * m.spare[r, i] for r in self._through(i) if (r, i) in m.spare)
            return m.received[i] - sum(spare)

        @m.Constraint(m.customers, doc="(3.5)")
        def demand(m: Any, i: int) -> Any:
            if self.problem.split:
                return m.covered[i] >= self.target[i]
            return m.covered[i] == self.target[i]

    def _add_fulfillment(self, m: Any, problem: Fulfillment) -> None:
        value = sum(m.received.values()) - problem.cost_weight * m.cost
        m.objective = pyo.Objective(expr=value, sense=pyo.maximize, doc="(3.8)")

        @m.Constraint(m.customers, doc="(3.12)")
        def no_oversupply(m: Any, i: int) -> Any:
            return m.received[i] <= self.target[i]

        if problem.fair:
            add_floor(m, problem)

    def _through(self, i: int) -> list[int]:
        return [r for r in range(len(self.routes)) if (r, i) in self.phi]

    def _big_m(self, r: int, i: int) -> float:
        return min(self.capacity[r], MAX_BIG_M * self.useful[r, i])

    def _must_deliver(self, r: int, i: int) -> bool:
        is_passed = i != self.routes[r].nodes[0]
        return bool(not self.problem.detours and self.target[i] and is_passed)

    def start_from(self, m: Any, plan: Plan) -> None:
        """Put a valid plan into the variables, if the model has its routes."""
        if (placed := start_from(m, self.problem.network, plan)) is None:
            return
        sent = dict.fromkeys(self.phi, 0.0)
        for r, route in placed:
            for i, amount in zip(route.nodes, route.sent, strict=True):
                if self.useful.get((r, i)):
                    sent[r, i] += amount
        for (r, i), amount in sent.items():
            m.sent[r, i].value = amount
            if (r, i) in m.spare:
                m.spare[r, i].value = max(0.0, amount - self.useful[r, i] * m.use[r].value)
            if (r, i) in m.serves:
                m.serves[r, i].value = int(amount > 0)
            if self.problem.unit:
                m.units[r, i].value = round(amount / self.problem.unit)
        if self.problem.fair:
            m.floor.value = min(self.problem._priority(plan), 1.0)

    def settle_amounts(self, model: Any, run: Run) -> None:
        if not all(x.is_integer() for x in model.use.values()):
            return
        self._drop_idle_vehicles(model, run)
        kept = [*whole_variables(model), *self._empty_stops(model)]
        if self.problem.maximize:
            polish(model, run, kept)
            return
        # A surplus costs nothing, so a solver may fill a vehicle with goods that nobody needs.
        shares = (model.sent[stop] / load for stop, load in self.useful.items() if load)
        units = model.component("units")
        with among_ties(model, sum(shares)):
            polish(model, run, [x for x in kept if x.parent_component() is not units])

    def _drop_idle_vehicles(self, m: Any, run: Run) -> None:
        """Where driving costs nothing, a solver sends any number of vehicles. Send the fewest."""
        network, weight = self.problem.network, getattr(self.problem, "cost_weight", 1.0)
        driven = (r for r in m.R if m.use[r].value)
        if free := [m.use[r] for r in driven if not weight * self.routes[r].total_cost(network)]:
            with among_ties(m, sum(free)):
                polish(m, run, [x for x in m.use.values() if not x.value])

    def _empty_stops(self, m: Any) -> Iterator[Any]:
        """Clear and yield the amounts on routes that nobody drives, so that a polish is small."""
        for amounts in (m.sent, m.spare):
            for (r, i), x in amounts.items():
                if not m.use[r].value and not x.fixed and x.value <= SLACK * self.useful[r, i]:
                    x.value = 0.0
                    yield x

    def loaded_routes(self, model: Any) -> Iterator[Route]:
        counts = [whole(x) for x in model.use.values()]
        check_fleet(sum(counts))
        for r in np.flatnonzero(counts).tolist():
            yield from self._share(model, r, counts[r])

    def _share(self, m: Any, r: int, vehicles: int) -> Iterator[Route]:
        """Yield the route once for each of its vehicles, with an equal share of the amounts."""
        route, unit = self.routes[r], self.problem.unit
        sent, dealt = np.zeros((vehicles, len(route.nodes))), 0
        for k, i in enumerate(route.nodes):
            if (r, i) not in self.phi or ((r, i) in m.serves and not whole(m.serves[r, i])):
                continue
            if unit:  # dealt like cards, so that no vehicle has more than one above another
                units = whole(m.units[r, i])
                turns = (np.arange(vehicles) - dealt) % vehicles
                sent[:, k], dealt = (
                    unit * (units // vehicles + (turns < units % vehicles)),
                    dealt + units,
                )
            elif (amount := m.sent[r, i].value) > NEGLIGIBLE * self.useful[r, i]:
                sent[:, k] = amount / vehicles
        yield from (replace(route, sent=tuple(amounts)) for amounts in sent)


def is_pressed(problem: Shipping, route: Route) -> bool:
    """Return whether a route has too little time to deliver at all its stops."""
    network, nodes = problem.network, list(route.nodes)
    if (limit := network.fleet[route.vehicle].max_duration) is None:
        return False
    service = network.service[nodes][problem.target[nodes] > 0].sum()
    return bool(service and travel_time(network, route) + service > limit * PROOF_MARGIN)


def chooses_stops(problem: Shipping, route: Route) -> bool:
    """Return whether each vehicle on a route needs variables of its own."""
    return not problem.split or is_pressed(problem, route)
