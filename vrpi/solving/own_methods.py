"""A user's plain function, adapted to look like one of vrpi's methods."""

import inspect
from collections.abc import Callable
from contextlib import suppress
from numbers import Number
from types import CodeType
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
        declared = {name: getattr(run, name) for name in LIMITS if name in self.parameters}
        # Without a value, the function's own default applies.
        given = {name: value for name, value in declared.items() if value is not None}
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

    def settings(self) -> dict[str, str]:
        """Return the plain values that tune the function from outside its source.

        Lists and dictionaries do not count, since a function often keeps its log or cache there.
        """
        function = self.function
        owner = getattr(function, "__self__", function)  # of a bound method
        parameters = inspect.signature(function).parameters
        scopes = {
            "attribute": dict(getattr(owner, "__dict__", {})),
            "default": {name: parameter.default for name, parameter in parameters.items()},
        }
        with suppress(AttributeError, TypeError, ValueError):  # no plain function or method
            namespace = function.__globals__
            used = _names(function.__code__) & namespace.keys()
            scopes["global"] = {name: namespace[name] for name in used}
            scopes["enclosed"] = dict(inspect.getclosurevars(function).nonlocals)
        return {
            f"{scope} {name}": repr(value)
            for scope, values in scopes.items()
            for name, value in values.items()
            if _is_plain(value)
        }


def _names(code: CodeType) -> set[str]:
    """Return the names that the code uses, also in the functions defined within it."""
    inner = (_names(each) for each in code.co_consts if isinstance(each, CodeType))
    return set(code.co_names).union(*inner)


def _is_plain(value: Any) -> bool:
    if isinstance(value, tuple):
        return all(map(_is_plain, value))
    return isinstance(value, Number | str)
