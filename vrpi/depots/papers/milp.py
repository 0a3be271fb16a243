"""The paper's single-commodity flow formulation, constraints (8)-(29), in Pyomo."""

import math
from collections.abc import Sequence
from functools import partial
from itertools import permutations
from typing import Any

import numpy as np
import pyomo.environ as pyo

from vrpi.depots.bounds.quick import trivial
from vrpi.depots.core import Core
from vrpi.depots.problem import SelectiveRouting
from vrpi.engine.leeway import meets, with_leeway
from vrpi.engine.milp.rescaling import MAX_SPREAD, solve_rescaled
from vrpi.engine.run import Outcome, Run
from vrpi.model.errors import InputError
from vrpi.model.messages import Argument, Cure
from vrpi.model.plan import PROOF_MARGIN
from vrpi.model.units import typical, unit
from vrpi.model.validation import Floats, flag

MAX_ROWS = 80_000  # of constraints (14) and (15), which dominate: 75 customers and 5 depots fit
USE_SEARCH = Cure("Use ", Argument("method", "search"), ".")


def milp(
    problem: SelectiveRouting, run: Run, solver: Any = "highs", literal: bool = False
) -> Outcome:
    """Solve the formulation. Expect a proof up to about 25 customers.

    The formulation is the printed one, so `literal` changes nothing.
    """
    flag("literal", literal)
    core = Core(problem)
    if outcome := trivial(core, problem.lost):
        return outcome
    depots = [depot for depot in range(core.depots) if depot not in problem.lost]  # (22)
    if 2 * (core.size - core.depots) ** 2 * len(depots) > MAX_ROWS:
        raise InputError(
            f"A model of {core.size - core.depots} customers and {len(depots)} depots is too large "
            f"to finish (above {MAX_ROWS:,} rows).",
            USE_SEARCH,
        )
    return with_leeway(problem, partial(_solve, core, depots, run, solver))


def _solve(core: Core, depots: list[int], run: Run, solver: Any, leeway: float) -> Outcome:
    problem, model = core.problem, flow_model(core, depots, leeway)
    solved, proven, bound = solve_rescaled(model, run, solver)
    if not solved:
        if problem.outsourcing_cost is not None:
            return Outcome(core.plan([]), bound=bound)
        reason = "No routes within the limits serve every customer." if proven else ""
        return Outcome(None, proven, bound, reason)
    used = [arc for arc, x in model.X.items() if (x.value or 0) > 0.5]
    after = dict(used)
    routes = [[i, j] for i, j in used if i in depots]
    for route in routes:
        while route[-1] not in depots:
            route.append(after[route[-1]])
    plan = core.plan(routes)
    # Within its tolerances a solver may serve customers on a loop, which the plan outsources.
    return Outcome(plan, proven and meets(problem.evaluate(plan), bound), bound)


