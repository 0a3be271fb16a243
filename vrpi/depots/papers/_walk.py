"""What a neighborhood search remembers, and which moves that permits (Algorithm 4)."""

import math
from typing import NamedTuple

import numpy as np

from vrpi.depots.papers._moves import MOVE, SEGMENTS, changes_nothing, is_selection
from vrpi.depots.search.state import Routing, is_record
from vrpi.kernels.compiler import Array, Record, inline, layout, record

MEMORY = layout(
    literal=np.bool_,
    thorough=np.bool_,  # the savings outsource strings and routes too, and search again
    given=np.bool_,  # whether the starting routes are S0 as they stand
    tabu=np.bool_,  # false in the local search, which takes only feasible improvements
    edits=np.int64,  # moves made so far
    threshold=np.float64,  # φ: an arc is admissible if it costs less
    expiry=np.int64,  # the step at which φ is derived again
    t=np.int64,
    kind=np.int64,  # k
    idle=np.int64,  # steps since the last record
    tenure=np.float64,  # λ
    spread=np.float64,  # √(customers × routes), the weight of the diversification term
    aspiration=np.float64,  # ω, less the penalized cost of the current routes
    # The options:
    patience=np.int64,
    granularity=np.float64,
    tenure_factor=np.float64,
    alpha=np.float64,
    beta=np.float64,
    delta=np.float64,
    local_optimum=np.bool_,
    shared_tabu=np.bool_,
)


class Walk(NamedTuple):
    """A routing, with what a neighborhood search remembers."""

    routing: Routing
    clock: Record
    memory: Record
    moves: Array  # the move being priced, and the best so far
    tabu_until: Array  # (move types, nodes): θ
    frequency: Array  # (move types, nodes): ρ
    changed: Array  # (routes,): the edit that last changed each
    searched: Array  # (move types, nodes): the edit after which the local search last tried each


def new_walk(routing: Routing, literal: bool, thorough: bool) -> Walk:
    """Allocate the memory."""
    shape = len(SEGMENTS), len(routing.queue)
    return Walk(
        routing=routing,
        clock=routing.clock,
        memory=record(MEMORY, literal=literal, thorough=thorough, threshold=math.inf, t=1),
        moves=np.zeros(2, MOVE),
        tabu_until=np.zeros(shape),
        frequency=np.zeros(shape, np.int64),
        changed=np.zeros(len(routing.tours.routes), np.int64),
        searched=np.full(shape, -1, np.int64),
    )


@inline
def consider(w: Walk, change: float, new_faults: int) -> None:
    """Keep the move being priced if it is the best permitted one so far (lines 3-21)."""
    move, memory, state = w.moves[0], w.memory, w.routing.state
    if change >= w.moves[1].score:
        return
    move.score = change
    if not memory.tabu:
        if new_faults <= 0:
            w.moves[1] = move
        return
    if change >= 0:
        move.score += memory.spread * w.frequency[move.kind, move.u or move.x] / memory.t * change
    if move.score >= w.moves[1].score:
        return
    if abs(change) <= 1e-9 * state.scale and (
        not memory.literal or changes_nothing(w.routing, move)
    ):
        return
    if memory.literal:
        aspires = move.score < memory.aspiration
    else:
        feasible = state.overloaded + state.overlong + new_faults == 0
        aspires = feasible and is_record(state, state.objective + change, state.served)
    until = w.tabu_until[move.kind]
    if aspires or memory.t > max(until[move.u], until[move.v], until[move.x], until[move.y]):
        w.moves[1] = move


@inline
def remember(w: Walk, move: Record) -> None:
    """Declare the customers of a move tabu, and count the move (line 16)."""
    until = w.memory.t + w.memory.tenure
    for node in (move.u, move.v, move.x, move.y):
        if node:
            w.tabu_until[move.kind, node] = until
            if w.memory.shared_tabu and is_selection(move.kind):
                for kind in range(len(w.tabu_until)):
                    w.tabu_until[kind, node] = until
            w.frequency[move.kind, node] += 1
