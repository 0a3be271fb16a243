"""A user's plain function, adapted to look like one of vrpi's methods."""

import inspect
from collections.abc import Callable
from typing import Any

from vrpi.engine.run import Outcome, Run
from vrpi.model.errors import InputError
from vrpi.model.plan import Plan
from vrpi.model.problem import Problem

LIMITS = ("time_limit", "iterations", "seed", "threads", "start")


class OwnMethod:
    """Calls `function(problem, ...)` with those arguments of `solve` that it declares."""

    def __init__(self, function: Callable[..., Plan | None]) -> None:
        self.function = function
        self.parameters = list(inspect.signature(function).parameters)[1:]

    def __call__(self, problem: Problem, run: Run, **options: Any) -> Outcome:
        limits = {name: getattr(run, name) for name in LIMITS if name in self.parameters}
        given = {name: value for name, value in limits.items() if value is not None}
        plan = self.function(problem, **given, **options)
        if not isinstance(plan, Plan | None):
            raise InputError(f"A method must return a Plan or None, not {type(plan).__name__}.")
        return Outcome(plan)

    def version(self) -> str:
        """Return text that changes when the function's own code does."""
        try:
            return inspect.getsource(self.function)
        except (OSError, TypeError):  # typed at a prompt, or not a plain function
            code = getattr(self.function, "__code__", None)
            return repr((code.co_code, code.co_consts, code.co_names) if code else self.function)
