"""The paths from one junction that no other beats on both cost and hazard (Martins 1984)."""

from typing import NamedTuple

import numpy as np

from vrpi.kernels.compiler import Array, kernel, layout
from vrpi.kernels.heap import pop, push
from vrpi.model.paths import Arcs

MAX_LABELS = 8_000_000  # 320 MB, of which only what is used is ever touched
LABEL = layout(hazard=np.float64, vertex=np.int32, parent=np.int32, arc=np.int32)
ARC = layout(cost=np.float64, hazard=np.float64, head=np.int32)
END = layout(cost=np.float64, label=np.int32)


class Labeling(NamedTuple):
    """A graph, and the labels of one search. A label is a path so far."""

    first: Array  # (vertices + 1,): where each vertex's arcs begin
    arcs: Array
    is_stop: Array
    least: Array  # (vertices,): the hazard that a later, and so dearer, label must beat
    labels: Array
    heap: Array  # the labels that wait to be extended, cheapest first
    keys: Array  # their costs
    ends: Array  # the undominated labels at the stops


def new_labeling(arcs: Arcs, stops: Array) -> Labeling:
    """Allocate searches for the paths to these junctions."""
    packed = np.zeros(len(arcs.head), ARC)
    packed["cost"], packed["hazard"], packed["head"] = arcs.cost, arcs.hazard, arcs.head
    return Labeling(
        first=np.searchsorted(arcs.tail, np.arange(arcs.size + 1)).astype(np.int32),
        arcs=packed,
        is_stop=np.isin(np.arange(arcs.size), stops),
        least=np.zeros(arcs.size),
        labels=np.empty(MAX_LABELS, LABEL),
        heap=np.empty(MAX_LABELS, np.int32),
        keys=np.empty(MAX_LABELS),
        ends=np.empty(MAX_LABELS, END),
    )


@kernel
def label_paths(p: Labeling, source: int, radius: float, gain: float) -> tuple[int, int, bool]:
    """List the paths that cost up to `radius`, and lower a vertex's hazard by the share `gain`.

    Return the number of labels and of `ends`, and whether there was room for all.
    """
    for vertex in range(len(p.least)):
        p.least[vertex] = np.inf
    root = p.labels[0]
    root.hazard, root.vertex, root.parent, root.arc = 0.0, source, -1, -1
    count, ends, waiting = 1, 0, push(p.keys, p.heap, 0, 0.0, 0)
    while waiting:
        index, cost = p.heap[0], p.keys[0]
        waiting = pop(p.keys, p.heap, waiting)
        label = p.labels[index]
        if label.hazard >= p.least[label.vertex]:
            continue
        p.least[label.vertex] = label.hazard * (1 - gain)
        if p.is_stop[label.vertex]:
            p.ends[ends].cost, p.ends[ends].label = cost, index
            ends += 1
        for a in range(p.first[label.vertex], p.first[label.vertex + 1]):
            arc = p.arcs[a]
            hazard = label.hazard + arc.hazard
            if hazard < p.least[arc.head] and cost + arc.cost <= radius:
                if count == len(p.labels):
                    return count, ends, False
                new = p.labels[count]
                new.hazard, new.vertex, new.parent, new.arc = hazard, arc.head, index, a
                waiting = push(p.keys, p.heap, waiting, cost + arc.cost, count)
                count += 1
    return count, ends, True
