"""Which arguments of a grid are varied, and which are the same for every task."""

import inspect
from collections.abc import Collection, Iterator, Mapping
from numbers import Number
from types import NoneType, UnionType
from typing import Any, Union, get_args, get_origin

import numpy as np

from vrpi.model.errors import InputError
from vrpi.model.problem import Problem
from vrpi.solving.own_methods import OwnMethod
from vrpi.solving.table import SHARED_OPTIONS, resolve

NOT_SEQUENCES = (bool, int, float, str, Mapping, NoneType)


def plain(value: Any) -> Any:
    """Return a NumPy number or string as Python's, and anything else as it is."""
    is_scalar = isinstance(value, np.generic | np.ndarray) and value.ndim == 0
    return value.item() if is_scalar and value.dtype.kind in "biufU" else value


def varied_axes(
    problems: Collection[Problem], arguments: Mapping[str, Any]
) -> dict[str, list[Any]]:
    """Return the values of each argument that is an axis.

    A list or a range always is one. A tuple or an array may instead be one value, as in
    `routes=((0, 1, 0), (0, 2, 0))`, so it is an axis only where the methods take no sequence.
    """
    method = arguments.get("method", "auto")
    is_axis = isinstance(method, list) or _is_tuple_or_array(method)
    methods = list(method) if is_axis else [method]
    axes = {}
    for name, value in arguments.items():
        if isinstance(value, list | range) or (
            _is_tuple_or_array(value) and _takes_no_sequence(name, problems, methods)
        ):
            axes[name] = list(value)
    return axes


def _is_tuple_or_array(value: Any) -> bool:
    """The columns and indexes of pandas count as arrays."""
    return isinstance(value, tuple) or (hasattr(value, "tolist") and np.ndim(value) > 0)


def _takes_no_sequence(name: str, problems: Collection[Problem], methods: list[str]) -> bool:
    if name in ("method", *SHARED_OPTIONS):
        return True
    parameters = list(_parameters(name, problems, methods))
    return bool(parameters) and all(map(_is_single, parameters))


def _parameters(
    name: str, problems: Collection[Problem], methods: list[str]
) -> Iterator[inspect.Parameter]:
    """Yield the parameter of this name of each method that has one."""
    for problem in problems:
        for method in methods:
            try:
                function: Any = resolve(problem, method, {})[1]
            except InputError:  # the run will report it
                continue
            if isinstance(function, OwnMethod):
                function = function.function
            if parameter := inspect.signature(function).parameters.get(name):
                yield parameter


def _is_single(parameter: inspect.Parameter) -> bool:
    """Return whether a parameter's default or its annotation shows that it is no sequence."""
    if isinstance(parameter.default, Number | str):
        return True
    annotation = parameter.annotation
    kinds = get_args(annotation) if get_origin(annotation) in (Union, UnionType) else [annotation]
    return all((get_origin(kind) or kind) in NOT_SEQUENCES for kind in kinds)
