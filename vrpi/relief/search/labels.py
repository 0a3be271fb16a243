"""Dijkstra's search for paths that keep a stake in as many scenarios as they can.

A *label* is a path from the source. It carries what is left of each scenario's stake, so a road
costs nothing in a scenario that the path has lost already. The best path to a vertex need not be
part of the best path beyond it, so a vertex keeps a few labels that survive different scenarios.
"""

from typing import NamedTuple

import numpy as np

from vrpi.kernels.compiler import Array, Record, by_reference, inline, kernel, layout, step
from vrpi.kernels.heap import pop, push
from vrpi.relief.search.store import Places, Store, offer_way

LABELS = 3  # at each vertex
LABEL = layout(
    parent=np.int64,
    vertex=np.int64,
    place=np.int64,  # the road or arc from the parent's vertex
    price=np.float64,  # of the path's cost and time
    loss=np.float64,  # that price, and the stakes that it has lost
    row=np.int64,  # of `Labeler.stakes`. It is the parent's if the last road took nothing
)
QUESTION = layout(
    access=np.int64,  # the group of vehicles that the paths are for
    source=np.int64,  # a node
    backward=np.bool_,  # whether the paths lead to the source
    target=np.int64,  # the one node to find ways for, or -1 for any
    nodes_wanted=np.float64,  # the search ends when it has reached this many nodes
    most_loss=np.float64,  # or when the paths lose more than this
    cost_price=np.float64,
    time_price=np.float64,
)
SIZES = layout(labels=np.int64, rows=np.int64, heap=np.int64)


class Labeler(NamedTuple):
    """The graph in both directions, forward first, and the memory of one search."""

    first: Array  # (2, vertices + 1): where the arcs of each vertex begin
    ends: Array  # (2, arcs): the vertex that each leads to
    arc_places: Array  # (2, arcs)
    places: Places
    vertices: Array  # of each node
    nodes_at: Array  # (vertices,): how many nodes each has
    listed_node: Array  # (vertices,): the node that a route lists in order to pass it, or -1
    is_passable: Array  # (vertices,)
    is_barred: Array  # (groups, places)
    column: Array  # (scenarios,): the column of `stakes` for each, or -1 if it is left out
    stakes: Array  # (labels, columns). The caller fills the first row
    labels: Array
    labels_at: Array  # (vertices, LABELS)
    label_count: Array  # (vertices,)
    heap_keys: Array
    heap_items: Array  # a label's number × the number of arcs + the arc that extends it
    trail: Array  # scratch for the steps of one path
    question: Record
    sizes: Record


@kernel
def find_paths(labeler: Labeler) -> int:
    """Answer the `question` with labels, and return the number of arcs that were looked at."""
    s = by_reference(labeler)
    question, sizes = s.question, s.sizes
    for i in range(sizes.labels):
        s.label_count[s.labels[i].vertex] = 0
    sizes.labels, sizes.rows, sizes.heap = 0, 1, 0
    label = s.labels[0]
    label.parent, label.vertex = -1, s.vertices[question.source]
    label.price, label.loss, label.row = 0.0, 0.0, 0
    goal = s.vertices[question.target] if question.target >= 0 else -1
    work, nodes_reached = _settle(s), s.nodes_at[label.vertex]

    while sizes.heap and nodes_reached < question.nodes_wanted:
        loss, (parent, arc) = s.heap_keys[0], divmod(s.heap_items[0], s.ends.shape[1])
        sizes.heap = pop(s.heap_keys, s.heap_items, sizes.heap)
        vertex = s.ends[int(question.backward), arc]
        if s.label_count[vertex] < LABELS and _draft(s, parent, arc, loss):
            if s.label_count[vertex] == 0:
                nodes_reached += s.nodes_at[vertex]
            work += _settle(s)
            if vertex == goal and s.label_count[vertex] == LABELS:
                break
    return work


@inline
def _price(s: Labeler, place: int) -> float:
    question, places = s.question, s.places
    return question.cost_price * places.cost[place] + question.time_price * places.time[place]


