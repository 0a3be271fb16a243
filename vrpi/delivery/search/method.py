"""Our search for expected delivery: ruin and recreate, and splices, under annealing."""

from vrpi.delivery.bounds.columns import overload
from vrpi.delivery.bounds.cost import cost_bound, require_boundable
from vrpi.delivery.bounds.fleets import stuck
from vrpi.delivery.bounds.pooling import pooled
from vrpi.delivery.bounds.quick import infeasibility
from vrpi.delivery.outliers import without_outliers
from vrpi.delivery.problem import Delivery, Fulfillment, Shipping
from vrpi.delivery.search.attempts import Annealer
from vrpi.delivery.search.fairness import fair_plan
from vrpi.engine.run import Outcome, Run
from vrpi.kernels.cooling import default_iterations
from vrpi.model.plan import Plan
from vrpi.model.validation import flag

SIDE_SHARE = 1 / 3  # of the time left, at most, for a proof or a bound


@without_outliers
def search(problem: Shipping, run: Run, bound: bool = False) -> Outcome:
    """Try to prove that there is no plan, then search. `bound` asks for a bound on the cost."""
    if flag("bound", bound):
        require_boundable(problem)
    if reason := stuck(problem) or (
        _disproof(problem, run) if isinstance(problem, Delivery) else ""
    ):
        return Outcome(proven=True, reason=reason)
    if not problem.target.any() and not problem.violations(Plan()):
        return Outcome(Plan(), proven=True)
    with run.part(SIDE_SHARE, None) as part:
        floor = cost_bound(pooled(problem), part) if bound else None
    annealer = Annealer(problem, run)
    if isinstance(problem, Fulfillment) and problem.fair:
        return Outcome(fair_plan(problem, annealer, run))
    return Outcome(annealer.anneal(run), bound=floor)


def _disproof(problem: Delivery, run: Run) -> str:
    """Return why there is no plan, or "" if that cannot be shown in a part of the run."""
    budget = run.budget(default_iterations(problem.network.customers))
    with run.part(SIDE_SHARE, budget) as part:
        return infeasibility(problem) or overload(problem, part)
