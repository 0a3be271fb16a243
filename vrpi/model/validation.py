"""Turn arguments into numbers, names and arrays, or say which value, node or arc is wrong."""

import difflib
import math
from collections import Counter
from collections.abc import Iterable
from itertools import islice
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vrpi.model.errors import InputError
from vrpi.model.messages import Message, Name, joined

Floats = NDArray[np.float64]

LARGEST_VALUE = 1e15  # beyond this a float no longer holds whole units
SUGGESTED = 50_000  # names compared with a misspelled one
NAMED = 5  # names listed in a message


def number(
    name: str, value: Any, *, low: float = 0.0, high: float = math.inf, above: bool = False
) -> float:
    """Return `value` as a finite float in [low, high], or in (low, high] if `above`."""
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise InputError(Name(name), f" must be a finite number, not {value!r}.")
    result = float(value)
    if result < low or (above and result == low):
        raise InputError(
            Name(name), f" must be {'above' if above else 'at least'} {low:g}, not {value}."
        )
    if result > high:
        raise InputError(Name(name), f" must be at most {high:g}, not {value}.")
    return result


def integer(name: str, value: Any, *, low: int = 0, high: float = math.inf) -> int:
    """Return `value` as an int in [low, high]. A whole float, such as 1e6, is accepted."""
    if type(value) is int and low <= value <= high:  # the usual case
        return value
    whole = isinstance(value, Integral) or (isinstance(value, float) and value.is_integer())
    if isinstance(value, bool) or not whole:
        raise InputError(Name(name), f" must be a whole number, not {value!r}.")
    if value < low:
        raise InputError(Name(name), f" must be at least {low}, not {value}.")
    if value > high:
        raise InputError(Name(name), f" must be at most {high:,.0f}, not {value}.")
    return int(value)


def probability(name: str, value: Any) -> float:
    """Return `value` as a float in [0, 1], and recognize a percentage given in its place."""
    result = number(name, value)
    if result > 1:
        cure = f" For {result:g}%, write {result / 100:g}." if result <= 100 else ""
        raise InputError(Name(name), f" is a probability between 0 and 1, not {result:g}.{cure}")
    return result


def flag(name: str, value: Any) -> bool:
    """Return `value` as a bool. Strings are refused, because "False" would count as true."""
    if not isinstance(value, bool | np.bool_):
        raise InputError(Name(name), f" must be True or False, not {value!r}.")
    return bool(value)


def listed(name: str, values: Any, form: str = "") -> list[Any]:
    """Return `values` as a list. A string is refused, because it would count as its letters."""
    is_usual = type(values) in (list, tuple)  # which is quicker to ask than what follows
    if not is_usual and (isinstance(values, str) or not isinstance(values, Iterable)):
        raise InputError(Name(name), f" must be a list{form}, not {values!r}.")
    return list(values)


def choice(name: str | Name, value: Any, valid: Iterable[str | Name]) -> str:
    """Return `value` if it is among `valid`. Otherwise list them, and suggest the closest."""
    choices = list(valid)
    names = list(map(str, choices))
    if isinstance(value, str) and value in names:
        return value
    offer = Message("Choose from: ", joined(", ", choices), ".")
    if not choices:
        offer = Message("There are none to choose from.")
    raise InputError("Unknown ", name, f" {value!r}.{suggestion(value, names)} ", offer)


def index_of(given: Any, labels: Any, noun: str) -> int:
    """Return the index of a node or a junction that is given by index or by label."""
    if not isinstance(given, str):
        return integer(f"A {noun}'s index", given, high=len(labels) - 1)
    names = labels if isinstance(labels, tuple) else [str(label) for label in labels]
    if given in names:
        return names.index(given)
    folded = [name.casefold() for name in names]
    if given.casefold() in folded:
        return folded.index(given.casefold())
    raise InputError(f"No {noun} is named {given!r}.{suggestion(given, names)}")


def suggestion(value: Any, valid: Iterable[str]) -> str:
    """Return a sentence, with a space before it, that offers the closest name; or else ""."""
    close = difflib.get_close_matches(str(value), dict.fromkeys(islice(valid, SUGGESTED)), n=1)
    return f" Did you mean {close[0]!r}?" if close else ""


def some(names: list[str]) -> str:
    """Return the first few names, and the number of the others."""
    more = f" and {len(names) - NAMED} more" if len(names) > NAMED else ""
    return ", ".join(names[:NAMED]) + more


def closed_by(cost: Floats, risk: Floats) -> NDArray[np.bool_]:
    """Return, read-only, where an infinite cost or a risk of 1 closes an arc or a road."""
    closed: NDArray[np.bool_] = np.isinf(cost) | (risk == 1)
    closed.flags.writeable = False
    return closed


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
    if len(wrong := np.argwhere(~(np.abs(points) <= LARGEST_VALUE))):
        node, axis = wrong[0]
        raise InputError(
            f"coords of node {labels[node]} must be finite and within ±{LARGEST_VALUE:g}, "
            f"not {points[node, axis]}."
        )
    return points


def counts_rows(index: Any) -> bool:
    """Return whether a DataFrame's index is only the one that pandas gives by default."""
    return index.name is None and index.dtype.kind in "iu" and list(index) == [*range(len(index))]


def _by_labels(values: Any, labels: tuple[str, ...]) -> Any:
    """Return a DataFrame that has the labels along both sides in their order."""
    sides = getattr(values, "axes", ()) if hasattr(values, "columns") else ()
    places = [{str(label): k for k, label in enumerate(side)} for side in sides]
    if all(map(counts_rows, sides)) or any(side.keys() != set(labels) for side in places):
        return values
    rows, columns = ([side[label] for label in labels] for side in places)
    return values.iloc[rows, columns] if values.shape == (len(labels),) * 2 else values


def checked_amounts(
    field: str, values: Any, shape: tuple[int, ...], labels: tuple[str, ...], closable: bool = False
) -> Floats:
    """Return `values`, one for each node or arc, once all are known to be sensible."""
    array = _shaped(field, _by_labels(values, labels), shape)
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
            + (" Use inf to close an arc." if field == "cost" else "")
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
    names = unique_names(labels, "a node")
    if len(names) != size:
        raise InputError(f"labels has {len(names)} names, but demand has {size} entries.")
    return names


def unique_names(labels: Iterable[Any], each: str) -> tuple[str, ...]:
    """Return `labels` as text, if no two are the same."""
    names = tuple(map(str, listed("labels", labels, f" of names, one {each}")))
    if len(set(names)) < len(names):
        name = Counter(names).most_common(1)[0][0]
        raise InputError(f"labels must be unique, but {name!r} is a duplicate. Rename one.")
    return names
