"""The paper's VND + TSH (Algorithms 3 and 4). docs/papers.md lists our readings of it."""

import math
import warnings
from dataclasses import replace

from vrpi.depots.bounds.quick import trivial
from vrpi.depots.core import Core
from vrpi.depots.papers._local_search import descend
from vrpi.depots.papers._moves import SWAP_1, TWO_OPT, is_selection
from vrpi.depots.papers._neighborhoods import best_move, settle
from vrpi.depots.papers._walk import Walk
from vrpi.depots.papers.savings import construct, starting_walk
from vrpi.depots.problem import SelectiveRouting
from vrpi.depots.search.chain import run_routing
from vrpi.depots.search.state import earnings, route_value
from vrpi.engine.run import Outcome, Run
from vrpi.kernels.compiler import by_reference, inline, kernel, step
from vrpi.kernels.cooling import tick
from vrpi.kernels.neighbors import closest
from vrpi.kernels.rng import chance
from vrpi.kernels.tours import EMPTY, restart
from vrpi.model.errors import InputError
from vrpi.model.messages import Argument, Message, Name
from vrpi.model.plan import Plan
from vrpi.model.validation import LARGEST_VALUE, flag, integer, number

# Without `literal`:
STEPS_A_COUNT = 50  # tabu steps for each unit of MaxNonImp
EXCURSION = 300  # steps without a record, after which the search goes back to the best plan
# The chance that a selection move is skipped unless it gains. A printed cycle adds three customers
# and drops three, so with one move a step the number served would hardly change.
SKIPPED = 0.5
PENALTY_RANGE = (1e-3, 1e6)  # as multiples of a penalty's first value
PAPER_UNITS = (0.01, 100.0)  # costs for each unit of load
# With it:
FLOAT_RANGE = (1e-100, 1e100)  # the paper sets the penalties no range, but a float has one


def vnd_tabu(
    problem: SelectiveRouting,
    run: Run,
    patience: int | None = None,
    granularity: float = 1.0,
    tenure: float = 7.5,
    alpha: float | None = None,
    beta: float | None = None,
    delta: float = 0.5,
    literal: bool = False,
    local_optimum: bool | None = None,
    shared_tabu: bool = False,
    thorough_savings: bool = True,
) -> Outcome:
    """Improve the savings plan, or `start`, by tabu steps that cycle through ten move types.

    Parameters
    ----------
    patience
        MaxNonImp: after this many steps without a better plan, stop at the end of the cycle.
        By default it is 50 times the value of Table 2, and with `literal` that value.
    granularity
        An arc is admissible if it costs less than this many times φ. That is the routes' mean
        arc, and with `literal` the whole objective over the number of their arcs.
    tenure
        A move type may not move a customer again for this many steps, times log10 of the
        number of customers.
    alpha, beta
        The first penalties for a unit of excess load and of excess duration. They are 1, unless
        `literal` is off and the units are far from the paper's.
    delta
        δ: after each step a penalty is multiplied by 1 + δ if its limit is broken, and else
        divided by it.
    literal
        Follow the paper, without randomness. By default the search also skips half of the
        selection moves that lose, and at times goes back to its best plan.
    local_optimum
        After its first move, a tabu step repeats the move type while that gains, as the text of
        Appendix B says. `False` is Algorithm 4, which makes one move. By default it is `literal`.
    shared_tabu
        A customer that is added or dropped becomes tabu for every move type, as the text of
        section 3.3 suggests. `False` is Algorithm 4, with a list for each move type.
    thorough_savings
        The option `thorough` of the savings plan, from which a search without `start` begins.
        With `literal`, a valid `start` is taken as it stands, and this option has no effect.
    """
    core, literal = Core(problem), flag("literal", literal)
    thorough = flag("thorough_savings", thorough_savings)
    if patience is None:
        patience = _table_2(core.size - core.depots, problem._always_feasible)
        if not literal:
            patience *= STEPS_A_COUNT
    if beta is not None and problem.network.max_duration is None:
        raise InputError(
            "beta prices excess duration, but the network has no ", Name("max_duration"), "."
        )
    options = {
        "patience": integer("patience", patience, low=1, high=2**62),
        "granularity": number("granularity", granularity),
        "tenure_factor": number("tenure", tenure),
        "delta": number("delta", delta, high=LARGEST_VALUE),
        "local_optimum": literal if local_optimum is None else flag("local_optimum", local_optimum),
        "shared_tabu": flag("shared_tabu", shared_tabu),
    }
    for name, penalty in (("alpha", alpha), ("beta", beta)):
        if penalty is not None:
            options[name] = number(name, penalty, above=True, high=LARGEST_VALUE)
    if outcome := trivial(core, problem.lost):
        return outcome
    routes = core.routes(run.start)
    if literal and not thorough and routes:
        _warn_if_start_stands(problem, run)
    walk = starting_walk(core, problem.lost, run.seed, routes, literal, thorough)
    if literal:
        walk = _with_all_neighbors(walk)
    for name, value in (_first_penalties(walk) | options).items():
        walk.memory[name] = value
    outcome = run_routing(core, run, _advance, [walk], [walk.routing], 2**62)
    return Outcome(None if outcome.plan is None else _without_losses(core, outcome.plan))


