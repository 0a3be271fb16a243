"""Enumerate the multisets of customer *sets* that could be the routes of a better plan.

Hall's condition is necessary: for every subset S of customers, enough routes must touch S to
carry its least load. The linear program over these conditions gives a lower bound, and its
prices give each set a reduced cost. Only multisets whose reduced costs fit in the gap to the
best plan are listed, and each of them goes to the search over visiting orders.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import linprog

from vrpi.delivery.exact.orders import Incumbent, Tree, cutoff, plant
from vrpi.delivery.exact.tables import Tables
from vrpi.kernels.compiler import Array, Record, layout, record, step

CUTS_A_ROUND = 40
LP_INFEASIBLE = 2  # a status of `linprog`
LEVEL = layout(
    cost=np.float64,
    bound=np.float64,  # on the cost of any multiset that extends this one
    focus=np.int64,  # the next set must touch these customers
    cursor=np.int64,  # the next set to try
)
SWEEP = layout(
    depth=np.int64,  # -1 once the sweep is over
    fleet=np.int64,
    low=np.float64,  # this sweep lists the multisets that cost more than `low` ...
    high=np.float64,  # ... and at most `high`
    root=np.float64,
    unmet=np.float64,  # the demand that a better plan might leave unmet
)


class Covers(NamedTuple):
    """A depth-first enumeration that can pause. The sets are in order of reduced cost."""

    sweep: Record
    sets: Array
    costs: Array
    reduced: Array
    cuts: Array  # the subsets whose conditions have a price
    prices: Array
    missing: Array  # (depth, subsets): the routes that a subset still lacks
    levels: Array
    chosen: Array
    banned_at: Array  # the depth at which a set was ruled out, or -1


def new_covers(tables: Tables, fleet: int, unmet: float, budget: float) -> Covers:
    """Price the sets that cost less than `budget`. Far dearer ones would spoil the LP's scale.

    `sweep.root` bounds the cost of a plan within that budget, and is infinite if there is none.
    """
    n = len(tables.demand)
    subsets = np.arange(1 << n)
    members = subsets[:, None] >> np.arange(n) & 1
    best = np.maximum(tables.reach[-1, n], 1e-30)  # the best survival of each customer
    # Two lower bounds on the load for each subset. The first allows for the losses, and leaves the
    # unmet demand where it saves the most load. The second ignores the losses.
    loads = np.maximum(
        members @ (tables.demand / best) - unmet * (members / best).max(axis=1),
        members @ tables.demand - unmet,
    )
    # Routes are whole, so round up, after a margin that keeps rounding error from adding one.
    needed = np.ceil(np.clip(loads * (1 - 1e-9) - 1e-9, 0, fleet + 1)).astype(np.int16)
    sets = subsets[1:][tables.through[1:, n] < budget]
    costs = tables.through[sets, n]
    root, cuts, prices, reduced = _price(sets, costs, needed, fleet)
    order = np.argsort(reduced, kind="stable")
    missing = np.zeros((fleet + 1, 1 << n), np.int16)
    missing[0] = needed
    return Covers(
        sweep=record(SWEEP, depth=-1, fleet=fleet, high=-1, root=root, unmet=unmet),
        sets=sets[order],
        costs=costs[order],
        reduced=reduced[order],
        cuts=cuts,
        prices=prices,
        missing=missing,
        levels=np.zeros(fleet + 1, LEVEL),
        chosen=np.zeros(fleet + 1, np.int64),
        banned_at=np.full(len(sets), -1),
    )


def _price(
    sets: Array, costs: Array, needed: Array, fleet: int
) -> tuple[float, Array, Array, Array]:
    """Solve the covering LP, adding Hall's conditions as they are violated.

    Return its bound, the subsets that have a price, those prices, and the sets' reduced costs.
    """
    subsets = np.arange(len(needed))
    cuts, used = np.zeros(0, np.int64), np.zeros(len(sets))
    prices, fleet_price = np.zeros(0), 0.0
    scale = costs.max(initial=0.0) or 1.0
    while True:
        support = used > 1e-9
        lack = needed - (subsets[:, None] & sets[support] != 0) @ used[support]
        lack[cuts] = 0
        worst = np.argsort(-lack / (1 + np.bitwise_count(subsets)), kind="stable")[:CUTS_A_ROUND]
        if lack[worst[0]] < 1e-6:
            break
        cuts = np.concatenate([cuts, worst[lack[worst] >= 1e-6]])
        rows = np.vstack([-(cuts[:, None] & sets != 0).astype(float), np.ones(len(sets))])
        found = linprog(costs / scale, rows, np.append(-needed[cuts], fleet)) if len(sets) else None
        if found is None or found.status == LP_INFEASIBLE:
            return np.inf, cuts, np.zeros(len(cuts)), costs
        duals = np.maximum(-found.ineqlin.marginals, 0) * scale
        used, prices, fleet_price = found.x, duals[:-1], duals[-1]
    cuts, prices = cuts[prices > 0], prices[prices > 0]
    reduced = costs - prices @ (cuts[:, None] & sets != 0)
    fleet_price = max(0.0, -reduced.min(initial=0.0))  # keeps the bound valid after any rounding
    return prices @ needed[cuts] - fleet_price * fleet, cuts, prices, reduced + fleet_price


def begin_sweep(covers: Covers, high: float) -> None:
    """List next the multisets that cost more than those listed so far, and at most `high`."""
    sweep = covers.sweep
    sweep.low, sweep.high, sweep.depth = sweep.high, high, 0
    covers.levels[0] = (0.0, sweep.root, _uncovered_subset(covers.missing[0]), 0)


@step
def _uncovered_subset(missing: Array) -> int:
    """Return a small subset that lacks a route, or all customers if there is none."""
    for subset in range(1, len(missing)):
        if missing[subset] > 0:
            return subset
    return len(missing) - 1


@step
def extend(covers: Covers, tables: Tables, tree: Tree, incumbent: Incumbent) -> None:
    """Try the next set at this depth, or step back. A multiset that passes is planted in `tree`."""
    sweep, goal = covers.sweep, incumbent.goal
    depth, level = sweep.depth, covers.levels[sweep.depth]
    limit = min(sweep.high, cutoff(goal) / goal.weight) * (1 + 1e-12)
    if level.cursor > 0:  # every multiset with the last set tried is done: later ones go without
        covers.banned_at[level.cursor - 1] = depth
    for t in range(level.cursor, len(covers.sets)):
        # The sets are in order of reduced cost, so after one that is too dear, all are.
        if depth >= sweep.fleet or level.bound + covers.reduced[t] > limit:
            break
        if covers.banned_at[t] >= 0 or not covers.sets[t] & level.focus:
            continue
        bound = level.bound + covers.reduced[t] + _surplus_price(covers, depth, covers.sets[t])
        cost = level.cost + covers.costs[t]
        lacking = _add(covers, depth, covers.sets[t]) if max(bound, cost) <= limit else -1
        if not 0 <= lacking < sweep.fleet - depth:  # too dear, or too few vehicles are left
            covers.banned_at[t] = depth
            continue
        level.cursor, sweep.depth, covers.chosen[depth] = t + 1, depth + 1, covers.sets[t]
        child = covers.levels[depth + 1]
        child.cost, child.bound, child.cursor = cost, bound, 0
        child.focus = _uncovered_subset(covers.missing[depth + 1])
        if lacking == 0 and cost > sweep.low and _may_fit(covers, tables):
            plant(tree, covers.chosen, depth + 1, True)
        return
    # No set is left at this depth. Lift the bans that were made here, and step back.
    for t in range(len(covers.sets)):
        if level.bound + covers.reduced[t] > sweep.high * (1 + 1e-12):
            break
        if covers.banned_at[t] == depth:
            covers.banned_at[t] = -1
    sweep.depth -= 1


@step
def _surplus_price(covers: Covers, depth: int, members: int) -> float:
    """Return the prices of the conditions that a set would fulfill once too often."""
    total = 0.0
    for c in range(len(covers.cuts)):
        if covers.cuts[c] & members and covers.missing[depth, covers.cuts[c]] <= 0:
            total += covers.prices[c]
    return total


@step
def _add(covers: Covers, depth: int, members: int) -> int:
    """Count a set toward every subset that it touches. Return the most that any still lacks."""
    before, after, most = covers.missing[depth], covers.missing[depth + 1], np.int16(0)
    for subset in range(len(before)):
        touches = np.int16(subset) & np.int16(members) != 0
        left = np.int16(before[subset] - touches)
        after[subset] = left
        most = left if left > most else most
    return int(most)


@step
def _may_fit(covers: Covers, tables: Tables) -> bool:
    """Test the total load, with each customer at its best survival in any chosen set."""
    n, count, load, worst = len(tables.demand), covers.sweep.depth, 0.0, 1.0
    for i in range(n):
        best = 0.0
        for k in range(count):
            best = max(best, tables.reach[covers.chosen[k], n, i])
        if best > 0 and tables.demand[i] > 0:
            load, worst = load + tables.demand[i] / best, min(worst, best)
    # Unmet demand saves the most load at the customer with the worst survival.
    return load - covers.sweep.unmet / worst <= count * (1 + 1e-8)
