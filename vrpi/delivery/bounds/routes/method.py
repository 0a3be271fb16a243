"""Run the tree on a problem, and say what it has proven."""

import math
from copy import copy

import numpy as np

from vrpi.delivery.amounts import within_capacity
from vrpi.delivery.bounds.fleets import DO_LESS
from vrpi.delivery.bounds.routes.relaxation import Column, Relaxation
from vrpi.delivery.bounds.routes.tree import SMOOTHING, Tree
from vrpi.delivery.problem import Shipping, loaded_route
from vrpi.engine.run import UNFINISHED, Outcome, Run
from vrpi.model.messages import Cure, Message
from vrpi.model.plan import TOLERANCE, Plan

NO_CHOICE = Message("Every choice of routes leaves some demand unmet.", Cure(DO_LESS))
MAX_CUSTOMERS = 300  # at this size the bound already needs a minute or two
WORK = 5_000  # comparisons of labels for each iteration of a run: about half the search's time
# Whether a hard proof ends is partly luck, so one that runs out of labels starts afresh with the
# next smoothing.
TRIES = (SMOOTHING, 0.5, 0.7, 0.4, 0.8, 0.55, 0.65, 0.45, 0.75, 0.35)


def suits(problem: Shipping) -> bool:
    """Return whether the problem is small enough."""
    return problem.network.customers <= MAX_CUSTOMERS


def branch_and_price(problem: Shipping, run: Run, plan: Plan) -> Outcome:
    """Bound the cost of any plan, and so prove or improve this one if the run allows."""
    if (cost := problem.evaluate(plan)) == 0:
        return Outcome(plan, proven=True)
    model = Relaxation(problem, run)
    tree = _grown(Tree(model, cost, model.columns_of(plan), run, _work(run)))
    best = problem._best(plan, _plan(model, tree.best)) or plan
    proven = tree.bound >= problem.evaluate(best) * (1 - TOLERANCE / 10)
    reason = "" if proven else _why(tree)
    return Outcome(best, proven, tree.bound or None, reason, details={"nodes": tree.branches})


def decide(problem: Shipping, run: Run) -> Outcome:
    """Look for any plan, whatever it costs, or prove that there is none.

    Without costs, ties steer the tree, and an unlucky one runs out of labels where another would
    end in seconds. It then starts afresh.
    """
    model = Relaxation(problem, run)
    free = copy(model)
    free.cost, free.whole = np.where(np.isinf(model.cost), np.inf, 0.0), True
    work = _work(run)
    for smoothing in TRIES:
        tree = _grown(Tree(free, 1.0, [], run, work, smoothing))
        counts = tree.pricer.state.counts
        if tree.bound >= 1 or tree.pricer.spent or not counts.full:
            break
        work -= counts.work
    if tree.bound >= 1:
        return Outcome(proven=True, reason=NO_CHOICE)
    return Outcome(problem._best(_plan(model, tree.best)), reason=_why(tree))


def _why(tree: Tree) -> str:
    if tree.pricer.spent:
        return UNFINISHED
    return "The routes or the paths were too many for a proof, and more time would not help."


def _work(run: Run) -> float:
    return math.inf if run.iterations is None else WORK * run.iterations


def _grown(tree: Tree) -> Tree:
    with tree.run.interruptible():
        tree.grow()
    return tree


def _plan(model: Relaxation, columns: list[Column]) -> Plan | None:
    """Return the plan of these routes, which still needs the check."""
    if not (columns and model.faithful):
        return None
    problem, total, routes = model.problem, np.full(model.size, 1e-300), []
    for links, shares in columns:
        if not model.split:
            shares[:] = shares.round() * (total[model.head[links[:-1]]] < 0.5)
        total[model.head[links[:-1]]] += shares
    for links, shares in (column for column in columns if column.shares.any()):
        nodes = [0, *model.head[links].tolist()]
        expected = np.r_[0, shares, 0] / total[nodes] * problem.target[nodes]
        (legs,) = model.choices.roads([model.leg_ids.flat[links]])
        routes.append(loaded_route(problem.network, nodes, expected, legs))
    return within_capacity(problem, Plan(tuple(routes)))
