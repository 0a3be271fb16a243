"""Search the paths from the depot for those whose prizes most exceed their loads.

A path earns prize − demand / φ at each stop where that is positive, and passes the others. The
paths are relaxed to ng-paths (Baldacci, Mingozzi and Roberti 2011): one may come back to a node
once it has forgotten it, and it remembers a node only while that is among the safest neighbors
of each stop since. Every route is such a path, so no route earns more than the best of them.
"""

from typing import NamedTuple

import numpy as np

from vrpi.kernels.compiler import Array, Record, by_reference, inline, kernel, layout, record
from vrpi.kernels.heap import pop, push
from vrpi.kernels.neighbors import closest

MEMORY = 8  # nodes that a stop can remember, itself included
MAX_LABELS = 1_000_000
LABEL = layout(
    markup=np.float64,  # 1 / φ: what must be loaded for each unit that is expected to arrive
    profit=np.float64,
    node=np.int32,
    parent=np.int32,
    memory=np.int32,  # bit k stands for `near[node, k]`
)
COUNTS = layout(labels=np.int64, waiting=np.int64, work=np.int64, best=np.float64)


class Paths(NamedTuple):
    """The network and its prizes, and the labels of one search. A label is a path so far."""

    markup: Array  # (nodes, nodes): infinite where there is no arc
    onward: Array  # (nodes, nodes): the nodes by rising markup
    near: Array  # (nodes, MEMORY or fewer)
    bit: Array  # (nodes, nodes): a node's bit in the memory of another, or 0
    demand: Array
    prize: Array
    labels: Array
    heap: Array  # the labels that wait to be extended, safest first
    keys: Array  # their markups
    best_profit: Array  # (nodes, memories): the most so far with that memory, or a part of it
    best_label: Array  # (nodes,): the most profitable label that ends with a delivery there
    counts: Record


def new_paths(chances: Array, demand: Array) -> Paths:
    """Allocate a search over the arcs with these chances of survival."""
    size = len(demand)
    with np.errstate(divide="ignore"):
        markup = 1 / chances
    markup[:, 0] = np.inf
    near = np.column_stack([np.arange(size), closest(markup, 1, MEMORY - 1)])
    bit = np.zeros((size, size), np.int32)
    np.put_along_axis(bit, near, 1 << np.arange(near.shape[1]), axis=1)
    return Paths(
        markup=markup,
        onward=np.argsort(markup, axis=1, kind="stable"),
        near=near,
        bit=bit,
        demand=demand,
        prize=np.zeros(size),
        labels=np.zeros(MAX_LABELS, LABEL),
        heap=np.zeros(MAX_LABELS, np.int32),
        keys=np.zeros(MAX_LABELS),
        best_profit=np.zeros((size, 1 << near.shape[1])),
        best_label=np.zeros(size, np.int64),
        counts=record(COUNTS),
    )


def deliveries(p: Paths, index: int) -> tuple[Array, float]:
    """Return the nodes at which a label's path delivers, and its total load."""
    trail = []
    while index:
        trail.append(index)
        index = p.labels[index].parent
    nodes = p.labels["node"][trail]
    loads = p.demand[nodes] * p.labels["markup"][trail]
    pays = loads < p.prize[nodes]
    return nodes[pays], loads[pays].sum()


@kernel
def search_paths(paths: Paths, width: int) -> bool:
    """Search along the `width` safest arcs of each node, and all those of the depot.

    Labels are extended in order of markup, so an earlier one at the same node dominates if it
    has as much profit and remembers no more. Return whether the labels were enough.
    """
    p = by_reference(paths)
    counts, size, limit = p.counts, len(p.demand), 1.0
    for node in range(size):
        p.best_label[node] = 0
        for memory in range(p.best_profit.shape[1]):
            p.best_profit[node, memory] = -1.0
        if p.demand[node] > 0:
            limit = max(limit, p.prize[node] / p.demand[node])  # beyond it no delivery pays
    p.labels[0].markup, p.keys[0], p.heap[0] = 1.0, 1.0, 0
    counts.labels, counts.waiting, counts.best = 1, 1, 0.0
    while counts.waiting:
        index = p.heap[0]
        counts.waiting = pop(p.keys, p.heap, counts.waiting)
        label = p.labels[index]
        if label.profit <= p.best_profit[label.node, label.memory]:
            continue
        if counts.labels + size > len(p.labels):
            return False
        _settle(p, index)
        at_depot = index == 0
        arcs_to_try = size if at_depot else min(width, size)
        for rank in range(arcs_to_try):
            head = p.onward[label.node, rank]
            markup = label.markup * p.markup[label.node, head]
            if markup >= limit:
                break
            counts.work += 1
            if not label.memory & p.bit[label.node, head]:
                _extend(p, index, head, markup)
    return True


@inline
def _settle(p: Paths, index: int) -> None:
    """Record the profit of a label that is not dominated, so that it can dominate later ones."""
    label = p.labels[index]
    memory = np.int64(label.memory)
    while memory < p.best_profit.shape[1]:  # through all the memories that contain this one
        p.best_profit[label.node, memory] = max(p.best_profit[label.node, memory], label.profit)
        memory = (memory + 1) | label.memory
    p.counts.best = max(p.counts.best, label.profit)
    delivers_here = label.profit > p.labels[label.parent].profit
    if delivers_here and label.profit > p.labels[p.best_label[label.node]].profit:
        p.best_label[label.node] = index


@inline
def _extend(p: Paths, index: int, head: int, markup: float) -> None:
    """Queue the label that goes on to `head`, unless a settled one dominates it."""
    label = p.labels[index]
    profit = label.profit + max(0.0, p.prize[head] - p.demand[head] * markup)
    # Every label remembers its node, which is bit 0. One with no other memory dominates all.
    memory = 1
    if profit <= p.best_profit[head, memory]:
        return
    for k in range(p.near.shape[1]):
        if label.memory >> k & 1:
            memory |= p.bit[head, p.near[label.node, k]]
    if profit > p.best_profit[head, memory]:
        new = p.labels[p.counts.labels]
        new.markup, new.profit = markup, profit
        new.node, new.parent, new.memory = head, index, memory
        p.counts.waiting = push(p.keys, p.heap, p.counts.waiting, markup, p.counts.labels)
        p.counts.labels += 1
