"""The state of Hinrichsen's GRASP, and its three objectives (section 3.2)."""

from typing import NamedTuple

import numpy as np

from vrpi.kernels.compiler import Array, Record, inline, layout

COST, INTERDICTION, DEMAND, RANDOM_RULE = range(4)
TWO_OPT, THREE_OPT, REVERSAL, SWAP, RANDOM_MOVE = range(5)
EPSILON = 1e-10  # a relative difference below this is rounding error

STOP = layout(node=np.int64, amount=np.float64)  # the expected amount, which is 0 on a detour
SETTINGS = layout(
    capacity=np.float64,
    split=np.bool_,
    alpha=np.float64,
    perturbation=np.float64,
    rule=np.int64,
    move=np.int64,
    stagnation=np.int64,
    neighbors=np.int64,  # 0 if the candidate list goes by value, and not by rank
    literal=np.bool_,
    reorder=np.bool_,  # whether the rule may reorder a route that is under construction
    cost_per_risk=np.float64,  # a typical arc's cost over its risk
    price=np.float64,  # of risk in our construction, as a multiple of `cost_per_risk`
    idle=np.int64,  # iterations since the best plan improved
    best=np.float64,
)


class Grasp(NamedTuple):
    """The state of one chain, which the steps call `g`."""

    cost: Array
    passage: Array
    safest: Array  # (nodes, nodes): the survival of the safest way; empty without risk
    before: Array  # likewise: the last node but one on that way
    target: Array
    settings: Record
    clock: Record
    rng: Array
    stops: Array  # (vehicles, nodes), without the depot
    lengths: Array
    best_stops: Array
    best_lengths: Array
    unmet: Array  # the demand that the construction has yet to deliver
    visited: Array  # by the route under construction
    values: Array  # the greedy value of each node
    scores: Array  # of each route
    trial: Array  # (2, nodes): a neighbor, and the route before its perturbation


@inline
def measure(g: Grasp, stops: Array, length: int) -> tuple[float, float, float]:
    """Return a route's cost, its survival to the last stop, and its least load, Σ amount / φ."""
    cost, survival, load, tail = 0.0, 1.0, 0.0, 0
    for k in range(length):
        cost += g.cost[tail, stops[k].node]
        survival *= g.passage[tail, stops[k].node]
        load += stops[k].amount / survival
        tail = stops[k].node
    return cost + g.cost[tail, 0], survival, load


@inline
def score(g: Grasp, stops: Array, length: int, rule: int) -> float:
    """Return the rule's objective, infinite if the route is invalid. Ours breaks ties by cost."""
    cost, survival, load = measure(g, stops, length)
    if not (load <= g.settings.capacity * (1 + 2 * EPSILON) and cost < np.inf):
        return np.inf
    if rule == COST:
        return cost
    tie_break = 0.0 if g.settings.literal else EPSILON * cost
    if rule == DEMAND:
        return load / g.settings.capacity + tie_break
    return 1 - survival * g.passage[stops[length - 1].node, 0] + tie_break  # as in Example 3


@inline
def copy_stops(source: Array, target: Array, length: int) -> None:
    """Copy the first stops of a route."""
    for k in range(length):
        target[k] = source[k]
