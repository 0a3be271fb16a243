"""Annealing on the sequences, with moves that keep the types in step."""

from typing import NamedTuple

import numpy as np

from vrpi.assets.schedule import Timetable, copy, link, schedule, unlink
from vrpi.kernels.compiler import Array, Record, inline, kernel, layout, step
from vrpi.kernels.cooling import allowance, cool, tick
from vrpi.kernels.reference import by_reference
from vrpi.kernels.rng import below, chance, uniform

HOT, COLD = 0.6, 0.01  # temperatures, as fractions of the mean service time
STATE = layout(value=np.float64, best=np.float64, scale=np.float64, built=np.bool_)


class Chain(NamedTuple):
    """One chain. Its table has large finite times where there is no path."""

    table: Timetable
    state: Record
    clock: Record
    rng: Array
    starts: Array  # (types + 1,): type t's assets are the places from starts[t] to starts[t + 1]
    before: Array
    after: Array
    times: Array
    kept_before: Array
    kept_after: Array
    kept_times: Array
    best: Array


@kernel
def anneal(chain: Chain, count: int) -> None:
    """Try `count` moves. The first call completes the starting sequences."""
    c = by_reference(chain)
    state = c.state
    if not state.built:
        _build(c)
    for _ in range(count):
        progress = tick(c.clock)
        limit = state.value + allowance(c.rng, state.scale * cool(HOT, COLD, progress))
        _move(c)
        value = schedule(c.table, c.before, c.times, limit)
        if value < limit:
            _accept(c, value)
        else:
            copy(c.kept_before, c.before)
            copy(c.kept_after, c.after)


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


@inline
def _move(c: Chain) -> None:
    """Change one type's sequences, or the same thing for all types."""
    rng, types, demands = c.rng, len(c.starts) - 1, len(c.table.order)
    d, other, kind = below(rng, demands), below(rng, demands), uniform(rng)
    for _ in range(below(rng, 3)):  # favor demands that are close together
        rival = below(rng, demands)
        if other == d or (rival != d and c.table.travel[0, d, rival] < c.table.travel[0, d, other]):
            other = rival
    first = below(rng, types)
    first, last = (0, types - 1) if chance(rng, 0.6) else (first, first)
    ahead = chance(rng, 0.5)
    for t in range(first, last + 1):
        if kind < 0.25 and other != d:  # next to the other demand
            unlink(c.before, c.after, t, d)
            link(c.before, c.after, t, c.before[t, other] if ahead else other, d)
        elif kind < 0.55:  # to some asset, at the time of the other demand or at its own
            unlink(c.before, c.after, t, d)
            link(c.before, c.after, t, _place_at(c, t, c.kept_times[t, d if ahead else other]), d)
        elif kind < 0.75 and other != d:
            _swap(c, t, d, other)
        else:
            _exchange_tails(c, t, d, other if kind < 0.87 else -1)


@step
def _place_at(c: Chain, t: int, time: float) -> int:
    """Return where a random asset of type t last was before `time`."""
    place = c.starts[t] + below(c.rng, c.starts[t + 1] - c.starts[t])
    while c.after[t, place] >= 0 and c.kept_times[t, c.after[t, place]] < time:
        place = c.after[t, place]
    return place


@inline
def _swap(c: Chain, t: int, a: int, b: int) -> None:
    if c.before[t, a] == b:
        a, b = b, a
    place_a, place_b = c.before[t, a], c.before[t, b]
    unlink(c.before, c.after, t, b)
    if place_b != a:
        unlink(c.before, c.after, t, a)
        link(c.before, c.after, t, place_b, a)
    link(c.before, c.after, t, place_a, b)


@inline
def _exchange_tails(c: Chain, t: int, d: int, other: int) -> None:
    """Give d and all after it to the asset that serves `other`, or to some asset, and take its."""
    own = c.before[t, d]
    place = other if other >= 0 else _place_at(c, t, c.kept_times[t, d])
    if _asset(c, t, own) != _asset(c, t, place):
        tail = c.after[t, place]
        c.after[t, place], c.before[t, d], c.after[t, own] = d, place, tail
        if tail >= 0:
            c.before[t, tail] = own


@inline
def _asset(c: Chain, t: int, place: int) -> int:
    while place < c.before.shape[1]:
        place = c.before[t, place]
    return place
