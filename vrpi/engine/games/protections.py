"""The best protection against the attacks that are known.

A better protection must include a target of the worst attack on the present one. With r attacks
and u protections, that gives a tree of at most r^u leaves (Scaparra and Church 2008).
"""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from itertools import islice, takewhile
from typing import NamedTuple

from vrpi.engine.games.pool import NO_LOSS, Loss

LOOKAHEAD = 30  # attacks that a branch looks at, for each target that it may still protect


class Choice(NamedTuple):
    """A protection, the worst attack on it, and the cost after that attack."""

    cost: float
    protected: Loss
    attacked: Loss


class Budget(NamedTuple):
    """The defender may protect the `most` targets, if their `prices` add up to `total` at most."""

    most: int
    prices: Sequence[float] | None = None
    total: float = math.inf

    def allows(self, protected: Collection[int], to_stop: Collection[Loss] = ()) -> bool:
        """Return whether it pays for a protection, and for one target of each of these attacks."""
        if len(protected) + len(to_stop) > self.most:
            return False
        if self.prices is None:
            return True
        price = self.prices.__getitem__
        further = sum(min(map(price, lost)) for lost in to_stop)
        return sum(map(price, protected)) + further <= self.total


def worst_attack(costs: Mapping[Loss, float], protected: Loss) -> Choice:
    """Return the dearest of these losses that spares a protection, and of equals the smallest."""
    possible = (lost for lost in costs if protected.isdisjoint(lost))
    attacked = max(possible, key=lambda lost: (costs[lost], -len(lost)))
    return Choice(costs[attacked], protected, attacked)


def best_protection(
    costs: Mapping[Loss, float], budget: int, has_time: Callable[[], bool] = lambda: True
) -> Choice:
    """Return the protection of up to `budget` targets whose worst loss among these costs least.

    `costs` must have `NO_LOSS`. If they are lower bounds, so is the answer's cost, unless the
    time ran out.
    """
    return search_tree(costs, dearest_first(costs), Budget(budget), has_time)[-1]


def dearest_first(costs: Mapping[Loss, float]) -> list[Loss]:
    """Return the losses from the dearest down, and of equals the smallest first."""
    return sorted(costs, key=lambda lost: (-costs[lost], len(lost)))


def search_tree(
    costs: Mapping[Loss, float],
    attacks: Sequence[Loss],
    budget: Budget,
    has_time: Callable[[], bool],
    excluded: Loss = NO_LOSS,
    limit: float | None = None,
) -> list[Choice]:
    """Return ever better protections without the excluded targets, so that the last is the best.

    With a `limit`, return every protection in the tree that costs no more. The attacker answers a
    protection with the first of `attacks` that spares it, and there must always be one.
    """
    found: list[Choice] = []
    of_use: set[Loss] = set()  # the branches that have a protection within the limit

    def is_too_dear(lost: Loss) -> bool:
        if limit is not None:
            return costs[lost] > limit
        return bool(found) and costs[lost] >= found[-1].cost

    def extend(protected: Loss, passed_over: Loss, first: int) -> bool:
        """Search a branch. Return whether it has a protection within a given limit."""
        if protected in of_use:
            return True
        if (found or limit is not None) and not has_time():
            return False
        while not protected.isdisjoint(attacks[first]):
            first += 1
        worst, left = attacks[first], budget.most - len(protected)
        targets = [t for t in worst - passed_over if left and budget.allows(protected | {t})]
        if len(targets) > 1 and limit != math.inf:
            possible = filter(protected.isdisjoint, islice(attacks, first, None))
            ahead = list(islice(possible, LOOKAHEAD * left))
            to_stop = [lost - passed_over for lost in takewhile(is_too_dear, ahead)]
            if not all(to_stop) or not budget.allows(protected, _disjoint(to_stop)):
                return False
            targets.sort(key=lambda target: _next_with(ahead, target))
        for target in targets:
            if extend(protected | {target}, passed_over, first):
                of_use.add(protected)
            else:
                passed_over |= {target}  # no protection with it is still to be found
        if not is_too_dear(worst):
            found.append(Choice(costs[worst], protected, worst))
            if limit is not None:
                of_use.add(protected)
        return protected in of_use

    extend(NO_LOSS, excluded, 0)
    return found


def _disjoint(attacks: list[Loss]) -> list[Loss]:
    """Pick some attacks with no target in common. Each of those takes a protection of its own."""
    taken, picked = set[int](), []
    for lost in sorted(attacks, key=len):
        if taken.isdisjoint(lost):
            taken |= lost
            picked.append(lost)
    return picked


def _next_with(attacks: list[Loss], target: int) -> tuple[int, int]:
    """Rank a target of the first attack by how soon it comes again."""
    later = (place for place, lost in enumerate(attacks) if place and target in lost)
    return next(later, len(attacks)), target
