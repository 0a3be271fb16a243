"""Compiled kernels on disk: numba's cache, guarded against stale code and damaged files."""

import hashlib
import inspect
import io
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache, IndexDataCacheFile

from vrpi.engine import folders
from vrpi.model.errors import InputError

SEAL_SIZE = hashlib.sha256().digest_size


class KernelCache(FunctionCache):
    """The machine code of one kernel. Raises `RuntimeError` if no folder is writable."""

    def __init__(self, function: Callable[..., Any]) -> None:
        fingerprint = _fingerprint(Path(inspect.getfile(function)).resolve())
        users_folder = numba.config.CACHE_DIR
        root = Path(users_folder) if users_folder else folders.cache() / "kernels"
        numba.config.CACHE_DIR = str(root / fingerprint)
        try:
            super().__init__(function)
        finally:
            numba.config.CACHE_DIR = users_folder
        # If `root` is not writable, numba takes a folder that is not named by the fingerprint.
        self._cache_file = _SealedFiles(self.cache_path, self._impl.filename_base, fingerprint)

    def save_overload(self, sig: Any, data: Any) -> None:
        try:
            super().save_overload(sig, data)
        except (InputError, OSError):
            warnings.warn(
                f"Cannot save compiled code in {self.cache_path}, so later runs will compile it "
                "again. Make room or allow writing there, or set NUMBA_CACHE_DIR.",
                stacklevel=1,
            )


class _SealedFiles(IndexDataCacheFile):
    """An index and its data files, each of which ends with its SHA-256.

    A file whose seal is broken counts as missing, and the next save replaces it. Catching the
    errors of loading would not do: damaged machine code loads, then crashes or miscalculates.
    """

    def save(self, key: Any, data: Any) -> None:
        super().save(key, ((self._source_stamp, key), data))

    def load(self, key: Any) -> Any:
        # A new index uses the old one's file names again, so each file says what it is for.
        purpose, data = super().load(key) or (None, None)
        return data if purpose == (self._source_stamp, key) else None

    def _load_index(self) -> dict[Any, str]:
        return super()._load_index() if _intact(self._index_path) else {}

    def _load_data(self, name: str) -> Any:
        return super()._load_data(name) if _intact(self._data_path(name)) else None

    @contextmanager
    def _open_for_write(self, path: str) -> Iterator[io.BytesIO]:
        yield (buffer := io.BytesIO())
        content = buffer.getvalue()
        # numba reads the file as it is, since pickle ignores what follows its data.
        folders.write_file(path, content + hashlib.sha256(content).digest())


def _intact(path: str) -> bool:
    try:
        content = Path(path).read_bytes()
    except OSError:
        return False
    return hashlib.sha256(content[:-SEAL_SIZE]).digest() == content[-SEAL_SIZE:]


def _fingerprint(file: Path) -> str:
    """Hash the sources that a kernel in this file can call: its family's, and the shared ones.

    numba notices a change only in the kernel's own file, and would run stale code after an edit
    to a function that it calls.
    """
    family = next((up for up in file.parents if up.parent == folders.PACKAGE), file.parent)
    digest = hashlib.sha256(f"{numba.__version__} {numba.config.BOUNDSCHECK}".encode())
    for folder in (family, folders.PACKAGE / "kernels"):
        digest.update(folders.source_digest(folder))
    return digest.hexdigest()[:16]
