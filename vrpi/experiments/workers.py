"""Send a task to another process, which solves it only if it has the sender's code."""

import inspect
import pickle
import sys
from collections.abc import Callable
from functools import cache
from typing import Any

import cloudpickle

from vrpi._version import __version__
from vrpi.engine.ctrl_c import without_notice
from vrpi.experiments.keys import solver_version
from vrpi.experiments.tasks import Answer, Task
from vrpi.io.saved import encode_answer
from vrpi.model.messages import Message
from vrpi.solving.own_methods import OwnMethod
from vrpi.solving.solve import solve
from vrpi.solving.table import register_method

DIED = "The worker process died, perhaps for lack of memory."


class OtherCode(Exception):
    """A worker's code is not the sender's. The message says what the worker has."""


def solve_task(task: Task) -> Answer:
    """Solve a task in this process."""
    from vrpi.experiments.cpu_time import cpu_clock  # it loads numba

    try:
        if isinstance(task._function, OwnMethod):
            register_method(type(task.problem), task.method, task._function.function)
        with cpu_clock() as clock, without_notice():  # one press ends the whole grid
            result = solve(task.problem, task.method, **{"progress": False, **task.options})
            cpu_seconds = clock()
        return encode_answer(result) | {"cpu_seconds": cpu_seconds}
    except Exception as error:
        return _failed(error)
    except SystemExit as error:
        if not isinstance(task._function, OwnMethod):
            raise
        return _failed(error)  # as from a wrapped script


def pack(task: Task, check_only: bool = False) -> bytes:
    """Return bytes on which `pickle.loads` solves the task, and gives its answer.

    It raises `OtherCode` in a process whose code differs, and with `check_only` does no more.
    joblib and Dask carry only bytes and a standard function. Given the task itself, they
    would load it outside any handler, where a missing module breaks the pool or the worker.
    """
    try:
        content = cloudpickle.dumps(task)
    except Exception as error:
        return pickle.dumps(_failed(error, "The task cannot be sent to a worker. "))
    source = solver_version(task._function) if task._function else ""
    return pickle.dumps(_Call(_work, __version__, source, content, check_only))


class _Call:
    def __init__(self, function: Callable[..., Answer], *arguments: Any) -> None:
        self.function, self.arguments = function, arguments

    def __reduce__(self) -> tuple[Any, ...]:
        return self.function, self.arguments


def _work(version: str, source: str, content: bytes, check_only: bool) -> Answer:
    """Run on a worker. Other versions call this too, so its name and parameters must stay."""
    if version != __version__:
        raise OtherCode(f"vrpi {__version__} in place of {version}")
    try:
        task = pickle.loads(content)
    except Exception as error:
        return _failed(
            error,
            "A worker cannot load the task. If it uses a module of yours, install that for the "
            "workers, or define the method in your notebook or script. ",
        )
    if not _has_source(task._function, source):
        raise OtherCode(f"other source code for the method {task.method!r}")
    if check_only:
        return {}
    try:  # Dask stops a worker whose task raises either of these
        return solve_task(task)
    except KeyboardInterrupt:
        return {"interrupted": True}
    except SystemExit as error:
        return _failed(error)


def _has_source(method: Any, source: str) -> bool:
    """Return whether this process would run the `source` by which the sender keys the run."""
    if not isinstance(method, OwnMethod):
        return method is None or solver_version(method) == source
    function = method.function
    imported = (
        inspect.isfunction(function)
        and function.__module__ != "__main__"
        and getattr(sys.modules.get(function.__module__), function.__name__, None) is function
    )
    return not imported or _imported_version(function) == source  # or its code came with it


@cache
def _imported_version(function: Callable[..., Any]) -> str:
    """Return the version at first sight, because a later edit does not change loaded code."""
    return solver_version(OwnMethod(function))


def _failed(error: BaseException, context: str = "") -> Answer:
    return {"error": Message(f"{context}{type(error).__name__}: ", error)}
