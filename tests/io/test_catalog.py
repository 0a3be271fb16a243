import hashlib
import threading
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler

import pytest

import vrpi
from vrpi.io import catalog

CONTENT = b"1 10\n3\n0 0\n3 4\n"


@pytest.fixture
def served(tmp_path, monkeypatch):
    """A catalog of one instance, on a loopback server. Yields the file that it serves."""
    file = tmp_path / "tiny.sd"
    file.write_bytes(CONTENT)
    server = HTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=tmp_path))
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    source = {
        "name": "tiny",
        "file": "sdvrp/tiny.sd",
        "url": f"http://127.0.0.1:{server.server_port}/tiny.sd",
        "sha256": hashlib.sha256(CONTENT).hexdigest(),
    }
    tables = {"sources.csv": [source], "fleets.csv": [{"name": "tiny", "vehicles": "2"}]}
    monkeypatch.setattr(catalog, "_rows", tables.get)
    monkeypatch.setenv("VRPI_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.delenv("VRPI_DATA", raising=False)
    monkeypatch.delenv("VRPI_OFFLINE")
    yield file
    server.shutdown()
    server.server_close()


def test_load_never_downloads_and_fetch_does_once(served):
    with pytest.raises(vrpi.InputError, match="vrpi fetch"):
        vrpi.load("tiny")
    (path,) = vrpi.fetch()
    assert vrpi.load("tiny").vehicles == 2
    served.unlink()
    assert vrpi.fetch(["tiny"]) == [path]


def test_a_wrong_checksum_leaves_nothing_behind(served):
    served.write_bytes(b"something else")
    with pytest.raises(OSError, match="SHA-256"):
        vrpi.fetch()
    assert not [path for path in catalog.data_folder().rglob("*") if path.is_file()]


def test_a_failed_download_names_the_instance(served):
    served.unlink()
    with pytest.raises(OSError, match="Could not download tiny"):
        vrpi.fetch()


def test_a_damaged_cache_is_fetched_again_but_a_users_file_is_kept(served, monkeypatch):
    (path,) = vrpi.fetch()
    path.write_bytes(b"damaged")
    assert vrpi.fetch()[0].read_bytes() == CONTENT
    path.write_bytes(b"mine")
    monkeypatch.setenv("VRPI_DATA", str(path.parent.parent))
    with pytest.raises(vrpi.InputError, match="differs"):
        vrpi.fetch()
    assert path.read_bytes() == b"mine"


def test_offline_refuses(served, monkeypatch):
    monkeypatch.setenv("VRPI_OFFLINE", "1")
    with pytest.raises(vrpi.InputError, match="VRPI_OFFLINE"):
        vrpi.fetch()
