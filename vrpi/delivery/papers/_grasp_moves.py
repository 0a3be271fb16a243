"""Hinrichsen's Algorithm 6: the four local searches, and the perturbation."""

from vrpi.delivery.papers._grasp_state import (
    COST,
    RANDOM_MOVE,
    REVERSAL,
    SWAP,
    THREE_OPT,
    Grasp,
    copy_stops,
    score,
)
from vrpi.kernels.compiler import Array, inline, step
from vrpi.kernels.rng import below, between

LONGEST_SEGMENT = 4  # of a segment reversal; 2-opt reverses longer ones
SPAN = 30  # the most stops that any other move changes, so that an iteration stays short
BETTER = 1 - 1e-13  # a score must fall below this share of itself, to be more than rounding


@step
def improve(g: Grasp, rule: int, move: int) -> None:
    """Improve each route, and under the swap search then exchange stops between routes.

    The thesis keeps what is better by the rule. Our variant keeps what is cheaper and, where it
    draws the local search, exchanges stops after each kind.
    """
    acceptance_rule = rule if g.settings.literal else COST
    exchanges = move == SWAP or (g.settings.move == RANDOM_MOVE and not g.settings.literal)
    for r in range(len(g.lengths)):
        if g.lengths[r]:
            _descend_twice(g, r, rule, acceptance_rule, move)
    while exchanges and _swap_between_routes(g, acceptance_rule):
        for r in range(len(g.lengths)):
            if g.lengths[r]:
                descend(g, r, acceptance_rule, move)


@step
def _descend_twice(g: Grasp, r: int, rule: int, acceptance_rule: int, move: int) -> None:
    """Descend, shuffle a share of the route, descend again, and keep the better of the two."""
    descend(g, r, acceptance_rule, move)
    stops, length, before = g.stops[r], g.lengths[r], g.scores[r]
    copy_stops(stops, g.trial[1], length)
    shuffled = int(g.settings.perturbation * length + 0.5)
    first = between(g.rng, 0, length - shuffled)
    for k in range(1, shuffled):
        _swap(stops, first + k, stops, first + below(g.rng, k + 1))
    descend(g, r, rule, move)
    if acceptance_rule != rule:
        descend(g, r, acceptance_rule, move)
    if not g.scores[r] < before * BETTER:
        copy_stops(g.trial[1], stops, length)
        g.lengths[r], g.scores[r] = length, before


@step
def descend(g: Grasp, r: int, rule: int, move: int) -> None:
    """Take the first improving neighbor of a route until there is none, and note its score."""
    g.scores[r] = score(g, g.stops[r], g.lengths[r], rule)
    while _reorder(g, r, rule, move) or _drop_detour(g, r, rule):
        pass


@step
def _reorder(g: Grasp, r: int, rule: int, move: int) -> bool:
    """Try each move of one kind within a route, and return whether any improved it."""
    stops, length, trial, improved = g.stops[r], g.lengths[r], g.trial[0], False
    longest = LONGEST_SEGMENT if move == REVERSAL else SPAN
    for i in range(length - 1):
        for j in range(i + 1, min(length, i + longest)):
            last_middle = j if move == THREE_OPT else i + 1  # the other moves have no middle
            for middle in range(i + 1, last_middle + 1):
                copy_stops(stops, trial, length)
                if move == SWAP:
                    _swap(trial, i, trial, j)
                elif move == THREE_OPT:  # exchange the two segments that meet at `middle`
                    copy_stops(stops[middle:], trial[i:], j + 1 - middle)
                    copy_stops(stops[i:], trial[i + j + 1 - middle :], middle - i)
                else:
                    for k in range(i, j + 1):
                        trial[k] = stops[i + j - k]
                improved |= _accept(g, r, length, rule)
    return improved


@step
def _drop_detour(g: Grasp, r: int, rule: int) -> bool:
    """Remove the first stop without a delivery that the route is better without."""
    stops, length, trial = g.stops[r], g.lengths[r], g.trial[0]
    for i in range(length):
        if stops[i].amount == 0:
            copy_stops(stops, trial, i)
            copy_stops(stops[i + 1 :], trial[i:], length - i - 1)
            if _accept(g, r, length - 1, rule):
                return True
    return False


@inline
def _accept(g: Grasp, r: int, length: int, rule: int) -> bool:
    """Replace a route with the trial, if that is better."""
    value = score(g, g.trial[0], length, rule)
    if not value < g.scores[r] * BETTER:
        return False
    copy_stops(g.trial[0], g.stops[r], length)
    g.lengths[r], g.scores[r] = length, value
    return True


@step
def _swap_between_routes(g: Grasp, rule: int) -> bool:
    """Try each exchange of two deliveries between routes, and return whether any was kept."""
    improved = False
    for a in range(len(g.lengths)):
        for i in range(g.lengths[a]):
            for b in range(a):
                for j in range(g.lengths[b]):
                    if rule != COST or _added_cost(g, a, i, b, j) + _added_cost(g, b, j, a, i) < 0:
                        improved |= _exchange(g, a, i, b, j, rule)
    return improved


@inline
def _added_cost(g: Grasp, a: int, i: int, b: int, j: int) -> float:
    """Return what route `a` pays for stop `j` of route `b` in place of its own stop `i`."""
    stops, old, new = g.stops[a], g.stops[a, i].node, g.stops[b, j].node
    tail = stops[i - 1].node if i else 0
    head = stops[i + 1].node if i + 1 < g.lengths[a] else 0
    return g.cost[tail, new] + g.cost[new, head] - g.cost[tail, old] - g.cost[old, head]


@inline
def _exchange(g: Grasp, a: int, i: int, b: int, j: int, rule: int) -> bool:
    """Exchange two deliveries, if the routes stay valid and are better together."""
    one, other = g.stops[a], g.stops[b]
    if one[i].amount == 0 or other[j].amount == 0:
        return False
    _swap(one, i, other, j)
    first, second = score(g, one, g.lengths[a], rule), score(g, other, g.lengths[b], rule)
    better = first + second < (g.scores[a] + g.scores[b]) * BETTER
    if better and _visits_once(one, g.lengths[a], i) and _visits_once(other, g.lengths[b], j):
        g.scores[a], g.scores[b] = first, second
        return True
    _swap(one, i, other, j)
    return False


@inline
def _visits_once(stops: Array, length: int, i: int) -> bool:
    """Return whether the route visits the node of stop `i` only there."""
    visits = 0
    for k in range(length):
        if stops[k].node == stops[i].node:
            visits += 1
    return visits == 1


@inline
def _swap(one: Array, i: int, other: Array, j: int) -> None:
    one[i].node, other[j].node = other[j].node, one[i].node
    one[i].amount, other[j].amount = other[j].amount, one[i].amount
