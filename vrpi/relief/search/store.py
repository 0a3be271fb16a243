"""The ways that were found, and the few of them among which each pair of nodes chooses.

A way lists only the scenarios in which it has a risk. It is never changed or deleted, so a route
can refer to it by its number. Way 0 leads nowhere, and belongs to a vehicle that stays at home.
"""

from typing import NamedTuple

import numpy as np

from vrpi.kernels.compiler import Array, Record, inline, kernel, layout, step

CHOICES = 8  # for each pair of nodes
SAME_RISK = 1e-12
WAY = layout(
    tail=np.int32,
    head=np.int32,
    access=np.int32,  # the group of vehicles that it was found for
    cost=np.float64,
    time=np.float64,
    first_step=np.int64,  # its entries in `Store.steps` run from here to `end_step`
    end_step=np.int64,
    first_risk=np.int64,  # and those in `Store.scenarios` and `Store.risks` to `end_risk`
    end_risk=np.int64,
    passes_nodes=np.bool_,
    last_used=np.int64,  # the last round in which it was found or driven
)
# A step crosses a road or an arc. On matrices and at zones it ends at a `node` that the route must
# list, and may list only once. Otherwise, and in a way's last step, `node` is -1.
STEP = layout(place=np.int64, node=np.int64)
SIZES = layout(ways=np.int64, steps=np.int64, risks=np.int64, round=np.int64)

Pair = tuple[int, int, int]  # a group of vehicles, a tail and a head


class Places(NamedTuple):
    """The roads or arcs. The risks of place p are those from `first[p]` to `first[p + 1]`."""

    cost: Array
    time: Array  # all 0 if no duration is limited
    first: Array
    scenarios: Array
    risks: Array


class Store(NamedTuple):
    """The first `sizes` entries of `ways`, `steps`, `scenarios` and `risks` are in use."""

    ways: Array
    steps: Array
    scenarios: Array
    risks: Array
    choices: Array  # (groups, nodes, nodes, CHOICES): the numbers of a pair's ways, then zeros
    passage: Array  # (scenarios,): scratch, all 1 between two calls
    sizes: Record


def with_room(store: Store, ways: int, steps: int, risks: int) -> Store:
    """Return a store that can take this many more of each. Its arrays may be new ones."""

    def grown(array: Array, needed: int) -> Array:
        if needed <= len(array):
            return array
        larger = np.zeros(max(needed, 2 * len(array)), array.dtype)
        larger[: len(array)] = array
        return larger

    sizes = store.sizes
    return store._replace(
        ways=grown(store.ways, sizes["ways"] + ways),
        steps=grown(store.steps, sizes["steps"] + steps),
        scenarios=grown(store.scenarios, sizes["risks"] + risks),
        risks=grown(store.risks, sizes["risks"] + risks),
    )


@kernel
def keep_way(store: Store, places: Places, pair: Pair, steps: Array) -> int:
    """Store a way whatever its merit, offer it to its pair of nodes, and return its number."""
    number = _draft(store, places, pair, steps)
    _offer(store, number)
    _keep(store, number)
    return number


@step
def offer_way(store: Store, places: Places, pair: Pair, steps: Array) -> None:
    """Store a way, unless its pair of nodes has one that is as good in every respect."""
    number = _draft(store, places, pair, steps)
    if _offer(store, number):
        _keep(store, number)


@step
def _draft(store: Store, places: Places, pair: Pair, steps: Array) -> int:
    """Write a way behind those in use."""
    way, passage = store.ways[store.sizes.ways], store.passage
    way.access, way.tail, way.head = pair
    way.last_used = store.sizes.round
    way.cost, way.time, way.passes_nodes = 0.0, 0.0, False
    way.first_step = way.end_step = store.sizes.steps
    for i in range(len(steps)):
        place = steps[i].place
        store.steps[way.end_step] = steps[i]
        way.end_step += 1
        way.cost += places.cost[place]
        way.time += places.time[place]
        way.passes_nodes |= steps[i].node >= 0
        for entry in range(places.first[place], places.first[place + 1]):
            passage[places.scenarios[entry]] *= 1 - places.risks[entry]
    way.first_risk = way.end_risk = store.sizes.risks
    for scenario in range(len(passage)):
        if passage[scenario] < 1:
            store.scenarios[way.end_risk] = scenario
            store.risks[way.end_risk] = 1 - passage[scenario]
            way.end_risk += 1
            passage[scenario] = 1.0
    return store.sizes.ways


@inline
def _keep(store: Store, number: int) -> None:
    way, sizes = store.ways[number], store.sizes
    sizes.ways, sizes.steps, sizes.risks = number + 1, way.end_step, way.end_risk


@step
def _offer(store: Store, number: int) -> bool:
    """Make a way one of its pair's choices, and return whether it was worth that.

    It replaces a choice that it dominates, or else, if all are taken, the one longest out of use.
    """
    way = store.ways[number]
    choices = store.choices[way.access, way.tail, way.head]
    for other in choices:
        if other and _dominates(store, store.ways[other], way):
            return False
    replaced = 0
    for i in range(CHOICES):
        if choices[i] == 0 or _dominates(store, way, store.ways[choices[i]]):
            replaced = i
            break
        if store.ways[choices[i]].last_used < store.ways[choices[replaced]].last_used:
            replaced = i
    choices[replaced] = number
    return True


@step
def _dominates(store: Store, way: Record, other: Record) -> bool:
    if way.cost > other.cost or way.time > other.time:
        return False
    if way.passes_nodes and not _passes_the_same_nodes(store, way, other):
        return False
    match = other.first_risk  # both list their scenarios in rising order
    for entry in range(way.first_risk, way.end_risk):
        while match < other.end_risk and store.scenarios[match] < store.scenarios[entry]:
            match += 1
        is_listed = match < other.end_risk and store.scenarios[match] == store.scenarios[entry]
        if not is_listed or store.risks[entry] > store.risks[match] + SAME_RISK:
            return False
    return True


@inline
def _passes_the_same_nodes(store: Store, way: Record, other: Record) -> bool:
    length = way.end_step - way.first_step
    if length != other.end_step - other.first_step:
        return False
    for i in range(length):
        if store.steps[way.first_step + i].node != store.steps[other.first_step + i].node:
            return False
    return True


@inline
def at_risk(store: Store, way: Record, stakes: Array) -> float:
    """Return how much of these stakes, one for each scenario, is lost on a way."""
    lost = 0.0
    for entry in range(way.first_risk, way.end_risk):
        lost += stakes[store.scenarios[entry]] * store.risks[entry]
    return lost


@inline
def drive(store: Store, way: Record, values: Array) -> None:
    """Multiply each scenario's value by the chance of getting through a way."""
    for entry in range(way.first_risk, way.end_risk):
        values[store.scenarios[entry]] *= 1 - store.risks[entry]
