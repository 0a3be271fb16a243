"""The package's messages name arguments in Python. Here they come to name flags."""

import ast
import re
import shlex
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from vrpi.model.errors import InputError, Unsettled
from vrpi.solving.table import FLAGS

SPELLED = {"columns": "column", **{name: f"{name}-matrix" for name in ("cost", "time", "risk")}}
OWN = {*FLAGS, "arcs", "roads", "depot", "depots", "fleet", "capacity", "vehicles", "max_duration"}
OWN |= {"fleet_depot", "time_unit"}
OWN |= {"rounding", "encoding", "decimal", "missing", "geographic", "crs", "layer", "curve"}
OWN |= {"method", "time_limit", "iterations", "recourse", "initial_stock", "two_way", *SPELLED}
OPTIONS = {"bound", "literal", "routing", "formulation", "cooling", "routes"}  # of methods
GROUPS = {
    "--roads-option": {"cost", "classes", "crs", "layer"},
    "--hazard-option": {"column", "risk", "layer", "band", "crs", "spare_bridges"},
}
TEXT = r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*\""""
LITERAL = rf"""\{{(?:{TEXT}|[^}}'"])*\}}|\[(?:{TEXT}|[^\]'"])*\]|{TEXT}|True|False|\d+"""
ARGUMENT = re.compile(rf"(?<![\w'\"/.-])([a-z_]+)(?:=({LITERAL})?|(?![\w'\"/]|\.\w))")
PHRASES = {
    r"([Pp])ose a Delivery or a Fulfillment": r"\1ass --problem delivery or fulfillment",
    r"([Pp])ose a Fulfillment": r"\1ass --problem fulfillment",
    r"Pose a Delivery, or use \w+\.replace.*": "Pass --problem delivery, or leave the times out.",
    r"([Pp])ose a Delivery": r"\1ass --problem delivery",
    r"Drop it with network\.replace\(risk=None\)": "Pass --problem delivery, or leave the risk out",
    r"Drop it with \S+\(max_duration=None\)": "Pass --problem delivery, or leave it out",
    r"Change those, as in network\.replace.*": "Change them in the roads' file.",
    r"use roads\.replace\(length=\.\.\.\), or a column": "give the roads a column",
    r"with curve=\[.*?\], or with --curve": "with --curve",
    r"so capacity and vehicles cannot go": "so --capacity and --vehicles cannot go",
    r" Change the fleet, or drop it with fleet=None\.": "",
    r"give capacity and vehicles in": "give --capacity and --vehicles in",
    r"Use 'search' or 'exact'": "Use --method search or exact",
    r"outsourcing_cost is None": "there is no outsourcing_cost",
    r"Build one with vrpi\.load or vrpi\.Network": "Choose another --problem",
    r"roads must be a vrpi\.Roads.*? roads goes": "--roads goes",
    r"load the roads with keep='([^']*)'": r"pass --roads-option keep=\1",
    r"See classes= and keep=": "See --roads-option classes= and --roads-option keep=",
    r"Give them a crs=": "Give them --roads-option crs=",
    r"decimal='\.' or decimal=','": "--decimal '.' or --decimal ','",
    r"see to_frame\(\)": "write them all with --output plan.xlsx",
    r" See losses\(\)\.": "",
}


def as_flags(name: str, value: Any) -> list[str]:
    """Return the words of a command that give an argument this value."""
    flag = "--" + SPELLED.get(name, name.replace("_", "-"))
    if isinstance(value, bool):
        return [flag if value else f"--no-{flag[2:]}"]
    if isinstance(value, dict):
        value = [f"{role}={header}" for role, header in value.items()]
    return [
        word for own in (value if isinstance(value, list) else [value]) for word in (flag, str(own))
    ]


def in_flags(message: Any, group: str = "") -> str:
    """Reword a message. The arguments of a `group` are given through that one flag."""

    def reworded(found: re.Match[str]) -> str:
        name, literal = found.groups()
        if "=" not in found[0] and ("_" not in name or name not in OWN):
            return found[0]
        try:
            value = None if literal is None else ast.literal_eval(literal)
        except (ValueError, SyntaxError):
            return found[0]
        if name in GROUPS.get(group, ()) or name in OPTIONS:
            typed = "…" if value is None else "[…]" if value == [...] else value
            return f"{'--option' if name in OPTIONS else group} {name}={typed}"
        if name not in OWN:
            return found[0]
        return as_flags(name, "")[0] if value is None else shlex.join(as_flags(name, value))

    text = str(message)
    for phrase, other in PHRASES.items():
        text = re.sub(phrase, other, text)
    return re.sub(
        rf"--[\w-]+ [a-z]+=\S*|{ARGUMENT.pattern}", lambda m: reworded(m) if m[1] else m[0], text
    )


def suggested(error: Unsettled, words: list[str]) -> str:
    """Return the error with the user's own command, and the flags that would settle it."""
    more = [word for name, value in error.options.items() for word in as_flags(name, value)]
    return Unsettled(in_flags(error.cause), error.options).advice(
        shlex.join(["vrpi", *words, *more])
    )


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
        for own in caught:
            warnings.warn(in_flags(own.message, group), own.category, stacklevel=1)


def warn_of_repeats(command: Any, words: list[str]) -> None:
    """Warn of each flag that takes one value, and is given again."""
    typed = [word.partition("=")[0] for word in words]
    for option in command.params:
        own = [
            word
            for word in typed
            if word[:2] == "--" and word in option.opts + option.secondary_opts
        ]
        if len(own) > 1 and not option.multiple:
            cure = " For a second table, use cost=, time= or risk=." * (option.name == "arcs")
            message = f"{own[-1]} is given {len(own)} times, and only the last counts.{cure}"
            warnings.warn(message, stacklevel=1)
