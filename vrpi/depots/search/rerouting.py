"""The defender's last move in the depot game: short searches, whose plans all patterns share."""

import math
from typing import Any

import numpy as np

from vrpi.depots.bounds.quick import infeasibility
from vrpi.depots.core import Core
from vrpi.depots.problem import DepotGame
from vrpi.depots.protections import Depots
from vrpi.depots.search.annealing import advance
from vrpi.depots.search.chain import best_cost, best_routes, new_chains, reset
from vrpi.depots.search.state import Routing
from vrpi.engine.games.pool import NO_LOSS, PlanPool
from vrpi.engine.run import Run
from vrpi.kernels.chains import advance_here, run_chains
from vrpi.kernels.tours import SLACK
from vrpi.model.result import Result

Routes = list[list[int]]
# These five are in iterations for each customer.
DEFAULT_EFFORT = 600
MENDING = 1  # which tells the attacker roughly what a loss costs
FIRST_RUN = 3  # which repairs the plan for no attack, once for each pattern
SHORTEST_RUN = 15
FULL_ANNEAL = 3_000  # a run this long starts hot; shorter ones start cooler

FIRST_RUN_SHARE = 0.25  # of the budget, at most, for all first runs together
MENDING_SHARE = 0.001  # of the budget, at most, for one mending
INITIAL_GAP = 0.08  # how far the plan of a first run may be above the optimum
MAX_REMEMBERED = 400  # patterns that a result keeps for later games


