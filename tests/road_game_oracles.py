"""Small games on roads, and their values by trying every protection and every attack."""

import warnings
from dataclasses import replace
from functools import cache
from itertools import chain, combinations

import numpy as np
from oracles import best_selective
from relief_oracles import brute_force, small_case, small_day
from road_oracles import all_paths, awkward_roads, best_road_delivery

import vrpi

KINDS = ("selective", "fulfillment", "relief", "working day")
EXACT = {"selective": "milp", "fulfillment": "exact", "relief": "exact", "working day": "exact"}


def small_routing(seed, kind):
    if kind == "selective":
        network = awkward_roads(seed, customers=4, risky=False)
        limit = 30 if seed % 3 == 0 else None
        return vrpi.SelectiveRouting(network.replace(max_duration=limit), 2 + seed % 7)
    if kind == "fulfillment":
        return vrpi.Fulfillment(awkward_roads(seed, customers=2), cost_weight=0.02)
    if kind == "relief":
        return small_case(seed, sites=2, timed=seed % 2 == 0, cost_weight=0.02)
    return small_day(seed, vehicles=1, barred=True, cost_weight=0.02)


def small_game(seed, kind):
    """Return a game whose targets are the stretches, the single roads, or some groups of roads."""
    rng = np.random.default_rng(seed)
    with warnings.catch_warnings(action="ignore"):  # of fields that happen to change nothing
        problem = small_routing(seed, kind)
    roads = rng.permutation(np.flatnonzero(~problem.network.roads.closed)).tolist()
    groups = [roads[:2], *roads[3:]] if roads else []
    targets = vrpi.RoadGame(problem, 0, 0, [None, roads, groups][rng.integers(3)]).targets
    attack = rng.integers(min(1, len(targets)), min(3, len(targets)) + 1)
    return vrpi.RoadGame(problem, attack, rng.integers(min(3, len(targets) - attack) + 1), targets)


def best_routing(problem, closed):
    """Return the optimum of a small problem without some roads."""
    network = problem.network
    roads = network.roads.replace(
        risk=np.where(np.isin(range(len(network.roads)), closed), 1, network.roads.risk)
    )
    if isinstance(problem, vrpi.SelectiveRouting):
        return _best_selective_on(problem, roads)
    with warnings.catch_warnings(action="ignore"):
        problem = replace(problem, network=network.replace(roads=roads))
    if isinstance(problem, vrpi.Fulfillment):
        return best_road_delivery(problem)
    return brute_force(problem)[0]


def _best_selective_on(problem, roads):
    network, at = problem.network, problem.network.junctions
    cost = [[min(all_paths(roads, i, j), default=[np.inf])[0] for j in at] for i in at]
    matrix = vrpi.Network(None, network.demand, network.capacity, network.vehicles, cost=cost)
    return best_selective(
        replace(problem, network=matrix.replace(max_duration=network.max_duration))
    )


def values_of_protections(game):
    """Return the objective after the worst attack, for each set of protected roads."""
    worst = min if game.maximize else max

    @cache
    def after(attack):
        return best_routing(game.problem, list(chain(*attack)))

    return {
        tuple(sorted(chain(*protected))): worst(
            map(after, combinations([t for t in game.targets if t not in protected], game.attack))
        )
        for size in range(game.protect + 1)
        for protected in combinations(game.targets, size)
    }
