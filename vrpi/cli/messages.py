"""Word the package's messages for the command line, where an argument is a flag."""

import shlex
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from vrpi.model.errors import InputError, Unsettled
from vrpi.model.messages import NO_VALUE, Advice, Argument, Message, Name, OtherProblem
from vrpi.solving.table import FLAGS

SPELLED = {"columns": "column", **{name: f"{name}-matrix" for name in ("cost", "time", "risk")}}
# The arguments that have a flag of their own.
FLAGGED = {
    *FLAGS,
    *SPELLED,
    *("arcs", "roads", "depot", "depots", "fleet", "capacity", "vehicles", "max_duration"),
    *("fleet_depot", "time_unit", "rounding", "encoding", "decimal", "missing", "geographic"),
    *("crs", "layer", "curve", "method", "time_limit", "iterations", "recourse"),
    *("initial_stock", "stock", "two_way", "carry", "tiles", "attribution"),
    *("shelter", "speed", "trips"),
}
ONLY_FROM_FLAGS = {"attack", "protect", "targets", "count"}  # no file gives these
# The arguments that are given through a shared flag, as in `--option bound=True`.
METHOD_OPTIONS = {"bound", "literal", "routing", "formulation", "cooling", "routes"}
GROUPS = {
    "--roads-option": {"cost", "classes", "crs", "layer", "keep"},
    "--hazard-option": {"column", "risk", "layer", "band", "crs", "spare_bridges"},
}
IS_ROAD_GAME = ContextVar("is_road_game", default=False)  # of the command that is running


def as_flags(name: str, value: Any) -> list[str]:
    """Return the words of a command that give an argument this value."""
    flag = _flag(name)
    if isinstance(value, bool):
        return [flag if value else f"--no-{flag.removeprefix('--')}"]
    if isinstance(value, dict):
        value = [f"{role}={header}" for role in value for header in _listed(value[role])]
    return [word for each in _listed(value) for word in (flag, str(each))]


def _listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def in_flags(message: Any, group: str = "") -> str:
    """Word a message, an error or a warning. The arguments of a `group` go through that flag."""
    return "".join(_worded(part, group) for part in Message(message).parts)


def _worded(part: Any, group: str) -> str:
    if isinstance(part, Message):  # a cure
        return "".join(_worded(each, group) for each in part.parts)
    if isinstance(part, OtherProblem) and IS_ROAD_GAME.get():
        return part.in_game
    if isinstance(part, Advice):
        return part.command
    # A name such as "capacity" is also a plain word, and its value may have come from a file.
    if isinstance(part, Name) and part.name in FLAGGED and "_" in part.name:
        return _flag(part.name)
    if isinstance(part, Name) and part.name in ONLY_FROM_FLAGS:
        return _flag(part.name)
    if not isinstance(part, Argument):
        return str(part)
    if part.name in METHOD_OPTIONS or part.name in GROUPS.get(group, ()):
        shared_flag = "--option" if part.name in METHOD_OPTIONS else group
        return f"{shared_flag} {part.name}={'…' if part.value is NO_VALUE else part.value}"
    if part.name not in FLAGGED:
        return str(part)
    if part.value is NO_VALUE:
        return _flag(part.name)
    return shlex.join(as_flags(part.name, part.value))


def _flag(name: str) -> str:
    return "--" + SPELLED.get(name, name.replace("_", "-"))


def suggested(error: Unsettled, words: list[str]) -> str:
    """Return the error with the user's own command, and the flags that would settle it."""
    more = [word for name, value in error.options.items() for word in as_flags(name, value)]
    return in_flags(error.advice(shlex.join(["vrpi", *words, *more])))


@contextmanager
def through(group: str) -> Iterator[None]:
    """Reword the errors and warnings of a call whose arguments come from the flag `group`."""
    caught: list[warnings.WarningMessage] = []
    try:
        with warnings.catch_warnings(record=True) as caught:
            yield
    except Unsettled:
        raise
    except InputError as error:
        raise InputError(in_flags(error, group)) from None
    finally:
        for warning in caught:
            warnings.warn(in_flags(warning.message, group), warning.category, stacklevel=1)


def warn_of_repeats(command: Any, words: list[str]) -> None:
    """Warn of each flag that takes one value, and is given again."""
    typed = [word.partition("=")[0] for word in words if word.startswith("--")]
    for option in command.params:
        uses = [flag for flag in typed if flag in option.opts + option.secondary_opts]
        if len(uses) > 1 and not option.multiple:
            message = f"{uses[-1]} is given {len(uses)} times, and only the last counts."
            if option.name == "arcs":
                message += " For a second table, use --cost-matrix, --time-matrix or --risk-matrix."
            warnings.warn(message, stacklevel=1)
