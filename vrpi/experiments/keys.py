"""What identifies a run: its problem, its options, and the source of its solver."""

import hashlib
import json
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

from vrpi import folders
from vrpi._version import __version__
from vrpi.experiments.tasks import Task
from vrpi.io.saved import encode
from vrpi.network import Network
from vrpi.own_methods import OwnMethod
from vrpi.problem import Problem
from vrpi.result import Result

SHARED_SOURCES = (
    "engines",
    "milp",
    "network",
    "plan",
    "problem",
    "reach",
    "rescaling",
    "running",
    "solving",
    "units",
)


def run_key(task: Task) -> str:
    """Return the name of a task's run in a store."""
    options = {name: value for name, value in task.options.items() if name != "progress"}
    version = solver_version(task._function) if task._function else ""
    parts = [describe(task.problem), task.method, describe(options), version]
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:32]


def describe(value: Any) -> Any:
    """Return JSON data that identifies `value`, with a digest in place of a network."""
    if isinstance(value, Network):
        return value._digest
    if isinstance(value, Result):
        return describe([value.plan, value.details.get("memory")])
    if isinstance(value, Problem):
        return [type(value).__name__, describe(vars(value))]
    if isinstance(value, Mapping):
        return {str(key): describe(item) for key, item in value.items()}
    return json.loads(json.dumps(encode(value), default=str))


@cache
def solver_version(function: Any) -> str:
    """Hash the version, and the source of a method with the family and kernels behind it."""
    digest = hashlib.sha256(__version__.encode())
    if isinstance(function, OwnMethod):
        digest.update(function.version().encode())
        return digest.hexdigest()
    patterns = [f"{function.__module__.split('.')[1]}/**/*.py", "kernels/*.py"]
    patterns += [f"{name}.py" for name in SHARED_SOURCES]
    for path in sorted(path for pattern in patterns for path in folders.PACKAGE.glob(pattern)):
        digest.update(_sources().get(path, b""))
    return digest.hexdigest()


@cache
def _sources() -> dict[Path, bytes]:
    """Read the package once, because a later edit does not change the code that is loaded."""
    return {path: path.read_bytes() for path in folders.PACKAGE.rglob("*.py") if path.is_file()}
