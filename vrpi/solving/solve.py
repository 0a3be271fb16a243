"""Solve a problem by any method, and check the answer."""

import math
import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from vrpi.engine.progress import Watcher, watching
from vrpi.engine.run import INTERRUPTED, Outcome, Run, available_cores
from vrpi.model.errors import InputError
from vrpi.model.plan import TOLERANCE, Plan
from vrpi.model.problem import NetworkProblem, Problem, require_problem
from vrpi.model.result import Result, Status
from vrpi.model.validation import flag, integer, number
from vrpi.solving.table import is_published, resolve

MAX_THREADS = 256
LEAST_SURVIVAL = 1e-8  # of a path; below it, 1 − risk has lost too many digits for the check


def solve(
    problem: Problem,
    method: str = "auto",
    *,
    time_limit: float | None = None,
    iterations: int | None = None,
    seed: int = 0,
    threads: int | None = None,
    start: Result | Plan | None = None,
    progress: bool | Watcher | None = None,
    **options: Any,
) -> Result:
    """Solve a problem. Ctrl-C returns the best plan so far.

    Parameters
    ----------
    problem
        The question, such as `Delivery(network)`.
    method
        One of `methods(problem)`, or "auto": the quick proofs, then `exact` if the problem is
        small enough for that to be quick, and else `search`.
    time_limit
        Seconds for the whole call, first-time compilation aside; `None` is no limit.
    iterations
        The budget of each chain. With neither limit, a budget of a few seconds is chosen.
    seed
        The same `seed`, `iterations` and `threads` give the same plan.
    threads
        The number of chains that search at once; `None` uses the available cores.
    start
        An earlier result or plan, or `None` to start afresh. It is repaired if the network has
        changed, and a valid one is never made worse.
    progress
        Whether to show a progress bar (by default, in a terminal or in Jupyter), or a function
        to call with a `Progress` about twenty times a second.
    **options
        The method's own parameters.

    Examples
    --------
    >>> network = vrpi.Network([(0, 0), (3, 0), (3, 4)], [0, 4, 5], capacity=10)
    >>> result = vrpi.solve(vrpi.Delivery(network), time_limit=10)
    >>> result.status, result.objective
    ('optimal', 12.0)
    """
    from vrpi.kernels.compiler import compilation_excused

    name, function = resolve(problem, method, options)
    run = Run(
        time_limit=None if time_limit is None else number("time_limit", time_limit, above=True),
        iterations=None if iterations is None else integer("iterations", iterations, high=2**62),
        seed=integer("seed", seed),
        threads=_threads(threads),
        start=_starting_plan(problem, start),
        maximize=problem.maximize,
        earlier=start if isinstance(start, Result) else None,
    )
    if progress is not None and not callable(progress):
        progress = flag("progress", progress)
    outcome = Outcome()
    with run.ongoing(), watching(progress) as run.watcher, compilation_excused(run):
        if run.start is not None and _is_an_answer(problem, run.start):
            run.record(problem.evaluate(run.start))
        if isinstance(problem, NetworkProblem) and is_published(problem, name):
            outcome = _on_cheapest_paths(problem, run, partial(function, **options))
        else:
            outcome = function(problem, run, **options)
    undecided = outcome.plan is None and not outcome.proven
    if undecided and name in ("search", "exact") and not problem._adversarial:
        outcome = _last_resort(problem, run, outcome)
    return _conclude(problem, name, run, outcome)


def check(problem: Problem, plan: Plan | Result) -> list[str]:
    """Return the rules that a plan breaks, a sentence each. A valid plan gives an empty list.

    Parameters
    ----------
    problem
        The problem whose rules count.
    plan
        A plan, or a result that has one.

    Examples
    --------
    >>> network = vrpi.Network([(0, 0), (3, 0), (3, 4)], [0, 4, 5], capacity=10)
    >>> vrpi.check(vrpi.ReliableRouting(network), vrpi.Plan([vrpi.Route([0, 1, 0])]))
    ['Customer 2 is not served.']
    """
    require_problem(problem)
    subject = plan.plan if isinstance(plan, Result) else plan
    if not isinstance(subject, Plan):
        raise InputError(f"check needs a Plan or a Result that has one, not {subject!r}.")
    return problem.violations(subject)


def _on_cheapest_paths(
    problem: NetworkProblem, run: Run, method: Callable[[Problem, Run], Outcome]
) -> Outcome:
    """Run a paper's method. On roads it sees a matrix, so under risk it proves nothing."""
    network, start = problem.network, run.start
    if network.roads is None:
        return method(problem, run)
    run.start = start and start._without_legs()
    try:
        risk = np.where(network.risk > 1 - LEAST_SURVIVAL, 1, network.risk)
        outcome = method(problem._with_network(network.replace(roads=None, risk=risk)), run)
    finally:
        run.start = start
    if not network._chooses_paths:
        note = "A paper's method keeps the cheapest paths, which without risk loses nothing."
        return replace(outcome, reason=f"{outcome.reason} {note}".strip())
    note = "A paper's method keeps the cheapest paths, so it proves nothing about these roads."
    if outcome.plan is None:
        note = f"No plan was found. {note} The search also tries safer paths."
    elif outcome.reason:
        note = f"{note} {outcome.reason}"
    return replace(outcome, proven=False, bound=None, reason=note)


