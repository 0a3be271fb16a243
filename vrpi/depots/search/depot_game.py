"""Our search for the depot game.

Every pattern gets a quick plan, by repairing the plan for no attack. A plan is valid for every
pattern that spares its depots, so all patterns share it. Those costs are upper bounds, and the
rest of the budget goes to the few patterns that decide the answer: the worst attack on the best
protection, and the worst attack on whichever other protection might still overtake it.
"""

import math
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np

from vrpi.depots.bounds.quick import infeasibility
from vrpi.depots.core import Core
from vrpi.depots.problem import DepotGame
from vrpi.depots.protections import Depots, Ranking, hopeless, outcome, patterns
from vrpi.depots.search.annealing import advance
from vrpi.depots.search.chain import best_cost, best_routes, new_chains, reset
from vrpi.depots.search.state import Routing
from vrpi.engine.run import Outcome, Run
from vrpi.kernels.chains import run_chains
from vrpi.kernels.tours import SLACK
from vrpi.model.result import Result
from vrpi.model.validation import integer

NO_ATTACK: Depots = frozenset()
# These four are in iterations for each customer.
DEFAULT_EFFORT = 600
FIRST_RUN = 3  # which repairs the plan for no attack, once for each pattern
SHORTEST_RUN = 15
FULL_ANNEAL = 3_000  # a run this long starts hot; shorter ones start cooler

FIRST_RUN_SHARE = 0.25  # of the budget, at most, for all first runs together
INITIAL_GAP = 0.08  # how far the plan of a first run may be above the optimum
MAX_REMEMBERED = 400  # patterns that a result keeps for later games
# The effort that a pattern gets, relative to one that decides the answer:
REPORTED_WEIGHT = 0.2  # if the result only reports its cost
OTHER_WEIGHT = 0.02  # if it does not matter so far


@dataclass
class Incumbent:
    """The best plan for a pattern, and the iterations spent on that pattern."""

    cost: float = math.inf
    routes: list[list[int]] | None = None
    effort: int = 0


def search(game: DepotGame, run: Run, effort: int | None = None) -> Outcome:
    """Find the best protection. Pass an earlier game's result as `start` to reuse its work.

    Parameters
    ----------
    effort
        Stop once each deciding pattern has had this many iterations for each customer, those of
        `start` included. It is 600 if there is no other limit. `iterations` limits the total.
    """
    core, every = Core(game), patterns(game)
    if effort is None and run.time_limit is None and run.iterations is None:
        effort = DEFAULT_EFFORT
    enough = math.inf if effort is None else integer("effort", effort, low=1)
    reasons = {lost: infeasibility(core, lost) for lost in every}
    if verdict := hopeless(game, reasons):
        return verdict
    pool = SolutionPool(core, run, every, {lost for lost, reason in reasons.items() if reason})
    most_iterations = enough * pool.customers  # for one pattern
    with run.interruptible():
        pool.recall(game, run.earlier)
        pool.initialize()
        while pool.budget() > 0 and (chosen := _patterns_to_refine(game, pool, most_iterations)):
            pool.refine(chosen, most_iterations)
    ranking = Ranking(game, pool.costs())
    if math.isinf(ranking.least_cost()):
        pool.add_round_trips()
        ranking = Ranking(game, pool.costs())
    best = ranking.best()
    routes = pool.known[best.attacked].routes
    plan = None if routes is None else core.plan(routes)
    return outcome(ranking, best, plan, pool.known[NO_ATTACK].cost, memory=pool.memory())


