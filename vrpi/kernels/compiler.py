"""The decorators that compile kernels, and the records that hold their state."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, TypeAlias, TypeVar

import numba
import numpy as np
from numba.core import event, types
from numba.core.typing.templates import infer_global
from numba.extending import models, register_model

from vrpi.engine.progress import silenced
from vrpi.engine.run import Run
from vrpi.kernels.cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])
Array: TypeAlias = np.ndarray[Any, Any]
Record: TypeAlias = Any  # one element of a structured array: a mutable struct

# Reference counting on every array of a named tuple, at every call, would cost more than the
# search itself. Without it (`_nrt=False`) a kernel cannot allocate.
OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy"}
_STEPS: list[Any] = []  # numba holds only weak references to them


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, and keep its machine code on disk."""
    compiled = numba.njit(nogil=True, **OPTIONS)(function)
    with suppress(RuntimeError):  # no folder is writable, so each process compiles for itself
        compiled._cache = KernelCache(function)
    return compiled


def step(function: Function) -> Function:
    """Let kernels call a function. Called from Python, it runs uncompiled."""
    return _register(function, forceinline=False)


def inline(function: Function) -> Function:
    """Like `step`, for a function so small that calling it would cost more than running it."""
    return _register(function, forceinline=True)


def _register(function: Function, forceinline: bool) -> Function:
    compiled = numba.njit(
        forceinline=forceinline, no_cpython_wrapper=True, no_cfunc_wrapper=True, **OPTIONS
    )(function)
    infer_global(function, _Step(compiled))
    _STEPS.append(compiled)
    return function


class _Step(types.Dispatcher):
    """A function that is compiled once, and not again for each integer width or constant."""

    def get_call_type(self, context: Any, args: Any, kws: Any) -> Any:
        plain = (types.int64 if isinstance(a, types.Integer) else types.unliteral(a) for a in args)
        return super().get_call_type(context, tuple(plain), kws)


register_model(_Step)(models.OpaqueModel)


def layout(**fields: type) -> np.dtype[Any]:
    """Return the dtype of a record whose fields read as attributes."""
    return np.dtype((np.record, np.dtype(list(fields.items()), align=True)))


def record(dtype: np.dtype[Any], **values: Any) -> Record:
    """Return one record, zero but for `values`. Kernels change it in place."""
    result = np.zeros(1, dtype)[0]
    for name, value in values.items():
        result[name] = value
    return result


@contextmanager
def compilation_excused(run: Run) -> Iterator[None]:
    """Stop the clock of `run` while kernels compile or load, and announce a compilation."""
    with (
        event.install_listener("numba:compiler_lock", _Stopwatch(run)),
        event.install_listener("numba:compile", _Announcer()),
    ):
        yield


class _Stopwatch(event.Listener):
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
