"""Find the routes of least reduced cost, by labeling backward from the last stop.

A label is the end of a route, from some stop on. Its `load` is what must reach that stop in
expectation, in vehicles. Prefixing an arc divides the load by the arc's survival.

A stop gets all its demand, nothing, or a part. A best route needs only one stop with a part
(Desaulniers 2010), and its size is left open: the label is then a line, on which up to `span` more
load lowers the cost at `rate`. A label is kept only where it is on the lower envelope of its node.

A route may come back to a node once it has forgotten it (ng-routes: Baldacci, Mingozzi and Roberti
2011). Every true route is such a route, so none costs less than the best that is found here.
"""

from typing import NamedTuple

import numpy as np

from vrpi.kernels.compiler import Array, Record, by_reference, inline, kernel, layout, step
from vrpi.kernels.heap import pop, push

LEAVING, ARRIVING = 0, 1  # a label starts after the delivery at its node, or before it
NOTHING, PART, ALL = 0, 1, 2
TIE = 1e-9  # in cost: what one comparison of labels may lose
SAME_LOAD = 1e-13
# A label that has come back to its node `LAPS` times, and gained less load than `LIGHT_LAP` a lap,
# might go on forever. It is set aside, and the search proves nothing until its cycle is forbidden.
LAPS, LIGHT_LAP = 2, 0.02
LINE = {"load": np.float64, "cost": np.float64, "span": np.float64, "rate": np.float64}
LABEL = layout(
    **LINE,
    memory=np.uint64,
    parent=np.int32,
    link=np.int32,  # by which it leaves its node
    node=np.int16,
    last=np.int16,  # stop of the route
    stage=np.int8,
    delivers=np.int8,
)
RIVAL = layout(memory=np.uint64, **LINE)
# A link is one way to drive an arc. Its markup is 1 over its survival.
LINK = layout(cost=np.float64, markup=np.float64, tail=np.int32, index=np.int32)
NODE = layout(
    demand=np.float64,
    prize=np.float64,  # for all the demand, and in proportion for a part
    bonus=np.float64,  # on top, for all of it
    reach=np.float64,  # the most load that can get here
    home=np.float64,  # the reduced cost of the way home
    home_link=np.int32,
    links=np.int32,  # in its row of `into`
)
BEST_ROUTE = layout(cost=np.float64, label=np.int32, link=np.int32)
COUNTS = layout(
    labels=np.int64,
    waiting=np.int64,
    circling=np.int64,
    work=np.int64,
    split=np.bool_,
    loose=np.bool_,  # whether labels are compared whatever they remember, which proves nothing
    full=np.bool_,  # whether the labels ran out
)


class Labeling(NamedTuple):
    """The reduced costs, and the labels of one search."""

    nodes: Array
    into: Array  # (nodes, links): those that lead to each node
    bit: Array  # (nodes, nodes): a node's bit in the memory of another, or 0
    keep: Array  # (nodes, nodes): the bits that both remember
    labels: Array
    heap: Array  # the labels that wait, lightest first
    keys: Array
    rivals: Array  # (nodes, stages, room): the settled labels that may still beat another
    sizes: Array  # (nodes, stages): how many those are
    best_routes: Array  # (2, nodes): the best route that begins at each node, and that ends there
    circling: Array  # the labels that were set aside
    counts: Record


@kernel
def extend_labels(labeling: Labeling, work: int) -> None:
    """Settle labels until none waits, or about `work` comparisons are made."""
    p = by_reference(labeling)
    counts = p.counts
    work += counts.work
    if counts.labels == 0:
        _begin(p)
    while counts.waiting and counts.work < work:
        if counts.labels + p.into.shape[1] + ALL + 2 > len(p.labels):
            counts.full = True
            return
        index = p.heap[0]
        counts.waiting = pop(p.keys, p.heap, counts.waiting)
        label = p.labels[index]
        before = label.load
        if not _trim(p, label):
            continue
        if label.load > before + 1e-9:  # trimming made it heavier, so lighter labels come first
            _wait(p, index)
        elif label.stage == ARRIVING:
            _settle(p, label)
            _prefix_links(p, index)
        elif not _circles(p, index):
            _settle(p, label)
            _prefix_deliveries(p, index)


@step
def _begin(p: Labeling) -> None:
    """Start an empty label at each node that can be a route's last stop."""
    for node in range(1, len(p.nodes)):
        if p.nodes[node].home < np.inf:
            new = p.labels[p.counts.labels]
            new.load, new.cost, new.span, new.rate = 0.0, p.nodes[node].home, 0.0, 0.0
            new.memory, new.parent, new.link = p.bit[node, node], -1, p.nodes[node].home_link
            new.node, new.last, new.stage = node, node, LEAVING
            _offer(p)


@inline
def _wait(p: Labeling, index: int) -> None:
    key = p.labels[index].load + SAME_LOAD * p.labels[index].cost  # of equal loads, the cheapest
    p.counts.waiting = push(p.keys, p.heap, p.counts.waiting, key, index)


@inline
def _offer(p: Labeling) -> None:
    """Keep the label in the first free place, if it fits and is not beaten."""
    new = p.labels[p.counts.labels]
    new.span = min(new.span, p.nodes[new.node].reach - new.load)
    if new.span >= 0 and _trim(p, new):
        _wait(p, p.counts.labels)
        p.counts.labels += 1


@inline
def _value(line: Record, load: float) -> float:
    """Return the least cost of a label if it may carry up to `load`."""
    return line.cost - line.rate * min(max(load - line.load, 0.0), line.span)


