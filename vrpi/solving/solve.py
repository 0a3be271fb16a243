"""Solve a problem by any method. `audit.py` checks the answer."""

import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from vrpi.engine.progress import Watcher, watching
from vrpi.engine.run import Checked, Outcome, Run, available_cores
from vrpi.model.errors import InputError
from vrpi.model.messages import joined
from vrpi.model.plan import Plan
from vrpi.model.problem import NetworkProblem, Problem, require_problem
from vrpi.model.result import Result
from vrpi.model.validation import flag, integer, number
from vrpi.solving.audit import conclude
from vrpi.solving.own_methods import OwnMethod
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
    """Solve a problem. Ctrl-C returns the best plan so far, and a second one within 5 s raises.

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
    loading = Run()  # the first solve spends a second on imports, which its limit does not count
    with loading.undisturbed():
        from vrpi.kernels.compiler import compilation_excused

        name, function = resolve(problem, method, options)
    run = Run(
        time_limit=None if time_limit is None else number("time_limit", time_limit, above=True),
        iterations=None if iterations is None else integer("iterations", iterations, high=2**62),
        seed=integer("seed", seed),
        threads=_threads(threads),
        start=_starting_plan(problem, start),
        maximize=problem.maximize,
        interrupted=loading.interrupted,
        earlier=start if isinstance(start, Result) else None,
    )
    if progress is not None and not callable(progress):
        progress = flag("progress", progress)
    given_start = run.start
    run.valid_start = _as_an_answer(problem, given_start)

    outcome = Outcome()  # it stands if Ctrl-C ends the method before that has an answer
    with run.ongoing(), watching(progress) as run.watcher, compilation_excused(run):
        if run.valid_start is not None:
            run.record(run.valid_start.objective)
        if run.interrupted:
            raise KeyboardInterrupt
        has_own_paths = options.get("routes") is not None  # a given route keeps its legs
        if (
            isinstance(problem, NetworkProblem)
            and is_published(problem, name)
            and not has_own_paths
        ):
            outcome = _on_cheapest_paths(problem, run, partial(function, **options))
        else:
            outcome = function(problem, run, **options)
    with run.undisturbed():  # Ctrl-C during the check must not lose the plan
        if run.start is not given_start:  # a method may drop a start that its options rule out
            run.valid_start = _as_an_answer(problem, run.start)
        if outcome.plan is None and not outcome.proven and run.valid_start is None:
            outcome = _last_resort(problem, name, outcome)
        result = conclude(problem, name, run, outcome, is_users=isinstance(function, OwnMethod))
    if run.interrupted and not result.interrupted:
        result = replace(result, interrupted=True)
    for words in () if result.plan is None else problem._warnings(result.plan):
        warnings.warn(words, stacklevel=2)
    return result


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
    risk = np.where(network.risk > 1 - LEAST_SURVIVAL, 1, network.risk)
    on_matrix = problem._with_network(network.replace(roads=None, risk=risk))
    run.start = None if start is None else start._without_legs()
    try:
        outcome = method(on_matrix, run)
    finally:
        run.start = start
    if not network._chooses_paths:
        note = "A paper's method keeps the cheapest paths, which without risk loses nothing."
        return replace(outcome, reason=joined(" ", [outcome.reason, note]))
    note = "A paper's method keeps the cheapest paths, so it proves nothing about these roads."
    if outcome.plan is None:
        reason = f"No plan was found. {note} The search also tries safer paths."
    else:
        reason = joined(" ", [note, outcome.reason])
    return replace(outcome, proven=False, bound=None, reason=reason)


def _last_resort(problem: Problem, method: str, outcome: Outcome) -> Outcome:
    """Answer with out-and-back trips if they are a plan, where `solve` has no other answer.

    A paper's method or a user's gets no such help, so that its result shows what it can do.
    """
    if method not in ("search", "exact") or problem._adversarial:
        return outcome
    plan = problem._out_and_back()
    if plan is None:
        return outcome
    reason = "Each vehicle serves one customer, since no other plan was found. Allow more time."
    return replace(outcome, plan=plan, reason=reason)


def _threads(threads: int | None) -> int:
    if threads is None:
        return available_cores()
    return integer("threads", threads, low=1, high=MAX_THREADS)


def _starting_plan(problem: Problem, start: Any) -> Plan | None:
    """Return the plan of `start`. A result's nodes are matched to this network's by label."""
    if start is None:
        return None
    if isinstance(start, Plan):
        return start if problem._adversarial else start._without_chosen_roads()
    if not isinstance(start, Result):
        raise InputError(f"start must be a Result or a Plan, not {type(start).__name__}.")
    return None if start.plan is None else problem._adopted(start.plan, start.problem)


def _as_an_answer(problem: Problem, start: Plan | None) -> Checked | None:
    """Return `start` if it is an answer as it is. In a game, the opponent may have a better."""
    if start is None or problem._adversarial or problem.violations(start):
        return None
    return Checked(problem, start, problem.evaluate(start))
