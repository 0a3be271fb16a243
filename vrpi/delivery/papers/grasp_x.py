"""Xu's heuristic: grow a pool of promising routes, then let the MILP choose among them."""

from collections import deque
from dataclasses import replace
from typing import Any

import numpy as np

from vrpi.delivery.outliers import without_outliers
from vrpi.delivery.papers.milp import MAX_COLUMNS, milp
from vrpi.delivery.problem import Shipping
from vrpi.engine.run import Outcome, Run
from vrpi.model.network import Network
from vrpi.model.plan import Route
from vrpi.model.reach import passage, safest_paths
from vrpi.model.validation import flag, probability

Stops = tuple[int, ...]  # a route without its depot ends


@without_outliers
def grasp_x(
    problem: Shipping,
    run: Run,
    threshold: float | None = None,
    literal: bool = False,
    solver: Any = "highs",
) -> Outcome:
    """Run Algorithm 2 for a `Delivery` or Algorithm 3 for a `Fulfillment`, then the MILP.

    Parameters
    ----------
    threshold
        The thesis's γ or ε: a route grows only while its survival stays above this. By default
        it is the mean survival of an arc, raised to the number of customers.
    literal
        Follow the narrowest reading: Algorithm 2 starts from the K safest customers only, and
        the demand of a route's last stop must fit too. That pool often holds no plan. By default
        every customer starts a route, and the last stop may be a split delivery.
    """
    network, chances = problem.network, passage(problem.network)
    if threshold is None:
        threshold = (chances.sum() / max(1, np.count_nonzero(chances))) ** network.customers * 0.999
    threshold, literal = probability("threshold", threshold), flag("literal", literal)
    if problem.maximize:
        starts, rules = _safest_paths(chances), [-chances]
    else:
        starts = [(int(i),) for i in np.argsort(-chances[0], kind="stable") if chances[0, i]]
        starts, rules = starts[: network.vehicles] if literal else starts, [network.cost, -chances]

    # The routes that keep to one rule grow first, so that a full pool still has long ones.
    waiting = deque((stops, [rule]) for rule in rules for stops in starts)
    waiting.extend((stops, rules) for stops in starts * (len(rules) > 1))
    pool, columns = dict.fromkeys(starts), 0
    copies = 1 if problem.split else network.vehicles or network.customers
    rivals: dict[frozenset[int], list[tuple[float, float]]] = {}
    while waiting and run.remaining > 0 and columns < MAX_COLUMNS / 2:
        stops, own = waiting.popleft()
        for longer in dict.fromkeys(_extensions(stops, own, chances)):
            route = Route((0, *longer, 0))
            survival = route.survival(network)[-1]
            carried = problem.target[list(longer if literal else stops)].sum()
            fits = carried < network.capacity and survival > threshold
            if fits and (problem.maximize or _undominated(route, survival, network, rivals)):
                columns += (longer not in pool) * (len(longer) + 1) * min(copies, len(longer))
                pool[longer] = None
                (waiting.appendleft if len(own) == 1 else waiting.append)((longer, own))
    routes = [(0, *stops, 0) for stops in pool if not network.closed[stops[-1], 0]]
    return replace(milp(problem, run, routes, solver), bound=None)


def _safest_paths(chances: np.ndarray) -> list[Stops]:
    """Return the most reliable path to each customer that has one (Algorithm 3, lines 2-5)."""
    best, before = safest_paths(chances)
    paths = []
    for customer in np.flatnonzero(best)[1:]:
        path = [int(customer)]
        while before[path[0]]:
            path.insert(0, before[path[0]])
        paths.append(tuple(path))
    return paths


def _extensions(stops: Stops, rules: list[np.ndarray], chances: np.ndarray) -> list[Stops]:
    """Extend a route by the best unvisited node under each rule: the nearest, or the safest."""
    free = np.setdiff1d(np.flatnonzero(chances[stops[-1]]), [0, *stops])
    if not len(free):
        return []
    return [(*stops, int(free[rule[stops[-1], free].argmin()])) for rule in rules]


def _undominated(
    route: Route,
    survival: float,
    network: Network,
    rivals: dict[frozenset[int], list[tuple[float, float]]],
) -> bool:
    """Keep a route unless one over the same customers is both cheaper and safer (line 15)."""
    cost, others = route.cost(network), rivals.setdefault(frozenset(route.nodes), [])
    if any(price < cost and chance > survival for price, chance in others):
        return False
    others.append((cost, survival))
    return True
