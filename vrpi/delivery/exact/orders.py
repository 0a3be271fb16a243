"""Branch and bound on the visiting orders of a fixed number of vehicles.

Each vehicle has a fixed beginning of its route, and customers that it may still visit. Those
get the best survival that any continuation could give them, and `allocate` finds the best
amounts. If the amounts use only the fixed beginnings, the cheapest ways home complete a plan.
Otherwise a vehicle either goes to some customer next, or neither it nor any of its twins does.

On roads a fixed leg stands for a range of its ways, with the cost of the first and the survival of
the last. If the amounts do not fit on the first ways, one such range is cut in two.

Both problems minimize the loss `weight × cost + unmet demand`; `Delivery` allows none unmet.
"""

from typing import NamedTuple

import numpy as np

from vrpi.delivery.exact.simplex import Allocation, allocate, new_allocation
from vrpi.delivery.exact.tables import Tables
from vrpi.kernels.compiler import Array, Record, inline, layout, record, step

SHORTFALL = 1e-9  # of a vehicle's capacity: less than this counts as delivered
IMPROVEMENT = 1e-9  # relative: a plan must beat the best by this much to matter
BITS = 4  # for each stop in `path`

VEHICLE = layout(
    path=np.int64,  # the fixed stops, each as its number + 1
    last=np.int64,
    remaining=np.int64,  # the customers that it may still visit
    not_next=np.int64,  # those that may not come next
    no_delivery=np.int64,  # those to which it may not deliver
    cost=np.float64,
    survival=np.float64,
    narrowed=np.bool_,  # whether it has given up some ways
)
RANGE = layout(first=np.int32, last=np.int32)
GOAL = layout(
    weight=np.float64,
    serve_all=np.bool_,
    split=np.bool_,
    best=np.float64,  # the least loss so far
    vehicles=np.int64,  # of the plan that has it; -1 while it came from elsewhere
    visit_all=np.bool_,
    nodes=np.int64,
)
STACK = layout(depth=np.int64, vehicles=np.int64, visit_all=np.bool_)


class Incumbent(NamedTuple):
    """The objective, and the best plan that a tree has found."""

    goal: Record
    vehicles: Array
    expected: Array
    ranges: Array


class Tree(NamedTuple):
    """A depth-first search that can pause. With `visit_all`, a vehicle visits its whole set."""

    stack: Record
    nodes: Array  # (depth, vehicles)
    fixed: Array  # (depth, vehicles, customers): the survival at the fixed stops
    ranges: Array  # the same shape: the ways that may lead to them
    lp: Allocation


def new_tree(vehicles: int, customers: int, ways: int = 1) -> Tree:
    """Allocate a tree for up to this many vehicles, and this many ways for a leg."""
    depth = vehicles * (customers + 1) + customers + 2
    depth += vehicles * customers * (ways - 1).bit_length()
    return Tree(
        record(STACK),
        np.zeros((depth, vehicles), VEHICLE),
        np.zeros((depth, vehicles, customers)),
        np.zeros((depth, vehicles, customers), RANGE),
        new_allocation(vehicles, customers),
    )


@step
def plant(tree: Tree, sets: Array, vehicles: int, visit_all: bool) -> None:
    """Start the tree with vehicles at the depot, each with its set of customers."""
    tree.stack.depth, tree.stack.vehicles, tree.stack.visit_all = 1, vehicles, visit_all
    for k in range(vehicles):
        vehicle = tree.nodes[0, k]
        vehicle.path, vehicle.last, vehicle.remaining = 0, tree.fixed.shape[2], sets[k]
        vehicle.not_next, vehicle.no_delivery, vehicle.cost, vehicle.survival = 0, 0, 0.0, 1.0
        vehicle.narrowed = False
        for i in range(tree.fixed.shape[2]):
            tree.fixed[0, k, i] = 0.0


@inline
def cutoff(goal: Record) -> float:
    """Return the loss that a plan must stay below to be worth finding."""
    if goal.serve_all or goal.best < 1:
        return goal.best * (1 - IMPROVEMENT)
    return goal.best - IMPROVEMENT  # a demand that stays unmet must not widen the margin


