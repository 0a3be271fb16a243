"""The solves that make up a grid."""

import itertools
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from vrpi.experiments.axes import plain, varied_axes
from vrpi.model.errors import InputError
from vrpi.model.problem import Problem
from vrpi.solving.table import resolve

COLUMNS = ("method", "seed", "status", "objective", "bound", "seconds", "reason")
# An encoded result without its problem and with "cpu_seconds", or else {"error": message}.
Answer = dict[str, Any]


class Task:
    """One solve of a grid.

    Parameters
    ----------
    problem, method
        As in `vrpi.solve`.
    tags
        Names and values that become columns of the table; `None` adds none.
    **options
        The other arguments of `vrpi.solve`. `threads` defaults to 1, because a grid is parallel
        across its tasks.

    Examples
    --------
    >>> problem = vrpi.Delivery(vrpi.load("xu-example"))
    >>> vrpi.experiments.Task(problem, "exact", tags={"case": "base"}, seed=3)
    Task(Delivery, 'exact', {'case': 'base'}, {'seed': 3, 'threads': 1})
    """

    def __init__(
        self,
        problem: Problem,
        method: str = "auto",
        *,
        tags: Mapping[str, Any] | None = None,
        **options: Any,
    ) -> None:
        self.problem, self.method = problem, plain(method)
        self.tags = {name: plain(value) for name, value in dict(tags or {}).items()}
        if taken := [name for name in self.tags if name in (*COLUMNS[2:], "error", "result")]:
            raise InputError(f"The tag {taken[0]!r} is also a column of the results. Rename it.")
        self.options: dict[str, Any] = {"seed": 0, "threads": 1}
        self.options |= {name: plain(value) for name, value in options.items()}
        self._function = None  # it travels with the task, since a worker knows no registered method
        with suppress(InputError):  # the run will report it
            self._function = resolve(problem, method, {})[1]

    def __repr__(self) -> str:
        return f"Task({type(self.problem).__name__}, {self.method!r}, {self.tags}, {self.options})"


def grid(problems: Mapping[Any, Problem], **axes: Any) -> list[Task]:
    """Return a task for every problem and every combination of the arguments of `solve`.

    Parameters
    ----------
    problems
        The problems by name. The names become the column `problem`.
    **axes
        Arguments of `vrpi.solve`. One given as a list, a range, a tuple or an array is an axis, and
        becomes a column. Any other is the same for every task. So is a tuple or an array for an
        option that may itself be a sequence: `routes`, `initial`, and one of your own function
        unless its default or its annotation is a number or a string.

    Examples
    --------
    >>> problems = {"xu": vrpi.Delivery(vrpi.load("xu-example"))}
    >>> tasks = vrpi.experiments.grid(problems, method=["search", "grasp-h"], seed=range(3))
    >>> len(tasks), tasks[-1].tags
    (6, {'problem': 'xu', 'method': 'grasp-h', 'seed': 2})
    """
    if not hasattr(problems, "items"):
        raise InputError("grid needs its problems by name, such as {'small': problem}.")
    varied = varied_axes(problems.values(), axes)
    tasks = []
    for (name, problem), *values in itertools.product(problems.items(), *varied.values()):
        point = dict(zip(varied, values, strict=True))
        tasks.append(Task(problem, tags={"problem": name, **point}, **axes | point))
    return tasks
