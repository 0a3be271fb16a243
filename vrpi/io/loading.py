"""Load a network by name or from a file, whose format is told by its content."""

import difflib
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from vrpi.errors import InputError, choice
from vrpi.io.catalog import catalog, data_folder
from vrpi.io.cordeau import read_cordeau
from vrpi.io.dimacs import read_dimacs
from vrpi.io.saved import load_network
from vrpi.io.text import NUMBER, read_lines
from vrpi.io.tsplib import is_vrplib, read_vrplib
from vrpi.network import FIELDS, Network


def load(
    name_or_path: str | PathLike[str], *, rounding: str | None = None, **overrides: Any
) -> Network:
    """Load a network from the catalog, or from a DIMACS, Cordeau, VRPLIB or saved file.

    Parameters
    ----------
    name_or_path
        A name from the catalog, which comes with the fleet that its paper used, or a path.
    rounding
        "none", or "nearest" to round costs to whole numbers, halves up. The default follows the
        format: nearest for DIMACS and for VRPLIB's EUC_2D, and otherwise none.
    overrides
        Arguments of `Network` that replace the file's, such as `vehicles=None`.
    """
    if rounding is not None:
        choice("rounding", rounding, ("none", "nearest"))
    for key in overrides:
        choice("network argument", key, FIELDS)
    path, defaults = _locate(name_or_path)
    arguments = {"name": path.stem} | _read(path) | defaults | overrides
    usual = arguments.pop("rounding", "none")
    if rounding is None:
        rounding = "none" if "cost" in overrides else usual
    if arguments.get("capacity") is None:
        raise InputError(f"{path} gives no vehicle capacity. Pass one, as in capacity=100.")
    try:
        network = Network(**arguments)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return network.replace(cost=np.floor(network.cost + 0.5)) if rounding == "nearest" else network


def _locate(name_or_path: Any) -> tuple[Path, dict[str, Any]]:
    """Return the file, and what the catalog knows that the file does not say."""
    if not isinstance(name_or_path, str | PathLike):
        raise InputError(f"load needs a name or a path, not {type(name_or_path).__name__}.")
    path = Path(name_or_path).expanduser()
    entries = {key.lower(): entry for key, entry in catalog().items() if not key.endswith(".sol")}
    entry = entries.get(name_or_path.lower()) if isinstance(name_or_path, str) else None
    if entry is not None and (entry.path.is_file() or not path.is_file()):
        if not entry.path.is_file():
            raise InputError(
                f"{entry.name} is a third-party instance, and {entry.file} is not in "
                f"{data_folder()}. Run `vrpi fetch`, or set VRPI_DATA to a folder that holds it."
            )
        fleet = {"vehicles": entry.vehicles} if entry.vehicles else {}
        return entry.path, {"name": entry.name, **fleet}
    if not path.exists():
        close = difflib.get_close_matches(str(name_or_path).lower(), entries, n=3)
        hint = f" Did you mean {' or '.join(entries[key].name for key in close)}?" if close else ""
        raise InputError(
            f"{str(name_or_path)!r} is neither a file nor a name in the catalog.{hint} "
            "`vrpi instances` lists the names."
        )
    return path, {}


def _read(path: Path) -> dict[str, Any]:
    lines = read_lines(path)
    if lines[0].text.startswith("{"):
        return load_network(path)._arguments()
    words = lines[0].text.split()
    if NUMBER.fullmatch(words[0]) and len(words) in (2, 4):
        return read_dimacs(lines) if len(words) == 2 else read_cordeau(lines)
    if is_vrplib(lines):
        return read_vrplib(lines)
    raise lines[0].error(
        "the format is not recognized. A DIMACS file begins with two numbers, a Cordeau file "
        "with four, and a VRPLIB file has keywords such as DIMENSION."
    )