def _warn_if_start_stands(problem: SelectiveRouting, run: Run) -> None:
    """Warn that `thorough_savings` is not used. Only a start that needs repairs would use it."""
    # Within a game the option is not idle, since `sre` builds the starts with it.
    if run.whole is None and run.start is not None and not problem.violations(run.start):
        message = Message(
            "thorough_savings has no effect with ",
            Argument("literal", True),
            " and a start, which takes the place of the savings plan.",
        )
        warnings.warn(message, stacklevel=2)


def _with_all_neighbors(walk: Walk) -> Walk:
    """Return the walk with complete lists of neighbors, so that φ alone decides on an arc."""
    s = walk.routing
    graph = s.graph._replace(nearest=closest(s.graph.cost, s.state.depots, len(s.queue)))
    return walk._replace(routing=s._replace(graph=graph))


def _first_penalties(walk: Walk) -> dict[str, float]:
    """Return α and β. The paper's 1 suits the units of its own instances."""
    state = walk.routing.state
    if walk.memory.literal:
        return {"alpha": 1.0, "beta": 1.0}
    natural = state.unit_price * state.load_factor + state.reward
    alpha = 1.0 if PAPER_UNITS[0] < natural < PAPER_UNITS[1] else natural
    return {"alpha": alpha, "beta": state.duration_factor}


def _without_losses(core: Core, plan: Plan) -> Plan:
    """Lines 28-34: outsource each route that costs more than it saves."""
    network, price = core.network, core.problem.outsourcing_cost
    if price is None:
        return plan
    paying = tuple(
        route
        for route in plan.routes
        if route.cost(network) + core.problem.vehicle_cost <= price * route.load(network)
    )
    return core.plan(core.routes(replace(plan, routes=paying)))


def _table_2(customers: int, selective: bool) -> int:
    """Return MaxNonImp."""
    if customers <= 50:
        return 500
    if selective:
        return 150 if customers <= 100 else 50
    if customers < 100:
        return 150
    return 100 if customers < 200 else 50


