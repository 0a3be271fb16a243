"""The paper's starting heuristic, CWH + iMCA: savings, a local search, then marginal costs."""

import math
from collections.abc import Sequence

import numpy as np

from vrpi.depots.bounds.quick import trivial
from vrpi.depots.core import Core
from vrpi.depots.papers._local_search import descend
from vrpi.depots.papers._moves import DROP_1, DROP_2
from vrpi.depots.papers._neighborhoods import best_move, settle
from vrpi.depots.papers._walk import Walk, new_walk
from vrpi.depots.problem import SelectiveRouting
from vrpi.depots.search.chain import new_chains, reset, run_routing
from vrpi.depots.search.insertion import drop_faults, drop_losses, load_start, place
from vrpi.depots.search.state import Routing
from vrpi.engine.run import Outcome, Run
from vrpi.kernels.compiler import by_reference, kernel, step
from vrpi.kernels.tours import SLACK
from vrpi.model.validation import flag

LOCAL_ARCS = 2.0  # typical arcs: the longest that the local search creates, without `literal`
MERGES_TRIED = 200  # for each customer, without `literal`
PENALTY_FACTOR = 1e3  # the starting penalties, as multiples of their natural size


def savings(
    problem: SelectiveRouting, run: Run, literal: bool = False, thorough: bool = True
) -> Outcome:
    """Construct one plan, without randomness.

    Parameters
    ----------
    literal
        Follow the paper, whose local search tries long arcs too. By default it keeps to short ones.
    thorough
        Outsource longer strings and whole routes too, and run the local search again at the end.
        The paper leaves the details to an earlier one, and this comes nearest to its costs. `False`
        takes only the steps that it lists: one local search, then single customers and pairs.
    """
    core, literal, thorough = Core(problem), flag("literal", literal), flag("thorough", thorough)
    if outcome := trivial(core, problem.lost):
        return outcome
    walk = starting_walk(core, problem.lost, run.seed, [], literal, thorough)
    return run_routing(core, run, _construct, [walk], [walk.routing], 1)


def starting_walk(
    core: Core,
    lost: Sequence[int],
    seed: int,
    routes: list[list[int]],
    literal: bool,
    thorough: bool,
) -> Walk:
    """Return a walk that begins with `routes` or, without any, with those of the savings."""
    (routing,) = new_chains(core, seed, 1)
    reset(routing, lost, [])
    reset(routing, lost, routes or _clarke_wright(routing, literal))
    if literal:
        routing.state.best = math.inf  # the first incumbent is S0, even if no routes cost less
    walk = new_walk(routing, literal, thorough)
    walk.memory.given = literal and bool(routes)
    return walk


def _clarke_wright(s: Routing, literal: bool) -> list[list[int]]:
    """Give each customer to its nearest depot, and merge routes in the order of their savings."""
    cost, state = s.graph.cost, s.state
    wanted = np.arange(len(cost)) >= state.depots
    if state.optional:  # those too far even for a route of their own are outsourced at once
        too_far = s.round_trip + s.graph.service > state.max_duration * SLACK
        wanted &= ~too_far | (s.round_trip >= state.closed)
    routes: list[list[int]] = []
    for depot in np.flatnonzero(s.alive).tolist():
        nodes = np.flatnonzero(wanted & (s.home == depot))
        saving = cost[nodes, depot, None] + cost[depot, nodes] - cost[np.ix_(nodes, nodes)]
        order = np.argsort(-saving, axis=None, kind="stable")
        if not literal:
            order = order[: MERGES_TRIED * len(nodes)]
        pays = saving.ravel()[order] + state.vehicle_cost > 0  # a merge also saves a vehicle
        tails, heads = np.divmod(order[pays], len(nodes))
        routes += _merge(s, depot, nodes.tolist(), nodes[tails].tolist(), nodes[heads].tolist())
    return sorted(routes, key=len, reverse=True)  # a small fleet dissolves the last ones


def _merge(
    s: Routing, depot: int, nodes: list[int], tails: list[int], heads: list[int]
) -> list[list[int]]:
    """Return one depot's routes, after joining each tail to its head where the limits allow."""
    capacity, limit = float(s.state.capacity * SLACK), float(s.state.max_duration * SLACK)
    cost, load = s.graph.cost.item, s.graph.demand.tolist()
    # For each end of a route: its stops from there on, its load, and its duration between the
    # depots when it is driven from that end.
    stops, time = {node: [node] for node in nodes}, s.graph.service.tolist()
    for i, j in zip(tails, heads, strict=True):
        if i not in stops or j not in stops or load[i] + load[j] > capacity:
            continue
        first, last = stops[i][-1], stops[j][-1]
        forward = time[first] + cost(i, j) + time[j]
        if first != j and i != j and cost(depot, first) + forward + cost(last, depot) <= limit:
            merged = stops.pop(i)[::-1] + stops.pop(j)
            time[first], time[last] = forward, time[last] + cost(j, i) + time[i]
            stops[first], stops[last] = merged, merged[::-1]
            load[first] = load[last] = load[i] + load[j]
    ways = ([depot, *stops[node], depot] for node in sorted(stops))
    return [way for way in ways if _is_cheaper_direction(s, way)]


def _is_cheaper_direction(s: Routing, way: list[int]) -> bool:
    """Return whether a route is to be driven in this direction, and not in the other."""
    there, back = (math.fsum(arcs[way[:-1], way[1:]]) for arcs in (s.graph.cost, s.graph.cost_into))
    return (there, way[1]) <= (back, way[-2])


@step
def construct(w: Walk) -> None:
    """Improve the starting routes, then outsource single customers and pairs that do not pay."""
    s, state, memory = w.routing, w.routing.state, w.memory
    state.load_price = PENALTY_FACTOR * (state.unit_price * state.load_factor + state.reward)
    state.duration_price = PENALTY_FACTOR * state.duration_factor
    load_start(s)
    for node in range(state.depots, len(s.queue)):
        if s.tours.visits[node] == 0 and not (memory.given and state.optional):
            place(s, node, not state.optional)
    settle(w)
    memory.threshold = LOCAL_ARCS * state.scale
    if not memory.given or state.overloaded + state.overlong:
        descend(w)
        if state.optional:
            _outsource(w)
    if memory.thorough and not memory.given:
        descend(w)  # the gaps that outsourcing left may allow new moves
    state.built = True


@step
def _outsource(w: Walk) -> None:
    """iMCA: drop single customers and then pairs, the dearest first, until all the rest pay."""
    edits = -1
    while edits < w.memory.edits:
        edits = w.memory.edits
        for kind in (DROP_1, DROP_2):
            while best_move(w, kind, False):
                pass
    drop_faults(w.routing)
    if w.memory.thorough:
        for r in range(w.routing.tours.counts.span):
            drop_losses(w.routing, r, False)  # longer strings, and whole routes
    settle(w)


@kernel
def _construct(walk: Walk, count: int) -> None:
    w = by_reference(walk)
    if not w.routing.state.built:
        construct(w)
    w.clock.finished = True
