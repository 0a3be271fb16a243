"""The paper's formulations in Pyomo: over routes, (12)-(23), and over arcs, (1)-(7)."""

from functools import partial
from itertools import permutations
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo

from vrpi.engine.leeway import with_leeway
from vrpi.engine.milp.rescaling import WHOLE, percent, solve_rescaled
from vrpi.engine.run import Outcome, Run
from vrpi.kernels.tours import SLACK
from vrpi.model.errors import InputError
from vrpi.model.messages import Argument, Cure, Message
from vrpi.model.plan import Plan, Route
from vrpi.model.reach import open_costs
from vrpi.model.validation import choice, flag
from vrpi.reliability.goal import TIE
from vrpi.reliability.problem import ReliableRouting

MAX_PATHS = 1_000_000  # to enumerate
MAX_ROUTES = 20_000  # columns
MAX_ARC_COLUMNS = 2_000
# How far the second objective may move the first. A slack near the solver's tolerances can make it
# miss plans, so the narrow one serves only if the wide one lets in a plan that is no tie.
TIE_SLACKS = (1e-5, 1e-9)
USE_OTHER_METHOD = Cure("Use ", Argument("method", "exact"), " or 'search'.")


class Column(NamedTuple):
    """A route of the set-partitioning model."""

    stops: tuple[int, ...]
    cost: float
    success: float  # Σ φ


def milp(
    problem: ReliableRouting,
    run: Run,
    formulation: str = "route",
    solver: Any = "highs",
    literal: bool = False,
) -> Outcome:
    """Solve the "route" formulation or, for cost without a threshold, the "arc" formulation.

    Only the route formulation breaks ties on the other objective. With `literal`, it has a column
    for every feasible route, even one that another beats, and the arc formulation lets a vehicle
    leave the depot twice, as printed.
    """
    literal = flag("literal", literal)
    choice("formulation", formulation, ("route", "arc"))
    if not problem.network.demand.any():
        return Outcome(Plan(), proven=True)
    attempt = _solve_arcs if formulation == "arc" else _solve_routes
    return with_leeway(problem, partial(attempt, problem, run, solver, literal))


def _solve_routes(
    problem: ReliableRouting, run: Run, solver: Any, literal: bool, leeway: float
) -> Outcome:
    columns = _feasible_routes(problem, literal, leeway)
    visited = {i for stops, _, _ in columns for i in stops}
    if not visited.issuperset(np.flatnonzero(problem.network.demand)):
        return Outcome(proven=True, reason="Some customer is on no route that keeps to the limits.")
    model = route_model(problem, columns, leeway)

    def plan() -> Plan:
        chosen = (stops for w, (stops, _, _) in enumerate(columns) if model.x[w].value > 0.5)
        return Plan(tuple(Route((0, *stops, 0)) for stops in chosen))

    solved, proven, bound = solve_rescaled(model, run, solver)
    if not solved:
        reason = "No choice of routes keeps to the limits." if proven else ""
        return Outcome(None, proven, bound, reason)
    best = plan()
    if proven:  # hold the objective at its optimum, and break ties by the other one
        value, sign = problem.evaluate(best), -1 if problem.maximize else 1
        terms = [column.success if problem.maximize else column.cost for column in columns]
        shares = percent(terms, value)
        total = sum(share * model.x[w] for w, share in enumerate(shares.tolist()))
        model.tie = pyo.ConstraintList()
        model.objective.deactivate()
        model.other = pyo.Objective(expr=model.cost if problem.maximize else -model.success)
        with run.interruptible():
            for slack in TIE_SLACKS:
                model.tie.add(sign * (total - WHOLE) <= slack * WHOLE)
                second = solve_rescaled(model, run, solver)
                if not (second.solved and second.proven):
                    break
                tied = sign * (problem.evaluate(plan()) - value) <= TIE * value
                if tied and not problem.violations(plan()):
                    best = plan()
                    break
    return Outcome(best, proven, bound, details={"routes": len(columns)})


def route_model(problem: ReliableRouting, columns: list[Column], leeway: float) -> Any:
    """Return the set-partitioning model. Its routes already keep to (14), (15) and (20)."""
    network, W = problem.network, range(len(columns))
    m = pyo.ConcreteModel("ReliableRouting")
    m.x = pyo.Var(W, domain=pyo.Binary)  # (17), (23)
    m.cost = pyo.Expression(expr=sum(columns[w].cost * m.x[w] for w in W))
    m.success = pyo.Expression(expr=sum(columns[w].success * m.x[w] for w in W))
    if problem.maximize:
        m.objective = pyo.Objective(expr=m.success, sense=pyo.maximize)  # (18)
    else:
        m.objective = pyo.Objective(expr=m.cost)  # (12)

    @m.Constraint(np.flatnonzero(network.demand).tolist())
    def visit(m: Any, i: int) -> Any:  # (13), (19)
        return sum(m.x[w] for w in W if i in columns[w].stops) == 1

    if network.vehicles is not None:
        m.fleet = pyo.Constraint(expr=sum(m.x.values()) <= network.vehicles)  # (16), (22)
    if problem.budget is not None:
        shares = percent([cost for _, cost, _ in columns], problem.budget * leeway).tolist()
        m.budget = pyo.Constraint(expr=sum(shares[w] * m.x[w] for w in W) <= WHOLE * SLACK)  # (21)
    return m


