"""The worst attack on a protection, and the proof that none is worse.

The *limit* is the cost of the worst attack so far. An attack is *covered* if the pool has a plan
within the limit that uses none of its targets. So an attack that is not covered must hit each such
plan, and the search branches on the targets of one. It solves an attack only if no mended plan
covers it, and that solve either covers it or raises the limit.

Most attacks are far below the limit. So a plan is mended for a whole group of targets at once, as
many as seem to fit within the limit, and then covers every attack on some of them.
"""

import math
import random
from collections.abc import Callable, Iterable, Iterator
from itertools import combinations
from typing import Any, Protocol

from vrpi.engine.games.pool import NO_LOSS, Loss, PlanPool, bits, members
from vrpi.engine.games.protections import Choice
from vrpi.engine.run import Run

ROUNDING = 1e-10  # relative; costs this close are equal
BOLDER, MORE_TIMID = 1.15, 0.8  # for the size of groups, after a success and after a failure
MOST_BOLDNESS = 1e3
SAMPLE = 20_000  # attacks, from which the covered share is estimated if there are more


class Router(Protocol):
    """The defender's last move. Both methods put what they find into the pool."""

    pool: PlanPool

    def mend(self, lost: Loss, plan: Any) -> None:
        """Change a plan, quickly, so that it does without these targets."""

    def solve(self, lost: Loss) -> object:
        """Plan again without these targets."""


