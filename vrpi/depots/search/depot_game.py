"""Our search for the depot game.

Every pattern gets a quick plan, by repairing the plan for no attack. A plan is valid for every
pattern that spares its depots, so all patterns share it. Those costs are upper bounds, and the
rest of the budget goes to the few patterns that decide the answer: the worst attack on the best
protection, and the worst attack on whichever other protection might still overtake it.
"""

import math
from dataclasses import dataclass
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
FIRST_LOOK = 3
SHORTEST_RUN = 15
FULL_ANNEAL = 3_000  # a run this long starts hot; shorter ones start cooler
FIRST_LOOK_SHARE = 0.25  # of the budget, at most
DOUBT = 0.08  # how far a first look may be above the optimum
REMEMBERED = 400  # patterns that a result keeps for later games
# The effort that a pattern gets, relative to one that decides the answer:
REPORTED, IDLE = 0.2, 0.02


@dataclass
class Known:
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
    book = Book(core, run, every, {lost for lost, reason in reasons.items() if reason})
    with run.interruptible():
        book.recall(game, run.earlier)
        book.first_look()
        while book.budget() > 0 and (chosen := _contenders(game, book, enough * book.customers)):
            book.refine(chosen, enough * book.customers)
    ranking = Ranking(game, book.costs())
    if math.isinf(ranking.least_cost()):
        book.add_round_trips()
        ranking = Ranking(game, book.costs())
    best = ranking.best()
    routes = book.known[best.attacked].routes
    plan = None if routes is None else core.plan(routes)
    return outcome(ranking, best, plan, book.known[NO_ATTACK].cost, memory=book.memory())


def _contenders(game: DepotGame, book: "Book", enough: float) -> list[Depots]:
    """Return the patterns that most need work, neediest first."""
    ranking = Ranking(game, book.costs())
    best = ranking.best()
    book.run.report(best.cost)
    weights = {NO_ATTACK: REPORTED, ranking.reply(NO_ATTACK).attacked: REPORTED}
    laggard = min(book.patterns, key=lambda lost: book.known[lost].effort)
    weights.setdefault(laggard, IDLE * min(1.0, 10 / len(book.patterns)))
    hopes = Ranking(game, {lost: book.hope(lost) for lost in book.patterns})
    for rival in (ranking.best_other_than(best.protected), hopes.best_other_than(best.protected)):
        if rival is not None:
            close = hopes.reply(rival.protected).cost < best.cost
            weights[rival.attacked] = max(weights.get(rival.attacked, 0), 1 if close else REPORTED)
    weights[best.attacked] = 1.0
    # The attacks that will be the worst once the present one has improved.
    open_attacks = (lost for lost in ranking.order if best.protected.isdisjoint(lost))
    for lost, _ in zip(open_attacks, range(book.run.threads), strict=False):
        if book.known[lost].cost > book.hope(best.attacked):
            weights[lost] = 1.0
    need = {lost: book.known[lost].effort / weight for lost, weight in weights.items()}
    waiting = sorted(
        (p for p in need if need[p] < enough and p not in book.settled), key=need.__getitem__
    )
    # An idle chain does better to join the neediest than to polish what hardly matters.
    return [
        p for p in waiting if need[p] <= 4 * max(need[waiting[0]], SHORTEST_RUN * book.customers)
    ]