class Rerouter:
    """The patterns that are valued, the pool of their plans, and the chains that improve those."""

    def __init__(self, core: Core, run: Run, patterns: list[Depots], iterations: float) -> None:
        self.core, self.run, self.pool = core, run, PlanPool()
        self.customers = core.size - core.depots
        self.patterns: dict[Depots, str] = {}  # for each, why it has no plan, if that is proven
        self.effort = {NO_LOSS: 0}  # the iterations spent on each of those
        self.settled: set[Depots] = set()  # the patterns that no search can improve
        self.iterations = iterations  # the limit on all the work
        self.steps = 0  # the work beside the chains', each about as long as an iteration
        self.chains = new_chains(core, run.seed, run.threads) if self.customers else []
        self._others: dict[Depots, tuple[int, Routes]] = {}  # earlier games' effort and plans
        self._mended: dict[Depots, Routes | None] = {}  # the plan that each was last mended from
        if not self.customers:
            self.settled.add(NO_LOSS)
        if core.problem.outsourcing_cost is not None or not self.customers:
            self._share(core.problem.evaluate(core.plan([])), [])
        for lost in patterns:
            self.value(lost)

    def value(self, lost: Depots) -> None:
        """Count a loss among the patterns from now on."""
        if lost not in self.patterns:
            reason = infeasibility(self.core, lost)
            if reason or not self._can_route(lost):
                self.settled.add(lost)
            self.effort.setdefault(lost, 0)
            self.patterns[lost] = reason

    def costs(self) -> dict[Depots, float]:
        """Return the best known cost of each pattern."""
        return {lost: self.pool.best(lost).cost for lost in self.patterns}

    def optimistic_cost(self, lost: Depots, cost: float) -> float:
        """Return a cost that more work on a pattern with this cost is unlikely to go below."""
        if lost in self.settled:
            return cost
        if math.isinf(cost):
            return 0.0 if self.effort[lost] < DEFAULT_EFFORT * self.customers else math.inf
        return cost * (1 - INITIAL_GAP / math.sqrt(1 + self.effort[lost] / (10 * self.customers)))

    @property
    def work(self) -> int:
        """The iterations and other steps so far."""
        return self.run.done + self.steps

    def budget(self) -> float:
        """Return the iterations that each chain may still run; none once the time is up."""
        return max(0, self.iterations - self.work) if self.run.remaining > 0 else 0

    def recall(self, game: DepotGame, earlier: Result | None, adopt: bool) -> None:
        """Take over an earlier game's plans, and to `adopt` its attacks too; or else one plan."""
        other = earlier.problem if earlier else None
        if earlier and isinstance(other, DepotGame) and other.routing() == game.routing():
            for depots, effort, routes in earlier.details.get("memory", ()):
                lost = frozenset(depots)
                self._share(game.evaluate(self.core.plan(routes)), routes)
                if adopt and len(lost) <= game.attack:
                    self.value(lost)
                if lost in self.effort:
                    self.effort[lost] = effort
                else:
                    self._others[lost] = effort, routes
        if self.run.start is not None and not self.pool.best(NO_LOSS).plan and self.chains:
            self._run_briefly(NO_LOSS, self.core.routes(self.run.start), 0)

    def memory(self) -> list[Any]:
        """Return the patterns that had most work, for `recall`."""
        entries = sorted(self._searched(0).items(), key=lambda entry: -entry[1][0])
        return [[sorted(lost), *known] for lost, known in entries[:MAX_REMEMBERED]]

    def initialize(self) -> None:
        """Plan for no attack, and repair that plan for every pattern."""
        run, fresh = self.run, [p for p in self.patterns if p not in self.settled]
        if NO_LOSS not in self.settled and not self.effort[NO_LOSS]:
            iterations = min(10 * SHORTEST_RUN * self.customers, self.budget() / 10)
            self._anneal([NO_LOSS], int(iterations), 0.1)
        fresh = [lost for lost in fresh if not self.effort[lost]]
        affordable = FIRST_RUN_SHARE * self.budget() / max(1, len(fresh))
        each = int(min(FIRST_RUN * self.customers, affordable))
        began, allowed = run.seconds, FIRST_RUN_SHARE * run.remaining
        for k, lost in enumerate(fresh):
            if run.remaining <= 0 and k:
                return
            # Behind schedule, a pattern gets only the repair, and no iterations.
            on_time = run.seconds - began <= allowed * k / len(fresh) or k == 0
            self._run_briefly(lost, self.pool.best(NO_LOSS).plan or [], each if on_time else 0)
            if k % 50 == 0:
                run.report()

    def refine(self, waiting: list[Depots], enough: float) -> None:
        """Search these patterns, one to a chain, for about twice the first one's work so far."""
        effort = self.effort[waiting[0]]
        iterations = max(SHORTEST_RUN * self.customers, min(2 * effort, enough - effort))
        chosen = [waiting[k % len(waiting)] for k in range(len(self.chains))]
        share = 0.5 if self.run.remaining > 0.2 else 1
        self._anneal(chosen, int(min(iterations, self.budget())), share)

    def mend(self, lost: Depots, plan: Routes | None) -> None:
        """Repair a plan for a loss, and search on for a moment."""
        if self._can_route(lost) and (lost not in self._mended or self._mended[lost] is not plan):
            self._mended[lost] = plan
            iterations = min(MENDING * self.customers, MENDING_SHARE * self.iterations)
            self._run_briefly(lost, plan or [], int(min(iterations, self.budget())))
            self.steps += self.customers // 10  # for the repair

    def solve(self, lost: Depots) -> None:
        """Value an attack for which the mended plans cost too much."""
        self.value(lost)
        if lost in self.settled:
            self.steps += SHORTEST_RUN * self.customers  # so that a budget ends these too
        else:
            self.refine([lost], 0)

    def add_round_trips(self) -> None:
        """Serve each customer alone from its nearest depot, in the patterns that have no plan."""
        core, network = self.core, self.core.network
        nodes = np.arange(core.depots, core.size)
        trips = core.cost[: core.depots, nodes] + core.cost[nodes, : core.depots].T
        trips[trips + core.service[nodes] > (network.max_duration or np.inf) * SLACK] = np.inf
        if (core.demand > network.capacity * SLACK).any():
            return
        for lost in self.effort:
            costs = trips.copy()
            costs[list(lost)] = np.inf
            homes = costs.argmin(axis=0)
            cost = costs.min(axis=0).sum() + core.problem.vehicle_cost * len(nodes)
            enough_vehicles = np.bincount(homes).max() <= (network.vehicles or np.inf)
            if enough_vehicles and cost < self.pool.cost(lost):
                self._share(float(cost), np.column_stack([homes, nodes, homes]).tolist())

    def _can_route(self, lost: Depots) -> bool:
        return self.customers > 0 and len(lost) < self.core.depots

    def _anneal(self, chosen: list[Depots], iterations: int, share: float) -> None:
        chains = self.chains[: len(chosen)]
        for chain, lost in zip(chains, chosen, strict=True):
            self._prepare(chain, lost, self._starting_routes(lost), iterations)
        with self.run.part(share, iterations) as part:
            run_chains(part, advance, chains, lambda: math.inf, iterations)
        self.run.done += part.done
        for chain, lost in zip(chains, chosen, strict=True):
            self._collect(chain, lost, part.done)

    def _run_briefly(self, lost: Depots, routes: Routes, iterations: int) -> None:
        chain = self.chains[0]
        self._prepare(chain, lost, routes, iterations)
        chain.clock.per_iteration = 1 / max(1, iterations)
        advance_here(advance, chain, iterations)
        self.run.done += iterations
        self._collect(chain, lost, iterations)

    def _searched(self, effort: int) -> dict[Depots, tuple[int, Routes]]:
        """Return the effort and the plan of the patterns that had more than this effort."""
        known = {lost: entry for lost, entry in self._others.items() if entry[0] > effort}
        for lost, spent in self.effort.items():
            if spent > effort and (routes := self.pool.best(lost).plan):
                known[lost] = spent, routes
        return known

    def _starting_routes(self, lost: Depots) -> Routes:
        """Return the pattern's own plan, or that of a close pattern that had far more work."""
        better = [
            (len(lost ^ other), -effort, routes)
            for other, (effort, routes) in self._searched(8 * self.effort[lost]).items()
            if len(lost ^ other) <= 2
        ]
        if better:
            return min(better)[2]  # of the closest patterns, the one that had the most work
        return self.pool.best(lost).plan or []

    def _prepare(self, chain: Routing, lost: Depots, routes: Routes, iterations: int) -> None:
        reset(chain, lost, routes)
        shortness = math.log(FULL_ANNEAL * self.customers / max(1, iterations), FULL_ANNEAL)
        chain.clock.head_start = min(0.9, max(0.0, shortness)) if routes else 0.0

    def _collect(self, chain: Routing, lost: Depots, iterations: int) -> None:
        if lost in self.effort:
            self.effort[lost] += iterations
        if (cost := best_cost(self.core, chain)) < self.pool.cost(lost):
            self._share(cost, best_routes(chain))

    def _share(self, cost: float, routes: Routes) -> None:
        self.pool.add(cost, {route[0] for route in routes}, routes)
