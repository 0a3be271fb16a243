"""Compile on a thread of its own, so that Ctrl-C need not wait for the compiler, nor harm it.

On the main thread, numba's callbacks would swallow a `KeyboardInterrupt` or turn it into another
error, and LLVM would hold it back for seconds. Here that thread only waits, and may leave. The
compilation then ends before its next step. If LLVM has already begun, it finishes and is cached.
"""

import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any

from numba.core import event
from numba.core.compiler_lock import global_compiler_lock

from vrpi.engine.run import give_up_compiling, ongoing_runs

WAITING = "vrpi:waiting_for_compiler"  # the name of an event, for those who time compilations


@dataclass(eq=False)
class _Job:
    """One kernel to load from the cache, or else to compile."""

    may_compile: bool
    is_compiling: bool = False


_JOB: ContextVar[_Job] = ContextVar("job")  # set only on a job's own thread
_UNFINISHED: set[_Job] = set()


def compile_in_background(compile_here: Callable[[Any], Any], signature: Any) -> Any:
    """Call a dispatcher's `compile`, and raise `KeyboardInterrupt` if the user will not wait."""
    if threading.current_thread() is not threading.main_thread():  # Ctrl-C does not come here
        return compile_here(signature)
    if global_compiler_lock.is_locked():  # by this thread, so another would wait forever
        return compile_here(signature)
    job = _Job(may_compile=all(run.may_compile for run in ongoing_runs()))
    if not job.may_compile and any(other.is_compiling for other in list(_UNFINISHED)):
        raise KeyboardInterrupt  # even the cache is out of reach until that one ends

    def work() -> Any:
        _JOB.set(job)
        _UNFINISHED.add(job)
        try:
            return compile_here(signature)
        finally:
            _UNFINISHED.remove(job)

    # Python waits for this thread at exit, as it must: ending it inside LLVM can crash.
    pool = ThreadPoolExecutor(1, "vrpi-compiler")
    try:
        with event.trigger_event(WAITING):
            compiled = pool.submit(work)
            while not compiled.done():
                wait([compiled], 0.1)  # on Windows, Ctrl-C cannot end a wait without a limit
        return compiled.result()
    except KeyboardInterrupt:
        job.may_compile = False
        give_up_compiling()
        raise
    finally:
        pool.shutdown(wait=False)


def end_if_abandoned() -> None:
    """End this thread's compilation if nobody waits for it. Call it only where that is safe."""
    if (job := _JOB.get(None)) is None:
        return
    if not job.may_compile:
        raise KeyboardInterrupt  # numba would remember an ordinary error as the kernel's own
    job.is_compiling = True
