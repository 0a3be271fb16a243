"""The paper's two methods on solution strings: all customers in a row, with 0 between routes."""

import math
from itertools import groupby
from typing import NamedTuple

import numpy as np

from vrpi.errors import InputError, number
from vrpi.kernels.chains import run_chains
from vrpi.kernels.compiler import Array, Record, inline, kernel, layout, record, step
from vrpi.kernels.cooling import CLOCK, allowance, cool, tick
from vrpi.kernels.reference import by_reference
from vrpi.kernels.rng import below, new_rng, shuffle
from vrpi.kernels.tours import SLACK
from vrpi.plan import Plan, Route
from vrpi.reach import passage
from vrpi.reliability.goal import best_objective, improves, new_goal, winner
from vrpi.reliability.problem import ReliableRouting
from vrpi.running import Outcome, Run
from vrpi.units import prohibitive

MAX_STRINGS = 500_000_000
SAMPLES = 100  # random strings, for the starting temperature and the starting solution
MOVES_A_LEVEL = 100  # at each temperature
SHIFT, EXCHANGE, TWO_OPT = range(3)
SETTINGS = layout(
    penalty=np.float64,  # M
    demand=np.float64,  # the mean: with `risk`, it puts the violations in units of one stop
    risk=np.float64,
    hot=np.float64,  # 0 until the samples are drawn
    cold=np.float64,
    value=np.float64,
    temperature=np.float64,
)


class Strings(NamedTuple):
    """One chain."""

    cost: Array
    passage: Array
    demand: Array
    goal: Record
    settings: Record
    clock: Record
    rng: Array
    string: Array
    best: Array


def enumeration(problem: ReliableRouting, run: Run) -> Outcome:
    """Evaluate every solution string (section 5)."""
    network = problem.network
    fleet = _fleet(problem, "enumeration")
    if (
        network.customers > 20
        or math.perm(network.customers + fleet - 1, network.customers) > MAX_STRINGS
    ):
        raise InputError(f"There are over {MAX_STRINGS:,} solution strings. Use method='exact'.")
    chain = _new_chain(problem, fleet, run.seed, 0)
    run_chains(run, _enumerate, [chain], lambda: best_objective([chain.goal]), 2**62)
    plan, finished = _plan(chain), bool(chain.clock.finished)
    reason = "No solution string keeps to the limits." if finished and plan is None else ""
    return Outcome(plan, finished, reason=reason)


def annealing(
    problem: ReliableRouting,
    run: Run,
    penalty: float = 5.0,
    start_temperature: float | None = None,
    final_temperature: float = 0.01,
) -> Outcome:
    """Anneal a string with shift, exchange and 2-opt moves (section 6). An iteration is a move.

    The parameters are in units of what one arc adds to the objective. The cooling factor δ
    follows from the two temperatures and the budget.

    Parameters
    ----------
    penalty
        M, for exceeding a limit by what one stop adds to it.
    start_temperature
        By default, equation (26) over random strings.
    """
    fleet, network = _fleet(problem, "annealing"), problem.network
    arcs = np.where(network.closed, 0, network.risk if problem.maximize else network.cost)
    outlier = math.inf if problem.maximize else min(prohibitive(network.cost), default=math.inf)
    arc = np.where(arcs < outlier, arcs, 0).mean() or 1
    chains = [_new_chain(problem, fleet, run.seed, k) for k in range(run.threads)]
    for chain in chains:
        chain.settings.penalty = number("penalty", penalty, above=True) * max(arc, arcs.mean())
        chain.settings.cold = number("final_temperature", final_temperature, above=True) * arc
        if start_temperature is not None:
            chain.settings.hot = number("start_temperature", start_temperature, above=True) * arc
    goals = [chain.goal for chain in chains]
    run_chains(run, _anneal, chains, lambda: best_objective(goals), 50_000 * min(network.size, 200))
    return Outcome(_plan(chains[winner(goals)]))


def _fleet(problem: ReliableRouting, method: str) -> int:
    network = problem.network
    if not network.demand[1:].all():
        raise InputError(f"{method} has no place for waypoints. Use method='exact' or 'search'.")
    return max(1, min(network.vehicles or network.customers, network.customers))


def _new_chain(problem: ReliableRouting, fleet: int, seed: int, chain: int) -> Strings:
    network = problem.network
    string = np.concatenate(
        [np.zeros(fleet - 1, np.uint32), np.arange(1, network.size, dtype=np.uint32)]
    )
    return Strings(
        cost=np.where(network.closed, np.inf, network.cost),
        passage=passage(network),
        demand=np.array(network.demand),
        goal=new_goal(problem),
        settings=record(
            SETTINGS, demand=network.demand.mean() or 1, risk=max(network.risk.mean(), 1e-3)
        ),
        clock=record(CLOCK),
        rng=new_rng(seed, chain),
        string=string,
        best=string.copy(),
    )


