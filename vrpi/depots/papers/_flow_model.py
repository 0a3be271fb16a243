"""The paper's single-commodity flow formulation, constraints (8)-(29), in Pyomo."""

import math
from itertools import permutations
from typing import Any

import numpy as np
import pyomo.environ as pyo

from vrpi.depots.core import Core
from vrpi.depots.problem import SelectiveRouting
from vrpi.engine.milp.formulation import Formulation, follow, whole
from vrpi.engine.milp.scales import MAX_SPREAD, declare_size
from vrpi.model.errors import InputError
from vrpi.model.messages import Argument, Cure
from vrpi.model.plan import PROOF_MARGIN, Plan
from vrpi.model.units import typical
from vrpi.model.validation import Floats

MAX_ROWS = 80_000  # of constraints (14) and (15), which dominate: 75 customers and 5 depots fit
USE_SEARCH = Cure("Use ", Argument("method", "search"), ".")


class FlowModel(Formulation):
    """The model for the depots that are not lost, (22). Its indices are those of the network.

    An arc leads to the next customer or depot, by the cheapest way over waypoints.
    """

    problem: SelectiveRouting

    def __init__(self, problem: SelectiveRouting, core: Core) -> None:
        super().__init__(problem)
        self.core, self.customers = core, core.nodes[core.depots :].tolist()
        self.depots = [depot for depot in range(core.depots) if depot not in problem.lost]
        if 2 * len(self.customers) ** 2 * len(self.depots) > MAX_ROWS:
            raise InputError(
                f"A model of {len(self.customers)} customers and {len(self.depots)} depots is too "
                f"large to finish (above {MAX_ROWS:,} rows).",
                USE_SEARCH,
            )

    def build(self, leeway: float = 1.0) -> Any:
        """Return the Pyomo model, whose limits are wider by the factor `leeway`."""
        network, nodes = self.core.network, self.core.nodes
        cost = np.full((network.size, network.size), np.inf)
        cost[np.ix_(nodes, nodes)] = self.core.cost
        model = _flow_model(self.problem, cost, self.customers, self.depots, leeway)
        model.formulation = self
        return model

    def read_plan(self, model: Any) -> Plan:
        arcs = [arc for arc, x in model.X.items() if whole(x)]
        starts = [i for i, _ in arcs if i in self.depots]
        routes = (follow(arcs, depot, self.depots) for depot in starts)
        plan = self.core.plan(np.searchsorted(self.core.nodes, route).tolist() for route in routes)
        return Plan(plan.routes, tuple(i for i, z in model.Z.items() if whole(z)))


