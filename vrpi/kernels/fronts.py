"""The paths from one junction that no other beats on cost and hazard, or on those and time.

This is the label-setting algorithm of Martins (1984). A *label* is a path so far. Labels are
settled cheapest first, so a label is beaten if one that is settled at its vertex is as safe, and
where time counts also as quick.
"""

from typing import NamedTuple

import numpy as np

from vrpi.kernels.compiler import Array, inline, kernel, layout
from vrpi.kernels.heap import pop, push
from vrpi.model.graph import Leg, RoadGraph
from vrpi.model.shapes import spread

MAX_LABELS = 8_000_000  # some 500 MB, of which only what is used is ever touched
LABEL = layout(
    hazard=np.float64,
    vertex=np.int32,
    parent=np.int32,
    arc=np.int32,
    branch=np.int32,  # its place in the tree of the labels that lead to a stop, or -1
)
ARC = layout(cost=np.float64, hazard=np.float64, head=np.int32)
END = layout(cost=np.float64, time=np.float64, label=np.int32)
BRANCH = layout(parent=np.int32, arc=np.int32)
RIVAL = layout(time=np.float64, previous=np.int32)  # the label settled before it at its vertex


class Front(NamedTuple):
    """The paths from one stop, ordered by the stop that they reach and then by cost."""

    head: Array
    cost: Array
    hazard: Array
    time: Array
    branch: Array  # where each path ends in the tree of `parent` and `road`, whose root is 0
    parent: Array
    road: Array
    radius: float
    gain: float
    is_complete: bool  # whether there was room for all labels

    def roads(self, branch: int) -> Leg:
        """Return the roads from the root of the tree to a branch."""
        roads = []
        while branch:
            roads.append(self.road.item(branch))
            branch = self.parent.item(branch)
        return tuple(roads[::-1])


class Labeling(NamedTuple):
    """A graph, and the labels of one search."""

    first: Array  # (vertices + 1,): where each vertex's arcs begin
    arcs: Array
    arc_time: Array
    is_stop: Array
    counts_time: bool
    least: Array  # (vertices,): without time, the hazard that a later label must beat
    latest: Array  # (vertices,): with time, the label that was settled last, or -1
    rivals: Array  # with time, one for each label
    labels: Array
    heap: Array  # the labels that wait to be extended, cheapest first
    keys: Array  # their costs
    ends: Array  # the settled labels at the stops
    tree: Array
    sums: Array  # scratch for `_path_time`


class Labeler:
    """The memory for listing the paths between these stops, with `room` for so many labels."""

    def __init__(self, graph: RoadGraph, stops: Array, counts_time: bool, room: int | None) -> None:
        self.graph, self.stops, self.stop_order = graph, stops, np.argsort(stops)
        room = room or MAX_LABELS
        arcs, is_stop = np.zeros(len(graph.head), ARC), np.zeros(graph.size, bool)
        # The order of a vertex's arcs decides among labels of equal cost, and so is part of what a
        # seed reproduces. It is the order in which the roads are listed.
        order = np.lexsort((graph.listed, graph.tail))
        arcs["cost"], arcs["hazard"] = graph.cost[order], graph.hazard[order]
        arcs["head"], self.road = graph.head[order], graph.road[order]
        is_stop[stops] = True
        self.labeling = Labeling(
            first=graph.first,
            arcs=arcs,
            arc_time=graph.time[order],
            is_stop=is_stop,
            counts_time=counts_time,
            least=np.zeros(graph.size),
            latest=np.zeros(graph.size, np.int32),
            rivals=np.empty(room if counts_time else 0, RIVAL),
            labels=np.empty(room, LABEL),
            heap=np.empty(room, np.int32),
            keys=np.empty(room),
            ends=np.empty(room, END),
            tree=np.empty(room, BRANCH),
            sums=np.zeros(32),
        )

    def front(self, tail: int, radius: float, gain: float) -> Front:
        """List the paths from a stop that cost up to `radius`.

        Without time, each must lower the hazard at its vertices by the share `gain`.
        """
        p = self.labeling
        p.least[:], p.latest[:] = np.inf, -1
        p.labels[0] = 0.0, self.graph.exits[self.stops[tail]], -1, -1, 0
        p.tree[0], p.heap[0], p.keys[0] = (-1, -1), 0, 0.0
        found, branches, is_complete = label_paths(p, radius, gain)
        ends, tree = p.ends[:found], p.tree[:branches]
        junctions, reached = self.stops[self.stop_order], p.labels["vertex"][ends["label"]]
        low = junctions.searchsorted(reached, "left")
        end, rank = spread(junctions.searchsorted(reached, "right") - low)  # stops may share one
        heads = self.stop_order[low[end] + rank]
        order = heads.argsort(kind="stable")
        end = end[order]
        labels = ends["label"][end]
        branch = p.labels["branch"][labels]
        road = np.full(branches, -1, np.int32)
        road[1:] = self.road[tree["arc"][1:]]
        measures = ends["cost"][end], p.labels["hazard"][labels], ends["time"][end]
        parent = tree["parent"].copy()
        return Front(heads[order], *measures, branch, parent, road, radius, gain, is_complete)


