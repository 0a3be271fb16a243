"""What happens around a compilation: the run's clock stops, and the user is told."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar

from numba.core import event

from vrpi.engine.progress import notify
from vrpi.engine.run import Run
from vrpi.kernels.internals.background import WAITING

_IS_ANNOUNCING = ContextVar("is_announcing", default=False)


@contextmanager
def compilation_excused(run: Run) -> Iterator[None]:
    """Stop the clock of `run` while kernels compile or load, and announce a compilation."""

    def excuse(seconds: float) -> None:
        run.began += seconds

    with ExitStack() as stack:
        stack.enter_context(compilation_timed(time.perf_counter, excuse))
        if not _IS_ANNOUNCING.get():  # a solve within a solve leaves that to the outer one
            stack.callback(_IS_ANNOUNCING.reset, _IS_ANNOUNCING.set(True))
            stack.enter_context(event.install_listener("numba:compile", _Announcer()))
        yield


@contextmanager
def compilation_timed(
    clock: Callable[[], float], report: Callable[[float], None]
) -> Iterator[None]:
    """Report how long, by `clock`, this thread compiles or loads kernels, or waits for that."""
    stopwatch = _Stopwatch(clock, report)
    with (
        event.install_listener("numba:compiler_lock", stopwatch),
        event.install_listener(WAITING, stopwatch),
    ):
        yield


class _Stopwatch(event.Listener):
    """Times each stretch that one thread spends on the compiler, however often nested."""

    def __init__(self, clock: Callable[[], float], report: Callable[[float], None]) -> None:
        self.clock, self.report = clock, report
        self.thread, self.depth, self.since = threading.get_ident(), 0, 0.0

    def on_start(self, _: event.Event) -> None:
        if threading.get_ident() == self.thread:
            self.depth += 1
            if self.depth == 1:
                self.since = self.clock()

    def on_end(self, _: event.Event) -> None:
        if threading.get_ident() == self.thread:
            self.depth -= 1
            if self.depth == 0:
                self.report(self.clock() - self.since)


class _Announcer(event.Listener):
    announced = False

    def on_start(self, _: event.Event) -> None:
        if not self.announced:
            self.announced = True
            notify("compiling this method; later runs reuse it.")

    def on_end(self, _: event.Event) -> None:
        pass
