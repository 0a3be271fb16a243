"""A tiny kernel is imported afresh for each call, so that only the disk remembers it."""

import errno
import importlib.util
import os
import sys
import tempfile

import numba
import pytest

from vrpi.engine import folders
from vrpi.kernels.internals.cache import _fingerprint

SOURCE = """
from vrpi.kernels.compiler import kernel

@kernel
def shift(x):
    return x + 0x1234567
"""
SHIFT = 0x1234567


def flip_middle(content):
    middle = len(content) // 2
    return content[:middle] + bytes([content[middle] ^ 0xFF]) + content[middle + 1 :]


DAMAGES = {
    "empty": lambda content: b"",
    "truncated": lambda content: content[: len(content) // 2],
    "zeroed": lambda content: bytes(len(content)),
    "garbage": lambda content: b"not a cache file",
    "flipped": flip_middle,
}


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    return tmp_path / "cache"


@pytest.fixture
def compiles(tmp_path, folder, monkeypatch):
    """Return a function that checks the kernel's answer, and tells whether it was compiled."""
    (tmp_path / "tiny.py").write_text(SOURCE)

    def call(x=1):
        spec = importlib.util.spec_from_file_location("tiny", tmp_path / "tiny.py")
        module = importlib.util.module_from_spec(spec)
        monkeypatch.setitem(sys.modules, "tiny", module)
        spec.loader.exec_module(module)
        assert module.shift(x) == x + SHIFT
        return bool(module.shift.stats.cache_misses)

    return call


@pytest.mark.parametrize("pattern", ["*.nbi", "*.nbc"])
@pytest.mark.parametrize("damage", DAMAGES)
def test_a_damaged_file_is_compiled_again_and_replaced(compiles, folder, pattern, damage):
    assert compiles()
    (file,) = folder.rglob(pattern)
    file.write_bytes(DAMAGES[damage](file.read_bytes()))
    assert compiles()
    assert not compiles()


def test_damaged_machine_code_is_never_run(compiles, folder):
    compiles()
    (file,) = folder.rglob("*.nbc")
    constant, content = SHIFT.to_bytes(4, sys.byteorder), file.read_bytes()
    if constant not in content:
        pytest.skip("this processor's code does not hold the constant in one piece")
    file.write_bytes(content.replace(constant, bytes(4)))
    assert compiles()


def test_code_for_other_types_is_never_run(compiles, folder):
    """Two processes that each start a new index give their first file the same name."""
    assert compiles(1) and compiles(0.5)
    for_integers, for_floats = sorted(folder.rglob("*.nbc"))
    for_floats.write_bytes(for_integers.read_bytes())
    assert compiles(0.5)
    assert not compiles(1) and not compiles(0.5)


@pytest.mark.parametrize("pattern", ["*.nbi", "*.nbc"])
def test_a_file_that_cannot_be_read_or_replaced_costs_only_time(compiles, folder, pattern):
    compiles()
    (file,) = folder.rglob(pattern)
    file.unlink()
    file.mkdir()  # permissions would not stop root
    with pytest.warns(UserWarning, match="compile it again"):
        assert compiles()


def test_a_damaged_file_in_a_read_only_folder(compiles, folder, monkeypatch):
    compiles()
    for file in folder.rglob("*.nb?"):
        file.write_bytes(b"")

    def refuse(**_):
        raise PermissionError(errno.EACCES, os.strerror(errno.EACCES))

    monkeypatch.setattr(tempfile, "TemporaryFile", refuse)  # how numba tries a folder
    assert compiles() and compiles()


def test_an_edit_to_a_neighbor_is_noticed_in_numbas_fallback_folder(compiles, folder, tmp_path):
    folder.write_text("a file, so no folder can be made here")
    assert compiles() and not compiles()
    (tmp_path / "steps.py").write_text("CONSTANT = 1")
    folders.source_digest.cache_clear()
    assert compiles()


def test_an_edit_anywhere_in_a_kernels_family_is_noticed(tmp_path, monkeypatch):
    monkeypatch.setattr(folders, "PACKAGE", tmp_path)
    seen = [_fingerprint(tmp_path / "family" / "search" / "loop.py")]
    for name in ("family/goal.py", "kernels/rng.py", "other/goal.py"):
        (tmp_path / name).parent.mkdir()
        (tmp_path / name).write_text("CONSTANT = 1")
        folders.source_digest.cache_clear()
        seen.append(_fingerprint(tmp_path / "family" / "search" / "loop.py"))
    assert seen[0] != seen[1] != seen[2] == seen[3]
