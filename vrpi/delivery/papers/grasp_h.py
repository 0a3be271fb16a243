"""Hinrichsen's GRASP (Algorithms 4-6). docs/papers.md lists our choices where it is vague."""

import math
from typing import NamedTuple

import numpy as np

from vrpi.delivery.outliers import without_outliers
from vrpi.delivery.problem import Delivery, loaded_route
from vrpi.delivery.search.chain import route_slots
from vrpi.engine.run import Outcome, Run
from vrpi.kernels.chains import run_chains
from vrpi.kernels.compiler import Array, Record, inline, kernel, layout, record, step
from vrpi.kernels.cooling import CLOCK, tick
from vrpi.kernels.reference import by_reference
from vrpi.kernels.rng import below, between, chance, new_rng, uniform
from vrpi.model.plan import Plan
from vrpi.model.reach import open_costs, passage
from vrpi.model.units import typical, unit
from vrpi.model.validation import choice, integer, probability

RULES = ("cost", "interdiction", "demand", "random")
MOVES = ("2-opt", "3-opt", "reversal", "swap", "random")
COST, INTERDICTION, DEMAND, RANDOM_RULE = range(4)
TWO_OPT, THREE_OPT, REVERSAL, SWAP, RANDOM_MOVE = range(5)
ITERATIONS = 100
LONGEST_SEGMENT = 4  # of a segment reversal; 2-opt reverses segments of any length
SPAN = 30  # the most stops that any other move changes, so that an iteration stays short
CRUMB = 1e-10

STOP = layout(node=np.int64, amount=np.float64)  # the expected amount
SETTINGS = layout(
    capacity=np.float64,
    split=np.bool_,
    alpha=np.float64,
    perturbation=np.float64,
    rule=np.int64,
    move=np.int64,
    stagnation=np.int64,
    idle=np.int64,  # iterations since the best plan improved
    best=np.float64,
)


class Grasp(NamedTuple):
    """One chain."""

    cost: Array
    passage: Array
    target: Array
    settings: Record
    clock: Record
    rng: Array
    stops: Array  # (vehicles, customers), without the depot
    lengths: Array
    best_stops: Array
    best_lengths: Array
    owed: Array
    trial: Array  # (2, customers): a neighbor, and the route before its perturbation


@without_outliers
def grasp_h(
    problem: Delivery,
    run: Run,
    alpha: float = 0.5,
    perturbation: float = 0.5,
    rule: str = "random",
    local_search: str = "random",
    stagnation: int | None = None,
) -> Outcome:
    """Repeat a randomized nearest-neighbor construction and a local search (100 iterations).

    Without risk this is the thesis's SDVRP mode, and with `split=False` too its CVRP mode.

    Parameters
    ----------
    alpha
        The candidate list's width, from 0 (greedy) to 1 (random).
    perturbation
        The share of a route that is shuffled between two descents.
    rule
        What a step minimizes: "cost", "interdiction", "demand" (the load), or a "random" one.
    local_search
        "2-opt", "3-opt", "reversal", "swap", or a "random" one in each iteration.
    stagnation
        Stop after this many iterations without a better plan.
    """
    network = problem.network
    settings = {
        "alpha": probability("alpha", alpha),
        "perturbation": probability("perturbation", perturbation),
        "rule": RULES.index(choice("rule", rule, RULES)),
        "move": MOVES.index(choice("local_search", local_search, MOVES)),
        "stagnation": 0 if stagnation is None else integer("stagnation", stagnation, low=1),
    }
    fleet = route_slots(problem)
    cost, chances = open_costs(network), passage(network)
    scale = unit(typical(cost))  # in which cost is too small to do more than break ties
    cost /= scale
    chains = [
        Grasp(
            cost=cost,
            passage=chances,
            target=np.array(problem.target),
            settings=record(
                SETTINGS, capacity=network.capacity, split=problem.split, best=math.inf, **settings
            ),
            clock=record(CLOCK),
            rng=new_rng(run.seed, chain),
            stops=np.zeros((fleet, network.size), STOP),
            lengths=np.zeros(fleet, np.int64),
            best_stops=np.zeros((fleet, network.size), STOP),
            best_lengths=np.zeros(fleet, np.int64),
            owed=np.zeros(network.size),
            trial=np.zeros((2, network.size), STOP),
        )
        for chain in range(run.threads)
    ]
    run_chains(
        run, _advance, chains, lambda: scale * min(g.settings.best for g in chains), ITERATIONS
    )
    winner = min(chains, key=lambda g: g.settings.best)
    if math.isinf(winner.settings.best):
        return Outcome()
    rows = [row[:k] for row, k in zip(winner.best_stops, winner.best_lengths, strict=True) if k]
    return Outcome(
        Plan(tuple(loaded_route(network, [0, *r["node"], 0], [0, *r["amount"], 0]) for r in rows))
    )


