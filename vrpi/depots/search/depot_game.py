"""Our search for the depot game, on the engine in `engine/games`.

A plan is valid for every pattern that spares its depots, so all patterns share it. If there are
few, each gets a quick plan at the start, by repairing the plan for no attack. If there are many,
the attacker takes turns with the defender, and only the attacks that it finds are valued.

Those costs are upper bounds, and the rest of the budget goes to the few patterns that decide the
answer: the worst attack on the best protection, and the worst attack on whichever other
protection might still overtake it.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

import numpy as np

from vrpi.depots.core import Core
from vrpi.depots.problem import DepotGame
from vrpi.depots.protections import (
    Depots,
    Ranking,
    by_fatality,
    count_patterns,
    hopeless,
    outcome,
    patterns,
)
from vrpi.depots.search.rerouting import DEFAULT_EFFORT, SHORTEST_RUN, Rerouter, Routes
from vrpi.engine.games.attacks import Attacker, exceeds
from vrpi.engine.games.pool import NO_LOSS
from vrpi.engine.games.protections import Choice
from vrpi.engine.run import Outcome, Run
from vrpi.model.messages import Cure, Message, Name
from vrpi.model.validation import integer

FEW_PATTERNS = 5_000  # up to so many are all valued
# With many patterns and no limit but `effort`, the work ends after so many times that effort.
TOTAL_EFFORT = 40
PIECES = (1, 0.75, 0.5, 0.25)  # the groups of neighboring depots that are tried, as shares of r
FIRST_TURN = 200  # the attacker's, in iterations for each customer
ATTACKERS_SHARE = 0.6  # of the work
LAST_SHARE = 0.4  # of the limit, in which the defender keeps to one protection until it is covered
# The effort that a pattern gets, relative to one that decides the answer:
REPORTED_WEIGHT = 0.2  # if the result only reports its cost
OTHER_WEIGHT = 0.02  # if it does not matter so far


def search(game: DepotGame, run: Run, effort: int | None = None) -> Outcome:
    """Find the best protection. Pass an earlier game's result as `start` to reuse its work.

    Parameters
    ----------
    effort
        Stop once each deciding pattern has had this many iterations for each customer, those of
        `start` included. It is 600 if there is no other limit. `iterations` limits the total. A
        game of over 5,000 patterns without another limit gets 40 times the effort in all.
    """
    if effort is None and run.time_limit is None and run.iterations is None:
        effort = DEFAULT_EFFORT
    play = Play(game, run, math.inf if effort is None else integer("effort", effort, low=1))
    if verdict := play.fatal_attack():
        return verdict
    with run.interruptible():
        play.router.recall(game, run.earlier, adopt=not play.is_complete)
        play.router.initialize()
        if play.is_complete:
            play.refine_all()
        else:
            play.take_turns()
    return play.fatal_attack() or play.outcome()


class Answer(NamedTuple):
    """A protection with its worst attack and the routes after it, and the costs at that time."""

    choice: Choice
    routes: Routes | None
    ranking: Ranking


class Play:
    """The state of one game. It `is_complete` if every pattern is valued."""

    def __init__(self, game: DepotGame, run: Run, effort: float) -> None:
        self.game, self.run, self.core = game, run, Core(game)
        customers, depots = max(1, self.core.size - self.core.depots), self.core.depots
        self.enough = effort * customers  # iterations for one pattern
        self.is_complete = count_patterns(game) <= FEW_PATTERNS
        iterations = math.inf if run.iterations is None else run.iterations
        if self.is_complete:
            valued = patterns(game)
        else:
            valued = [NO_LOSS, *(frozenset([depot]) for depot in range(depots) if game.attack)]
            if run.iterations is None and run.time_limit is None:
                iterations = TOTAL_EFFORT * self.enough
        self.router = Rerouter(self.core, run, valued, iterations)
        self.attacker = Attacker(self.router, run, depots, game.attack)
        self.guaranteed: Answer | None = None  # the best for which every attack is covered
        self._turn = FIRST_TURN * customers  # the work that the attacker's next turn may take
        self._attackers_work = 0
        self._kept: Depots | None = None
        self._tried: set[Depots] = set()  # the protections on which the likely attacks were tried

    def ranking(self) -> Ranking:
        """Rank the patterns that are valued so far."""
        return Ranking(self.game, self.router.costs(), self.is_complete)

    def fatal_attack(self) -> Outcome | None:
        """Return "infeasible" if the patterns so far prove that."""
        return hopeless(self.game, self.router.patterns, self.is_complete)

    def refine_all(self) -> None:
        """Improve the plans that decide, in a game whose patterns are all valued."""
        while self.router.budget() > 0:
            ranking = self.ranking()
            best = ranking.best()
            self.run.report(best.cost)
            if not self._refine(ranking, best):
                return

    def take_turns(self) -> None:
        """Look for worse attacks on the best protection, and for better plans against them."""
        router = self.router
        with self._attackers_turn(router.budget() / 4):
            self._try_likely(self.ranking().reply(NO_LOSS))
        while router.budget() > 0:
            ranking = self.ranking()
            best = self._defend(ranking)
            if math.isinf(best.cost):
                if self.fatal_attack():
                    return
                if self._find_fatal_attack():
                    continue
            is_attackers_turn = self._attackers_work <= ATTACKERS_SHARE * router.work
            guarantee = self.guaranteed.choice.cost if self.guaranteed else math.inf
            if not exceeds(guarantee, best.cost):  # the attacker has nothing to add
                if not self._refine(ranking, best):
                    return
            elif is_attackers_turn or not self._refine(ranking, best):
                self._attack(best, guarantee)

    def _defend(self, ranking: Ranking) -> Choice:
        """Return the best protection. Near the end it stays, since a new one only looks better."""
        if self._kept is not None and self.guaranteed is None:
            kept = ranking.reply(self._kept)
            if math.isfinite(kept.cost):
                return kept
        best, run, router = ranking.best(), self.run, self.router
        has_little_time = run.remaining < LAST_SHARE * (run.time_limit or 0.0)
        if has_little_time or router.budget() < LAST_SHARE * router.iterations:
            self._kept = best.protected
        return best

    def _find_fatal_attack(self) -> bool:
        """Attack in full a protection that no proof rules out yet. Return whether that gave one."""
        protected = by_fatality(self.game, self.router.patterns, False).best().protected
        attacked = self._answer(protected).choice.attacked
        self.router.steps += SHORTEST_RUN * self.router.customers  # so that a budget ends this
        return bool(self.router.patterns[attacked])

    def _refine(self, ranking: Ranking, best: Choice) -> bool:
        """Improve the plans of the patterns that most need it, and return whether any did."""
        if chosen := self._patterns_to_refine(ranking, best):
            self.router.refine(chosen, self.enough)
        return bool(chosen)

    def _attack(self, choice: Choice, cutoff: float) -> None:
        """Try the likely attacks on a protection, or if that is done, cover all attacks."""
        attacker, budget = self.attacker, self.router.budget()
        if choice.protected not in self._tried:
            with self._attackers_turn(budget / 2):
                self._try_likely(choice)
            self._tried.add(choice.protected)
            return
        with self._attackers_turn(min(self._turn, budget / 2)):
            limit = attacker.cover(choice, cutoff)
            is_unfinished = limit is None and not (attacker.has_budget() and self.run.remaining > 0)
        choice = self.ranking().reply(choice.protected)
        if limit is not None and not exceeds(limit, choice.cost):
            answer = self._answer(choice.protected)
            # Filling up the attack may find a better plan, which the other attacks do not share.
            if not exceeds(limit, answer.choice.cost):
                self.guaranteed = answer
                self.run.report(answer.choice.cost)
        elif is_unfinished:
            if self.guaranteed is None:
                with self._attackers_turn(min(self._turn, budget / 2) / 2):
                    attacker.cover_at_random(choice)
            self._turn *= 2

    @contextmanager
    def _attackers_turn(self, work: float) -> Iterator[None]:
        """Give the attacker so much work, and half the time, so that its finds can be refined."""
        router, began = self.router, self.router.work

        def has_budget() -> bool:
            router.steps += 1
            return router.work - began < work

        self.attacker.has_budget = has_budget
        with self.run.shortened(0.5):
            yield
        self._attackers_work += router.work - began

    def _try_likely(self, choice: Choice) -> None:
        """Try attacks on neighboring depots, since each could stand in for the others."""
        core, pool, size = self.core, self.router.pool, self.game.attack
        exposed = np.array(sorted(set(range(core.depots)) - choice.protected), int)
        neighbors = [
            exposed[core.cost[np.ix_(exposed, route[1:-1])].mean(axis=1).argsort(kind="stable")]
            for route in pool.best(NO_LOSS).plan or []
        ]
        counts = [math.ceil(size * share) for share in PIECES]
        pieces = [frozenset(nearest[:count].tolist()) for count in counts for nearest in neighbors]
        # The full attacks come first, so that even a short turn finds a strong one.
        worst = choice.attacked
        for lost in pieces[: len(neighbors)]:
            if self.run.remaining > 0 and self.attacker.has_budget():
                self.router.mend(lost, pool.best(NO_LOSS).plan)
                if exceeds(pool.cost(lost), pool.cost(worst)):
                    worst = lost
        if worst not in self.router.patterns:
            self.router.solve(worst)
        self.attacker.try_likely(self.ranking().reply(choice.protected), pieces)

    def _patterns_to_refine(self, ranking: Ranking, best: Choice) -> list[Depots]:
        """Return the patterns that most need work: those that had the least for their weight."""
        router = self.router
        weights = {NO_LOSS: REPORTED_WEIGHT, ranking.reply(NO_LOSS).attacked: REPORTED_WEIGHT}
        least_searched = min(router.patterns, key=router.effort.__getitem__)
        weights.setdefault(least_searched, OTHER_WEIGHT * min(1.0, 10 / len(router.patterns)))
        # Another protection matters in full if more work on it could still make it the best.
        hopes = {lost: router.optimistic_cost(lost, cost) for lost, cost in ranking.costs.items()}
        optimistic = Ranking(self.game, hopes, self.is_complete)
        rivals = ranking.best_other_than(best.protected), optimistic.best_other_than(best.protected)
        for rival in rivals:
            if rival is not None:
                could_win = optimistic.reply(rival.protected).cost < best.cost
                weight = 1.0 if could_win else REPORTED_WEIGHT
                weights[rival.attacked] = max(weights.get(rival.attacked, 0), weight)
        weights[best.attacked] = 1.0
        # The attacks that will be the worst once the present one has improved.
        open_attacks = sorted(
            filter(best.protected.isdisjoint, ranking.order), key=lambda lost: -ranking.costs[lost]
        )
        for lost in islice(open_attacks, self.run.threads):
            if ranking.costs[lost] > hopes[best.attacked]:
                weights[lost] = 1.0
        progress = {lost: router.effort[lost] / weight for lost, weight in weights.items()}
        waiting = [p for p in progress if progress[p] < self.enough and p not in router.settled]
        if not waiting:
            return []
        waiting.sort(key=progress.__getitem__)
        # A spare chain does better to join the first pattern than to polish one that is far ahead.
        limit = 4 * max(progress[waiting[0]], SHORTEST_RUN * router.customers)
        return [lost for lost in waiting if progress[lost] <= limit]

    def _answer(self, protected: Depots) -> Answer:
        """Return the worst known attack on a protection, with as many depots as the rules ask."""
        router, exposed = self.router, set(range(self.core.depots)) - protected
        while True:
            ranking = self.ranking()
            cost, _, lost = ranking.reply(protected)
            spare = sorted(exposed - lost, key=lambda d: router.pool.cost(lost | {d}))
            full = lost.union(spare[: self.game.attack - len(lost)])
            if full in router.patterns and router.pool.cost(full) >= cost:
                choice = Choice(router.pool.cost(full), protected, full)
                return Answer(choice, router.pool.best(full).plan, ranking)
            router.value(full)
            router.mend(full, router.pool.best(lost).plan)

    def outcome(self) -> Outcome:
        """Return the best protection with a guarantee, or else the best so far."""
        router, ranking = self.router, self.ranking()
        hoped = self._defend(ranking)
        choice, routes, final = self.guaranteed or self._answer(hoped.protected)
        if routes is None:
            router.add_round_trips()
            choice, routes, final = self._answer(self.ranking().best().protected)
        is_covered = routes is not None and (self.is_complete or self.guaranteed is not None)
        covered = 1.0 if is_covered else self.attacker.covered_share(choice)
        found = outcome(
            final,
            choice,
            None if routes is None else self.core.plan(routes),
            router.pool.cost(NO_LOSS),
            memory=router.memory(),
            covered=covered,
            guarantee=choice.cost if covered == 1 else None,
        )
        if routes is None:
            return found
        if covered < 1:
            words = (
                f"A plan this good is known for about {math.floor(1000 * covered) / 10:g}% of the "
                "attacks on this protection, so a worse attack may exist."
            )
        elif exceeds(choice.cost, hoped.cost):
            words = "The guarantee holds, but the limit came before a lower one was shown."
        elif ranking.was_cut_short:
            words = "The guarantee holds, but there were too many protections to compare them all."
            return replace(found, reason=words)
        else:
            return found
        cure = Cure("A higher ", Name("time_limit"), " or ", Name("iterations"), " covers more.")
        return replace(found, reason=Message(words, cure))
