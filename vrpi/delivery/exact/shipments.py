"""How a model of a delivery problem is solved, whether it is over routes or over arcs."""

from abc import abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.environ as pyo

from vrpi.delivery.amounts import NEGLIGIBLE, just_enough, within_capacity, without_passing
from vrpi.delivery.problem import Fulfillment, Shipping
from vrpi.engine.leeway import meets
from vrpi.engine.milp.formulation import (
    Formulation,
    additions,
    other_objective,
    restore,
    snapshot,
    whole_variables,
)
from vrpi.engine.milp.matrix import active_objective
from vrpi.engine.milp.rescaling import solve_rescaled
from vrpi.engine.milp.scales import MAX_SPREAD, declare_size
from vrpi.engine.milp.verdicts import Verdict
from vrpi.engine.run import UNFINISHED, Outcome, Run
from vrpi.model.plan import TOLERANCE, Plan, Route
from vrpi.model.problem import SAME_PRIORITY

FLOOR_SHARE = 0.6  # of the time, for the lowest share of demand
FLOOR_SLACK = 1e-5  # of a share of demand: well above the solver's tolerances
FLOOR_PRICE = 100.0  # for giving up that share, in multiples of the goods that this could free
GAP_LEFT = "The solver left a gap."


class Shipments(Formulation):
    """The model has `received` for each customer and, if the problem is fair, a `floor`."""

    problem: Shipping
    trust_zero = False  # whether no gain is so faint that a solver could overlook it

    @abstractmethod
    def settle_amounts(self, model: Any, run: Run) -> None:
        """Keep the solution's routes, and free its amounts of rounding and of needless surplus."""

    @abstractmethod
    def loaded_routes(self, model: Any) -> Iterator[Route]:
        """Yield a route for each vehicle that drives, with the amounts of the solution."""

    def read_plan(self, model: Any) -> Plan:
        problem, routes = self.problem, tuple(self.loaded_routes(model))
        if problem.detours or problem.unit or not problem.split:
            return Plan(routes)
        # No linear constraint can ask for more than 0, and any such amount meets `detours=False`.
        least = NEGLIGIBLE * np.minimum(problem.target, problem._capacities[:, None])

        def with_something_for_all(route: Route) -> Route:
            amounts = np.maximum(route.sent, least[route.vehicle, list(route.nodes)])
            return replace(route, sent=(route.sent[0], *amounts[1:]))

        return Plan(tuple(map(with_something_for_all, routes)))

    def optimize(self, model: Any, run: Run, solver: Any) -> Verdict:
        if not self.problem.fair:
            return self._optimize_objective(model, run, solver)
        with other_objective(model, model.floor, pyo.maximize), run.shortened(FLOOR_SHARE):
            fairest = _raise_floor(model, run, solver)
        if not fairest.solved:
            return fairest
        first = snapshot(model)
        with self._floor_held(model) as slack:
            verdict = self._optimize_objective(model, run, solver)
            if verdict.solved and slack.value > SAME_PRIORITY:
                restore([*first, (slack, 0.0)])
                slack.setub(SAME_PRIORITY / 10)
                self._optimize_objective(model, run, solver)
                verdict = verdict._replace(proven=False)
        if not fairest.proven:  # the bound holds only for plans that are no fairer
            return Verdict(True, False, None)
        is_proven = meets(pyo.value(active_objective(model)), verdict.bound)
        return Verdict(True, verdict.solved and (verdict.proven or is_proven), verdict.bound)

    def outcome(self, model: Any, run: Run, solver: Any, why_no_plan: str) -> Outcome:
        """Return the best plan of the unchanged model, unchecked, and what is proven about it."""
        problem = self.problem
        solved, proven, bound = self.optimize(model, run, solver)
        if not solved:
            return Outcome(None, proven, bound, why_no_plan if proven else UNFINISHED)
        plan = self.tidy_plan(model)
        if problem.fair and problem._priority(plan) < model.floor.value - TOLERANCE:
            return Outcome(plan, reason=GAP_LEFT)
        if proven and meets(problem.evaluate(plan), bound):  # its amounts may have fallen short
            return Outcome(plan, True, bound)
        is_cut_short = run.remaining <= 0 or run.iterations
        return Outcome(plan, False, bound, UNFINISHED if is_cut_short else GAP_LEFT)

    def tidy_plan(self, model: Any) -> Plan:
        """Return the plan without idle vehicles, and within the true capacities if possible."""
        problem, plan = self.problem, Plan(tuple(self.loaded_routes(model)))
        if not problem.maximize:
            plan = just_enough(problem, plan)
        fleet = problem.network.fleet
        kept = (route for route in plan.routes if any(route.sent) or fleet[route.vehicle].underway)
        return within_capacity(problem, without_passing(problem, Plan(tuple(kept))))

    def _optimize_objective(self, model: Any, run: Run, solver: Any) -> Verdict:
        verdict = solve_rescaled(model, run, solver, self.trust_zero)
        if verdict.solved:
            self.settle_amounts(model, run)
        return verdict

    @contextmanager
    def _floor_held(self, model: Any) -> Iterator[Any]:
        """Hold the lowest share of demand at its present value for a while, and yield its slack.

        A floor right at the highest rate would leave the solver a region thinner than its
        tolerances, in which it misses plans. So the floor may drop, at a price that makes this a
        bad bargain. Every plan at the highest rate keeps its objective, and so the model's bound
        holds for them.
        """
        objective = active_objective(model)
        # The user may have given the objective another unit than that of the goods.
        stake = max(float(self.problem._attainable.sum()), abs(pyo.value(objective)))
        price = int(objective.sense) * FLOOR_PRICE * stake
        most_slack = FLOOR_SLACK if whole_variables(model) else 0.0  # an LP misses nothing
        with additions(model) as stage:
            stage.slack = pyo.Var(bounds=(0, most_slack), initialize=0.0)
            stage.hold = pyo.Constraint(expr=model.floor + stage.slack >= model.floor.value)
            declare_size([stage.slack], 1.0)
            with other_objective(model, objective.expr + price * stage.slack, objective.sense):
                yield stage.slack


