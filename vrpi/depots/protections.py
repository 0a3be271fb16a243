"""The two upper levels of the game, given a cost for each *pattern*: a set of lost depots."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import chain, combinations, islice
from typing import Any, NamedTuple

from vrpi.depots.problem import DepotGame
from vrpi.engine.run import Outcome
from vrpi.model.errors import InputError
from vrpi.model.messages import Message
from vrpi.model.plan import Plan

Depots = frozenset[int]
MAX_PATTERNS = 100_000
MAX_PROTECTIONS = 20_000
NEAR_TIE = 0.01  # of the game's value: about how far a heuristic's cost may be above the optimum
ROUNDING = 1e-9
MAX_TIES = 20  # of each kind, in a result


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
    # The most depots that can be protected. `Ranking._tree` has at most `attack**most` leaves.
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

    def _tree(self, excluded: Depots) -> list[Choice]:
        """Enumerate implicitly the protections without the excluded depots.

        A better protection must include a depot of the worst attack on the current one, which
        gives a tree of at most r^u leaves (Scaparra and Church 2008).
        """
        seen = {frozenset[int]()}
        waiting, choices = list(seen), []
        while waiting:
            choices.append(choice := self.reply(waiting.pop()))
            larger = set(self._larger(choice.protected, choice.attacked - excluded)) - seen
            seen |= larger
            waiting += sorted(larger, key=sorted)
        return choices

    def least_cost(self) -> float:
        """Return the least cost in the tree. If the costs are lower bounds, so is this."""
        return min(choice.cost for choice in self._tree(frozenset()))

    def best(self, excluded: Depots = frozenset()) -> Choice:
        """Return the best protection without the excluded depots."""
        return self._filled(min(self._tree(excluded), key=_cheapest).protected, excluded)

    def _filled(self, protected: Depots, excluded: Depots = frozenset()) -> Choice:
        """Spend what is left on further depots, which can do no harm."""
        for depot in range(self.game.network.depots):
            if depot not in excluded and self.game.affordable(protected | {depot}):
                protected |= {depot}
        return self.reply(protected)

    def best_other_than(self, protected: Depots) -> Choice | None:
        """Return the best protection that leaves out some depot of `protected`."""
        rivals = (self.best(frozenset([depot])) for depot in sorted(protected))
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
        return sorted(tied.values(), key=_cheapest)

    def _protections_within(self, limit: float) -> Iterator[Choice]:
        """Extend the tree's protections up to a cost: in every way, or under a budget in one."""
        game, depots = self.game, set(range(self.game.network.depots))
        for cost, protected, _ in sorted(self._tree(frozenset()), key=_cheapest):
            if cost <= limit:
                room = 0  # for more depots; `_filled` spends what is left of a budget
                if game.budget is None:
                    room = (game.protect or 0) - len(protected)
                for more in combinations(sorted(depots - protected), room):
                    yield self._filled(protected.union(more))

    def _larger(self, protected: Depots, depots: Iterable[int]) -> Iterator[Depots]:
        return (protected | {d} for d in depots if self.game.affordable(protected | {d}))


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


def hopeless(game: DepotGame, reasons: Mapping[Depots, str]) -> Outcome | None:
    """Return "infeasible" if every protection allows an attack that provably leaves no plan."""
    # Play the game in which a pattern costs 1 if it has no plan, and else 0.
    costs = {lost: 1.0 if reason else 0.0 for lost, reason in reasons.items()}
    best = Ranking(game, costs).best()
    if not best.cost:
        return None
    attacked = game._names(sorted(best.attacked))
    opening = f"Every protection allows a fatal attack. If it destroys {attacked}: "
    return Outcome(proven=True, reason=Message(opening, reasons[best.attacked]))


def _cheapest(choice: Choice) -> tuple[float, list[int]]:
    return choice.cost, sorted(choice.protected)


def _finite(cost: float) -> float | None:
    return float(cost) if math.isfinite(cost) else None