def _feasible_routes(problem: ReliableRouting, every: bool, leeway: float) -> list[Column]:
    """List the routes within the limits: `every` one, or the unbeaten of each set of customers."""
    network = problem.network
    too_large = InputError("There are too many routes for a MILP.", USE_OTHER_METHOD)
    if network.customers > 30:
        raise too_large
    cost = open_costs(network).tolist()
    risk, demand = network.risk.tolist(), network.demand.tolist()
    groups: dict[frozenset[int], list[Column]] = {}
    waiting: list[tuple[tuple[int, ...], float, float, float, float]] = [((), 0, 0, 1, 0)]
    for _ in range(MAX_PATHS):
        if not waiting:
            break
        stops, length, success, phi, load = waiting.pop()
        last = stops[-1] if stops else 0
        if load and cost[last][0] < np.inf:
            served = frozenset(i for i in stops if demand[i])
            groups.setdefault(served, []).append(Column(stops, length + cost[last][0], success))
        for i in range(1, network.size):
            onward = phi * (1 - risk[last][i])
            safe = not demand[i] or onward * leeway * SLACK >= problem.min_success
            light = load + demand[i] <= network.capacity * leeway * SLACK
            if safe and light and cost[last][i] < np.inf and i not in stops:
                gain = success + onward if demand[i] else success
                waiting.append(
                    ((*stops, i), length + cost[last][i], gain, onward, load + demand[i])
                )
    columns: list[Column] = []
    for group in groups.values():
        safest = -1.0
        for column in sorted(group, key=lambda column: (column.cost, -column.success)):
            if every or column.success > safest:
                columns.append(column)
                safest = column.success
    if waiting or len(columns) > MAX_ROUTES:
        raise too_large
    return columns


def _solve_arcs(
    problem: ReliableRouting, run: Run, solver: Any, literal: bool, leeway: float
) -> Outcome:
    network = problem.network
    if problem.maximize or problem.min_success:
        raise InputError(
            "The arc formulation knows no success.",
            Cure("Use ", Argument("formulation", "route"), "."),
        )
    fleet = min(network.vehicles or network.customers, network.customers)
    if fleet * network.size**2 > MAX_ARC_COLUMNS:
        raise InputError("The arc model is too large to finish.", USE_OTHER_METHOD)
    model = arc_model(problem, fleet, leeway)
    if literal:  # the printed model lets a vehicle leave the depot again
        for k in range(fleet):
            model.once[0, k].deactivate()
    solved, proven, bound = solve_rescaled(model, run, solver)
    if not solved:
        return Outcome(None, proven, bound, "No routes keep to the limits." if proven else "")
    arcs = [arc for arc, x in model.x.items() if x.value > 0.5]
    after = {(i, k): j for i, j, k in arcs}
    trips = sorted((k, [j]) for i, j, k in arcs if i == 0)
    for k, stops in trips:
        while onward := after[stops[-1], k]:
            stops.append(onward)
    plan = Plan(tuple(Route((0, *stops, 0)) for _, stops in trips))
    if len(trips) <= fleet:
        return Outcome(plan, proven, bound)
    # A second trip breaks the problem's rules, so the printed model is only a relaxation.
    bound = plan.cost(network) if proven else bound
    joined = ([i for k, stops in trips if k == vehicle for i in stops] for vehicle in range(fleet))
    plan = Plan(tuple(Route((0, *stops, 0)) for stops in joined if stops))
    if problem.violations(plan):
        reason = Message(
            "The printed model sends a vehicle out twice.",
            Cure("Leave out ", Argument("literal", True), "."),
        )
        return Outcome(None, False, bound, reason)
    return Outcome(plan, proven and plan.cost(network) <= (bound or 0) * (1 + TIE), bound)


def arc_model(problem: ReliableRouting, fleet: int, leeway: float) -> Any:
    """Return the three-index model of the capacitated problem."""
    network = problem.network
    V, K, E = range(network.size), range(fleet), list(permutations(range(network.size), 2))
    m = pyo.ConcreteModel("CVRP")
    m.x = pyo.Var(
        E, K, domain=pyo.Binary, bounds=lambda _, i, j, k: (0, int(not network.closed[i, j]))
    )
    m.u = pyo.Var(V, K, bounds=lambda _, i, k: (0, network.size if i else 0))  # (4), (7)
    open_arcs = [arc for arc in E if not network.closed[arc]]
    cost = sum(network.cost[i, j] * m.x[i, j, k] for i, j in open_arcs for k in K)
    m.cost = pyo.Objective(expr=cost)  # (1)

    @m.Constraint(np.flatnonzero(network.demand).tolist())
    def visit(m: Any, j: int) -> Any:  # (2)
        return sum(m.x[:, j, :]) == 1

    @m.Constraint(V, K)
    def balance(m: Any, i: int, k: int) -> Any:  # (3)
        return sum(m.x[:, i, k]) == sum(m.x[i, :, k])

    @m.Constraint(V, K)
    def once(m: Any, i: int, k: int) -> Any:  # not in the paper, which lets a vehicle leave twice
        return sum(m.x[i, :, k]) <= 1

    @m.Constraint([arc for arc in E if arc[1]], K)
    def order(m: Any, i: int, j: int, k: int) -> Any:  # (5)
        return m.u[i, k] + 1 <= m.u[j, k] + (network.size + 1) * (1 - m.x[i, j, k])

    loads = percent(network.demand, min(network.capacity, network.demand.sum()) * leeway).tolist()

    @m.Constraint(K)
    def capacity(m: Any, k: int) -> Any:  # (6)
        return sum(loads[i] * m.x[i, j, k] for i, j in E) <= WHOLE * SLACK

    if problem.budget is not None and open_arcs:
        shares = percent(network.cost, problem.budget * leeway).tolist()
        spent = sum(shares[i][j] * m.x[i, j, k] for i, j in open_arcs for k in K)
        m.budget = pyo.Constraint(expr=spent <= WHOLE * SLACK)
    return m
