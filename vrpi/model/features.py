"""What a problem has that not every method handles, and the one place that refuses it.

A *feature* is a field of a vehicle, a network or a problem that differs from its default, and it
has that field's name. Nobody lists them, so a new field is a feature at once. Every method refuses
it until its row in a family's `table.py` says that the method supports it.

Features are a dictionary from each name to the words for it in a message.
"""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import MISSING, fields, is_dataclass
from functools import cache
from typing import Any

import numpy as np

from vrpi.model.errors import InputError
from vrpi.model.fleet import Vehicle
from vrpi.model.messages import Argument, Cure, Message, Name, joined

Features = Mapping[str, str]

BASIC_FIELDS = ("capacity", "count", "depot", "name")  # of a vehicle; every method reads them


def changed_fields(instance: Any) -> Iterator[str]:
    """Yield the names of a dataclass's fields that are not at their defaults, or have none."""
    for name, default in _first_defaults(instance.__class__).items():
        value = getattr(instance, name)
        if default is MISSING or not _is_same(value, default):
            yield name


def _is_same(value: Any, default: Any) -> bool:
    if isinstance(value, int | float) and isinstance(default, int | float):  # NumPy would be slow
        return value is default or value == default
    if isinstance(value, tuple) and isinstance(default, tuple):
        return value == default
    return value is default or np.array_equal(value, default)


@cache
def _first_defaults(kind: type) -> dict[str, Any]:
    """Return each field's default in the class that introduced it.

    A subclass may change a default, but the methods know only the first one.
    """
    defaults: dict[str, Any] = {}
    for parent in filter(is_dataclass, reversed(kind.__mro__)):
        for field in fields(parent):
            factory = field.default_factory
            defaults.setdefault(field.name, field.default if factory is MISSING else factory())
    return defaults


def fleet_features(fleet: Sequence[Vehicle], depots: int) -> Features:
    """Return what a fleet has beyond one plain kind of vehicle, the same at each depot."""
    features: dict[str, str] = {}
    if len({kind.capacity for kind in fleet}) > 1:
        features["mixed_capacity"] = "vehicles of several sizes"
    if len({kind.max_duration for kind in fleet}) > 1:
        features["mixed_max_duration"] = Message("several values of ", Name("max_duration"))
    for kind in fleet:
        for name in changed_fields(kind):
            if name not in BASIC_FIELDS:
                features[name] = f"a vehicle's {name}"
    # A method that supports any of those features already tells the kinds apart.
    one_at_each_depot = [kind.depot for kind in fleet] == list(range(depots))
    is_uniform = one_at_each_depot and len({kind.count for kind in fleet}) == 1
    if not is_uniform and not beyond(features, ["max_duration"]):
        features["mixed_count"] = "a fleet that is not one like kind at each depot, in their order"
    if "max_duration" in features:
        features["max_duration"] = "a duration limit"
    return features


def problem_features(problem: Any) -> Features:
    """Return the arguments of a problem that are not at their defaults."""
    features: dict[str, str] = {}
    subject = fields(problem)[0].name  # its network or mission
    for name in changed_fields(problem):
        if name == subject:
            continue
        value = getattr(problem, name)
        features[name] = Message(Argument(name, value) if isinstance(value, bool) else Name(name))
    return features


def beyond(features: Features, supported: Collection[str]) -> Features:
    """Return the features that are not among the `supported` ones."""
    return {name: words for name, words in features.items() if name not in supported}


def require_support(user: str, features: Features, supported: Collection[str], cure: Any) -> None:
    """Refuse the features that `user`, a method or one of its options, would ignore."""
    if unsupported := beyond(features, supported):
        raise InputError(
            user, " cannot handle ", joined(" or ", unsupported.values()), ".", Cure(cure)
        )