@step
def explore(tree: Tree, tables: Tables, incumbent: Incumbent) -> None:
    """Take the top node of the stack: prune it, record its plan, or replace it by two."""
    goal, count, top = incumbent.goal, tree.stack.vehicles, tree.stack.depth - 1
    # The cheapest way home from a node: through all of a set, or through any part of it.
    finish = tables.through if tree.stack.visit_all else tables.within
    goal.nodes += 1
    tree.stack.depth = top
    cost = 0.0
    for k in range(count):
        cost += _least_cost(tree.nodes[top, k], tables, finish, tree.stack.visit_all)
    if cost == np.inf or goal.weight * cost >= cutoff(goal):
        return
    # `cost` is a lower bound, so a better plan can spend at most `slack` more on any one vehicle.
    slack = (cutoff(goal) - goal.weight * cost) / goal.weight
    for k in range(count):
        _bound_survival(tree, tables, finish, top, k, slack)
    # The LP's survivals are upper bounds, so no plan below this node leaves less demand unmet.
    unmet = -allocate(tree.lp, count, tables.demand)
    for i in range(len(tables.demand)):
        unmet += tables.demand[i]
    if goal.serve_all and unmet > SHORTFALL:
        return
    unmet = unmet if unmet > SHORTFALL else 0.0
    if goal.weight * cost + unmet >= cutoff(goal):
        return
    if not goal.split and _branch_on_split(tree, top):
        return
    k = _most_beyond_fixed_stops(tree, top)
    if k >= 0:
        _branch_on_next(tree, tables, finish, top, k)
    elif tables.way_cost.shape[2] == 1 or not _branch_on_ways(tree, tables, top):
        _record(tree, finish, top, incumbent, unmet)


@inline
def _cost_via(vehicle: Record, tables: Tables, finish: Array, j: int) -> float:
    """Return a vehicle's least cost if customer j comes next; infinite if it may not."""
    if not (vehicle.remaining & ~vehicle.not_next) >> j & 1:
        return np.inf
    return vehicle.cost + tables.cost[vehicle.last, j] + finish[vehicle.remaining ^ (1 << j), j]


@step
def _least_cost(vehicle: Record, tables: Tables, finish: Array, visit_all: bool) -> float:
    """Return a lower bound on the cost of a vehicle's whole route."""
    if vehicle.not_next == 0:
        return vehicle.cost + finish[vehicle.remaining, vehicle.last]
    best = np.inf if visit_all else vehicle.cost + finish[0, vehicle.last]
    for j in range(len(tables.demand)):
        best = min(best, _cost_via(vehicle, tables, finish, j))
    return best


@step
def _bound_survival(
    tree: Tree, tables: Tables, finish: Array, top: int, k: int, slack: float
) -> None:
    """Give the LP vehicle k's best survivals, over the next stops that it can afford."""
    vehicle, survival, n = tree.nodes[top, k], tree.lp.survival[k], len(tables.demand)
    affordable = _least_cost(vehicle, tables, finish, tree.stack.visit_all) + slack
    for i in range(n):
        survival[i] = tree.fixed[top, k, i]
    for j in range(n):
        if _cost_via(vehicle, tables, finish, j) < affordable:
            first = vehicle.survival * tables.passage[vehicle.last, j]
            onward = tables.reach[vehicle.remaining ^ (1 << j), j]
            survival[j] = max(survival[j], first)
            for i in range(n):
                survival[i] = max(survival[i], first * onward[i])
    for i in range(n):
        if vehicle.no_delivery >> i & 1:
            survival[i] = 0.0


@step
def _most_beyond_fixed_stops(tree: Tree, top: int) -> int:
    """Return the vehicle that delivers most beyond its fixed stops, or -1 if none does."""
    choice, most = -1, 0.0
    for k in range(tree.stack.vehicles):
        amount = 0.0
        for i in range(tree.fixed.shape[2]):
            if tree.nodes[top, k].remaining >> i & 1:
                amount += tree.lp.expected[k, i]
        if amount > most:
            choice, most = k, amount
    return choice


@inline
def _twins(a: Record, b: Record) -> bool:
    """Return whether two vehicles can trade places, so that a choice needs trying for only one."""
    same_route = a.path == b.path and a.remaining == b.remaining and not (a.narrowed or b.narrowed)
    return same_route and a.not_next == b.not_next and a.no_delivery == b.no_delivery


@step
def _duplicate(tree: Tree, top: int) -> None:
    """Put the node back on the stack twice. The upper copy is explored first."""
    tree.stack.depth = top + 2
    for k in range(tree.stack.vehicles):
        tree.nodes[top + 1, k] = tree.nodes[top, k]
        for i in range(tree.fixed.shape[2]):
            tree.fixed[top + 1, k, i] = tree.fixed[top, k, i]
            tree.ranges[top + 1, k, i] = tree.ranges[top, k, i]


