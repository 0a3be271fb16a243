"""The processor time of a solve, first-time compilation aside."""

import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from vrpi.kernels.compiler import compilation_timed


@contextmanager
def cpu_clock() -> Iterator[Callable[[], float]]:
    """Yield a function that gives the processor's seconds since the block began."""
    compilations: list[float] = []
    began = _process_seconds()
    # The time that `Run` leaves out would not do: on a busy machine, much of that is waiting.
    with compilation_timed(time.process_time, compilations.append):
        yield lambda: max(0.0, _process_seconds() - began - sum(compilations))


def _process_seconds() -> float:
    """Count all threads, and the programs that have run and ended, such as CBC."""
    times = os.times()
    return time.process_time() + times.children_user + times.children_system
