"""Run independent compiled chains in short slices, within the limits of a run."""

import math
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import repeat
from typing import Any

from vrpi.engine.run import Run
from vrpi.kernels.compiler import Record

SLICE_SECONDS = 0.05  # between two slices, Python reports progress and notices Ctrl-C
SUBSLICES = 20  # a thread that waits for the others works on, this fraction of a slice at a time
QUICK_SLICE = 200  # iterations of ruin and recreate, which take a few milliseconds
AMPLE_SECONDS = 1.0  # far more than such a slice takes, even on the largest network
MAX_GROWTH = 4  # of one slice over the last, in case the first iterations were unusually quick


def run_chains(
    run: Run,
    advance: Callable[[Any, int], None],
    chains: Sequence[Any],
    best: Callable[[], float],
    default_iterations: int,
    meeting: tuple[int, Callable[[], bool]] | None = None,
    share: float = 1.0,
    first_slice: int = 1,
) -> None:
    """Call `advance(chain, count)` on every chain, a thread each, until the run is over.

    Each chain has a `clock` (see `cooling.CLOCK`). `best` returns the best objective among
    them, infinite if there is none. Slices end where the wall clock says, so a kernel's
    choices must depend on `tick` alone and never on `count`. A `meeting` is a number of
    iterations, and a function to call after each such round, which returns whether to go on.
    The chains get this `share` of the iterations. If those are sure to be quick, a longer
    `first_slice` spares a short run the cost of several.
    """
    budget = run.budget(default_iterations)
    if budget is not None:
        budget = round(share * budget)
    for chain in chains:
        chain.clock.per_iteration = 1 / budget if budget else 0.0
    total_seconds, done_before = run.remaining, run.done
    limit = math.inf if budget is None else budget
    next_meeting = meeting[0] if meeting else math.inf
    # Where time may set the pace, it must first be measured.
    time_is_ample = budget is not None and total_seconds > AMPLE_SECONDS
    slice_length, seconds_per_iteration = first_slice if time_is_ample else 1, 0.0

    def run_slice(index: int, iterations: int, busy: set[int]) -> None:
        chain = chains[index]
        try:
            advance(chain, iterations)
        finally:
            busy.remove(index)
        # Where only time counts, a thread that is ahead goes on while it waits for the others.
        if budget is None and iterations >= SUBSLICES:
            for _ in range(SUBSLICES):
                if busy and not chain.clock.finished:
                    advance(chain, iterations // SUBSLICES)

    # The kernels run off this thread even when there is one chain, so that Ctrl-C arrives at once.
    # Only in a run of one quick slice is that not worth starting a thread for.
    is_brief = 1 < limit <= first_slice
    with run.interruptible(), ThreadPoolExecutor(len(chains)) as pool:
        advance_here(advance, chains[0], 0)  # compiles the kernel, if it is not yet cached
        run.report(best())
        while run.done - done_before < limit and run.remaining > 0:
            done = run.done - done_before
            if meeting and done >= next_meeting:
                interval, meet = meeting
                if not meet():
                    break
                next_meeting = done + interval
            iterations = int(min(slice_length, limit - done, next_meeting - done))
            if run.time_limit is not None:
                used = 1 - run.remaining / total_seconds
                for chain in chains:
                    _follow_time(chain.clock, used, seconds_per_iteration / total_seconds, budget)

            began = run.seconds
            if is_brief:
                others = [pool.submit(advance, chain, iterations) for chain in chains[1:]]
                advance_here(advance, chains[0], iterations)
                for other in others:
                    other.result()
            else:
                indices = range(len(chains))
                list(pool.map(run_slice, indices, repeat(iterations), repeat(set(indices))))
            seconds_per_iteration = max(run.seconds - began, 1e-6) / iterations
            run.done = done_before + max(int(chain.clock.iteration) for chain in chains)
            run.report(best(), (run.done - done_before) / limit)
            if all(chain.clock.finished for chain in chains):
                break
            affordable = int(min(SLICE_SECONDS, run.remaining) / seconds_per_iteration)
            slice_length = max(1, min(MAX_GROWTH * slice_length, affordable))


def advance_here(advance: Callable[[Any, int], None], chain: Any, count: int) -> None:
    """Call a kernel on the thread that Ctrl-C reaches."""
    try:
        advance(chain, count)
    except AttributeError:
        # That is what numba makes of a Ctrl-C that comes while it reads the chain's records. A true
        # error would come again.
        advance(chain, 0)
        raise KeyboardInterrupt from None


def _follow_time(clock: Record, used: float, step: float, budget: int | None) -> None:
    """Tell a kernel how much of the time is `used`, and how much each iteration adds.

    Beside an iteration budget, time takes over only in its second half, and only if the
    iterations are falling behind. A generous time limit then leaves the plan reproducible.
    """
    if budget is not None:
        used = 2 * used - 1
        time_leads = used > (clock.iteration + 1) * clock.per_iteration
        step = 2 * step if time_leads else 0.0
    clock.timed, clock.timed_step = used, step
