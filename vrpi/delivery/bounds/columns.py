"""A stronger proof that the fleet is too small: column generation on the total load.

Give each customer a prize. If no route earns more than P in prizes less loads, then the K routes
of any plan load at least Σ prizes − K · P. That holds for any prizes, so the LP that suggests
them, and its tolerances, are no part of the proof.
"""

import math

import numpy as np

from vrpi.delivery.bounds.paths import Paths, deliveries, new_paths, search_paths
from vrpi.delivery.bounds.pooling import pooled
from vrpi.delivery.bounds.program import Program
from vrpi.delivery.bounds.quick import shortfall
from vrpi.delivery.problem import Delivery
from vrpi.engine.run import Run
from vrpi.model.plan import LOAD_LEEWAY
from vrpi.model.reach import passage, safest_paths
from vrpi.model.validation import Floats

MAX_CUSTOMERS = 200
WIDTHS = (4, 10, MAX_CUSTOMERS + 1)  # arcs tried out of a node; only the last gives a bound
SMOOTHING = 0.7  # the weight of the best prizes so far, against the LP's (Wentges 1997)
NEW_COLUMNS = 30  # in a round, at most
MAX_ROUNDS = 500
WORK = 500  # arcs tried, for each iteration of the run: about half the time of the search
UNSERVED = 3.0  # a customer left out costs its least load, plus this times its share of the slack


def overload(problem: Delivery, run: Run) -> str:
    """Return why the fleet cannot carry the load, or "" if that is not proven within the run."""
    if problem.network.customers > MAX_CUSTOMERS:
        return ""
    plain = pooled(problem)
    network, fleet = plain.network, plain.network.vehicles
    if not fleet or fleet >= network.customers:
        return ""
    chances, demand = passage(network), plain.target / network.capacity
    room = problem.network._total_capacity / network.capacity
    if not network._has_risk or _greedy_load(chances, demand, fleet) <= room:
        return ""  # the bound is then the total demand, or at most the greedy load
    return shortfall(problem, network.capacity * least_load(chances, demand, fleet, room, run))


def _greedy_load(chances: Floats, demand: Floats, fleet: int) -> float:
    """Return the total load of paths that always take the safest step to a waiting customer."""
    ends, survival, waiting, load = np.zeros(fleet, int), np.ones(fleet), demand > 0, 0.0
    while waiting.any():
        onward = survival[:, None] * chances[ends] * waiting
        path, node = np.unravel_index(onward.argmax(), onward.shape)
        if onward[path, node] < 1e-9:
            return math.inf
        ends[path], survival[path], waiting[node] = node, onward[path, node], False
        load += demand[node] / survival[path]
    return load


def least_load(chances: Floats, demand: Floats, fleet: int, limit: float, run: Run) -> float:
    """Return a lower bound on the total load that is above `limit`, or 0 if none is found.

    Narrow searches find most of the columns. Their bound is only a guess, which a search over
    all arcs must confirm.
    """
    paths = new_paths(chances, demand)
    center = demand / np.maximum(safest_paths(chances)[0], 1e-9)  # the best prizes so far
    slack = max(0, limit / center.sum() - 1)
    master = _new_master(center * (1.05 + UNSERVED * slack), fleet)
    level, best_bound = 0, 0.0  # the index into `WIDTHS`, and the best bound at that width
    for _ in range(MAX_ROUNDS):
        # No prizes give a bound above the LP's value, so below the limit no proof is left.
        if level == len(WIDTHS) or not master.solve(run) or master.value <= limit:
            break
        for weight in (SMOOTHING, 0.0):  # if the smoothed prizes find no column, try the LP's
            if run.remaining <= 0 or paths.counts.work > WORK * (run.iterations or math.inf):
                return 0.0
            paths.prize[1:] = np.maximum(weight * center + (1 - weight) * master.duals, 0)[1:]
            bound = _bound(paths, fleet, WIDTHS[level])
            if bound > limit * LOAD_LEEWAY and level < len(WIDTHS) - 1:
                # A narrow search may have missed the best path, so search all arcs.
                bound = _bound(paths, fleet, WIDTHS[-1])
                level, best_bound = level + 1, 0.0
            if bound > limit * LOAD_LEEWAY or math.isinf(bound):
                return max(bound, 0.0)
            if bound > best_bound:
                best_bound, center = bound, paths.prize.copy()
            if _add_columns(master, paths):
                break
        else:  # this width has no more columns to give
            level, best_bound = level + 1, 0.0
        run.report()
    return 0.0


def _bound(paths: Paths, fleet: int, width: int) -> float:
    """Return the bound for the prizes, or −∞ if the labels run out, as on a cycle without risk."""
    complete = search_paths(paths, width)
    return float(paths.prize.sum() - fleet * paths.counts.best) if complete else -math.inf


def _new_master(unserved: Floats, fleet: int) -> Program:
    """Row 0 counts the paths, and each other row asks that its customer be served."""
    master = Program()
    master.add_rows(np.append(-fleet, unserved[1:] > 0))
    master.add_columns(unserved[1:], np.eye(len(unserved))[:, 1:])
    return master


def _add_columns(master: Program, paths: Paths) -> bool:
    """Add the best paths that would lower the LP's value, and return whether there were any."""
    order = np.argsort(-paths.labels["profit"][paths.best_label], kind="stable")
    labels = paths.best_label[order[:NEW_COLUMNS]]
    loads, columns = np.zeros(len(labels)), np.zeros((len(paths.demand), len(labels)))
    for k, label in enumerate(labels):
        nodes, loads[k] = deliveries(paths, label)
        np.add.at(columns[:, k], nodes, 1)
    columns[0] = -1
    reduced_costs = loads - master.duals @ columns
    useful = reduced_costs < -1e-7
    master.add_columns(loads[useful], columns[:, useful])
    return bool(useful.any())
