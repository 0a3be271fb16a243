"""The search for the best repairs. A plan serves every choice that has the targets it drives.

It adds promising bundles to the repairs, and swaps some for others. Then comes branch and bound:
if a plan drives more than `count` targets, one of any `count` + 1 of them must stay closed.
"""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from itertools import combinations
from typing import Any, NamedTuple

from vrpi.engine.games.attacks import exceeds
from vrpi.engine.games.pool import NO_LOSS, Entry, Loss, members
from vrpi.engine.run import Outcome, Run
from vrpi.games.routing import routes_as_data
from vrpi.games.search.bundles import Bundles, Gains
from vrpi.games.search.method import MORE_TIME
from vrpi.games.search.rerouting import Rerouter
from vrpi.games.targets import Targets, roads_of
from vrpi.model.messages import Message
from vrpi.model.plan import TOLERANCE, Plan
from vrpi.model.problem import NetworkProblem

WIDTHS = (1, 4)  # how many bundles of each sort get a solve, in the first round and the next
MOST_SWAPPED = 2  # targets that leave the best repairs at once
SEARCH_SHARE = 0.85  # of the time; the rest is for a closer look at the answer


class Branch(NamedTuple):
    """The choices that have all the `chosen` targets, and none of the `banned`."""

    chosen: Loss = NO_LOSS
    banned: Loss = NO_LOSS
    floor: float = -math.inf  # a proven bound on their costs


