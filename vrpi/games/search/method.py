"""Let the defender and the attacker take turns, until the attacker has no better answer.

The defender protects against the attacks that are known. The attacker tries cuts and greedy attacks
on that protection, and if those fail, covers every attack on it. A protection that is covered has a
guarantee, and the search ends when the known attacks leave no protection that could beat it.
"""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from vrpi.engine.games.attacks import Attacker, exceeds
from vrpi.engine.games.pool import NO_LOSS, Loss
from vrpi.engine.games.protections import Choice, best_protection, worst_attack
from vrpi.engine.run import Outcome, Run
from vrpi.games.problem import RoadGame
from vrpi.games.routing import routes_as_data
from vrpi.games.search.cuts import Cuts
from vrpi.games.search.rerouting import Rerouter
from vrpi.games.targets import roads_of
from vrpi.model.errors import InputError
from vrpi.model.messages import Cure, Message, Name
from vrpi.model.plan import TOLERANCE, Plan
from vrpi.model.result import Status
from vrpi.solving.table import SHARED_OPTIONS, resolve

# An attack up to this share above the value gets a closer look, since a better plan for it could
# make another protection the best.
NEAR_TIE = 0.03
LAST_BRANCHES = 2_000  # of the defender's tree, for the answer after the time has ended
MORE_TIME = Cure("Raise ", Name("time_limit"), ".")


def search(
    game: RoadGame,
    run: Run,
    routing: str = "auto",
    routing_options: Mapping[str, Any] | None = None,
) -> Outcome:
    """Find the best protection and its guarantee. With an exact `routing`, that is a proof.

    `iterations` is the budget of a first look at an attack, and those that decide the answer get
    ten times as many. `start` is a plan to begin with.

    Parameters
    ----------
    routing
        The routing problem's method.
    routing_options
        That method's own options.
    """
    if not isinstance(routing_options, Mapping | None):
        raise InputError(f"routing_options must be a dict of options, not {routing_options!r}.")
    resolve(game.problem, routing, routing_options or {})
    for name in SHARED_OPTIONS:
        if name in (routing_options or {}):
            cure = Cure("Take it out of routing_options, and give it on its own.")
            raise InputError(Name(name), " is for the whole game.", cure)
    arguments = {"method": routing, **(routing_options or {})}
    if run.iterations is not None:
        arguments["iterations"] = run.iterations
    play = Play(game, run, Rerouter(game.problem, game.targets, run, arguments))
    with run.interruptible():
        play.begin()
        play.defend(game.protect)
        play.defend(0)
        # The plans for those last attacks may have lowered the cost of others.
        play.defend(game.protect)
    return play.outcome()


