"""Where a kind of vehicle may not drive: its `barred` roads, and those too weak for it."""

import warnings
from dataclasses import replace
from numbers import Integral

import numpy as np
from numpy.typing import NDArray

from vrpi.model.cutting import roads_between, whole_roads
from vrpi.model.errors import InputError
from vrpi.model.fleet import Vehicle
from vrpi.model.messages import Cure, Message, Name
from vrpi.model.roads import Roads
from vrpi.model.validation import index_of, suggestion

Mask = NDArray[np.bool_]


def without_mask(kind: Vehicle, roads: Roads | None, name: str) -> Vehicle:
    """Return the vehicle with the indices of its barred roads, if it has a mask of them.

    The mask may be one of the roads as they were before they were cut for the stops.
    """
    if not kind.barred or not isinstance(kind.barred[0], bool):
        return kind
    if roads is None:
        raise InputError(f"The barred roads of vehicle {name} are a mask, but there are no roads.")
    mask, (source, uncut, _) = np.array(kind.barred), whole_roads(roads)
    if len(mask) not in (len(roads), len(uncut)):
        raise InputError(
            f"The barred roads of vehicle {name} are a mask of {len(mask):,} entries, but there "
            f"are {len(roads):,} roads."
        )
    return replace(kind, barred=np.flatnonzero(mask if len(mask) == len(roads) else mask[source]))


def barred_places(kind: Vehicle, roads: Roads | None, labels: tuple[str, ...], name: str) -> Mask:
    """Return whether the vehicle must avoid each road; without roads, each arc of the matrix."""
    try:
        barred = _listed_roads(kind, roads) if roads else _listed_arcs(kind, labels).ravel()
    except InputError as error:
        raise InputError(f"In the barred roads of vehicle {name}: ", error) from None
    if roads and kind.weight is not None:
        barred |= roads.max_weight < kind.weight
    return barred


def _listed_roads(kind: Vehicle, roads: Roads) -> Mask:
    barred = np.zeros(len(roads), bool)
    classes = np.array([each.casefold() for each in roads.classes or ()], object)
    for entry in kind.barred:
        if isinstance(entry, Integral):
            barred |= roads._chosen(entry)
        elif isinstance(entry, tuple):
            barred |= roads_between(roads, *entry)
        else:
            key = " ".join(entry.split()).casefold()
            found = [*roads._named.get(key, ()), *np.flatnonzero(classes == key)]
            if not found and key.removesuffix("s") in ("bridge", "tunnel"):
                found = list(np.flatnonzero(roads._marked(key.removesuffix("s"))))
            if not (key and found):
                known = [*dict.fromkeys(roads.classes or ()), *(roads.names or ())]
                hint = suggestion(entry, known) if known else " These roads have neither."
                raise InputError(f"No road has the name or the class {entry!r}.{hint}")
            barred[found] = True
    return barred


def _listed_arcs(kind: Vehicle, labels: tuple[str, ...]) -> Mask:
    barred = np.zeros((len(labels), len(labels)), bool)
    for entry in kind.barred:
        if not isinstance(entry, tuple):
            raise InputError(
                f"Without roads, an arc is a pair of nodes like (0, 3), not {entry!r}."
            )
        tail, head = (index_of(end, labels, "node") for end in entry)
        barred[tail, head] = barred[head, tail] = tail != head
    return barred


def warn_of_unused_weights(fleet: tuple[Vehicle, ...], roads: Roads | None) -> None:
    """Warn if vehicles have a weight, but no road has a limit to compare it with."""
    has_limits = roads is not None and np.isfinite(roads.max_weight).any()
    if not has_limits and any(kind.weight is not None for kind in fleet):
        cure = Cure("Give the roads a limit, or name the vehicle's ", Name("barred"), " roads.")
        words = "No road has a max_weight, so a vehicle's weight changes nothing."
        warnings.warn(Message(words, cure), stacklevel=4)
