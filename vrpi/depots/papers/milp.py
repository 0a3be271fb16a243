"""Selective routing as a MILP: the paper's flow formulation, or a choice among given routes."""

from typing import Any

import pyomo.environ as pyo

from vrpi.depots.bounds.quick import trivial
from vrpi.depots.core import Core
from vrpi.depots.papers._flow_model import FlowModel
from vrpi.depots.problem import SelectiveRouting
from vrpi.depots.route_rules import SelectiveRules
from vrpi.engine.leeway import meets, with_leeway
from vrpi.engine.milp.formulation import Formulation, whole
from vrpi.engine.run import Outcome, Run
from vrpi.model.plan import Plan
from vrpi.model.validation import flag
from vrpi.routes.master import add_visits, driven_routes, over_a_pool, route_master, start_from
from vrpi.routes.pool import checked_routes

RULES = SelectiveRules


def milp(
    problem: SelectiveRouting,
    run: Run,
    solver: Any = "highs",
    literal: bool = False,
    routes: Any = None,
) -> Outcome:
    """Solve the formulation. Expect a proof up to about 25 customers.

    The formulation is the printed one, so `literal` changes nothing. Over a pool of `routes`,
    nothing is proven.
    """
    flag("literal", literal)
    if routes is not None:
        model = formulate(problem, run, routes)
        return over_a_pool(_solve(problem, model, run, solver), len(model.routes))
    core = Core(problem)
    if outcome := trivial(core, problem.lost):
        return outcome
    flows = FlowModel(problem, core)
    return with_leeway(problem, lambda leeway: _solve(problem, flows.build(leeway), run, solver))


def formulate(
    problem: SelectiveRouting, run: Run, routes: Any = None, literal: bool = False
) -> Any:
    """Return the Pyomo model that `milp` solves with these options."""
    flag("literal", literal)
    if routes is None:
        return FlowModel(problem, Core(problem)).build()
    return RouteModel(problem).build(routes)


def _solve(problem: SelectiveRouting, model: Any, run: Run, solver: Any) -> Outcome:
    solved, proven, bound = model.formulation.optimize(model, run, solver)
    if not solved:
        if problem.outsourcing_cost is not None:
            return Outcome(Core(problem).plan([]), bound=bound)
        reason = "No routes within the limits serve every customer." if proven else ""
        return Outcome(None, proven, bound, reason)
    # Within its tolerances a solver may serve customers on a loop, which the plan outsources.
    routes = model.formulation.read_plan(model).routes
    visited = {node for route in routes for node in route.nodes}
    plan = Plan(routes, tuple(i for i in problem._nodes_in_need.tolist() if i not in visited))
    return Outcome(plan, proven and meets(problem.evaluate(plan), bound), bound)


class RouteModel(Formulation):
    """Each customer is on one of the routes, or is outsourced. The paper has no such model."""

    problem: SelectiveRouting

    def build(self, routes: Any) -> Any:
        """Return the Pyomo model over a user's routes."""
        problem, rules = self.problem, SelectiveRules(self.problem)
        given, plans = checked_routes(rules, routes)
        m = route_master("SelectiveRouting", rules, list(dict.fromkeys(given)))
        m.formulation = self
        add_visits(m, rules)
        may_outsource = problem.outsourcing_cost is not None
        m.outsourced = pyo.Var(m.customers, domain=pyo.Binary, bounds=(0, int(may_outsource)))
        unserved = sum(problem.network.demand[i] * m.outsourced[i] for i in m.customers)
        m.objective = pyo.Objective(
            expr=m.cost
            + problem.vehicle_cost * sum(m.use.values())
            + (problem.outsourcing_cost or 0) * unserved
        )

        @m.Constraint(m.customers)
        def visit(m: Any, i: int) -> Any:
            return m.visits[i] + m.outsourced[i] == 1

        if start_from(m, problem.network, problem._best(*plans)) is not None:
            for i in m.customers:
                m.outsourced[i].value = 1 - pyo.value(m.visits[i])
        return m

    def read_plan(self, model: Any) -> Plan:
        outsourced = tuple(i for i in model.customers if whole(model.outsourced[i]))
        return Plan(tuple(driven_routes(model)), outsourced)
