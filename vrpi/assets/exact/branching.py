"""Branch and bound on the sequences, one service at a time.

A level inserts one demand at every possible place in one type's sequences. Travel times are
shortest paths, so an insertion never makes anything earlier, and the schedule of the partial
sequences is a lower bound. A service that is not placed yet has its earliest possible arrival.
"""

from typing import NamedTuple

import numpy as np

from vrpi.assets.schedule import Timetable, copy, link, settle, unlink
from vrpi.kernels.compiler import Array, Record, by_reference, inline, kernel, layout

IMPROVEMENT = 1e-9  # relative: sequences must beat the best by this much to matter
STATE = layout(
    depth=np.int64,  # -1 once the tree is exhausted
    best=np.float64,
    enough=np.float64,  # stop at any sequences this good
    nodes=np.int64,
)


class Tree(NamedTuple):
    """A depth-first search that can pause."""

    table: Timetable
    state: Record
    levels: Array  # (levels, 2): the demand and the type
    cursors: Array  # (levels,): the next place to try
    twin: Array  # (places,): an earlier asset of the same type and start, or -1
    before: Array
    after: Array
    times: Array  # (levels + 1, types, places)
    best: Array


@kernel
def branch(whole: Tree, steps: int) -> None:
    """Try `steps` more insertions."""
    tree = by_reference(whole)
    state = tree.state
    for _ in range(steps):
        if state.depth < 0 or state.best <= state.enough:
            return
        value = insert(tree)
        if value < np.inf:
            state.best = value
            copy(tree.before, tree.best)


@inline
def insert(tree: Tree) -> float:
    """Move this level's service to its next place, and go up or down a level as that requires.

    Return the value of the sequences if they are complete and beat the best, and else infinity.
    """
    state, depth = tree.state, tree.state.depth
    d, t = tree.levels[depth, 0], tree.levels[depth, 1]
    if tree.before[t, d] >= 0:
        unlink(tree.before, tree.after, t, d)
    place = _next_place(tree, depth, d, t)
    if place < 0:
        state.depth -= 1
        return np.inf
    state.nodes += 1
    link(tree.before, tree.after, t, place, d)
    copy(tree.times[depth], tree.times[depth + 1])
    bound = settle(tree.table, tree.before, tree.times[depth + 1], state.best * (1 - IMPROVEMENT))
    if bound == np.inf or depth + 1 == len(tree.levels):
        return bound
    state.depth, tree.cursors[depth + 1] = depth + 1, 0
    return np.inf


@inline
def _next_place(tree: Tree, depth: int, d: int, t: int) -> int:
    """Return the next place that demand d could follow, or -1."""
    demands = tree.before.shape[1]
    for place in range(tree.cursors[depth], len(tree.twin)):
        if place < demands:
            usable = tree.before[t, place] >= 0
        else:  # of identical idle assets, only the first
            twin = tree.twin[place]
            usable = twin < 0 or tree.after[t, twin] >= 0 or tree.after[t, place] >= 0
        if usable and tree.table.travel[t, place, d] < np.inf:
            tree.cursors[depth] = place + 1
            return place
    return -1
