"""Our search for expected delivery: ruin and recreate, and splices, under annealing."""

import math

from vrpi.delivery.amounts import best_amounts
from vrpi.delivery.bounds.columns import overload
from vrpi.delivery.bounds.cost import cost_bound, require_boundable
from vrpi.delivery.bounds.quick import infeasibility
from vrpi.delivery.outliers import without_outliers
from vrpi.delivery.problem import Delivery, Fulfillment, Shipping
from vrpi.delivery.search.annealing import advance
from vrpi.delivery.search.chain import best_plan, load_plan, new_chains, route_slots
from vrpi.engine.run import Outcome, Run
from vrpi.kernels.chains import run_chains
from vrpi.kernels.cooling import WARM_START, default_iterations
from vrpi.kernels.ways import ways_of
from vrpi.model.plan import Plan
from vrpi.model.validation import flag

SIDE_SHARE = 1 / 3  # of the time left, at most, for a proof or a bound


@without_outliers
def search(problem: Shipping, run: Run, bound: bool = False) -> Outcome:
    """Try to prove that there is no plan, then search. `bound` asks for a bound on the cost."""
    if flag("bound", bound):
        require_boundable(problem)
    if isinstance(problem, Delivery) and (reason := _disproof(problem, run)):
        return Outcome(proven=True, reason=reason)
    if not problem.target.any():
        return Outcome(Plan(), proven=True)
    slots = route_slots(problem)
    with run.part(SIDE_SHARE, None) as part:
        floor = cost_bound(problem._on(problem.network._relaxed), part) if bound else None
    return Outcome(_anneal(problem, run, slots), bound=floor)


def _anneal(problem: Shipping, run: Run, slots: int) -> Plan | None:
    ways = ways_of(problem.network, run)
    chains = new_chains(problem, slots, run.seed, run.threads, ways)
    if run.start is not None:
        for chain in chains:
            load_plan(chain, problem.network, run.start)
            chain.clock.head_start = WARM_START

    def best() -> float:
        winner = min(chains, key=lambda chain: chain.state.best)
        if not isinstance(problem, Fulfillment):
            return winner.state.best
        routes = winner.tours.best_routes[: winner.tours.counts.best_span]
        return routes["delivered"].sum() - problem.cost_weight * routes["cost"].sum()

    run_chains(run, advance, chains, best, default_iterations(problem.network.customers))
    winner = min(chains, key=lambda chain: chain.state.best)
    if math.isinf(winner.state.best):
        return None
    plan = best_plan(winner, problem.network, ways)
    if isinstance(problem, Fulfillment):
        plan = best_amounts(problem, plan.routes) or plan
    return plan


def _disproof(problem: Delivery, run: Run) -> str:
    """Return why there is no plan, or "" if that cannot be shown in a part of the run."""
    budget = run.budget(default_iterations(problem.network.customers))
    with run.part(SIDE_SHARE, budget) as part:
        return infeasibility(problem) or overload(problem._on(problem.network._relaxed), part)