def _patterns_to_refine(game: DepotGame, pool: "SolutionPool", enough: float) -> list[Depots]:
    """Return the patterns that most need work: those that had the least for their weight."""
    ranking = Ranking(game, pool.costs())
    best = ranking.best()
    pool.run.report(best.cost)
    weights = {NO_ATTACK: REPORTED_WEIGHT, ranking.reply(NO_ATTACK).attacked: REPORTED_WEIGHT}
    least_searched = min(pool.patterns, key=lambda lost: pool.known[lost].effort)
    weights.setdefault(least_searched, OTHER_WEIGHT * min(1.0, 10 / len(pool.patterns)))
    # Another protection matters in full if more work on it could still make it the best.
    optimistic = Ranking(game, {lost: pool.optimistic_cost(lost) for lost in pool.patterns})
    rivals = ranking.best_other_than(best.protected), optimistic.best_other_than(best.protected)
    for rival in rivals:
        if rival is not None:
            could_win = optimistic.reply(rival.protected).cost < best.cost
            weight = 1.0 if could_win else REPORTED_WEIGHT
            weights[rival.attacked] = max(weights.get(rival.attacked, 0), weight)
    weights[best.attacked] = 1.0
    # The attacks that will be the worst once the present one has improved.
    open_attacks = (lost for lost in ranking.order if best.protected.isdisjoint(lost))
    for lost in islice(open_attacks, pool.run.threads):
        if pool.known[lost].cost > pool.optimistic_cost(best.attacked):
            weights[lost] = 1.0
    progress = {lost: pool.known[lost].effort / weight for lost, weight in weights.items()}
    waiting = [lost for lost in progress if progress[lost] < enough and lost not in pool.settled]
    if not waiting:
        return []
    waiting.sort(key=progress.__getitem__)
    # A spare chain does better to join the first pattern than to polish one that is far ahead.
    limit = 4 * max(progress[waiting[0]], SHORTEST_RUN * pool.customers)
    return [lost for lost in waiting if progress[lost] <= limit]


