"""`fetch` against a scripted server on loopback, which also plays the proxy."""

import hashlib
import os
import socket
import stat
import struct
import sys
import threading
import time
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

import vrpi
from vrpi.io import catalog

CONTENT = b"1 10\n3\n0 0\n3 4\n"
PAGE = b"<!DOCTYPE html><html><body>Please sign in</body></html>"
NAMES = ["first", "second", "third", "fourth", "fifth", "sixth"]
ATTEMPTS = 4


def reply(status, body=b"", **headers):
    def send(handler):
        handler.send_response(status)
        for name, value in ({"Content_Length": len(body)} | headers).items():
            if value is not None:
                handler.send_header(name.replace("_", "-"), value)
        handler.end_headers()
        handler.wfile.write(body)

    return send


def reset(handler):
    handler.connection.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
    os.close(handler.connection.detach())


def silence(handler):
    with suppress(OSError):
        handler.rfile.read(1)  # until the client hangs up


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        name = self.path.rpartition("/")[2]
        self.server.asked.append(name)
        script = self.server.scripts.get(name)
        (script.pop(0) if script else self.server.usual)(self)

    do_CONNECT = do_GET

    def log_message(self, *_):
        pass


@pytest.fixture
def pauses(monkeypatch):
    asked = []
    monkeypatch.setattr(time, "sleep", asked.append)
    return asked


@pytest.fixture
def server(tmp_path, monkeypatch, pauses):
    """A catalog of `NAMES`. Each gets the replies in its `scripts`, and then the `usual` one."""
    server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
    server.asked, server.scripts, server.usual = [], {}, reply(200, CONTENT)
    server.address = server.base = f"http://127.0.0.1:{server.server_port}"
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    digest = hashlib.sha256(CONTENT).hexdigest()

    def rows(file):
        return [
            {"name": name, "file": f"set/{name}", "url": f"{server.base}/{name}", "sha256": digest}
            for name in (NAMES if file == "sources.csv" else [])
        ]

    monkeypatch.setattr(catalog, "_rows", rows)
    for name in [name for name in os.environ if name.lower().endswith("_proxy")]:
        monkeypatch.delenv(name)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setenv("VRPI_DATA", str(tmp_path))
    monkeypatch.delenv("VRPI_OFFLINE")
    yield server
    server.shutdown()
    server.server_close()


@pytest.fixture
def proxy(server, monkeypatch):
    monkeypatch.delenv("no_proxy")
    monkeypatch.setenv("all_proxy", server.address)
    return server


@pytest.fixture
def closed_port():
    with socket.socket() as unheard:
        unheard.bind(("127.0.0.1", 0))
        yield unheard.getsockname()[1]


def saved():
    return {path.name for path in catalog.data_folder().rglob("*") if path.is_file()}


def failure(*names):
    with pytest.raises(OSError) as caught:
        vrpi.fetch(names)
    return str(caught.value)


PASSING = {
    "500": reply(500),
    "503 with a page": reply(503, PAGE, Content_Type="text/html"),
    "429": reply(429),
    "408": reply(408),
    "reset": reset,
    "no reply": lambda handler: None,
    "cut off": reply(200, CONTENT[:5], Content_Length=len(CONTENT)),
    "cut off, of unknown length": reply(200, CONTENT[:5], Content_Length=None),
    "cut off in a chunk": reply(200, b"f\r\n1 1", Content_Length=None, Transfer_Encoding="chunked"),
}


@pytest.mark.parametrize("fault", PASSING)
def test_a_passing_error_is_tried_again(server, fault):
    server.scripts = {name: [PASSING[fault]] * (ATTEMPTS - 1) for name in NAMES}
    assert [path.read_bytes() for path in vrpi.fetch()] == [CONTENT] * len(NAMES)


def test_a_timeout_is_tried_again(server, monkeypatch):
    monkeypatch.setattr("vrpi.io.downloads.TIMEOUT", 0.5)
    server.scripts["first"] = [silence]
    assert vrpi.fetch("first")[0].read_bytes() == CONTENT


@pytest.mark.parametrize(("header", "pause"), [("9", 9), ("86400", 30), ("soon", 1)])
def test_the_server_may_ask_for_a_longer_pause(server, pauses, header, pause):
    server.scripts["first"] = [reply(429, Retry_After=header)]
    vrpi.fetch("first")
    assert pauses == [pause]


