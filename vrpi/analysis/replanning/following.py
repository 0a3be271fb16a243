"""Follow a route up to some time: what it has delivered, and where it can next change its mind.

A *place* is a junction on roads, and else a node. A *link* joins two places: it is a road's index,
or else an arc's two nodes.
"""

from collections.abc import Set
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from vrpi.model.legs import crossings
from vrpi.model.network import Network
from vrpi.model.plan import TOLERANCE, Route
from vrpi.model.schedule import Schedule

TIME_ROUNDING = 1 + 1e-12  # times within this factor are the same
NEGLIGIBLE_CARGO = 1e-3 * TOLERANCE  # as a share of the route's load


class Approach(NamedTuple):
    """A vehicle between two places. A later `replan` may close its link, and turn it back."""

    link: Any
    last_place: int
    time_driven: float  # since the last place


class Position(NamedTuple):
    """A vehicle on its route."""

    done: int  # the number of its nodes that it has reached and served
    place: int  # from which it can go on
    time: float  # when it can
    leg: tuple[int, ...] = ()  # the planned roads from there to its next node
    approach: Approach | None = None  # while it is still on its way to that place


def follow(
    network: Network, route: Route, stops: Schedule, at: float, closed: Set[Any]
) -> Position:
    """Return the position at time `at`. A delivery that has begun is finished.

    A vehicle between two places goes on to the next. On a link that is now `closed`, it turns back
    to the last.
    """
    roads, places = network.roads, list(route.nodes)
    if network.junctions is not None:
        places = network.junctions[places].tolist()
    if at <= 0:
        return Position(0, places[0], 0.0, route.legs[0] if roads else ())
    done = int(np.count_nonzero(stops.arrival <= at * TIME_ROUNDING))
    time = float(stops.departure[done - 1])
    if done == len(route.nodes):
        return Position(done, places[-1], time)

    # The schedule ends at the last stop. From there, follow the current leg link by link.
    origin, destination = places[done - 1], places[done]
    leg = route.legs[done - 1] if roads else ()
    links: list[Any] = [((origin, destination), origin, destination)]
    if roads:
        links = list(crossings(roads, origin, leg))
    for k, (link, here, there) in enumerate(links):
        if at <= time * TIME_ROUNDING:
            return Position(done, here, time, leg[k:])
        duration = float(roads._times[link] if roads else network.time[link])
        if at * TIME_ROUNDING < time + duration:
            if link in closed:  # the way back takes as long as it has driven
                return Position(done, here, 2 * at - time, leg[k:])
            approach = Approach(link, here, at - time)
            return Position(done, there, time + duration, leg[k + 1 :], approach)
        time += duration
    return Position(done, destination, time)


def cargo_left(stops: Schedule, done: int, aboard: float | None = None) -> float:
    """Return the load after `done` stops. The vehicle may have had more `aboard` than it sends."""
    cargo = stops.load[done - 1] if aboard is None else aboard - stops.unloaded[:done].sum()
    return float(cargo) if cargo > NEGLIGIBLE_CARGO * stops.unloaded.sum() else 0.0


def rest_of(route: Route, start: int, position: Position) -> Route:
    """Return what is left of a route, from the node `start`."""
    done = position.done
    nodes, sent, legs = route.nodes[done:], route.sent[done:], route.legs[done:]
    starts_at_next_customer = start == nodes[0] and len(nodes) > 1
    if not starts_at_next_customer:
        nodes, sent = (start, *nodes), (0, *sent)
        legs = (position.leg, *legs) if route.legs else ()
    return replace(route, nodes=nodes, sent=sent, legs=legs)
