"""Prove the optimum of a small `Relief`: list every route worth driving, and solve the master."""

from dataclasses import replace

from vrpi.engine.milp.stages import GAP_LEFT
from vrpi.engine.run import UNFINISHED, Outcome, Run
from vrpi.model.errors import InputError
from vrpi.model.messages import Argument, Cure
from vrpi.model.network import check_provable
from vrpi.model.plan import Plan
from vrpi.relief.exact.listing import MAX_CUSTOMERS
from vrpi.relief.exact.master import limited_solver
from vrpi.relief.exact.milp import all_routes, prove
from vrpi.relief.problem import Relief
from vrpi.relief.route_rules import ReliefRules
from vrpi.relief.search.method import search

MAX_ROADS = 2_000
LISTING_SHARE = 0.5  # of the time, so that the search has some if the routes are too many
FEW_ROUTES = 300  # among more, a solver's first plans are poor, so it starts from the search's
SEARCH_ITERATIONS = 2_000
DEFAULT_NODES = 2_000  # even four sites can be slow to prove, with fairness and many vehicles
TOO_MANY = (
    "The routes, or the orders in which a vehicle could drive them, are too many to list. So this "
    "is the search's plan, and nothing is proven."
)


def exact(problem: Relief, run: Run) -> Outcome:
    """Return a proven plan, or the search's if the routes turn out too many.

    `iterations` limits the nodes of each of the solver's searches. With no limit it is 2,000.
    """
    check_provable(problem.network, MAX_CUSTOMERS)
    if (roads := len(problem.network.roads or ())) > MAX_ROADS:
        raise InputError(
            f"exact handles up to {MAX_ROADS:,} roads, and this network has {roads:,}.",
            Cure("Use ", Argument("method", "search"), "."),
        )
    rules = ReliefRules(problem)
    with run.shortened(LISTING_SHARE):
        lineup = all_routes(rules, run)
        reason = TOO_MANY if run.remaining > 0 else UNFINISHED
    if lineup is None:
        return replace(search(problem, run), reason=reason)
    start = None if run.valid_start is None else run.valid_start.plan
    if are_many := len(lineup.listings) > FEW_ROUTES:
        start = _best_with_search(problem, run, start)
    nodes = run.budget(DEFAULT_NODES)
    solver = "highs" if nodes is None else limited_solver(min(nodes, 2**31 - 1))
    outcome = Outcome(start, reason=UNFINISHED)
    with run.interruptible():
        outcome = prove(lineup, run, solver, start)
    if outcome.reason == GAP_LEFT and nodes is not None:
        outcome = replace(outcome, reason=UNFINISHED)
    if outcome.proven or run.interrupted or are_many:
        return outcome
    return replace(outcome, plan=_best_with_search(problem, run, outcome.plan))


def _best_with_search(problem: Relief, run: Run, known: Plan | None) -> Plan | None:
    with run.opening(SEARCH_ITERATIONS):
        return problem._best(known, search(problem, run).plan)