@kernel
def _advance(chain: Grasp, count: int) -> None:
    """Algorithm 4."""
    g = by_reference(chain)
    settings = g.settings
    for _ in range(count):
        if g.clock.finished:
            return
        tick(g.clock)
        settings.idle += 1
        rule = settings.rule if settings.rule != RANDOM_RULE else below(g.rng, RANDOM_RULE)
        move = settings.move if settings.move != RANDOM_MOVE else below(g.rng, RANDOM_MOVE)
        total = 0.0 if _construct(g, rule, move) else np.inf
        for r in range(len(g.lengths) if total == 0 else 0):
            total += _improve(g, g.stops[r], g.lengths[r], rule, move)
        if total < settings.best * (1 - CRUMB):
            settings.best, settings.idle = total, 0
            for r in range(len(g.lengths)):
                g.best_lengths[r] = g.lengths[r]
                _copy(g.stops[r], g.best_stops[r], g.lengths[r])
        g.clock.finished = 0 < settings.stagnation <= settings.idle


@step
def _construct(g: Grasp, rule: int, move: int) -> bool:
    """Algorithm 5: fill one vehicle after another. Return whether every demand is met.

    Each stop loads the minimum, demand / φ. When a customer does not fit, the local search
    first reorders the route, which may free capacity. Then the customer is split or, in some
    iterations, left to the next vehicle.
    """
    capacity, alpha, left = g.settings.capacity, g.settings.alpha * uniform(g.rng), 0
    reluctance = max(0.0, 2 * uniform(g.rng) - 1)
    for node in range(len(g.owed)):
        g.owed[node] = g.target[node]
        left += g.owed[node] > 0
    for r in range(len(g.lengths)):
        stops, length, tidy = g.stops[r], 0, False
        while left:
            _, survival, load = _measure(g, stops, length)
            last = stops[length - 1].node if length else 0
            node = _draw(g, last, (capacity - load) * survival, alpha, rule)
            room = (capacity - load) * survival * g.passage[last, node]
            if room < g.owed[node] * (1 - CRUMB) or node == 0:
                if length > 1 and not tidy:
                    _descend(g, stops, length, rule, move)
                    tidy = True
                    continue
                if node == 0 or (length and chance(g.rng, reluctance)):
                    break
            whole = room >= g.owed[node] * (1 - CRUMB)
            stops[length].node, stops[length].amount = node, g.owed[node] if whole else room
            g.owed[node] -= stops[length].amount
            length, left, tidy = length + 1, left - whole, False
            if not whole:
                break
        g.lengths[r] = length
    return left == 0


@step
def _draw(g: Grasp, last: int, room: float, alpha: float, rule: int) -> int:
    """Draw from the restricted candidate list; 0 if nobody can come next."""
    least, most, chosen, seen = np.inf, -np.inf, 0, 0
    for node in range(1, len(g.owed)):
        value = _greedy_value(g, last, node, room, rule)
        if value < np.inf:
            least, most = min(least, value), max(most, value)
    for node in range(1, len(g.owed) if least < np.inf else 0):
        if _greedy_value(g, last, node, room, rule) <= least + alpha * (most - least):
            seen += 1
            chosen = node if chance(g.rng, 1 / seen) else chosen
    return chosen


