"""Follow a route up to some time: what it has delivered, and where it can next change its mind."""

from collections.abc import Set
from typing import Any, NamedTuple

import numpy as np

from vrpi.model.legs import crossings
from vrpi.model.network import Network
from vrpi.model.plan import Route

SOON = 1 + 1e-12  # times that differ by rounding are the same


class Position(NamedTuple):
    """A vehicle on its route."""

    done: int  # the number of its nodes that it has reached and served
    place: int  # the node, or on roads the junction, from which it can go on
    time: float  # when it can
    leg: tuple[int, ...] = ()  # the planned roads from there to its next node
    approach: Any = None  # while between places: its arc or road, the last place, the time since


def follow(network: Network, route: Route, at: float, closed: Set[Any]) -> Position:
    """Return the position at time `at`. A delivery that has begun is finished.

    A vehicle between two places goes on to the next. On an arc or a road that is now `closed`, it
    turns back to the last.
    """
    arrivals, roads = route.arrivals(network), network.roads
    places = (
        list(route.nodes)
        if network.junctions is None
        else network.junctions[list(route.nodes)].tolist()
    )
    if at <= 0:
        return Position(0, places[0], 0.0, route.legs[0] if roads else ())
    done = int(np.count_nonzero(arrivals <= at * SOON))
    last = done - 1
    time = float(arrivals[last] + network.service[route.nodes[last]] * bool(route.sent[last]))
    if done == len(route.nodes):
        return Position(done, places[-1], time)
    if roads is None:
        steps: list[Any] = [((places[last], places[done]), places[last], places[done])]
    else:
        steps = list(crossings(roads, places[last], route.legs[last]))
    for k, (step, here, there) in enumerate(steps):
        rest = route.legs[last][k:] if roads else ()
        if at <= time * SOON:
            return Position(done, here, time, rest)
        length = float(roads._times[step] if roads else network.time[step])
        if at * SOON < time + length:
            if step in closed:
                return Position(done, here, 2 * at - time, rest)
            return Position(done, there, time + length, rest[1:], (step, here, at - time))
        time += length
    return Position(done, places[done], time)