class Repairer(Rerouter):
    """Its problem has every target open, and a loss is the targets that are left closed."""

    def __init__(
        self,
        problem: NetworkProblem,
        targets: Targets,
        count: int,
        run: Run,
        arguments: Mapping[str, Any],
    ) -> None:
        self._must_drive = any(kind.underway for kind in problem.network.fleet)
        super().__init__(problem, targets, run, arguments)
        self.count, self.all = count, frozenset(range(len(targets)))
        self.branches = [Branch()]  # that are still to be examined
        self.floor = math.inf  # of the branches that are done
        self._tried: set[Loss] = set()

    def offer(self, plan: Plan) -> None:
        """Keep a plan, unless it leaves a vehicle on the road, as an empty or a mended one may."""
        if not (self._must_drive and self.problem.violations(plan)):
            super().offer(plan)

    @property
    def best(self) -> Entry:
        """The cheapest plan that drives at most `count` targets, and in a tie the fewest."""
        allowed = [entry for entry in self.pool.entries if entry.uses.bit_count() <= self.count]
        least = min(entry.cost for entry in allowed)
        tied = (entry for entry in allowed if not exceeds(entry.cost, least))
        return min(tied, key=lambda entry: (entry.uses.bit_count(), entry.cost))

    def search(self) -> None:
        """Look for the best repairs, until all are tried or ruled out, or the time ends."""
        with self.run.shortened(SEARCH_SHARE):
            self._look(self.all, closely=True)
            self._look(NO_LOSS, closely=True)
            for width in WIDTHS:
                self._grow(NO_LOSS, width)
                self._swap(width)
            while self.branches and self.run.remaining > 0:
                self.branches[-1:] = self._split(self.branches[-1])
        # A target may seem to help only because its plan had the luckier search.
        checked = None
        while checked != (checked := _repairs(self.best)):
            self._look(self.all - checked, closely=True)
            plan = self.best.plan
            for target in checked:
                self.mend(self.all - checked | {target}, plan)
                self._look(self.all - checked | {target})

    def _look(self, closed: Loss, closely: bool = False) -> float:
        """Solve with these targets closed, if that is new and there is time. Return the cost."""
        if closed not in (self.finished if closely else self._tried) and self.run.remaining > 0:
            self._tried.add(closed)
            self.solve(closed, closely)
            self.run.report(self.sign * self.best.cost)
        return self.pool.cost(closed)

    @cached_property
    def _bundles(self) -> Bundles:
        return Bundles(self.problem, self.targets)

    def _may_improve(self) -> bool:
        return self.run.remaining > 0 and exceeds(self.best.cost, self.pool.cost(NO_LOSS))

    def _grow(self, repairs: Loss, width: int) -> None:
        """Add the bundle that gains most for each repair, again and again."""
        while (room := self.count - len(repairs)) and self._may_improve():
            closed = self.all - repairs
            cost = self._look(closed)
            to_sites = self._bundles.to_sites(closed, room)
            shortcuts = self._bundles.shortcuts(closed, room, self.pool.best(closed).plan)
            gains = {
                bundle: (cost - self._look(closed - bundle)) / len(bundle)
                for bundle in (*_promising(to_sites, width), *_promising(shortcuts, width))
            }
            if max(gains.values(), default=0) <= 0:
                return
            best_bundle = max(gains, key=gains.__getitem__)
            repairs |= best_bundle

    def _swap(self, width: int) -> None:
        """Take a few targets from the best repairs and grow them again, while that helps."""
        repairs = None
        while repairs != (repairs := _repairs(self.best)):
            plan, sizes = self.best.plan, range(MOST_SWAPPED + 1)
            self._exchange(repairs, plan, width)
            for dropped in (each for size in sizes for each in combinations(repairs, size)):
                if repairs != _repairs(self.best) or not self._may_improve():
                    break
                self.mend(self.all - repairs.difference(dropped), plan)
                self._grow(repairs.difference(dropped), width)

    def _exchange(self, repairs: Loss, plan: Plan, width: int) -> None:
        """Add a shortcut before a target is taken away, since it may be another way to a site."""
        if self._may_improve():
            for shortcut in _promising(self._bundles.shortcuts(self.all - repairs, 1, plan), width):
                closed = self.all - repairs - shortcut
                self._look(closed)
                for target in repairs:
                    self.mend(closed | {target}, self.pool.best(closed).plan)

    def _split(self, branch: Branch) -> list[Branch]:
        """Return the parts of a branch, or none if it seems to have no better plan."""
        chosen, banned, floor = branch
        if len(chosen) == self.count:
            banned = self.all - chosen
        # A known plan that beats the best repairs is enough to branch on, without a solve.
        if floor < self.best.cost and not exceeds(self.best.cost, self.pool.cost(banned)):
            self._look(banned)
            if not self.run.remaining:
                return [branch]
        floor = max(floor, self.floors.get(banned, floor))
        entry, best = self.pool.best(banned), self.best
        if not exceeds(best.cost, entry.cost):
            self.floor = min(self.floor, floor)
            return []
        # The best repairs come first, since a branch that bans one of them soon falls behind.
        driven = sorted(_repairs(entry) - chosen, key=_repairs(best).__contains__, reverse=True)
        parts = []
        for k, target in enumerate(driven[: self.count - len(chosen) + 1]):
            parts.append(Branch(chosen.union(driven[:k]), banned | {target}, floor))
            self.mend(banned | {target}, entry.plan)
        return parts

    def outcome(self) -> Outcome:
        """Return the best repairs, with what is proven of all the others."""
        best, before = self.best, self.pool.best(self.all)
        plan = replace(best.plan, repaired_roads=roads_of(self.targets, _repairs(best)))
        details = {
            "no_repair": self.sign * before.cost,
            "all_repaired": self.sign * self.pool.cost(NO_LOSS),
            "routes_before": routes_as_data(before.plan),
            "plans": len(self.pool.entries),
            "solves": self.solves,
        }
        floor = min([self.floor, *(branch.floor for branch in self.branches)])
        floor = max(floor, self.floors.get(NO_LOSS, floor))
        if floor >= best.cost - TOLERANCE / 10 * abs(best.cost):
            return Outcome(plan, proven=True, details=details)
        words = "The time ended before every choice of repairs was tried or ruled out."
        reason = Message(words, MORE_TIME) if self.branches else ""
        bound = self.sign * floor if math.isfinite(floor) else None
        return Outcome(plan, bound=bound, reason=reason, details=details)


def _repairs(entry: Entry) -> Loss:
    return frozenset(members(entry.uses))


def _promising(gains: Gains, width: int) -> list[Loss]:
    """Return the bundles that promise most for each repair, and those that do in all."""
    by_share = sorted(gains, key=lambda bundle: -gains[bundle] / len(bundle))
    return by_share[:width] + sorted(by_share, key=lambda bundle: -gains[bundle])[:width]
