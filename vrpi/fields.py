"""Turn the arguments of a network into arrays, or say which node or arc is wrong."""

from collections import Counter
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vrpi.errors import InputError, probability

Floats = NDArray[np.float64]

LARGEST_VALUE = 1e15  # beyond this a float no longer holds whole units


def as_floats(field: str, values: Any) -> Floats:
    """Return a new array of floats."""
    try:
        return np.array(values, dtype=np.float64, order="C")
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{field} must be a rectangular array of numbers: {error}") from None


def _shaped(field: str, values: Any, shape: tuple[int, ...]) -> Floats:
    array = as_floats(field, values)
    if array.ndim == 0 and field in ("risk", "service"):
        array = np.full(shape, array)
    if array.shape != shape:
        raise InputError(
            f"{field} must have shape {shape}, because demand has {shape[0]} entries "
            f"(one a node, depots first), but it has shape {array.shape}."
        )
    return array


def checked_points(coords: Any, labels: tuple[str, ...]) -> Floats:
    """Return the coordinates of each node."""
    points = _shaped("coords", coords, (len(labels), 2))
    for node, axis in np.argwhere(~(np.abs(points) <= LARGEST_VALUE)):
        raise InputError(
            f"coords of node {labels[node]} must be finite and within ±{LARGEST_VALUE:g}, "
            f"not {points[node, axis]}."
        )
    return points


def checked_amounts(
    field: str, values: Any, shape: tuple[int, ...], labels: tuple[str, ...], closable: bool = False
) -> Floats:
    """Return `values`, one for each node or arc, once all are known to be sensible."""
    array = _shaped(field, values, shape)
    if array.ndim == 2:
        np.fill_diagonal(array, 0.0)
    good = (array >= 0) & (array <= LARGEST_VALUE)
    if closable:
        good |= array == np.inf
    if not good.all():
        index = np.unravel_index(good.argmin(), shape)
        place = " → ".join(labels[node] for node in index)
        raise InputError(
            f"{field} of {'arc' if array.ndim == 2 else 'node'} {place} is {array[index]:g}: "
            f"it must be a non-negative number up to {LARGEST_VALUE:g}, and not NaN."
            + (" Use inf to close an arc." if closable else "")
        )
    return array


def checked_risks(risk: Any, labels: tuple[str, ...]) -> Floats:
    """Return the matrix of risks, from one, from a number, or from `None`."""
    shape = (len(labels), len(labels))
    if risk is None:
        return np.zeros(shape)
    risks = checked_amounts("risk", risk, shape, labels)
    tail, head = np.unravel_index(risks.argmax(), shape)
    probability(f"risk of arc {labels[tail]} → {labels[head]}", risks[tail, head])
    return risks


def checked_names(labels: Iterable[Any] | None, size: int, depots: int) -> tuple[str, ...]:
    """Return a unique label for each node."""
    if labels is None:
        heads = ["0"] if depots == 1 else [f"D{depot + 1}" for depot in range(depots)]
        return (*heads, *(str(node + 1) for node in range(size - depots)))
    if isinstance(labels, str) or not isinstance(labels, Iterable):
        raise InputError(f"labels must be a list of names, one a node, not {labels!r}.")
    names = tuple(str(label) for label in labels)
    if len(names) != size:
        raise InputError(f"labels has {len(names)} names, but demand has {size} entries.")
    name, count = Counter(names).most_common(1)[0]
    if count > 1:
        raise InputError(f"labels must be unique, but {name!r} is a duplicate. Rename one.")
    return names
