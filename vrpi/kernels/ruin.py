"""Ruin by string removal (Christiaens and Vanden Berghe 2020), and the order of reinsertion."""

from vrpi.kernels.compiler import Array, inline, step
from vrpi.kernels.rng import between, chance, shuffle, uniform
from vrpi.kernels.tours import EMPTY, Tours, any_visitor, cut

LONGEST_STRING = 10.0  # stops; the paper's Lmax
SPARE_MIDDLE = 0.5  # the chance that a string keeps some stops in its middle
SPARE_MORE = 0.7  # the chance that the part which is kept grows by another stop
BLINK = 0.01  # the chance that insertion overlooks a position


@step
def remove_strings(
    tours: Tours, seed: int, neighbors: Array, mean_removed: float, rng: Array, longest: float
) -> None:
    """Cut one string of stops from each of a few routes that visit `seed` or its neighbors.

    As in the paper, a string is no longer than the average route, and the number of strings is
    drawn so that about `mean_removed` stops go in all.
    """
    stops, routes = 0, 0
    for r in range(tours.counts.span):
        customers = tours.routes[r].length - EMPTY
        if customers:
            stops += customers
            routes += 1
    longest = min(longest, max(1.0, stops / max(routes, 1)))
    most_strings = max(1.0, 4 * mean_removed / (1 + longest) - 1)
    strings = int(1 + uniform(rng) * most_strings)
    for i in range(-1, neighbors.shape[1]):
        node = seed if i < 0 else neighbors[seed, i]
        r = any_visitor(tours, node, rng)
        if r >= 0 and not tours.routes[r].touched:
            customers = tours.routes[r].length - EMPTY
            count = min(customers, int(1 + uniform(rng) * min(longest, customers)))
            _remove_string(tours, r, tours.position[r, node], count, rng)
            strings -= 1
            if strings == 0:
                return


@step
def _remove_string(tours: Tours, r: int, around: int, count: int, rng: Array) -> None:
    """Cut `count` stops near index `around`, perhaps sparing some: the paper's *split string*."""
    customers = tours.routes[r].length - EMPTY
    spared = 0
    if 1 < count < customers and chance(rng, SPARE_MIDDLE):
        spared = 1
        while count + spared < customers and chance(rng, SPARE_MORE):
            spared += 1
    width = count + spared
    first = between(rng, max(1, around - width + 1), min(around, customers - width + 1))
    before = between(rng, 1, count - 1) if spared else 0
    # The later part goes first, so that the indices of the earlier part stay valid.
    cut(tours, r, first + before + spared, count - before)
    if before:
        cut(tours, r, first, before)


@step
def order_queue(queue: Array, count: int, size: Array, distance: Array, rng: Array) -> None:
    """Order the first `count` nodes: at random, largest, farthest or nearest first (4:4:2:1)."""
    shuffle(rng, queue, count)
    rule = uniform(rng) * 11
    if rule < 4:
        return
    if rule < 8:
        key, sign = size, -1.0
    elif rule < 10:
        key, sign = distance, -1.0
    else:
        key, sign = distance, 1.0
    for i in range(1, count):  # an insertion sort, which needs no memory and keeps ties in order
        node, j = queue[i], i
        while j > 0 and sign * key[queue[j - 1]] > sign * key[node]:
            queue[j] = queue[j - 1]
            j -= 1
        queue[j] = node


@inline
def overlooked(rng: Array, length: int) -> int:
    """Return a position that an insertion into a route should skip: the paper's *blink*.

    One draw serves the whole route. Each position has the chance `BLINK`, so the result most often
    lies beyond the route's end. An empty route has only one position, which is never skipped.
    """
    return int(uniform(rng) / BLINK) + 1 if length > EMPTY else 0
