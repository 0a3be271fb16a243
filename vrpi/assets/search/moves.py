"""Random changes to the sequences."""

from vrpi.assets.schedule import link, unlink
from vrpi.assets.search.state import Chain
from vrpi.kernels.compiler import inline, step
from vrpi.kernels.rng import below, chance, uniform

STRING, LONGEST_STRING = 0.25, 6  # the chance to move several demands in a row, and how many


@inline
def move(c: Chain, first: int, last: int) -> None:
    """Make the same change to the sequences of the types from `first` to `last`."""
    rng, demands = c.rng, len(c.table.order)
    d, other, kind = below(rng, demands), below(rng, demands), uniform(rng)
    for _ in range(below(rng, 3)):  # favor demands that are close together
        rival = below(rng, demands)
        if other == d or (rival != d and c.table.travel[0, d, rival] < c.table.travel[0, d, other]):
            other = rival
    ahead = chance(rng, 0.5)
    string = 2 + below(rng, LONGEST_STRING - 1) if chance(rng, STRING) else 0
    for t in range(first, last + 1):
        if string and other != d:
            _move_string(c, t, d, string, other, (ahead, kind < 0.5))
        elif kind < 0.25 and other != d:  # next to the other demand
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
def _move_string(c: Chain, t: int, d: int, count: int, other: int, how: tuple[bool, bool]) -> None:
    """Put up to `count` demands, from d on, ahead of `other` or behind it, perhaps reversed."""
    ahead, backward = how
    beside = other
    for k in range(count):
        if d < 0 or d == other:
            return
        following = c.after[t, d]
        unlink(c.before, c.after, t, d)
        # The first goes beside `other`, and each later one beside the one that was moved last.
        goes_ahead = ahead if k == 0 else backward
        link(c.before, c.after, t, c.before[t, beside] if goes_ahead else beside, d)
        beside, d = d, following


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
    """Exchange the demands from d on for those after `other`, or for a random asset's tail."""
    previous = c.before[t, d]
    place = other if other >= 0 else _place_at(c, t, c.kept_times[t, d])
    if _asset(c, t, previous) != _asset(c, t, place):
        tail = c.after[t, place]
        c.after[t, place], c.before[t, d], c.after[t, previous] = d, place, tail
        if tail >= 0:
            c.before[t, tail] = previous


@inline
def _asset(c: Chain, t: int, place: int) -> int:
    """Return the start of the asset that passes through a place."""
    while place < c.before.shape[1]:
        place = c.before[t, place]
    return place
