"""The two upper levels of the game, given a cost for each *pattern*: a set of lost depots."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import accumulate, chain, combinations, islice
from typing import Any

from vrpi.depots.problem import DepotGame
from vrpi.engine.games.pool import NO_LOSS
from vrpi.engine.games.protections import Budget, Choice, dearest_first, search_tree
from vrpi.engine.run import Outcome
from vrpi.model.errors import InputError
from vrpi.model.messages import Argument, Cure, Message
from vrpi.model.plan import Plan

Depots = frozenset[int]
MAX_PATTERNS, MAX_PROTECTIONS = 100_000, 20_000  # for the paper's methods
MAX_BRANCHES = 3_000  # in one search of the defender's tree, for a game with more protections
NEAR_TIE = 0.01  # of the game's value: about how far a heuristic's cost may be above the optimum
ROUNDING = 1e-9
MAX_TIES = 20  # of each kind, in a result


def count_patterns(game: DepotGame) -> int:
    """Return the number of patterns of the size that has the most."""
    return max(math.comb(game.network.depots, size) for size in _sizes(game))


def has_few_protections(game: DepotGame) -> bool:
    """Return whether the defender's whole tree can be searched, whatever the costs are."""
    depots, most = game.network.depots, _budget(game).most
    return min(game.attack**most, math.comb(depots, min(most, depots // 2))) <= MAX_PROTECTIONS


def require_enumerable(game: DepotGame) -> None:
    """Refuse a game that is too large for the paper's methods."""
    depots, cure = game.network.depots, Cure("Use ", Argument("method", "search"), ".")
    if (count := count_patterns(game)) > MAX_PATTERNS:
        raise InputError(
            f"There are {count:,} ways to attack up to {game.attack} of {depots} depots, and "
            f"this method handles {MAX_PATTERNS:,}.",
            cure,
        )
    if not has_few_protections(game):
        raise InputError(
            f"Protecting {_budget(game).most} of {depots} depots against {game.attack} attacks "
            f"leaves over {MAX_PROTECTIONS:,} protections to compare, too many for this method.",
            cure,
        )


def patterns(game: DepotGame) -> list[Depots]:
    """Return every set of depots that some protection could lose."""
    depots = range(game.network.depots)
    every = (frozenset(lost) for size in _sizes(game) for lost in combinations(depots, size))
    # A smaller attack happens only if the budget protects all the other depots.
    return [p for p in every if len(p) == game.attack or game.affordable(set(depots) - p)]


def _sizes(game: DepotGame) -> Iterable[int]:
    return range(game.attack, -1, -1) if game.budget is not None else [game.attack]


def _budget(game: DepotGame) -> Budget:
    most = game.network.depots if game.protect is None else game.protect
    if game.protection_cost is None or game.budget is None:
        return Budget(most)
    total = game.budget * (1 + 1e-12)  # as in the check
    affordable = sum(spent <= total for spent in accumulate(sorted(game.protection_cost)))
    return Budget(min(most, affordable), game.protection_cost, total)


class Ranking:
    """The patterns from the dearest down, which answers every question about protections.

    Unless it `is_complete`, `costs` has only some attacks, of any size, and `NO_LOSS` among them.
    """

    def __init__(
        self, game: DepotGame, costs: Mapping[Depots, float], is_complete: bool = True
    ) -> None:
        self.game, self.costs, self.budget = game, costs, _budget(game)
        self.is_complete = is_complete
        if is_complete:  # the attacker destroys as many depots as it can
            self.order = sorted(costs, key=lambda lost: (-len(lost), -costs[lost]))
        else:
            self.order = dearest_first(costs)
        self._branches = math.inf if is_complete and has_few_protections(game) else MAX_BRANCHES
        self.was_cut_short = False  # whether any search of the tree was

    def reply(self, protected: Depots) -> Choice:
        """Return the worst attack on a protection."""
        lost = next(filter(protected.isdisjoint, self.order))
        return Choice(self.costs[lost], protected, lost)

    def _search(
        self, excluded: Depots = NO_LOSS, limit: float | None = None, share: float = 1.0
    ) -> list[Choice]:
        """Search the defender's tree, with a share of the branches that one search may have."""
        left = share * self._branches

        def has_branches() -> bool:
            nonlocal left
            left -= 1
            return left >= 0

        found = search_tree(self.costs, self.order, self.budget, has_branches, excluded, limit)
        self.was_cut_short |= left < 0
        return found

    def least_cost(self) -> float:
        """Return the least cost in the tree. If the costs are lower bounds, so is this."""
        return self._search()[-1].cost

    def best(self, excluded: Depots = NO_LOSS, share: float = 1.0) -> Choice:
        """Return the best protection without the excluded depots, from a share of the branches."""
        if math.isinf(self._branches):
            best = min(self._search(excluded, math.inf), key=_cheapest)
        else:
            best = self._search(excluded, share=share)[-1]
        return self._filled(best.protected, excluded)

    def _filled(self, protected: Depots, excluded: Depots = NO_LOSS) -> Choice:
        """Spend what is left on further depots, which can do no harm."""
        for depot in range(self.game.network.depots):
            if depot not in excluded and self.game.affordable(protected | {depot}):
                protected |= {depot}
        return self.reply(protected)

    def best_other_than(self, protected: Depots) -> Choice | None:
        """Return the best protection that leaves out some depot of `protected`."""
        rivals = (self.best(frozenset([depot]), 1 / len(protected)) for depot in sorted(protected))
        return min(rivals, key=lambda choice: choice.cost, default=None)

    def tied_attacks(self, choice: Choice) -> list[Choice]:
        """Return the other attacks on a protection that cost nearly as much, dearest first."""
        tied = (
            Choice(self.costs[lost], choice.protected, lost)
            for lost in self.order
            if self.costs[lost] >= choice.cost * (1 - NEAR_TIE)
            and choice.protected.isdisjoint(lost)
            and len(lost) == len(choice.attacked)
            and lost != choice.attacked
        )
        return list(islice(tied, MAX_TIES))

    def tied_protections(self, choice: Choice, rival: Choice) -> list[Choice]:
        """Return the other protections that cost hardly more, of which `rival` is the best."""
        limit, tied = choice.cost * (1 + NEAR_TIE), dict[Depots, Choice]()
        for other in chain([rival], self._protections_within(limit)):
            if other.cost <= limit and other.protected != choice.protected:
                tied[other.protected] = other
            if len(tied) == MAX_TIES:
                break
        # One that was hardly attacked may look far cheaper, and that is no tie.
        least = -math.inf if self.is_complete else choice.cost * (1 - NEAR_TIE)
        return sorted((other for other in tied.values() if other.cost >= least), key=_cheapest)

    def _protections_within(self, limit: float) -> Iterator[Choice]:
        """Extend the tree's protections up to a cost: in every way, or under a budget in one."""
        game, depots = self.game, set(range(self.game.network.depots))
        for _, protected, _ in sorted(self._search(limit=limit), key=_cheapest):
            room = 0  # for more depots; `_filled` spends what is left of a budget
            if game.budget is None:
                room = (game.protect or 0) - len(protected)
            for more in combinations(sorted(depots - protected), room):
                yield self._filled(protected.union(more))


@dataclass(frozen=True)
class GameOutcome(Outcome):
    """A game's outcome. Once it is marked as proven, only equal costs count as ties."""

    cost: float = math.inf

    def __post_init__(self) -> None:
        if self.proven:
            equal = {
                key: [t for t in self.details[key] if abs(t[1] - self.cost) <= ROUNDING * self.cost]
                for key in ("tied_attacks", "tied_protections")
            }
            vars(self).update(details={**self.details, **equal, "tie_tolerance": 0.0})


def outcome(
    ranking: Ranking, choice: Choice, plan: Plan | None, no_attack: float, **details: Any
) -> Outcome:
    """Return the game's plan, with what the summary and the charts say about the alternatives."""
    game, costs = ranking.game, ranking.costs
    rival = ranking.best_other_than(choice.protected)
    criticality = []  # of each depot: the mean cost of the patterns in which it is lost
    for depot in range(game.network.depots):
        without = [cost for lost, cost in costs.items() if depot in lost]
        criticality.append(_finite(sum(without) / len(without)) if without else None)
    contested = plan is not None and game.attack > 0
    attacks = ranking.tied_attacks(choice) if contested else []
    protections = ranking.tied_protections(choice, rival) if contested and rival else []
    details |= {
        "patterns": len(costs),
        "no_attack": _finite(no_attack),
        "no_protection": _finite(ranking.reply(frozenset()).cost),
        "next_best": None if rival is None else sorted(rival.protected),
        "margin": None if rival is None else _finite(max(0.0, rival.cost - choice.cost)),
        "criticality": criticality,
        "tie_tolerance": NEAR_TIE,
        "tied_attacks": [[sorted(tie.attacked), float(tie.cost)] for tie in attacks],
        "tied_protections": [[sorted(tie.protected), float(tie.cost)] for tie in protections],
    }
    if plan is None:
        return Outcome(details=details)
    protected, attacked = tuple(sorted(choice.protected)), tuple(sorted(choice.attacked))
    plan = replace(plan, protected=protected, attacked=attacked)
    return GameOutcome(plan, details=details, cost=choice.cost)


def by_fatality(game: DepotGame, reasons: Mapping[Depots, str], is_complete: bool) -> Ranking:
    """Return the game in which a pattern costs 1 if it provably has no plan, and else 0."""
    return Ranking(game, {lost: float(bool(why)) for lost, why in reasons.items()}, is_complete)


def hopeless(
    game: DepotGame, reasons: Mapping[Depots, str], is_complete: bool = True
) -> Outcome | None:
    """Return "infeasible" if every protection allows an attack that provably leaves no plan."""
    if not any(reasons.values()):
        return None
    ranking = by_fatality(game, reasons, is_complete)
    best = ranking.best()
    if not best.cost or ranking.was_cut_short:
        return None
    # If there is no plan even with every depot, then any attack is fatal.
    others = sorted(set(range(game.network.depots)) - best.protected)
    attacked = game._names(sorted(best.attacked or others[: game.attack]))
    opening = f"Every protection allows a fatal attack. If it destroys {attacked}: "
    return Outcome(proven=True, reason=Message(opening, reasons[best.attacked]))


def _cheapest(choice: Choice) -> tuple[float, list[int]]:
    return choice.cost, sorted(choice.protected)


def _finite(cost: float) -> float | None:
    return float(cost) if math.isfinite(cost) else None
