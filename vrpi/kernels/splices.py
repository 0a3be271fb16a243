"""Moves that cut one or two routes into pieces and join them differently.

They cover 2-opt, or-opt, tail exchanges and cross exchanges. Each makes an arc from a node to
one of its neighbors. A family prices a proposal from its running totals, in constant time, and
applies the few that look promising. These moves matter most under risk, where reinsertion
seldom finds two safe arcs at once.

Throughout, a move joins stop `i` of route `a` to stop `j` of route `b`, and `end` is the index of a
route's last customer.
"""

from typing import NamedTuple

import numpy as np

from vrpi.kernels.compiler import Array, inline, layout, step
from vrpi.kernels.rng import below, between, chance, uniform
from vrpi.kernels.tours import EMPTY, Tours, any_visitor, link, touch, unlink

MAX_PIECES = 5  # of one new route
SHORT = 3  # stops, at most, in a piece that moves between routes
REVERSAL = 0.4  # the share of the moves within a route that are a 2-opt
# Of the moves between routes, the shares that exchange their tails, and their tails or heads:
TAILS, TAILS_OR_HEADS = 0.3, 0.45
PIECE = layout(route=np.int32, first=np.int32, last=np.int32, backward=np.bool_)
SIDE = layout(route=np.int32, pieces=np.int32, length=np.int32)  # one of the new routes


class Splice(NamedTuple):
    """The new content of up to two routes. The second side's route is -1 if only one changes."""

    sides: Array  # (2,)
    pieces: Array  # (2, MAX_PIECES)


def new_splice() -> Splice:
    """Allocate the space for one proposal."""
    return Splice(np.zeros(2, SIDE), np.zeros((2, MAX_PIECES), PIECE))


@inline
def propose(
    tours: Tours, move: Splice, node: int, neighbors: Array, width: int, rng: Array
) -> bool:
    """Draw a move that cuts a route beside `node` and continues with one of `width` neighbors."""
    a = any_visitor(tours, node, rng)
    if a < 0:
        return False
    i = tours.position[a, node] - below(rng, 2)  # the cut comes after the node or before it
    follower = neighbors[tours.stops[a, i].node, below(rng, min(width, neighbors.shape[1]))]
    b = any_visitor(tours, follower, rng)
    if b < 0:
        return False
    j = tours.position[b, follower]
    begin(move, a, b)
    if a == b:
        return _within(move, a, i, j, tours.routes[a].length - EMPTY, rng)
    _across(tours, move, i, j, rng)
    return fits(tours, move)


@inline
def propose_rotation(tours: Tours, move: Splice, node: int) -> None:
    """Open the loop of a route that visits `node` just before it, which suits another depot."""
    r = tours.visitors[node, 0]
    begin(move, r, r)
    add_piece(move, 0, r, tours.position[r, node], tours.routes[r].length - EMPTY, False)
    add_piece(move, 0, r, 1, tours.position[r, node] - 1, False)


@inline
def begin(move: Splice, a: int, b: int) -> None:
    """Start a proposal for routes a and b, which may be the same."""
    for side in range(2):
        move.sides[side].pieces = 0
        move.sides[side].length = EMPTY
    move.sides[0].route = a
    move.sides[1].route = b if a != b else -1


@inline
def fits(tours: Tours, move: Splice) -> bool:
    """Return whether the new routes fit in their rows."""
    return max(move.sides[0].length, move.sides[1].length) <= tours.stops.shape[1]


@inline
def add_piece(move: Splice, side: int, route: int, first: int, last: int, backward: bool) -> None:
    """Append stops `first` to `last` of a route, if there are any, to one side."""
    if first <= last:
        piece = move.pieces[side, move.sides[side].pieces]
        piece.route, piece.first, piece.last, piece.backward = route, first, last, backward
        move.sides[side].pieces += 1
        move.sides[side].length += last - first + 1


