"""Solve a model of amounts. If its problem is fair, first raise the lowest share."""

from abc import abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import pyomo.environ as pyo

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
from vrpi.engine.milp.scales import declare_size
from vrpi.engine.milp.verdicts import Verdict
from vrpi.engine.run import UNFINISHED, Outcome, Run
from vrpi.model.plan import TOLERANCE, Plan
from vrpi.model.problem import SAME_PRIORITY

FLOOR_SHARE = 0.6  # of the time, for the lowest share
FLOOR_SLACK = 1e-5  # of a share of demand: well above the solver's tolerances
FLOOR_PRICE = 100.0  # for giving up that share, in multiples of the goods that this could free
GAP_LEFT = "The solver left a gap."


class Staged(Formulation):
    """If the problem is `fair`, the model has a `floor` below every share of demand that counts."""

    problem: Any
    trust_zero = False  # whether no gain is so faint that a solver could overlook it

    @property
    @abstractmethod
    def stake(self) -> float:
        """The most that all the goods could add to the objective."""

    @abstractmethod
    def tidy_plan(self, model: Any) -> Plan:
        """Return the plan without idle vehicles, and within the true limits if possible."""

    def settle_amounts(self, model: Any, run: Run) -> None:
        """Keep the solution's routes, and free its amounts of rounding and of needless surplus."""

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
        stake = max(self.stake, abs(pyo.value(objective)))
        price = int(objective.sense) * FLOOR_PRICE * stake
        most_slack = FLOOR_SLACK if whole_variables(model) else 0.0  # an LP misses nothing
        with additions(model) as stage:
            stage.slack = pyo.Var(bounds=(0, most_slack), initialize=0.0)
            stage.hold = pyo.Constraint(expr=model.floor + stage.slack >= model.floor.value)
            declare_size([stage.slack], 1.0)
            with other_objective(model, objective.expr + price * stage.slack, objective.sense):
                yield stage.slack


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
