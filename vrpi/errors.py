"""The error for bad input, and the checks of scalar arguments that raise it."""

import difflib
import math
from collections.abc import Iterable
from numbers import Integral, Real
from typing import Any

import numpy as np


class InputError(ValueError):
    """A file, field or argument is wrong. The message names the cause and the cure."""


def number(
    name: str, value: Any, *, low: float = 0.0, high: float = math.inf, above: bool = False
) -> float:
    """Return `value` as a finite float in [low, high], or in (low, high] if `above`."""
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise InputError(f"{name} must be a finite number, not {value!r}.")
    result = float(value)
    if result < low or (above and result == low):
        raise InputError(f"{name} must be {'above' if above else 'at least'} {low:g}, not {value}.")
    if result > high:
        raise InputError(f"{name} must be at most {high:g}, not {value}.")
    return result


def integer(name: str, value: Any, *, low: int = 0, high: float = math.inf) -> int:
    """Return `value` as an int in [low, high]. A whole float, such as 1e6, is accepted."""
    whole = isinstance(value, Integral) or (isinstance(value, float) and value.is_integer())
    if isinstance(value, bool) or not whole:
        raise InputError(f"{name} must be a whole number, not {value!r}.")
    if value < low:
        raise InputError(f"{name} must be at least {low}, not {value}.")
    if value > high:
        raise InputError(f"{name} must be at most {high:,.0f}, not {value}.")
    return int(value)


def probability(name: str, value: Any) -> float:
    """Return `value` as a float in [0, 1], and recognize a percentage given in its place."""
    result = number(name, value)
    if result > 1:
        cure = f" For {result:g}%, write {result / 100:g}." if result <= 100 else ""
        raise InputError(f"{name} is a probability between 0 and 1, not {result:g}.{cure}")
    return result


def flag(name: str, value: Any) -> bool:
    """Return `value` as a bool. Strings are refused, because "False" would count as true."""
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} must be True or False, not {value!r}.")
    return bool(value)


def choice(name: str, value: Any, valid: Iterable[str]) -> str:
    """Return `value` if it is among `valid`. Otherwise list them, and suggest the closest."""
    names = list(valid)
    if isinstance(value, str) and value in names:
        return value
    close = difflib.get_close_matches(str(value), names, n=1)
    hint = f" Did you mean {close[0]!r}?" if close else ""
    listed = f"Choose from: {', '.join(names)}." if names else "There are none to choose from."
    raise InputError(f"Unknown {name} {value!r}.{hint} {listed}")
