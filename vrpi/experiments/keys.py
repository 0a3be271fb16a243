"""What identifies a run: its problem, its options, and the source of its solver."""

import hashlib
import json
from collections.abc import Mapping
from functools import cache, cached_property
from typing import Any

from vrpi._version import __version__
from vrpi.engine import folders
from vrpi.experiments.tasks import Task
from vrpi.io.saved import encode
from vrpi.model.network import Network
from vrpi.model.problem import Problem
from vrpi.model.result import Result
from vrpi.model.scenarios import Scenarios
from vrpi.solving.own_methods import OwnMethod
from vrpi.solving.table import FAMILIES


def run_key(task: Task) -> str:
    """Return the name of a task's run in a store."""
    options = {name: value for name, value in task.options.items() if name != "progress"}
    version = solver_version(task._function) if task._function else ""
    parts = [describe(task.problem), task.method, describe(options), version]
    if isinstance(task._function, OwnMethod) and (settings := task._function.settings()):
        parts.append(settings)
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:32]


def describe(value: Any) -> Any:
    """Return JSON data that identifies `value`, with digests for networks and scenarios."""
    if isinstance(value, Network | Scenarios):
        return value._digest
    if isinstance(value, Result):
        return describe([value.plan, value.details.get("memory")])
    if isinstance(value, Problem):
        kind = type(value)
        posed = {  # without what an earlier solve has left in it
            name: item
            for name, item in vars(value).items()
            if not isinstance(getattr(kind, name, None), cached_property)
        }
        return [kind.__name__, describe(posed)]
    if isinstance(value, Mapping):
        return {str(key): describe(item) for key, item in value.items()}
    return json.loads(json.dumps(encode(value), default=str))


@cache
def solver_version(function: Any) -> str:
    """Hash the version, and the source of a method with its family and all that they share."""
    digest = hashlib.sha256(__version__.encode())
    if isinstance(function, OwnMethod):
        digest.update(function.version().encode())
        return digest.hexdigest()
    family = function.__module__.split(".")[1]
    # A game on roads is composed of the solves of whichever routing problem it is played on.
    families = FAMILIES if family == "games" else (family,)
    for name in (*families, "model", "engine", "kernels", "routes", "solving"):
        digest.update(folders.source_digest(folders.PACKAGE / name))
    return digest.hexdigest()
