"""Choose how many vehicles drive each of some routes, and what they carry."""

import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import pyomo.environ as pyo

from vrpi.engine.milp.formulation import POLISH_NODES, POLISH_SECONDS
from vrpi.engine.milp.verdicts import SolverFailure
from vrpi.engine.run import Outcome, Run
from vrpi.model.network import check_fleet
from vrpi.model.plan import Plan, Route
from vrpi.relief.exact.model import ReliefModel
from vrpi.relief.problem import Relief
from vrpi.relief.route_rules import ReliefRules
from vrpi.routes.pool import as_listed


def choose(
    problem: Relief,
    run: Run,
    routes: Iterable[Route],
    start: Plan | None = None,
    solver: Any = "highs",
) -> Outcome:
    """Return the best valid plan on these routes and those of `start`, and no worse than that.

    Routes that are too risky or too long are left out. The outcome's proof and bound hold only
    among these routes.
    """
    rules, start = ReliefRules(problem), start or Plan()
    listed = as_listed(problem.network, Plan((*routes, *start.routes)))
    builder = ReliefModel(rules, with_copies(rules, filter(rules.allows, dict.fromkeys(listed))))
    outcome = Outcome()
    if run.remaining > 0:
        model = builder.build()
        builder.start_from(model, start)
        outcome = builder.outcome(model, run, solver)
    best = problem._best(outcome.plan, start, Plan())
    is_kept = outcome.plan is not None and not problem.violations(outcome.plan)
    return replace(outcome, plan=best, proven=outcome.proven and is_kept)


def load(problem: Relief, run: Run, routes: Iterable[Route]) -> Plan:
    """Return the best amounts for one vehicle on each of these routes, even if the time is up.

    The fleet must have those vehicles. One that would carry nothing stays at home, and so does one
    whose route is too risky or too long. If the solver finds no amounts, the plan is empty.
    """
    rules = ReliefRules(problem)
    counts = Counter(filter(rules.allows, as_listed(problem.network, Plan(tuple(routes)))))
    listed = [r for r in counts for _ in range(counts[r] if rules.is_pressed(r) else 1)]
    builder = ReliefModel(rules, listed)
    model = builder.build()
    for r, route in enumerate(listed):
        model.use[r].fix(1 if builder.is_pressed[r] else counts[route])
    part = Run(time_limit=POLISH_SECONDS, seed=run.seed)
    try:
        plan = builder.outcome(model, part, limited_solver(POLISH_NODES)).plan
    except SolverFailure:  # as it may with a million units in a load. The search can go on without
        plan = None
    run.interrupted |= part.interrupted
    return Plan() if plan is None or problem.violations(plan) else plan


def limited_solver(nodes: int, gap: float = 0.0) -> Any:
    """Return a HiGHS that stops after so many nodes or at this relative gap, without a clock."""
    options = {"mip_max_nodes": nodes, "mip_rel_gap": gap} if gap else {"mip_max_nodes": nodes}
    return pyo.SolverFactory("highs", options=options)


def with_copies(rules: ReliefRules, routes: Iterable[Route]) -> list[Route]:
    """List each route as often as the model needs it. Copies come last, so that indices hold."""
    listed = list(routes)
    return listed + [route for route in listed for _ in range(listings(rules, route) - 1)]


def listings(rules: ReliefRules, route: Route) -> int:
    """Return 1, or for a route whose vehicles choose their stops the most that could be of use."""
    if not rules.is_pressed(route):
        return 1
    problem, kind = rules.problem, rules.network.fleet[route.vehicle]
    wanted, room = problem._most_sent[list(route.nodes)], problem._in_whole_units(kind.capacity)
    full = math.floor(wanted.sum() / room) if room else 0
    # In a basic solution, no more vehicles have room left than there are stops.
    check_fleet(vehicles := int(min(kind._available, full + (wanted > 0).sum())))
    return vehicles
