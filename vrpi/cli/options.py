"""The flags that take NAME=VALUE."""

import inspect
import json
import warnings
from collections.abc import Iterable
from typing import Any

from vrpi.model.errors import InputError
from vrpi.model.validation import choice


def pairs(typed: Iterable[str], flag: str) -> dict[str, Any]:
    """Read each NAME=VALUE. A value is JSON, or else text."""
    options = {}
    for name, equals, value in (pair.partition("=") for pair in typed):
        if not equals:
            raise InputError(f"{flag} takes NAME=VALUE, not {name!r}.")
        if name in options:
            message = f"{flag} sets {name} twice, and only the last counts."
            warnings.warn(message, stacklevel=1)
        try:
            options[name] = json.loads(value.lower() if value in ("True", "False") else value)
        except ValueError:
            options[name] = value
    return options


def keyword_arguments(typed: Iterable[str], flag: str, function: Any) -> dict[str, Any]:
    """Read each NAME=VALUE, and refuse a name that is no keyword of `function`."""
    parameters = inspect.signature(function).parameters.values()
    names = [each.name for each in parameters if each.kind == each.KEYWORD_ONLY]
    return {choice(flag, name, names): value for name, value in pairs(typed, flag).items()}
