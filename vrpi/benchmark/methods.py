"""The methods that `bench` runs: their names, and the options that each of them takes."""

from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from itertools import chain
from typing import Any

from vrpi.benchmark.instances import Instance, as_list
from vrpi.model.errors import InputError
from vrpi.model.problem import Problem
from vrpi.model.validation import choice
from vrpi.solving.table import METHODS, options_of, register_method, resolve

Method = str | Callable[..., Any]


def by_label(method: Any) -> dict[str, Method]:
    """Return the methods by the names to show."""
    if not isinstance(method, Mapping):
        given = as_list(method)
        method = {each if isinstance(each, str) else _name(each): each for each in given}
        if len(method) < len(given):
            raise InputError("Two methods have the same name. Give a dictionary by other names.")
    if not method:
        raise InputError("bench needs at least one method.")
    return {str(label): each for label, each in method.items()}


@contextmanager
def registered(
    methods: dict[str, Method], kinds: Collection[type[Problem]]
) -> Iterator[dict[str, str]]:
    """Yield the names by which `solve` knows the methods, for the length of the block."""
    before = {kind: dict(table) for kind, table in METHODS.items()}
    tables = [
        table for listed, table in METHODS.items() if any(issubclass(k, listed) for k in kinds)
    ]
    names = {}
    try:
        for label, each in methods.items():
            free_name = label
            while free_name in ("auto", *chain(*tables)):
                free_name = f"your {free_name}"
            names[label] = each if isinstance(each, str) else free_name
            if not isinstance(each, str):
                _name(each)
                for kind in kinds:
                    register_method(kind, free_name, each)
        yield names
    finally:
        for kind, table in before.items():
            METHODS[kind].clear()
            METHODS[kind].update(table)


def arguments_taken(method: str, instances: Mapping[Any, Instance]) -> dict[Any, list[str]]:
    """Return the arguments of `solve` that reach a method, on each instance that it supports.

    Its runs on the others fail, and count against it. One that supports none is refused.
    """
    taken, refusals = {}, []
    for name, instance in instances.items():
        try:
            taken[name] = options_of(resolve(instance.problem, method, {})[1])
        except InputError as refusal:
            refusals.append(refusal)
    if not taken:
        raise refusals[0]
    return taken


def require_takers(options: Mapping[str, Any], taken: dict[str, dict[Any, list[str]]]) -> None:
    """Refuse an option that no method takes. `threads` also reserves cores, so it suits all."""
    known = (name for by_instance in taken.values() for name in chain(*by_instance.values()))
    every = list(dict.fromkeys([*known, "threads"]))
    for option in options:
        choice(f"option of {' or '.join(taken)}", option, every)


def _name(function: Any) -> str:
    if not callable(function):
        raise InputError(f"A method is a name or a function, and not {function!r}.")
    return getattr(function, "__name__", type(function).__name__)