class Attacker:
    """Attacks up to `size` of the targets from 0 to `targets` − 1."""

    def __init__(self, router: Router, run: Run, targets: int, size: int) -> None:
        self.router, self.pool, self.run = router, router.pool, run
        self.targets, self.size = targets, size
        self.has_budget: Callable[[], bool] = lambda: True  # a limit on the work, beside the time
        self.solved: dict[Loss, None] = {NO_LOSS: None}  # in order, so that ties fall alike
        self._mended: set[Loss] = set()  # the pieces whose harm has been measured
        self._harms: dict[int, float] = {}  # those of the single targets
        self._random = random.Random(run.seed)
        self._boldness = 1.0
        self._limit = self._cutoff = math.inf
        self._within, self._compared = 0, 0  # the bits of the plans within the limit, of so many

    def costs(self) -> dict[Loss, float]:
        """Return the cost of each attack that was solved. A later plan may lower it."""
        return {lost: self.pool.cost(lost) for lost in self.solved}

    def try_likely(self, choice: Choice, pieces: Iterable[Loss] = ()) -> bool:
        """Put attacks together from single targets and these pieces. Return whether one is worse.

        Each begins with the most harmful piece of some size, and grows greedily.
        """
        self._set_limit(choice.cost)
        singles = (frozenset([target]) for target in members(self.pool.best(NO_LOSS).uses))
        harms = {
            piece: self._harm(piece)
            for piece in (*pieces, *singles)
            if len(piece) <= self.size and choice.protected.isdisjoint(piece) and self._has_time
        }
        ranked = sorted(harms, key=harms.__getitem__, reverse=True)
        first_of_each_size = {len(piece): piece for piece in reversed(ranked)}.values()
        attacks = [self._grown(piece, ranked, harms) for piece in first_of_each_size]
        for lost in sorted([*attacks, *ranked[:1]], key=self.pool.cost, reverse=True):
            self._settle(lost)
        return exceeds(self._limit, choice.cost)

    def cover(self, choice: Choice, cutoff: float = math.inf) -> float | None:
        """Return a limit within which every attack on a protection is covered.

        It is the choice's cost, unless a worse attack is found. It is `None` if the time ends
        first, or if an attack costs as much as the `cutoff`.
        """
        self._set_limit(choice.cost)
        self._cutoff = cutoff
        exposed = ((1 << self.targets) - 1) & ~bits(choice.protected)
        is_complete = self._cover(NO_LOSS, exposed)
        self._cutoff = math.inf
        return self._limit if is_complete else None

    def cover_at_random(self, choice: Choice) -> None:
        """Cover attacks here and there until the time ends, where there are too many for all."""
        self._set_limit(choice.cost)
        exposed = sorted(set(range(self.targets)) - choice.protected)
        while True:
            lost = frozenset(self._random.sample(exposed, max(0, min(self.size, len(exposed)) - 1)))
            if not self._cover(lost, bits(exposed) & ~bits(lost)):
                return

    def covered_share(self, choice: Choice) -> float:
        """Return the share of the full attacks on a protection that are covered at its cost."""
        self._set_limit(choice.cost)
        exposed = sorted(set(range(self.targets)) - choice.protected)
        size, draw = min(self.size, len(exposed)), random.Random(0)
        if math.comb(len(exposed), size) <= SAMPLE:
            found = [bool(self._covering(lost)) for lost in combinations(exposed, size)]
            return sum(found) / len(found)
        drawn = sum(bool(self._covering(draw.sample(exposed, size))) for _ in range(SAMPLE))
        return drawn / (SAMPLE + 1)  # a sample cannot show that all are covered

    @property
    def _has_time(self) -> bool:
        return self.run.remaining > 0 and self.has_budget()

    def _cover(self, lost: Loss, exposed: int) -> bool:
        """Cover the attacks that add some exposed targets to a loss. Return whether all were."""
        if not self._settle(lost):
            return False
        if len(lost) == self.size:
            return True
        if len(lost) == self.size - 1:
            return self._cover_last_target(lost, exposed)
        candidates = members(self.pool.best(lost).uses & exposed)
        for target in sorted(candidates, key=self._harm_of, reverse=True):
            exposed ^= 1 << target  # the later branches leave it out, since this one has it
            if not self._cover(lost | {target}, exposed):
                return False
        return True

    def _cover_last_target(self, lost: Loss, exposed: int) -> bool:
        while exposed := self.pool.used_by_all(self._covering(lost), exposed):
            base = self.pool.best(lost)
            group = list(self._group(exposed, self._limit - base.cost))
            while len(group) > 1 and self._has_time:
                self.router.mend(lost.union(group), base.plan)
                if self._covering([*lost, *group]):
                    self._boldness = min(BOLDER * self._boldness, MOST_BOLDNESS)
                    break
                self._boldness = max(MORE_TIMID * self._boldness, 1 / MOST_BOLDNESS)
                del group[len(group) // 2 :]
            if not self._settle(lost | {group[0]}):
                return False
            exposed ^= 1 << group[0]
        return True

    def _group(self, exposed: int, slack: float) -> Iterator[int]:
        """Draw one target, and more while their harms, each alone, add up to about the slack."""
        first, *others = self._random.sample(list(members(exposed)), exposed.bit_count())
        yield first
        room = self._boldness * slack - self._harms.get(first, 0.0)
        for target in others:
            if (harm := self._harms.get(target, 0.0)) <= room:
                room -= harm
                yield target

    def _settle(self, lost: Loss) -> bool:
        """Cover one attack, if need be by raising the limit. Return whether the search goes on."""
        if not self._has_time:
            return False
        self.run.report()
        for target in sorted(lost, key=self._harm_of):
            if not self._covering(lost):
                self.router.mend(lost, self.pool.best(lost - {target}).plan)
        if self._covering(lost):
            return True
        if lost not in self.solved:
            self.router.solve(lost)
            if not self._has_time:  # a solve that was cut short overstates the harm
                return False
        if not self._covering(lost):
            self.solved[lost] = None
            self._set_limit(self.pool.cost(lost))
        return self._limit < self._cutoff

    def _grown(self, lost: Loss, ranked: list[Loss], harms: dict[Loss, float]) -> Loss:
        """Add the piece that raises the mended cost most, for as long as one fits."""
        while len(lost) < self.size:
            base, best, best_rise = self.pool.best(lost), lost, 0.0
            for piece in ranked:
                # A piece seldom adds more than it does alone. Those that do are left to `cover`.
                if harms[piece] <= best_rise or not self._has_time:
                    break
                if len(lost) < len(larger := lost | piece) <= self.size:
                    if base.uses & bits(piece) and larger not in self.solved:
                        self.router.mend(larger, base.plan)
                    if (rise := self.pool.cost(larger) - base.cost) > best_rise:
                        best, best_rise = larger, rise
            if best == lost:
                break
            lost = best
        return lost

    def _harm(self, piece: Loss) -> float:
        """Return by how much a loss raises the cost, at most."""
        base = self.pool.best(NO_LOSS)
        if piece not in self._mended:
            self._mended.add(piece)
            self.router.mend(piece, base.plan)
        harm = self.pool.cost(piece) - base.cost
        if len(piece) == 1:
            self._harms[min(piece)] = harm
        return harm

    def _harm_of(self, target: int) -> float:
        return self._harms.get(target, 0.0)

    def _set_limit(self, limit: float) -> None:
        self._limit, self._within, self._compared = limit, 0, 0

    def _covering(self, lost: Iterable[int]) -> int:
        """Return the bits of the plans that cover a loss."""
        entries = self.pool.entries
        for place in range(self._compared, len(entries)):
            if not exceeds(entries[place].cost, self._limit):
                self._within |= 1 << place
        self._compared = len(entries)
        return self.pool.spared(self._within, lost)


def exceeds(cost: float, limit: float) -> bool:
    """Return whether a cost is above a limit by more than rounding explains."""
    return cost > limit and not math.isclose(cost, limit, rel_tol=ROUNDING)
