import importlib.util
import socket
from importlib import metadata

import pytest


def test_a_port_in_use_is_refused(cli):
    pytest.importorskip("uvicorn")
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        outcome = cli("serve", "--port", port, "--no-open")
    assert outcome.status == 2 and f"Port {port} is in use" in outcome.err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["jedah-peer"], "Did you mean jeddah-peer"),
        (["jeddah-peer", "--set", "parameters.beta=-1"], "cannot be negative"),
        (["--set", "parameters.beta=1"], "name the scenario"),
        (["--port", "70000"], "up to 65535"),
    ],
)
def test_bad_arguments_are_refused_before_serving(cli, arguments, message):
    pytest.importorskip("uvicorn")
    outcome = cli("serve", "--no-open", *arguments)
    assert outcome.status == 2 and message in outcome.err


def test_a_missing_extra_gives_the_install_command(cli, monkeypatch):
    find_spec = importlib.util.find_spec
    monkeypatch.setattr(
        importlib.util, "find_spec", lambda name: None if name == "solara" else find_spec(name)
    )
    outcome = cli("serve", "--no-open")
    assert outcome.status == 2 and 'pip install ".[browser]"' in outcome.err and "solara" in outcome.err


def test_an_ipyvue_that_would_leave_the_page_blank_is_refused(cli, monkeypatch):
    version = metadata.version
    monkeypatch.setattr(metadata, "version", lambda name: "3.0.0" if name == "ipyvue" else version(name))
    outcome = cli("serve", "--no-open")
    assert outcome.status == 2 and "ipyvue 3.0.0" in outcome.err
