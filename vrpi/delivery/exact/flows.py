"""A Pyomo model with every part of a fleet, as flows on the arcs that each vehicle drives.

Survival and the *expected* load both shrink along an arc by its chance of passage, and what a stop
takes from that load is its expected receipt. So the products of the papers' model become linear
rows. No goods can reach a loop apart from the route, so the rows against loops only make the model
quicker to solve, as do those that count the vehicles into a set of nodes.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import combinations, pairwise
from typing import Any

import numpy as np
import pyomo.environ as pyo

from vrpi.delivery.amounts import NEGLIGIBLE
from vrpi.delivery.exact.shipments import Shipments, add_floor
from vrpi.delivery.problem import Fulfillment, Shipping
from vrpi.engine.milp.formulation import follow, polish, whole, whole_variables
from vrpi.engine.milp.rescaling import SPREAD
from vrpi.engine.milp.scales import declare_size
from vrpi.engine.run import Run
from vrpi.model.plan import LEEWAY, LOAD_LEEWAY, PROOF_MARGIN, Plan, Route
from vrpi.model.reach import best_survivals
from vrpi.routes.arcs import Arc

MAX_SETS = 100  # sets of nodes get their rows only if there are at most this many of their size


class Flows(Shipments):
    """The model for these vehicles, each an index into the fleet.

    A load is at most its vehicle's `room`, and a receipt is about its node's `size`. The limits are
    wider by the factor `leeway`.
    """

    def __init__(
        self, problem: Shipping, arcs: Sequence[Arc], vehicles: Sequence[int], leeway: float
    ) -> None:
        super().__init__(problem)
        self.vehicles, self.leeway = vehicles, leeway
        self.worst = worst_survival(arcs)
        self.trust_zero = self.worst * SPREAD >= 1
        # No vehicle needs more room than all demands take at the worst survival, in whole units.
        rounding_up = np.where(problem.target > 0, problem.unit or 0, 0)
        enough = (problem.target / self.worst + rounding_up).sum()
        self.room = np.minimum(problem._wider_capacities(leeway), enough)
        self.size = np.minimum(problem.target, max(self.room.max(), 1e-300) * len(vehicles) * 2)
        self.arcs = [usable_arcs(problem, arcs, index) for index in vehicles]

    def build(self) -> Any:
        """Return the Pyomo model."""
        problem, vehicles = self.problem, self.vehicles
        m = pyo.ConcreteModel(type(problem).__name__)
        m.formulation = self
        m.vehicle = pyo.Block(range(len(vehicles)), rule=self._vehicle)
        self._customers(m)

        @m.Constraint(range(1, len(vehicles)))
        def like_vehicles_in_order(m: Any, v: int) -> Any:
            """Vehicles of one kind can trade routes, so sorting them by load loses no plan."""
            if vehicles[v] != vehicles[v - 1]:
                return pyo.Constraint.Skip
            return m.vehicle[v].load <= m.vehicle[v - 1].load

        kinds, blocks = [problem.network.fleet[k] for k in vehicles], list(m.vehicle.values())
        pairs = list(zip(kinds, blocks, strict=True))
        outlay = (kind.cost_rate * b.travel + kind.fixed_cost * b.used for kind, b in pairs)
        m.outlay = pyo.Expression(expr=sum(outlay), doc="The cost of travel and the fixed costs")
        m.cost = pyo.Expression(expr=m.outlay + sum(kind.loss_cost * b.loss for kind, b in pairs))
        if isinstance(problem, Fulfillment):
            value = sum(m.received.values()) - problem.cost_weight * m.cost
            m.objective = pyo.Objective(expr=value, sense=pyo.maximize)
        else:
            m.objective = pyo.Objective(expr=m.cost)
        return m

    def settle_amounts(self, model: Any, run: Run) -> None:
        if choices := whole_variables(model):
            polish(model, run, choices)

    def loaded_routes(self, model: Any) -> Iterator[Route]:
        return (self._route(b, v) for v, b in model.vehicle.items() if whole(b.used))

    def left_out(self, model: Any, plan: Plan) -> str:
        driven = sum(whole(x) for b in model.vehicle.values() for x in b.drives.values())
        if driven > sum(len(route.nodes) - 1 for route in plan.routes):
            return "The plan leaves out a loop of the solution that no vehicle reaches."
        return ""

    def _route(self, b: Any, v: int) -> Route:
        """Follow a vehicle's arcs from its start to a depot, which leaves out any loop apart."""
        network, unit, kind = self.problem.network, self.problem.unit, self.vehicles[v]
        driven = {(arc.tail, arc.head): arc for a, arc in enumerate(b.arcs) if whole(b.drives[a])}
        nodes = follow(list(driven), network.fleet[kind]._first_node, range(network.depots))
        legs = tuple(leg for pair in pairwise(nodes) if (leg := driven[pair].leg) is not None)
        survival, sent = Route(nodes, legs=legs).survival(network), np.zeros(len(nodes))
        for k, i in enumerate(nodes):
            if i not in b.needy or not whole(b.serves[i]):
                continue
            if unit:
                sent[k] = unit * whole(b.count[i])
            elif b.gives[i].value > NEGLIGIBLE * self.size[i]:
                sent[k] = b.gives[i].value / survival[k]
        return Route(nodes, tuple(sent), legs, kind)

    def _vehicle(self, b: Any, v: int) -> None:
        network, arcs = self.problem.network, self.arcs[v]
        kind = network.fleet[self.vehicles[v]]
        room = float(self.room[self.vehicles[v]])
        b.kind, b.arcs = self.vehicles[v], tuple(arcs)
        b.A = pyo.Set(initialize=range(len(arcs)))
        b.V = pyo.Set(initialize=sorted({kind._first_node, *range(network.depots, network.size)}))
        b.needy = pyo.Set(initialize=[i for i in b.V if self.problem.target[i]])
        must_drive = kind.underway and kind.start != kind.depot
        b.used = pyo.Var(domain=pyo.Binary, bounds=(1 if must_drive else 0, 1))
        b.drives, b.visits = pyo.Var(b.A, domain=pyo.Binary), pyo.Var(b.V, bounds=(0, 1))
        b.serves = pyo.Var(b.needy, domain=pyo.Binary)
        b.reaches = pyo.Var(b.V, bounds=(0, 1))  # φ
        b.alive = pyo.Var(b.A, bounds=(0, 1))  # φ on entering the arc
        # The expected load on entering the arc. Nothing is carried home.
        most_cargo = [room if arc.head >= network.depots else 0.0 for arc in arcs]
        b.cargo = pyo.Var(b.A, bounds=lambda _, a: (0, most_cargo[a]))
        b.load = pyo.Var(bounds=(0, room))
        b.gives = pyo.Var(b.needy, domain=pyo.NonNegativeReals)  # the expected receipt from it
        declare_size([*b.cargo.values(), b.load], room)
        for i in b.needy:
            declare_size([b.gives[i]], self.size[i])
        b.travel = pyo.Expression(expr=sum(arcs[a].cost * b.drives[a] for a in b.A))
        b.loss = pyo.Expression(expr=sum((1 - arcs[a].passage) * b.alive[a] for a in b.A))
        rows = {
            "route": self._route_rows,
            "loops": self._loop_rows,
            "goods": self._goods_rows,
            "units": self._unit_rows,
            "duration": self._duration_rows,
        }
        for name, rule in rows.items():
            constraints = pyo.ConstraintList()
            b.add_component(name, constraints)
            for row in rule(b, v):
                constraints.add(row)

    def _arcs_at(self, v: int, i: int) -> tuple[list[int], list[int]]:
        """Return the arcs into a node, and those out of it."""
        arcs = list(enumerate(self.arcs[v]))
        return [a for a, arc in arcs if arc.head == i], [a for a, arc in arcs if arc.tail == i]

    def _route_rows(self, b: Any, v: int) -> Iterator[Any]:
        """A vehicle leaves each node that it enters, with the survival with which it arrived."""
        arcs, origin = self.arcs[v], self.problem.network.fleet[self.vehicles[v]]._first_node
        for i in b.V:
            into, out = self._arcs_at(v, i)
            arriving = sum(arcs[a].passage * b.alive[a] for a in into)
            yield b.visits[i] == (b.used if i == origin else sum(b.drives[a] for a in into))
            yield b.reaches[i] == (b.used if i == origin else arriving)
            yield b.visits[i] == sum(b.drives[a] for a in out)
            yield b.reaches[i] == sum(b.alive[a] for a in out)
            if i != origin:
                yield b.visits[i] <= b.used
        safe = not self.problem.network._has_risk
        for a in b.A:
            yield b.alive[a] == b.drives[a] if safe else b.alive[a] <= b.drives[a]

    def _loop_rows(self, b: Any, v: int) -> Iterator[Any]:
        """A vehicle that visits a node of a set must enter that set."""
        origin = self.problem.network.fleet[self.vehicles[v]]._first_node
        for nodes in _small_sets([i for i in b.V if i != origin], 2):
            yield from (self._entries(b, v, nodes) >= b.visits[i] for i in nodes)

    def _entries(self, b: Any, v: int, nodes: Sequence[int]) -> Any:
        """Return how often a vehicle enters a set of nodes. Starting there counts."""
        inward = (
            a for a, arc in enumerate(self.arcs[v]) if arc.head in nodes and arc.tail not in nodes
        )
        starts = self.problem.network.fleet[self.vehicles[v]]._first_node in nodes
        return sum(b.drives[a] for a in inward) + (b.used if starts else 0)

    def _goods_rows(self, b: Any, v: int) -> Iterator[Any]:
        """The expected load that reaches a node is either left there or carried on."""
        problem, arcs, room = self.problem, self.arcs[v], self.room[self.vehicles[v]]
        origin = problem.network.fleet[self.vehicles[v]]._first_node
        yield b.load <= room * b.used
        for a in b.A:
            yield b.cargo[a] <= room * b.alive[a]
        for i in b.V:
            into, out = self._arcs_at(v, i)
            arriving = b.load if i == origin else sum(arcs[a].passage * b.cargo[a] for a in into)
            left = b.gives[i] if i in b.needy and room else 0
            has_variables = into or out or i == origin or not isinstance(left, int)
            if has_variables:
                yield arriving == left + sum(b.cargo[a] for a in out)
        for i in b.needy:
            most = min(room, problem.target[i] + (problem.unit or 0))
            yield b.gives[i] <= most * b.serves[i]
            if problem.detours or i == origin:
                yield b.serves[i] <= b.visits[i]
            else:
                yield b.serves[i] == b.visits[i]
            if not room:
                yield b.serves[i] == 0

    def _unit_rows(self, b: Any, v: int) -> Iterator[Any]:
        """A receipt is φ times a number of units. That product is linear in the number's bits."""
        unit, target = self.problem.unit, self.problem.target
        if not unit or not b.needy:
            return
        room = math.floor(self.room[self.vehicles[v]] / unit * PROOF_MARGIN)
        most = {i: int(min(room, np.ceil(target[i] / self.worst / unit))) for i in b.needy}
        b.count = pyo.Var(b.needy, domain=pyo.NonNegativeIntegers)
        if self.problem.network._has_risk:
            bits = {i: range(most[i].bit_length()) for i in b.needy}
        else:  # φ is 1, so there is no product
            bits = {i: range(0) for i in b.needy}
        b.bit = pyo.Var([(i, k) for i in bits for k in bits[i]], domain=pyo.Binary)
        b.arrived = pyo.Var(b.bit.index_set(), bounds=(0, 1))  # the bit times φ
        yield sum(b.count.values()) <= room
        for i in b.needy:
            yield b.count[i] <= most[i] * b.serves[i]
            yield b.count[i] >= b.serves[i]
            units = sum(2**k * b.arrived[i, k] for k in bits[i]) if bits[i] else b.count[i]
            yield b.gives[i] == unit * units
            if bits[i]:
                yield b.count[i] == sum(2**k * b.bit[i, k] for k in bits[i])
            for k in bits[i]:
                yield b.arrived[i, k] <= b.bit[i, k]
                yield b.arrived[i, k] <= b.reaches[i]
                yield b.arrived[i, k] >= b.reaches[i] - (b.visits[i] - b.bit[i, k])

    def _duration_rows(self, b: Any, v: int) -> Iterator[Any]:
        network = self.problem.network
        if (limit := network.fleet[self.vehicles[v]].max_duration) is not None:
            limit *= self.leeway
            service = np.minimum(network.service, 2 * limit or np.inf)  # more would hide the rest
            travel = sum(self.arcs[v][a].time * b.drives[a] for a in b.A)
            yield travel + sum(service[i] * b.serves[i] for i in b.needy) <= limit * b.used

    def _customers(self, m: Any) -> None:
        """Add the rows that join the vehicles: what each customer receives from them all."""
        problem, blocks = self.problem, list(m.vehicle.values())
        m.customers = pyo.Set(initialize=np.flatnonzero(problem.target).tolist())
        m.received = pyo.Expression(m.customers, rule=lambda _, i: sum(b.gives[i] for b in blocks))
        target = problem.target
        if problem.unit:  # what the check forgives may then be worth a whole unit
            target = target * self.leeway**2 if problem.maximize else target / self.leeway**2
        need = {i: min(target[i], 2 * self.size[i]) for i in m.customers}
        if isinstance(problem, Fulfillment):
            self._fulfillment_rows(m, problem, need)
        else:
            self._delivery_rows(m, need)

    def _delivery_rows(self, m: Any, need: dict[int, float]) -> None:
        """Meet each demand. Only whole units can make it necessary to exceed one."""
        problem, blocks = self.problem, list(m.vehicle.values())
        most = {i: None if problem.unit else need[i] for i in need}
        m.demand = pyo.Constraint(m.customers, rule=lambda m, i: (need[i], m.received[i], most[i]))
        m.servers = pyo.Expression(m.customers, rule=lambda _, i: sum(b.serves[i] for b in blocks))
        most_servers = None if problem.split else 1
        m.served = pyo.Constraint(m.customers, rule=lambda m, i: (1, m.servers[i], most_servers))

        # A set needs at least as many vehicles as its load fills of the largest, on safest paths.
        best = np.maximum(best_survivals(problem.network).max(axis=0), self.worst)
        loads = problem.target / best / (self.room.max() or 1.0) / LOAD_LEEWAY
        m.enough_vehicles = pyo.ConstraintList()
        for nodes in _small_sets(list(need), 1):
            entries = sum(self._entries(b, v, nodes) for v, b in enumerate(blocks))
            least = min(np.ceil(loads[list(nodes)].sum()), len(blocks))
            if not isinstance(entries, int):  # Pyomo takes no row without a variable
                m.enough_vehicles.add(entries >= least)

    def _fulfillment_rows(self, m: Any, problem: Fulfillment, need: dict[int, float]) -> None:
        """Exceed no demand, and in a fair problem keep `floor` below every share of demand."""
        m.no_oversupply = pyo.Constraint(m.customers, rule=lambda m, i: m.received[i] <= need[i])
        if problem.fair:
            add_floor(m, problem)


def _small_sets(nodes: list[int], least: int) -> Iterator[tuple[int, ...]]:
    """Yield the subsets of each size, from `least` on, that has few."""
    for size in range(least, len(nodes) + 1):
        if math.comb(len(nodes), size) <= MAX_SETS:
            yield from combinations(nodes, size)


def usable_arcs(problem: Shipping, arcs: Sequence[Arc], index: int) -> list[Arc]:
    """Return the arcs that a route with this kind of vehicle could have."""
    depots, kind = problem.network.depots, problem.network.fleet[index]
    return [
        arc
        for arc in arcs
        if (arc.tail >= depots or arc.tail == kind._first_node)
        and (arc.head == kind.depot or depots <= arc.head != kind._first_node)
        and arc.time <= kind._duration_limit * LEEWAY
    ]


def worst_survival(arcs: Sequence[Arc]) -> float:
    """Return a lower bound on the survival of any route: the worst arc into each node."""
    worst: dict[int, float] = {}
    for arc in arcs:
        worst[arc.head] = min(arc.passage, worst.get(arc.head, 1.0))
    return max(math.prod(worst.values()), 1e-100)