@kernel
def _advance(walk: Walk, count: int) -> None:
    """Algorithm 3, lines 1-27."""
    w = by_reference(walk)
    state, memory = w.routing.state, w.memory
    if not state.built:
        construct(w)
        state.load_price, state.duration_price, memory.tabu = memory.alpha, memory.beta, True
        memory.tenure = memory.tenure_factor * math.log10(_size(w))
        _admit_arcs(w)
    kinds = 1 + (SWAP_1 if state.optional else TWO_OPT)
    for _ in range(count):
        if memory.idle >= memory.patience and memory.kind == 0:
            w.clock.finished = True
            return
        tick(w.clock)
        records = state.records
        _tabu_step(w)
        if state.records > records:
            descend(w)
            memory.idle, memory.kind = 0, 0
        else:
            memory.idle, memory.kind = memory.idle + 1, (memory.kind + 1) % kinds
            if memory.idle % EXCURSION == 0 and not memory.literal:
                _return_to_best(w)
        if memory.t >= memory.expiry:
            _admit_arcs(w)
        state.load_price = _oscillate(w, state.load_price, memory.alpha, state.overloaded)
        state.duration_price = _oscillate(w, state.duration_price, memory.beta, state.overlong)
        memory.t += 1


@step
def _tabu_step(w: Walk) -> None:
    """TSH: make the best permitted move of the current type, even at a loss (Algorithm 4).

    By the text of Appendix B it then goes on to a local optimum of that type.
    """
    s, memory = w.routing, w.memory
    _update_memory(w)
    must_gain = not memory.literal and is_selection(memory.kind) and chance(s.rng, SKIPPED)
    moved = best_move(w, memory.kind, not must_gain)
    while moved and memory.local_optimum:
        _update_memory(w)
        moved = best_move(w, memory.kind, False)


@step
def _update_memory(w: Walk) -> None:
    """Derive the diversification's weight and the aspiration level from the current routes."""
    s, state, memory = w.routing, w.routing.state, w.memory
    penalized = -earnings(state, state.served - state.best_served)
    for r in range(s.tours.counts.span):
        penalized += route_value(state, s.tours.routes[r])
    customers, routes = _counts(w)
    memory.spread = math.sqrt(customers * routes)
    memory.aspiration = state.best - penalized - 1e-7 * state.scale
    if state.best == math.inf:  # the paper always has a plan; without one, all would aspire
        memory.aspiration = -math.inf


@step
def _return_to_best(w: Walk) -> None:
    """Make the best plan the current one, if there is one."""
    s, t, size = w.routing, w.routing.tours, 0
    if s.state.best == math.inf:
        return
    for r in range(t.counts.best_span):
        length = t.best_routes[r].length
        if length <= EMPTY:
            continue
        for k in range(length - 1):
            s.start[size] = t.best_stops[r, k].node
            size += 1
    s.start[size] = -1
    restart(t, s.start, s.state.depots)
    settle(w)


@inline
def _oscillate(w: Walk, penalty: float, first: float, violations: int) -> float:
    """Return a penalty after a step."""
    factor = 1 + w.memory.delta
    low, high = FLOAT_RANGE if w.memory.literal else PENALTY_RANGE
    return min(max(penalty * factor if violations else penalty / factor, low * first), high * first)


@step
def _admit_arcs(w: Walk) -> None:
    """Derive the granularity threshold φ for the next 3n steps. No routes admit every arc."""
    s, memory = w.routing, w.memory
    customers, routes = _counts(w)
    cost = s.state.objective - s.state.vehicle_cost * routes
    if memory.literal:
        cost = s.state.objective + earnings(s.state, s.graph.demand.sum() - s.state.served)
    memory.threshold = memory.granularity * cost / (customers + routes) if routes else math.inf
    memory.expiry += 3 * _size(w)


@step
def _size(w: Walk) -> int:
    """Return n: with `literal` the customers served, if they have a logarithm, and else all."""
    served, _ = _counts(w)
    everyone = len(w.routing.queue) - w.routing.state.depots
    return served if w.memory.literal and served > 1 else everyone


@step
def _counts(w: Walk) -> tuple[int, int]:
    """Return the number of customers that are served, and of routes."""
    t, customers, routes = w.routing.tours, 0, 0
    for r in range(t.counts.span):
        customers += t.routes[r].length - EMPTY
        if t.routes[r].length > EMPTY:
            routes += 1
    return customers, routes
