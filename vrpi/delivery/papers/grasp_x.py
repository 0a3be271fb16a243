"""Xu's heuristic: grow a pool of promising routes, then let the MILP choose among them."""

import math
from collections import defaultdict, deque
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from vrpi.delivery.outliers import without_outliers
from vrpi.delivery.papers.milp import MAX_COLUMNS, milp
from vrpi.delivery.problem import Shipping
from vrpi.engine.run import Outcome, Run
from vrpi.model.errors import InputError
from vrpi.model.messages import joined
from vrpi.model.reach import passage, safest_paths
from vrpi.model.validation import flag, integer, probability

Stops = tuple[int, ...]  # a route without its depot ends
Rules = list[np.ndarray]  # each ranks the arcs, the least first: by cost, or by risk


class Growth(NamedTuple):
    """How a route grows, and when it stops."""

    problem: Shipping
    chances: np.ndarray
    threshold: float
    split_last: bool
    allow_full: bool
    # A route that begins with one of these safest paths only passes the customers before its end.
    detour_paths: frozenset[Stops]

    def extensions(self, stops: Stops, rules: Rules) -> list[Stops]:
        """Add the best unvisited node under each rule: the nearest, or the safest (lines 4-7)."""
        free = np.setdiff1d(np.flatnonzero(self.chances[stops[-1]]), [0, *stops])
        if not len(free):
            return []
        return [(*stops, int(free[rule[stops[-1], free].argmin()])) for rule in rules]

    def fits(self, stops: Stops) -> bool:
        """Return whether the route is safe enough, and has room for its demands (line 8)."""
        passed = 0  # the customers at the route's beginning that get nothing
        while stops[: passed + 2] in self.detour_paths and passed + 1 < len(stops):
            passed += 1
        served = stops[passed:-1] if self.split_last else stops[passed:]
        load, capacity = self.problem.target[list(served)].sum(), self.problem.network.capacity
        has_room = load <= capacity if self.allow_full else load < capacity
        return bool(has_room and self.survival(stops) > self.threshold)

    def survival(self, stops: Stops) -> float:
        return float(self.chances[(0, *stops[:-1]), stops].prod())

    def cost(self, stops: Stops) -> float:
        """Return the cost, summed so that rounding does not tell a route from its reverse."""
        return math.fsum(self.problem.network.cost[(0, *stops), (*stops, 0)])


