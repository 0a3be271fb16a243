"""Networks, missions and results as versioned JSON. docs/formats.md describes the format."""

import json
import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import fields, is_dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from vrpi._version import __version__
from vrpi.engine.folders import write_file
from vrpi.io.packing import pack, unpack
from vrpi.io.text import decode_unicode, read_bytes
from vrpi.model.account import Account
from vrpi.model.errors import InputError
from vrpi.model.fleet import Vehicle
from vrpi.model.network import Network
from vrpi.model.plan import Plan, Route
from vrpi.model.problem import Problem
from vrpi.model.result import Progress, Result, Status
from vrpi.model.roads import Roads
from vrpi.model.scenarios import Scenarios
from vrpi.model.shapes import Shapes
from vrpi.model.validation import choice
from vrpi.relief.so_far import SoFar
from vrpi.solving.table import METHODS

# 2 added roads, 3 fleets, 4 accounts, 5 the classes of roads, 6 the vehicles' cost rates,
# 7 `Relief` with its scenarios, priorities and stock, 8 the working day, and 9 `RoadGame` and a
# plan's chosen roads. Each has a default, so no file needs a change.
FORMAT = 9
# What rebuilding an object from a damaged file may raise.
DAMAGE = (AttributeError, LookupError, TypeError, ValueError, OverflowError)
TYPES: dict[str, Any] = {
    kind.__name__: kind for problem in METHODS for kind in (*problem._types, Route, problem)
}
TYPES |= {
    "Account": Account,
    "Vehicle": Vehicle,
    "Roads": Roads,
    "Scenarios": Scenarios,
    "Shapes": Shapes,
    "SoFar": SoFar,
    "Packed": unpack,
}
INSTANCES = tuple(dict.fromkeys(problem._types[0] for problem in METHODS))  # Network and Mission
INSTANCE_KINDS = tuple(kind.__name__.lower() for kind in INSTANCES)


