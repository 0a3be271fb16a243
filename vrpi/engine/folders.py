"""Where vrpi keeps its source, its shipped files and its cache, and how it writes a file safely."""

import functools
import hashlib
import os
import stat
import sys
import uuid
from contextlib import suppress
from pathlib import Path

from vrpi.model.errors import InputError

PACKAGE = Path(__file__).resolve().parents[1]
IGNORED_PREFIXES = (".", "__pycache__", "~$")  # of checkpoints, caches and lock files


def shipped(folder: str) -> Path:
    """Return `instances` or `notebooks`: inside an installed package, or beside a checkout's."""
    inside = PACKAGE / "_shipped" / folder
    return inside if inside.is_dir() else PACKAGE.parent / folder


def shipped_files(folder: str, *patterns: str) -> list[Path]:
    """Return the shipped files that match, without those that programs leave in a checkout."""
    home = shipped(folder)
    return sorted(
        path
        for pattern in patterns
        for path in home.glob(pattern)
        if not any(part.startswith(IGNORED_PREFIXES) for part in path.relative_to(home).parts)
    )


def shipped_notebooks() -> list[Path]:
    """Return every shipped notebook."""
    return shipped_files("notebooks", "*.ipynb", "*/*.ipynb")


def cache() -> Path:
    """Return the user's cache folder for vrpi, which `VRPI_CACHE` overrides."""
    if chosen := os.environ.get("VRPI_CACHE"):
        return Path(chosen).expanduser()
    if sys.platform == "win32":
        return Path(os.environ.get("LOCALAPPDATA") or Path.home()) / "vrpi" / "Cache"
    if sys.platform == "darwin":
        return Path.home() / "Library" / "Caches" / "vrpi"
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "vrpi"


@functools.cache
def source_digest(folder: Path) -> bytes:
    """Hash the Python files under a folder, once: a later edit does not change loaded code."""
    files = sorted(path for path in folder.rglob("*.py") if path.is_file())
    return hashlib.sha256(b"".join(path.read_bytes() for path in files)).digest()


def ensure(folder: str | os.PathLike[str]) -> Path:
    """Return `folder`, creating it if need be."""
    path = Path(folder).expanduser()
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot create the folder {folder}: {error.strerror}.") from None
    return path


def write_file(path: str | os.PathLike[str], content: str | bytes) -> None:
    """Write a file atomically: it holds either its old content or all of the new.

    A symbolic link is followed, and a file that exists keeps its permissions.
    """
    target = Path(path).expanduser()
    data = content.encode() if isinstance(content, str) else content
    try:
        try:
            old = target.stat()
        except FileNotFoundError:
            old = None
        if old is None or stat.S_ISREG(old.st_mode):
            _replace(target.resolve(), data, old)
        else:
            target.write_bytes(data)  # a pipe or a device must not be replaced by a file
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}.") from None


def _replace(target: Path, data: bytes, old: os.stat_result | None) -> None:
    draft = target.parent / f".{uuid.uuid4().hex}.tmp"
    # The draft of a private file must be private from the start.
    opener = functools.partial(os.open, mode=0o666 if old is None else 0o600)
    try:
        with open(draft, "xb", opener=opener) as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        if old is not None:
            _copy_permissions(old, draft)
        draft.replace(target)
    finally:
        with suppress(OSError):
            draft.unlink()


def _copy_permissions(old: os.stat_result, path: Path) -> None:
    """Give a file the group, owner and mode of another, as far as the user and the disk may."""
    if hasattr(os, "chown"):
        with suppress(OSError):
            os.chown(path, -1, old.st_gid)
            os.chown(path, old.st_uid, -1)  # apart from the group, since only root may do this
    with suppress(OSError):
        path.chmod(stat.S_IMODE(old.st_mode))