@inline
def _greedy_value(g: Grasp, last: int, node: int, room: float, rule: int) -> float:
    """Return how near `node` is: in cost, or in risk with cost to break ties."""
    least = CRUMB * g.settings.capacity if g.settings.split else g.owed[node] * (1 - CRUMB)
    if g.owed[node] == 0 or room * g.passage[last, node] <= min(least, g.owed[node] * (1 - CRUMB)):
        return np.inf
    if rule == COST:
        return g.cost[last, node]
    return 1 - g.passage[last, node] + CRUMB * g.cost[last, node]


@inline
def _measure(g: Grasp, stops: Array, length: int) -> tuple[float, float, float]:
    """Return a route's cost, its survival to the last stop, and its least load."""
    cost, survival, load, tail = 0.0, 1.0, 0.0, 0
    for k in range(length):
        cost += g.cost[tail, stops[k].node]
        survival *= g.passage[tail, stops[k].node]
        load += stops[k].amount / survival
        tail = stops[k].node
    return cost + g.cost[tail, 0], survival, load


@inline
def _score(g: Grasp, stops: Array, length: int, rule: int) -> float:
    """Return the rule's objective, with cost to break ties; infinite if the route is invalid."""
    cost, survival, load = _measure(g, stops, length)
    if not load <= g.settings.capacity * (1 + 2 * CRUMB):
        return np.inf
    if rule == COST:
        return cost
    return (1 - survival if rule == INTERDICTION else load / g.settings.capacity) + CRUMB * cost


@step
def _improve(g: Grasp, stops: Array, length: int, rule: int, move: int) -> float:
    """Descend, perturb, and descend again. Keep the cheaper route, and return its cost."""
    _descend(g, stops, length, rule, move)
    _descend(g, stops, length, COST, move)
    cost = _score(g, stops, length, COST)
    _copy(stops, g.trial[1], length)
    shuffled = int(g.settings.perturbation * length + 0.5)
    first = between(g.rng, 0, length - shuffled)
    for k in range(1, shuffled):
        _swap(stops, first + k, first + below(g.rng, k + 1))
    _descend(g, stops, length, rule, move)
    _descend(g, stops, length, COST, move)
    if _score(g, stops, length, COST) < cost:
        return _score(g, stops, length, COST)
    _copy(g.trial[1], stops, length)
    return cost


@step
def _descend(g: Grasp, stops: Array, length: int, rule: int, move: int) -> None:
    """Algorithm 6: take the first improving neighbor, until there is none."""
    trial, current, improved = g.trial[0], _score(g, stops, length, rule), True
    while improved:
        improved = False
        for i in range(length - 1):
            for j in range(i + 1, min(length, i + (LONGEST_SEGMENT if move == REVERSAL else SPAN))):
                for middle in range(i + 1, j + 1 if move == THREE_OPT else i + 2):
                    _copy(stops, trial, length)
                    if move == SWAP:
                        _swap(trial, i, j)
                    else:
                        _reverse(trial, i, j)
                    if move == THREE_OPT:  # two more reversals exchange the two segments
                        _reverse(trial, i, i + j - middle)
                        _reverse(trial, i + j - middle + 1, j)
                    score = _score(g, trial, length, rule)
                    if score < current * (1 - 1e-13):
                        _copy(trial, stops, length)
                        current, improved = score, True


@inline
def _copy(source: Array, target: Array, length: int) -> None:
    for k in range(length):
        target[k] = source[k]


@inline
def _swap(stops: Array, i: int, j: int) -> None:
    stops[i].node, stops[j].node = stops[j].node, stops[i].node
    stops[i].amount, stops[j].amount = stops[j].amount, stops[i].amount


@inline
def _reverse(stops: Array, i: int, j: int) -> None:
    for k in range((j - i + 1) // 2):
        _swap(stops, i + k, j - k)