def flow_model(core: Core, D: Sequence[int], leeway: float) -> Any:
    """Return the model for the surviving depots D. Arcs that no route could use have no variables.

    `Z` stands for the paper's 1 - Σ Y, so that a huge outsourcing cost cancels nothing.
    The capacity and the duration limit are wider by the factor `leeway`.
    """
    problem, network = core.problem, core.network
    C = range(core.depots, core.size)
    d, limit = core.cost, (network.max_duration or math.inf) * leeway * PROOF_MARGIN
    capacity = network.capacity * leeway
    if (core.demand == core.demand.round()).all():
        capacity = float(np.floor(capacity))  # no load lies between, and the model stays tight
    fits = core.demand <= capacity * PROOF_MARGIN
    usable = np.outer(fits, fits) & np.isfinite(d)
    usable &= core.service[:, None] + d + core.service <= limit
    q, Q = _loads(np.where(fits, core.demand, 0.0), capacity)
    # (10): no arc joins two depots.
    arcs = [(i, j) for i, j in permutations([*D, *C], 2) if max(i, j) in C and usable[i, j]]
    into = {j: [i for i, head in arcs if head == j] for j in [*D, *C]}
    out_of = {i: [j for tail, j in arcs if tail == i] for i in [*D, *C]}

    m = pyo.ConcreteModel("SelectiveRouting")
    m.X = pyo.Var(arcs, domain=pyo.Binary)  # (23)
    m.Y = pyo.Var(C, D, domain=pyo.Binary)  # (24)
    m.F = pyo.Var(arcs, domain=pyo.NonNegativeReals)  # (25)
    may_outsource = problem.outsourcing_cost is not None
    m.Z = pyo.Var(C, domain=pyo.Binary, bounds=(0, 1 if may_outsource else 0))
    served = {i: sum(m.Y[i, j] for j in D) for i in C}
    leaving = {j: sum(m.X[j, i] for i in out_of[j]) for j in D}
    m.cost = pyo.Objective(  # (8)
        expr=sum(d[arc] * m.X[arc] for arc in arcs)
        + problem.vehicle_cost * sum(leaving.values())
        + (problem.outsourcing_cost or 0) * sum(core.demand[i] * m.Z[i] for i in C)
    )

    @m.Constraint(D)
    def enough_vehicles(m: Any, j: int) -> Any:  # (9)
        return sum(q[i] * m.Y[i, j] for i in C) <= Q * leaving[j]

    @m.Constraint([j for j in D if network.vehicles and out_of[j]])
    def fleet(m: Any, j: int) -> Any:  # not in the paper, whose fleet is unlimited
        return leaving[j] <= network.vehicles

    @m.Constraint(C)
    def one_depot(m: Any, i: int) -> Any:  # (11)
        return served[i] + m.Z[i] == 1

    @m.Constraint([arc for arc in arcs if min(arc) in D])
    def own_depot(m: Any, i: int, j: int) -> Any:  # (12), (13)
        return m.X[i, j] <= m.Y[max(i, j), min(i, j)]

    between = [arc for arc in arcs if min(arc) in C]

    @m.Constraint(between, D, (1, -1))
    def same_depot(m: Any, i: int, k: int, j: int, sign: int) -> Any:  # (14), (15)
        return m.X[i, k] + sign * (m.Y[i, j] - m.Y[k, j]) <= 1

    @m.Constraint(C)
    def flow(m: Any, i: int) -> Any:  # (16)
        gained = sum(m.F[i, j] for j in out_of[i]) - sum(m.F[j, i] for j in into[i])
        return gained == q[i] * served[i]

    @m.Constraint(arcs)
    def least_flow(m: Any, i: int, j: int) -> Any:  # (17)
        return m.F[i, j] >= q[i] * m.X[i, j]

    @m.Constraint(arcs)
    def most_flow(m: Any, i: int, j: int) -> Any:  # (18)
        return m.F[i, j] <= (Q - q[j]) * m.X[i, j]

    @m.Constraint([j for j in into if into[j] or out_of[j]])
    def balance(m: Any, j: int) -> Any:  # (19)
        return sum(m.X[i, j] for i in into[j]) == sum(m.X[j, i] for i in out_of[j])

    @m.Constraint([(i, j) for i, j in between if i < j and (j, i) in m.X])
    def no_two_cycles(m: Any, i: int, j: int) -> Any:  # (20)
        return m.X[i, j] + m.X[j, i] <= (1 if q[i] + q[j] <= Q * (1 + 1e-9) else 0)

    @m.Constraint(C)
    def degree(m: Any, i: int) -> Any:  # (21)
        return sum(m.X[i, j] for j in out_of[i]) + sum(m.X[j, i] for j in into[i]) == 2 * served[i]

    longest = sum(max(d[i, j] + core.service[j] for i in into[j]) for j in into if into[j])
    if longest > limit:  # otherwise not even the longest arc into every node breaks the limit
        _limit_duration(m, core, arcs, limit)
    return m


def _loads(demand: Floats, capacity: float) -> tuple[Floats, float]:
    """Return the demands and the capacity in an ordinary unit.

    The flows also rule out subtours, so even the smallest demand must be felt.
    """
    most, least = min(capacity, demand.sum()), demand.min(where=demand > 0, initial=math.inf)
    if most <= MAX_SPREAD * least:
        return demand / unit(most), most / unit(most)
    if most < demand.sum():
        raise InputError(
            f"A demand of {least:g} is too small beside a capacity of {capacity:g} for a MILP "
            "solver to see.",
            USE_SEARCH,
        )
    return np.sign(demand), float(np.count_nonzero(demand))  # the capacity is no limit


def _limit_duration(m: Any, core: Core, arcs: list[tuple[int, int]], limit: float) -> None:
    steps = np.array([core.service[i] + core.cost[i, j] for i, j in arcs])
    if limit > MAX_SPREAD * typical(steps) > 0:
        raise InputError(
            f"A duration limit of {limit:g} is too long beside arcs of about {typical(steps):g} "
            "for a MILP solver to see them.",
            USE_SEARCH,
        )
    C, scale = range(core.depots, core.size), unit(limit)
    t, st, limit = core.cost / scale, np.minimum(core.service, 2 * limit) / scale, limit / scale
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
