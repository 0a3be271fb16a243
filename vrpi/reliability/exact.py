"""The whole cost-success front of a small problem, and from it the proven optimum."""

import math
from dataclasses import replace

import numpy as np

from vrpi.errors import InputError
from vrpi.kernels.chains import run_chains
from vrpi.kernels.compiler import record
from vrpi.kernels.cooling import CLOCK
from vrpi.plan import Plan, Route
from vrpi.reach import passage, safest_paths
from vrpi.reliability.bounds import trivial
from vrpi.reliability.goal import TIE
from vrpi.reliability.labels import LABEL, SCRATCH, SETTINGS, Program, advance
from vrpi.reliability.problem import ReliableRouting
from vrpi.reliability.search import search
from vrpi.running import Outcome, Run
from vrpi.units import shown

MAX_CUSTOMERS = 16
MAX_LABELS = 60_000_000  # 2 GB, of which only what is used is ever touched
INSTANT = 10  # customers; with more, a search goes first, so that there is a plan to stop with


def exact(problem: ReliableRouting, run: Run) -> Outcome:
    """Compute the front by dynamic programming, and take its best point."""
    _refuse_oversized(problem)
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
    _refuse_oversized(problem)
    p = _new_program(problem, bottleneck)
    with run.part(1.0, None) as part:
        run_chains(part, advance, [p], lambda: math.inf, 2**62)
    if p.settings.overflow or not p.clock.finished:
        return None
    kept: list[int] = []
    for index in range(*p.plans[-1, p.settings.customers]):
        if kept and p.pool[index].cost <= p.pool[kept[-1]].cost * (1 + TIE):
            kept[-1] = index
        elif not kept or p.pool[index].gain > p.pool[kept[-1]].gain * (1 + TIE):
            kept.append(index)
    return [_plan(p, index) for index in kept]


def why_none(problem: ReliableRouting, run: Run) -> str:
    """Say which limit rules out every plan, and how far it would have to move."""
    free = replace(problem, min_success=0.0, budget=None)
    plans = front(free, run, bottleneck=True)
    if plans is None:
        return "No plan keeps to the capacity, the threshold and the budget together."
    if not plans:
        return "The customers cannot be divided among the vehicles over the open arcs."
    budget = math.inf if problem.budget is None else problem.budget
    affordable = [plan for plan in plans if plan.cost(problem.network) <= budget * (1 + TIE)]
    if not affordable:
        cheapest = plans[0].cost(problem.network)
        return f"The cheapest plan costs {shown(cheapest, 3)}, and the budget is {budget:,g}."
    highest = math.floor(1e5 * min(free.successes(affordable[-1]).values())) / 1e5
    return (
        f"No plan gives every customer a success of {problem.min_success:g}. The highest threshold "
        f"that can be met{' within the budget' * (problem.budget is not None)} is {highest:g}."
    )


def _refuse_oversized(problem: ReliableRouting) -> None:
    if problem.network.customers > MAX_CUSTOMERS:
        raise InputError(
            f"exact handles up to {MAX_CUSTOMERS} customers and waypoints, and this network has "
            f"{problem.network.customers}. Use method='search'."
        )


def _new_program(problem: ReliableRouting, bottleneck: bool) -> Program:
    network, chances = problem.network, passage(problem.network)
    n, needy = network.customers, np.flatnonzero(network.demand[1:])
    unlimited = (network.vehicles or n) >= len(needy)
    levels = 1 if unlimited else network.vehicles or n
    labels = min(MAX_LABELS, 3 * math.factorial(n) + (levels << n) * 200) + SCRATCH * (n + 1)
    return Program(
        cost=np.where(network.closed, np.inf, network.cost),
        passage=chances,
        safest=safest_paths(chances)[0],
        load=(np.arange(1 << n)[:, None] >> np.arange(n) & 1) @ network.demand[1:],
        settings=record(
            SETTINGS,
            nodes=n,
            customers=(1 << needy).sum(),
            levels=levels,
            unlimited=unlimited,
            capacity=network.capacity,
            min_success=problem.min_success,
            budget=math.inf if problem.budget is None else problem.budget,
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
