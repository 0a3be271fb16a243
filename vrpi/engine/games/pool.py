"""Plans that are shared among losses.

A set is kept as the bits of an integer, since the search for attacks intersects millions of them.
"""

import math
from bisect import insort
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

Loss = frozenset[int]
NO_LOSS: Loss = frozenset()
FEW_PLANS = 30  # if a loss spares more, one of them is soon met among the cheapest
MOST_ANSWERS = 100_000  # that are remembered


class Entry(NamedTuple):
    """A valid plan, with its cost and the bits of the targets that it `uses`."""

    cost: Any  # a number, or for `best` alone anything that compares
    uses: int
    plan: Any


NO_PLAN = Entry(math.inf, 0, None)


class PlanPool:
    """Every plan that was found. The cheapest that a loss spares is a bound on that loss's cost."""

    def __init__(self) -> None:
        self.entries: list[Entry] = []  # in the order of arrival
        self._cheapest_first: list[Entry] = []
        self._users = defaultdict[int, int](int)  # for each target, the bits of those entries
        self._least_cost: dict[int, Any] = {}  # for each set of targets that a plan uses
        self._answers: dict[Loss, tuple[Entry, int]] = {}  # the best among so many entries

    def add(self, cost: Any, targets: Iterable[int], plan: Any) -> None:
        """Keep a valid plan that uses these targets, unless one as cheap uses just the same."""
        targets = list(targets)
        entry = Entry(cost, bits(targets), plan)
        if entry.uses in self._least_cost and self._least_cost[entry.uses] <= cost:
            return
        self._least_cost[entry.uses] = cost
        place = 1 << len(self.entries)
        for target in targets:
            self._users[target] |= place
        insort(self._cheapest_first, entry, key=lambda each: each.cost)
        self.entries.append(entry)

    def best(self, lost: Loss) -> Entry:
        """Return the cheapest plan that uses none of these targets, or `NO_PLAN`."""
        best, seen = self._answers.get(lost, (NO_PLAN, 0))
        if seen == len(self.entries):
            return best
        unseen = self.spared((1 << len(self.entries)) - (1 << seen), lost)
        if unseen.bit_count() > FEW_PLANS:
            avoided = bits(lost)
            best = next(entry for entry in self._cheapest_first if not entry.uses & avoided)
        elif unseen:
            for place in sorted(members(unseen)):
                if best is NO_PLAN or self.entries[place].cost < best.cost:
                    best = self.entries[place]
        if len(self._answers) >= MOST_ANSWERS:
            self._answers.clear()
        self._answers[lost] = best, len(self.entries)
        return best

    def cost(self, lost: Loss) -> Any:
        """Return the cost of that plan."""
        return self.best(lost).cost

    def spared(self, plans: int, lost: Iterable[int]) -> int:
        """Return those among the bits of some entries that use none of these targets."""
        for target in lost:
            plans &= ~self._users.get(target, 0)
        return plans

    def used_by_all(self, plans: int, targets: int) -> int:
        """Return those among the bits of some targets that each of these entries uses."""
        while plans and targets:
            latest = plans.bit_length() - 1  # the later plans differ most from one another
            targets &= self.entries[latest].uses
            plans ^= 1 << latest
        return targets


def bits(members: Iterable[int]) -> int:
    """Return the integer in which these bits are set."""
    total = 0
    for member in members:
        total |= 1 << member
    return total


def members(of: int) -> Iterator[int]:
    """Yield the bits that are set in an integer, the highest first."""
    while of:
        highest = of.bit_length() - 1
        yield highest
        of ^= 1 << highest
