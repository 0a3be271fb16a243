"""Instances by name: those that ship with vrpi, and third-party files that `fetch` downloads."""

import csv
import os
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from vrpi import folders
from vrpi.errors import InputError, choice

SHIPPED = (".vrp", ".json")
DOWNLOAD_TIMEOUT = 20  # seconds of silence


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
    shipped = sorted(p for p in folders.shipped("instances").iterdir() if p.suffix in SHIPPED)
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
    """Download third-party files (by default all), check their SHA-256, and return their paths.

    Files that are already there and intact are left alone. This is the only function in vrpi
    that opens a connection to the internet.
    """
    entries = {name: entry for name, entry in catalog().items() if entry.url}
    names = [names] if isinstance(names, str) else list(names)
    chosen = [entries[choice("third-party instance", name, entries)] for name in names]
    return [_download(entry) for entry in chosen or entries.values()]


def _download(entry: Instance) -> Path:
    import pooch

    path = entry.path
    if path.is_file() and pooch.file_hash(str(path)) == entry.sha256:
        return path
    if path.exists() and os.environ.get("VRPI_DATA"):
        raise InputError(f"{path} differs from the pinned file. Move it away, then fetch again.")
    if os.environ.get("VRPI_OFFLINE", "") not in ("", "0"):
        raise InputError(f"{entry.name} is not in {data_folder()}, and VRPI_OFFLINE is set.")
    pooch.get_logger().setLevel("WARNING")
    try:
        downloader = pooch.HTTPDownloader(timeout=DOWNLOAD_TIMEOUT)
        pooch.retrieve(entry.url, entry.sha256, path.name, path.parent, downloader=downloader)
    except ValueError:
        raise OSError(f"{entry.url} fails its SHA-256 checksum, and was discarded.") from None
    except OSError as error:
        raise OSError(f"Could not download {entry.name} from {entry.url}: {error}") from None
    return path


def _rows(file: str) -> list[dict[str, str]]:
    with (folders.shipped("instances") / file).open(encoding="utf-8", newline="") as handle:
        return list(csv.DictReader(handle))
