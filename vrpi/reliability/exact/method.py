"""The whole cost-success front of a small problem, and from it the proven optimum."""

import math
from dataclasses import replace

import numpy as np

from vrpi.engine.run import Outcome, Run
from vrpi.kernels.chains import run_chains
from vrpi.kernels.compiler import record
from vrpi.kernels.cooling import CLOCK
from vrpi.model.network import check_provable
from vrpi.model.plan import Plan, Route
from vrpi.model.reach import open_costs, passage, safest_paths
from vrpi.model.units import shown
from vrpi.reliability.bounds.quick import trivial
from vrpi.reliability.exact.labels import LABEL, SCRATCH, SETTINGS, Program, advance
from vrpi.reliability.goal import TIE, new_goal, undominated
from vrpi.reliability.problem import ReliableRouting
from vrpi.reliability.search.method import search

MAX_CUSTOMERS = 16
MAX_LABELS = 60_000_000  # 2 GB, of which only what is used is ever touched
INSTANT = 10  # customers; with more, a search goes first, so that there is a plan to stop with


def exact(problem: ReliableRouting, run: Run) -> Outcome:
    """Compute the front by dynamic programming, and take its best point."""
    check_provable(problem.network, MAX_CUSTOMERS)
    if outcome := trivial(problem):
        return outcome
    fallback = None
    if problem.network.customers > INSTANT:
        with run.opening(5_000) as opening:
            fallback = search(problem, opening).plan
    plans = front(problem, run)
    if plans is None:
        return Outcome(fallback, reason="The time or the memory ran out before the proof.")
    if not plans:
        return Outcome(proven=True, reason=why_none(problem, run))
    return Outcome(plans[-1 if problem.maximize else 0], proven=True, details={"front": len(plans)})


def front(problem: ReliableRouting, run: Run, bottleneck: bool = False) -> list[Plan] | None:
    """Return the plans that no other beats on both counts, cheapest first; `None` if cut short."""
    check_provable(problem.network, MAX_CUSTOMERS)
    p = _new_program(problem, bottleneck)
    with run.part(1.0, None) as part:
        run_chains(part, advance, [p], lambda: math.inf, 2**62)
    if p.settings.overflow or not p.clock.finished:
        return None
    points = (
        (p.pool[i].cost, p.pool[i].gain, i) for i in range(*p.plans[-1, p.settings.customers])
    )
    return [_plan(p, index) for index in undominated(points)]


def why_none(problem: ReliableRouting, run: Run) -> str:
    """Say which limit rules out every plan, and how far it would have to move."""
    free = replace(problem, min_success=0.0, budget=None)
    plans = front(free, run, bottleneck=True)
    if plans is None:
        return "No plan keeps to the capacity, the threshold and the budget together."
    if not plans:
        return "The customers cannot be divided among the vehicles over the open arcs."
    budget = problem._most_cost
    affordable = [plan for plan in plans if plan.cost(problem.network) <= budget * (1 + TIE)]
    if not affordable:
        cheapest = plans[0].cost(problem.network)
        return f"The cheapest plan costs {shown(cheapest, 3)}, and the budget is {budget:,g}."
    highest = math.floor(1e5 * min(free.successes(affordable[-1]).values())) / 1e5
    return (
        f"No plan gives every customer a success of {problem.min_success:g}. The highest threshold "
        f"that can be met{' within the budget' * (problem.budget is not None)} is {highest:g}."
    )


def _new_program(problem: ReliableRouting, bottleneck: bool) -> Program:
    network, chances = problem.network, passage(problem.network)
    n, needy = network.customers, np.flatnonzero(network.demand[1:])
    unlimited = (network.vehicles or n) >= len(needy)
    levels = 1 if unlimited else network.vehicles or n
    labels = min(MAX_LABELS, 3 * math.factorial(n) + (levels << n) * 200) + SCRATCH * (n + 1)
    return Program(
        cost=open_costs(network),
        passage=chances,
        safest=safest_paths(chances)[0],
        load=(np.arange(1 << n)[:, None] >> np.arange(n) & 1) @ network.demand[1:],
        goal=new_goal(problem),
        settings=record(
            SETTINGS,
            nodes=n,
            customers=(1 << needy).sum(),
            levels=levels,
            unlimited=unlimited,
            bottleneck=bottleneck,
        ),
        clock=record(CLOCK),
        pool=np.empty(labels, LABEL),
        tails=np.zeros((1 << n, n, 2), np.int32),
        routes=np.zeros((1 << n, 2), np.int32),
        plans=np.zeros((levels + 1, 1 << n, 2), np.int32),
        cursors=np.zeros(n, np.int64),
    )


def _plan(p: Program, index: int) -> Plan:
    """Follow the labels of a plan back to its routes, and those to their nodes."""
    routes = []
    while index >= 0:
        nodes, tail = [0], p.pool[p.pool[index].node].rest
        while tail >= 0:
            nodes.append(p.pool[tail].node + 1)
            tail = p.pool[tail].rest
        routes.append(Route((*nodes, 0)))
        index = p.pool[index].rest
    return Plan(tuple(routes))
