"""A user's plain function, adapted to look like one of vrpi's methods."""

import inspect
import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from numbers import Number, Real
from types import CodeType
from typing import Any

import numpy as np

from vrpi.engine.run import Outcome, Run
from vrpi.model.errors import InputError
from vrpi.model.plan import Plan
from vrpi.model.problem import Problem
from vrpi.model.result import CLAIMED, Result
from vrpi.model.validation import integer

LIMITS = ("time_limit", "iterations", "seed", "threads", "start")
Answer = Plan | Outcome | Result | None


class OwnMethod:
    """Calls `function(problem, ...)` with those arguments of `solve` that it declares."""

    def __init__(self, function: Callable[..., Answer]) -> None:
        self.function = function
        self.parameters = list(inspect.signature(function).parameters)[1:]

    def __call__(self, problem: Problem, run: Run, **options: Any) -> Outcome:
        declared = {name: getattr(run, name) for name in LIMITS if name in self.parameters}
        # Without a value, the function's own default applies.
        given = {name: value for name, value in declared.items() if value is not None}
        return _as_outcome(problem, self.function(problem, **given, **options))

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


def _as_outcome(problem: Problem, answer: Any) -> Outcome:
    """Validate what the function returned."""
    if isinstance(answer, Result):  # its proof and its bound may be about another problem
        return Outcome(answer.plan)
    if isinstance(answer, Plan | None):
        return Outcome(answer)
    if not isinstance(answer, Outcome):
        raise InputError(
            "A method must return a Plan, an Outcome, a Result or None, "
            f"not {type(answer).__name__}."
        )
    if not isinstance(answer.plan, Plan | None):
        found = type(answer.plan).__name__
        raise InputError(f"An Outcome's plan must be a Plan or None, not {found}.")
    if not isinstance(answer.reason, str):
        raise InputError(f"An Outcome's reason must be text, not {answer.reason!r}.")
    if not isinstance(answer.proven, bool | np.bool_):
        raise InputError(
            f"An Outcome's proven must be True or False, not {answer.proven!r}. "
            "It is the second argument, so give a bound by its name."
        )
    bound, details = _checked_bound(answer.bound), _checked_details(problem, answer.details)
    return Outcome(answer.plan, bool(answer.proven), bound, answer.reason, details)


def _checked_bound(bound: Any) -> float | None:
    if bound is None:
        return None
    if isinstance(bound, bool) or not isinstance(bound, Real) or not math.isfinite(bound):
        raise InputError(
            f"An Outcome's bound must be a finite number, not {bound!r}. Without a bound, leave it "
            "out. To claim that there is no plan, return Outcome(proven=True)."
        )
    return float(bound)


def _checked_details(problem: Problem, details: Any) -> dict[str, Any]:
    if not isinstance(details, Mapping):
        raise InputError(f"An Outcome's details must be a dict, not {type(details).__name__}.")
    checked = {}
    for key, value in details.items():
        if not isinstance(key, str):
            raise InputError(f"The keys of an Outcome's details must be text, not {key!r}.")
        if key == CLAIMED or key in problem._reserved_details:
            raise InputError(f"details[{key!r}] has a meaning to vrpi. Choose another key.")
        try:
            checked[key] = _as_saved(key, value)
        except RecursionError:
            raise InputError(f"details[{key!r}] cannot be saved: it contains itself.") from None
    if "iterations" in checked:  # it takes the place of the count that every result has
        checked["iterations"] = integer("details['iterations']", checked["iterations"])
    return checked


def _as_saved(key: str, value: Any) -> Any:
    """Return a copy of a detail in the plain types that a saved result can hold."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {name: _as_saved(key, item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [_as_saved(key, item) for item in value]
    if not isinstance(value, str | int | float | None):
        raise InputError(
            f"details[{key!r}] cannot be saved: it holds a {type(value).__name__}. "
            "Use numbers, text, and lists and dictionaries of those."
        )
    return value


def _names(code: CodeType) -> set[str]:
    """Return the names that the code uses, also in the functions defined within it."""
    inner = (_names(each) for each in code.co_consts if isinstance(each, CodeType))
    return set(code.co_names).union(*inner)


def _is_plain(value: Any) -> bool:
    if isinstance(value, tuple):
        return all(map(_is_plain, value))
    return isinstance(value, Number | str)
