"""Grids of solves: run in parallel, kept on disk as they finish, and returned as a DataFrame."""

import hashlib
import itertools
import json
import warnings
from collections.abc import Iterable, Iterator, Mapping
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager, suppress
from functools import cache
from os import PathLike
from pathlib import Path
from typing import Any

import joblib
import pandas as pd
from tqdm import tqdm

from vrpi import folders
from vrpi._version import __version__
from vrpi.errors import InputError, integer
from vrpi.io.saved import decode_answer, encode, encode_answer, read_document, write_document
from vrpi.network import Network
from vrpi.own_methods import OwnMethod
from vrpi.problem import Problem
from vrpi.result import Result
from vrpi.running import available_cores, bars_wanted
from vrpi.solving import register_method, resolve, solve

__all__ = ["Task", "grid", "load_runs", "run_grid"]

COLUMNS = ("method", "seed", "status", "objective", "bound", "seconds", "reason")
SHARED_SOURCES = ("milp.py", "plan.py", "reach.py", "running.py", "solving.py")
Answer = dict[str, Any]  # an encoded result without its problem, or {"error": message}


class Task:
    """One solve: the arguments of `vrpi.solve`, and `tags` that become columns of the table.

    `threads` defaults to 1, because a grid is parallel across its tasks.
    """

    def __init__(
        self,
        problem: Problem,
        method: str = "auto",
        *,
        tags: Mapping[str, Any] | None = None,
        **options: Any,
    ) -> None:
        self.problem, self.method, self.tags = problem, method, dict(tags or {})
        for name in self.tags.keys() & {*COLUMNS[2:], "error", "result"}:
            raise InputError(f"The tag {name!r} is also a column of the results. Rename it.")
        self.options = {"seed": 0, "threads": 1, **options}
        self._function = None  # it travels with the task, since a worker knows no registered method
        with suppress(InputError):  # the run will report it
            self._function = resolve(problem, method, {})[1]

    def __repr__(self) -> str:
        return f"Task({type(self.problem).__name__}, {self.method!r}, {self.tags}, {self.options})"


def grid(problems: Mapping[Any, Problem], **axes: Any) -> list[Task]:
    """Return a task for every problem and every combination of the arguments of `solve`.

    An argument given as a list or a range is an axis, and becomes a column:

    >>> grid({"a": a, "b": b}, method="search", iterations=[1000, 10_000], seed=range(3))
    """
    varied = {key: value for key, value in axes.items() if isinstance(value, list | range)}
    tasks = []
    for (name, problem), *values in itertools.product(problems.items(), *varied.values()):
        point = dict(zip(varied, values, strict=True))
        tasks.append(Task(problem, tags={"problem": name, **point}, **axes | point))
    return tasks


def run_grid(
    tasks: Iterable[Task],
    store: str | PathLike[str] | None = None,
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: bool | None = None,
    results: bool = False,
) -> pd.DataFrame:
    """Run the tasks, and return one row for each, in their order.

    A task that fails gets the status "error" and its message in the `error` column, with a
    warning. The others carry on.

    Parameters
    ----------
    store
        A folder for finished runs, keyed by problem, options and solver version. A grid that
        is run again, after an interruption or with more tasks, does only what is missing.
    jobs
        The number of worker processes; `None` uses the available cores.
    scheduler
        The address of a Dask scheduler, such as "tcp://host:8786", to run on in place of local
        processes. Its workers need the same version of vrpi, and no shared disk.
    results
        Whether to add a `result` column with each `Result`.
    """
    tasks = list(tasks)
    if not all(isinstance(task, Task) for task in tasks):
        raise InputError("run_grid needs a list of Task objects, such as grid() returns.")
    jobs = available_cores() if jobs is None else integer("jobs", jobs, low=1)
    keys = [_key(task) for task in tasks]
    pending = dict(zip(keys, tasks, strict=True))
    folder = None if store is None else folders.ensure(store)
    answers = {} if folder is None else _stored(folder, pending)
    shown = bars_wanted(progress)
    with tqdm(total=len(pending), initial=len(answers), unit="run", disable=not shown) as bar:
        pending = {key: task for key, task in pending.items() if key not in answers}
        for key, answer in _execute(pending, jobs, scheduler):
            answers[key] = answer
            if folder is not None and "error" not in answer:
                content = {"tags": _describe(pending[key].tags), "answer": answer}
                write_document(folder / f"{key}.json", "run", content)
            bar.update()
    rows = [_row(task, answers[key], results) for key, task in zip(keys, tasks, strict=True)]
    if errors := [row["error"] for row in rows if row["error"]]:
        message = f"{len(errors)} of {len(rows)} runs failed; see the error column. {errors[0]}"
        warnings.warn(message, stacklevel=2)
    return _frame(rows)


