"""What networks and roads share: they never change, and are equal if their contents are."""

import hashlib
from functools import cached_property, partial
from typing import Any

import numpy as np


class Frozen:
    """An object that its constructor fills through `vars(self)`, and then freezes."""

    def _arguments(self) -> dict[str, Any]:
        """Return the arguments that build this object again."""
        raise NotImplementedError

    def _contents(self) -> list[Any]:
        """Return the arrays and plain values that decide equality."""
        raise NotImplementedError

    def _freeze(self, *others: Any) -> None:
        for value in (*vars(self).values(), *others):
            if isinstance(value, np.ndarray):
                value.flags.writeable = False

    @cached_property
    def _digest(self) -> str:
        digest = hashlib.sha256()
        for value in self._contents():
            digest.update(value.data if isinstance(value, np.ndarray) else repr(value).encode())
        return digest.hexdigest()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Frozen) and self._digest == other._digest

    def __hash__(self) -> int:
        return hash(self._digest)

    def __reduce__(self) -> tuple[Any, ...]:
        return partial(type(self), **self._arguments()), ()

    def __setattr__(self, key: str, value: Any) -> None:
        name = type(self).__name__
        raise AttributeError(f"{name} is immutable: use {name.lower()}.replace({key}=...).")

    def __delattr__(self, key: str) -> None:
        raise AttributeError(f"{type(self).__name__} is immutable.")
