"""Consecutive stops, summed up so that two such segments can be joined in constant time.

Under risk, a segment needs two more numbers than its cost: what its stops need, and by what factor
it marks up all that comes after it.
"""

from typing import NamedTuple

from vrpi.delivery.search.state import Search
from vrpi.kernels.compiler import Record, inline


class Segment(NamedTuple):
    """The totals from the arrival at the first stop to the arrival at the last."""

    entry: int  # the first stop's node, plus the way by which it is reached
    last: int  # the last stop's node
    cost: float
    growth: float  # of the markup
    load: float  # what the stops would need if the vehicle were sure to reach the first


@inline
def joined(s: Search, front: Segment, back: Segment) -> Segment:
    """Return the segment that drives one and then the other."""
    cost = front.cost + s.graph.cost[front.last, back.entry] + back.cost
    markup = front.growth * s.graph.markup[front.last, back.entry]
    load = front.load + markup * back.load
    return Segment(front.entry, back.last, cost, markup * back.growth, load)


@inline
def alone(stop: Record) -> Segment:
    """Return the segment of one stop."""
    return Segment(stop.node + stop.way, stop.node, 0.0, 1.0, stop.amount)


@inline
def up_to(stop: Record) -> Segment:
    """Return a route from its start to one of its stops."""
    return Segment(stop.node + stop.way, stop.node, stop.cost, stop.markup, stop.load)


@inline
def onward(route: Record, stop: Record) -> Segment:
    """Return a committed route from one of its stops to its end. Nothing may be joined after it."""
    return Segment(stop.node + stop.way, stop.node, route.cost - stop.cost, 1.0, stop.onward_load)


@inline
def store(place: Record, segment: Segment) -> None:
    """Write a segment into a `SEGMENT` record."""
    place.entry, place.last, place.cost, place.growth, place.load = segment


@inline
def stored(place: Record) -> Segment:
    """Read it back."""
    return Segment(place.entry, place.last, place.cost, place.growth, place.load)
