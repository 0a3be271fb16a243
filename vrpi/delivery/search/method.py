"""Our search for expected delivery: ruin and recreate, and splices, under annealing."""

from dataclasses import replace

from vrpi.delivery.bounds.columns import overload
from vrpi.delivery.bounds.cost import cost_bound, require_boundable
from vrpi.delivery.bounds.fleets import stuck
from vrpi.delivery.bounds.pooling import pooled
from vrpi.delivery.bounds.quick import infeasibility
from vrpi.delivery.bounds.routes.method import branch_and_price, decide, suits
from vrpi.delivery.outliers import without_outliers
from vrpi.delivery.problem import Delivery, Fulfillment, Shipping
from vrpi.delivery.search.attempts import Annealer
from vrpi.delivery.search.fairness import fair_plan
from vrpi.engine.run import Outcome, Run
from vrpi.kernels.cooling import default_iterations
from vrpi.model.plan import Plan
from vrpi.model.validation import flag

NO_BOUND = "The run found no bound above 0. Allow more time."
SIDE_SHARE = 1 / 3  # of the time left, at most, for a proof or a bound
PRICING_SHARE = 0.6  # of the time, for the bound on routes
DECIDING_SHARE = 0.4  # of what is left of a run without a plan, to decide whether there is one


@without_outliers
def search(problem: Shipping, run: Run, bound: bool = False) -> Outcome:
    """Try to prove that there is no plan, then search. `bound` asks for a bound on the cost."""
    if flag("bound", bound):
        require_boundable(problem)
    if not run.knows_a_plan_for(problem) and (reason := _disproof(problem, run)):
        return Outcome(proven=True, reason=reason)
    if not problem.target.any() and not problem.violations(Plan()):
        return Outcome(Plan(), proven=True)
    if bound:
        return _with_bound(problem, run)
    return _anneal(problem, run)


def _anneal(problem: Shipping, run: Run) -> Outcome:
    annealer = Annealer(problem, run)
    if isinstance(problem, Fulfillment) and problem.fair:
        return Outcome(fair_plan(problem, annealer, run))
    if problem._is_papers_delivery and problem.network._has_risk and not annealer.layout.ways:
        return _anneal_in_stages(problem, annealer, run)
    return Outcome(annealer.anneal(run))


def _anneal_in_stages(problem: Shipping, annealer: Annealer, run: Run) -> Outcome:
    """Anneal as usual. If that finds no plan early on, decide whether there is one, and go on.

    Under risk, a fleet that barely suffices can make a first plan hard to find.
    """
    done_before, budget = run.done, _budget(problem, run)
    plan = annealer.probe(run)
    iterations_left = budget - (run.done - done_before) if budget else budget
    if plan or run.remaining <= 0 or iterations_left == 0:
        return Outcome(plan)

    if suits(problem):
        with run.part(DECIDING_SHARE, iterations_left) as part:
            outcome = decide(problem, part)
        if outcome.proven:
            return outcome
        plan = outcome.plan

    run.report(None if plan is None else problem.evaluate(plan))
    share_left = max(0.0, 1 - (run.done - done_before) / budget) if budget else 1.0
    return Outcome(annealer.resume(run, plan, share_left))


def _with_bound(problem: Shipping, run: Run) -> Outcome:
    """The bound on flows is quick and comes first. That on routes needs the search's plan."""
    can_price_routes = suits(problem)
    with run.part(SIDE_SHARE / 2 if can_price_routes else SIDE_SHARE, None) as part:
        flow_bound = cost_bound(pooled(problem), part)

    reserves_time = can_price_routes and run.iterations is None and run.time_limit is not None
    with run.shortened(1 - PRICING_SHARE if reserves_time else 1.0):
        outcome = _anneal(problem, run)
    if reserves_time and outcome.plan is None and not outcome.proven and run.remaining > 0:
        outcome = _anneal(problem, run)  # without a plan, the reserved time has no other use
    if outcome.proven:
        return outcome

    if outcome.plan is not None and can_price_routes and run.remaining > 0:
        with run.interruptible(), run.part(1.0, _budget(problem, run)) as part:
            outcome = branch_and_price(problem, part, outcome.plan)
    bound = max(flow_bound or 0.0, outcome.bound or 0.0)
    if bound > 0:
        return replace(outcome, bound=bound, reason="")
    bound_is_missing = outcome.plan is not None and not outcome.proven
    return replace(outcome, bound=None, reason=NO_BOUND if bound_is_missing else "")


def _budget(problem: Shipping, run: Run) -> int | None:
    return run.budget(default_iterations(problem.network.customers))


def _disproof(problem: Shipping, run: Run) -> str:
    """Return why there is no plan, or "" if that cannot be shown in a part of the run."""
    if (reason := stuck(problem)) or not isinstance(problem, Delivery):
        return reason
    with run.part(SIDE_SHARE, _budget(problem, run)) as part:
        return infeasibility(problem) or overload(problem, part)
