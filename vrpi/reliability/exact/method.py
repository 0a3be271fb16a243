"""The whole cost-success front of a small problem, and from it the proven optimum."""

import math
from dataclasses import replace

import numpy as np

from vrpi.engine.leeway import with_leeway
from vrpi.engine.run import Outcome, Run
from vrpi.kernels.chains import run_chains
from vrpi.kernels.compiler import record
from vrpi.kernels.cooling import CLOCK
from vrpi.kernels.legs import Choices, every_choice
from vrpi.model.network import check_provable
from vrpi.model.plan import LEEWAY, Plan, Route
from vrpi.model.reach import safest_paths
from vrpi.model.units import shown
from vrpi.reliability.bounds.quick import trivial
from vrpi.reliability.exact.labels import LABEL, SCRATCH, SETTINGS, WAY, Program, advance
from vrpi.reliability.goal import new_goal, undominated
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
    if problem.network.customers > INSTANT or problem.network._chooses_paths:
        with run.opening(5_000) as opening:
            fallback = search(problem, opening).plan

    def attempt(leeway: float) -> Outcome:
        plans = _front(problem, run, leeway)
        if plans is None:
            return Outcome(fallback, reason="The time or the memory ran out before the proof.")
        if not plans:
            return Outcome(proven=True, reason=why_none(problem, run))
        best = plans[-1 if problem.maximize else 0]
        return Outcome(best, proven=True, details={"front": len(plans)})

    return with_leeway(problem, attempt)


def front(problem: ReliableRouting, run: Run) -> list[Plan] | None:
    """Return the plans that no other beats on both counts, cheapest first; `None` if unproven."""
    plans = _front(problem, run, LEEWAY)
    return None if plans is None or any(map(problem.violations, plans)) else plans


def _front(
    problem: ReliableRouting, run: Run, leeway: float, bottleneck: bool = False
) -> list[Plan] | None:
    """Return the front within limits that are wider by `leeway`; `None` if cut short."""
    check_provable(problem.network, MAX_CUSTOMERS)
    if (ways := every_choice(problem.network, run)) is None:
        return None
    p = _new_program(problem, ways, leeway, bottleneck)
    with run.part(1.0, None) as part:
        run_chains(part, advance, [p], lambda: math.inf, 2**62)
    if p.settings.overflow or not p.clock.finished:
        return None
    points = (
        (p.pool[i].cost, p.pool[i].gain, i) for i in range(*p.plans[-1, p.settings.customers])
    )
    return _plans(p, undominated(points), ways)


def why_none(problem: ReliableRouting, run: Run) -> str:
    """Say which limit rules out every plan, and how far it would have to move."""
    free = replace(problem, min_success=0.0, budget=None)
    plans = _front(free, run, LEEWAY, bottleneck=True)
    if plans is None:
        return "No plan keeps to the capacity, the threshold and the budget together."
    if not plans:
        return "The customers cannot be divided among the vehicles over the open arcs."
    budget = problem._most_cost
    affordable = [plan for plan in plans if plan.cost(problem.network) <= budget * LEEWAY]
    if not affordable:
        cheapest = plans[0].cost(problem.network)
        return f"The cheapest plan costs {shown(cheapest, 3)}, and the budget is {budget:,g}."
    highest = math.floor(1e5 * min(free.successes(affordable[-1]).values())) / 1e5
    within = "" if problem.budget is None else " within the budget"
    return (
        f"No plan gives every customer a chance to arrive of {problem.min_success:g}. The highest "
        f"threshold that can be met{within} is {highest:g}."
    )


def _new_program(
    problem: ReliableRouting, ways: Choices, leeway: float, bottleneck: bool
) -> Program:
    network, most = problem.network, ways.cost.shape[2]
    n, needy = network.customers, np.flatnonzero(network.demand[1:])
    unlimited = (network.vehicles or n) >= len(needy)
    levels = 1 if unlimited else network.vehicles or n
    labels = (3 * math.factorial(n) + (levels << n) * 200) * most**n
    labels = min(MAX_LABELS, labels) + SCRATCH * (n + 1)
    return Program(
        cost=ways.cost,
        passage=ways.passage,
        ways=ways.counts,
        safest=safest_paths(ways.passage[..., -1])[0],
        load=(np.arange(1 << n)[:, None] >> np.arange(n) & 1) @ network.demand[1:],
        goal=new_goal(problem, leeway),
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
        cursors=np.zeros((n, most), np.int64),
        keys=np.zeros((n, most)),
        heaps=np.zeros((n, most), np.int64),
        waiting=np.zeros(n, np.int64),
    )


def _plans(p: Program, indices: list[int], ways: Choices) -> list[Plan]:
    """Follow the labels of plans back to their routes."""
    members: list[list[int]] = [[] for _ in indices]
    for routes, index in zip(members, indices, strict=True):
        while index >= 0:
            routes.append(int(p.pool[index].node))
            index = p.pool[index].rest
    traced = {label: _trace(p, ways, label) for routes in members for label in routes}
    legs = dict(zip(traced, ways.roads([ids for _, ids in traced.values()]), strict=True))
    made = {label: Route(nodes, legs=legs[label]) for label, (nodes, _) in traced.items()}
    return [Plan(tuple(made[label] for label in routes)) for routes in members]


def _trace(p: Program, ways: Choices, index: int) -> tuple[tuple[int, ...], list[int]]:
    """Return the nodes of a route's label, and the ids of its legs."""
    nodes, ranks = [0], [int(p.pool[index].node)]
    while (index := p.pool[index].rest) >= 0:
        rank, node = divmod(int(p.pool[index].node), WAY)
        nodes.append(node + 1)
        ranks.append(rank)
    return (*nodes, 0), ways.ids[nodes, [*nodes[1:], 0], ranks].tolist()
