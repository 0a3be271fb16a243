"""Our search for expected delivery: ruin and recreate, and splices, under annealing."""

import math

from vrpi.delivery.amounts import best_amounts
from vrpi.delivery.bounds import infeasibility
from vrpi.delivery.problem import Delivery, Fulfillment, Shipping
from vrpi.delivery.search.annealing import advance
from vrpi.delivery.search.chain import best_plan, build_roads, load_plan, new_chain, route_slots
from vrpi.kernels.chains import run_chains
from vrpi.kernels.cooling import WARM_START, default_iterations
from vrpi.plan import Plan
from vrpi.running import Outcome, Run


def search(problem: Shipping, run: Run) -> Outcome:
    """Try the quick proofs of infeasibility, then search."""
    if isinstance(problem, Delivery) and (reason := infeasibility(problem)):
        return Outcome(proven=True, reason=reason)
    if not problem.target.any():
        return Outcome(Plan(), proven=True)
    roads, slots = build_roads(problem), route_slots(problem)
    chains = [new_chain(problem, roads, slots, run.seed, k) for k in range(run.threads)]
    if run.start is not None:
        for chain in chains:
            load_plan(chain, problem.network, run.start)
            chain.state.head_start = WARM_START

    def best() -> float:
        winner = min(chains, key=lambda chain: chain.state.best)
        if not isinstance(problem, Fulfillment):
            return winner.state.best
        routes = winner.tours.best_routes[: winner.tours.counts.best_span]
        return routes["delivered"].sum() - problem.cost_weight * routes["cost"].sum()

    run_chains(run, advance, chains, best, default_iterations(problem.network.customers))
    winner = min(chains, key=lambda chain: chain.state.best)
    if math.isinf(winner.state.best):
        return Outcome()
    plan = best_plan(winner, problem.network)
    if isinstance(problem, Fulfillment):
        plan = best_amounts(problem, [route.nodes for route in plan.routes]) or plan
    return Outcome(plan)