def add_floor(m: Any, problem: Fulfillment) -> None:
    """Add the variable `floor`, which stays below every share of demand that counts."""
    demands, delivered = problem._demands_and_receipts
    m.floor = pyo.Var(bounds=(0, 1), doc="The lowest expected share of demand")
    declare_size([m.floor], 1.0)

    @m.Constraint([i for i in m.customers if demands[i]])
    def fill_rate(m: Any, i: int) -> Any:
        return delivered[i] + m.received[i] >= demands[i] * m.floor


def why_units_prove_nothing(problem: Shipping, room: float) -> str:
    """Return why a model's optimum would be no proof for a problem with a unit, or ""."""
    network = problem.network
    if problem.maximize and problem.unit and network.roads and network._has_risk:
        return "Nothing is proven, since on a riskier path one more unit might fit under a demand."
    if problem.unit and room > MAX_SPREAD * problem.unit:
        return "The unit is too small beside a vehicle's load for a safe proof."
    return ""


def _raise_floor(model: Any, run: Run, solver: Any) -> Verdict:
    """Leave the solution with the highest floor in the model.

    HiGHS now and then calls too low a rate optimal, which nothing later would reveal. So a rate is
    proven only once a further solve finds no plan above it.
    """
    verdict = solve_rescaled(model, run, solver, trust_zero=True)
    if not verdict.solved:
        return verdict
    while verdict.solved and verdict.proven and model.floor.value + FLOOR_SLACK <= 1:
        with additions(model) as stage:
            stage.higher = pyo.Constraint(expr=model.floor >= model.floor.value + FLOOR_SLACK)
            verdict = solve_rescaled(model, run, solver, with_duals=False)
    return Verdict(True, verdict.proven, None)
