"""Run a grid, and keep its finished runs in a store."""

import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from vrpi.engine import folders
from vrpi.engine.progress import bars_wanted, new_bar
from vrpi.engine.run import available_cores
from vrpi.experiments.cluster import run_on_cluster
from vrpi.experiments.columns import Row, row_of, table_of
from vrpi.experiments.keys import describe, run_key
from vrpi.experiments.local import run_locally
from vrpi.experiments.tasks import Answer, Task
from vrpi.io.saved import DAMAGE, decode_answer, read_document, write_document
from vrpi.model.errors import InputError
from vrpi.model.messages import Message
from vrpi.model.problem import Problem
from vrpi.model.validation import integer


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
    warning. The others carry on. Ctrl-C ends the grid, and no run that it cut short is stored.

    Beside the tags and the fields of each `Result`, the columns are the `iterations` done, the
    `cpu_seconds` of all threads, whether the problem is to `maximize`, and whether a bound or a
    proof is only `claimed` by a user's method. A `Relief` adds its `need_met` and `vehicles_lost`,
    and a `RoadGame` its `guarantee` and `covered`.
    If a tag has one of these names, it keeps the column, and the run's own figure is in
    `run_iterations`, for example.

    Parameters
    ----------
    tasks
        The solves, such as `grid` returns.
    store
        A folder for finished runs, keyed by problem, options and solver version. A grid that is run
        again, after an interruption or with more tasks, does only what is missing. With `None`,
        nothing is kept.
    jobs
        The number of worker processes; `None` uses the available cores.
    scheduler
        The address of a Dask scheduler, such as "tcp://host:8786", to run on in place of local
        processes. Its workers need no shared disk. One with another version of vrpi, or other
        source for a task's method, ends the grid with an `InputError`. `None` runs on this machine.
    progress
        Whether to show a progress bar; `None` shows one in a terminal or in Jupyter.
    results
        Whether to add a `result` column with each `Result`.

    Examples
    --------
    >>> network = vrpi.Network([(0, 0), (3, 0), (3, 4)], [0, 4, 5], capacity=10)
    >>> problems = {q: vrpi.Delivery(network.replace(capacity=q)) for q in (5, 10)}
    >>> table = vrpi.experiments.run_grid(vrpi.experiments.grid(problems), jobs=1)
    >>> table[["problem", "status", "objective"]]
       problem   status  objective
    0        5  optimal       16.0
    1       10  optimal       12.0
    """
    tasks = list(tasks)
    if not all(isinstance(task, Task) for task in tasks):
        raise InputError("run_grid needs a list of Task objects, such as grid() returns.")
    if scheduler and jobs is not None:
        warnings.warn("jobs has no effect with a scheduler, whose workers all run.", stacklevel=2)
    jobs = available_cores() if jobs is None else integer("jobs", jobs, low=1)
    keys = [run_key(task) for task in tasks]
    pending = dict(zip(keys, tasks, strict=True))
    folder = None if store is None else folders.ensure(store)
    answers = {} if folder is None else _stored(folder, pending)
    shown = bars_wanted(progress)
    with new_bar(total=len(pending), initial=len(answers), unit="run", disable=not shown) as bar:
        pending = {key: task for key, task in pending.items() if key not in answers}
        finished = run_on_cluster(pending, scheduler) if scheduler else run_locally(pending, jobs)
        try:
            for key, answer in finished:
                if answer.get("interrupted"):  # a run cut short must not pass for a finished one
                    raise KeyboardInterrupt
                answers[key] = answer
                if folder is not None and "error" not in answer:
                    content = _run(pending[key], answer) | {"tags": describe(pending[key].tags)}
                    write_document(folder / f"{key}.json", "run", content)
                bar.update()
        except KeyboardInterrupt as interruption:
            advice = "Give a store to keep them." if folder is None else "Run it again to resume."
            interruption.add_note(f"{len(answers)} of {len(set(keys))} runs had finished. {advice}")
            raise
    rows = [_row(task, answers[key], results) for key, task in zip(keys, tasks, strict=True)]
    if errors := [answers[key]["error"] for key in keys if "error" in answers[key]]:
        count = f"{len(errors)} of {len(rows)} runs failed; see the error column. "
        warnings.warn(Message(count, errors[0]), stacklevel=2)
    return table_of(rows)


def load_runs(store: str | PathLike[str]) -> pd.DataFrame:
    """Return every run in a store, whichever version of vrpi made it.

    A file that cannot be read as a run is named in a warning, and left as it is. A run of an
    earlier release has no `cpu_seconds` and no `maximize`.

    Parameters
    ----------
    store
        The folder in which `run_grid` kept them.

    Examples
    --------
    >>> network = vrpi.Network([(0, 0), (3, 0), (3, 4)], [0, 4, 5], capacity=10)
    >>> task = vrpi.experiments.Task(vrpi.Delivery(network), tags={"case": "base"})
    >>> table = vrpi.experiments.run_grid([task], store="runs", jobs=1)
    >>> vrpi.experiments.load_runs("runs")[["case", "status", "objective"]]
       case   status  objective
    0  base  optimal       12.0
    """
    folder = Path(store).expanduser()
    if not folder.is_dir():
        raise InputError(f"{store} is not a folder of runs.")
    rows = []
    for path in sorted(folder.glob("*.json")):
        try:
            run = read_document(path, "run")
            with _naming_damage(path):
                rows.append(row_of(run, vrpi=run["vrpi"]))
        except DAMAGE as error:
            warnings.warn(f"{error} It is left out of the table.", stacklevel=2)
    return table_of(rows)


@contextmanager
def _naming_damage(path: Path) -> Iterator[None]:
    """Turn an error in the contents of a stored run into one that names its file."""
    try:
        yield
    except DAMAGE as error:
        cause = f"it lacks the field {error}" if isinstance(error, KeyError) else str(error)
        raise InputError(f"{path} is damaged: {cause.rstrip('.')}.") from None


def _run(task: Task, answer: Answer) -> dict[str, Any]:
    """Return a run as a store keeps it.

    Its "answer" has only the fields of a `Result`, since earlier releases refuse any other.
    """
    fields = dict(answer)
    cpu_seconds = fields.pop("cpu_seconds", None)
    maximize = bool(task.problem.maximize) if isinstance(task.problem, Problem) else None
    return {"tags": task.tags, "answer": fields, "cpu_seconds": cpu_seconds, "maximize": maximize}


def _row(task: Task, answer: Answer, with_result: bool) -> Row:
    failed = "error" in answer
    if failed:
        answer = answer | {"status": "error", "method": task.method, "seed": task.options["seed"]}
    run = _run(task, answer)
    if not with_result:
        return row_of(run)
    return row_of(run, result=None if failed else decode_answer(run["answer"], task.problem))


def _stored(folder: Path, tasks: Mapping[str, Task]) -> dict[str, Answer]:
    """Return the answers on disk. One that is damaged is left out, with a warning."""
    answers = {}
    for key, task in tasks.items():
        path = folder / f"{key}.json"
        if not path.exists():
            continue
        try:
            run = read_document(path, "run")
            with _naming_damage(path):
                # So that a second run also mends what `load_runs` would leave out.
                row_of(run, vrpi=run["vrpi"])
                decode_answer(run["answer"], task.problem)
            answers[key] = run["answer"] | {"cpu_seconds": run.get("cpu_seconds")}
        except DAMAGE as error:
            warnings.warn(f"{error} Its task is run again.", stacklevel=3)
    return answers