def _last_resort(problem: Problem, run: Run, outcome: Outcome) -> Outcome:
    """Answer with out-and-back trips if they are a plan, and no valid start is at hand."""
    if run.start is not None and _is_an_answer(problem, run.start):
        return outcome
    if (plan := problem._out_and_back()) is None:
        return outcome
    reason = "Each vehicle serves one customer, since no other plan was found. Allow more time."
    return replace(outcome, plan=plan, reason=reason)


def _threads(threads: int | None) -> int:
    if threads is None:
        return available_cores()
    return integer("threads", threads, low=1, high=MAX_THREADS)


def _starting_plan(problem: Problem, start: Any) -> Plan | None:
    """Return the plan of `start`. A result's nodes are matched to this network's by label."""
    if start is None or isinstance(start, Plan):
        return start
    if not isinstance(start, Result):
        raise InputError(f"start must be a Result or a Plan, not {type(start).__name__}.")
    return None if start.plan is None else problem._adopted(start.plan, start.problem)


def _is_an_answer(problem: Problem, start: Plan) -> bool:
    """Return whether `start` is an answer as it is. In a game, the opponent may have a better."""
    return not problem._adversarial and not problem.violations(start)


def _conclude(problem: Problem, method: str, run: Run, outcome: Outcome) -> Result:
    """Check the method's plan, fall back on a better start, and name the status."""
    sign = -1 if problem.maximize else 1
    _require_valid(problem, method, outcome.plan)
    outcome = _audit(problem, method, outcome, outcome.plan)
    if run.start is not None and _is_an_answer(problem, run.start):
        outcome, old = _audit(problem, method, outcome, run.start), problem.evaluate(run.start)
        gain = math.inf if outcome.plan is None else sign * (problem.evaluate(outcome.plan) - old)
        if lead := _lead(problem, run.start, outcome):
            gain = lead * math.inf
        if gain > 1e-12 * abs(old) * outcome.proven:
            outcome = replace(outcome, plan=run.start)
    if outcome.plan is not None and isinstance(problem, NetworkProblem) and problem.network.roads:
        outcome = replace(outcome, plan=outcome.plan._with_legs(problem.network))
        _require_valid(problem, method, outcome.plan)  # now from the roads alone
    objective, bound, reason = None, outcome.bound, outcome.reason
    if outcome.plan is None:
        status = Status.INFEASIBLE if outcome.proven else Status.UNKNOWN
        reason = reason or "No plan was found, and none was ruled out. Allow more time or vehicles."
    else:
        status = Status.OPTIMAL if outcome.proven else Status.FEASIBLE
        objective = problem.evaluate(outcome.plan)
        run.finish(objective)
        if outcome.proven or (bound is not None and sign * bound > sign * objective):
            bound = objective  # they differ by rounding at most
    if run.interrupted and not outcome.proven:
        reason = INTERRUPTED
    own = {} if outcome.plan is None else problem._details(outcome.plan)
    return Result(
        problem=problem,
        status=status,
        objective=objective,
        plan=outcome.plan,
        bound=None if bound is None else float(bound),
        reason=reason,
        seconds=run.seconds,
        method=method,
        seed=run.seed,
        history=tuple(run.history),
        interrupted=run.interrupted,
        details={"iterations": run.done, **outcome.details, **own},
    )


def _lead(problem: Problem, plan: Plan, outcome: Outcome) -> int:
    """Return 1 or -1 if `plan` is better or worse in what counts before the objective; else 0."""
    other = outcome.plan
    lead = 0.0 if other is None else problem._priority(plan) - problem._priority(other)
    behind = TOLERANCE if outcome.bound is None else 2e-9  # a bound holds only above the floor
    return int(lead > TOLERANCE) - int(lead < -behind)


def _require_valid(problem: Problem, method: str, plan: Plan | None) -> None:
    if plan is not None and (faults := problem.violations(plan)):
        raise RuntimeError(f"Method {method!r} returned an invalid plan: {' '.join(faults[:3])}")


def _audit(problem: Problem, method: str, outcome: Outcome, plan: Plan | None) -> Outcome:
    """Discard, with a warning, a bound or a proof that a valid plan beats by more than rounding."""
    if plan is None or (lead := _lead(problem, plan, outcome)) < 0:
        return outcome
    sign, value = -1 if problem.maximize else 1, problem.evaluate(plan)
    claims = {} if outcome.bound is None else {f"a bound of {outcome.bound:.9g}": outcome.bound}
    if outcome.proven and outcome.plan is None:
        claims["that there is no plan"] = sign * math.inf
    elif outcome.proven and outcome.plan is not None:
        optimum = problem.evaluate(outcome.plan)
        claims[f"an optimum of {optimum:.9g}"] = optimum
    for claim, limit in claims.items():
        if lead or not sign * (limit - value) <= TOLERANCE * abs(value):
            reason = (
                f"Method {method!r} claimed {claim}, but a valid plan has {value:.9g}, so the "
                "claim was discarded. This is a defect in vrpi, unless that plan keeps to a limit "
                "only within the tolerance of the check."
            )
            warnings.warn(reason, RuntimeWarning, stacklevel=4)
            return replace(outcome, proven=False, bound=None, reason=reason)
    return outcome
