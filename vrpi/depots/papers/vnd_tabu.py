"""The paper's VND + TSH (Algorithms 3 and 4). docs/papers.md lists our readings of it."""

import math
from dataclasses import replace

from vrpi.depots.bounds.quick import trivial
from vrpi.depots.core import Core
from vrpi.depots.papers._moves import SWAP_1, TWO_OPT
from vrpi.depots.papers._neighborhoods import Walk, best_move, descend
from vrpi.depots.papers.savings import construct, starting_walk
from vrpi.depots.problem import SelectiveRouting
from vrpi.depots.search.chain import run_routing
from vrpi.engine.run import Outcome, Run
from vrpi.kernels.compiler import inline, kernel, step
from vrpi.kernels.cooling import tick
from vrpi.kernels.reference import by_reference
from vrpi.kernels.tours import EMPTY
from vrpi.model.validation import integer, number

DELTA = 0.5  # of the strategic oscillation
PENALTY_RANGE = (1e-3, 1e6)
PAPER_UNITS = (0.01, 100.0)  # costs for each unit of load
STEPS_A_COUNT = 50  # tabu steps for each unit of the paper's MaxNonImp


def vnd_tabu(
    problem: SelectiveRouting,
    run: Run,
    patience: int | None = None,
    granularity: float = 1.0,
    tenure: float = 3.0,
) -> Outcome:
    """Improve the savings plan, or `start`, by tabu steps that cycle through ten move types.

    Parameters
    ----------
    patience
        Stop after this many steps without a better plan. By default it follows Table 2.
    granularity
        An arc is admissible if it costs at most this many times the routes' mean arc.
    tenure
        A customer that has moved is tabu for this many steps, times log10 of the customers.
        The paper has 7.5 for a ban on one move type; ours bans all ten, and 3 matches its costs.
    """
    core = Core(problem)
    if patience is None:
        patience = STEPS_A_COUNT * _table_2(core.size - core.depots, problem._always_feasible)
    patience, granularity = integer("patience", patience, low=1), number("granularity", granularity)
    if outcome := trivial(core, problem.lost):
        return outcome
    walk = starting_walk(core, problem.lost, run.seed, core.routes(run.start))
    walk.memory.patience, walk.memory.sparsity = patience, granularity
    walk.memory.tenure_factor = number("tenure", tenure)
    outcome = run_routing(core, run, _advance, [walk], [walk.routing], 2**62)
    if outcome.plan is None or problem.outsourcing_cost is None:
        return outcome
    network, price = problem.network, problem.outsourcing_cost  # lines 28-34: drop routes at a loss
    paying = tuple(
        route
        for route in outcome.plan.routes
        if route.cost(network) + problem.vehicle_cost <= price * route.load(network)
    )
    return Outcome(core.plan(core.routes(replace(outcome.plan, routes=paying))))


def _table_2(customers: int, selective: bool) -> int:
    """Return MaxNonImp."""
    if customers <= 50:
        return 500
    if selective:
        return 150 if customers <= 100 else 50
    return 150 if customers < 100 else 100 if customers < 200 else 50


@kernel
def _advance(walk: Walk, count: int) -> None:
    """Algorithm 3, lines 10-27."""
    w = by_reference(walk)
    state, memory = w.routing.state, w.memory
    # The paper's penalties start at 1, which suits the units of its instances.
    natural = state.unit_price * state.steep_load + state.reward
    load_unit = 1.0 if PAPER_UNITS[0] < natural < PAPER_UNITS[1] else natural
    duration_unit = state.steep_duration
    if not state.built:
        construct(w)
        state.load_price, state.duration_price, memory.tabu = load_unit, duration_unit, True
        _measure(w)
    kinds = 1 + (SWAP_1 if state.optional else TWO_OPT)
    for _ in range(count):
        if memory.idle >= memory.patience:
            w.clock.finished = True
            return
        tick(w.clock)
        records = state.records
        best_move(w, memory.kind)
        if state.records > records:
            descend(w)
            memory.idle, memory.kind = 0, 0
        else:
            memory.idle, memory.kind = memory.idle + 1, (memory.kind + 1) % kinds
        state.load_price = _oscillate(state.load_price, load_unit, state.overloaded > 0)
        state.duration_price = _oscillate(state.duration_price, duration_unit, state.overlong > 0)
        memory.t += 1
        if memory.t % (3 * len(w.tabu_until)) == 0:
            _measure(w)


@inline
def _oscillate(penalty: float, unit: float, violated: bool) -> float:
    penalty = penalty * (1 + DELTA) if violated else penalty / (1 + DELTA)
    return min(max(penalty, PENALTY_RANGE[0] * unit), PENALTY_RANGE[1] * unit)


@step
def _measure(w: Walk) -> None:
    """Derive the granularity threshold, the tabu duration and the diversification weight."""
    t, cost, customers, routes = w.routing.tours, 0.0, 0, 0
    for r in range(t.counts.span):
        cost += t.routes[r].cost
        customers += t.routes[r].length - EMPTY
        routes += t.routes[r].length > EMPTY
    w.memory.threshold = w.memory.sparsity * cost / max(1, customers + routes)
    w.memory.tenure = int(w.memory.tenure_factor * math.log10(max(2, customers)))
    w.memory.spread = math.sqrt(customers * routes)
