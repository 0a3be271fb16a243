"""The paper's single-commodity flow formulation, constraints (8)-(29), in Pyomo."""

import math
from collections.abc import Sequence
from itertools import permutations
from typing import Any

import pyomo.environ as pyo

from vrpi.depots.problem import SelectiveRouting
from vrpi.depots.routing.core import Core
from vrpi.depots.routing.search import trivial
from vrpi.errors import InputError
from vrpi.milp import require_ordinary_units, solve_model
from vrpi.running import Outcome, Run

MAX_ROWS = 80_000  # of constraints (14) and (15), which dominate: 75 customers and 5 depots fit


def milp(problem: SelectiveRouting, run: Run, solver: Any = "highs") -> Outcome:
    """Solve the formulation. Expect a proof up to about 25 customers."""
    core = Core(problem)
    if outcome := trivial(core, problem.lost):
        return outcome
    depots = [depot for depot in range(core.depots) if depot not in problem.lost]  # (22)
    if 2 * (core.size - core.depots) ** 2 * len(depots) > MAX_ROWS:
        raise InputError(
            f"A model of {core.size - core.depots} customers and {len(depots)} depots is too large "
            f"to finish (above {MAX_ROWS:,} rows). Use method='search'."
        )
    require_ordinary_units(cost=core.cost, demand=core.demand)
    model = flow_model(core, depots)
    solved, proven, bound = solve_model(model, run, solver)
    if not solved:
        fallback = core.plan([]) if problem.outsourcing_cost is not None else None
        reason = "No routes within the limits serve every customer." if proven else ""
        return Outcome(fallback, proven, bound, reason)
    used = [arc for arc, x in model.X.items() if (x.value or 0) > 0.5]
    after = dict(used)
    routes = [[i, j] for i, j in used if i in depots]
    for route in routes:
        while route[-1] not in depots:
            route.append(after[route[-1]])
    return Outcome(core.plan(routes), proven, bound)


def flow_model(core: Core, D: Sequence[int]) -> Any:
    """Return the model for the surviving depots D. Arcs that are closed have no variables."""
    problem, network = core.problem, core.network
    C = range(core.depots, core.size)
    d, q, Q = core.cost, core.demand, min(network.capacity, core.demand.sum())
    # (10): no arc joins two depots.
    arcs = [(i, j) for i, j in permutations([*D, *C], 2) if max(i, j) in C and d[i, j] < math.inf]
    into = {j: [i for i, head in arcs if head == j] for j in [*D, *C]}
    out_of = {i: [j for tail, j in arcs if tail == i] for i in [*D, *C]}

    m = pyo.ConcreteModel("SelectiveRouting")
    m.X = pyo.Var(arcs, domain=pyo.Binary)  # (23)
    m.Y = pyo.Var(C, D, domain=pyo.Binary)  # (24)
    m.F = pyo.Var(arcs, domain=pyo.NonNegativeReals)  # (25)
    served = {i: sum(m.Y[i, j] for j in D) for i in C}
    leaving = {j: sum(m.X[j, i] for i in out_of[j]) for j in D}
    m.cost = pyo.Objective(  # (8)
        expr=sum(d[arc] * m.X[arc] for arc in arcs)
        + problem.vehicle_cost * sum(leaving.values())
        + (problem.outsourcing_cost or 0) * sum(q[i] * (1 - served[i]) for i in C)
    )

    @m.Constraint(D)
    def enough_vehicles(m: Any, j: int) -> Any:  # (9)
        return sum(q[i] * m.Y[i, j] for i in C) <= Q * leaving[j]

    @m.Constraint([j for j in D if network.vehicles and out_of[j]])
    def fleet(m: Any, j: int) -> Any:  # not in the paper, whose fleet is unlimited
        return leaving[j] <= network.vehicles

    @m.Constraint(C)
    def one_depot(m: Any, i: int) -> Any:  # (11)
        return served[i] == 1 if problem.outsourcing_cost is None else served[i] <= 1

    @m.Constraint([arc for arc in arcs if min(arc) in D])
    def own_depot(m: Any, i: int, j: int) -> Any:  # (12), (13)
        return m.X[i, j] <= m.Y[max(i, j), min(i, j)]

    between = [arc for arc in arcs if min(arc) in C]

    @m.Constraint(between, D, (1, -1))
    def same_depot(m: Any, i: int, k: int, j: int, sign: int) -> Any:  # (14), (15)
        return m.X[i, k] + sign * (m.Y[i, j] - m.Y[k, j]) <= 1

    @m.Constraint(C)
    def flow(m: Any, i: int) -> Any:  # (16)
        return (
            sum(m.F[i, j] for j in out_of[i]) - sum(m.F[j, i] for j in into[i]) == q[i] * served[i]
        )

    m.least_flow = pyo.Constraint(arcs, rule=lambda m, i, j: m.F[i, j] >= q[i] * m.X[i, j])  # (17)
    m.most_flow = pyo.Constraint(
        arcs, rule=lambda m, i, j: m.F[i, j] <= (Q - q[j]) * m.X[i, j]
    )  # (18)

    @m.Constraint([j for j in into if into[j] or out_of[j]])
    def balance(m: Any, j: int) -> Any:  # (19)
        return sum(m.X[i, j] for i in into[j]) == sum(m.X[j, i] for i in out_of[j])

    @m.Constraint([(i, j) for i, j in between if i < j and (j, i) in m.X])
    def no_two_cycles(m: Any, i: int, j: int) -> Any:  # (20)
        return m.X[i, j] + m.X[j, i] <= (1 if q[i] + q[j] <= Q * (1 + 1e-9) else 0)

    @m.Constraint(C)
    def degree(m: Any, i: int) -> Any:  # (21)
        return sum(m.X[i, j] for j in out_of[i]) + sum(m.X[j, i] for j in into[i]) == 2 * served[i]

    if network.max_duration is not None:
        _limit_duration(m, core, arcs, network.max_duration)
    return m


def _limit_duration(m: Any, core: Core, arcs: list[tuple[int, int]], limit: float) -> None:
    C, t, st = range(core.depots, core.size), core.cost, core.service
    big_m = limit + max((st[i] + t[i, j] for i, j in arcs), default=0)
    m.A = pyo.Var(C, domain=pyo.NonNegativeReals)  # (29)

    @m.Constraint([(i, j) for i, j in arcs if j in C], (1, -1))
    def arrival(m: Any, i: int, j: int, sign: int) -> Any:  # (26), (27)
        expected = (m.A[i] if i in C else 0) + st[i] + t[i, j]
        return sign * (m.A[j] - expected) >= -big_m * (1 - m.X[i, j])

    @m.Constraint(C)
    def duration(m: Any, i: int) -> Any:  # (28); an outsourced customer takes no service time
        home = sum(t[i, j] * m.X[i, j] for j in range(core.depots) if (i, j) in m.X)
        return m.A[i] + st[i] * sum(m.Y[i, :]) + home <= limit