@without_outliers
def grasp_x(
    problem: Shipping,
    run: Run,
    threshold: float | None = None,
    literal: bool = False,
    solver: Any = "highs",
    starts: int | None = None,
    split_last: bool | None = None,
    allow_full: bool | None = None,
    count_detours: bool | None = None,
) -> Outcome:
    """Run Algorithm 2 for a `Delivery` or Algorithm 3 for a `Fulfillment`, then the MILP.

    Parameters
    ----------
    threshold
        The thesis's γ or ε: a route grows only while its chance to arrive stays above this. The
        thesis gives no value. Ours is the mean chance of passing an arc, raised to the number of
        customers.
    literal
        Run the thesis's algorithm, and the printed MILP with each route listed once. Where text
        and pseudo-code differ it follows the text, which comes nearer to the thesis's figures. Its
        pool often holds no plan for a `Delivery`. In our variant every customer starts a route,
        the last stop may be a split delivery, and several vehicles may drive one route.
    starts
        How many customers start a route in Algorithm 2, the safest first. It is the number of
        vehicles if `literal`, and else all.
    split_last
        Whether a route with any room left may grow, although its new stop's demand does not fit.
        The text on Algorithm 3 says yes, and its pseudo-code says no, as does all of section 5.2
        on Algorithm 2. The default is yes, except for a `Delivery` with `literal`.
    allow_full
        Whether a route's demands may total exactly the capacity. The text on Algorithm 2 says yes,
        and the pseudo-code says no. The default is no, except for a `Delivery` with `literal`.
    count_detours
        Whether the customers that a safest path passes on its way count toward the load, in
        Algorithm 3. The pseudo-code says yes; the text exempts detour points. The default is yes,
        except with `literal`.
    """
    network, chances = problem.network, passage(problem.network)
    if threshold is None:
        mean_survival = chances.sum() / max(1, np.count_nonzero(chances))
        threshold = mean_survival**network.customers * 0.999  # a route must be strictly above it
    threshold, literal = probability("threshold", threshold), flag("literal", literal)
    # The text on Algorithm 2, in section 5.2, has other defaults than the rest.
    literal_delivery = literal and not problem.maximize
    split_last = not literal_delivery if split_last is None else flag("split_last", split_last)
    allow_full = literal_delivery if allow_full is None else flag("allow_full", allow_full)
    detour_paths: frozenset[Stops] = frozenset()
    if problem.maximize:
        if starts is not None:
            raise InputError("starts is for a Delivery. Algorithm 3 starts from every customer.")
        first, rules = _safest_paths(chances), [-chances]
        if count_detours is None:
            count_detours = not literal
        if not flag("count_detours", count_detours):
            detour_paths = frozenset(first)
    else:
        if count_detours is not None:
            raise InputError("count_detours is for a Fulfillment. Algorithm 2 starts from no path.")
        if starts is not None:
            starts = integer("starts", starts, low=1, high=network.customers)
        elif literal:
            starts = network.vehicles
        safest_first = np.argsort(-chances[0], kind="stable")
        first = [(int(i),) for i in safest_first if chances[0, i]]
        first = first[:starts]
        rules = [network.cost, -chances]

    grow = _printed_routes if literal else _our_routes
    pool, columns, remark = dict.fromkeys(first), 0, ""
    growth = Growth(problem, chances, threshold, split_last, allow_full, detour_paths)
    copies = 1 if problem.split or literal else network.vehicles or network.customers
    for stops in grow(growth, first, rules):
        if run.remaining <= 0 or columns >= MAX_COLUMNS / 2:
            remark = "The pool was cut short by its size or by the time. A higher threshold helps."
            break
        if stops not in pool:
            pool[stops] = None
            columns += (len(stops) + 1) * min(copies, len(stops))
    routes = [(0, *stops, 0) for stops in pool if not network.closed[stops[-1], 0]]
    outcome = milp(problem, run, routes, solver, literal=literal)
    return replace(outcome, reason=joined(" ", [outcome.reason, remark]))


def _printed_routes(growth: Growth, first: list[Stops], rules: Rules) -> Iterator[Stops]:
    """Yield the routes that Algorithm 2 or 3 moves from U to Ω, the oldest in U first."""
    waiting = first
    while waiting:
        yield from waiting
        longer = dict.fromkeys(new for stops in waiting for new in growth.extensions(stops, rules))
        waiting = [stops for stops in longer if growth.fits(stops)]
        if not growth.problem.maximize:
            waiting = _undominated(growth, waiting)


def _undominated(growth: Growth, routes: list[Stops]) -> list[Stops]:
    """Keep the routes that are cheaper or safer than each other over their customers (line 15)."""
    scores = {stops: (growth.cost(stops), growth.survival(stops)) for stops in routes}
    rivals = defaultdict(set)
    for stops, score in scores.items():
        rivals[frozenset(stops)].add(score)
    return [
        stops
        for stops, (cost, survival) in scores.items()
        if all(cost < c or survival > s for c, s in rivals[frozenset(stops)] - {(cost, survival)})
    ]


def _our_routes(growth: Growth, first: list[Stops], rules: Rules) -> Iterator[Stops]:
    """Yield longer routes, unless an earlier one over the same customers is cheaper and safer."""
    # The routes that keep to one rule grow first, so that a full pool still has long ones.
    waiting = deque((stops, [rule]) for rule in rules for stops in first)
    if len(rules) > 1:
        waiting.extend((stops, rules) for stops in first)
    rivals: dict[frozenset[int], list[tuple[float, float]]] = defaultdict(list)
    while waiting:
        stops, its_rules = waiting.popleft()
        for longer in dict.fromkeys(growth.extensions(stops, its_rules)):
            if not growth.fits(longer):
                continue
            if not growth.problem.maximize:
                cost, survival = growth.cost(longer), growth.survival(longer)
                if any(c < cost and s > survival for c, s in rivals[frozenset(longer)]):
                    continue
                rivals[frozenset(longer)].append((cost, survival))
            yield longer
            if len(its_rules) == 1:
                waiting.appendleft((longer, its_rules))
            else:
                waiting.append((longer, its_rules))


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
