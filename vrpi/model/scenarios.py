"""Roads or arcs that are closed together, as by one flood."""

from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from vrpi.model.cutting import whole_roads
from vrpi.model.errors import InputError
from vrpi.model.network import Network
from vrpi.model.validation import integer, listed, number, suggestion


class Scenario(NamedTuple):
    """`closed` has the indices of roads, or without roads the (tail, head) of arcs."""

    weight: float
    closed: frozenset[Any]


def closed_places(network: Network, given: Any, both_ways: bool = True) -> frozenset[Any]:
    """Return the roads given by name or index, or the arcs given as pairs of nodes."""
    if network.roads:
        return frozenset(np.flatnonzero(network.roads._chosen(_between(network, given))).tolist())
    arcs = set()
    for pair in listed("closed", given, " of pairs of nodes, such as [(0, 3)]"):
        if not _is_pair(pair):
            raise InputError(f"Without roads, an arc is a pair of nodes like (0, 3), not {pair!r}.")
        tail, head = (_index(end, network.labels, "node") for end in pair)
        arcs |= {(tail, head), (head, tail)} if both_ways else {(tail, head)}
    return frozenset(arcs)


def _between(network: Network, given: Any) -> Any:
    """Replace each pair of junctions by the roads that join them."""
    roads = network.roads
    if roads is None or not isinstance(given, list | tuple | set | frozenset):
        return given
    found = [each for each in given if not _is_pair(each)]
    pairs = list(filter(_is_pair, given))
    if not pairs:
        return found
    source, tail, head = whole_roads(roads)  # a road may have been cut for a stop
    for pair in pairs:
        a, b = (_index(end, roads.labels or range(roads.size), "junction") for end in pair)
        joining = _joins(roads.tail, roads.head, a, b) | _joins(tail, head, a, b)[source]
        if not joining.any():
            raise InputError(f"No road joins {roads._label(a)} and {roads._label(b)}.")
        found += np.flatnonzero(joining).tolist()
    return found


def _joins(tail: Any, head: Any, a: int, b: int) -> Any:
    return (tail == a) & (head == b) | (tail == b) & (head == a)


def _is_pair(value: Any) -> bool:
    return isinstance(value, tuple | list | np.ndarray) and len(value) == 2


def _index(given: Any, labels: Any, noun: str) -> int:
    if not isinstance(given, str):
        return integer(f"A {noun}'s index", given, high=len(labels) - 1)
    names = [str(label) for label in labels]
    if given in names:
        return names.index(given)
    folded = [name.casefold() for name in names]
    if given.casefold() in folded:
        return folded.index(given.casefold())
    raise InputError(f"No {noun} is named {given!r}.{suggestion(given, names)}")


def checked_scenarios(network: Network, given: Any) -> list[Scenario]:
    """Return the scenarios of a list of (weight, closed), or of a dict with those as values."""
    rows = list(given.values()) if isinstance(given, Mapping) else listed("scenarios", given)
    for row in rows:
        if not (_is_pair(row) and isinstance(row[0], Real) and isinstance(row[1], Iterable)):
            raise InputError(
                "scenarios must be a table, or pairs of a weight and what is closed, such as "
                f"[(3, []), (1, ['Ghat bridge', 17])]. It has {row!r}."
            )
    return [
        Scenario(number("A weight", weight), closed_places(network, closed))
        for weight, closed in rows
    ]