class Book:
    """What is known about each pattern, and the chains that improve it."""

    def __init__(self, core: Core, run: Run, every: list[Depots], fatal: set[Depots]) -> None:
        self.core, self.run, self.patterns = core, run, every
        self.customers = core.size - core.depots
        self.known = {lost: Known() for lost in (NO_ATTACK, *every)}
        self.settled = set(fatal)
        self.chains = new_chains(core, run.seed, run.threads) if self.customers else []
        self._keys = list(self.known)
        self._lost = np.zeros((len(self._keys), core.depots), bool)
        for row, lost in enumerate(self._keys):
            self._lost[row, list(lost)] = True
            if len(lost) == core.depots or not self.customers:
                self.settled.add(lost)
        self._others: dict[Depots, Known] = {}  # the patterns of earlier games
        if core.problem.outsourcing_cost is not None or not self.customers:
            self._share(core.problem.evaluate(core.plan([])), [])

    def costs(self) -> dict[Depots, float]:
        """Return the best known cost of each pattern."""
        return {lost: self.known[lost].cost for lost in self.patterns}

    def hope(self, lost: Depots) -> float:
        """Return a cost that more work on a pattern is unlikely to go below."""
        known = self.known[lost]
        if lost in self.settled:
            return known.cost
        if math.isinf(known.cost):
            return 0.0 if known.effort < DEFAULT_EFFORT * self.customers else math.inf
        return known.cost * (1 - DOUBT / math.sqrt(1 + known.effort / (10 * self.customers)))

    def budget(self) -> float:
        """Return the iterations that each chain may still run; none once the time is up."""
        run = self.run
        left = math.inf if run.iterations is None else run.iterations - run.done
        return left if run.remaining > 0 else 0

    def recall(self, game: DepotGame, earlier: Result | None) -> None:
        """Take over the plans of an earlier game, or one plan to start from."""
        other = earlier and earlier.problem
        if earlier and isinstance(other, DepotGame) and other.routing() == game.routing():
            for lost, effort, routes in earlier.details.get("memory", ()):
                cost = game.evaluate(self.core.plan(routes))
                self._share(cost, routes)
                if frozenset(lost) in self.known:
                    self.known[frozenset(lost)].effort = effort
                else:
                    self._others[frozenset(lost)] = Known(cost, routes, effort)
        if self.run.start is not None and not self.known[NO_ATTACK].routes and self.chains:
            self._glance(NO_ATTACK, self.core.routes(self.run.start), 0)

    def memory(self) -> list[Any]:
        """Return the patterns that had most work, for `recall`."""
        entries = [(p, k) for p, k in (self._others | self.known).items() if k.routes and k.effort]
        entries.sort(key=lambda entry: -entry[1].effort)
        return [[sorted(lost), k.effort, k.routes] for lost, k in entries[:REMEMBERED]]

    def first_look(self) -> None:
        """Plan for no attack, and repair that plan for every pattern."""
        run, fresh = self.run, [p for p in self.patterns if p not in self.settled]
        if NO_ATTACK not in self.settled and not self.known[NO_ATTACK].effort:
            iterations = min(10 * SHORTEST_RUN * self.customers, self.budget() / 10)
            self._anneal([NO_ATTACK], int(iterations), 0.1)
        fresh = [lost for lost in fresh if not self.known[lost].effort]
        affordable = FIRST_LOOK_SHARE * self.budget() / max(1, len(fresh))
        each = int(min(FIRST_LOOK * self.customers, affordable))
        began, allowed = run.seconds, FIRST_LOOK_SHARE * run.remaining
        for k, lost in enumerate(fresh):
            if run.remaining <= 0 and k:
                return
            on_time = run.seconds - began <= allowed * k / len(fresh) or k == 0
            self._glance(lost, self.known[NO_ATTACK].routes or [], each if on_time else 0)
            if k % 50 == 0:
                run.report()

    def refine(self, contenders: list[Depots], enough: float) -> None:
        """Give the neediest patterns, one to a chain, as much work again as the first has had."""
        effort = self.known[contenders[0]].effort
        iterations = max(SHORTEST_RUN * self.customers, min(2 * effort, enough - effort))
        chosen = [contenders[k % len(contenders)] for k in range(len(self.chains))]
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
            self._harvest(chain, lost, part.done)

    def _glance(self, lost: Depots, routes: list[list[int]], iterations: int) -> None:
        chain = self.chains[0]
        self._prepare(chain, lost, routes, iterations)
        chain.clock.per_iteration = 1 / max(1, iterations)
        advance(chain, iterations)
        self.run.done += iterations
        self._harvest(chain, lost, iterations)

    def _starting_routes(self, lost: Depots) -> list[list[int]]:
        """Return the pattern's own plan, or that of a close pattern that had far more work."""
        own = self.known[lost]
        better = [
            (len(lost ^ other), -known.effort, known.routes)
            for other, known in (self._others | self.known).items()
            if known.routes and known.effort > 8 * own.effort and len(lost ^ other) <= 2
        ]
        return min(better)[2] if better else own.routes or []

    def _prepare(
        self, chain: Routing, lost: Depots, routes: list[list[int]], iterations: int
    ) -> None:
        reset(chain, lost, routes)
        shortness = math.log(FULL_ANNEAL * self.customers / max(1, iterations), FULL_ANNEAL)
        chain.clock.head_start = min(0.9, max(0.0, shortness)) if routes else 0.0

    def _harvest(self, chain: Routing, lost: Depots, iterations: int) -> None:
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