@step
def _settle(s: Labeler) -> int:
    """Keep the label behind those in use, queue its extensions, and return how many it has."""
    number, direction, places = s.sizes.labels, int(s.question.backward), s.places
    label = s.labels[number]
    s.sizes.labels += 1
    s.sizes.rows = max(s.sizes.rows, label.row + 1)
    s.labels_at[label.vertex, s.label_count[label.vertex]] = number
    s.label_count[label.vertex] += 1
    if number and not s.is_passable[label.vertex]:
        return 0
    stakes = s.stakes[label.row]
    first, end = s.first[direction, label.vertex], s.first[direction, label.vertex + 1]
    for arc in range(first, end):
        vertex, place = s.ends[direction, arc], s.arc_places[direction, arc]
        if s.is_barred[s.question.access, place] or _is_closed_to(s, vertex, label):
            continue
        loss = label.loss + _price(s, place)
        for entry in range(places.first[place], places.first[place + 1]):
            column = s.column[places.scenarios[entry]]
            if column >= 0:
                loss += stakes[column] * places.risks[entry]
        if loss <= s.question.most_loss:
            item = number * s.ends.shape[1] + arc
            s.sizes.heap = push(s.heap_keys, s.heap_items, s.sizes.heap, loss, item)
    return end - first


@inline
def _is_closed_to(s: Labeler, vertex: int, label: Record) -> bool:
    """Return whether a vertex is full, or has a label that plainly beats any extension of this."""
    for i in range(s.label_count[vertex]):
        number = s.labels_at[vertex, i]
        if number == label.parent or s.labels[number].row == label.row:
            return True
    return s.label_count[vertex] == LABELS


@step
def _draft(s: Labeler, parent: int, arc: int, loss: float) -> bool:
    """Write an extension behind the labels in use, and return whether it is worth keeping."""
    label, direction, places = s.labels[s.sizes.labels], int(s.question.backward), s.places
    label.parent, label.loss, label.row = parent, loss, s.labels[parent].row
    label.vertex, label.place = s.ends[direction, arc], s.arc_places[direction, arc]
    label.price = s.labels[parent].price + _price(s, label.place)
    for entry in range(places.first[label.place], places.first[label.place + 1]):
        column = s.column[places.scenarios[entry]]
        if column >= 0 and s.stakes[label.row, column] > 0:
            if label.row != s.sizes.rows:
                shared, copy = s.stakes[label.row], s.stakes[s.sizes.rows]
                for i in range(len(copy)):
                    copy[i] = shared[i]
                label.row = s.sizes.rows
            s.stakes[label.row, column] *= 1 - places.risks[entry]
    for i in range(s.label_count[label.vertex]):
        if not _may_overtake(s, label, s.labels[s.labels_at[label.vertex, i]]):
            return False
    return True


@inline
def _may_overtake(s: Labeler, label: Record, leader: Record) -> bool:
    """Return whether a label keeps enough, in scenarios that the leader lost, to pay its price."""
    if label.row == leader.row:
        return False
    mine, theirs = s.stakes[label.row], s.stakes[leader.row]
    lead = max(label.price - leader.price, 0.0)
    for column in range(len(mine)):
        if mine[column] > theirs[column]:
            lead -= mine[column] - theirs[column]
            if lead < 0:
                return True
    return False


@kernel
def store_paths(labeler: Labeler, store: Store, first_node: int) -> int:
    """Offer the paths to the nodes from this one on, and return where the store ran out of room."""
    s = by_reference(labeler)
    question, sizes = s.question, store.sizes
    for node in range(first_node, len(s.vertices)):
        if node == question.source or question.target not in (-1, node):
            continue
        has_room = (
            sizes.ways + LABELS <= len(store.ways)
            and sizes.steps + LABELS * len(s.trail) <= len(store.steps)
            and sizes.risks + LABELS * len(s.column) <= len(store.risks)
        )
        if not has_room:
            return node
        tail, head = (node, question.source) if question.backward else (question.source, node)
        for i in range(s.label_count[s.vertices[node]]):
            first, end = _trace(s, s.labels_at[s.vertices[node], i])
            offer_way(store, s.places, (question.access, tail, head), s.trail[first:end])
    return len(s.vertices)


@step
def _trace(s: Labeler, number: int) -> tuple[int, int]:
    """Write a label's path into `trail`, in the order of driving, and return where it lies."""
    backward, trail, length = s.question.backward, s.trail, 0
    while number:
        label = s.labels[number]
        entry = trail[length if backward else len(trail) - 1 - length]
        arrives_at = s.labels[label.parent].vertex if backward else label.vertex
        entry.place, entry.node = label.place, s.listed_node[arrives_at]
        number, length = label.parent, length + 1
    first = 0 if backward else len(trail) - length
    if length:
        trail[first + length - 1].node = -1
    return first, first + length
