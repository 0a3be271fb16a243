"""Follow a leg road by road. The check rests on this, and on no search for paths."""

from collections.abc import Iterator, Sequence

import numpy as np

from vrpi.model.roads import Roads
from vrpi.model.validation import Floats


def crossings(roads: Roads, start: int, leg: Sequence[int]) -> Iterator[tuple[int, int, int]]:
    """Yield each road of a leg, with the junctions at which it is entered and left."""
    for road in leg:
        tail = roads.tail.item(road)
        end = roads.head.item(road) if tail == start else tail
        yield road, start, end
        start = end


def leg_fault(roads: Roads, start: int, goal: int, leg: Sequence[int]) -> str:
    """Return what keeps these roads from being a way between two junctions, or ""."""
    count = len(roads)
    if strangers := [road for road in leg if not 0 <= road < count]:
        return f"has road index {strangers[0]}, which is not among the roads"
    here, zones = int(start), roads._zone_set
    tail_of, head_of, is_two_way = roads.tail.item, roads.head.item, roads.two_way.item
    for k, road in enumerate(leg):
        tail, head = tail_of(road), head_of(road)
        if here not in (tail, head):
            return f"is at junction {roads._label(here)}, away from {roads._describe(road)}"
        if here != tail and not is_two_way(road):
            return f"drives the wrong way along {roads._describe(road)}, which is one-way"
        if k and here in zones:
            return f"passes through {roads._label(here)}, which is a zone"
        here = head if here == tail else tail
    return "" if here == goal else f"ends at junction {roads._label(here)}"


def driven_line(roads: Roads, start: int, leg: Sequence[int]) -> Floats:
    """Return the points of a leg on roads that have a map. An empty leg is one point."""
    assert roads.coords is not None and roads._lines is not None
    backward = [here != roads.tail[road] for road, here, _ in crossings(roads, start, leg)]
    points = np.vstack([roads.coords[start], roads._lines.take(list(leg), backward).points])
    return points[np.append(True, np.diff(points, axis=0).any(axis=1))]