def load_runs(store: str | PathLike[str]) -> pd.DataFrame:
    """Return every run in a store, whichever version of vrpi made it."""
    if not Path(store).is_dir():
        raise InputError(f"{store} is not a folder of runs.")
    runs = (read_document(path, "run") for path in sorted(Path(store).glob("*.json")))
    return _frame([_columns(r["tags"], r["answer"]) | {"vrpi": r["vrpi"]} for r in runs])


def _frame(rows: list[dict[str, Any]]) -> pd.DataFrame:
    frame = pd.DataFrame(rows, columns=None if rows else [*COLUMNS, "error"])
    return frame.astype({"objective": float, "bound": float, "seconds": float})


def _columns(tags: Mapping[str, Any], answer: Answer) -> dict[str, Any]:
    row = {name: answer.get(name) for name in COLUMNS} | {"error": answer.get("error", "")}
    return {**tags, **row, **{k: v for k, v in tags.items() if k == "method"}}


def _row(task: Task, answer: Answer, with_result: bool) -> dict[str, Any]:
    failed = "error" in answer
    if failed:
        answer = answer | {"status": "error", "method": task.method, "seed": task.options["seed"]}
    row = _columns(task.tags, answer)
    if with_result:
        row["result"] = None if failed else decode_answer(answer, task.problem)
    return row


def _stored(folder: Path, tasks: Mapping[str, Task]) -> dict[str, Answer]:
    """Return the answers on disk. One that is missing or damaged is simply run again."""
    answers = {}
    for key, task in tasks.items():
        with suppress(KeyError, TypeError, ValueError):
            answer = read_document(folder / f"{key}.json", "run")["answer"]
            decode_answer(answer, task.problem)
            answers[key] = answer
    return answers


def _key(task: Task) -> str:
    options = {name: value for name, value in task.options.items() if name != "progress"}
    version = _solver_version(task._function) if task._function else ""
    parts = [_describe(task.problem), task.method, _describe(options), version]
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:32]


def _describe(value: Any) -> Any:
    """Return JSON data that identifies `value`, with a digest in place of a network."""
    if isinstance(value, Network):
        return value._digest
    if isinstance(value, Result):
        return _describe([value.plan, value.details.get("memory")])
    if isinstance(value, Problem):
        return [type(value).__name__, _describe(vars(value))]
    if isinstance(value, Mapping):
        return {str(key): _describe(item) for key, item in value.items()}
    return json.loads(json.dumps(encode(value), default=str))


@cache
def _solver_version(function: Any) -> str:
    """Hash the version, and the source of a method with the family and kernels behind it."""
    digest = hashlib.sha256(__version__.encode())
    if isinstance(function, OwnMethod):
        digest.update(function.version().encode())
        return digest.hexdigest()
    patterns = (f"{function.__module__.split('.')[1]}/**/*.py", "kernels/*.py", *SHARED_SOURCES)
    for path in sorted(path for pattern in patterns for path in folders.PACKAGE.glob(pattern)):
        digest.update(path.read_bytes())
    return digest.hexdigest()


def _solve(key: str, task: Task) -> tuple[str, Answer]:
    try:
        if isinstance(task._function, OwnMethod):
            register_method(type(task.problem), task.method, task._function.function)
        result = solve(task.problem, task.method, **{"progress": False, **task.options})
        answer = encode_answer(result)
    except Exception as error:
        return key, {"error": f"{type(error).__name__}: {error}"}
    if result.interrupted:  # a run cut short must not pass for a finished one
        raise KeyboardInterrupt
    return key, answer


def _execute(
    tasks: Mapping[str, Task], jobs: int, scheduler: str | None
) -> Iterator[tuple[str, Answer]]:
    """Yield the answers as they finish.

    A worker that dies takes the whole pool with it. The runs that may have been under way are
    then repeated one at a time, so that only the guilty one is reported.
    """
    waiting, suspects = dict(tasks), 0
    with _backend(scheduler if waiting else None, jobs):
        while waiting:
            batch = dict(itertools.islice(waiting.items(), 1 if suspects else None))
            calls = (joblib.delayed(_solve)(key, task) for key, task in batch.items())
            pool = joblib.Parallel(return_as="generator_unordered", batch_size=1)
            try:
                for key, answer in pool(calls):
                    del waiting[key]
                    yield key, answer
                suspects = max(0, suspects - 1)
            except BrokenProcessPool:
                if suspects:
                    del waiting[key := next(iter(batch))]
                    yield key, {"error": "The worker process died, perhaps for lack of memory."}
                suspects = 0 if suspects else 2 * jobs


@contextmanager
def _backend(scheduler: str | None, jobs: int) -> Iterator[None]:
    if not scheduler:
        with joblib.parallel_config(backend="loky", n_jobs=jobs, max_nbytes=None):
            yield
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError("A scheduler needs Dask: install vrpi with its `cluster` extra.") from None
    try:
        client = Client(scheduler, timeout=10)
    except (OSError, ValueError) as error:
        raise InputError(f"No Dask scheduler answers at {scheduler}: {error}") from None
    with client, joblib.parallel_config(backend="dask", n_jobs=-1):
        yield