@inline
def _within(move: Splice, r: int, i: int, j: int, end: int, rng: Array) -> bool:
    """Join stops i and j of one route, by reversing a piece or by swapping two."""
    if 0 <= j - i <= 1:  # they are the same stop, or joined already
        return False
    low, high = (i, j) if i < j else (j, i)
    if high > low + 1 and chance(rng, REVERSAL):
        add_piece(move, 0, r, 1, low, False)
        add_piece(move, 0, r, low + 1, high, True)
        add_piece(move, 0, r, high + 1, end, False)
        return True
    # The pieces [first, middle) and [middle, last] change places.
    if i < j:
        first, middle, last = i + 1, j, between(rng, j, end)
    else:
        first, middle, last = j, between(rng, j + 1, i), i
    add_piece(move, 0, r, 1, first - 1, False)
    add_piece(move, 0, r, middle, last, False)
    add_piece(move, 0, r, first, middle - 1, i < j and chance(rng, 0.5))
    add_piece(move, 0, r, last + 1, end, False)
    return True


@inline
def _across(tours: Tours, move: Splice, i: int, j: int, rng: Array) -> None:
    """Follow stop i of the first route with stop j of the second."""
    a, b = move.sides[0].route, move.sides[1].route
    end_a, end_b = tours.routes[a].length - EMPTY, tours.routes[b].length - EMPTY
    draw = uniform(rng)
    if draw < TAILS_OR_HEADS:
        exchange_ends(tours, move, i, j, draw >= TAILS)
    else:  # exchange short pieces, of which the first route's may be empty
        add_piece(move, 0, a, 1, i, False)
        backward = chance(rng, 0.5)
        extra = below(rng, SHORT)
        first, last = (max(1, j - extra), j) if backward else (j, min(end_b, j + extra))
        last_given = min(end_a, i + below(rng, SHORT + 1))
        add_piece(move, 0, b, first, last, backward)
        add_piece(move, 0, a, last_given + 1, end_a, False)
        add_piece(move, 1, b, 1, first - 1, False)
        add_piece(move, 1, a, i + 1, last_given, chance(rng, 0.5))
        add_piece(move, 1, b, last + 1, end_b, False)


@inline
def exchange_ends(tours: Tours, move: Splice, i: int, j: int, heads: bool) -> None:
    """Follow stop i with stop j of the other route, and go on to its tail or back to its head."""
    a, b = move.sides[0].route, move.sides[1].route
    end_a, end_b = tours.routes[a].length - EMPTY, tours.routes[b].length - EMPTY
    add_piece(move, 0, a, 1, i, False)
    if heads:
        add_piece(move, 0, b, 1, j, True)
        add_piece(move, 1, a, i + 1, end_a, True)
        add_piece(move, 1, b, j + 1, end_b, False)
    else:
        add_piece(move, 0, b, j, end_b, False)
        add_piece(move, 1, b, 1, j - 1, False)
        add_piece(move, 1, a, i + 1, end_a, False)


@step
def apply(tours: Tours, move: Splice) -> None:
    """Rebuild the routes of a proposal. A second visit to a node goes to the removed stops."""
    for side in range(2):
        r = move.sides[side].route
        if r < 0:
            continue
        touch(tours, r)
        for k in range(1, tours.routes[r].length - 1):
            unlink(tours, r, k)
        # The caller may just have changed the depot, so it is not read from the kept stops.
        depot = tours.stops[r, tours.routes[r].length - 1].node
        length = 1
        for index in range(move.sides[side].pieces):
            piece = move.pieces[side, index]
            for offset in range(piece.last - piece.first + 1):
                k = piece.last - offset if piece.backward else piece.first + offset
                stop = tours.kept_stops[piece.route, k]
                if tours.position[r, stop.node]:
                    tours.removed[tours.counts.removed] = stop
                    tours.counts.removed += 1
                else:
                    tours.stops[r, length] = stop
                    link(tours, r, length)
                    length += 1
        tours.stops[r, length] = tours.kept_stops[r, tours.kept_routes[r].length - 1]
        tours.stops[r, length].node, tours.routes[r].length = depot, length + 1