def _flow_model(
    problem: SelectiveRouting, d: Floats, C: list[int], D: list[int], leeway: float
) -> Any:
    """Return the model for the customers C and the depots D, between which the arcs cost d.

    Arcs that no route could use have no variables. `Z` stands for the paper's 1 - Σ Y, so that a
    huge outsourcing cost cancels nothing.
    """
    network, demand = problem.network, problem.network.demand
    service = np.where(demand > 0, network.service, 0.0)
    limit = (network.max_duration or math.inf) * leeway * PROOF_MARGIN
    capacity = network.capacity * leeway
    if (demand == demand.round()).all():
        capacity = float(np.floor(capacity))  # no load lies between, and the model stays tight
    fits = demand <= capacity * PROOF_MARGIN
    usable = np.outer(fits, fits) & np.isfinite(d)
    usable &= service[:, None] + d + service <= limit
    q, Q = _loads(np.where(fits, demand, 0.0), capacity)
    # (10): no arc joins two depots.
    arcs = [(i, j) for i, j in permutations([*D, *C], 2) if max(i, j) in C and usable[i, j]]
    into = {j: [i for i, head in arcs if head == j] for j in [*D, *C]}
    out_of = {i: [j for tail, j in arcs if tail == i] for i in [*D, *C]}

    m = pyo.ConcreteModel("SelectiveRouting")
    m.X = pyo.Var(arcs, domain=pyo.Binary, doc="(23)")
    m.Y = pyo.Var(C, D, domain=pyo.Binary, doc="(24)")
    m.F = pyo.Var(arcs, domain=pyo.NonNegativeReals, doc="(25)")
    declare_size(m.F.values(), Q)
    may_outsource = problem.outsourcing_cost is not None
    m.Z = pyo.Var(C, domain=pyo.Binary, bounds=(0, 1 if may_outsource else 0))
    served = m.served = pyo.Expression(C, rule=lambda m, i: sum(m.Y[i, j] for j in D))
    leaving = m.vehicles = pyo.Expression(D, rule=lambda m, j: sum(m.X[j, i] for i in out_of[j]))
    m.objective = pyo.Objective(
        expr=sum(d[arc] * m.X[arc] for arc in arcs)
        + problem.vehicle_cost * sum(leaving.values())
        + (problem.outsourcing_cost or 0) * sum(demand[i] * m.Z[i] for i in C),
        doc="(8)",
    )

    @m.Constraint(D, doc="(9)")
    def enough_vehicles(m: Any, j: int) -> Any:
        return sum(q[i] * m.Y[i, j] for i in C) <= Q * leaving[j]

    @m.Constraint(
        [j for j in D if network.vehicles and out_of[j]],
        doc="Not in the paper, whose fleet is unlimited",
    )
    def fleet(m: Any, j: int) -> Any:
        return leaving[j] <= network.vehicles

    @m.Constraint(C, doc="(11)")
    def one_depot(m: Any, i: int) -> Any:
        return served[i] + m.Z[i] == 1

    @m.Constraint([arc for arc in arcs if min(arc) in D], doc="(12), (13)")
    def own_depot(m: Any, i: int, j: int) -> Any:
        return m.X[i, j] <= m.Y[max(i, j), min(i, j)]

    between = [arc for arc in arcs if min(arc) in C]

    @m.Constraint(between, D, (1, -1), doc="(14), (15)")
    def same_depot(m: Any, i: int, k: int, j: int, sign: int) -> Any:
        return m.X[i, k] + sign * (m.Y[i, j] - m.Y[k, j]) <= 1

    @m.Constraint(C, doc="(16)")
    def flow(m: Any, i: int) -> Any:
        gained = sum(m.F[i, j] for j in out_of[i]) - sum(m.F[j, i] for j in into[i])
        return gained == q[i] * served[i]

    @m.Constraint(arcs, doc="(17)")
    def least_flow(m: Any, i: int, j: int) -> Any:
        return m.F[i, j] >= q[i] * m.X[i, j]

    @m.Constraint(arcs, doc="(18)")
    def most_flow(m: Any, i: int, j: int) -> Any:
        return m.F[i, j] <= (Q - q[j]) * m.X[i, j]

    @m.Constraint([j for j in into if into[j] or out_of[j]], doc="(19)")
    def balance(m: Any, j: int) -> Any:
        return sum(m.X[i, j] for i in into[j]) == sum(m.X[j, i] for i in out_of[j])

    @m.Constraint([(i, j) for i, j in between if i < j and (j, i) in m.X], doc="(20)")
    def no_two_cycles(m: Any, i: int, j: int) -> Any:
        return m.X[i, j] + m.X[j, i] <= (1 if q[i] + q[j] <= Q * (1 + 1e-9) else 0)

    @m.Constraint(C, doc="(21)")
    def degree(m: Any, i: int) -> Any:
        return sum(m.X[i, j] for j in out_of[i]) + sum(m.X[j, i] for j in into[i]) == 2 * served[i]

    longest = sum(max(d[i, j] + service[j] for i in into[j]) for j in into if into[j])
    if longest > limit:  # otherwise not even the longest arc into every node breaks the limit
        _limit_duration(m, d, service, C, D, limit)
    return m


def _loads(demand: Floats, capacity: float) -> tuple[Floats, float]:
    """Return the demands, and the most that a vehicle can load of them.

    The flows also rule out subtours, so even the smallest demand must be felt. Where one would not
    be and the capacity is no limit, they count customers instead.
    """
    most, least = min(capacity, demand.sum()), demand.min(where=demand > 0, initial=math.inf)
    if most <= MAX_SPREAD * least:
        return demand, float(most)
    if most < demand.sum():
        raise InputError(
            f"A demand of {least:g} is too small beside a capacity of {capacity:g} for a MILP "
            "solver to see.",
            USE_SEARCH,
        )
    return np.sign(demand), float(np.count_nonzero(demand))


def _limit_duration(
    m: Any, t: Floats, service: Floats, C: list[int], D: list[int], limit: float
) -> None:
    arcs = list(m.X)
    steps = np.array([service[i] + t[i, j] for i, j in arcs])
    if limit > MAX_SPREAD * typical(steps) > 0:
        raise InputError(
            f"A duration limit of {limit:g} is too long beside arcs of about {typical(steps):g} "
            "for a MILP solver to see them.",
            USE_SEARCH,
        )
    st = np.minimum(service, 2 * limit)
    big_m = limit + max((st[i] + t[i, j] for i, j in arcs), default=0)
    m.A = pyo.Var(C, domain=pyo.NonNegativeReals, doc="(29)")
    declare_size(m.A.values(), limit)

    @m.Constraint([(i, j) for i, j in arcs if j in C], (1, -1), doc="(26), (27)")
    def arrival(m: Any, i: int, j: int, sign: int) -> Any:
        expected = (m.A[i] if i in C else 0) + st[i] + t[i, j]
        return sign * (m.A[j] - expected) >= -big_m * (1 - m.X[i, j])

    @m.Constraint(C, doc="(28); an outsourced customer takes no service time")
    def duration(m: Any, i: int) -> Any:
        home = sum(t[i, j] * m.X[i, j] for j in D if (i, j) in m.X)
        return m.A[i] + st[i] * m.served[i] + home <= limit
