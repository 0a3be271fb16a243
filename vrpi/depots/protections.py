"""The two upper levels of the game, given a cost for each *pattern*: a set of lost depots."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from itertools import combinations
from typing import Any, NamedTuple

from vrpi.depots.problem import DepotGame
from vrpi.engine.run import Outcome
from vrpi.model.errors import InputError
from vrpi.model.plan import Plan

Depots = frozenset[int]
MAX_PATTERNS = 100_000
MAX_PROTECTIONS = 20_000


class Choice(NamedTuple):
    """A protection, the worst attack on it, and the cost after that attack."""

    cost: float
    protected: Depots
    attacked: Depots


def patterns(game: DepotGame) -> list[Depots]:
    """Return every set of depots that some protection could lose."""
    depots = range(game.network.depots)
    cheapest = sorted(depots, key=lambda depot: (game.protection_cost or depots)[depot])
    sizes = range(game.attack, -1, -1) if game.budget is not None else [game.attack]
    if (count := max(math.comb(len(depots), size) for size in sizes)) > MAX_PATTERNS:
        raise InputError(
            f"There are {count:,} ways to attack up to {game.attack} of {len(depots)} depots, and "
            f"vrpi handles {MAX_PATTERNS:,}. Lower attack, or merge depots."
        )
    most = sum(game.affordable(cheapest[: k + 1]) for k in depots)
    subsets = math.comb(len(depots), min(most, len(depots) // 2))
    if min(game.attack**most, subsets) > MAX_PROTECTIONS:
        raise InputError(
            f"Protecting {most} of {len(depots)} depots against {game.attack} attacks leaves over "
            f"{MAX_PROTECTIONS:,} protections to compare. Lower one of them, or merge depots."
        )
    every = (frozenset(lost) for size in sizes for lost in combinations(depots, size))
    # A smaller attack happens only if the budget protects all the other depots.
    return [p for p in every if len(p) == game.attack or game.affordable(set(depots) - p)]


class Ranking:
    """The patterns from the dearest down, which answers every question about protections."""

    def __init__(self, game: DepotGame, costs: Mapping[Depots, float]) -> None:
        self.game, self.costs = game, costs
        self.order = sorted(costs, key=lambda lost: (-costs[lost], -len(lost)))

    def reply(self, protected: Depots) -> Choice:
        """Return the worst attack on a protection."""
        size = min(self.game.attack, self.game.network.depots - len(protected))
        lost = next(p for p in self.order if protected.isdisjoint(p) and len(p) == size)
        return Choice(self.costs[lost], protected, lost)

    def _tree(self, barred: Depots) -> list[Choice]:
        """Enumerate implicitly the protections without the barred depots.

        A better protection must include a depot of the worst attack on the current one, which
        gives a tree of at most r^u leaves (Scaparra and Church 2008).
        """
        seen = {frozenset[int]()}
        waiting, choices = list(seen), []
        while waiting:
            choices.append(choice := self.reply(waiting.pop()))
            larger = set(self._larger(choice.protected, choice.attacked - barred)) - seen
            seen |= larger
            waiting += sorted(larger, key=sorted)
        return choices

    def least_cost(self) -> float:
        """Return the least cost in the tree. If the costs are lower bounds, so is this."""
        return min(choice.cost for choice in self._tree(frozenset()))

    def best(self, barred: Depots = frozenset()) -> Choice:
        """Return the best protection without the barred depots."""
        protected = min(self._tree(barred), key=lambda c: (c.cost, sorted(c.protected))).protected
        for depot in range(self.game.network.depots):  # what is left to spend can do no harm
            if depot not in barred and self.game.affordable(protected | {depot}):
                protected |= {depot}
        return self.reply(protected)

    def best_other_than(self, protected: Depots) -> Choice | None:
        """Return the best protection that leaves out some depot of `protected`."""
        rivals = (self.best(frozenset([depot])) for depot in sorted(protected))
        return min(rivals, key=lambda choice: choice.cost, default=None)

    def _larger(self, protected: Depots, depots: Iterable[int]) -> Iterator[Depots]:
        return (protected | {d} for d in depots if self.game.affordable(protected | {d}))


def outcome(
    ranking: Ranking, choice: Choice, plan: Plan | None, no_attack: float, **details: Any
) -> Outcome:
    """Return the game's plan, with what the summary and the charts say about the alternatives."""
    game, costs = ranking.game, ranking.costs
    rival = ranking.best_other_than(choice.protected)
    hits = [[c for lost, c in costs.items() if d in lost] for d in range(game.network.depots)]
    details |= {
        "patterns": len(costs),
        "no_attack": _finite(no_attack),
        "no_protection": _finite(ranking.reply(frozenset()).cost),
        "next_best": None if rival is None else sorted(rival.protected),
        "margin": None if rival is None else _finite(max(0.0, rival.cost - choice.cost)),
        "criticality": [_finite(sum(own) / len(own)) if own else None for own in hits],
    }
    if plan is None:
        return Outcome(details=details)
    protected, attacked = tuple(sorted(choice.protected)), tuple(sorted(choice.attacked))
    return Outcome(replace(plan, protected=protected, attacked=attacked), details=details)


def hopeless(game: DepotGame, reasons: Mapping[Depots, str]) -> Outcome | None:
    """Return "infeasible" if every protection allows an attack that provably leaves no plan."""
    best = Ranking(game, {lost: float(bool(reason)) for lost, reason in reasons.items()}).best()
    if not best.cost:
        return None
    example = f"If it destroys {game._names(sorted(best.attacked))}: {reasons[best.attacked]}"
    return Outcome(proven=True, reason=f"Every protection allows a fatal attack. {example}")


def _finite(cost: float) -> float | None:
    return float(cost) if math.isfinite(cost) else None