@inline
def _margin(winner: Record, loser: Record) -> float:
    """A label with a part cannot take another, so it beats one without only if strictly better."""
    return TIE if winner.span > 0 and loser.span == 0 else -TIE


@inline
def _trim(p: Labeling, label: Record) -> bool:
    """Cut off the start of a label's line that its rivals beat. Return whether any is left."""
    rivals = p.rivals[label.node, label.stage]
    beaten = 0.0  # the length of that start, in load
    not_remembered = np.uint64(0) if p.counts.loose else ~label.memory
    size = p.sizes[label.node, label.stage]
    p.counts.work += 4 + size
    for i in range(size):
        rival = rivals[i]
        if rival.memory & not_remembered:  # the rival may not go everywhere that the label may
            continue
        lead = label.cost - _value(rival, label.load)
        if lead <= _margin(rival, label) or rival.load > label.load + SAME_LOAD:
            continue
        if label.span == 0:
            return False
        # The rival leads at the label's start, and its cost falls for `rest` more load. The label
        # catches up either while both fall, or after the rival's line has become flat.
        rest = min(max(rival.load + rival.span - label.load, 0.0), rival.span)
        if label.rate > rival.rate and lead < (label.rate - rival.rate) * rest:
            beaten = max(beaten, lead / (label.rate - rival.rate))
        else:
            beaten = max(beaten, (lead + rival.rate * rest) / label.rate)
        if (label.span - beaten) * label.rate <= TIE:
            return False
    label.load += beaten
    label.cost -= beaten * label.rate
    label.span -= beaten
    return True


@step
def _settle(p: Labeling, label: Record) -> None:
    """Make a label a rival, in place of those that it beats at every load from its own on."""
    rivals, size = p.rivals[label.node, label.stage], p.sizes[label.node, label.stage]
    memory = np.uint64(0) if p.counts.loose else label.memory
    for i in range(size - 1, -1, -1):
        old = rivals[i]
        if memory & ~old.memory == 0:
            # The label's lead is least at its own start, or where the old line stops falling.
            end = max(old.load + old.span, label.load)
            lead = min(_value(old, label.load) - label.cost, _value(old, end) - _value(label, end))
            if lead > _margin(label, old):
                size -= 1
                rivals[i] = rivals[size]
    if size < len(rivals):  # a rival that finds no room only prunes less, which is safe
        new = rivals[size]
        new.load, new.cost, new.span, new.rate = label.load, label.cost, label.span, label.rate
        new.memory = label.memory
        size += 1
    p.sizes[label.node, label.stage] = size


@step
def _circles(p: Labeling, index: int) -> bool:
    """Set a label aside if it keeps coming back to its node, and gains little load on the way."""
    label, laps, at = p.labels[index], 0, p.labels[index].parent
    while at >= 0 and label.load - p.labels[at].load < LAPS * LIGHT_LAP:
        if p.labels[at].node == label.node and p.labels[at].stage == LEAVING:
            laps += 1
        at = p.labels[at].parent
    if laps >= LAPS and p.counts.circling < len(p.circling):
        p.circling[p.counts.circling] = index
        p.counts.circling += 1
    return laps >= LAPS


@inline
def _child(p: Labeling, index: int) -> Record:
    """Copy a label to the first free place, at the other stage. `_offer` decides if it stays."""
    p.labels[p.counts.labels] = p.labels[index]
    new = p.labels[p.counts.labels]
    new.parent, new.stage = index, 1 - new.stage
    return new


@step
def _prefix_deliveries(p: Labeling, index: int) -> None:
    """Extend a label by each delivery at its node: nothing, all of the demand, or a part.

    If the label already has a part, load can move between that part and this stop. So a best route
    does not pass a stop that pays a higher rate, and does not fill one that pays a lower rate,
    unless filling it earns a bonus.
    """
    label = p.labels[index]
    node = p.nodes[label.node]
    break_even = label.rate * node.demand if label.span > 0 else node.prize
    if node.prize <= break_even + TIE:
        _child(p, index).delivers = NOTHING
        _offer(p)
    if node.bonus > 0 or (node.prize > 0 and node.prize >= break_even - TIE):
        new = _child(p, index)
        new.delivers = ALL
        new.load += node.demand
        new.cost -= node.prize + node.bonus
        _offer(p)
    if p.counts.split and label.span == 0 and node.prize > 0 and node.demand > 0:
        new = _child(p, index)
        new.delivers, new.span, new.rate = PART, node.demand, node.prize / node.demand
        _offer(p)


@step
def _prefix_links(p: Labeling, index: int) -> None:
    """Extend a label by each link into its node. A link from the depot completes a route."""
    label = p.labels[index]
    head = label.node
    for i in range(p.nodes[head].links):
        link = p.into[head, i]
        load, cost = label.load * link.markup, label.cost + link.cost
        if load > p.nodes[link.tail].reach:
            continue
        if link.tail == 0:
            # The part, if there is one, grows until it is whole or the vehicle is full.
            cost -= label.rate * min(label.span, (1 - load) / link.markup)
            for best in (p.best_routes[0, head], p.best_routes[1, label.last]):
                if cost < best.cost:
                    best.cost, best.label, best.link = cost, index, link.index
        elif not label.memory & p.bit[head, link.tail]:
            new = _child(p, index)
            new.load, new.cost, new.node, new.link = load, cost, link.tail, link.index
            new.span, new.rate = label.span * link.markup, label.rate / link.markup
            new.memory = label.memory & p.keep[head, link.tail] | p.bit[link.tail, link.tail]
            _offer(p)
