"""Hinrichsen's GRASP (Algorithms 4-6). docs/papers.md lists our choices where it is vague."""

import math
from typing import Any

import numpy as np

from vrpi.delivery.outliers import without_outliers
from vrpi.delivery.papers._grasp_construction import construct, safest_ways
from vrpi.delivery.papers._grasp_moves import improve
from vrpi.delivery.papers._grasp_state import (
    COST,
    EPSILON,
    RANDOM_MOVE,
    RANDOM_RULE,
    SETTINGS,
    STOP,
    Grasp,
    copy_stops,
    score,
)
from vrpi.delivery.problem import Delivery, loaded_route
from vrpi.delivery.search.chain import route_slots
from vrpi.engine.run import Outcome, Run
from vrpi.kernels.chains import run_chains
from vrpi.kernels.compiler import Array, by_reference, kernel, record
from vrpi.kernels.cooling import CLOCK, tick
from vrpi.kernels.rng import below, new_rng
from vrpi.model.plan import Plan
from vrpi.model.reach import open_costs, passage
from vrpi.model.units import typical, unit
from vrpi.model.validation import choice, flag, integer, probability

RULES = ("cost", "interdiction", "demand", "random")
MOVES = ("2-opt", "3-opt", "reversal", "swap", "random")
ITERATIONS = 100
NEIGHBORS = 5  # the thesis prints no K for its K nearest neighbors


@without_outliers
def grasp_h(
    problem: Delivery,
    run: Run,
    alpha: float = 0.5,
    perturbation: float = 0.5,
    rule: str = "random",
    local_search: str = "random",
    stagnation: int | None = None,
    neighbors: int | None = None,
    literal: bool = False,
    reorder: bool = True,
) -> Outcome:
    """Repeat a randomized nearest-neighbor construction and a local search (100 iterations).

    Without risk this is the thesis's SDVRP mode, and with `split=False` too its CVRP mode.
    The defaults are the settings of its section 5.3.

    Parameters
    ----------
    alpha
        The candidate list's width, from 0 (greedy) to 1 (random).
    perturbation
        The share of a route that is shuffled between two descents.
    rule
        What a step minimizes: "cost", "interdiction", "demand" (the load), or a "random" one.
    local_search
        "2-opt", "3-opt", "reversal", "swap" (also between routes), or a "random" one in each
        iteration.
    stagnation
        Stop after this many iterations without a better plan.
    neighbors
        The candidate list is the nearest share `alpha` of this many nearest customers: 5 with
        `literal`. Otherwise it goes by value, and each iteration draws a width up to `alpha`.
    literal
        Follow section 4.2.5: choose each next customer by cost alone, drop a construction that
        misses a demand, and improve by the rule alone. Our variant adds a price on risk to that
        choice, which finds more plans under risk, and ends each local search on cost.
    reorder
        When the next customer does not fit, let the rule reorder the route first, which may make
        room. We infer that step from sections 3.2 and 4.2.4, where the demand rule helps to find a
        feasible plan. Set `reorder=False` for Algorithm 4 as printed, which applies a rule only to
        a finished, feasible construction.
    """
    literal = flag("literal", literal)
    if neighbors is None:
        neighbors = NEIGHBORS if literal else 0
    else:
        neighbors = min(integer("neighbors", neighbors, low=1), problem.network.size)
    settings = {
        "alpha": probability("alpha", alpha),
        "perturbation": probability("perturbation", perturbation),
        "rule": RULES.index(choice("rule", rule, RULES)),
        "move": MOVES.index(choice("local_search", local_search, MOVES)),
        "stagnation": 0 if stagnation is None else integer("stagnation", stagnation, low=1),
        "neighbors": neighbors,
        "literal": literal,
        "reorder": flag("reorder", reorder),
    }
    cost = open_costs(problem.network)
    # In this unit, `EPSILON` times a cost is too small to do more than break ties in `score`.
    scale = unit(typical(cost))
    chains = _new_chains(problem, run, cost / scale, settings)
    run_chains(
        run, _advance, chains, lambda: scale * min(g.settings.best for g in chains), ITERATIONS
    )
    winner = min(chains, key=lambda g: g.settings.best)
    if math.isinf(winner.settings.best):
        return Outcome()
    routes = []
    for stops, length in zip(winner.best_stops, winner.best_lengths, strict=True):
        if length:
            nodes, amounts = stops["node"][:length], stops["amount"][:length]
            routes.append(loaded_route(problem.network, [0, *nodes, 0], [0, *amounts, 0]))
    return Outcome(Plan(tuple(routes)))


def _new_chains(problem: Delivery, run: Run, cost: Array, settings: dict[str, Any]) -> list[Grasp]:
    network, fleet = problem.network, route_slots(problem)
    chances = passage(network)
    safest, before = safest_ways(chances)
    risks = 1 - chances[chances > 0]
    settings = settings | {
        "capacity": network.capacity,
        "split": problem.split,
        "cost_per_risk": typical(cost) / risks.mean() if risks.any() else 0.0,
        "price": 1.0,
        "best": math.inf,
    }
    return [
        Grasp(
            cost=cost,
            passage=chances,
            safest=safest,
            before=before,
            target=np.array(problem.target),
            settings=record(SETTINGS, **settings),
            clock=record(CLOCK),
            rng=new_rng(run.seed, chain),
            stops=np.zeros((fleet, network.size), STOP),
            lengths=np.zeros(fleet, np.int64),
            best_stops=np.zeros((fleet, network.size), STOP),
            best_lengths=np.zeros(fleet, np.int64),
            unmet=np.zeros(network.size),
            visited=np.zeros(network.size, bool),
            values=np.zeros(network.size),
            scores=np.zeros(fleet),
            trial=np.zeros((2, network.size), STOP),
        )
        for chain in range(run.threads)
    ]


@kernel
def _advance(chain: Grasp, count: int) -> None:
    """Algorithm 4."""
    g = by_reference(chain)
    settings = g.settings
    for _ in range(count):
        if g.clock.finished:
            return
        tick(g.clock)
        settings.idle += 1
        rule = settings.rule if settings.rule != RANDOM_RULE else below(g.rng, RANDOM_RULE)
        move = settings.move if settings.move != RANDOM_MOVE else below(g.rng, RANDOM_MOVE)
        if construct(g, rule, move):
            improve(g, rule, move)
            total = 0.0
            for r in range(len(g.lengths)):
                if g.lengths[r]:
                    total += score(g, g.stops[r], g.lengths[r], COST)
            if total < settings.best * (1 - EPSILON):
                settings.best, settings.idle = total, 0
                for r in range(len(g.lengths)):
                    g.best_lengths[r] = g.lengths[r]
                    copy_stops(g.stops[r], g.best_stops[r], g.lengths[r])
        g.clock.finished = 0 < settings.stagnation <= settings.idle
