"""Keep what a method works out from a problem alone, so that the next solve of it starts at once.

It is kept on the network, and so is freed with it and never pickled or saved. Only the latest few
problems have anything kept, since a study may hold thousands of results with their problems.
"""

import threading
import weakref
from collections import deque
from collections.abc import Callable
from functools import wraps
from typing import Any, NamedTuple, TypeVar

from vrpi.model.network import Network

MOST_PROBLEMS = 8
MOST_ARCS = 3_000_000  # of those problems together; an arc takes 20 bytes, or on roads 90
WAYS = 16  # arcs that a pair of stops counts as, where a search chooses among paths

Posed = TypeVar("Posed")
Value = TypeVar("Value")


class _Entry(NamedTuple):
    network: weakref.ref[Network]
    arguments: tuple[Any, ...]
    arcs: int


_latest: deque[_Entry] = deque()
_lock = threading.Lock()


def kept_for(problem: Any) -> dict[Any, Any]:
    """Return the dictionary in which to keep values for a problem. Nobody may change such a value.

    Problems share it if they have the very same network, and equal classes and arguments.
    """
    network = problem.network
    arguments = (type(problem), *(item for item in vars(problem).items() if item[0] != "network"))
    try:
        return network._kept[arguments]
    except TypeError:  # a user's subclass holds a list or an array, which may change
        return {}
    except KeyError:
        return _make_room(network, arguments)


def kept(function: Callable[[Posed], Value]) -> Callable[[Posed], Value]:
    """Keep the value of a function of a problem alone."""

    @wraps(function)
    def recall(problem: Posed) -> Value:
        values = kept_for(problem)
        if function not in values:
            values[function] = function(problem)
        return values[function]

    return recall


def _make_room(network: Network, arguments: tuple[Any, ...]) -> dict[Any, Any]:
    """Return a new problem's empty dictionary, and forget the oldest ones if they are too many."""
    values: dict[Any, Any] = {}
    arcs = network.size**2 * (WAYS if network._chooses_paths else 1)
    if arcs > MOST_ARCS:
        return values
    with _lock:
        _latest.append(_Entry(weakref.ref(network), arguments, arcs))
        network._kept[arguments] = values
        while len(_latest) > MOST_PROBLEMS or sum(entry.arcs for entry in _latest) > MOST_ARCS:
            oldest = _latest.popleft()
            if (holder := oldest.network()) is not None:
                holder._kept.pop(oldest.arguments, None)
    return values
