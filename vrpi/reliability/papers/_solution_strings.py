"""What `enumeration` and `annealing` work on: all customers in a row, with 0 between routes."""

import math
from itertools import groupby
from typing import NamedTuple

import numpy as np

from vrpi.kernels.compiler import Array, Record, inline, layout, record, step
from vrpi.kernels.cooling import CLOCK
from vrpi.kernels.rng import new_rng
from vrpi.kernels.tours import SLACK
from vrpi.model.errors import InputError
from vrpi.model.messages import Argument, Cure
from vrpi.model.plan import Plan, Route
from vrpi.model.reach import open_costs, passage
from vrpi.reliability.goal import improves, new_goal
from vrpi.reliability.problem import ReliableRouting

SHIFT, EXCHANGE, TWO_OPT = range(3)
SETTINGS = layout(
    penalty=np.float64,  # M
    demand=np.float64,  # the mean: with `risk`, it puts the violations in units of one stop
    risk=np.float64,
    hot=np.float64,  # 0 until the samples are drawn
    cold=np.float64,
    cooling=np.float64,  # δ, or NaN if it follows from `cold`
    moves=np.int64,  # K
    samples=np.int64,  # still to draw
    literal=np.bool_,
    value=np.float64,
    temperature=np.float64,
)


class Strings(NamedTuple):
    """One chain."""

    cost: Array
    passage: Array
    demand: Array
    goal: Record
    settings: Record
    clock: Record
    rng: Array
    string: Array
    best: Array


def fleet_size(problem: ReliableRouting, method: str) -> int:
    """Return the number of routes in a string, once the problem is known to suit one."""
    network = problem.network
    if not network.demand[1:].all():
        raise InputError(
            f"{method} has no place for waypoints.",
            Cure("Use ", Argument("method", "exact"), " or 'search'."),
        )
    return max(1, min(network.vehicles or network.customers, network.customers))


def new_chain(problem: ReliableRouting, fleet: int, seed: int, chain: int) -> Strings:
    """Allocate a chain, at the first string in lexicographic order."""
    network = problem.network
    string = np.concatenate(
        [np.zeros(fleet - 1, np.uint32), np.arange(1, network.size, dtype=np.uint32)]
    )
    return Strings(
        cost=open_costs(network),
        passage=passage(network),
        demand=np.array(network.demand),
        goal=new_goal(problem),
        settings=record(
            SETTINGS, demand=network.demand.mean() or 1, risk=max(network.risk.mean(), 1e-3)
        ),
        clock=record(CLOCK),
        rng=new_rng(seed, chain),
        string=string,
        best=string.copy(),
    )


def best_plan(chain: Strings) -> Plan | None:
    """Return the plan of a chain's best string, if any kept to the limits."""
    if math.isinf(chain.goal.best_cost):
        return None
    groups = groupby(chain.best.tolist(), key=bool)
    return Plan(tuple(Route((0, *stops, 0)) for is_route, stops in groups if is_route))


@step
def evaluate(s: Strings) -> float:
    """Return the objective with its penalties, (29)-(31), and keep the string if it is best."""
    goal, cost, success, violation = s.goal, 0.0, 0.0, 0.0
    tail, phi, load = np.uint32(0), 1.0, 0.0
    for k in range(len(s.string) + 1):
        node = s.string[k] if k < len(s.string) else np.uint32(0)
        if s.cost[tail, node] == np.inf:
            violation += len(s.string)
        else:
            cost += s.cost[tail, node]
        if node:
            phi *= s.passage[tail, node]
            success, load = success + phi, load + s.demand[node]
            violation += max(0.0, goal.min_success - phi * SLACK) / s.settings.risk
        else:
            violation += max(0.0, load - goal.capacity * SLACK) / s.settings.demand
            phi, load = 1.0, 0.0
        tail = node
    if cost > goal.budget * SLACK:
        whole = goal.budget if s.settings.literal and goal.budget > 0 else cost
        violation += len(s.string) * (cost - goal.budget) / whole
    if violation == 0 and improves(goal, cost, success):
        for k in range(len(s.string)):
            s.best[k] = s.string[k]
    return (-success if goal.maximize else cost) + s.settings.penalty * violation


@inline
def make_move(string: Array, kind: int, i: int, j: int) -> None:
    """Shift entry i to place j, exchange the two, or reverse all between them."""
    if kind == EXCHANGE:
        string[i], string[j] = string[j], string[i]
    elif kind == SHIFT:
        direction = 1 if j > i else -1
        moved = string[i]
        for k in range(i, j, direction):
            string[k] = string[k + direction]
        string[j] = moved
    else:
        low, high = min(i, j), max(i, j)
        for k in range((high - low + 1) // 2):
            string[low + k], string[high - k] = string[high - k], string[low + k]