@kernel
def label_paths(p: Labeling, radius: float, gain: float) -> tuple[int, int, bool]:
    """Extend the first label. Return the sizes of `ends` and `tree`, and whether all had room."""
    count, ends, branches, waiting = 1, 0, 1, 1
    while waiting:
        index, cost = p.heap[0], p.keys[0]
        waiting = pop(p.keys, p.heap, waiting)
        label = p.labels[index]
        if label.hazard >= p.least[label.vertex]:
            continue
        if not p.counts_time:
            p.least[label.vertex] = label.hazard * (1 - gain)
        elif not _settle_with_time(p.labels, p.rivals, p.latest, p.arc_time, index):
            continue
        if p.is_stop[label.vertex]:
            branches = _add_to_tree(p.labels, p.tree, index, branches)
            p.ends[ends].cost, p.ends[ends].label = cost, index
            p.ends[ends].time = _path_time(p.tree, p.arc_time, label.branch, p.sums)
            ends += 1
        for a in range(p.first[label.vertex], p.first[label.vertex + 1]):
            arc = p.arcs[a]
            hazard = label.hazard + arc.hazard
            if hazard < p.least[arc.head] and cost + arc.cost <= radius:
                if count == len(p.labels):
                    return ends, branches, False
                new = p.labels[count]
                new.hazard, new.vertex, new.parent = hazard, arc.head, index
                new.arc, new.branch = a, -1
                waiting = push(p.keys, p.heap, waiting, cost + arc.cost, count)
                count += 1
    return ends, branches, True


@inline
def _settle_with_time(labels: Array, rivals: Array, latest: Array, times: Array, i: int) -> bool:
    """Settle label `i` unless another at its vertex is as safe and as quick. Return whether so."""
    label = labels[i]
    time = rivals[label.parent].time + times[label.arc] if i else 0.0
    other = latest[label.vertex]
    while other >= 0:
        if labels[other].hazard <= label.hazard and rivals[other].time <= time:
            return False
        other = rivals[other].previous
    rivals[i].time, rivals[i].previous = time, latest[label.vertex]
    latest[label.vertex] = i
    return True


@inline
def _add_to_tree(labels: Array, tree: Array, index: int, size: int) -> int:
    """Add a label and its ancestors to a tree of this size, and return the new size."""
    label = labels[index]
    while label.branch < 0:
        parent = labels[label.parent]
        label.branch, tree[size].arc = size, label.arc
        tree[size].parent = size + 1 if parent.branch < 0 else parent.branch
        label, size = parent, size + 1
    return size


@inline
def _path_time(tree: Array, times: Array, branch: int, sums: Array) -> float:
    """Add up a path's time in pairs from its last arc back, as `Paths` does.

    So a path that is also in a quick layer has the same time there, to the last bit. Where bit k of
    `count` is set, `sums[k]` has the sum of 2^k arcs.
    """
    count = 0
    while branch:
        total, k = times[tree[branch].arc], 0
        while count >> k & 1:
            total, k = total + sums[k], k + 1
        sums[k], count, branch = total, count + 1, tree[branch].parent
    total = 0.0
    for k in range(len(sums)):
        if count >> k & 1:
            total += sums[k]
    return total
