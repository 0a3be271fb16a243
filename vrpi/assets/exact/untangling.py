"""Branch and bound on the sequences and their paths, if no asset may revisit a node.

The tree of `branching.py` lists the sequences that would beat the best value on shortest paths,
and each is then untangled. A *leg* is the path into one service. If two legs of an asset share a
node, at least one of them must avoid it, so the search bans it from each in turn. A ban only
lengthens a leg, so the schedule on the present legs is a lower bound.
"""

from typing import NamedTuple

import numpy as np

from vrpi.assets.exact.branching import IMPROVEMENT, Tree, insert
from vrpi.assets.schedule import Graph, Timetable, copy, schedule
from vrpi.kernels.compiler import Array, Record, by_reference, inline, kernel, layout, step
from vrpi.kernels.heap import pop, push

STATE = layout(
    depth=np.int64,  # the last open conflict, or -1 between sequences
    found=np.bool_,  # whether `best` has been written
)
NODE, LEGS, TRIED = 0, 1, 3  # the columns of a conflict: its node, two legs, and how many are tried
FREE, START = -1, -2  # in `owner`, in place of a leg


class Tangle(NamedTuple):
    """A depth-first search that can pause. The leg into type t's demand d is t × demands + d."""

    tree: Tree
    graph: Graph
    table: Timetable  # with the travel times of the present legs
    state: Record
    tails: Array  # (arcs,)
    speeds: Array
    starts: Array  # (types + 1,): type t's assets are the places from starts[t] to starts[t + 1]
    conflicts: Array  # (legs × nodes, 4)
    banned: Array  # (legs, nodes)
    arc_into: Array  # (legs, nodes): followed back from a leg's end, these give its path
    best: Array  # the same, for `tree.best`
    owner: Array  # (nodes,): the leg of one asset that enters each
    distance: Array  # (nodes,)
    times: Array


@kernel
def branch(whole: Tangle, steps: int) -> None:
    """Try `steps` more insertions or bans."""
    s = by_reference(whole)
    tree = s.tree
    for _ in range(steps):
        if s.state.depth >= 0:
            _next_ban(s)
        elif tree.state.depth < 0 or tree.state.best <= tree.state.enough:
            return
        elif insert(tree) < np.inf:
            _take_shortest_paths(s)
            _examine(s)


@step
def _take_shortest_paths(s: Tangle) -> None:
    types, demands = s.tree.before.shape
    for t in range(types):
        for d in range(demands):
            place = s.tree.before[t, d]
            s.table.travel[t, place, d] = s.tree.table.travel[t, place, d]
            node = s.graph.places[d]
            while node != s.graph.places[place]:
                s.arc_into[t * demands + d, node] = s.graph.arc_into[place, node]
                node = s.tails[s.graph.arc_into[place, node]]


@step
def _examine(s: Tangle) -> None:
    """Drop the present legs, open a conflict among them, or keep them as the best."""
    tree = s.tree
    value = schedule(s.table, tree.before, s.times, tree.state.best * (1 - IMPROVEMENT))
    if value < np.inf and not _open_conflict(s):
        tree.state.best, s.state.found = value, True
        copy(tree.before, tree.best)
        copy(s.arc_into, s.best)


@step
def _open_conflict(s: Tangle) -> bool:
    """Find a node that some asset visits twice, and put it on the stack."""
    places, (types, demands) = s.graph.places, s.tree.before.shape
    for t in range(types):
        for place in range(s.starts[t], s.starts[t + 1]):
            for node in range(len(s.owner)):
                s.owner[node] = FREE
            s.owner[places[place]] = START
            while s.tree.after[t, place] >= 0:
                d = s.tree.after[t, place]
                leg, node = t * demands + d, places[d]
                while node != places[place]:
                    if s.owner[node] != FREE:
                        s.state.depth += 1
                        conflict = s.conflicts[s.state.depth]
                        conflict[NODE], conflict[TRIED] = node, 0
                        conflict[LEGS], conflict[LEGS + 1] = leg, s.owner[node]
                        return True
                    s.owner[node] = leg
                    node = s.tails[s.arc_into[leg, node]]
                place = d
    return False


@step
def _next_ban(s: Tangle) -> None:
    """Lift the last conflict's ban, and put it on the other leg, or else close the conflict."""
    conflict = s.conflicts[s.state.depth]
    node, tried = conflict[NODE], conflict[TRIED]
    if tried > 0:
        s.banned[conflict[LEGS + tried - 1], node] = False
        if not _reroute(s, conflict[LEGS + tried - 1]):  # the asset's own stops block that leg
            tried = 2
    if tried == 2 or conflict[LEGS + tried] == START:
        s.state.depth -= 1
        return
    conflict[TRIED] += 1
    s.banned[conflict[LEGS + tried], node] = True
    if _reroute(s, conflict[LEGS + tried]):
        _examine(s)


@step
def _reroute(s: Tangle, leg: int) -> bool:
    """Give a leg its shortest path around its bans and its asset's other stops, if it has one."""
    g, distance = s.graph, s.distance
    t, d = divmod(leg, s.tree.before.shape[1])
    place = s.tree.before[t, d]
    _close_nodes(s, leg, t, d)
    distance[g.places[place]] = 0.0
    size = push(g.keys, g.items, 0, 0.0, g.places[place])
    while size and distance[g.places[d]] >= 0:
        reached, tail = g.keys[0], g.items[0]
        if tail == g.places[d]:
            s.table.travel[t, place, d] = reached / s.speeds[t]
            return True
        size = pop(g.keys, g.items, size)
        if reached > distance[tail]:
            continue
        for arc in range(g.first_arc[tail], g.first_arc[tail + 1]):
            head, length = g.heads[arc], reached + g.lengths[arc]
            if length < distance[head]:
                distance[head], s.arc_into[leg, head] = length, arc
                size = push(g.keys, g.items, size, length, head)
    s.table.travel[t, place, d] = np.inf
    return False


@inline
def _close_nodes(s: Tangle, leg: int, t: int, d: int) -> None:
    """Reset `distance`. It is negative where the leg may not go, so that no path improves it."""
    for node in range(len(s.distance)):
        s.distance[node] = -1.0 if s.banned[leg, node] else np.inf
    place = d
    while place < s.tree.before.shape[1]:
        place = s.tree.before[t, place]
    while place >= 0:
        if place != d:
            s.distance[s.graph.places[place]] = -1.0
        place = s.tree.after[t, place]
