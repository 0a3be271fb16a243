"""The paper's formulations over routes in Pyomo: (12)-(17) for cost, and (18)-(23) for success.

Its x is `use`. The routes that may be used keep to (14), (15) and (20).
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo

from vrpi.engine.milp.formulation import Formulation, among_ties, restore, snapshot
from vrpi.engine.milp.matrix import active_objective
from vrpi.engine.milp.rescaling import solve_rescaled
from vrpi.engine.milp.verdicts import Verdict
from vrpi.engine.run import Run
from vrpi.model.plan import Plan, Route
from vrpi.reliability.goal import TIE
from vrpi.reliability.problem import ReliableRouting
from vrpi.reliability.route_rules import ReliableRules
from vrpi.routes.listing import Paths, every_path
from vrpi.routes.master import add_visits, driven_routes, route_master

MAX_ROUTES = 20_000  # columns
# How far the second objective may move the first. A slack near the solver's tolerances can make it
# miss plans, so the narrow one serves only if the wide one lets in a plan that is no tie.
TIE_SLACKS = (1e-5, 1e-9)


class RouteModel(Formulation):
    """The set-partitioning model."""

    problem: ReliableRouting

    def build(self, routes: Sequence[Route], leeway: float = 1.0) -> Any:
        """Return the Pyomo model, whose limits are wider by the factor `leeway`."""
        problem, rules = self.problem, ReliableRules(self.problem)
        m = route_master("ReliableRouting", rules, routes, leeway)
        m.formulation = self
        add_visits(m, rules)
        successes = (problem.success(Plan((route,))) for route in routes)
        m.success = pyo.Expression(expr=sum(phi * m.use[r] for r, phi in enumerate(successes)))
        if problem.maximize:
            m.objective = pyo.Objective(expr=m.success, sense=pyo.maximize, doc="(18)")
        else:
            m.objective = pyo.Objective(expr=m.cost, doc="(12)")

        @m.Constraint(m.customers, doc="(19)" if problem.maximize else "(13)")
        def visit(m: Any, i: int) -> Any:
            return m.visits[i] == 1

        m.fleet.doc = "(22)" if problem.maximize else "(16)"
        if problem.budget is not None:
            m.budget = pyo.Constraint(expr=m.cost <= problem.budget * leeway, doc="(21)")
        return m

    def optimize(self, model: Any, run: Run, solver: Any) -> Verdict:
        verdict = solve_rescaled(model, run, solver)
        if verdict.solved and verdict.proven and all(x.is_integer() for x in model.use.values()):
            self._break_ties(model, run, solver)
        return verdict

    def read_plan(self, model: Any) -> Plan:
        return Plan(tuple(driven_routes(model)))

    def _break_ties(self, model: Any, run: Run, solver: Any) -> None:
        """Hold the objective at its optimum, and improve the other one of cost and success."""
        objective, first = active_objective(model), snapshot(model)
        sign, value = int(objective.sense), pyo.value(objective)
        for slack in TIE_SLACKS:
            with among_ties(model, model.cost if self.problem.maximize else -model.success, slack):
                second = solve_rescaled(model, run, solver)
            is_tied = sign * (pyo.value(objective) - value) <= TIE * abs(value)
            if is_tied and not self.problem.violations(self.read_plan(model)):
                return
            restore(first)
            if not second.proven:
                return


def feasible_routes(problem: ReliableRouting, run: Run, every: bool) -> list[Route] | None:
    """List `every` route, or the unbeaten of each set of customers; `None` if they are too many."""
    demand = problem.network.demand
    if (groups := every_path(ReliableRules(problem), run, every_way_home=every)) is None:
        return None
    groups = [(lister, whole.take(whole.load > 0)) for lister, whole in groups]
    if not every:
        kept = _unbeaten(demand > 0, [whole for _, whole in groups])
        groups = [
            (lister, whole.take(rows)) for (lister, whole), rows in zip(groups, kept, strict=True)
        ]
    if sum(len(whole.nodes) for _, whole in groups) > MAX_ROUTES:
        return None
    return [route for lister, whole in groups for route in lister.routes(whole)]


def _unbeaten(is_customer: np.ndarray, groups: list[Paths]) -> list[np.ndarray]:
    """Return for each route whether it is safer than all cheaper ones to the same customers."""
    bits = np.where(is_customer, 1 << np.arange(len(is_customer)), 0)
    served = np.concatenate([bits[whole.nodes].sum(axis=1) for whole in groups])
    cost = np.concatenate([whole.cost for whole in groups])
    success = np.concatenate(
        [(whole.survival * is_customer[whole.nodes]).sum(1) for whole in groups]
    )
    is_kept, order = np.zeros(len(cost), bool), np.lexsort((-success, cost, served))
    for rivals in np.split(order, np.flatnonzero(np.diff(served[order])) + 1):
        safest_before = np.maximum.accumulate(np.append(-1.0, success[rivals]))[:-1]
        is_kept[rivals] = success[rivals] > safest_before
    return np.split(is_kept, np.cumsum([len(whole.cost) for whole in groups])[:-1])
