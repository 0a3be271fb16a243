"""The decorators that compile kernels, and the records that hold their state."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeAlias, TypeVar

import numpy as np

from vrpi.kernels.internals.cache import KernelCache
from vrpi.kernels.internals.events import compilation_excused, compilation_timed
from vrpi.kernels.internals.pipeline import compiled_kernel, register_step
from vrpi.kernels.internals.reference import by_reference

__all__ = [
    "by_reference",
    "compilation_excused",
    "compilation_timed",
    "inline",
    "kernel",
    "layout",
    "record",
    "step",
]

Function = TypeVar("Function", bound=Callable[..., Any])
Array: TypeAlias = np.ndarray[Any, Any]
Record: TypeAlias = Any  # one element of a structured array: a mutable struct


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, and keep its machine code on disk."""
    compiled = compiled_kernel(function)
    with suppress(RuntimeError):  # no folder is writable, so each process compiles for itself
        compiled._cache = KernelCache(function)
    return compiled


def step(function: Function) -> Function:
    """Let kernels call a function, with all arguments by position. Python runs it uncompiled."""
    register_step(function, always_inline=False)
    return function


def inline(function: Function) -> Function:
    """Like `step`, for a function so small that calling it would cost more than running it."""
    register_step(function, always_inline=True)
    return function


def layout(**fields: type) -> np.dtype[Any]:
    """Return the dtype of a record whose fields read as attributes."""
    return np.dtype((np.record, np.dtype(list(fields.items()), align=True)))


def record(dtype: np.dtype[Any], **values: Any) -> Record:
    """Return one record, zero but for `values`. Kernels change it in place."""
    result = np.zeros(1, dtype)[0]
    for name, value in values.items():
        result[name] = value
    return result


def copied(original: Record) -> Record:
    """Return a record with the same values, which a kernel can change on its own."""
    result = np.zeros(1, original.dtype)
    result[0] = original
    return result[0]
