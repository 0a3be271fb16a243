"""What happens around a compilation: the run's clock stops, and the user is told."""

import sys
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar

from numba.core import event

from vrpi.engine.progress import silenced
from vrpi.engine.run import Run

_IS_ANNOUNCING = ContextVar("is_announcing", default=False)


@contextmanager
def compilation_excused(run: Run) -> Iterator[None]:
    """Stop the clock of `run` while kernels compile or load, and announce a compilation."""
    with ExitStack() as stack:
        stack.enter_context(event.install_listener("numba:compiler_lock", _Stopwatch(run)))
        if not _IS_ANNOUNCING.get():  # a solve within a solve leaves that to the outer one
            stack.callback(_IS_ANNOUNCING.reset, _IS_ANNOUNCING.set(True))
            stack.enter_context(event.install_listener("numba:compile", _Announcer()))
        yield


class _Stopwatch(event.Listener):
    """Leaves out the time for which the run's thread holds numba's lock, however often nested."""

    def __init__(self, run: Run) -> None:
        self.run, self.thread, self.depth, self.since = run, threading.get_ident(), 0, 0.0

    def on_start(self, _: event.Event) -> None:
        if threading.get_ident() == self.thread:
            self.depth += 1
            if self.depth == 1:
                self.since = time.perf_counter()

    def on_end(self, _: event.Event) -> None:
        if threading.get_ident() == self.thread:
            self.depth -= 1
            if self.depth == 0:
                self.run.began += time.perf_counter() - self.since


class _Announcer(event.Listener):
    announced = False

    def on_start(self, _: event.Event) -> None:
        if not self.announced and not silenced():
            self.announced = True
            print("vrpi: compiling this method; later runs reuse it.", file=sys.stderr, flush=True)

    def on_end(self, _: event.Event) -> None:
        pass
