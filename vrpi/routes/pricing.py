"""Find the routes that gain most at given prices of the nodes, as column generation needs them.

All paths grow one stop at a time, as in `listing.py`. While they are few, every route is seen. Once
they are many, only the most promising ones grow on: a beam search.
"""

import numpy as np

from vrpi.engine.run import Run
from vrpi.model.plan import Route
from vrpi.model.validation import Floats
from vrpi.routes.arcs import all_arcs, likely_arcs
from vrpi.routes.listing import Lister, Paths
from vrpi.routes.pool import RoutePool, ends_of
from vrpi.routes.rules import Rules

BEST = 50  # routes that are returned, for each kind of vehicle
FEW_NODES = 12  # on roads, up to which every efficient leg is tried
EVERY_BRANCH = 400_000  # arcs tried in one step, up to which no path is dropped
BEAM_BRANCHES = 50_000  # the same once paths are dropped
LOAD_CLASSES = 8  # a path competes with those that end at its node and are about as full
PATIENCE = 3  # steps of the beam without a better route at any node, after which it ends
ROUNDING = 1e-9  # a gain below this share of the earnings is none


def best_at_prices(rules: Rules, prices: Floats, run: Run) -> RoutePool:
    """Return the routes with the highest gains above zero, the best first."""
    network = rules.network
    is_small = not network._chooses_paths or network.size <= FEW_NODES
    arcs = all_arcs(network, run) if is_small else None
    exhaustive = arcs is not None and rules.has_exact_gains and not rules.repeats_waypoints
    if arcs is None:
        arcs = likely_arcs(network, run)
    found: list[tuple[float, Route]] = []
    for kind in rules.kinds:
        best, saw_all = _best_of_kind(Lister(rules, arcs, kind, False), prices, run)
        found, exhaustive = found + best, exhaustive and saw_all
    found.sort(key=lambda entry: -entry[0])
    return RoutePool(tuple(route for _, route in found), ends_of(network), exhaustive=exhaustive)


def _best_of_kind(
    lister: Lister, prices: Floats, run: Run
) -> tuple[list[tuple[float, Route]], bool]:
    """Return the best routes with their gains, and whether every route was seen."""
    paths, saw_all, idle_steps = lister.start(), True, 0
    best_by_last_stop = np.full(len(prices), -np.inf)
    candidates: list[tuple[float, Paths]] = []
    while len(paths.nodes) and (saw_all or idle_steps < PATIENCE):
        if run.remaining <= 0:
            saw_all = False
            break
        saw_all &= bool(lister.branches(paths).sum() <= EVERY_BRANCH)
        if not saw_all:
            paths = paths.take(_most_promising(lister, prices, paths))
        whole = lister.completed(paths)
        gains = _gains(lister, prices, whole)
        for row in np.argsort(-gains, kind="stable")[:BEST]:
            if gains[row] > ROUNDING * abs(gains[row] + _costs(lister, whole.take(row))):
                candidates.append((float(gains[row]), whole.take(row[None])))
        before = best_by_last_stop.copy()
        np.maximum.at(best_by_last_stop, whole.nodes[:, -1], gains)
        idle_steps = 0 if (best_by_last_stop > before).any() else idle_steps + 1
        paths = lister.longer(paths)
    candidates.sort(key=lambda entry: -entry[0])
    return [(gain, lister.routes(whole)[0]) for gain, whole in candidates[:BEST]], saw_all


def _costs(lister: Lister, paths: Paths) -> Floats:
    """Return what the objective loses by these paths."""
    rules, vehicle = lister.rules, lister.vehicle
    paid = vehicle.cost_rate * paths.cost + vehicle.loss_cost * (1 - paths.passage)
    return rules.cost_weight * (paid + vehicle.fixed_cost + rules.trip_cost)


def _gains(lister: Lister, prices: Floats, paths: Paths) -> Floats:
    earnings = lister.rules.earnings(prices, lister.kind, paths.nodes, paths.survival)
    return earnings - _costs(lister, paths)


def _most_promising(lister: Lister, prices: Floats, paths: Paths) -> np.ndarray:
    """Return the rows of the paths that may grow on.

    A full vehicle has gained much and can gain no more, so gains are compared only among paths
    that are about as full, and that end at one node. The best of each such class go first.
    """
    rules, network = lister.rules, lister.rules.network
    wanted = network.demand[paths.nodes]
    if rules.makes_up_losses:
        wanted = wanted / np.maximum(paths.survival, 1e-300)
    fullness = np.maximum(
        wanted.sum(axis=1) / (lister.vehicle.capacity or 1.0),
        paths.time / (lister.vehicle._duration_limit or 1.0),
    )
    classes = paths.nodes[:, -1] * (LOAD_CLASSES + 1) + np.minimum(fullness, 1) * LOAD_CLASSES // 1
    gains = _gains(lister, prices, paths)
    order = np.lexsort((-gains, classes))
    # Of the paths through the same stops to the same end, the best is enough.
    marks = np.random.default_rng(0).integers(0, 2**55, (2, network.size))
    stops = marks[0, paths.nodes].sum(axis=1) + marks[1, paths.nodes[:, -1]]
    order = order[np.sort(np.unique(stops[order], return_index=True)[1])]
    rank = np.arange(len(order)) - np.searchsorted(classes[order], classes[order])
    order = order[np.lexsort((-gains[order], rank))]
    return order[: max(1, np.searchsorted(lister.branches(paths)[order].cumsum(), BEAM_BRANCHES))]
