"""The engine alone, on made-up plans that are only a cost and a set of targets."""

from itertools import combinations

import numpy as np
from hypothesis import given, settings
from oracles import seeds

from vrpi.engine.games.attacks import Attacker
from vrpi.engine.games.pool import NO_LOSS, PlanPool
from vrpi.engine.games.protections import best_protection, worst_attack
from vrpi.engine.run import Run

TARGETS = 9


class Catalog:
    """A router that looks plans up. Its mending is poor: it takes any plan that is spared."""

    def __init__(self, seed):
        self.rng, self.pool = np.random.default_rng(seed), PlanPool()
        uses = [np.flatnonzero(self.rng.random(TARGETS) < 0.35).tolist() for _ in range(40)]
        self.plans = [(int(self.rng.integers(20)) - 3 * len(used), used) for used in uses]
        self.plans.append((30, []))
        self.pool.add(30, [], None)

    def spared(self, lost):
        return [plan for plan in self.plans if set(lost).isdisjoint(plan[1])]

    def mend(self, lost, plan):
        spared = self.spared(lost)
        self.pool.add(*spared[self.rng.integers(len(spared))], None)

    def solve(self, lost):
        self.pool.add(*min(self.spared(lost)), None)


@settings(max_examples=100)
@given(seeds)
def test_the_attacker_finds_the_worst_attack_of_full_enumeration(seed):
    router, size = Catalog(seed), 1 + seed % 4
    protected = frozenset(range(seed % 3))
    router.solve(NO_LOSS)
    attacker = Attacker(router, Run(seed=seed), TARGETS, size)
    if seed % 2:
        attacker.try_likely(worst_attack(attacker.costs(), protected))
    limit = attacker.cover(worst_attack(attacker.costs(), protected))
    attacks = list(combinations(range(len(protected), TARGETS), size))
    assert limit == max(min(router.spared(lost))[0] for lost in attacks)
    assert limit == max(router.pool.cost(frozenset(lost)) for lost in attacks)
    assert attacker.covered_share(worst_attack(attacker.costs(), protected)) == 1


def test_the_covered_share_counts_the_attacks_that_miss_a_good_plan():
    router = Catalog(0)
    router.pool.add(-99, [0, 1], None)
    attacker = Attacker(router, Run(), TARGETS, 2)
    assert attacker.covered_share(worst_attack(attacker.costs(), NO_LOSS)) == 21 / 36
    assert attacker.covered_share(worst_attack(attacker.costs(), frozenset([0]))) == 21 / 28


@settings(max_examples=200)
@given(seeds)
def test_the_best_protection_is_that_of_full_enumeration(seed):
    rng, budget = np.random.default_rng(seed), seed % 5
    attacks = (frozenset(rng.integers(TARGETS, size=3).tolist()) for _ in range(15))
    costs = {lost: rng.integers(10) for lost in attacks} | {NO_LOSS: 2}
    best = best_protection(costs, budget)
    every = map(frozenset, combinations(range(TARGETS), budget))
    assert len(best.protected) <= budget
    assert best.cost == min(worst_attack(costs, protected).cost for protected in every)
    assert best.cost == worst_attack(costs, best.protected).cost == costs[best.attacked]
