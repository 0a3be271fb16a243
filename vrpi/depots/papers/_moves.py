"""The paper's move types, and how each routing move cuts and joins its routes."""

import numpy as np

from vrpi.depots.search.state import Routing
from vrpi.kernels.compiler import Record, inline, layout, step
from vrpi.kernels.splices import add_piece, begin, exchange_ends, fits
from vrpi.kernels.tours import EMPTY

# The ten move types of the VND, in its order, and then those of the local search alone.
MOVE_10, EXCHANGE_11, MOVE_12, EXCHANGE_22, TWO_OPT = range(5)
ADD_1, ADD_2, DROP_1, DROP_2, SWAP_1 = range(5, 10)
MOVE_20, OR_OPT, THREE_OPT = range(10, 13)
# For each move type, how many stops route a gives and how many it takes from route b.
SEGMENTS = np.array([(0, 1), (1, 1), (1, 2), (2, 2), *[(0, 0)] * 6, (0, 2), (0, 3), (0, 0)])

# A routing move joins stop i of route a to stop j of route b. A selection move replaces
# `i` stops of route a, from index j on, by the customers u and v (0 for none).
MOVE = layout(
    kind=np.int64,
    a=np.int64,
    i=np.int64,
    b=np.int64,
    j=np.int64,
    variant=np.int64,
    u=np.int64,  # the customers that enter route a
    v=np.int64,
    x=np.int64,  # and those that give way to them
    y=np.int64,
    depot=np.int64,  # of a new route
    score=np.float64,
)


@inline
def is_selection(kind: int) -> bool:
    """Return whether a move type changes which customers are served."""
    return ADD_1 <= kind <= SWAP_1


@step
def as_splice(s: Routing, move: Record) -> bool:
    """Write a routing move as pieces. Return whether it exists.

    Bit 0 of the variant puts stop j before stop i, not after it. Bit 1 takes the piece that
    runs back from j, and bit 2 exchanges the two lengths of a 1-2 move.
    """
    t, a, b, i, j = s.tours, move.a, move.b, move.i, move.j
    before, back = move.variant & 1 == 1, move.variant & 2 == 2
    end_a, end_b = t.routes[a].length - EMPTY, t.routes[b].length - EMPTY
    begin(s.move, a, b)
    move.u, move.v, move.x, move.y = t.stops[b, j].node, 0, 0, 0
    if move.kind == THREE_OPT:
        _three_opt(s, move)
        return True
    if move.kind == TWO_OPT:
        return _two_opt(s, move, i - 1 if before else i, back)
    given, taken = SEGMENTS[move.kind, 0], SEGMENTS[move.kind, 1]
    if move.variant & 4:
        given, taken = taken, given
    first_a = i - given if before else i + 1
    first_b = j - taken + 1 if back else j
    last_a, last_b = first_a + given - 1, first_b + taken - 1
    if first_a < 1 or last_a > end_a or first_b < 1 or last_b > end_b or (back and taken == 1):
        return False
    move.v = t.stops[b, first_b if back else last_b].node if taken > 1 else 0
    move.x = t.stops[a, first_a].node if given else 0
    move.y = t.stops[a, last_a].node if given > 1 else 0
    if a != b:
        add_piece(s.move, 0, a, 1, first_a - 1, False)
        add_piece(s.move, 0, b, first_b, last_b, back != before)
        add_piece(s.move, 0, a, last_a + 1, end_a, False)
        add_piece(s.move, 1, b, 1, first_b - 1, False)
        add_piece(s.move, 1, a, first_a, last_a, False)
        add_piece(s.move, 1, b, last_b + 1, end_b, False)
        return move.kind != OR_OPT and fits(t, s.move)
    return _exchange_within(s, a, (first_a, last_a), (first_b, last_b), back != before)


@inline
def _exchange_within(
    s: Routing, r: int, given: tuple[int, int], taken: tuple[int, int], reverse: bool
) -> bool:
    """Exchange two pieces of route r, each its first and last stop, and perhaps reverse `taken`."""
    gap = 1 if given[0] > given[1] else 0  # an empty piece must not even touch the other
    if taken[0] <= given[1] + gap and given[0] <= taken[1] + gap:
        return False
    (low, low_end), (high, high_end) = (taken, given) if taken[0] < given[0] else (given, taken)
    add_piece(s.move, 0, r, 1, low - 1, False)
    add_piece(s.move, 0, r, high, high_end, reverse and high == taken[0])
    add_piece(s.move, 0, r, low_end + 1, high - 1, False)
    add_piece(s.move, 0, r, low, low_end, reverse and low == taken[0])
    add_piece(s.move, 0, r, high_end + 1, s.tours.routes[r].length - EMPTY, False)
    return True


@inline
def _two_opt(s: Routing, move: Record, i: int, back: bool) -> bool:
    """Cut route a after stop i, and route b beside stop j."""
    t, a, end = s.tours, move.a, s.tours.routes[move.a].length - EMPTY
    j = move.j - (move.variant & 1) if back else move.j + (move.variant & 1)
    if not 0 <= i <= end:
        return False
    move.x = t.stops[a, max(i, 1)].node if end else 0
    if a != move.b:
        exchange_ends(t, s.move, i, j, back)
        whole = (i == 0 and j == 1) or (i == end and j > t.routes[move.b].length - EMPTY)
        return fits(t, s.move) and not (whole and not back and i > 0)
    low, high = (i, j) if i < j else (j, i)
    add_piece(s.move, 0, a, 1, low, False)
    add_piece(s.move, 0, a, low + 1, high, True)
    add_piece(s.move, 0, a, high + 1, end, False)
    return back and high > low + 1


@inline
def _three_opt(s: Routing, move: Record) -> None:
    """Rejoin the pieces that begin at stops i and j. The variant holds the end and the way."""
    r, i, j = move.a, move.i, move.j
    last, way = j + move.variant // 4, move.variant % 4
    add_piece(s.move, 0, r, 1, i - 1, False)
    if way == 3:
        add_piece(s.move, 0, r, i, j - 1, True)
        add_piece(s.move, 0, r, j, last, True)
    else:
        add_piece(s.move, 0, r, j, last, way == 1)
        add_piece(s.move, 0, r, i, j - 1, way == 2)
    add_piece(s.move, 0, r, last + 1, s.tours.routes[r].length - EMPTY, False)


@step
def changes_nothing(s: Routing, move: Record) -> bool:
    """Return whether a move only renumbers or mirrors routes: all its arcs are there already."""
    if is_selection(move.kind):
        return False
    t = s.tours
    sides = 1 if move.a == move.b else 2
    for side in range(sides):
        r = s.move.sides[side].route
        depot = move.depot if t.routes[r].length == EMPTY else np.int64(t.stops[r, 0].node)
        tail = depot
        for p in range(s.move.sides[side].pieces):
            piece = s.move.pieces[side, p]
            stops = t.stops[piece.route]
            entry, leave = (
                (piece.last, piece.first) if piece.backward else (piece.first, piece.last)
            )
            if tail != stops[entry - 1].node and tail != stops[entry + 1].node:
                return False
            tail = np.int64(stops[leave].node)
            ends = p + 1 == s.move.sides[side].pieces
            if ends and depot != stops[leave - 1].node and depot != stops[leave + 1].node:
                return False
    return True
