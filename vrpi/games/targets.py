"""Targets: the sets of roads that stand and fall together."""

from collections import defaultdict
from numbers import Integral, Real
from typing import Any

import numpy as np

from vrpi.model.errors import InputError
from vrpi.model.messages import Cure, Message, Name
from vrpi.model.network import Network
from vrpi.model.paths import sparse
from vrpi.model.roads import Roads
from vrpi.model.shapes import Integers
from vrpi.model.validation import integer, listed

Targets = tuple[tuple[int, ...], ...]


def checked_targets(network: Network, given: Any, default: Any, usable: Any) -> Targets:
    """Return the roads of each target. Without any, those of the `default` mask form stretches.

    The `usable` roads are those that count as a turning.
    """
    roads = network.roads
    assert roads is not None
    if given is None:
        return find_stretches(network, np.flatnonzero(default), usable)
    if np.asarray(given, object).ndim == 1 and len(given) and _is_mask(given):
        marked = roads._each("targets", given) > 0
        return find_stretches(network, np.flatnonzero(marked), usable | marked)
    if (
        np.shape(np.asarray(given, object)) == (len(roads),)
        and len(roads) > 2
        and _is_0_or_1(given)
    ):
        cure = Cure("Give True or False for each road, as in column > 0.")
        raise InputError(Name("targets"), " has a 0 or a 1 for each road, and no indices.", cure)
    listing = [given] if isinstance(given, str) else listed("targets", given, " of roads")
    targets = tuple(_roads_of(roads, target, k) for k, target in enumerate(listing, start=1))
    owners: dict[int, int] = {}
    for k, target in enumerate(targets, start=1):
        for road in target:
            if owners.setdefault(road, k) != k:
                raise InputError(
                    Message(f"{roads._describe(road)} is in two of the ", Name("targets")),
                    f", numbers {owners[road]} and {k}.",
                    Cure("Join those two, or leave it out of one."),
                )
    return targets


def _is_mask(given: Any) -> bool:
    return all(isinstance(entry, bool | np.bool_) for entry in given)


def _is_0_or_1(given: Any) -> bool:
    return all(isinstance(entry, Real) and entry in (0, 1) for entry in given)


def _roads_of(roads: Roads, target: Any, number: int) -> tuple[int, ...]:
    try:
        is_indices = isinstance(target, tuple | list) and all(type(each) is int for each in target)
        if is_indices or isinstance(target, Integral):  # as below, without a mask of all roads
            given = target if is_indices else [target]
            found = {integer("A road's index", road, high=len(roads) - 1) for road in given}
        else:
            found = set(np.flatnonzero(roads._chosen(target)).tolist())
    except InputError as error:
        raise InputError(f"Target {number} is not a road, or a list of roads. ", error) from None
    if not found:
        raise InputError(f"Target {number} has no roads.")
    return tuple(sorted(found))


def find_stretches(
    network: Network, chosen: Any, usable: Any, both_directions: bool = True
) -> Targets:
    """Group the chosen roads that follow one another with no stop and no turning between them.

    A turning is a third of the `usable` roads. With `both_directions`, two one-way roads between
    the same junctions, one each way, count as one road.
    """
    from scipy.sparse.csgraph import connected_components

    roads = network.roads
    assert roads is not None
    twins = _twins(roads, usable) if both_directions else np.arange(len(roads))
    links = np.flatnonzero(usable & (twins == np.arange(len(roads))) & (roads.tail != roads.head))
    ends = np.array([roads.tail[links], roads.head[links]])
    is_plain = np.bincount(ends.ravel(), minlength=roads.size) == 2
    is_plain[network.junctions] = False
    # In this graph the roads come first, and each is joined to its plain junctions.
    side, k = np.nonzero(is_plain[ends])
    graph = sparse(links[k], len(roads) + ends[side, k], np.ones(len(k)), len(roads) + roads.size)
    stretch = connected_components(graph, directed=False)[1][twins]
    groups = defaultdict(list)
    for road in map(int, chosen):
        groups[stretch[road]].append(road)
    return tuple(tuple(sorted(group)) for group in groups.values())


def _twins(roads: Roads, usable: Any) -> Integers:
    """Return for each road the first of itself and its opposite direction, if it has one."""
    first = np.arange(len(roads))
    one_way = np.flatnonzero(usable & ~roads.two_way)
    waiting = defaultdict[tuple[int, int], list[int]](list)
    # Where several join the same junctions, the cheapest each way pair up, and then the next.
    for road in one_way[np.argsort(roads.cost[one_way], kind="stable")].tolist():
        tail, head = roads.tail.item(road), roads.head.item(road)
        if waiting[head, tail]:
            twin = waiting[head, tail].pop(0)
            first[[road, twin]] = min(road, twin)
        else:
            waiting[tail, head].append(road)
    return first


def roads_of(targets: Targets, chosen: Any) -> tuple[int, ...]:
    """Return all roads of the targets with these numbers."""
    return tuple(sorted(road for target in chosen for road in targets[target]))


def target_of(targets: Targets, roads: Roads) -> Integers:
    """Return the number of each road's target, or −1."""
    numbers = np.full(len(roads), -1)
    numbers[[road for target in targets for road in target]] = np.repeat(
        np.arange(len(targets)), [len(target) for target in targets]
    )
    return numbers