@step
def _branch_on_next(tree: Tree, tables: Tables, finish: Array, top: int, k: int) -> None:
    """Send vehicle k to the next stop that its amounts rely on most, or ban that stop."""
    vehicle, choice, best = tree.nodes[top, k], -1, -1.0
    for j in range(len(tables.demand)):
        if _cost_via(vehicle, tables, finish, j) < np.inf:
            worth = tree.lp.expected[k, j]
            for i in range(len(tables.demand)):
                worth += tree.lp.expected[k, i] * tables.reach[vehicle.remaining ^ (1 << j), j, i]
            worth *= tables.passage[vehicle.last, j]
            if worth > best:
                choice, best = j, worth
    _duplicate(tree, top)
    moved, ways = tree.nodes[top + 1, k], tree.ranges[top + 1, k, choice]
    ways.first, ways.last = 0, tables.way_count[moved.last, choice] - 1
    # A plan in which a twin goes there next has its mirror image in the upper copy.
    for other in range(tree.stack.vehicles):
        if other == k or _twins(tree.nodes[top, other], moved):
            tree.nodes[top, other].not_next |= 1 << choice
    moved.cost += tables.cost[moved.last, choice]
    moved.survival *= tables.passage[moved.last, choice]
    moved.path = (moved.path << BITS) | (choice + 1)
    moved.last, moved.not_next = choice, 0
    moved.remaining ^= 1 << choice
    tree.fixed[top + 1, k, choice] = moved.survival


@inline
def _stop(vehicle: Record, position: int) -> int:
    """Return the customer at a position of `path`, counted from its end; or -1 before its start."""
    mask = (1 << BITS) - 1
    return ((vehicle.path >> (BITS * position)) & mask) - 1


@step
def _branch_on_ways(tree: Tree, tables: Tables, top: int) -> bool:
    """If a vehicle's amounts do not fit on its first ways, halve the range that matters most."""
    depot, choice, leg, most = len(tables.demand), -1, -1, 0.0
    for k in range(tree.stack.vehicles):
        vehicle, load = tree.nodes[top, k], 0.0
        its_leg, its_most = -1, 0.0  # the leg on which its safest way would save the most load
        for position in range(depot):  # backward, so that `load` is what enters each leg
            head, tail = _stop(vehicle, position), _stop(vehicle, position + 1)
            if head < 0:
                break
            ways = tree.ranges[top, k, head]
            passage = tables.way_passage[tail if tail >= 0 else depot, head]
            load = (load + tree.lp.expected[k, head]) / passage[ways.first]
            load_at_stake = load * (1 - passage[ways.first] / passage[ways.last])
            if load_at_stake > its_most:
                its_leg, its_most = head, load_at_stake
        if load > 1 + SHORTFALL and its_most > most:
            choice, leg, most = k, its_leg, its_most
    if choice < 0:
        return False
    _duplicate(tree, top)
    safer, cheaper = tree.ranges[top, choice, leg], tree.ranges[top + 1, choice, leg]
    cheaper.last = (safer.first + safer.last) // 2
    safer.first = cheaper.last + 1
    _retrace(tree, tables, top, choice)
    _retrace(tree, tables, top + 1, choice)
    return True


@step
def _retrace(tree: Tree, tables: Tables, level: int, k: int) -> None:
    """Recompute a vehicle's cost and survivals from the ranges of its ways."""
    vehicle, tail = tree.nodes[level, k], len(tables.demand)
    vehicle.cost, vehicle.survival, vehicle.narrowed = 0.0, 1.0, True
    for position in range(len(tables.demand) - 1, -1, -1):
        head = _stop(vehicle, position)
        if head >= 0:
            ways = tree.ranges[level, k, head]
            vehicle.cost += tables.way_cost[tail, head, ways.first]
            vehicle.survival *= tables.way_passage[tail, head, ways.last]
            tree.fixed[level, k, head], tail = vehicle.survival, head


@step
def _branch_on_split(tree: Tree, top: int) -> bool:
    """If the amounts split a customer, give it to one vehicle alone or take it from that one."""
    for i in range(tree.fixed.shape[2]):
        k, servers = 0, 0
        for other in range(tree.stack.vehicles):
            if tree.lp.expected[other, i] > 0:
                servers += 1
            if tree.lp.expected[other, i] > tree.lp.expected[k, i]:
                k = other
        if servers > 1:
            _duplicate(tree, top)
            for other in range(tree.stack.vehicles):
                if other == k or _twins(tree.nodes[top, other], tree.nodes[top + 1, k]):
                    tree.nodes[top, other].no_delivery |= 1 << i
                if other != k:
                    tree.nodes[top + 1, other].no_delivery |= 1 << i
            return True
    return False


@step
def _record(tree: Tree, finish: Array, top: int, incumbent: Incumbent, unmet: float) -> None:
    """Complete the fixed stops by the cheapest ways home. That is at least as good as the node."""
    goal, cost = incumbent.goal, 0.0
    for k in range(tree.stack.vehicles):
        vehicle = tree.nodes[top, k]
        cost += vehicle.cost + finish[vehicle.remaining, vehicle.last]
        incumbent.vehicles[k] = vehicle
        for i in range(tree.fixed.shape[2]):
            incumbent.expected[k, i] = tree.lp.expected[k, i]
            incumbent.ranges[k, i] = tree.ranges[top, k, i]
    goal.best = goal.weight * cost + unmet
    goal.vehicles, goal.visit_all = tree.stack.vehicles, tree.stack.visit_all