class SolutionPool:
    """The best plan of each pattern, and the chains that improve those plans."""

    def __init__(self, core: Core, run: Run, every: list[Depots], infeasible: set[Depots]) -> None:
        self.core, self.run, self.patterns = core, run, every
        self.customers = core.size - core.depots
        self.known = {lost: Incumbent() for lost in (NO_ATTACK, *every)}
        self.settled = set(infeasible)  # the patterns that no search can improve
        self.chains = new_chains(core, run.seed, run.threads) if self.customers else []
        self._keys = list(self.known)
        self._lost = np.zeros((len(self._keys), core.depots), bool)
        for row, lost in enumerate(self._keys):
            self._lost[row, list(lost)] = True
            if len(lost) == core.depots or not self.customers:
                self.settled.add(lost)
        self._others: dict[Depots, Incumbent] = {}  # the patterns of earlier games
        if core.problem.outsourcing_cost is not None or not self.customers:
            self._share(core.problem.evaluate(core.plan([])), [])

    def costs(self) -> dict[Depots, float]:
        """Return the best known cost of each pattern."""
        return {lost: self.known[lost].cost for lost in self.patterns}

    def optimistic_cost(self, lost: Depots) -> float:
        """Return a cost that more work on a pattern is unlikely to go below."""
        known = self.known[lost]
        if lost in self.settled:
            return known.cost
        if math.isinf(known.cost):
            return 0.0 if known.effort < DEFAULT_EFFORT * self.customers else math.inf
        return known.cost * (1 - INITIAL_GAP / math.sqrt(1 + known.effort / (10 * self.customers)))

    def budget(self) -> float:
        """Return the iterations that each chain may still run; none once the time is up."""
        run = self.run
        left = math.inf if run.iterations is None else run.iterations - run.done
        return left if run.remaining > 0 else 0

    def recall(self, game: DepotGame, earlier: Result | None) -> None:
        """Take over the plans of an earlier game, or one plan to start from."""
        other = earlier.problem if earlier else None
        if earlier and isinstance(other, DepotGame) and other.routing() == game.routing():
            for lost, effort, routes in earlier.details.get("memory", ()):
                cost = game.evaluate(self.core.plan(routes))
                self._share(cost, routes)
                if frozenset(lost) in self.known:
                    self.known[frozenset(lost)].effort = effort
                else:
                    self._others[frozenset(lost)] = Incumbent(cost, routes, effort)
        if self.run.start is not None and not self.known[NO_ATTACK].routes and self.chains:
            self._run_briefly(NO_ATTACK, self.core.routes(self.run.start), 0)

    def memory(self) -> list[Any]:
        """Return the patterns that had most work, for `recall`."""
        entries = [(p, k) for p, k in (self._others | self.known).items() if k.routes and k.effort]
        entries.sort(key=lambda entry: -entry[1].effort)
        return [[sorted(lost), k.effort, k.routes] for lost, k in entries[:MAX_REMEMBERED]]

    def initialize(self) -> None:
        """Plan for no attack, and repair that plan for every pattern."""
        run, fresh = self.run, [p for p in self.patterns if p not in self.settled]
        if NO_ATTACK not in self.settled and not self.known[NO_ATTACK].effort:
            iterations = min(10 * SHORTEST_RUN * self.customers, self.budget() / 10)
            self._anneal([NO_ATTACK], int(iterations), 0.1)
        fresh = [lost for lost in fresh if not self.known[lost].effort]
        affordable = FIRST_RUN_SHARE * self.budget() / max(1, len(fresh))
        each = int(min(FIRST_RUN * self.customers, affordable))
        began, allowed = run.seconds, FIRST_RUN_SHARE * run.remaining
        for k, lost in enumerate(fresh):
            if run.remaining <= 0 and k:
                return
            # Behind schedule, a pattern gets only the repair, and no iterations.
            on_time = run.seconds - began <= allowed * k / len(fresh) or k == 0
            self._run_briefly(lost, self.known[NO_ATTACK].routes or [], each if on_time else 0)
            if k % 50 == 0:
                run.report()

    def refine(self, waiting: list[Depots], enough: float) -> None:
        """Search these patterns, one to a chain, for about twice the first one's work so far."""
        effort = self.known[waiting[0]].effort
        iterations = max(SHORTEST_RUN * self.customers, min(2 * effort, enough - effort))
        chosen = [waiting[k % len(waiting)] for k in range(len(self.chains))]
        share = 0.5 if self.run.remaining > 0.2 else 1
        self._anneal(chosen, int(min(iterations, self.budget())), share)

    def add_round_trips(self) -> None:
        """Serve each customer alone from its nearest depot, in the patterns that have no plan."""
        core, network = self.core, self.core.network
        nodes = np.arange(core.depots, core.size)
        trips = core.cost[: core.depots, nodes] + core.cost[nodes, : core.depots].T
        trips[trips + core.service[nodes] > (network.max_duration or np.inf) * SLACK] = np.inf
        if (core.demand > network.capacity * SLACK).any():
            return
        for lost, is_lost in zip(self._keys, self._lost, strict=True):
            costs = np.where(is_lost[:, None], np.inf, trips)
            homes = costs.argmin(axis=0)
            cost = costs.min(axis=0).sum() + core.problem.vehicle_cost * len(nodes)
            enough_vehicles = np.bincount(homes).max() <= (network.vehicles or np.inf)
            if enough_vehicles and cost < self.known[lost].cost:
                self.known[lost].cost = float(cost)
                self.known[lost].routes = np.column_stack([homes, nodes, homes]).tolist()

    def _anneal(self, chosen: list[Depots], iterations: int, share: float) -> None:
        chains = self.chains[: len(chosen)]
        for chain, lost in zip(chains, chosen, strict=True):
            self._prepare(chain, lost, self._starting_routes(lost), iterations)
        with self.run.part(share, iterations) as part:
            run_chains(part, advance, chains, lambda: math.inf, iterations)
        self.run.done += part.done
        for chain, lost in zip(chains, chosen, strict=True):
            self._collect(chain, lost, part.done)

    def _run_briefly(self, lost: Depots, routes: list[list[int]], iterations: int) -> None:
        chain = self.chains[0]
        self._prepare(chain, lost, routes, iterations)
        chain.clock.per_iteration = 1 / max(1, iterations)
        advance(chain, iterations)
        self.run.done += iterations
        self._collect(chain, lost, iterations)

    def _starting_routes(self, lost: Depots) -> list[list[int]]:
        """Return the pattern's own plan, or that of a close pattern that had far more work."""
        current = self.known[lost]
        better = [
            (len(lost ^ other), -known.effort, known.routes)
            for other, known in (self._others | self.known).items()
            if known.routes and known.effort > 8 * current.effort and len(lost ^ other) <= 2
        ]
        if better:
            return min(better)[2]  # of the closest patterns, the one that had the most work
        return current.routes or []

    def _prepare(
        self, chain: Routing, lost: Depots, routes: list[list[int]], iterations: int
    ) -> None:
        reset(chain, lost, routes)
        shortness = math.log(FULL_ANNEAL * self.customers / max(1, iterations), FULL_ANNEAL)
        chain.clock.head_start = min(0.9, max(0.0, shortness)) if routes else 0.0

    def _collect(self, chain: Routing, lost: Depots, iterations: int) -> None:
        self.known[lost].effort += iterations
        if (cost := best_cost(self.core, chain)) < self.known[lost].cost:
            self._share(cost, best_routes(chain))

    def _share(self, cost: float, routes: list[list[int]]) -> None:
        """Offer a plan to every pattern that spares the depots that it uses."""
        used = sorted({route[0] for route in routes})
        for row in np.flatnonzero(~self._lost[:, used].any(axis=1)):
            known = self.known[self._keys[row]]
            if cost < known.cost:
                known.cost, known.routes = cost, routes
