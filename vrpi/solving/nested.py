"""Solves within a solve, which share one run's time, its interruption and its audit.

A method that is composed of other problems' solves uses the run that `solve` gave it. An analysis
makes one with `new_run`. Either way, the loop has this form:

    with run.interruptible():  # Ctrl-C between two solves keeps the results so far
        for k, problem in enumerate(problems):
            if run.remaining > 0:  # it is 0 after Ctrl-C within a solve
                results.append(solve_within(run, problem, share=1 / (len(problems) - k)))
"""

import math
from collections.abc import Mapping
from typing import Any

from vrpi.engine.run import Outcome, Run, available_cores
from vrpi.model.problem import Problem
from vrpi.model.result import Result
from vrpi.model.validation import integer, number
from vrpi.solving.audit import conclude
from vrpi.solving.solve import MAX_THREADS, solve
from vrpi.solving.table import SHARED_OPTIONS

MIN_SECONDS = 1e-3  # `solve` refuses a time limit of 0
# A search of no iterations runs only the quick proofs that there is no plan.
QUICK_PROOFS = {"method": "search", "iterations": 0, "threads": 1, "progress": False}


def new_run(time_limit: float | None, seed: int = 0) -> Run:
    """Return the run of an analysis, from the user's arguments. Its clock starts now."""
    return Run(
        time_limit=None if time_limit is None else number("time_limit", time_limit, above=True),
        seed=integer("seed", seed),
        threads=available_cores(),
    )


def solve_within(
    run: Run,
    problem: Problem,
    arguments: Mapping[str, Any] | None = None,
    *,
    share: float = 1.0,
    min_seconds: float = MIN_SECONDS,
) -> Result:
    """Call `solve` with these `arguments`, and a `share` of the time that `run` has left.

    Unless the arguments say otherwise, it takes the run's seed and threads, and keeps the run's
    watcher informed. The run is not charged for compilation. Ctrl-C returns the best plan so far,
    and marks the run as interrupted. A run without any time left still grants `min_seconds`.
    """
    remaining = run.remaining
    inherited = {
        "time_limit": None if math.isinf(remaining) else max(share * remaining, min_seconds),
        "seed": run.seed,
        "threads": min(run.threads, MAX_THREADS),
        # The inner objective is that of another problem, so it stays out of the run's history.
        "progress": False if run.watcher is None else lambda _: run.report(),
    }
    before = run.seconds
    result = solve(problem, **{**inherited, **(arguments or {})})
    run.charge_only(result.seconds, since=before)
    run.interrupted |= result.interrupted
    return result


def conclude_within(run: Run, problem: Problem, method: str, outcome: Outcome) -> Result:
    """Return the audited result of one of several plans that `run` found, such as a front's."""
    # Each result gets a history of its own, on the clock of the whole run.
    part = Run(seed=run.seed, maximize=problem.maximize, began=0.0, whole=run)
    return conclude(problem, method, part, outcome)


def shared_options(arguments: Mapping[str, Any]) -> dict[str, Any]:
    """Return those arguments of `solve` that every method takes, for every problem."""
    return {name: value for name, value in arguments.items() if name in SHARED_OPTIONS}