def test_lasting_errors_are_tried_once_and_reported_together(server):
    server.scripts = {
        "first": [reply(404)],
        "second": [reply(200, b"another file")],
        "third": [reply(501)],
        "fourth": [reply(404)],
    }
    heading, *lines = failure().splitlines()
    assert "4 of 6" in heading and server.asked == NAMES and saved() == {"fifth", "sixth"}
    for line, words in zip(
        lines, [("first, fourth", "404"), ("second", "SHA-256"), ("third", "501")], strict=True
    ):
        assert all(word in line for word in words)


def test_files_that_keep_failing_do_not_stop_the_others(server):
    server.scripts = {name: [reply(500)] * ATTEMPTS for name in NAMES[::2]}
    assert "first, third, fifth: " in failure() and saved() == set(NAMES[1::2])


def test_a_server_that_fails_every_file_is_given_up(server):
    server.usual = reply(503)
    message = failure()
    assert set(server.asked) == set(NAMES[:3])
    assert "503" in message and "fourth, fifth, sixth: Not tried" in message


def test_offline_only_one_file_is_waited_for(server, closed_port, pauses):
    vrpi.fetch("third")
    server.base = f"http://127.0.0.1:{closed_port}"
    message = failure()
    assert len(pauses) == ATTEMPTS - 1
    assert "5 of 6" in message and "Cannot connect" in message and "third" not in message


def test_a_failed_secure_connection_is_tried_once(server, pauses):
    server.base = server.base.replace("http", "https")
    assert "secure connection" in failure() and not pauses


@pytest.mark.parametrize("scheme", ["http", "https"])
def test_a_proxy_that_wants_a_password_is_asked_once(proxy, scheme):
    proxy.base, proxy.usual = proxy.base.replace("http", scheme), reply(407, PAGE)
    message = failure()
    assert "proxy" in message and "407" in message and "password" in message
    assert len(proxy.asked) == 1


@pytest.mark.parametrize(("status", "attempts"), [(403, 1), (502, ATTEMPTS)])
def test_a_proxy_that_opens_no_tunnel(proxy, status, attempts):
    proxy.base, proxy.usual = proxy.base.replace("http", "https"), reply(status)
    assert f"The proxy answered {status}" in failure() and len(proxy.asked) == attempts


@pytest.mark.parametrize(
    "setting", ["http://me:secret@127.0.0.1:{}", "http://me:secret@127.0.0.1:{}x"]
)
def test_a_wrong_proxy_setting_is_named_without_its_password(
    proxy, closed_port, monkeypatch, setting
):
    monkeypatch.setenv("all_proxy", setting.format(closed_port))
    message = failure()
    assert "HTTPS_PROXY" in message and "secret" not in message


@pytest.mark.parametrize(
    "script",
    [
        [reply(200, PAGE)],
        [reply(200, b"Blocked", Content_Type="text/html; charset=utf-8")],
        [reply(200, b"\xef\xbb\xbf\n" + PAGE, Content_Length=None)],
        [reply(403, PAGE)],
        [reply(511)],
        [reply(302, Location="/login/first"), reply(200, PAGE)],
    ],
)
def test_a_portals_page_is_not_called_a_bad_checksum(server, pauses, script):
    server.scripts["first"] = list(script)
    message = failure("first")
    assert "proxy" in message and "SHA-256" not in message and not pauses and not saved()


def test_a_users_different_file_does_not_stop_the_others(server):
    vrpi.fetch("first")[0].write_bytes(b"mine")
    server.scripts["second"] = [reply(404)]
    with pytest.raises(vrpi.InputError, match=r"(?s)first.*differs.*second.*404"):
        vrpi.fetch()
    assert saved() == set(NAMES) - {"second"}


def test_a_folder_that_cannot_be_made_is_named(server, tmp_path):
    (tmp_path / "set").write_text("a file")
    assert "Cannot create the folder" in failure() and not server.asked


@pytest.mark.skipif(sys.platform == "win32", reason="needs a umask")
@pytest.mark.parametrize("umask", [0o022, 0o007])
def test_permissions_follow_the_umask(server, umask):
    before = os.umask(umask)
    try:
        (path,) = vrpi.fetch("first")
    finally:
        os.umask(before)
    assert stat.S_IMODE(path.stat().st_mode) == 0o666 & ~umask