def encode(value: Any) -> Any:
    """Return `value` as strict JSON data. Infinity, which marks a closed arc, becomes "inf"."""
    if isinstance(value, Network):
        return {"type": "Network", **encode(value._arguments() | _with_credit(value))}
    if isinstance(value, Roads):
        return {"type": "Roads", **_packed(value._arguments())}
    if isinstance(value, Scenarios):
        arrays = {k: v for k, v in value._arguments().items() if k != "layout"}
        packed = {name: pack(array) for name, array in arrays.items()}
        return {"type": "Scenarios", **packed, "layout": value.layout}
    if is_dataclass(value):
        arguments = {field.name: getattr(value, field.name) for field in fields(value)}
        return {"type": type(value).__name__, **encode(arguments)}
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist() if np.isfinite(value).all() else encode(value.tolist())
    if isinstance(value, Mapping):
        return {str(key): encode(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [encode(item) for item in value]
    return str(value) if isinstance(value, float) and not math.isfinite(value) else value


def _with_credit(network: Network) -> dict[str, Account]:
    """Return the account with the source of roads from OpenStreetMap, as theirs is not saved."""
    of_roads, account = network.roads and network.roads.account, network.account or Account()
    if not of_roads or not of_roads._roads_are_from_osm or account._roads_are_from_osm:
        return {}
    sources = account.sources | {"roads": of_roads.sources["roads"]}
    return {"account": replace(account, sources=sources)}


def _packed(arguments: dict[str, Any]) -> dict[str, Any]:
    """Return the arguments of a `Roads` as JSON data."""
    shapes, columns = arguments["shapes"], arguments["columns"]
    data = {k: pack(v) if isinstance(v, np.ndarray | tuple) else v for k, v in arguments.items()}
    if shapes is not None:
        data["shapes"] = {
            "type": "Shapes",
            "points": pack(shapes.points),
            "starts": pack(shapes.starts),
        }
    return data | {"columns": [[name, pack(values)] for name, values in columns.items()]}


def decode(data: Any) -> Any:
    """Rebuild what `encode` wrote. Each type validates itself."""
    if isinstance(data, dict):
        kind = TYPES[choice("type", data.get("type"), TYPES)]
        if kind is Account:
            return Account(**{key: item for key, item in data.items() if key != "type"})
        if kind is Roads:
            data = data | {"columns": [(name, decode(values)) for name, values in data["columns"]]}
        return kind(**{key: decode(item) for key, item in data.items() if key != "type"})
    if isinstance(data, list) and data and isinstance(data[0], dict):
        return [decode(item) for item in data]
    return data


def encode_answer(result: Result) -> dict[str, Any]:
    """Return everything in a result but its problem."""
    names = (field.name for field in fields(result) if field.name != "problem")
    return {name: encode(getattr(result, name)) for name in names}


def decode_answer(data: dict[str, Any], problem: Problem) -> Result:
    """Rebuild a result, and check its plan against the problem once more."""
    parts = data | {
        "status": Status(data["status"]),
        "plan": decode(data["plan"]),
        "history": tuple(Progress(*moment) for moment in data["history"]),
    }
    result = Result(problem=problem, **parts)
    if (result.plan is None) != (result.status in (Status.INFEASIBLE, Status.UNKNOWN)):
        raise InputError(f"its status, {result.status}, does not fit its plan.")
    if result.plan is not None:
        if faults := problem.violations(result.plan):
            raise InputError(f"its plan is not valid. {faults[0]}")
        if not math.isclose(problem.evaluate(result.plan), parts["objective"], abs_tol=1e-9):
            raise InputError("its objective is not that of its plan.")
    return result


def write_document(path: str | PathLike[str], kind: str, content: dict[str, Any]) -> None:
    """Write one JSON document atomically, with the format's header."""
    document = {"format": FORMAT, "kind": kind, "vrpi": __version__, **content}
    write_file(path, json.dumps(document, allow_nan=False) + "\n")


def read_document(path: str | PathLike[str], *kinds: str) -> dict[str, Any]:
    """Read one JSON document, and check that it is of a known format and a wanted kind."""
    file = Path(path).expanduser()
    try:
        document = json.loads(decode_unicode(read_bytes(file), file) or "")
    except json.JSONDecodeError as error:
        raise InputError(
            f"{path}, line {error.lineno}: not valid JSON ({error.msg}). It may be truncated."
        ) from None
    except RecursionError:
        document = None
    if not isinstance(document, dict) or type(document.get("format")) is not int:
        raise InputError(f"{path} was not saved by vrpi: it has no format version.")
    if not 1 <= document["format"] <= FORMAT:
        raise InputError(
            f"{path} has format {document['format']}, and this version of vrpi reads formats up "
            f"to {FORMAT}. Upgrade to a newer vrpi."
        )
    if document.get("kind") not in kinds:
        raise InputError(f"{path} holds a {document.get('kind')}, not a {' or '.join(kinds)}.")
    return document


def save_result(result: Result, path: str | PathLike[str]) -> None:
    """Write a result with its problem."""
    content = {"problem": encode(result.problem), "answer": encode_answer(result)}
    write_document(path, "result", content)


def load_result(path: str | PathLike[str]) -> Result:
    """Read a result that `Result.save` wrote. Its plan is checked again.

    Parameters
    ----------
    path
        The JSON file.

    Examples
    --------
    >>> network = vrpi.Network([(0, 0), (3, 0), (3, 4)], [0, 4, 5], capacity=10)
    >>> vrpi.solve(vrpi.Delivery(network)).save("result.json")
    >>> vrpi.load_result("result.json").objective
    12.0
    """
    with _reading(path, "result") as document:
        return decode_answer(document["answer"], _expect(decode(document["problem"]), Problem))


def load_unchecked(path: str | PathLike[str]) -> tuple[Problem, Plan]:
    """Return a saved result's problem and plan, even if the plan is not valid."""
    with _reading(path, "result") as document:
        problem = _expect(decode(document["problem"]), Problem)
        plan = decode(document["answer"]["plan"])
    if not isinstance(plan, Plan):
        raise InputError(f"{path} holds no plan.")
    return problem, plan


def load_instance(path: str | PathLike[str]) -> Any:
    """Read what `Network.save` or `Mission.save` wrote."""
    with _reading(path, *INSTANCE_KINDS) as document:
        return _expect(decode(document[document["kind"]]), INSTANCES)


def load_saved_roads(path: str | PathLike[str]) -> tuple[Roads, Account]:
    """Read the roads of a saved network or result, and that network's account."""
    with _reading(path, "network", "result") as document:
        holder = document["problem"] if document["kind"] == "result" else document
        holder = holder.get("problem", holder)  # a game on roads holds its routing problem
        roads = decode(holder.get("network", {}).get("roads"))
        account = decode(holder.get("network", {}).get("account")) or Account()
    if not isinstance(roads, Roads):
        raise InputError(f"{path} holds no roads.")
    return roads, account


def _expect(value: Any, kind: Any) -> Any:
    if not isinstance(value, kind):
        raise InputError(f"a {type(value).__name__} stands where it cannot.")
    return value


@contextmanager
def _reading(path: str | PathLike[str], *kinds: str) -> Iterator[dict[str, Any]]:
    """Yield a document, and blame the file for whatever cannot be rebuilt from it."""
    document = read_document(path, *kinds)
    try:
        yield document
    except KeyError as error:
        raise InputError(f"{path} is damaged: it lacks the field {error}.") from None
    except DAMAGE as error:
        raise InputError(f"{path} is damaged: ", error) from None