class Play:
    """The state of one game."""

    def __init__(self, game: RoadGame, run: Run, router: Rerouter) -> None:
        self.game, self.run, self.router = game, run, router
        self.attacker = Attacker(router, run, len(game.targets), game.attack)
        self.cuts = Cuts(game, run)
        # For each protection that is covered, its worst attack at that time, and the plan for it.
        self.guarantees: dict[Loss, tuple[Choice, Plan]] = {}

    def begin(self) -> None:
        """Plan for no attack."""
        problem, start = self.game.problem, self.run.start
        if start is not None:
            routing = Plan(start.routes, start.outsourced)  # without an earlier game's moves
            if not problem.violations(routing):
                self.router.offer(routing._with_legs(problem.network))
        self.router.solve(NO_LOSS, closely=True)

    def defend(self, budget: int) -> None:
        """Take turns until the best protection of this size is covered, or the time ends."""
        while self.run.remaining > 0:
            costs = self.attacker.costs()
            choice = best_protection(costs, budget, lambda: self.run.remaining > 0)
            proven = self._best_covered(budget)
            if proven is not None and not exceeds(proven.cost, choice.cost):
                # The closer looks come last, so that a short run has a guarantee sooner.
                if not self._look_closer(proven, costs, budget):
                    return
            elif not self.attacker.try_likely(choice, self.cuts.sparing(choice.protected)):
                self._cover(choice, math.inf if proven is None else proven.cost)

    def _cover(self, choice: Choice, cutoff: float) -> None:
        limit = self.attacker.cover(choice, cutoff)
        worst = worst_attack(self.attacker.costs(), choice.protected)
        # If a new plan has lowered the worst attack's cost, another attack may now be the worst.
        if limit is not None and not exceeds(limit, worst.cost):
            self.guarantees[choice.protected] = worst, self.router.pool.best(worst.attacked).plan

    def _look_closer(self, choice: Choice, costs: dict[Loss, float], budget: int) -> bool:
        """Give more work to one of the attacks that decide, and return whether any lacked it."""
        hopes = {
            lost: cost if lost in self.router.finished else cost - NEAR_TIE * abs(cost)
            for lost, cost in costs.items()
        }
        rival = best_protection(hopes, budget, lambda: self.run.remaining > 0)
        deciding = [choice.attacked]
        if exceeds(choice.cost, rival.cost):
            deciding.append(worst_attack(costs, rival.protected).attacked)
        for lost in deciding:
            if lost not in self.router.finished:
                if self.router.solve(lost, closely=True).status != Status.OPTIMAL:
                    # A short search can stay near the mended plan that it starts from.
                    self.router.solve(lost, closely=True, afresh=True)
                return True
        return False

    def _best_covered(self, budget: int) -> Choice | None:
        """Return the protection with the best guarantee, and of equal ones the smallest."""
        costs = self.attacker.costs()
        for protected, (earlier, _) in self.guarantees.items():
            # A better plan for the worst attack may have left another one that costs as much.
            worst = worst_attack(costs, protected)
            if not exceeds(earlier.cost, worst.cost):
                self.guarantees[protected] = worst, self.router.pool.best(worst.attacked).plan
        covered = [choice for choice, _ in self.guarantees.values()]
        affordable = (choice for choice in covered if len(choice.protected) <= budget)
        return min(
            affordable, key=lambda choice: (choice.cost, len(choice.protected)), default=None
        )

    def outcome(self) -> Outcome:
        """Return the best protection with a guarantee, or else the best so far."""
        game, router, costs = self.game, self.router, self.attacker.costs()
        hoped, _ = self._best_protection(costs)
        proven = self._best_covered(game.protect)
        choice = proven or hoped
        covered = 1.0 if proven else self.attacker.covered_share(choice)
        before = router.pool.best(NO_LOSS)
        details = {
            "guarantee": router.sign * choice.cost if covered == 1 else None,
            "covered": covered,
            "no_attack": router.sign * before.cost,
            "no_protection": router.sign * max(choice.cost, *costs.values()),
            "routes_before": routes_as_data(before.plan),
            "plans": len(router.pool.entries),
            "solves": router.solves,
        }
        routing = router.pool.best(choice.attacked).plan
        if proven is not None:
            _, routing = self.guarantees[proven.protected]
        plan = replace(
            routing,
            protected_roads=roads_of(game.targets, choice.protected),
            attacked_roads=roads_of(game.targets, choice.attacked),
        )
        if covered < 1:  # then the objective is no value of the game, and a bound could exceed it
            words = "The time ended before every attack was covered, so a worse one may exist."
            return Outcome(plan, reason=Message(words, MORE_TIME), details=details)
        reason = ""
        if exceeds(choice.cost, hoped.cost):
            words = "The guarantee holds, but the time ended while a better one was possible."
            reason = Message(words, MORE_TIME)
        elif self._best_covered(0) is None:
            words = "The guarantee holds, but without protection a worse attack may exist."
            reason = Message(words, MORE_TIME)
        floor = self._floor()
        if floor is None:
            return Outcome(plan, reason=reason, details=details)
        is_optimal = floor >= choice.cost - TOLERANCE / 10 * abs(choice.cost)
        return Outcome(plan, is_optimal, router.sign * floor, reason, details)

    def _floor(self) -> float | None:
        """Return the game's value if each attack cost only what the routing method has proven."""
        floors = {NO_LOSS: -math.inf} | self.router.floors
        best, is_complete = self._best_protection(floors)
        floor = best.cost if is_complete else floors[NO_LOSS]
        return floor if math.isfinite(floor) else None

    def _best_protection(self, costs: Mapping[Loss, float]) -> tuple[Choice, bool]:
        """Search a little beyond the time, and also return whether that was all of the tree."""
        left = LAST_BRANCHES

        def goes_on() -> bool:
            nonlocal left
            left -= self.run.remaining <= 0
            return left >= 0

        return best_protection(costs, self.game.protect, goes_on), left >= 0
