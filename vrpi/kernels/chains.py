"""Run independent compiled chains in short slices, within the limits of a run."""

import math
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import repeat
from typing import Any

from vrpi.engine.run import Run
from vrpi.kernels.compiler import Record

SLICE_SECONDS = 0.05
BITES = 20  # into which a thread cuts the extra work that it does while it waits
MAX_GROWTH = 4  # of one slice over the last, in case the first iterations were unusually quick


def run_chains(
    run: Run,
    advance: Callable[[Any, int], None],
    chains: Sequence[Any],
    best: Callable[[], float],
    default_iterations: int,
    meeting: tuple[int, Callable[[], bool]] | None = None,
    share: float = 1.0,
) -> None:
    """Call `advance(chain, count)` on every chain, a thread each, until the run is over.

    Each chain has a `clock` (see `cooling.CLOCK`). `best` returns the best objective among
    them, infinite if there is none. Slices end where the wall clock says, so a kernel's
    choices must depend on `tick` alone and never on `count`. A `meeting` is a number of
    iterations, and a function to call after each such round, which returns whether to go on.
    The chains get this `share` of the iterations.
    """
    budget = run.budget(default_iterations)
    budget = budget and round(share * budget)
    for chain in chains:
        chain.clock.per_iteration = 1 / budget if budget else 0.0
    span, first = run.remaining, run.done
    limit = math.inf if budget is None else budget
    count, pace, due = 1, 0.0, meeting[0] if meeting else math.inf

    def work(k: int, steps: int, behind: set[int]) -> None:
        try:
            advance(chains[k], steps)
        finally:
            behind.remove(k)
        # Where only time counts, a thread that is ahead goes on while it waits for the others.
        for _ in range(BITES if budget is None and steps >= BITES else 0):
            if behind and not chains[k].clock.finished:
                advance(chains[k], steps // BITES)

    # The kernels run off the main thread even when there is one chain, so that Ctrl-C arrives
    # here and never inside numba.
    with run.interruptible(), ThreadPoolExecutor(len(chains)) as pool:
        advance(chains[0], 0)
        run.report(best())
        while run.done - first < limit and run.remaining > 0:
            done = run.done - first
            if meeting and done >= due:
                if not meeting[1]():
                    break
                due = done + meeting[0]
            steps = int(min(count, limit - done, due - done))
            if run.time_limit is not None:
                for chain in chains:
                    _follow_time(chain.clock, 1 - run.remaining / span, pace / span, budget)
            before = run.seconds
            behind = set(range(len(chains)))
            list(pool.map(work, range(len(chains)), repeat(steps), repeat(behind)))
            pace = max(run.seconds - before, 1e-6) / steps
            run.done = first + max(int(chain.clock.iteration) for chain in chains)
            run.report(best(), (run.done - first) / limit)
            if all(chain.clock.finished for chain in chains):
                break
            seconds = min(SLICE_SECONDS, run.remaining)
            count = max(1, min(MAX_GROWTH * count, int(seconds / pace)))


def _follow_time(clock: Record, used: float, step: float, budget: int | None) -> None:
    """Tell a kernel how much of the time is `used`, and how much each iteration adds.

    Beside an iteration budget, time takes over only in its second half, and only if the
    iterations are falling behind. A generous time limit then leaves the plan reproducible.
    """
    if budget is not None:
        used = 2 * used - 1
        step *= 2 * (used > (clock.iteration + 1) * clock.per_iteration)
    clock.timed, clock.timed_step = used, step
