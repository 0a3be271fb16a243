"""The flags that load an instance and pose a problem on it, for any command that needs them."""

import inspect
import re
from collections.abc import Callable
from dataclasses import fields
from functools import wraps
from pathlib import Path
from typing import Annotated, Any

from typer import Option

import vrpi
from vrpi.model.errors import InputError
from vrpi.model.problem import Problem
from vrpi.model.validation import choice
from vrpi.solving.table import FLAGS, METHODS

PROBLEMS: dict[str, Any] = {
    re.sub(r"\B(?=[A-Z])", "-", kind.__name__).lower(): kind for kind in METHODS
}
OWNERS = {
    name: [title for title, kind in PROBLEMS.items() if name in (f.name for f in fields(kind))]
    for name in FLAGS
}
Kind = Annotated[
    str | None, Option(help=f"{', '.join(PROBLEMS)}. By default, what fits the source.")
]
# A group of flags gives the type and the help of each.
LOADING = {
    "arcs": (Path, "The table of arcs that goes with a table of nodes."),
    "capacity": (float, "Of one vehicle."),
    "vehicles": (str, "At each depot: a number, or 'unlimited'."),
    "rounding": (str, "none or nearest."),
    "encoding": (str, "Of a CSV file that is not Unicode, such as cp1251."),
    "decimal": (str, "The decimal mark of a table, if it is in doubt."),
    "missing": (str, "What an unlisted arc is: closed (default) or open."),
}
POSING = {
    name: (flag.kind, f"{', '.join(OWNERS[name])}{flag.hint and ': '}{flag.hint}.")
    for name, flag in FLAGS.items()
}


def with_flags(**groups: dict[str, tuple[Any, str]]) -> Callable[[Any], Any]:
    """Show a group of flags in place of each named parameter, which gets those that are given."""

    def decorate(command: Any) -> Any:
        @wraps(command)
        def run(**given: Any) -> None:
            for name, group in groups.items():
                typed = {key: given.pop(key) for key in group}
                given[name] = {key: v for key, v in typed.items() if v not in (None, [], ())}
            command(**given)

        shown = []
        for own in inspect.signature(command).parameters.values():
            if own.name not in groups:
                shown.append(own)
                continue
            for key, (kind, text) in groups[own.name].items():
                annotation: Any = Annotated[kind | None, Option(help=text)]
                shown.append(own.replace(name=key, default=None, annotation=annotation))
        run.__signature__ = inspect.Signature(shown)  # type: ignore[attr-defined]
        run.__annotations__ = {each.name: each.annotation for each in shown}
        return run

    return decorate


def load(source: str, options: dict[str, Any]) -> Any:
    """Return the network or mission that the `LOADING` flags describe."""
    if (fleet := options.get("vehicles")) is not None:
        if fleet != "unlimited" and not fleet.isdecimal():
            raise InputError(f"--vehicles must be a whole number or 'unlimited', not {fleet!r}.")
        options = options | {"vehicles": None if fleet == "unlimited" else int(fleet)}
    return vrpi.load(source, **options)


def pose(instance: Any, name: str | None, arguments: dict[str, Any]) -> Problem:
    """Build the problem from the `POSING` flags that belong to it, and refuse those of another."""
    suitable = [title for title, kind in PROBLEMS.items() if isinstance(instance, kind._types[0])]
    if name is None:
        beyond = isinstance(instance, vrpi.Network) and (
            instance.depots > 1 or instance.max_duration
        )
        name = "selective-routing" if beyond else suitable[0]  # the first in the table
    kind = PROBLEMS[choice("problem", name, PROBLEMS)]
    for key in arguments:
        if name not in OWNERS[key]:
            flag = f"--{key.replace('_', '-')}"
            cure = " or ".join(f"--problem {title}" for title in OWNERS[key])
            raise InputError(f"{flag} does not apply to {name}. It needs {cure}.")
    if name in suitable:  # otherwise the problem says what it needs
        arguments = {key: FLAGS[key].read(instance, typed) for key, typed in arguments.items()}
    return kind(instance, **arguments)
