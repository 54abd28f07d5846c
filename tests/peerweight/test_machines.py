"""The command line on machines that are not the developer's."""

import io
import os
import subprocess
import sys

import pandas as pd
import pytest

from peerweight.cli import main

GREEK = """
[model]
classes = ["N", "S"]
descriptions = { S = "túlsúlyos, nő, 비만" }
flows = [{ from = "N", to = "S", rate = "β * peers(S)" }, { from = "S", to = "N", rate = "Λ" }]
[parameters]
"β" = 0.3
"Λ" = 0.1
"""


@pytest.mark.parametrize("encoding", ["cp1252", "ascii"])
def test_a_console_without_greek_gets_the_letters_names(tmp_path, monkeypatch, encoding):
    (tmp_path / "greek.toml").write_text(GREEK, encoding="utf-8")
    monkeypatch.setattr(sys, "stdout", console := io.TextIOWrapper(io.BytesIO(), encoding))
    with pytest.raises(SystemExit) as stop:
        main(["show", str(tmp_path / "greek.toml")])
    printed = console.buffer.getvalue().decode(encoding)
    assert not stop.value.code and "beta * peers(S)" in printed and "Lambda" in printed
    assert ("túlsúlyos, no" if encoding == "cp1252" else "tulsulyos, no") in printed
    assert console.errors == "strict"


def test_a_negative_eigenvalue_is_saved_as_a_number(cli, tmp_path):
    (tmp_path / "greek.toml").write_text(GREEK, encoding="utf-8")
    assert cli("analyse", "greek.toml", "--out", "out").status == 0
    saved = pd.read_csv(tmp_path / "out/equilibria.csv")["all eigenvalues"]
    assert sorted(saved) == pytest.approx([0.1 - 0.3, 0.3 - 0.1])


@pytest.mark.parametrize("fault", [RuntimeError, EOFError, PermissionError])
def test_a_crash_has_its_own_status(cli, monkeypatch, fault):
    def crash(*_):
        raise fault("planted")

    monkeypatch.setattr("peerweight.console.load_scenario", crash)
    outcome = cli("run", "school-standard")
    assert outcome.status == 3 and f"{fault.__name__}: planted" in outcome.err


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX pipes")
def test_a_reader_that_stops_early_is_no_contradicted_verdict():
    reading, writing = os.pipe()
    os.close(reading)
    ended = subprocess.run(
        [sys.executable, "-m", "peerweight", "--help"], stdout=writing, stderr=subprocess.PIPE
    )
    os.close(writing)
    assert (ended.returncode, ended.stderr) == (141, b"")
