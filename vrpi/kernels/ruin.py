"""Ruin by string removal (Christiaens and Vanden Berghe 2020), and the order of reinsertion."""

from vrpi.kernels.compiler import Array, inline, step
from vrpi.kernels.rng import between, chance, shuffle, uniform
from vrpi.kernels.tours import EMPTY, Tours, any_visitor, cut

LONGEST_STRING = 10.0
SPARE_MIDDLE = 0.5  # the chance that a string keeps some stops in its middle
SPARE_MORE = 0.7  # the chance that the part which is kept grows by another stop
BLINK = 0.01  # the chance that insertion overlooks a position


@step
def remove_strings(
    t: Tours, seed: int, neighbors: Array, mean_removed: float, rng: Array, longest: float
) -> None:
    """Cut one string of stops from each of a few routes that visit `seed` or its neighbors."""
    stops, used = 0, 0
    for r in range(t.counts.span):
        stops += t.routes[r].length - EMPTY
        used += t.routes[r].length > EMPTY
    longest = min(longest, max(1.0, stops / max(used, 1)))
    strings = int(1 + uniform(rng) * max(1.0, 4 * mean_removed / (1 + longest) - 1))
    for i in range(-1, neighbors.shape[1]):
        node = seed if i < 0 else neighbors[seed, i]
        r = any_visitor(t, node, rng)
        if r >= 0 and not t.routes[r].touched:
            customers = t.routes[r].length - EMPTY
            count = min(customers, int(1 + uniform(rng) * min(longest, customers)))
            _remove_string(t, r, t.position[r, node], count, rng)
            strings -= 1
            if strings == 0:
                return


@step
def _remove_string(t: Tours, r: int, around: int, count: int, rng: Array) -> None:
    """Cut `count` stops near index `around`, perhaps sparing some between them."""
    customers = t.routes[r].length - EMPTY
    spared = 0
    if 1 < count < customers and chance(rng, SPARE_MIDDLE):
        spared = 1
        while count + spared < customers and chance(rng, SPARE_MORE):
            spared += 1
    width = count + spared
    first = between(rng, max(1, around - width + 1), min(around, customers - width + 1))
    before = between(rng, 1, count - 1) if spared else 0
    cut(t, r, first + before + spared, count - before)
    if before:
        cut(t, r, first, before)


@step
def order_queue(queue: Array, count: int, size: Array, distance: Array, rng: Array) -> None:
    """Order the first `count` nodes: at random, largest, farthest or nearest first (4:4:2:1)."""
    shuffle(rng, queue, count)
    rule = uniform(rng) * 11
    if rule < 4:
        return
    key = size if rule < 8 else distance
    sign = -1.0 if rule < 10 else 1.0
    for i in range(1, count):
        node, j = queue[i], i
        while j > 0 and sign * key[queue[j - 1]] > sign * key[node]:
            queue[j] = queue[j - 1]
            j -= 1
        queue[j] = node


@inline
def overlooked(rng: Array, length: int) -> int:
    """Return a position that an insertion into a route should skip; most often none of them."""
    return int(uniform(rng) / BLINK) + 1 if length > EMPTY else 0
