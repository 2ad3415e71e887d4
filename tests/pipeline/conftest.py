import json
import os
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from fxlv.sample import write_sample
from tests.pipeline.desk import DAYS, DEALS, Desk


@pytest.fixture(scope="session")
def sample_inbox(tmp_path_factory):
    inbox = tmp_path_factory.mktemp("sample") / "inbox"
    assert tuple(map(str, write_sample(inbox, len(DAYS), DEALS))) == DAYS
    return inbox


@pytest.fixture
def bare_desk(tmp_path, sample_inbox, monkeypatch):
    """A desk with no Prefect server configured, and none of the user's own settings."""
    saved = dict(os.environ)
    for name in saved:
        if name.startswith(("FXLV_", "PREFECT_")) and not name.startswith("FXLV_TEST_"):
            del os.environ[name]
    monkeypatch.chdir(tmp_path)
    desk = Desk(tmp_path, sample_inbox)
    desk.variables["PREFECT_PROFILES_PATH"] = str(tmp_path / "profiles.toml")
    desk.variables["XDG_CACHE_HOME"] = str(sample_inbox.parent / "cache")
    yield desk
    os.environ.clear()
    os.environ.update(saved)


@pytest.fixture
def desk(bare_desk, prefect_server):
    bare_desk.variables |= prefect_server.variables
    return bare_desk


@pytest.fixture
def webhook(desk):
    """A receiver on loopback, set as the desk's webhook. It keeps the `posts`, and answers `status`."""

    class Receiver(BaseHTTPRequestHandler):
        def do_POST(self):
            server.posts.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
            self.send_response(server.status)
            self.end_headers()

        def log_message(self, *arguments):
            pass

    with HTTPServer(("127.0.0.1", 0), Receiver) as server:
        server.posts, server.status = [], 200
        desk.variables["FXLV_WEBHOOK"] = f"http://127.0.0.1:{server.server_port}/hook-secret"
        threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
        yield server
        server.shutdown()
