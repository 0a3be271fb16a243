"""Instances by name: those that ship with vrpi, and third-party files that `fetch` downloads."""

import csv
import hashlib
import os
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import NamedTuple

from vrpi.engine import folders
from vrpi.model.errors import InputError
from vrpi.model.validation import choice

SHIPPED = ("*.vrp", "*.json")


class Instance(NamedTuple):
    """An entry of the catalog. A shipped instance has no address."""

    name: str
    file: str
    vehicles: int | None  # the fleet that its paper used, if the file gives none
    url: str = ""
    sha256: str = ""

    @property
    def path(self) -> Path:
        """Where the file is, or will be once fetched."""
        return (data_folder() if self.url else folders.shipped("instances")) / self.file


def data_folder() -> Path:
    """Return the folder of third-party files: `VRPI_DATA`, or else the user's cache."""
    chosen = os.environ.get("VRPI_DATA")
    return Path(chosen).expanduser() if chosen else folders.cache() / "benchmarks"


def catalog() -> dict[str, Instance]:
    """Return every named instance, the shipped ones first."""
    fleets = {row["name"]: int(row["vehicles"]) for row in _rows("fleets.csv")}
    shipped = folders.shipped_files("instances", *SHIPPED)
    entries = [Instance(path.stem, path.name, None) for path in shipped]
    entries += [
        Instance(row["name"], row["file"], fleets.get(row["name"]), row["url"], row["sha256"])
        for row in _rows("sources.csv")
    ]
    return {entry.name: entry for entry in entries}


def available(name: str) -> bool:
    """Return whether the file of a named instance is on this machine."""
    entries = catalog()
    return entries[choice("instance", name, entries)].path.is_file()


def fetch(names: Iterable[str] = ()) -> list[Path]:
    """Download third-party files, check their SHA-256, and return their paths.

    Files that are already there and intact are left alone. A passing error is tried again. A file
    that fails does not stop the others: one error at the end lists every failure. This is the only
    function in vrpi that opens a connection to the internet.

    The files go to the folder that `VRPI_DATA` names, or else to the user's cache.

    Parameters
    ----------
    names
        Names from the catalog, which `vrpi instances` lists. By default, all third-party files.

    Examples
    --------
    >>> paths = vrpi.fetch(["p01", "p02"])  # doctest: +SKIP
    >>> vrpi.fetch(["p1"])  # doctest: +ELLIPSIS
    Traceback (most recent call last):
        ...
    vrpi.model.errors.InputError: Unknown third-party instance 'p1'. Did you mean ...
    """
    from vrpi.io.downloads import Downloader

    entries = {name: entry for name, entry in catalog().items() if entry.url}
    names = [names] if isinstance(names, str) else list(names)
    names = [choice("third-party instance", name, entries) for name in names] or list(entries)
    downloader = Downloader()
    failures: dict[str, Exception] = {}
    for name in dict.fromkeys(names):
        try:
            _provide(entries[name], downloader.get)
        except (InputError, OSError) as error:
            failures[name] = error
    if failures:
        raise _summary(failures, len(set(names)))
    return [entries[name].path for name in names]


def _provide(entry: Instance, download: Callable[[str, str], bytes]) -> None:
    path = entry.path
    if path.is_file() and hashlib.sha256(path.read_bytes()).hexdigest() == entry.sha256:
        return
    if path.exists() and os.environ.get("VRPI_DATA"):
        raise InputError(f"{path} differs from the pinned file. Move it away, then fetch again.")
    if os.environ.get("VRPI_OFFLINE", "") not in ("", "0"):
        raise InputError(f"Not in {data_folder()}, and VRPI_OFFLINE is set.")
    try:
        folders.ensure(path.parent)
        folders.write_file(path, download(entry.url, entry.sha256))
    except InputError as error:  # the disk is at fault, and not an argument
        raise OSError(str(error)) from None


def _summary(failures: dict[str, Exception], total: int) -> Exception:
    """Return one error with a line for each reason. It is of the first failure's kind."""
    name, first = next(iter(failures.items()))
    kind = InputError if isinstance(first, InputError) else OSError
    if len(failures) == 1:
        return kind(f"Could not download {name}: {first}")
    reasons: dict[str, list[str]] = {}
    for name, error in failures.items():
        reasons.setdefault(str(error), []).append(name)
    lines = "".join(f"\n  {', '.join(names)}: {reason}" for reason, names in reasons.items())
    return kind(f"Could not download {len(failures)} of {total} files.{lines}")


def _rows(file: str) -> list[dict[str, str]]:
    with (folders.shipped("instances") / file).open(encoding="utf-8", newline="") as handle:
        return list(csv.DictReader(handle))
