"""The processor time of a solve, first-time compilation aside."""

import os
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from numba.core import event

import vrpi.kernels.compiler  # noqa: F401 - `solve` also imports it before its clock starts


@contextmanager
def cpu_clock() -> Iterator[Callable[[], float]]:
    """Yield a function that gives the processor's seconds since the block began."""
    compilation = _Compilation()
    began = _process_seconds()
    with event.install_listener("numba:compiler_lock", compilation):
        yield lambda: max(0.0, _process_seconds() - began - compilation.seconds)


def _process_seconds() -> float:
    """Count all threads, and the programs that have run and ended, such as CBC."""
    times = os.times()
    return time.process_time() + times.children_user + times.children_system


class _Compilation(event.Listener):
    """Sums the processor time for which this thread holds numba's lock, however often nested.

    The time that `Run` leaves out would not do: on a busy machine, much of that is waiting.
    """

    def __init__(self) -> None:
        self.thread, self.depth, self.since, self.seconds = threading.get_ident(), 0, 0.0, 0.0

    def on_start(self, _: event.Event) -> None:
        if threading.get_ident() == self.thread:
            self.depth += 1
            if self.depth == 1:
                self.since = time.thread_time()

    def on_end(self, _: event.Event) -> None:
        if threading.get_ident() == self.thread:
            self.depth -= 1
            if self.depth == 0:
                self.seconds += time.thread_time() - self.since
