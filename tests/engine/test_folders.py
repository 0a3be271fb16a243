import os
import stat
import sys

import pytest

import vrpi
from vrpi.engine.folders import write_file

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs links, modes and pipes")


def mode(path):
    return stat.S_IMODE(path.stat().st_mode)


@pytest.mark.parametrize("permissions", [0o600, 0o664])
def test_a_save_through_a_link_changes_its_target_and_keeps_the_mode(square, tmp_path, permissions):
    real, link = tmp_path / "real.json", tmp_path / "link.json"
    real.write_text("old")
    real.chmod(permissions)
    link.symlink_to("real.json")
    square.save(link)
    assert link.is_symlink()
    assert vrpi.load(real) == square
    assert mode(real) == permissions


def test_a_link_to_no_file_creates_it_like_any_new_file(tmp_path):
    (tmp_path / "link").symlink_to("new")
    write_file(tmp_path / "link", "text")
    (tmp_path / "usual").touch()
    assert (tmp_path / "new").read_text() == "text"
    assert mode(tmp_path / "new") == mode(tmp_path / "usual")


def test_a_link_to_itself_is_refused(tmp_path):
    (tmp_path / "loop").symlink_to("loop")
    with pytest.raises(vrpi.InputError, match="Cannot write"):
        write_file(tmp_path / "loop", "text")


def test_a_failed_write_leaves_the_old_content_and_no_draft(tmp_path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    (tmp_path / "real").write_text("old")
    (tmp_path / "link").symlink_to("real")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(vrpi.InputError, match="No space"):
        write_file(tmp_path / "link", "new")
    assert (tmp_path / "real").read_text() == "old"
    assert sorted(path.name for path in tmp_path.iterdir()) == ["link", "real"]


def test_a_pipe_is_written_to_and_not_replaced(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with os.fdopen(os.open(tmp_path / "pipe", os.O_RDONLY | os.O_NONBLOCK), "rb") as reader:
        write_file(tmp_path / "pipe", "text")
        assert reader.read() == b"text"
