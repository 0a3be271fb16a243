"""The defender's last move on roads: a checked plan for whichever targets are closed."""

import math
import warnings
from collections.abc import Mapping
from typing import Any

from vrpi.engine.games.pool import Loss, PlanPool
from vrpi.engine.run import Run
from vrpi.games.routing import on_roads, plan_of, roads_driven
from vrpi.games.search.mending import Mender
from vrpi.games.targets import Targets, roads_of, target_of
from vrpi.model.errors import InputError
from vrpi.model.messages import Cure
from vrpi.model.plan import TOLERANCE, Plan
from vrpi.model.problem import NetworkProblem
from vrpi.model.result import CLAIMED, Result, Status
from vrpi.solving.nested import solve_within

FIRST_LOOK = 25  # iterations for each customer
CLOSER_LOOK = 10  # times as many, for a loss that decides the answer
SOLVE_SHARE = 0.2  # of the time that is left, at most, for one solve


class Rerouter:
    """Fills a pool with the plans of a problem that always has one.

    `arguments` go to each solve. Their `iterations` are those of a first look.
    """

    def __init__(
        self, problem: NetworkProblem, targets: Targets, run: Run, arguments: Mapping[str, Any]
    ) -> None:
        assert problem.network.roads is not None
        self.problem, self.roads, self.targets = problem, problem.network.roads, targets
        self.run, self.arguments = run, arguments
        self.sign = -1 if problem.maximize else 1  # times an objective gives a cost, and back
        self.pool, self.mender = PlanPool(), Mender(problem)
        self.floors: dict[Loss, float] = {}  # proven lower bounds on the costs
        self.finished: set[Loss] = set()  # the losses with a proof, or a closer look
        self.solves = 0
        self._target_of = target_of(targets, self.roads)
        self.offer(plan_of(problem, ()))

    def offer(self, plan: Plan) -> None:
        """Put a checked plan, which lists its legs, into the pool."""
        used = set(self._target_of[list(roads_driven(plan.routes))].tolist()) - {-1}
        self.pool.add(self.sign * self.problem.evaluate(plan), used, plan)

    def mend(self, lost: Loss, plan: Plan) -> None:
        """Keep a plan's order of stops, and find paths around these targets."""
        self.offer(self.mender.mended(plan, roads_of(self.targets, lost)))

    def solve(self, lost: Loss, closely: bool = False, afresh: bool = False) -> Result:
        """Plan again without these targets: from the best plan that is known, or `afresh`."""
        default = FIRST_LOOK * (10 + self.problem.network.customers)
        iterations = self.arguments.get("iterations", default) * (CLOSER_LOOK if closely else 1)
        start = self.pool.best(lost).plan
        arguments = {
            "threads": self.run.threads if closely else 1,
            "seed": self.run.seed + self.solves,
            **self.arguments,
            "iterations": iterations,
            "start": start if start.routes and not afresh else None,
        }
        # Of the thousands of plans that are tried, only the answer is worth a warning.
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            problem = on_roads(self.problem, self.roads.close(roads_of(self.targets, lost)))
            result = solve_within(self.run, problem, arguments, share=SOLVE_SHARE)
        self.solves += 1
        if result.plan is not None:
            self._require_same_objective(problem, result.plan)
            self.offer(result.plan)
        if result.bound is not None and not result.details.get(CLAIMED):
            self.floors[lost] = self.sign * result.bound
        if closely or result.status == Status.OPTIMAL:
            self.finished.add(lost)
        return result

    def _require_same_objective(self, closed: NetworkProblem, plan: Plan) -> None:
        """Refuse a user's objective under which a plan could not be shared among losses."""
        before, after = self.problem.evaluate(plan), closed.evaluate(plan)
        if not math.isclose(before, after, rel_tol=TOLERANCE, abs_tol=TOLERANCE):
            raise InputError(
                f"The objective of {type(closed).__name__} depends on roads that the plan does not "
                f"drive: closing some changed it from {before:g} to {after:g}.",
                Cure("Let evaluate use each route's legs, and not the network's matrices."),
            )
