"""Run tasks on a Dask cluster."""

import itertools
import pickle
import queue
import time
import warnings
from collections.abc import Iterator, Mapping
from concurrent.futures import CancelledError
from typing import Any

from vrpi.experiments.tasks import Answer, Task
from vrpi.experiments.workers import DIED, OtherCode, pack
from vrpi.model.errors import InputError

PATIENCE = 10  # seconds to wait for the scheduler, and for a first worker
POLL = 0.5  # seconds between counts of the workers, while no run finishes


def run_on_cluster(tasks: Mapping[str, Task], scheduler: str) -> Iterator[tuple[str, Answer]]:
    """Yield each key with its answer, as the runs finish.

    Each worker thread has one task at a time. Dask blames a worker's death on all the tasks that
    it holds, so one that waited there would fail with the guilty one.
    """
    if not tasks:
        return
    waiting = iter(tasks.items())
    running: dict[Any, str] = {}
    finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
    with _connect(scheduler) as client:
        from distributed.comm import CommClosedError

        try:
            for threads in _thread_counts(client, scheduler):
                # With no worker, one task still goes out: an adaptive cluster grows on demand.
                for key, task in itertools.islice(waiting, max(0, (threads or 1) - len(running))):
                    future = client.submit(pickle.loads, pack(task), pure=False)
                    running[future] = key
                    future.add_done_callback(finished.put)
                if not running:
                    return
                try:
                    future = finished.get(timeout=POLL)
                except queue.Empty:
                    continue
                key = running.pop(future)
                yield key, _answer(future, tasks[key], client)
        except Exception as error:  # which one depends on what the client was doing just then
            if client.status == "running" and not isinstance(
                error, CancelledError | CommClosedError
            ):
                raise
            raise ConnectionError(f"The Dask scheduler at {scheduler} was lost.") from error


def _connect(scheduler: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("A scheduler needs Dask: install vrpi with its `cluster` extra.") from None
    try:
        return Client(scheduler, timeout=PATIENCE, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"No Dask scheduler answers at {scheduler}: {error}") from None


def _thread_counts(client: Any, scheduler: str) -> Iterator[int]:
    """Keep counting the workers' threads, since workers come and go."""
    deadline = time.monotonic() + PATIENCE
    while not (threads := sum(client.nthreads().values())):
        if time.monotonic() > deadline:
            raise TimeoutError(f"No worker has joined. Start one: dask worker {scheduler}")
        yield 0
    while True:
        yield threads
        before, threads = threads, sum(client.nthreads().values())
        if before and not threads:
            warnings.warn(f"{scheduler} has no workers left. Waiting for one.", stacklevel=4)


def _answer(future: Any, task: Task, client: Any) -> Answer:
    from distributed import KilledWorker

    if future.status != "error":
        return future.result()
    if isinstance(error := future.exception(), KilledWorker):
        return {"error": DIED}
    # A task's own errors come back as answers, so this one is about a worker's vrpi.
    replies = client.run(pickle.loads, pack(task, check_only=True), on_error="return")
    faults = {name: reply for name, reply in replies.items() if isinstance(reply, Exception)}
    lines = ["The workers need the same vrpi and methods as this process. Update and restart them."]
    for name, fault in (faults or {"A worker": error}).items():
        found = fault if isinstance(fault, OtherCode) else f"another vrpi, or none ({fault})"
        lines.append(f"  {name} has {found}.")
    raise InputError("\n".join(lines))