def _plan(chain: Strings) -> Plan | None:
    if math.isinf(chain.goal.best_cost):
        return None
    groups = groupby(chain.best.tolist(), key=bool)
    return Plan(tuple(Route((0, *stops, 0)) for is_route, stops in groups if is_route))


@step
def _evaluate(s: Strings) -> float:
    """Return the objective with its penalties, (29)-(31), and keep the string if it is best."""
    goal, cost, success, violation = s.goal, 0.0, 0.0, 0.0
    tail, phi, load = np.uint32(0), 1.0, 0.0
    for k in range(len(s.string) + 1):
        node = s.string[k] if k < len(s.string) else np.uint32(0)
        if s.cost[tail, node] == np.inf:
            violation += len(s.string)
        else:
            cost += s.cost[tail, node]
        if node:
            phi *= s.passage[tail, node]
            success, load = success + phi, load + s.demand[node]
            violation += max(0.0, goal.min_success - phi * SLACK) / s.settings.risk
        else:
            violation += max(0.0, load - goal.capacity * SLACK) / s.settings.demand
            phi, load = 1.0, 0.0
        tail = node
    if cost > goal.budget * SLACK:
        violation += len(s.string) * (cost - goal.budget) / cost
    if violation == 0 and improves(goal, cost, success):
        for k in range(len(s.string)):
            s.best[k] = s.string[k]
    return (-success if goal.maximize else cost) + s.settings.penalty * violation


@kernel
def _enumerate(chain: Strings, count: int) -> None:
    """Evaluate the next strings in lexicographic order."""
    s = by_reference(chain)
    string = s.string
    for _ in range(0 if s.clock.finished else count):
        tick(s.clock)
        _evaluate(s)
        i, j = len(string) - 2, len(string) - 1
        while i >= 0 and string[i] >= string[i + 1]:
            i -= 1
        if i < 0:
            s.clock.finished = True
            return
        while string[j] <= string[i]:
            j -= 1
        _move(string, EXCHANGE, i, j)
        _move(string, TWO_OPT, i + 1, len(string) - 1)


@kernel
def _anneal(chain: Strings, count: int) -> None:
    """Figure 9, with Metropolis' test in place of its misprinted one."""
    s = by_reference(chain)
    settings, length = s.settings, len(s.string)
    if settings.temperature == 0:
        _sample(s)
    for _ in range(count if length else 0):
        progress = tick(s.clock)
        if s.clock.iteration % MOVES_A_LEVEL == 0:
            settings.temperature = cool(settings.hot, settings.cold, progress)
        kind, i, j = below(s.rng, 3), below(s.rng, length), below(s.rng, length)
        _move(s.string, kind, i, j)
        value = _evaluate(s)
        if value - settings.value <= allowance(s.rng, settings.temperature):
            settings.value = value
        else:
            _move(s.string, kind, j, i)
    s.clock.finished = length == 0


@step
def _sample(s: Strings) -> None:
    """Equations (24)-(27): draw random strings, start from the best, and set the temperature."""
    least, most, chosen = np.inf, -np.inf, s.rng[0]
    for k in range(SAMPLES + 1):
        if k == SAMPLES:  # draw the best one again
            s.rng[0] = chosen
        state = s.rng[0]
        for i in range(len(s.string)):
            s.string[i] = max(0, i + len(s.demand) - len(s.string))
        shuffle(s.rng, s.string, len(s.string))
        value = _evaluate(s)
        chosen = state if value < least else chosen
        least, most = min(least, value), max(most, value)
    if s.settings.hot == 0:  # a success is negative here, so take its size
        s.settings.hot = max(abs(least) + 0.1 * (most - least), s.settings.cold)
    s.settings.value, s.settings.temperature = least, s.settings.hot


@inline
def _move(string: Array, kind: int, i: int, j: int) -> None:
    """Shift entry i to place j, exchange the two, or reverse all between them."""
    if kind == EXCHANGE:
        string[i], string[j] = string[j], string[i]
    elif kind == SHIFT:
        direction, moved = 1 if j > i else -1, string[i]
        for k in range(i, j, direction):
            string[k] = string[k + direction]
        string[j] = moved
    else:
        low, high = min(i, j), max(i, j)
        for k in range((high - low + 1) // 2):
            string[low + k], string[high - k] = string[high - k], string[low + k]
