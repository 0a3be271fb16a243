"""Annealing on the sequences, with moves that keep the types in step."""

import numpy as np

from vrpi.assets.schedule import copy, link, schedule
from vrpi.assets.search.escorts import escort, lead_alone
from vrpi.assets.search.moves import move
from vrpi.assets.search.state import Chain
from vrpi.kernels.compiler import by_reference, kernel, step
from vrpi.kernels.cooling import allowance, cool, tick_in_cycles
from vrpi.kernels.rng import below, chance

HOT, COLD = 0.8, 0.03  # temperatures, as fractions of the mean service time
CYCLE = 7  # times the demands: the size from which the length of one cooling follows
ESCORTED = 0.6  # the chance of a move of the lead type, which the others then follow
ALL_TYPES = 0.6  # the chance that any other move changes all types, and not one


@kernel
def anneal(chain: Chain, count: int) -> None:
    """Try `count` moves. The first call completes the starting sequences."""
    c = by_reference(chain)
    state = c.state
    if not state.built:
        _build(c)
    for _ in range(count):
        progress = tick_in_cycles(c.clock, CYCLE * len(c.table.order))
        limit = state.value + allowance(c.rng, state.scale * cool(HOT, COLD, progress))
        value = _try(c, limit)
        if value < limit:
            _accept(c, value)
        else:
            copy(c.kept_before, c.before)
            copy(c.kept_after, c.after)


@step
def _try(c: Chain, limit: float) -> float:
    """Make a move. Return the objective, or infinity if that is not below `limit`."""
    types, escorted = len(c.starts) - 1, chance(c.rng, ESCORTED)
    if not escorted and chance(c.rng, ALL_TYPES):
        move(c, 0, types - 1)
    else:
        t = c.state.lead if escorted else below(c.rng, types)
        move(c, t, t)
    bound, since = lead_alone(c)
    if bound >= limit:
        return np.inf
    if escorted and since < np.inf:
        escort(c, since)
    return schedule(c.table, c.before, c.times, limit)


@step
def _build(c: Chain) -> None:
    """Append the missing demands one by one, each to the assets that would arrive first."""
    table, types = c.table, len(c.starts) - 1
    for d in table.order:
        for t in range(types):
            if c.before[t, d] < 0:
                choice, best = -1, np.inf
                for place in range(c.starts[t], c.starts[t + 1]):
                    while c.after[t, place] >= 0:
                        place = c.after[t, place]
                    if c.times[t, place] + table.travel[t, place, d] < best:
                        choice, best = place, c.times[t, place] + table.travel[t, place, d]
                link(c.before, c.after, t, choice, d)
                schedule(table, c.before, c.times, np.inf)
    _accept(c, schedule(table, c.before, c.times, np.inf))
    c.state.built = True


@step
def _accept(c: Chain, value: float) -> None:
    copy(c.before, c.kept_before)
    copy(c.after, c.kept_after)
    copy(c.times, c.kept_times)
    c.state.value, order, times = value, c.table.order, c.times[0]
    for i in range(1, len(order)):
        d, j = order[i], i
        while j > 0 and times[order[j - 1]] > times[d]:
            order[j] = order[j - 1]
            j -= 1
        order[j] = d
    if value < c.state.best * (1 - 1e-12):
        c.state.best = value
        copy(c.before, c.best)
