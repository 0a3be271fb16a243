"""Describe the public surface, and find what a change has broken in the released one.

After adding to the surface, run `python tests/surface.py` to pin the addition too.
"""

import inspect
import json
import re
from enum import Enum
from pathlib import Path

import pandas as pd
import typer

import vrpi
from vrpi.cli import app
from vrpi.cli.flags import PROBLEMS
from vrpi.cli.problems import PICTURES, _json
from vrpi.io.export import WRITERS
from vrpi.io.loading import BELONGS
from vrpi.solving.table import METHODS

PINNED = Path(__file__).parent / "samples" / "surface.json"
MODULES = (vrpi, vrpi.experiments, vrpi.generators, vrpi.plots, vrpi.reports)


def surface():
    """Return the entries of each public thing, in order: its parameters, flags or values."""
    found = {}
    for module in MODULES:
        for name in module.__all__:
            found |= _describe(f"{module.__name__}.{name}", getattr(module, name))
    found |= _instances() | _formats()
    for kind, table in METHODS.items():
        for name, method in table.items():
            options = parameters(method.load(name))[2:]  # `solve` takes them by name alone
            found[f"method {name} of {kind.__name__}"] = [
                option.replace("positional", "keyword", 1) for option in options
            ]
    group = typer.main.get_command(app)
    for name, command in {"": group, **group.commands}.items():
        found[f"command vrpi {name}".strip()] = _flags(command)
    return found | {f"--problem {name}": [f"is {kind.__name__}"] for name, kind in PROBLEMS.items()}


def parameters(function):
    """Return entries such as "positional seed=0" and "keyword jobs=None"."""
    entries = []
    for each in inspect.signature(function).parameters.values():
        if each.kind in (each.VAR_POSITIONAL, each.VAR_KEYWORD):
            entries.append(
                "any positional=" if each.kind == each.VAR_POSITIONAL else "any keyword="
            )
        elif each.name != "self" and not each.name.startswith("_"):
            kind = "keyword" if each.kind == each.KEYWORD_ONLY else "positional"
            default = "" if each.default is each.empty else f"={each.default!r}"
            entries.append(f"{kind} {each.name}{default}")
    return entries


def _describe(name, value):
    if not inspect.isclass(value):
        constant = isinstance(value, str) and name != "vrpi.__version__"
        return {name: parameters(value) if callable(value) else [f"is {value}"] * constant}
    if issubclass(value, Enum):
        return {f"{name}.{member.name}": [f"is {member.value}"] for member in value}
    if issubclass(value, Exception):
        return {name: [f"is {parent.__name__}" for parent in value.__mro__[1:-2]]}
    found = {name: parameters(value)}
    keys = [*inspect.get_annotations(value)]
    keys += [key for kind in value.__mro__ if "vrpi" in kind.__module__ for key in vars(kind)]
    for key in keys:
        if not key.startswith("_") or key in ("__len__", "__iter__", "__getitem__"):
            if callable(member := getattr(value, key, None)):
                found[f"{name}.{key}()"] = parameters(member)
            else:
                found[f"{name}.{key}"] = []
    return found


def _instances():
    """Describe what only an object shows: the attributes that it sets, and the class it returns."""
    problem, report = vrpi.Delivery(vrpi.load("xu-example")), vrpi.reports.Report("surface")
    found = _describe("table of a Report", type(report.table("A", "", pd.DataFrame())))
    for name, instance in {
        "vrpi.experiments.Task": vrpi.experiments.Task(problem),
        "vrpi.reports.Report": report,
    }.items():
        found |= {f"{name}.{key}": [] for key in vars(instance) if not key.startswith("_")}
    return found


def _formats():
    """Describe what hides behind a `**` or a file's suffix, and the fields that programs read."""
    found = {f"option {name} of load": [] for name in (*BELONGS, "roads")}
    found |= {f"output {suffix}": [] for suffix in (*WRITERS, *PICTURES)}
    for path in (PINNED.parent / "format-1").glob("result-*.json"):
        result = vrpi.load_result(path)
        found[f"columns of {type(result.problem).__name__}"] = [
            f"has {column}" for column in result.to_frame()
        ]
    return found | {f"key {key} of --json": [] for key in json.loads(_json(result))}


def _flags(command):
    """Return entries such as "flag --seed (int)=0". typer's own types vary with its version."""
    signature, entries = inspect.signature(command.callback), []
    for option in command.params:
        kind = signature.parameters[option.name].annotation
        kind = getattr(kind, "__origin__", kind)  # less its Annotated
        text = re.sub(r"\w+\.| \| None", "", inspect.formatannotation(kind))
        role = "positional" if option.param_type_name == "argument" else "flag"
        default = "" if option.required else f"={option.default!r}"
        spellings = sorted([*option.opts, *option.secondary_opts])
        entries += [f"{role} {spelling} ({text}){default}" for spelling in spellings]
    return entries


def breaks(released, present):
    """Return a sentence for each way in which a program for `released` could fail on `present`."""
    faults = []
    for name, old in released.items():
        if (new := present.get(name)) is None:
            faults.append(f"{name} is gone.")
            continue
        faults += [f"{name} has lost or changed '{entry}'." for entry in old if entry not in new]
        faults += [
            f"{name} now requires '{entry}'."
            for entry in new
            if entry not in old and "=" not in entry and not entry.startswith(("is ", "has "))
        ]
        if set(old) <= set(new):
            before, now = ([e for e in each if e.startswith("positional")] for each in (old, new))
            if [entry for entry in new if entry in old] != old or now[: len(before)] != before:
                faults.append(f"{name} has another order.")
    return faults


if __name__ == "__main__":
    if PINNED.exists() and (faults := breaks(json.loads(PINNED.read_text("utf-8")), surface())):
        raise SystemExit("\n".join(["Nothing was pinned, because:", *faults]))
    lines = (f"{json.dumps(name)}: {json.dumps(own)}" for name, own in sorted(surface().items()))
    PINNED.write_text("{\n" + ",\n".join(lines) + "\n}\n", "utf-8")
