"""The paper's starting heuristic, CWH + iMCA: savings, a local search, then marginal costs."""

from collections.abc import Sequence

import numpy as np

from vrpi.depots.bounds.quick import trivial
from vrpi.depots.core import Core
from vrpi.depots.papers._moves import DROP_1, DROP_2
from vrpi.depots.papers._neighborhoods import Walk, best_move, descend, new_walk
from vrpi.depots.problem import SelectiveRouting
from vrpi.depots.search.chain import new_chains, reset, run_routing
from vrpi.depots.search.insertion import drop_faults, load_start, place
from vrpi.depots.search.state import Routing, accept, review
from vrpi.engine.run import Outcome, Run
from vrpi.kernels.compiler import kernel, step
from vrpi.kernels.reference import by_reference
from vrpi.kernels.tours import SLACK

LOCAL_ARCS = 2.0  # typical arcs: the longest that the local search tries to create
STEEP = 1e3  # the starting penalties, as multiples of their natural size


def savings(problem: SelectiveRouting, run: Run) -> Outcome:
    """Construct one plan, without randomness."""
    core = Core(problem)
    if outcome := trivial(core, problem.lost):
        return outcome
    walk = starting_walk(core, problem.lost, run.seed, [])
    return run_routing(core, run, _construct, [walk], [walk.routing], 1)


def starting_walk(core: Core, lost: Sequence[int], seed: int, routes: list[list[int]]) -> Walk:
    """Return a walk that begins with `routes` or, without any, with those of the savings."""
    (routing,) = new_chains(core, seed, 1)
    reset(routing, lost, [])
    reset(routing, lost, routes or _clarke_wright(routing))
    return new_walk(routing)


def _clarke_wright(s: Routing) -> list[list[int]]:
    """Give each customer to its nearest depot, and merge routes in the order of their savings."""
    cost, state = s.graph.cost, s.state
    routes: list[list[int]] = []
    for depot in np.flatnonzero(s.alive).tolist():
        own = state.depots + np.flatnonzero(s.home[state.depots :] == depot)
        saving = cost[own, depot, None] + cost[depot, own] - cost[np.ix_(own, own)]
        route_of = {node: [node] for node in own.tolist()}
        order = np.argsort(-saving, axis=None, kind="stable")[: 200 * len(own)]
        for pair in order[saving.ravel()[order] + state.vehicle_cost > 0]:
            i, j = int(own[pair // len(own)]), int(own[pair % len(own)])
            a, b = route_of[i], route_of[j]
            if a is not b and i in (a[0], a[-1]) and j in (b[0], b[-1]):
                merged = (a if a[-1] == i else a[::-1]) + (b if b[0] == j else b[::-1])
                duration = cost[[depot, *merged], [*merged, depot]].sum()
                duration += s.graph.service[merged].sum()
                light = s.graph.demand[merged].sum() <= state.capacity * SLACK
                if light and duration <= state.max_duration * SLACK:
                    route_of.update(dict.fromkeys(merged, merged))
        routes += ([depot, *stops, depot] for node, stops in route_of.items() if stops[0] == node)
    return sorted(routes, key=len, reverse=True)  # a small fleet dissolves the last ones


@step
def construct(w: Walk) -> None:
    """Improve the starting routes, then outsource single customers and pairs that do not pay."""
    s, state = w.routing, w.routing.state
    state.load_price = STEEP * (state.unit_price * state.steep_load + state.reward)
    state.duration_price = STEEP * state.steep_duration
    load_start(s)
    for node in range(state.depots, len(s.queue)):
        if s.tours.visits[node] == 0:
            place(s, node, not state.optional)
    review(s)
    accept(s)
    w.memory.threshold = LOCAL_ARCS * state.scale
    descend(w)
    while state.optional and (best_move(w, DROP_1) or best_move(w, DROP_2)):
        pass
    if state.optional:
        drop_faults(s)
        review(s)
        accept(s)
    descend(w)  # the gaps that outsourcing left may allow new moves
    state.built = True


@kernel
def _construct(walk: Walk, count: int) -> None:
    w = by_reference(walk)
    if not w.routing.state.built:
        construct(w)
    w.clock.finished = True
