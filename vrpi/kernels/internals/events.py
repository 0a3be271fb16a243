"""What happens around a compilation: the run's clock stops, and the user is told."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from typing import Any

from numba.core import event

from vrpi.engine.progress import silenced
from vrpi.engine.run import Run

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


def compilation_timed(clock: Callable[[], float], report: Callable[[float], None]) -> Any:
    """Return a context that reports how long, by `clock`, this thread compiles or loads kernels."""
    return event.install_listener("numba:compiler_lock", _Stopwatch(clock, report))


class _Stopwatch(event.Listener):
    """Times each stretch for which one thread holds numba's lock, however often nested."""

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
        if not self.announced and not silenced():
            self.announced = True
            print("vrpi: compiling this method; later runs reuse it.", file=sys.stderr, flush=True)

    def on_end(self, _: event.Event) -> None:
        pass
