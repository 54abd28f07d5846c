"""Our own server on 127.0.0.1, with a scratch folder of assets. Any attempt to fetch is noted and stopped."""

import http.client
import json
import os
import socket
import subprocess
import sys
import urllib.parse

import pytest

pytest.importorskip("uvicorn")

SERVER = """
import json, sys, webbrowser
from abm.page.server import listen, run_app

def stop_fetching(event, arguments):
    outward = event == "socket.getaddrinfo" or (event == "socket.connect" and sys.platform != "win32")
    if outward:
        with open("fetched", "a") as record:
            print(event, arguments, file=record)
        raise OSError("this server has no network")

def report(address):
    print(json.dumps(address), flush=True)

sys.addaudithook(stop_fetching)
webbrowser.open = report
run_app("tiny", listen(0), report, browse=True)
"""
CHANNEL = "/jupyter/api/kernels/k/channels?session_id=s"
UPGRADE = {
    "Connection": "Upgrade",
    "Upgrade": "websocket",
    "Sec-WebSocket-Version": "13",
    "Sec-WebSocket-Key": "AAAAAAAAAAAAAAAAAAAAAA==",
}


class Server:
    def __init__(self, process, folder):
        self.folder = folder
        printed, opened = (urllib.parse.urlsplit(json.loads(process.stdout.readline())) for _ in range(2))
        self.port, self.origin = printed.port, f"http://{printed.netloc}"
        self.printed, self.opened = f"/?{printed.query}", f"/?{opened.query}"
        self.cookie = self.enter(self.printed)

    def ask(self, path, method="GET", **headers):
        connection = http.client.HTTPConnection("127.0.0.1", self.port, timeout=60)
        try:
            connection.request(method, path, headers=headers)
            response = connection.getresponse()
            response.body = response.read()
            return response
        finally:
            connection.close()

    def enter(self, path, **headers):
        response = self.ask(path, **headers)
        assert response.status == 200
        return "; ".join(cookie.partition(";")[0] for cookie in response.headers.get_all("set-cookie"))

    def connect(self, **headers):
        return self.ask(CHANNEL, **UPGRADE, **headers).status


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    folder = tmp_path_factory.mktemp("server")
    (folder / "assets/library@1/dist").mkdir(parents=True)
    (folder / "assets/library@1/dist/main.js").write_text("installed")
    (folder / "tiny.py").write_text("import solara\n@solara.component\ndef Page(): solara.Text('pupils')")
    environment = {**os.environ, "SOLARA_ASSETS_PROXY_CACHE_DIR": str(folder / "assets")}
    environment.pop("PYTEST_CURRENT_TEST", None)  # Solara skips some calls home under pytest
    command = [sys.executable, "-c", SERVER]
    with subprocess.Popen(command, cwd=folder, env=environment, stdout=subprocess.PIPE) as process:
        try:
            yield Server(process, folder)
        finally:
            process.kill()


def test_the_printed_address_opens_the_page_and_its_connection(server):
    assert server.connect(Cookie=server.cookie, Origin=server.origin) == 101
    assert "default-src 'self'" in server.ask("/", Cookie=server.cookie).headers["content-security-policy"]


def test_a_forwarded_port_works_alike(server):
    forwarded = {"Host": "localhost:9000"}
    cookie = server.enter(server.printed, **forwarded)
    assert server.connect(Cookie=cookie, Origin="http://localhost:9000", **forwarded) == 101


def test_a_missing_or_wrong_token_is_refused(server):
    for path in ("/", "/?token=", "/?token=%C3%A9", server.printed[:-1], "/static/main-vuetify.js"):
        refusal = server.ask(path)
        assert refusal.status == 403 and b"?token=" in refusal.body and "set-cookie" not in refusal.headers
    for cookie in ("", f"peerweight-{server.port}=", f"peerweight-{server.port}=0"):
        assert server.connect(Cookie=cookie, Origin=server.origin) == 403
    assert server.connect() == 403


def test_a_foreign_origin_or_host_is_refused_even_with_the_token(server):
    for origin in ("http://elsewhere.invalid", "null", "http://127.0.0.1:1", f"{server.origin}.invalid"):
        assert server.connect(Cookie=server.cookie, Origin=origin) == 403
        assert server.ask(server.printed, Origin=origin).status == 403
    for host in ("elsewhere.invalid", "127.0.0.1.invalid"):
        assert server.ask(server.printed, Host=host).status == 400


def test_the_address_that_a_browser_is_started_with_works_once(server):
    assert server.opened != server.printed
    cookie = server.enter(server.opened)
    assert server.ask(server.opened).status == 403
    assert server.ask(server.opened, Cookie=cookie).status == 200


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux tells whose a connection is")
def test_a_connection_is_told_from_another_users(tmp_path, monkeypatch):
    from abm.page.guards import access

    with (
        socket.create_server(("127.0.0.1", 0)) as ours,
        socket.create_connection(ours.getsockname()) as client,
    ):
        scope = {"client": client.getsockname(), "server": ours.getsockname()}
        assert not access._from_another_user(scope)
        heading, *rows = (line.split() for line in access._CONNECTIONS.read_text().splitlines())
    theirs = [heading, *([*row[:7], str(os.getuid() + 1), *row[8:]] for row in rows)]
    (tmp_path / "tcp").write_text("\n".join(map(" ".join, theirs)))
    monkeypatch.setattr(access, "_CONNECTIONS", tmp_path / "tcp")
    assert access._from_another_user(scope)


def test_only_installed_assets_are_served_and_nothing_is_fetched_or_deleted(server):
    before = sorted((server.folder / "assets").rglob("*"))
    installed = "/_solara/cdn/library@1/dist/main.js"
    for name in (
        "library@1/dist",
        "library@1/dist/",
        "unknown@1/a.js",
        "unknown",
        "../tiny.py",
        "%2e%2e/tiny.py",
    ):
        assert server.ask(f"/_solara/cdn/{name}", Cookie=server.cookie).status == 404
    assert server.ask(installed, "DELETE", Cookie=server.cookie).status == 405
    assert server.ask(installed, Cookie=server.cookie).body == b"installed"
    assert sorted((server.folder / "assets").rglob("*")) == before
    assert not (server.folder / "fetched").exists()


def test_the_routes_that_the_page_does_not_need_are_closed(server):
    for path in (
        *("/resourcez?verbose", "/readyz", "/anything", "/_solara/api/evict/k", "/static/public/a"),
        "/jupyter/nbextensions/jupyter-js-widgets/extension.js",
    ):
        assert server.ask(path, Cookie=server.cookie).status == 404
