"""Run tasks on this machine's cores."""

import itertools
import pickle
import sys
from collections.abc import Iterator, Mapping
from concurrent.futures.process import BrokenProcessPool
from pathlib import Path

import joblib

from vrpi.experiments.tasks import Answer, Task
from vrpi.experiments.workers import DIED, OtherCode, pack, solve_task
from vrpi.model.errors import InputError


def run_locally(tasks: Mapping[str, Task], jobs: int) -> Iterator[tuple[str, Answer]]:
    """Yield each key with its answer, as the runs finish.

    A worker that dies takes the whole pool with it. The runs that may have been under way are
    then repeated one at a time, so that only the guilty one is reported.
    """
    if jobs == 1:
        yield from ((key, solve_task(task)) for key, task in tasks.items())
        return
    waiting, suspects, renewed = dict(tasks), 0, False
    folders = [str(Path(folder).absolute()) for folder in sys.path]
    while waiting:
        batch = dict(itertools.islice(waiting.items(), 1 if suspects else None))
        calls = (joblib.delayed(_unpack)(key, pack(task), folders) for key, task in batch.items())
        pool = joblib.Parallel(jobs, backend="loky", return_as="generator_unordered", batch_size=1)
        try:
            for key, answer in pool(calls):
                del waiting[key]
                yield key, answer
            suspects = max(0, suspects - 1)
        except BrokenProcessPool:
            if suspects:
                del waiting[key := next(iter(batch))]
                yield key, {"error": DIED}
            suspects = 0 if suspects else 2 * jobs
        except OtherCode as other:
            if renewed:
                raise InputError(
                    f"A new worker process finds {other}: a file has changed since this process "
                    "loaded it. Restart Python."
                ) from None
            renewed = True  # joblib keeps its workers between grids, but not after an error


def _unpack(key: str, parcel: bytes, folders: list[str]) -> tuple[str, Answer]:
    # A worker that is left from an earlier grid lacks the folders that were added since.
    sys.path += [folder for folder in folders if folder not in sys.path]
    answer = pickle.loads(parcel)
    if answer.get("interrupted"):  # raised here, it lets joblib stop the others without a warning
        raise KeyboardInterrupt
    return key, answer
